"""Margins, erosion and the review on cases that can be solved by hand, and their properties."""

import numpy as np
import pytest
from builders import one_relay
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvsa_spec.protection import review
from pvsa_spec.protection.erosion import pickup_erosion, trip_erosion

quick = settings(derandomize=True, max_examples=80, deadline=None)
TIME = np.linspace(0, 1, 101)
TRIANGLE = (0.04 * np.interp(TIME, [0, 0.5, 1], [0, 1, 0]))[None]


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


def test_the_review_finds_the_threshold_and_the_delay_that_ride_through():
    needs = review.needs(TRIANGLE[None], one_relay(threshold=(1.02, 1.02)), 0.01, usable_margin=1.0)
    assert needs.threshold[0, 0] == pytest.approx(1.032)
    assert needs.delay_s[0, 0] == pytest.approx(0.5, abs=0.011)
