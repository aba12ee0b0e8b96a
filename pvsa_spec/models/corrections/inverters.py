"""Where ANDES's inverter controls depart from their block diagrams."""

from typing import Any

from andes.core import ConstService, ExtAlgeb, NumParam

from pvsa_spec.models.corrections.editing import set_limits, substitute


def mend_inverters(system: Any) -> None:
    _mend_converter_controls(system)
    _mend_plant_control(system.REPCA1)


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
            substitute(model, limit, f"{limit}_left")
            headroom = ConstService(f"Indicator({limit} {sign} {start}) * ({limit} - {start})")
            setattr(model, f"{limit}_left", headroom)
        set_limits(limiter, *(getattr(model, f"{letter}{end}_left") for end in ("min", "max")))

    # One that names no branch meters its own converter. ANDES meters nothing.
    model.meters_unit = NumParam(default=0)
    for flow, output in (("Pline", "Pe"), ("Qline", "Qe")):
        setattr(model, output, ExtAlgeb(model="RenGen", src=output, indexer=model.reg))
        service = getattr(model, flow)
        service.v_str = f"{service.v_str} + meters_unit * {output}"
