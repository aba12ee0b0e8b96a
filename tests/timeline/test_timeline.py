"""Timelines on Kundur's two-area system: actions, relays, each scheme, and mistakes."""

from dataclasses import replace

import numpy as np
import pytest
from builders import KUNDUR, PLANTS, act, compiled_study, outcome_of, relay, runner

from pvsa_spec.errors import InputError
from pvsa_spec.response.cascades import simulate_cascades_in_andes
from pvsa_spec.response.nonlinear import simulate
from pvsa_spec.results.dataset import dataset
from pvsa_spec.results.summary import summary
from pvsa_spec.timeline.timelines import run_timeline, timeline_run_of, timeline_warnings

NETWORK = PLANTS | {"hvdc": {"link": {"bus": 8, "far_bus": 7, "p_mw": 50, "rating_mva": 100}}}
WATCH = {"bus_7": relay(7, 2), "bus_8": relay(8, 2)}
REACTOR_OUT = act("shunt_disconnection", shunt="reactor")
TIES = [act("line_opening", from_bus=7, to_bus=8, circuit=k) for k in (1, 2, 3)]
LOSE_UNIT = {"loss": act("generator_trip", bus=2, at_s=0.1)}


def planned(duration_s, relays=WATCH, conditions=None, network=NETWORK, **timeline):
    timeline = {"duration_s": duration_s, "step_s": 0.04, **timeline}
    return compiled_study(
        network, protected_outputs=relays, conditions=conditions or {}, timeline=timeline
    )


def traced(*arguments, **timeline):
    return run_timeline(planned(*arguments, **timeline), None, runner())


def entries(trace, kind):
    return [entry for entry in trace.sequence_of_events if entry.kind == kind]


def stage(t_delay_s=0.1, **limit):
    return {"t_delay_s": t_delay_s, **limit}


def solar_relay(v_trip_pu):
    place = {"measurement": {"side": "collector", "plant": "solar"}}
    return {"solar": relay(7, v_trip_pu, 0.2, act("plant_trip", plant="solar")) | place}


def start_pu(compiled):
    return float(compiled.base.data.z0[1][0])


def test_nothing_happens_without_an_action():
    trace = traced(1)
    assert (trace.status, trace.completed, trace.sequence_of_events) == ("ok", True, [])
    assert np.ptp(trace.transmission_pu, axis=1).max() < 1e-6
    assert trace.frequency_hz == pytest.approx(60, abs=1e-5)


def test_a_relay_trips_a_delay_after_its_pickup_and_takes_what_the_plant_then_gave():
    threshold = start_pu(planned(1, solar_relay(2))) + 0.005
    ramp = act("fixed_pf_ramp", plant="solar", delta_p_mw=-100, duration_s=1, at_s=0.2)
    trace = traced(2, solar_relay(threshold), actions={"ramp": ramp}, step_s=0.01)
    pickup_s = trace.time_s[np.argmax(trace.relay_pu[0] >= threshold)]
    assert trace.trips["solar"] == pytest.approx(pickup_s + 0.2, abs=0.011)
    ramped_mw = 100 * min(trace.trips["solar"] - 0.2, 1)
    assert entries(trace, "trip")[0].p_mw == pytest.approx(200 - ramped_mw, abs=3)


def test_a_replayed_condition_starts_from_the_state_before_it():
    compiled = planned(1, conditions={"out": REACTOR_OUT}, conditions_at_s={"out": 0.5})
    trace = run_timeline(compiled, None, runner())
    assert trace.relay_pu[0, trace.time_s < 0.5] == pytest.approx(start_pu(planned(1)), abs=1e-6)
    assert trace.relay_pu[0, -1] > trace.relay_pu[0, 0] + 0.01
    assert [(entry.time_s, entry.name) for entry in trace.sequence_of_events] == [(0.5, "out")]


def test_a_later_action_may_undo_an_earlier_one():
    back = act("shunt_connection", shunt="reactor", at_s=0.3)
    trace = traced(0.5, actions={"back": back, "out": REACTOR_OUT | {"at_s": 0.1}})
    assert [entry.name for entry in trace.sequence_of_events] == ["out", "back"]
    assert trace.relay_pu[0, 7] > trace.relay_pu[0, -1] + 0.01


