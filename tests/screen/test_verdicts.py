"""Cascades, seed sets and failures, from a study to its records."""

from dataclasses import replace

import numpy as np
import pytest
from builders import (
    KUNDUR,
    act,
    by_name,
    compiled_study,
    joined,
    outcome_of,
    relay,
    runner,
)

from pvsa_spec.compiler.operating_points import initial_mode
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import Switch, ramp
from pvsa_spec.results.summary import summary
from pvsa_spec.screen.dag import mode_dag

_PLANT = {"bus": 7, "p_mw": 20, "q_mvar": -70, "transformer": {"tap": 0.9}}
PLANTS = {
    "case": KUNDUR,
    "plants": {"solar": _PLANT, "wind": _PLANT},
    "shunts": {"reactor": {"bus": 7, "q_mvar": -100}},
}
SMALL = act("reactive_setpoint", bus=7, delta_q_mvar=3)
REACTOR = act("shunt_disconnection", shunt="reactor")


def plant_relays(margins, delay_s=0.1, **more):
    point = compiled_study(PLANTS).base
    return {
        name: {
            "measurement": {"side": "collector", "plant": name},
            "v_trip_pu": point.voltage(f"collector:{name}") + margin,
            "t_delay_s": delay_s,
            "trips": act("plant_trip", plant=name),
            **more,
        }
        for name, margin in margins.items()
    }


@pytest.fixture(scope="module")
def cascade():
    relays = plant_relays({"solar": 0.02, "wind": 0.055}, breaker_s=0.04)
    events = {"reactor": REACTOR, "small": SMALL, "solar": act("plant_trip", plant="solar")}
    return outcome_of(PLANTS, "all", protected_outputs=relays, events=events)


def test_a_trip_pushes_the_next_relay_over_as_in_andes(cascade):
    result = by_name(cascade)["reactor"]
    assert [(trip.output, trip.cause) for trip in result.cascade] == [
        ("solar", None),
        ("wind", "solar"),
    ]
    assert result.trips["solar"] == pytest.approx(0.14)
    assert result.trips == pytest.approx(result.validation.trips, abs=2e-3)
    assert (result.verdict, result.lost_mw) == ("risky", pytest.approx(40))
    assert result.lost_mvar < -140
    assert cascade.validation.total.jaccard == 1
    assert cascade.validation.total.unsafe_negatives == 0


def test_a_far_event_rests_on_the_linear_tier_and_a_near_one_does_not(cascade):
    results = by_name(cascade)
    assert (results["small"].verdict, results["small"].basis) == ("certified_safe", "linear")
    assert results["reactor"].basis == "nonlinear"
    assert results["small"].worst.allowance_pu > 0


def test_a_relay_whose_asset_goes_takes_no_part(cascade):
    assert "solar" not in by_name(cascade)["solar"].pickups
    assert np.isnan(cascade.screen.erosions.pickup[2, 0])


def test_the_zero_delay_split_multiplies_out_to_the_jump(cascade):
    split = by_name(cascade)["reactor"].zero_delay
    assert split.lost_mvar == pytest.approx(100 * cascade.screen.compiled.base.voltage(7) ** 2)
    assert split.vulnerability_per_pu == pytest.approx(50)
    assert split.reactive_part == pytest.approx(split.K, rel=0.06)


def test_paths_that_reach_the_same_mode_share_its_node():
    relays = plant_relays({"solar": 0.02})
    both = [REACTOR, act("plant_trip", plant="solar")]
    outcome = outcome_of(
        PLANTS, protected_outputs=relays, events={"both": both, "reactor": REACTOR}
    )
    edges = mode_dag(outcome.screen, outcome.events).edges
    ends = {(edge.event, edge.kind): edge.end for edge in edges}
    assert ends["both", "event"] == ends["reactor", "trip"] != ends["reactor", "event"]


def test_unknown_timing_adds_the_peaks():
    pulse = act("profile", bus=7, time_s=[0, 0.05, 0.1], delta_q_mvar=[0, 30, 0])
    events = {"a": pulse, "b": pulse | {"bus": 6}}
    events["apart"] = act("combination", events=["a", "b"], at_s={"b": 0.5})
    events["unknown"] = act("combination", events=["a", "b"], timing="unknown")
    found = by_name(outcome_of(protected_outputs={"r": relay(7, 1.0)}, events=events))
    erosion = {name: result.worst.K_pk for name, result in found.items()}
    assert erosion["unknown"] == pytest.approx(erosion["a"] + erosion["b"], rel=0.03)
    assert erosion["apart"] == pytest.approx(erosion["a"], rel=0.03)


def test_energizing_a_line_covers_it_open_at_either_end():
    line = {"from_bus": 7, "to_bus": 8, "circuit": "1"}
    events = {ends: act("line_energization", ends=ends, **line) for ends in ("in_turn", "together")}
    compiled = compiled_study(conditions={"out": act("line_opening", **line)}, events=events)
    in_turn, together = compiled.base.alternatives
    assert [way.label for way in together] == [""]
    assert [way.label for way in in_turn[1:]] == [f"energized from bus {b} only" for b in (7, 8)]
    row = compiled.base.inventory.line((7, 8), "1", on=False).row
    half = row["b"] / 2
    assert in_turn[1].sequence[0].delta[0] == pytest.approx(
        half + half / (1 - row["x"] * half), rel=1e-3
    )


