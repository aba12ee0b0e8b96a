"""The linear program on cases that can be solved by hand."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linprog

from pvsa_spec.mitigation.model import LinearProgram, SolverError, lp_text, solve

# A cheap slow control and a dear fast one, against an early and a late excess.
TWO = LinearProgram(
    excess=np.array([0.1, 0.5, -0.3]),
    benefit=np.array([[0.0, 0.005], [0.01, 0.01], [0.01, 0.01]]),
    headroom=np.zeros(0),
    drop=np.zeros((0, 2)),
    limit=np.array([100.0, 100.0]),
    step=np.zeros(2),
    cost=np.array([1.0, 3.0]),
    slack_cost=1e6,
)


@pytest.mark.parametrize(
    ("changes", "amounts", "eta"),
    [
        ({}, [30, 20], 0),
        ({"limit": np.array([100.0, 10.0])}, [35, 10], 0.05),
        ({"step": np.array([25.0, 0.0])}, [25, 25], 0),
        ({"headroom": np.array([0.02]), "drop": np.array([[0.002, 0]])}, [10, 40], 0),
    ],
    ids=["free", "saturated", "whole steps", "floor"],
)
def test_hand_solutions(changes, amounts, eta):
    found = solve(replace(TWO, **changes))
    assert found.amounts == pytest.approx(amounts, abs=1e-5)
    assert found.eta == pytest.approx(eta, abs=1e-7)


def test_an_infeasible_program_is_an_error_and_not_a_plan():
    with pytest.raises(SolverError):
        solve(replace(TWO, headroom=np.array([-1.0]), drop=np.array([[1.0, 1.0]])))


def test_it_solves_after_the_caller_has_used_highs_with_other_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("threads", 3)
    other.minimize(other.addVariable(1, 2))
    assert solve(TWO).amounts == pytest.approx([30, 20], abs=1e-5)
    highspy.Highs.resetGlobalScheduler(True)


def test_a_search_that_runs_out_of_time_is_not_called_optimal(monkeypatch):
    """Equal sums of large whole steps, which branch and bound cannot settle in a second."""
    steps = np.random.default_rng(0).integers(1, 100, (6, 60)).astype(float)
    halves, ones = steps.sum(axis=1) // 2 + 0.5, np.ones(60)
    sides = (np.concatenate([halves, -halves]), np.vstack([steps, -steps]))
    monkeypatch.setattr("pvsa_spec.mitigation.model.TIME_LIMIT_S", 1.0)
    assert not solve(
        LinearProgram(*sides, np.zeros(0), np.zeros((0, 60)), ones, ones, 0 * ones, 1)
    ).is_optimal
    assert solve(TWO).is_optimal


def test_the_lp_file_has_the_same_optimum(tmp_path):
    (path := tmp_path / "plan.lp").write_text(lp_text(TWO, ["slow\nend", "fast"]))
    highs = highspy.Highs()
    highs.setOptionValue("threads", 1)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(90)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(arrays(float, (12, 5), elements=st.integers(-20, 100)))
def test_another_control_never_raises_the_optimum(table):
    excess, benefit, cost = table[:, 0] / 100, table[:, 1:] / 5000, 1 + np.abs(table[0, 1:]) / 50
    program = LinearProgram(
        excess, benefit, np.zeros(0), np.zeros((0, 4)), np.full(4, 50.0), np.zeros(4), cost, 1e4
    )
    whole, fewer = solve(program), solve(replace(program, limit=np.array([50.0, 50, 50, 0])))
    unpruned = linprog(
        [*cost, 1e4], -np.c_[benefit, np.ones(12)], -excess, bounds=[(0, 50)] * 4 + [(0, None)]
    )
    assert whole.objective <= fewer.objective + 0.02
    assert whole.objective == pytest.approx(unpruned.fun, abs=0.02)
