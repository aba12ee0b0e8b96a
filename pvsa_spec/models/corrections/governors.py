"""Where ANDES's governors and stabilizers depart from their block diagrams."""

from typing import Any


def mend_governors(system: Any) -> None:
    system.HYGOV.gtpos.e_str = "LG_y / tr"  # The reset time was left out.
