"""The places in a unit that DYR models take, and which model takes which.

In a layout, a field carries the name of its ANDES column. The orders were compared with the
readers of PowerSystems.jl, VeraGrid and InterPSS, and with ANDES's own where those have none.
"""

import re

from pvsa_spec.importers.dynamics.units import Role
from pvsa_spec.importers.psse.dyr_models.exciters import EXCITER_SLOTS
from pvsa_spec.importers.psse.dyr_models.governors import GOVERNOR_SLOTS
from pvsa_spec.importers.psse.dyr_models.inverters import CONVERTERS, INVERTER_SLOTS
from pvsa_spec.importers.psse.dyr_models.layout import Slot
from pvsa_spec.importers.psse.dyr_models.machines import MACHINES
from pvsa_spec.importers.psse.dyr_models.stabilizers import STABILIZER_SLOTS
from pvsa_spec.importers.psse.dyr_models.whole_units import WHOLE_UNITS

SLOTS = {
    "machine": Slot(Role.MACHINE, None, "gen", MACHINES | CONVERTERS | WHOLE_UNITS),
    **EXCITER_SLOTS,
    **GOVERNOR_SLOTS,
    **STABILIZER_SLOTS,
    **INVERTER_SLOTS,
}
"""Parents come first."""

TEXT_FIELDS = ("JID", "CKT")

_FAMILIES = {
    "machine": r"GEN|REGC|REGFM|WT\dG|PVGU|CIMTR|CSVGN|CSTAT|CBEST|DER_?A|CGEN|FRECHG",
    "exciter": r"ES(AC|DC|ST|URRY)|EX|IEEET|IEEEX|IEET|IEEX|(AC|DC|ST)\d+[A-C]|REXS|URST|BBSEX",
    "governor": r".*GOV|GAST|IEEEG|IEESGO|WSIEG|WSHY|HYG|H6E|URGS|URCSCT|WPIDHY|TWDM|TURCZT",
    "stabilizer": r"PSS|STAB|IEE2ST|PTIST|IVOST|OSTB|BEPSST",
    "converter control": r"REEC|WT\dE|PVEU",
    "plant control": r"REPC",
}
_USER_CODES = {
    1: "machine",
    2: "compensator",
    3: "stabilizer",
    4: "exciter",
    5: "governor",
    101: "machine",
    102: "converter control",
    107: "plant control",
}


def slot_of(model: str, user_code: int | None) -> str | None:
    """The slot of a model, which its family's name tells even if it is not read."""
    known = next((name for name, slot in SLOTS.items() if model in slot.layouts), None)
    if known or user_code is not None:
        return known or _USER_CODES.get(user_code or 0)
    return next((name for name, family in _FAMILIES.items() if re.match(family, model)), None)
