"""Whether each event's steady state is well damped, on that state's own Jacobian.

The shared one will not do: with a fast exciter, 0.04 rad more rotor angle can undamp a swing.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.simd import WIDE
from pvsa_spec.response.disturbances import BACKWARD_EULER, MIDPOINT, WITHOUT_REST, Rule
from pvsa_spec.response.shared.path import SharedPath
from pvsa_spec.solver.lu import BatchLu

_SLOWEST, _SLOW, _FASTEST, _SWINGS = 0.012, 0.19, 800.0, 12.0
_BETWEEN, _AT_EACH_RATE = (100.0, 1.5), 8
_SWING_STEPS, _ROUNDS = 30, 16
_DIED_OUT = 1e-2
"""Of a disturbance with unit variance. A swing starts below that once in 10,000 times, and a mode
that grows without swinging is raised far above it by the steps at its own rate."""


def is_well_damped(path: SharedPath, end: Floats, lanes: Bools) -> Bools:
    """Return those of `lanes` in which a random disturbance of the move `end` dies out, and soon.

    It is the test of `response.stability`, with no second chance. The swings get 80 s to shrink a
    hundredfold, so each decays by about 0.06 per s or more.
    """
    passed = np.zeros(WIDE, dtype=bool)
    if not lanes.any():
        return passed
    base, mass, (jacobian, rows) = path.base, path.equations.mass, path.linearized_at(end)
    scale = base.scale[base.states, None]
    x = np.random.default_rng(0).normal(size=scale.shape) * scale * path.alive[base.states]
    quick, exact = (
        BatchLu(each, WIDE) for each in (base.ordering, base.ordering.in_double_precision())
    )

    def steps_at(rate: float) -> Callable[[Floats, int, Rule], Floats]:
        # Long steps leave the common angle almost free, which takes double precision.
        lu, precision = (quick, base.precision[_SWINGS]) if rate > _SLOW else (exact, np.float64)
        lu.factor(jacobian, mass, np.full(WIDE, rate), rows, lanes)
        own = base.own_steps
        return partial(own.take, own.weights(lu, precision), rate * mass[base.states])

    x = (steps := steps_at(_FASTEST))(x, 4, BACKWARD_EULER)
    x = steps(x, _AT_EACH_RATE, MIDPOINT)
    x = (slowest := steps_at(_SLOWEST))(x, 1, WITHOUT_REST)
    x = slowest(x, 3 * _AT_EACH_RATE, MIDPOINT)
    for rate in (_SLOW, *_BETWEEN):
        x = steps_at(rate)(x, _AT_EACH_RATE, MIDPOINT)
    steps = steps_at(_SWINGS)
    for _ in range(_ROUNDS):
        x = steps(x, _SWING_STEPS, MIDPOINT)
        passed |= np.linalg.norm(slowest(x, 1, WITHOUT_REST) / scale, axis=0) < _DIED_OUT
        if (passed | ~lanes).all():
            break
    return np.asarray(passed & lanes)
