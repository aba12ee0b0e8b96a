"""Brings ANDES's controllers in line with the block diagrams that DYR data are written for.

A case in ANDES's own format was tuned on the models as they are, so it does not get these.
"""

import re
from typing import Any

from andes.core import ConstService, ExtAlgeb, NumParam
from andes.core.discrete import AntiWindup

_LEAST_AC_VOLTAGE = 1e-3
"""In place of zero, by which the rectifier's equation would divide."""


def follow_standard(system: Any) -> None:
    """Mend the models of a system that has no devices yet."""
    _mend_ac_exciters(system)
    _mend_dc_exciters(system)
    _mend_static_exciters(system)
    system.HYGOV.gtpos.e_str = "LG_y / tr"  # The reset time was left out.
    _mend_converter_controls(system)
    _mend_plant_control(system.REPCA1)
    for group in ("Exciter", "RenExciter", "RenPlant"):
        for model in system.groups[group].models.values():
            model.cache.refresh()


def _mend_ac_exciters(system: Any) -> None:
    # ESAC1A lacks its rate feedback, and its limits on VR are idle gates.
    model = system.ESAC1A
    model.vi.e_str = "ue * (-LG_y + vref + Vs - WF_y - vi)"
    model.UEL0.v_str, model.OEL0.v_str = "VRMIN", "VRMAX"

    # EXAC2 limits VA by the limits of VR, and starts its reference with KL in place of KH.
    model = system.EXAC2
    _set_limits(model.LA.lim, model.VAMIN, model.VAMAX)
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
        _substitute(system.models[name], "KE", f"(KE - Indicator(KE**2 <= 0) * {saturation})")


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


def _mend_converter_controls(system: Any) -> None:
    """Close the local voltage loop, in which ANDES does not compare with the terminal voltage."""
    is_local = "SWQ_s1 * SWV_s0"
    for model, bias in ((system.REECA1, "Vref1"), (system.REECB1, "0")):
        model.qref0.v_str = f"-{is_local} * (v - {bias}) - (1 - {is_local}) * q0"
        model.PIQ_xi.v_str = model.PIQ_ys.v_str = "v"
        order = f"SWV_s0 * ({bias} + PFsel) + SWV_s1 * PIQ_y"
        model.Vsel_x.v_str, model.Vsel_x.e_str = order, f"{order} - Vsel_x"
        error = "SWQ_s1 * (Vsel_y - s0_y)"
        model.PIV_xi.e_str = f"(1 - Volt_dip) * Kvi * ({error} - 2 * (PIV_ys - PIV_y))"
        model.PIV_ys.e_str = f"(1 - Volt_dip) * (Kvp * {error} + PIV_xi - PIV_ys)"
        model.PIV_ys.v_str = model.PIV_xi.v_str


def _mend_plant_control(model: Any) -> None:
    # Its regulators give the change from the initial orders, but the limits are on the totals.
    for limiter, letter in ((model.s2_lim, "Q"), (model.s5_lim, "P")):
        for end, sign in (("max", ">"), ("min", "<")):
            limit, start = f"{letter}{end}", f"{letter}ext"
            _substitute(model, limit, f"{limit}_left")
            headroom = ConstService(f"Indicator({limit} {sign} {start}) * ({limit} - {start})")
            setattr(model, f"{limit}_left", headroom)
        _set_limits(limiter, *(getattr(model, f"{letter}{end}_left") for end in ("min", "max")))

    # One that names no branch meters its own converter. ANDES meters nothing.
    model.meters_unit = NumParam(default=0)
    for flow, output in (("Pline", "Pe"), ("Qline", "Qe")):
        setattr(model, output, ExtAlgeb(model="RenGen", src=output, indexer=model.reg))
        service = getattr(model, flow)
        service.v_str = f"{service.v_str} + meters_unit * {output}"


def _set_limits(limiter: Any, lower: Any, upper: Any) -> None:
    limiter.lower, limiter.upper, limiter.param_list = lower, upper, [lower, upper]


def _sense_through_transducer(model: Any) -> None:
    """These models compute the lag TR and then do not use it."""
    model.vi.e_str = re.sub(r"\bv\b", "LG_y", model.vi.e_str)


def _floor_exciter_voltage(model: Any, floor: Any) -> None:
    """A rotating exciter cannot reverse its voltage, however high the terminals rise."""
    model.INT_floor = AntiWindup(model.INT_y, floor, 999, allow_adjust=False)


def _substitute(model: Any, name: str, expression: str) -> None:
    for item in (*model.services.values(), *model.states.values(), *model.algebs.values()):
        for attribute in ("v_str", "e_str"):
            if isinstance(text := getattr(item, attribute, None), str):
                setattr(item, attribute, re.sub(rf"\b{name}\b", expression, text))
