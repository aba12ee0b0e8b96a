"""Bounds between samples."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pvsa_spec.response.bounds import cell_maxima, resample
from pvsa_spec.response.cells import Cells

GRID, FINE = Cells.of(1.0, 0.01, False).grid, np.linspace(0, 1, 20001)


def bounds_and_truth(wave, step_s):
    time_s = Cells.of(1.0, step_s, False).grid
    upper = cell_maxima(time_s, wave(time_s)[:, None], np.zeros(len(time_s), dtype=bool), GRID)
    truth = np.full(len(GRID), -np.inf)
    np.maximum.at(truth, np.rint(FINE / 0.01).astype(int), wave(FINE))
    return upper[:, 0], truth


@settings(derandomize=True, max_examples=60, deadline=None)
@example(4.0, 0.5, 0.0)
@given(st.floats(0.2, 4), st.floats(0, 6.3), st.floats(0, 5))
def test_the_peak_of_a_swing_is_never_missed_between_samples(hertz, phase, damping):
    upper, truth = bounds_and_truth(
        lambda t: np.exp(-damping * t) * np.sin(6.283 * hertz * t + phase), 0.02
    )
    assert truth.max() - 1e-12 <= upper.max() <= truth.max() + 0.35
    assert (upper >= truth - 1e-12)[3:-3].all()
    # The first and the last step have one neighbour, so on a slope only their highest cell holds.
    for step in (slice(3), slice(-3, None)):
        assert upper[step].max() >= truth[step].max() - 1e-12


@pytest.mark.parametrize("kink_s", [0.503, 0.51, 0.517])
def test_a_kink_between_samples_is_covered(kink_s):
    upper, truth = bounds_and_truth(lambda t: 1 - np.abs(t - kink_s), 0.02)
    assert (upper >= truth - 1e-12).all()
    assert upper.max() < 1.011


def test_a_jump_is_neither_padded_nor_smeared():
    time_s, values = np.array([0, 0.25, 0.5, 0.5, 0.75, 1]), np.array([[0, 0, 0, 1, 1, 1.0]]).T
    breakpoints = np.array([1, 0, 1, 1, 0, 0], dtype=bool)
    assert cell_maxima(time_s, values, breakpoints, GRID)[:, 0].tolist() == [0] * 50 + [1] * 51
    assert resample(time_s, values, np.array([0.49, 0.5]))[:, 0].tolist() == [0, 1]
