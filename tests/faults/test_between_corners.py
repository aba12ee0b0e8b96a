"""Studies whose worst case lies inside Θ. Each is held to studies that pin a case within it."""

import numpy as np
import pytest
from builders import WINDOW, act, by_name, compiled_study, outcome_of, relay
from faults.faulty import outcome

from pvsa_spec.results.summary import summary


def erosion(found, event):
    return by_name(found)[event].worst_horizon.K_horizon


def apart(first, second, lags_s):
    """The same combination at each of these lags, either way round."""
    return {
        f"at {lag_s}": {
            "kind": "combination",
            "events": [first, second],
            "at_s": {second if lag_s > 0 else first: abs(lag_s)},
        }
        for lag_s in lags_s
    }


@pytest.mark.parametrize(
    ("name", "parts", "relay"),
    [
        ("unknown-timing", ("line", "reactor"), "L28"),
        ("conservative-timing", ("ramp", "reactor"), "L7"),
    ],
)
def test_unknown_timing_covers_every_timing(name, parts, relay):
    found = by_name(outcome(name, "flagged"))["both"]
    assert (found.verdict, list(found.trips), list(found.validation.trips)) == (
        "risky",
        [relay],
        [relay],
    )
    lags_s = np.random.default_rng(1).uniform(-2, 3, 14).round(2).tolist()
    pinned = outcome(name, events={"both": None} | apart(*parts, [0.5, 0.8, *lags_s]))
    worst = max(event.worst_horizon.K_horizon for event in pinned.events)
    assert 1 < worst <= found.worst_horizon.K_horizon <= 1.15 * worst


def test_unknown_timing_is_searched_within_the_window_too():
    found = outcome("unknown-timing", assessment=WINDOW)
    pinned = outcome("unknown-timing", assessment=WINDOW, events=apart("line", "reactor", [0.8]))
    assert 1 < erosion(pinned, "at 0.8") <= erosion(found, "both")
    spare = [point["spare_pu"] for point in summary(found)["uncertainty"]["event_timing"]]
    assert spare == sorted(spare, reverse=True)
    assert spare[0] > 0 > spare[-1]


def test_an_event_of_unknown_timing_that_is_harmless_at_all_of_them_is_certified():
    found = outcome("unknown-timing", protected_outputs={"L28": {"v_trip_pu": 1.11}})
    assert by_name(found)["both"].verdict == "certified_safe"
    assert erosion(found, "both") > 0.8


def test_the_second_end_of_a_line_may_close_at_the_worst_moment():
    line = {"from_bus": 7, "to_bus": 8, "circuit": "1"}
    sections = {"conditions": {"out": act("line_opening", **line)}}
    threshold = compiled_study(**sections).base.voltage(7) + 0.0195
    sections |= {"protected_outputs": {"r": relay(7, threshold)}}
    found = outcome_of(scope="all", events={"e": act("line_energization", **line)}, **sections)
    (event,), cases = found.events, found.screen.cases(0)
    assert max(case.pickup[0] for case in cases if not case.corner[1].choice.closes_s) < 0.95
    assert (event.verdict, list(event.trips), list(event.validation.trips)) == (
        "risky",
        ["r"],
        ["r"],
    )
    assert "and closed" in event.cascade_corner


def test_units_may_comply_differently():
    found = outcome("compliance-mixed", "flagged")
    (event,) = found.events
    assert (event.verdict, list(event.validation.trips)) == ("risky", ["L14"])
    assert event.worst.corner == "compliance 0 but 1 at generator_3"
    for buses in ([2, 6, 8], [1, 6]):
        theta = {"compliance": {"share": 0, "select": {"buses": buses}}}
        assert erosion(outcome("compliance-mixed", uncertainty=theta), "trip_3") <= erosion(
            found, "trip_3"
        )
    sweep = summary(found)["uncertainty"]["compliance"]
    assert sweep[0]["spare_pu"] > sweep[-1]["spare_pu"]
    assert sweep[-1]["margin_pu"] == pytest.approx(found.screen.compiled.margin[0])


def test_the_slack_unit_complies_as_any_other():
    found = outcome("compliance-slack", "flagged")
    assert (found.events[0].verdict, list(found.events[0].validation.trips)) == ("risky", ["G39"])
    points = {point.label: point for point in found.screen.compiled.points}
    absorbed = {
        n: p.inventory.at_bus("generator", 39, None)[0].power.imag for n, p in points.items()
    }
    assert absorbed == pytest.approx(
        {"": -0.296, "compliance 0.5": -0.148, "compliance 0": 0}, abs=1e-3
    )
    # The same state, reached by raising the unit's set point.
    raised = points["compliance 0"].voltage(39) - points[""].voltage(39)
    lax = {"lax": act("voltage_setpoint", bus=39, delta_v_pu=raised)}
    twin = outcome("compliance-slack", uncertainty=None, conditions=lax)
    assert erosion(twin, "shed_4") == pytest.approx(erosion(found, "shed_4"), rel=1e-3)


def test_a_corner_without_a_load_flow_is_named_and_nothing_is_certified():
    changes = {
        "network": {"case": "andes:kundur/kundur_full.xlsx"},
        "conditions": {
            "light": act("load_scaling", factor=0.2),
            "cables": act("reactive_setpoint", bus=8, delta_q_mvar=600),
        },
        "protected_outputs": {
            "L14": {"measurement": {"bus": 7}, "v_trip_pu": 2, "trips": {"bus": 7}}
        },
        "events": {"trip_3": None, "small": act("reactive_setpoint", bus=7, delta_q_mvar=1)},
        "assessment": WINDOW,
    }
    (event,) = outcome("compliance-mixed", **changes).events
    assert event.verdict == "data_limited"
    assert any(reason.startswith("At compliance 0, the power flow") for reason in event.reasons)