def test_load_is_shed_stage_by_stage_as_the_frequency_falls():
    limits = {"one": 59.9, "two": 59.8, "never": 57}
    stages = {name: stage(below_hz=hz, fraction=0.05) for name, hz in limits.items()}
    scheme = act("demand_disconnection", select={"buses": [7]}, stages=stages)
    trace = traced(3, actions=LOSE_UNIT, schemes={"shed": scheme}, step_s=0.02)
    for entry, limit in zip(entries(trace, "demand_disconnection"), (59.9, 59.8), strict=True):
        held = (trace.time_s > entry.time_s - 0.09) & (trace.time_s < entry.time_s)
        assert trace.frequency_hz[0, held].max() < limit
        assert entry.p_mw == pytest.approx(-0.05 * 1159)


def test_generators_trip_on_their_own_frequency_and_a_link_blocks():
    high = {"high": stage(above_hz=60.2)}
    schemes = {
        "units": act("generator_protection", select={"buses": [2]}, stages=high),
        "link": act("hvdc_block", hvdc="link", stages=high, breaker_s=0.05),
    }
    shed = {"shed": act("load_disconnection", bus=7, fraction=0.6, at_s=0.1)}
    trace = traced(2, actions=shed, schemes=schemes)
    (unit,), (link,) = entries(trace, "generator_protection"), entries(trace, "hvdc_block")
    assert unit.text == "On frequency above 60.2 Hz: trips generator_2"
    assert 300 < unit.p_mw < 700
    assert link.p_mw == pytest.approx(50, abs=2)


def test_an_automaton_acts_on_voltage_in_either_direction():
    now_pu = start_pu(planned(1))
    scheme = act("automaton", bus=7, trips=REACTOR_OUT, stages={"low": stage(below_pu=now_pu)})
    scheme["stages"]["low"]["below_pu"] -= 0.005
    sag = {"sag": act("reactive_setpoint", bus=7, delta_q_mvar=-100, at_s=0.2)}
    (entry,) = entries(traced(0.5, actions=sag, schemes={"help": scheme}), "automaton")
    assert entry.time_s == pytest.approx(0.3)


def test_a_tap_changer_steps():
    band = {"plant": "solar", "v_min_pu": 0.9, "v_max_pu": 0.95, "delay_s": 0.4}
    trace = traced(1, solar_relay(2), network=NETWORK | {"tap_changers": {"oltc": band}})
    assert [e.time_s for e in entries(trace, "tap_step")] == pytest.approx([0.4, 0.8])
    assert trace.relay_pu[0, -1] < trace.relay_pu[0, 0] - 0.02


SEPARATION = act("out_of_step", from_bus=6, to_bus=9, angle_deg=30, t_delay_s=0)


@pytest.mark.parametrize("cut", [{"separates_areas": [2]}, {"trips": TIES}])
@pytest.mark.parametrize("ends", [{}, {"from_bus": 9, "to_bus": 6}])
def test_a_wide_angle_splits_the_areas_which_then_drift_apart(cut, ends):
    loss = {"loss": act("generator_trip", bus=4, at_s=0.1)}
    trace = traced(1.6, actions=loss, schemes={"split": SEPARATION | cut | ends})
    assert len(entries(trace, "out_of_step")) == 1
    assert trace.frequency_hz[0, -1] - trace.frequency_hz[1, -1] > 0.3
    assert trace.de_energized_buses == 0


def test_only_a_separated_island_is_given_up():
    schemes = {"rule": act("island_viability", stages={"low": stage(below_hz=59.9)})}
    connected = traced(2, actions=LOSE_UNIT, schemes=schemes)
    assert connected.frequency_hz[:, -10:].max() < 59.9
    assert connected.de_energized_buses == 0

    # Without the second plant's collector, the east is the smaller part.
    west = NETWORK | {"plants": {"solar": PLANTS["plants"]["solar"]}}
    split = traced(2, network=west, actions={"split": TIES}, schemes=schemes)
    (dark,) = entries(split, "de_energized")
    assert (split.de_energized_buses, split.completed) == (5, True)
    assert dark.p_mw == pytest.approx(-1575)
    assert dark.in_words == '5 buses are de-energized: 3 "12", 4 "11", 8 "13" and 2 more'
    assert (np.isnan(split.relay_pu[1]) == (split.time_s >= dark.time_s)).all()
    assert np.isfinite(split.relay_pu[0]).all()


