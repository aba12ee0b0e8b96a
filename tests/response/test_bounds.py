"""Bounds between samples, and the batch factorization."""

import numpy as np
import pytest
from builders import compiled_study, everywhere
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import random_array

from pvsa_spec.dae.equations import Pattern
from pvsa_spec.network.changes import STATUS, Switch
from pvsa_spec.response.bounds import cell_maxima, resample, time_grid
from pvsa_spec.response.nonlinear import SOLVER_ERROR_PU, simulate
from pvsa_spec.solver import newton
from pvsa_spec.solver.lu import BatchLu
from pvsa_spec.solver.ordering import Ordering, SingularError, step_matrix

GRID, FINE = time_grid(1.0, 0.01), np.linspace(0, 1, 20001)


def bounds_and_truth(wave, step_s):
    time_s = time_grid(1.0, step_s)
    upper = cell_maxima(time_s, wave(time_s)[:, None], np.zeros(len(time_s), dtype=bool), GRID)
    truth = np.full(len(GRID), -np.inf)
    np.maximum.at(truth, np.rint(FINE / 0.01).astype(int), wave(FINE))
    return upper[:, 0], truth


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(0.2, 4), st.floats(0, 6.3), st.floats(0, 5))
def test_the_peak_of_a_swing_is_never_missed_between_samples(hertz, phase, damping):
    upper, truth = bounds_and_truth(
        lambda t: np.exp(-damping * t) * np.sin(6.283 * hertz * t + phase), 0.02
    )
    assert truth.max() - 1e-12 <= upper.max() <= truth.max() + 0.35
    assert (upper >= truth - 2e-3).all()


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


def random_system(size=120, lanes=16):
    rng = np.random.default_rng(3)
    rows, columns = random_array((size, size), density=0.03, rng=rng).coords
    pattern = Pattern.of(np.append(rows, range(size)), np.append(columns, range(size)), size)
    jacobian = rng.normal(size=(len(pattern.rows), lanes))
    jacobian[pattern.rows == pattern.columns] -= 6
    kinds = rng.choice([-1.0, 1.0], (size, lanes), p=[0.9, 0.1])
    mass = rng.uniform(0, 3, size) * (np.arange(size) < 40)
    return pattern, jacobian, mass, rng.uniform(0, 3, lanes), kinds


def test_each_lane_is_solved_with_its_own_matrix():
    pattern, jacobian, mass, inverse_step, kinds = random_system()
    matrices = [
        step_matrix(pattern, jacobian[:, k], mass * inverse_step[k], kinds[:, k]) for k in range(16)
    ]
    lu, lanes = BatchLu(Ordering.of(pattern, matrices[0]), 16), np.ones(16, dtype=bool)
    lu.factor(jacobian, mass, inverse_step, kinds, lanes)
    right = np.random.default_rng(4).normal(size=kinds.shape)
    expected = [np.linalg.solve(m.toarray(), right[:, k]) for k, m in enumerate(matrices)]
    np.testing.assert_allclose(lu.solve(right, lanes, right).T, expected, atol=1e-10)


def test_a_singular_matrix_has_no_ordering():
    pattern, jacobian, mass, _, _ = random_system()
    jacobian[pattern.rows == 77] = 0
    with pytest.raises(SingularError):
        Ordering.of(pattern, step_matrix(pattern, jacobian[:, 0], mass, np.full(120, -1.0)))


def test_newtons_error_stays_within_its_allowance_at_the_jump(monkeypatch):
    """The first moves after Line_29 opens hide a slower part of 1.7e-5 pu."""
    point = compiled_study({"case": "andes:ieee39/ieee39_full.xlsx"}).base
    lines = [key for key in point.inventory.devices if key[0] == "Line"][:32]
    sequences, simulation = (
        [(Switch(key, STATUS, 0.0),) for key in lines],
        everywhere(point, 0.02, duration_s=0.1),
    )
    usual = simulate(point.mode.solver, sequences, simulation)
    monkeypatch.setattr(newton, "TOLERANCE_PU", 1e-9)
    exact = simulate(point.mode.solver, sequences, simulation)
    errors = [np.abs(a.values - b.values).max() for a, b in zip(usual, exact, strict=True)]
    assert 0 < max(errors) < SOLVER_ERROR_PU
