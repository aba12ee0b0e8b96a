"""What a linearization must pass before anything is certified on it."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np
from scipy.sparse import csr_array

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import NetworkError
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.solver.integrator import matrix_at
from pvsa_spec.solver.lu import SingleLu
from pvsa_spec.solver.ordering import SingularError
from pvsa_spec.wording import decade_above

EQUILIBRIUM_PU = 1e-4
AGREEMENT = 1e-3
RESOLVED_GROWTH_PER_S = 0.15
"""The growth test cannot tell anything slower from a mode without damping."""

_TEST_STEP_S, _TEST_STEPS = 0.05, 300


class CheckOutcome(StrEnum):
    PASSED = auto()
    WARNING = auto()
    FAILED = auto()
    """No event can be certified on this model."""


@dataclass(frozen=True)
class Check:
    """One check of an operating point."""

    name: str
    outcome: CheckOutcome
    detail: str


def checked_solver(equations: Equations) -> tuple[Solver, list[Check]]:
    """Return the solver of a mode, or raise if it has no regular equilibrium."""
    batch = Batch(equations, 1)
    residual = batch.residual_from_here(batch.every_lane, 1.0)[:, 0]
    batch.linearize(batch.every_lane)
    jacobian = batch.jacobian[:, 0]
    pattern, algebraic = equations.jacobian_pattern, equations.size - equations.states
    if not len(residual) == len(equations.mass) == len(equations.names):
        raise NetworkError("the model has more or fewer equations than variables.")
    live = batch.rows[pattern.rows, 0] < 0
    if (broken := pattern.rows[live & ~np.isfinite(jacobian)]).size:
        residual[broken] = np.nan
    _require_equilibrium(equations, residual)
    try:
        solver = Solver.of(equations)
    except SingularError:
        raise NetworkError(
            "the model is singular at the operating point. Look for a controller with zero gains "
            "and time constants, or for an island without a voltage source."
        ) from None
    return solver, [
        Check(
            "dimensions",
            CheckOutcome.PASSED,
            f"{equations.states} states, {algebraic} algebraic variables",
        ),
        Check(
            "finite entries",
            CheckOutcome.PASSED,
            f"{equations.jacobian_entries} entries in the Jacobian",
        ),
        Check(
            "equilibrium",
            CheckOutcome.PASSED,
            f"largest residual below {decade_above(np.abs(residual).max(), 1e-7):g} pu",
        ),
        Check("regularity", CheckOutcome.PASSED, "aE − J has an LU factorization"),
    ]


def agreement(equations: Equations) -> Check:
    """Compare the Jacobian with differences of the residual, in seeded random directions."""
    batch, pattern = Batch(equations, 1), equations.jacobian_pattern
    direction, lanes = np.random.default_rng(0).uniform(-1, 1, batch.w.shape), batch.every_lane
    here, free = batch.derivative(lanes).copy(), batch.rows < 0
    batch.linearize(lanes)
    entries = (batch.jacobian[:, 0], pattern.columns, pattern.starts)
    jacobian = csr_array(entries, shape=(equations.size,) * 2)
    batch.w += 1e-7 * direction
    with np.errstate(all="ignore"):
        change = (batch.derivative(lanes, update_flags=False) - here) / 1e-7
        error = np.abs(change - jacobian @ direction) / (1 + abs(jacobian) @ np.abs(direction))
    # A variable on a kink agrees on one side only, so a row is judged by its best direction.
    worst = np.where(free, np.nan_to_num(error, nan=1.0), 0).min(axis=1)
    if worst.max() <= AGREEMENT:
        return Check("agreement with the residual", CheckOutcome.PASSED, f"to within {AGREEMENT:g}")
    name = equations.names[int(worst.argmax())]
    detail = f"the Jacobian is off by {worst.max():.2g} at {name}, so the linear tier is not used"
    return Check("agreement with the residual", CheckOutcome.WARNING, detail)


def stability(equations: Equations, window_s: float) -> Check:
    """Fail a mode with a disturbance that doubles within the window, and warn of slower ones."""
    growth, name = growth_rate(equations)
    if growth <= RESOLVED_GROWTH_PER_S:
        return Check(
            "unstable modes", CheckOutcome.PASSED, f"none grows by {RESOLVED_GROWTH_PER_S:g} per s"
        )
    doubling_s = math.log(2) / growth
    detail = f"a mode doubles every {doubling_s:.2g} s, chiefly in {name}"
    return Check(
        "unstable modes",
        CheckOutcome.FAILED if doubling_s < window_s else CheckOutcome.WARNING,
        detail,
    )


def growth_rate(equations: Equations) -> tuple[float, str]:
    """Return the largest real part of the eigenvalues, and a state that the mode moves.

    It is the rate at which a random disturbance ends up growing under the trapezoidal rule, which
    keeps stable and unstable modes apart at any step.
    """
    if not equations.mass.any():
        return 0.0, ""
    matrix = matrix_at(Batch(equations, 1), 2 / _TEST_STEP_S)
    factors = SingleLu(matrix, 1e-4)
    weight = 2 / _TEST_STEP_S * equations.mass
    state, sizes = np.random.default_rng(0).normal(size=equations.size) * (weight > 0), [0.0]
    for _ in range(_TEST_STEPS):
        state = (2 * factors.solve(weight * state) - state) * (weight > 0)
        sizes.append(sizes[-1] + math.log(size := float(np.abs(state).max()) + 1e-300))
        state /= size
    span = _TEST_STEPS // 3
    growth = (max(sizes[-span:]) - max(sizes[-2 * span : -span])) / (span * _TEST_STEP_S)
    return growth, equations.names[int(np.abs(state).argmax())]


def _require_equilibrium(equations: Equations, residual: Floats) -> None:
    size = np.nan_to_num(np.abs(residual), nan=np.inf)
    if size.max() <= EQUILIBRIUM_PU:
        return
    rows = np.argsort(-size, kind="stable")[: int((size > EQUILIBRIUM_PU).sum())]
    by_model: dict[str, dict[str, int]] = {}
    for row in rows.tolist():
        _, model, *device = equations.names[row].split(" ")
        by_model.setdefault(model.split("_")[0], {}).setdefault(" ".join(device), row)
    listed = "; ".join(
        ", ".join(f"{equations.names[row]}: {residual[row]:.3g}" for row in [*devices.values()][:5])
        + (f" and {len(devices) - 5} more" if len(devices) > 5 else "")
        for devices in by_model.values()
    )
    advice = (
        "A dynamic model at that bus does not take over its power flow. Check its shares."
        if list(by_model) == ["Bus"]
        else "Correct their data, or replace the model under network.replace_models."
    )
    raise NetworkError(
        f"the dynamic models do not start in equilibrium. Residuals: {listed}. {advice}"
    )
