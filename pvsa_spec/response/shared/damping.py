"""Whether each event's steady state is well damped, on that state's own Jacobian.

The shared one will not do: with a fast exciter, 0.04 rad more rotor angle can undamp a swing.
"""

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.simd import SIMD_WIDTH, WIDE, aligned
from pvsa_spec.response.disturbances import BACKWARD_EULER, MIDPOINT, WITHOUT_REST, Rule
from pvsa_spec.response.shared.base import BaseModel
from pvsa_spec.response.shared.path import SharedPath
from pvsa_spec.solver.lu import BatchLu

_SLOWEST, _SLOW, _FASTEST, _SWINGS = 0.012, 0.19, 800.0, 12.0
_BETWEEN, _AT_EACH_RATE = (100.0, 1.5), 8
_SWING_STEPS, _ROUNDS = 20, 24
_DIED_OUT = 1e-2
"""Of a disturbance with unit variance. A swing starts below that once in 10,000 times, and a mode
that grows without swinging is raised far above it by the steps at its own rate."""
_ALL = np.ones(SIMD_WIDTH, dtype=bool)


def is_well_damped(path: SharedPath, end: Floats, lanes: Bools) -> Bools:
    """Return those of `lanes` in which a random disturbance of the move `end` dies out, and soon.

    It is the test of `response.stability`, with no second chance. The swings get 80 s to shrink a
    hundredfold, so each decays by about 0.06 per s or more.
    """
    passed, chosen = np.zeros(WIDE, dtype=bool), np.flatnonzero(lanes)
    if not len(chosen):
        return passed
    jacobian, rows = path.linearized_at(end)
    equations, ordering = path.equations, path.base.ordering
    factors = (BatchLu(ordering, SIMD_WIDTH), BatchLu(ordering.in_double_precision(), SIMD_WIDTH))
    moving = path.alive[: equations.states] & (equations.mass[: equations.states, None] > 0)
    for first in range(0, len(chosen), SIMD_WIDTH):
        own = np.resize(chosen[first : first + SIMD_WIDTH], SIMD_WIDTH)
        matrix = (jacobian.take(own, axis=1), rows.take(own, axis=1))
        passed[own] = _dies_out(path.base, *matrix, moving[:, own], *factors)
    return passed


def _dies_out(
    base: BaseModel, jacobian: Floats, rows: Floats, moving: Bools, quick: BatchLu, exact: BatchLu
) -> Bools:
    """Long steps take the `exact` factors, as they leave the common angle almost free."""
    scale, passed = base.scale[: len(moving), None], ~_ALL
    x, left = aligned((2, *moving.shape))
    x[:] = np.random.default_rng(0).normal(size=scale.shape) * scale * moving

    def at(lu: BatchLu, rate: float, *parts: tuple[int, Rule]) -> None:
        lu.factor(jacobian, base.equations.mass, np.full(SIMD_WIDTH, rate), rows, _ALL)
        for count, rule in parts:
            base.free_steps.take(lu, x, rate, count, rule, _ALL)

    each = (_AT_EACH_RATE, MIDPOINT)
    at(quick, _FASTEST, (4, BACKWARD_EULER), each)
    at(exact, _SLOW, each)
    at(exact, _SLOWEST, (1, WITHOUT_REST), each, each, each)
    for rate in _BETWEEN:
        at(quick, rate, each)
    at(quick, _SWINGS)
    for _ in range(_ROUNDS):
        base.free_steps.take(quick, x, _SWINGS, _SWING_STEPS, MIDPOINT, _ALL)
        left[:] = x
        base.free_steps.take(exact, left, _SLOWEST, 1, WITHOUT_REST, _ALL)
        if (passed := passed | (np.linalg.norm(left / scale, axis=0) < _DIED_OUT)).all():
            break
    return passed
