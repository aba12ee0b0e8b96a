"""The screen's formulas on cases that can be solved by hand, and their properties."""

from dataclasses import replace

import numpy as np
import pytest
from builders import one_relay
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pvsa_spec.screen import data_value
from pvsa_spec.screen.cascade import NEVER, cascade_map, fixed_point
from pvsa_spec.screen.judgement import judge
from pvsa_spec.screen.verdicts import Verdict

quick = settings(derandomize=True, max_examples=80, deadline=None)
SAFE, LIMITED, RISKY = Verdict.CERTIFIED_SAFE, Verdict.DATA_LIMITED, Verdict.RISKY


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


def verdicts(
    seed, limited=(0, 0, 0, 0), live=(1, 1, 1, 1), doubted=False, coupling=CHAIN, unsettled=False
):
    limited, live = np.array(limited, dtype=bool), np.array([live], dtype=bool)
    classes = (live, limited & False, limited, np.array([doubted]))
    found = judge(np.array([seed]), coupling, *classes, 0.95, np.array([unsettled]))
    return found.verdict(0), [Verdict.of(severity) for severity in found.pairs[0]]


def test_a_relay_without_a_margin_counts_against_its_neighbours_only():
    seed = [np.nan, 0.5, 0.1, 0.1]
    assert verdicts(seed, limited=(1, 0, 0, 0)) == (LIMITED, [LIMITED, LIMITED, SAFE, SAFE])
    assert verdicts(seed, limited=(1, 0, 0, 0), live=(0, 1, 1, 1)) == (SAFE, [SAFE] * 4)
    assert verdicts([np.nan, 0, 0, 2], limited=(1, 0, 0, 0))[0] == RISKY


def test_no_failure_becomes_a_certificate():
    assert verdicts([0.1] * 4, doubted=True) == (LIMITED, [LIMITED] * 4)
    assert verdicts([0.1] * 4, unsettled=True) == (LIMITED, [LIMITED] * 4)
    assert verdicts([0.1] * 4, live=(0, 0, 0, 0), unsettled=True)[0] == LIMITED
    assert verdicts([0, 0, 0, 2], unsettled=True)[0] == RISKY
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
