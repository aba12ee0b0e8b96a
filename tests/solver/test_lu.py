"""The batch factorization, and the Newton iteration that uses it."""

import numpy as np
import pytest
from builders import KUNDUR, compiled_study, everywhere
from scipy.sparse import random_array

from pvsa_spec.dae.equations import Pattern
from pvsa_spec.network.changes import STATUS, RampInput, Switch
from pvsa_spec.response import nonlinear
from pvsa_spec.response.nonlinear import SOLVER_ERROR_PU, simulate
from pvsa_spec.solver import newton
from pvsa_spec.solver.lu import BatchLu
from pvsa_spec.solver.ordering import Ordering, SingularError, step_matrix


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


def test_a_collapse_is_run_again_only_if_the_factors_are_poor(monkeypatch):
    """More is drawn than the plant's transformer can carry, partway through a ramp."""
    spur = {"bus": 7, "p_mw": 10, "rating_mva": 20}
    point = compiled_study({"case": KUNDUR, "plants": {"weak": spur}}).base
    overload = (RampInput(("Bus", "collector:weak"), "q", (0.0, 1.0), (0.0, -3.0)),)
    simulation, retried, own_solver = everywhere(point, duration_s=1), [], nonlinear.own_solver
    monkeypatch.setattr(nonlinear, "own_solver", lambda *a: retried.append(1) or own_solver(*a))
    (once,) = simulate(point.mode.solver, [overload], simulation)
    assert (once.status, retried) == ("diverged", [])

    solve = BatchLu.solve
    monkeypatch.setattr(BatchLu, "solve", lambda *a: np.multiply(solve(*a), 1.02, out=a[-1]))
    (twice,) = simulate(point.mode.solver, [overload], simulation)
    assert retried == [1]
    assert 0.05 < once.failure.time_s == pytest.approx(twice.failure.time_s, abs=1e-3)
