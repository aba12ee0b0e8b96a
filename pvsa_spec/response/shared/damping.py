"""The test of `response.stability` on shared factors, with a margin for what those leave out."""

import numpy as np

from pvsa_spec.arrays import Bools
from pvsa_spec.dae.simd import WIDE
from pvsa_spec.response.shared.base import RATES
from pvsa_spec.response.shared.steps import BACKWARD_EULER, MIDPOINT, SharedSteps
from pvsa_spec.response.stability import DIED_OUT

_AT_EACH_RATE = 5
_SWINGS, _SWING_STEPS, _ROUNDS = RATES[3], 40, 12
_WITHOUT_REST = (RATES[-1], 1, (-1.0, 1.0))  # takes out λ = 0, which is the common angle


def is_well_damped(steps: SharedSteps, lanes: Bools) -> Bools:
    """Return those of `lanes` in which a random disturbance dies out, and soon.

    The swings get 80 s to shrink a thousandfold, so each decays by about 0.09 per s or more.
    """
    passed, scale = np.zeros(WIDE, dtype=bool), steps.base.scale[steps.base.states, None]
    if not lanes.any():
        return passed
    x = np.random.default_rng(0).normal(size=scale.shape) * scale + np.zeros(WIDE)
    x = steps.damp(steps.damp(x, RATES[0], 4, BACKWARD_EULER), *_WITHOUT_REST)
    for rate in RATES:
        x = steps.damp(x, rate, _AT_EACH_RATE, MIDPOINT)
    for _ in range(_ROUNDS):
        x = steps.damp(x, _SWINGS, _SWING_STEPS, MIDPOINT)
        passed |= np.linalg.norm(steps.damp(x, *_WITHOUT_REST) / scale, axis=0) < DIED_OUT
        if (passed | ~lanes).all():
            break
    return np.asarray(lanes & passed)
