"""The ceilings of a sampled function, against functions whose peaks are known."""

import numpy as np
import pytest

from pvsa_spec.screen.search.intervals import ceilings, finer


@pytest.mark.parametrize("peak", [0.03, 0.37, 0.5, 0.98])
def test_a_peak_between_samples_is_covered_and_closed_in_on(peak):
    x, over = np.linspace(0, 1, 6), []
    for _ in range(4):
        values = np.cos(3 * (x - peak))[:, None]
        found = ceilings(x, values, np.ones(len(x) - 1, bool))[:, 0]
        over.append(found.max() - 1)
        x = finer(x, found - values.max(), 1e-6)
    assert min(over) >= -1e-12
    assert over[-1] < 1e-4


def test_a_rise_is_followed_up_to_a_jump():
    x = np.linspace(0, 1, 5)
    sawtooth = np.where(x < 0.74, x, x - 0.5)[:, None]
    assert 0.74 <= ceilings(x, sawtooth, np.array([True, True, False, True])).max() <= 0.75


def test_a_straight_line_hides_nothing():
    x = np.array([0, 0.1, 0.5, 2])
    assert ceilings(x, 3 * x[:, None], np.ones(3, bool))[:, 0] == pytest.approx(3 * x[1:])
