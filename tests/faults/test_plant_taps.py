"""A relay with a range for its plant's tap, against studies whose model has the tap at an end."""

import pytest
from builders import WINDOW, act
from faults.faulty import outcome

from pvsa_spec.protection.plant_taps import after_tap_change
from pvsa_spec.results.summary import summary
from pvsa_spec.spec.base import Interval

EXACT = {"solar": {"measurement": {"tap": None}}}


def figures(found):
    return found.screen.compiled.z0[1, 0], found.events[0].worst_horizon.K_horizon


@pytest.mark.parametrize(
    "plant", [{}, {"q_mvar": 45}, {"control": "voltage", "v_set_pu": 1.02, "rating_mva": 200}]
)
def test_the_end_of_a_range_is_the_network_with_that_tap(plant):
    def run(tap, relay):
        network = {"plants": {"solar": plant | {"transformer": {"tap": tap}}}}
        relays = {"solar": relay | {"v_trip_pu": 1.25 if plant.get("q_mvar") else 1.068}}
        return outcome("tap-range-inexact", network=network, protected_outputs=relays)

    ends = [figures(run(tap, EXACT["solar"])) for tap in (0.85, 0.9, 0.95)]
    assert figures(run(0.9, {})) == pytest.approx(tuple(map(max, zip(*ends, strict=True))), 1e-5)


def test_the_drop_across_the_transformer_no_longer_hides_a_trip():
    (event,) = outcome("tap-range-inexact", "flagged").events
    assert event.trips == pytest.approx({"solar": 0.142}, abs=0.01)
    assert event.validation.trips == pytest.approx({"solar": 0.142}, abs=0.01)


def test_a_range_moves_with_a_condition_in_the_screen_and_in_the_timeline():
    timeline = {"duration_s": 1, "actions": {"out": act("shunt_disconnection", shunt="reactor")}}
    found = outcome("tap-condition", timeline=timeline)
    true = outcome("tap-condition", protected_outputs=EXACT, conditions={"tapped": {"tap": 0.845}})
    assert summary(found)["outputs"]["solar"]["tap"] == [0.845, 0.855]
    assert figures(found) == pytest.approx(figures(true), rel=0.02)
    assert (found.events[0].verdict, list(found.timeline.trips)) == ("risky", ["solar"])


def test_a_range_moves_with_an_event():
    def run(tap, **more):
        event = {"reactor_out": None, "step": act("tap_change", plant="solar", tap=tap)}
        return outcome("tap-condition", conditions=None, events=event, assessment=WINDOW, **more)

    network = {"plants": {"solar": {"transformer": {"tap": 0.895}}}}
    true = run(0.845, network=network, protected_outputs=EXACT)
    assert figures(run(0.85)) == pytest.approx(figures(true), rel=0.01)


def test_a_reconstructed_side_follows_a_condition_and_is_refused_an_event_on_its_tap():
    side = {"solar": {"measurement": {"side": "reconstructed"}, "v_trip_pu": 1.3}}
    events = {"step": act("tap_change", plant="solar", tap=0.7)}
    found = outcome("tap-condition", protected_outputs=side, events=events, assessment=WINDOW)
    point = found.screen.compiled.base
    assert point.data.z0[1, 0] == pytest.approx(point.voltage(7) / 0.845)
    assert [event.verdict for event in found.events] == ["certified_safe", "data_limited"]
    assert "side: collector" in found.events[1].reasons[0]


@pytest.mark.parametrize(
    ("given", "now", "expected"),
    [
        ((0.895, 0.905), 0.9, (0.895, 0.905)),
        ((0.895, 0.905), 0.95, (0.945, 0.955)),
        ((0.945, 0.955), 0.95, (0.945, 0.955)),
        ((0.85, 0.95), 0.87, (0.82, 0.92)),
        ((0.85, 1.0), 0.95, (0.9, 1.05)),
    ],
)
def test_a_range_is_read_for_the_tap_that_it_is_near(given, now, expected):
    assert after_tap_change(Interval(*given), 0.9, now) == expected
