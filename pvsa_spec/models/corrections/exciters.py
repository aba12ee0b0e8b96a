"""Where ANDES's exciters depart from their block diagrams."""

import re
from typing import Any

from andes.core import ConstService, NumParam
from andes.core.discrete import AntiWindup

from pvsa_spec.models.corrections.editing import set_limits, substitute

_LEAST_AC_VOLTAGE = 1e-3
"""In place of zero, by which the rectifier's equation would divide."""


def mend_exciters(system: Any) -> None:
    _mend_ac_exciters(system)
    _mend_dc_exciters(system)
    _mend_static_exciters(system)


def _mend_ac_exciters(system: Any) -> None:
    # ESAC1A lacks its rate feedback, and its limits on VR are idle gates.
    model = system.ESAC1A
    model.vi.e_str = "ue * (-LG_y + vref + Vs - WF_y - vi)"
    model.UEL0.v_str, model.OEL0.v_str = "VRMIN", "VRMAX"

    # EXAC2 limits VA by the limits of VR, and starts its reference with KL in place of KH.
    model = system.EXAC2
    set_limits(model.LA.lim, model.VAMIN, model.VAMAX)
    model.vref.v_str = "(VFE * KH + VFE / KB) / KA + v"

    for name in ("EXAC1", "EXAC2"):
        _sense_through_transducer(system.models[name])
    for name in ("ESAC1A", "EXAC1", "EXAC2"):
        _floor_exciter_voltage(system.models[name], _LEAST_AC_VOLTAGE)
    model, least = system.AC8B, _LEAST_AC_VOLTAGE
    model.VE_least = ConstService(f"{least} + Indicator(VEMIN > {least}) * (VEMIN - {least})")
    _floor_exciter_voltage(model, model.VE_least)


def _mend_dc_exciters(system: Any) -> None:
    for name in ("ESDC1A", "ESDC2A"):
        _sense_through_transducer(system.models[name])
        _floor_exciter_voltage(system.models[name], 0)
    # KE = 0 asks for the rheostat setting at which the regulator's output starts at zero.
    for name in ("ESDC1A", "ESDC2A", "IEEET1", "IEEEX1", "EXDC2"):
        saturation = "Se0" if name in ("IEEEX1", "EXDC2") else "Se0 / (vf0 + 1 - ue)"
        substitute(system.models[name], "KE", f"(KE - Indicator(KE**2 <= 0) * {saturation})")


def _mend_static_exciters(system: Any) -> None:
    # SCRX is SEXS with a supply that may come from the terminals.
    model, supply = system.SEXS, "(1 - bus_fed + bus_fed * vbus)"
    model.bus_fed = NumParam(default=0)
    model.vout.e_str = f"ue * LAW_y * {supply} - vout"
    model.vref.v_str = f"v + vf0 / K / {supply}"
    model.vi.v_str = "vref - v"

    # EXST1's ceiling follows the terminal voltage, and it must watch the regulator's output.
    model = system.EXST1
    for limit, name in ((model.vfmax, "VRMAX"), (model.vfmin, "VRMIN")):
        limit.v_str = f"vbus * {name} - KC * XadIfd"
        limit.e_str = f"{limit.v_str} - {limit.name}"
    model.HLR.u = model.LR_y
    model.HLR.input_list = [model.LR_y]

    # A source may start at its ceiling. ANDES would raise the ceiling after it has used it.
    for model in (system.ESST3A, system.ESST4B):
        model.VB.lim.allow_adjust = model.VG.lim.allow_adjust = False

    # With no inner integrator, ESST4B's outer loop carries the output, so its limits must see it.
    model, output = system.ESST4B, "safe_div(vf0, VB_y)"
    outer = f"VG_y + Indicator(KIM <= 0) * {output} / (KPM + Indicator(KPM <= 0))"
    model.PI1_xi.v_str = outer
    model.PI1_ys.v_str = f"KPR * vi + {outer}"
    model.PI2_xi.v_str = f"Indicator(KIM > 0) * {output}"
    model.PI2_ys.v_str = output


def _sense_through_transducer(model: Any) -> None:
    """These models compute the lag TR and then do not use it."""
    model.vi.e_str = re.sub(r"\bv\b", "LG_y", model.vi.e_str)


def _floor_exciter_voltage(model: Any, floor: Any) -> None:
    """A rotating exciter cannot reverse its voltage, however high the terminals rise."""
    model.INT_floor = AntiWindup(model.INT_y, floor, 999, allow_adjust=False)
