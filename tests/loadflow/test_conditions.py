"""Conditions, reactive limits, and excitation limiters."""

import numpy as np
import pytest
from builders import (
    KUNDUR,
    PLANTS,
    act,
    compiled_study,
    everywhere,
    in_andes,
    joined,
    ours,
)

from pvsa_spec.errors import NetworkError

CASE9 = {"case": "matpower:case9", "dynamics": "typical"}


def output(point, bus):
    return point.inventory.at_bus("generator", bus, None)[0].power


def test_conditions_apply_in_order_and_the_followers_keep_the_balance():
    conditions = {"light": act("load_scaling", factor=0.8), "half": act("load_scaling", factor=0.5)}
    plain, point = compiled_study().base, compiled_study(conditions=conditions).base
    load = [sum(d.power.real for d in s.inventory.of_kind("load")) for s in point.stages]
    assert np.array(load) / load[0] == pytest.approx([1, 0.8, 0.4])
    assert output(point, 2).real / output(plain, 2).real == pytest.approx(0.4, abs=0.03)


def test_added_plants_displace_the_followers_and_not_the_slack():
    plain, point = compiled_study().base, compiled_study(PLANTS).base
    moved = [(output(point, bus) - output(plain, bus)).real for bus in (1, 2, 3, 4)]
    assert moved == pytest.approx([-3.5 / 4] * 4, abs=0.25)


def test_a_generator_at_its_reactive_limit_lets_its_voltage_go():
    network = {"case": "matpower:case14", "dynamics": "typical"}
    before = compiled_study(network).base
    after = compiled_study(
        network, conditions={"q": act("reactive_setpoint", bus=8, delta_q_mvar=60)}
    ).base
    assert output(after, 8).imag == pytest.approx(-0.06, abs=1e-6)  # the case's Qmin
    assert after.voltage(8) > before.voltage(8) + 0.02


def test_a_voltage_mode_plant_follows_its_droop_through_a_condition():
    network = joined(PLANTS, {"plants": {"solar": {"control": "voltage", "rating_mva": 300}}})
    point = compiled_study(
        network, conditions={"out": act("shunt_disconnection", shunt="reactor")}
    ).base
    before, after = (stage.inventory.named("plant", "solar")[0] for stage in point.stages)
    rise = abs(point.inventory.voltage(after.bus)) - before.row["vref"]
    equations = point.mode.solver.equations
    started = equations.start[[equations.address(after.key, name) for name in ("iq", "v")]].prod()
    assert before.power.imag == pytest.approx(-0.6)
    assert rise > 1e-3
    assert started == pytest.approx(-0.6 - 3 * rise / 0.04, abs=1e-6)


def test_losing_the_slack_in_a_condition_names_a_new_one():
    point = compiled_study(CASE9, conditions={"trip": act("generator_trip", bus=1)}).base
    assert [row["bus"] for row in point.mode.case.tables["Slack"]] == [2]
    assert any("became the slack" in note for note in point.mode.case.notes)


def test_a_condition_without_a_power_flow_is_named():
    with pytest.raises(NetworkError, match=r"conditions\.heavy: after it, the power flow"):
        compiled_study(CASE9, conditions={"heavy": act("load_scaling", factor=9)})


def limited_run(limiter, event, variable, duration_s):
    network = {"case": KUNDUR, "limiters": {"l": limiter | {"select": {"buses": [2]}}}}
    found = []
    for each in ({"case": KUNDUR}, network):
        point = compiled_study(each, events={"e": event}).base
        recorded = (point.mode.solver.equations.address(("GENROU", 2), variable),)
        simulation = everywhere(point, 0.1, duration_s=duration_s, recorded=recorded)
        found.append(ours(point, point.alternatives[0][0].sequence, simulation))
    reference = in_andes(point, [point.alternatives[0][0].sequence], simulation)[0]
    assert found[1].values[-1, -1] == pytest.approx(reference.values[-1, -1], abs=5e-3)
    return found


def test_a_uel_holds_reactive_power_at_its_limit():
    event = act("voltage_setpoint", bus=2, delta_v_pu=-0.06)
    free, held = limited_run(act("uel", q_min_pu=0.2, gain_per_s=2), event, "Qe", 10.0)
    assert free.values[-1, -1] < 1.3
    assert held.values[-1, -1] == pytest.approx(0.2 * 9, abs=0.03)
    assert any("ExcitationLimiter" in name for name in held.limiters)


def test_an_oel_waits_and_then_holds_the_field_current():
    event = act("voltage_setpoint", bus=2, delta_v_pu=0.1)
    limiter = act("oel", field_max_pu=2.1, delay_s=2, gain_per_s=0.2)
    free, held = limited_run(limiter, event, "XadIfd", 16.0)
    assert free.values[-1, -1] > 2.25
    assert held.values[:, -1].max() > 2.25
    assert held.values[-1, -1] == pytest.approx(2.1, abs=0.03)


def test_a_uel_binds_in_a_condition_too():
    network = {"case": KUNDUR, "limiters": {"l": act("uel", q_min_pu=0.2, select={"buses": [2]})}}
    point = compiled_study(
        network, conditions={"v": act("voltage_setpoint", bus=2, delta_v_pu=-0.05)}
    ).base
    assert output(point, 2).imag == pytest.approx(1.8, abs=1e-6)


def test_a_uel_that_binds_starts_idle_whatever_the_rounding():
    network = {"case": KUNDUR, "limiters": {"l": act("uel", q_min_pu=0.2, select={"buses": [2]})}}
    for delta_v_pu in np.linspace(-0.05, -0.06, 4):
        lower = {"v": act("voltage_setpoint", bus=2, delta_v_pu=delta_v_pu)}
        equations = compiled_study(network, conditions=lower).base.mode.solver.equations
        demand = equations.start[equations.address(("ExcitationLimiter", "l:2"), "demand")]
        assert -1e-7 < demand < -1e-12


@pytest.mark.parametrize("factor", [0.3, 0.6, 1.3])
def test_no_generator_ends_at_a_limit_on_the_wrong_side_of_its_set_point(factor):
    network = {"case": "matpower:case118", "dynamics": "typical"}
    state = compiled_study(
        network, conditions={"c": act("load_scaling", factor=factor)}
    ).base.inventory
    rows = state.case.tables["PV"]
    off = [(row, abs(state.voltage(row["bus"])) - row["v0"]) for row in rows]
    off = [(row, error) for row, error in off if abs(error) > 1e-5]
    assert off
    for row, error in off:
        assert row["q0"] == pytest.approx(row["qmin" if error > 0 else "qmax"], abs=1e-3)
