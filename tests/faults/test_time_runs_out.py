"""Studies in which a relay trips after the first second. The times are from runs in ANDES."""

import pytest
from builders import WINDOW, runner
from faults.faulty import outcome

from benchmarks.plans import plan_in_andes
from pvsa_spec.screen.settings_review import settings_review


@pytest.mark.parametrize(
    ("name", "relay", "trip_s"),
    [
        ("window", "L8", 1.66),
        ("late-action", "L7", 1.213),
        ("reset-ratio", "L7", 1.5),
        ("conservative-model-error", "L7", 1.2),
    ],
)
def test_the_trip_is_found_and_andes_agrees(name, relay, trip_s):
    (event,) = outcome(name, "all").events
    assert event.verdict == "risky"
    assert event.trips == {relay: pytest.approx(trip_s, abs=0.01)}
    assert event.validation.trips == {relay: pytest.approx(trip_s, abs=0.01)}


@pytest.mark.parametrize("name", ["reset-ratio", "conservative-model-error"])
def test_a_relay_left_picked_up_by_the_window_is_not_conservative(name):
    (event,) = outcome(name, "all", assessment=WINDOW).events
    assert (event.verdict, event.validation.trips) == ("risky", {})


def test_the_window_keeps_its_figures_under_either_horizon():
    (early,), (whole,) = outcome("window", assessment=WINDOW).events, outcome("window").events
    assert (early.verdict, early.followed_s) == ("certified_safe", 1)
    assert early.worst == whole.worst
    assert whole.worst_horizon.K_horizon == pytest.approx(1.75, rel=0.1)


def test_the_advised_threshold_rides_through():
    found = outcome("review-window")
    (stage,) = settings_review(found.screen, found.events)["L7"].stages
    assert stage.advice == "raise_threshold"
    (event,) = outcome("review-window", "all", protected_outputs={"L7": stage.change}).events
    assert (event.trips, event.validation.trips) == ({}, {})
    lower = {"v_trip_pu": stage.change["v_trip_pu"] - 0.008}
    assert outcome("review-window", protected_outputs={"L7": lower}).events[0].trips


def test_a_plan_holds_the_slow_stage_too():
    found = outcome("plan-slow-stage")
    plan = found.events[0].mitigation
    assert (plan.eta, plan.mvar > 60) == (0, True)
    assert plan_in_andes(found.screen.compiled, "reactor_out", plan.actions, runner())[0] == []
