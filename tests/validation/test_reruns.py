"""What a rerun in ANDES does to a verdict."""

from dataclasses import replace

from builders import (
    WINDOW,
    act,
    compiled_study,
    outcome_of,
    relay,
    runner,
)

from pvsa_spec.results.summary import summary
from pvsa_spec.screen.findings import event_results
from pvsa_spec.screen.screening import Screen
from pvsa_spec.validation.reruns import validate

STEP = act("reactive_setpoint", bus=7, delta_q_mvar=150)


def test_a_pickup_that_resets_in_time_is_conservative_only_once_validated():
    pulse = act("profile", bus=7, time_s=[0, 0.05, 0.1], delta_q_mvar=[0, 100, 0])
    sections = {"protected_outputs": {"r": relay(7, 0.97, 0.2)}, "events": {"e": pulse}}
    screened, validated = (outcome_of(scope=s, **sections).events[0] for s in ("none", "flagged"))
    assert (screened.verdict, screened.pickups, screened.trips) == ("risky", ["r"], {})
    assert screened.worst.K_tr < 1 < screened.worst.K_pk
    assert validated.verdict == "conservative"


def test_a_delay_beyond_the_window_is_warned_of_and_never_cleared():
    outcome = outcome_of(
        scope="all",
        protected_outputs={"r": relay(7, 0.97, 3)},
        events={"e": STEP},
        assessment=WINDOW,
    )
    assert outcome.events[0].verdict == "risky"
    assert "longer than the 1 s window" in summary(outcome)["warnings"][0]


def test_validation_withdraws_a_certificate_that_it_contradicts():
    compiled = compiled_study(protected_outputs={"r": relay(7, 0.97)}, events={"e": STEP})
    true = Screen.of(compiled, runner()).responses[0]
    wrong = {s: replace(found, upper=found.upper / 10, late=None) for s, found in true.items()}
    screen = Screen(compiled, [wrong])
    results = event_results(screen, runner())
    assert results[0].verdict == "certified_safe"
    found = validate(screen, results, "all", runner())
    assert (results[0].verdict, found.withdrawn, found.total.unsafe_negatives) == (
        "risky",
        ["e"],
        1,
    )