def test_a_failed_solve_keeps_what_came_before_and_is_no_blackout():
    compiled = planned(
        1, actions={"x": act("reactive_setpoint", bus=7, delta_q_mvar=-9e3, at_s=0.2)}
    )
    trace = run_timeline(compiled, None, runner())
    assert (trace.completed, trace.de_energized_buses) == (False, 0)
    assert trace.until_s == trace.time_s[-1] == pytest.approx(0.2)
    assert np.isfinite(trace.relay_pu).all()
    assert trace.sequence_of_events[-1].kind == "stopped"
    assert "stops at 0.20 s" in timeline_warnings(compiled, trace)[0]


def test_andes_finds_the_same_sequence():
    stages = {"low": stage(below_hz=59.95, fraction=0.1)}
    compiled = planned(
        1.6,
        solar_relay(start_pu(planned(1, solar_relay(2))) + 0.005),
        actions={"out": REACTOR_OUT | {"at_s": 0.1}},
        schemes={"shed": act("demand_disconnection", select={}, stages=stages)},
    )
    timeline_run, mode = timeline_run_of(compiled, None, runner())
    simulation = replace(timeline_run.simulation, step_s=0.01)
    ours = simulate(mode.solver, [timeline_run.sequence], simulation)[0]
    theirs = simulate_cascades_in_andes(
        mode.case, timeline_run.equations, [timeline_run.sequence], simulation
    )[0]
    times = {step.name: step.time_s for step in ours.log.operations}
    assert len(times) == 3
    assert {s.name: s.time_s for s in theirs.operations} == pytest.approx(times, abs=0.01)
    # The last two columns are the tripped plant's currents, which no longer reach the network.
    assert theirs.last[:-2] == pytest.approx(ours.values[-1, :-2], abs=2e-3)


def test_a_variant_with_the_screens_own_plan_stops_the_trip():
    reactors = act("manual_shunt", bus=7, step_mvar=100, steps=4, timing="preventive")
    outcome = outcome_of(
        NETWORK,
        protected_outputs=solar_relay(start_pu(planned(1, solar_relay(2))) + 0.005),
        events={"out": REACTOR_OUT},
        controls={"reactors": reactors},
        timeline={"duration_s": 1, "actions": {"out": REACTOR_OUT | {"at_s": 0.4}}},
        variants={"planned": {"timeline": {"preventive_plan_at_s": 0.1}}},
    )
    found = summary(outcome)
    assert found["timeline"]["trips"] == {"solar": pytest.approx(0.6)}
    assert found["variants"]["planned"]["timeline"]["trips"] == {}
    assert dataset(outcome)["timeline_relay_pu"].sizes == {"output": 1, "timeline_time": 51}


def test_all_mistakes_come_at_once_with_the_studys_others():
    fifty = {"low": stage(below_hz=49, fraction=0.1)}
    with pytest.raises(InputError) as caught:
        compiled_study(
            {"case": KUNDUR},
            conditions={"first": TIES[0], "second": TIES[1]},
            protected_outputs={"lost": relay(77, 1.1)},
            timeline={
                "duration_s": 1,
                "conditions_at_s": {"first": 0.1, "secnd": 0.2},
                "preventive_plan_at_s": 0.5,
                "actions": {"again": TIES[0] | {"at_s": 0.5}, "late": TIES[2] | {"at_s": 2}},
                "schemes": {
                    "shed": act("demand_disconnection", select={}, stages=fifty),
                    "split": SEPARATION | {"separates_areas": [3]},
                },
            },
        )
    for words in (
        "no condition secnd. Did you mean second?",
        "later conditions need a time too. Add second.",
        "the study has no such plan",
        "is open already",
        "it starts at 2 s",
        "the network runs at 60 Hz",
        "the case has no area 3",
        "no energized bus 77",
    ):
        assert words in str(caught.value)
