"""The screen's formulas on cases that can be solved by hand, and their properties."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvsa_spec.protection import review
from pvsa_spec.protection.erosion import pickup_erosion, trip_erosion
from pvsa_spec.protection.margins import RelayData
from pvsa_spec.screen import data_value
from pvsa_spec.screen.cascade import NEVER, cascade_map, fixed_point
from pvsa_spec.screen.judgement import judge
from pvsa_spec.screen.verdicts import Verdict

quick = settings(derandomize=True, max_examples=80, deadline=None)
TIME = np.linspace(0, 1, 101)
TRIANGLE = (0.04 * np.interp(TIME, [0, 0.5, 1], [0, 1, 0]))[None]
SAFE, LIMITED, RISKY = Verdict.CERTIFIED_SAFE, Verdict.DATA_LIMITED, Verdict.RISKY


def one_relay(threshold=(1.05, 1.05), tap=(1, 1), error=(0, 0), delay_s=0.2, reset_ratio=1.0):
    return RelayData(
        voltage=np.ones(1),
        nominal_tap=np.ones(1),
        tap=np.array(tap, dtype=float)[:, None],
        error=np.array(error, dtype=float)[:, None],
        threshold=np.array(threshold, dtype=float)[:, None, None],
        delay_s=np.full((1, 1), delay_s),
        reset_ratio=np.full(1, reset_ratio),
    )


def test_the_margin_is_taken_at_the_worst_corner():
    relay = one_relay(threshold=(1.09, 1.1), tap=(0.96, 0.98), error=(-0.001, 0.002))
    assert relay.margin[0] == pytest.approx(1.09 - 1 / 0.96 - 0.002)


@pytest.mark.parametrize(
    ("threshold", "expected"),
    [
        ((1.01, 1.02), "has_margin"),
        ((0.99, 1.02), "data_limited"),
        ((np.nan,) * 2, "data_limited"),
        ((0.98, 0.99), "picked_up"),
    ],
)
def test_a_relay_is_in_exactly_one_class(threshold, expected):
    relay = one_relay(threshold)
    assert [n for n in ("has_margin", "data_limited", "picked_up") if getattr(relay, n)[0]] == [
        expected
    ]


@pytest.mark.parametrize(("delay_s", "expected"), [(0, 0.8), (0.2, 0.64), (0.5, 0.4), (1.5, 0)])
def test_erosion_of_a_triangle(delay_s, expected):
    relay = one_relay(delay_s=delay_s)
    assert pickup_erosion(TRIANGLE, relay)[0] == pytest.approx(0.8)
    assert trip_erosion(TRIANGLE, relay, 0.01)[0] == pytest.approx(expected)


def test_a_reset_ratio_raises_the_trip_erosion():
    found = trip_erosion(TRIANGLE, one_relay(delay_s=0.5, reset_ratio=0.99), 0.01)
    assert found[0] == pytest.approx((0.02 + 0.0105) / 0.05)


@quick
@given(arrays(float, (1, 30), elements=st.floats(-0.1, 0.1)), st.floats(0, 0.4), st.floats(0.9, 1))
def test_trip_erosion_never_exceeds_pickup_erosion(wave, delay_s, reset_ratio):
    relay = one_relay(delay_s=delay_s, reset_ratio=reset_ratio)
    assert trip_erosion(wave, relay, 0.01) <= pickup_erosion(wave, relay)


CHAIN = np.array([[0, 0.5, 0.2, 0], [0, 0, 0.5, 0], [0, 0, 0, 0.1], [0, 0, 0, 0]])


@pytest.mark.parametrize(
    ("usable_margin", "rounds"),
    [(0.95, [1, 2, 3, NEVER]), (0.55, [1, 1, 2, 3]), (1.0, [1, 2, 3, NEVER])],
)
def test_the_fixed_point_of_a_chain(usable_margin, rounds):
    seed, live = np.array([[1.0, 0.6, 0.4, 0.5]]), np.ones((1, 4), dtype=bool)
    assert fixed_point(~live, seed, CHAIN, live, usable_margin)[0].tolist() == rounds


@quick
@given(
    arrays(float, (7, 6), elements=st.floats(0, 1.2)), arrays(bool, (2, 1, 6)), st.floats(0.5, 1)
)
def test_the_cascade_map_is_monotone_and_ends_within_n_rounds(erosions, sets, usable_margin):
    seed, coupling, live = erosions[:1], erosions[1:] / 3, np.ones((1, 6), dtype=bool)
    small, large = (
        cascade_map(s, seed, coupling, live, usable_margin) for s in (sets[0], sets.any(axis=0))
    )
    assert (sets[0] <= small).all()
    assert (small <= large).all()
    rounds = fixed_point(sets[0], seed, coupling, live, usable_margin)
    assert rounds.max() <= 6
    assert (
        cascade_map(rounds != NEVER, seed, coupling, live, usable_margin) == (rounds != NEVER)
    ).all()


def verdicts(seed, limited=(0, 0, 0, 0), live=(1, 1, 1, 1), doubted=False, coupling=CHAIN):
    limited, live = np.array(limited, dtype=bool), np.array([live], dtype=bool)
    found = judge(
        np.array([seed]), coupling, live, limited & False, limited, np.array([doubted]), 0.95
    )
    return found.verdict(0), [Verdict.of(severity) for severity in found.pairs[0]]


def test_a_relay_without_a_margin_counts_against_its_neighbours_only():
    seed = [np.nan, 0.5, 0.1, 0.1]
    assert verdicts(seed, limited=(1, 0, 0, 0)) == (LIMITED, [LIMITED, LIMITED, SAFE, SAFE])
    assert verdicts(seed, limited=(1, 0, 0, 0), live=(0, 1, 1, 1)) == (SAFE, [SAFE] * 4)
    assert verdicts([np.nan, 0, 0, 2], limited=(1, 0, 0, 0))[0] == RISKY


def test_no_failure_becomes_a_certificate():
    assert verdicts([0.1] * 4, doubted=True) == (LIMITED, [LIMITED] * 4)
    assert verdicts([np.nan, 0, 0, 0])[0] == RISKY
    failed_trip = np.where(np.arange(4)[:, None] == 0, np.nan, CHAIN)
    assert verdicts([1, 0, 0, 0], coupling=failed_trip)[1] == [RISKY] * 4


def test_the_datum_to_obtain_gives_the_margin_back_exactly():
    relay = one_relay(threshold=(1.05, 1.051), tap=(0.94, 1.0), error=(-0.001, 0.001))
    (request,) = data_value.request(relay, 0, rise=0.019, extra=0, usable_margin=0.95)
    assert (request.datum, request.bound) == ("tap", pytest.approx(1 / 1.049))
    assert request.width == pytest.approx(1 - 1 / 1.049)
    known = replace(relay, tap=np.array([[request.bound_for_library], [1]]))
    assert 0.019 * known.gain / known.margin == pytest.approx(0.95)


def test_margins_grow_with_observability():
    found = data_value.regimes(one_relay(tap=(0.98, 1.02), error=(-0.003, 0.003)), np.array([True]))
    expected = [1.047 - 1 / 0.95, 1.047 - 1 / 0.98, 0.047, 0.05]
    assert [relay.margin[0] for relay in found.values()] == pytest.approx(expected)


def test_the_review_finds_the_threshold_and_the_delay_that_ride_through():
    needs = review.needs(TRIANGLE[None], one_relay(threshold=(1.02, 1.02)), 0.01, usable_margin=1.0)
    assert needs.threshold[0, 0] == pytest.approx(1.032)
    assert needs.delay_s[0, 0] == pytest.approx(0.5, abs=0.011)
