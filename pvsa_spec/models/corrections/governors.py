"""Where ANDES's governors depart from their block diagrams."""

from typing import Any

from andes.core import ConstService

from pvsa_spec.models.corrections.editing import set_limits, substitute
from pvsa_spec.models.governors import CLEARANCE
from pvsa_spec.models.piecewise import greater, lesser


def mend_governors(system: Any) -> None:
    # HYGOV lacks its reset time, and limits only the integral part of the gate's position and
    # speed. Here gtpos is the whole of it: (1 + s Tr) / (s r Tr) times the filtered error.
    model = system.HYGOV
    model.gtpos.e_str = "(LG_y + Tr * (pd - LG_y) / Tf) / tr"
    model.dg.e_str = "gtpos - dg"
    model.dgl.v_str, model.dgu.v_str = "-VELM", "VELM"
    _widen(model, model.dg_lim, "GMIN", "GMAX", "q0")

    model = system.GAST
    substitute(model, "AT", "load_limit")
    model.load_limit = ConstService(greater("AT", f"tm0 + {CLEARANCE}"))

    for model in (system.TGOV1, system.GAST):
        _widen(model, model.LAG.lim, "VMIN", "VMAX", "tm0")
    _widen(system.IEEEG1, system.IEEEG1.IAW.lim, "PMIN", "PMAX", "tm012")
    _widen(system.IEESGO, system.IEESGO.HL.lim, "PMIN", "PMAX", "tm0")
    system.IEESGO.HL.y.e_str = "HL_x * HL_lim_zi + HL_lim_zu * upper + HL_lim_zl * lower"


def _widen(model: Any, limiter: Any, lower: str, upper: str, start: str) -> None:
    """Make both limits take in the starting point, and keep them apart."""
    model.upper = ConstService(greater(upper, start))
    model.lowest = ConstService(lesser(lower, start))
    model.lower = ConstService(lesser("lowest", f"upper - {CLEARANCE}"))
    set_limits(limiter, model.lower, model.upper)
