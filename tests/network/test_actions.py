"""Every kind of event and control: against ANDES in time, and against what it should mean."""

from typing import get_args

import numpy as np
import pytest
from builders import PLANTS, act, compiled_study, everywhere, in_andes, joined, on_grid, ours

from benchmarks.oracle import Oracle
from pvsa_spec.compiler.controls import ResponseSpeed
from pvsa_spec.network.changes import switched_off
from pvsa_spec.response.nonlinear import simulate
from pvsa_spec.spec.actions import AnyAction
from pvsa_spec.spec.base import ONE

NETWORK = joined(
    PLANTS,
    {
        "plants": {"farm": {"bus": 6, "p_mw": 80, "rating_mva": 120, "control": "voltage"}},
        "shunts": {"bank": {"bus": 8, "q_mvar": 80, "in_service": False}},
        "compensators": {
            "statcom": {"kind": "statcom", "bus": 9, "rating_mvar": 60},
            "svc": {"kind": "svc", "bus": 5, "rating_mvar": 60},
        },
        "hvdc": {"link": {"bus": 7, "far_bus": 9, "p_mw": -100, "q_mvar": -30, "rating_mva": 250}},
    },
)
OPEN = {"from_bus": 7, "to_bus": 8, "circuit": "1"}
EVENTS = {
    "load": act("load_disconnection", bus=7, fraction=0.2),
    "pump": act("pump_disconnection", bus=8, fraction=0.05),
    "demand": act("demand_disconnection", bus=8, fraction=0.1, at_s=0.1),
    "generator": act("generator_trip", bus=2),
    "dispatch": act("dispatch", bus=2, p_mw=300, duration_s=0.1),
    "plant": act("plant_trip", plant="solar"),
    "kept": act("plant_trip", plant="solar", keep_absorption=True),
    "collector": act("collector_trip", plant="wind"),
    "embedded": act("embedded_generation_loss", bus=8, p_mw=50, q_mvar=-20),
    "ramp": act("fixed_pf_ramp", plant="solar", delta_p_mw=-150, duration_s=0.2),
    "bus_ramp": act(
        "fixed_pf_ramp",
        bus=8,
        delta_p_mw=-50,
        duration_s=0.2,
        power_factor=0.9,
        reactive="injecting",
    ),
    "profile": act(
        "profile",
        plant="wind",
        time_s=[0, 0.1, 0.2],
        delta_p_mw=[0, -50, -20],
        delta_q_mvar=[0, 30, 5],
    ),
    "exchange": act("exchange_reduction", from_area=1, to_area=2, p_mw=200, duration_s=0.1),
    "opening": act("line_opening", from_bus=8, to_bus=9, circuit="2"),
    "closing": act("line_energization", **OPEN),
    "reactor": act("shunt_disconnection", shunt="reactor"),
    "capacitor": act("shunt_connection", shunt="bank"),
    "tap": act("tap_change", plant="solar", tap=0.88),
    "case_tap": act("tap_change", from_bus=2, to_bus=6, tap=0.98),
    "hvdc_order": act("hvdc_setpoint", hvdc="link", delta_p_mw=80, delta_q_mvar=20, duration_s=0.1),
    "hvdc_mode": [
        act("hvdc_mode", hvdc="link", control="voltage"),
        act("hvdc_setpoint", hvdc="link", delta_v_pu=0.01),
    ],
    "hvdc_block": act("hvdc_block", hvdc="link"),
    "mode": [
        act("control_mode", plant="solar", control="voltage"),
        act("control_mode", compensator="statcom", control="fixed_q"),
        act("shunt_disconnection", shunt="reactor"),
    ],
    "avr": act("voltage_setpoint", bus=2, delta_v_pu=0.05),
    "order": act("reactive_setpoint", compensator="svc", delta_q_mvar=30),
}
FAST = {"response": {"delay_s": 0.02, "tau_s": 0.05}}
CONTROLS = {
    "ideal": act("statcom", bus=7, max_mvar=50, **FAST),
    "statcom": act("statcom", compensator="statcom", max_mvar=40, **FAST),
    "svc": act("svc", compensator="svc", max_mvar=40, direction="inject", **FAST),
    "inverter": act("inverter", plant="farm", max_mvar=40, response={"ramp_per_s": 5}),
    "hvdc": act("hvdc", hvdc="link", max_mvar=40, response={"time_s": [0, 0.1], "share": [0, 1]}),
    "avr": act("avr", bus=2, max_pu=0.05, **FAST),
    "automatic": act("automatic_shunt", bus=8, step_mvar=25, steps=2, response={"delay_s": 0.1}),
    "manual": act("manual_shunt", bus=7, step_mvar=100, response={"tau_s": 3}),
}
INSTANTS = np.linspace(0.005, 0.395, 40)


@pytest.fixture(scope="module")
def compiled():
    conditions = {"light": act("load_scaling", factor=0.6), "outage": act("line_opening", **OPEN)}
    conditions["low"] = act("dispatch", bus=2, p_mw=150)
    return compiled_study(NETWORK, conditions=conditions, events=EVENTS, controls=CONTROLS)


@pytest.fixture(scope="module")
def sequences(compiled):
    point = compiled.base
    found = {
        e.name: ways[0].sequence
        for e, ways in zip(compiled.events, point.alternatives, strict=True)
    }
    return found | {
        f"control {v.name}": v.sequence(v.limit, ResponseSpeed.SLOWEST, ONE) for v in point.controls
    }