def test_a_relay_above_its_threshold_is_risky_and_an_unknown_one_is_data_limited():
    for threshold, verdict in (
        (0.9, "risky"),
        ("unknown", "data_limited"),
        ([0.9, 1.1], "data_limited"),
    ):
        outcome = outcome_of(protected_outputs={"r": relay(7, threshold)}, events={"e": SMALL})
        assert (outcome.events[0].verdict, outcome.events[0].pickups) == (verdict, ["r"])
        assert summary(outcome)["outputs"]["r"]["data_limited"] == (verdict == "data_limited")


def test_a_tap_changer_is_frozen_in_a_short_window_and_steps_in_a_long_one():
    collector = compiled_study(PLANTS).base.voltage("collector:solar")
    changer = {"plant": "solar", "v_min_pu": 0.7, "v_max_pu": collector - 0.04, "delay_s": 0.4}
    network = joined(PLANTS, {"tap_changers": {"t": changer | {"tap_max": 0.93}}})
    sections = {"protected_outputs": plant_relays({"solar": 0.02}, 9), "events": {"e": SMALL}}
    short, long = (outcome_of(network, assessment={"window_s": w}, **sections) for w in (0.3, 1.3))
    wave, step = long.details.erosion[0, 0], 0.0125 / 0.9 * collector / 0.02
    assert short.details.erosion[0, 0] == pytest.approx(wave[:31], abs=0.01)
    assert np.flatnonzero(np.diff(wave) < -0.3).tolist() == [39, 79]  # a third would pass tap_max
    assert wave[39] - wave[40] == pytest.approx(step, rel=0.2)


def test_a_case_without_dynamics_takes_the_algebraic_path():
    sections = {"protected_outputs": {"r": relay(7, 1.1)}, "events": {"e": SMALL}}
    outcome = outcome_of({"case": KUNDUR, "dynamics": "none"}, "all", **sections)
    assert summary(outcome)["network"]["path"] == "algebraic"
    assert outcome.events[0].verdict == "certified_safe"
    assert np.ptp(outcome.details.erosion) < 1e-5 < outcome.details.erosion.min()
    unasked = outcome_of(
        {"case": "matpower:case9"}, **sections | {"protected_outputs": {"r": relay(7, 1.2)}}
    )
    assert unasked.events[0].verdict == "data_limited"


def test_failures_get_a_status_and_the_other_events_finish():
    events = {
        "collapse": act("reactive_setpoint", bus=7, delta_q_mvar=-5000),
        "slip": act("exchange_reduction", from_area=2, to_area=1, p_mw=1390),
        "small": SMALL,
    }
    sections = {"protected_outputs": {"r": relay(1, 1.9)}, "assessment": {"window_s": 2}}
    found = by_name(outcome_of(events=events, **sections))
    assert {name: (result.status, result.verdict) for name, result in found.items()} == {
        "collapse": ("diverged", "data_limited"),
        "slip": ("unstable", "data_limited"),
        "small": ("ok", "certified_safe"),
    }


def test_a_singular_mode_is_named():
    """A series capacitor that cancels the one other path to a bus leaves its voltage undefined."""
    point = compiled_study(PLANTS).base
    case = point.mode.case
    transformer = case.tables["Line"][-1] | {"bus2": "spur", "tap": 1.0, "x": 0.1}
    spur = [
        transformer | {"idx": "path"},
        transformer | {"idx": "anti", "x": -0.1 - 2e-8 * transformer["Sn"] / 100, "u": 0},
    ]
    tables = case.tables | {
        "Bus": [*case.tables["Bus"], {"idx": "spur", "Vn": 33}],
        "Line": case.tables["Line"] + spur,
    }
    mode = initial_mode(replace(case, tables=tables), point.study, runner())
    sequences = [
        (Switch(("Line", "anti"), "ue", 1), ramp(("Bus", "spur"), "q", 0.1)),
        (ramp(("Bus", 7), "q", 0.1),),
    ]
    found = dict(Runner().nonlinear(mode, sequences, point.simulation, point.grid, ""))
    assert [found[sequence].status for sequence in sequences] == ["singular", "ok"]
    assert np.isnan(found[sequences[0]].upper).all()


def test_an_unstable_operating_point_certifies_nothing():
    restless = {"all": {"exciter": {"gain_pu": 3000, "lead_s": 0, "lag_s": 1, "tau_s": 1}}}
    network = {"case": "matpower:case9", "dynamics": "typical", "typical": restless}
    outcome = outcome_of(network, protected_outputs={"r": relay(7, 1.5)}, events={"e": SMALL})
    assert outcome.events[0].verdict == "data_limited"
    assert "unstable modes: a mode doubles" in outcome.events[0].reasons[0]