@pytest.mark.xdist_group("actions")
def test_every_event_and_control_follows_andes(compiled, sequences):
    point, simulation = compiled.base, everywhere(compiled.base, 0.01, duration_s=0.4)
    runs = simulate(point.mode.solver, list(sequences.values()), simulation)
    references = in_andes(point, list(sequences.values()), simulation)
    for name, run, reference in zip(sequences, runs, references, strict=True):
        assert (run.status, reference.status) == ("ok", "ok"), name
        found, expected = on_grid(run, INSTANTS), on_grid(reference, INSTANTS)
        assert np.abs(expected - point.voltages).max() > 1e-3, name
        np.testing.assert_allclose(found, expected, atol=2e-4, err_msg=name)


@pytest.mark.xdist_group("actions")
@pytest.mark.parametrize("name", ["generator", "plant", "opening", "reactor", "hvdc_block"])
def test_outages_follow_a_plain_andes_run(compiled, sequences, name):
    point, oracle = compiled.base, Oracle(compiled.base.mode.case)
    oracle.restart(0.005)
    oracle.switch(switched_off(sequences[name]))
    assert oracle.advance(0.4)
    time_s, rises = oracle.rises()
    found = on_grid(ours(point, sequences[name], everywhere(point, duration_s=0.4)), time_s[2:])
    np.testing.assert_allclose(found - point.voltages, rises[2:], atol=2e-4)


def final_power(point, sequence, key, duration_s=0.6):
    """Return a converter's injection in MVA at the end of a run."""
    equations = point.mode.solver.equations
    recorded = tuple(equations.address(key, name) for name in ("ip", "iq", "v"))
    run = ours(point, sequence, everywhere(point, 0.01, duration_s=duration_s, recorded=recorded))
    ip, iq, v = run.values[-1, -3:]
    return 100 * v * complex(ip, iq)


@pytest.mark.xdist_group("actions")
def test_every_action_has_a_family():
    assert [kind for kind in get_args(AnyAction) if not hasattr(kind, "family")] == []


def test_a_fixed_power_factor_plant_absorbs_less_as_it_ramps_down(compiled, sequences):
    power = final_power(compiled.base, sequences["ramp"], ("Converter", "plant:solar"))
    assert power == pytest.approx(50 - 15j, abs=0.1)


@pytest.mark.xdist_group("actions")
def test_a_profile_ends_on_its_measured_values(compiled, sequences):
    power = final_power(compiled.base, sequences["profile"], ("Converter", "plant:wind"))
    assert power == pytest.approx(130 - 45j, abs=0.2)


@pytest.mark.parametrize(("reactive", "sign"), [("absorbing", 1), ("injecting", -1)])
def test_500_mw_at_a_power_factor_of_098_moves_101_5_mvar(reactive, sign):
    ramp = act("fixed_pf_ramp", bus=7, delta_p_mw=-500, duration_s=0.5)
    point = compiled_study(
        events={"ramp": ramp | {"power_factor": 0.98, "reactive": reactive}}
    ).base
    moved = {
        ramp_input.quantity: 100 * ramp_input.delta[-1]
        for ramp_input in point.alternatives[0][0].sequence
    }
    assert moved == pytest.approx({"p": -500, "q": sign * 101.5}, abs=0.05)


def test_a_converter_stops_at_its_current_limit():
    network = joined(
        PLANTS, {"compensators": {"s": act("statcom", bus=7, rating_mvar=20, droop_pu=0.01)}}
    )
    point = compiled_study(
        network, events={"out": act("shunt_disconnection", shunt="reactor")}
    ).base
    sequence, key = point.alternatives[0][0].sequence, ("Converter", "compensator:s")
    simulation = everywhere(point, recorded=(point.mode.solver.equations.address(key, "iq"),))
    run = ours(point, sequence, simulation)
    assert run.values[:, -1].min() == pytest.approx(-0.2, abs=1e-6)
    assert "Converter compensator:s: iq" in run.limiters


def test_an_island_without_a_source_is_de_energized():
    lines = [act("line_opening", from_bus=6, to_bus=7, circuit=c) for c in "12"]
    lines += [act("line_opening", from_bus=7, to_bus=8, circuit=c) for c in "123"]
    point = compiled_study(PLANTS, events={"cut": lines}).base
    run = ours(point, point.alternatives[0][0].sequence, everywhere(point, duration_s=0.2))
    dead = point.positions([7, "collector:solar"])
    assert run.status == "ok"
    assert run.values[-1, dead].tolist() == [0, 0]
    assert np.delete(run.values[-1], dead).min() > 0.8
    assert run.off_s["Converter", "plant:solar"] == 0


@pytest.mark.parametrize(("tau_s", "share"), [(0.05, 0.632), (0.2, 0.221), (30, 0.002)])
def test_envelopes_give_the_papers_shares_at_50_ms(tau_s, share):
    control = act("statcom", bus=7, max_mvar=100, response={"tau_s": tau_s})
    (ramp_input,) = (
        compiled_study(controls={"c": control})
        .base.controls[0]
        .sequence(100, ResponseSpeed.SLOWEST, ONE)
    )
    assert -np.interp(0.05, ramp_input.time_s, ramp_input.delta) == pytest.approx(share, abs=0.001)


def test_only_a_device_with_voltage_authority_becomes_a_control():
    controls = {
        "pf": act("inverter", plant="solar", max_mvar=10, **FAST),
        "off": act("statcom", bus=7, max_mvar=10, available=False, **FAST),
        "voltage": act("inverter", plant="farm", max_mvar=500, **FAST),
    }
    placed = {
        control.name: control
        for control in compiled_study(NETWORK, controls=controls).base.controls
    }
    assert "fixed_pf" in placed["pf"].unavailable
    assert "unavailable" in placed["off"].unavailable
    assert placed["voltage"].unavailable is None
    assert 80 < placed["voltage"].limit < 95  # what 80 MW leave of 120 MVA
