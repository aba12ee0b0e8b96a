"""The rules of Newton's method with a kept Jacobian, for each lane on its own."""

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.simd import SIMD_WIDTH, compiled, every, if_less, is_idle, load, put, store

MOST_ITERATIONS = 40
"""Of a jump."""
FLAG_ITERATIONS = 12
"""A comparator on its edge can flip for ever, so later iterations leave flags alone."""
TOLERANCE_PU = 2e-6
UNKNOWN_CONTRACTION = 0.5

_ITERATIONS_OF_A_STEP = 16
_MOST_SETBACKS, _LOST_MOVE, _CAN_BE_CUT_S = 2, 1e-3, 4e-5
"""A shorter step is cheaper than going on with moves that grow."""
_LARGEST_MOVE, _FAR_MOVE = 0.4, 0.1
_SLOW, _FASTEST, _SLOWEST = 0.2, 0.005, 0.9


@compiled
def take_move(move: Floats, weights: Floats, chosen: Floats, w: Floats) -> Floats:
    """Add `move` to the chosen lanes, cut short if large. Return its weighted size: [lane]."""
    sizes, zero, most = np.zeros_like(chosen), every(0.0), every(_LARGEST_MOVE)
    for lane in range(0, w.shape[1], SIMD_WIDTH):
        if is_idle(chosen, lane):
            continue
        size, network, broken = zero, zero, zero
        for row in range(len(w)):
            part = load(move, row, lane) * every(weights[row])
            part = if_less(part, zero, zero - part, part)
            size, broken = if_less(size, part, part, size), broken + part * zero
            if weights[row] > 0.1:
                network = if_less(network, part, part, network)
        store(sizes, 0, lane, size + broken)
        share = if_less(most, network, most / network, every(1.0))
        for row in range(len(w)):
            put(w, row, lane, load(w, row, lane) + share * load(move, row, lane), chosen)
    return sizes.ravel()


@compiled
def review(
    iteration: int,
    size: Floats,
    last_size: Floats,
    jumping: Bools,
    step_s: Floats,
    tolerance: float,
    setbacks: Ints,
    contraction: Floats,
    pending: Bools,
    solved: Bools,
    stale: Bools,
    iterations: Ints,
) -> bool:
    """Update `setbacks` and what follows by the size of each move. Return whether any is pending.

    With a contraction c, what is left after a move is about its size × c / (1 − c).
    """
    for lane in range(len(size)):
        if not pending[lane]:
            continue
        iterations[lane] = iteration + 1
        if not np.isfinite(size[lane]):
            pending[lane] = False
            continue
        if iteration:
            contraction[lane] = min(max(size[lane] / last_size[lane], _FASTEST), _SLOWEST)
        # A jump's first moves are so large that they hide a slower part of the error.
        rate = max(contraction[lane], _SLOW) if jumping[lane] else contraction[lane]
        most = MOST_ITERATIONS if jumping[lane] else _ITERATIONS_OF_A_STEP
        solved[lane] = size[lane] * rate < tolerance * (1 - rate)
        setbacks[lane] += iteration > 1 and size[lane] > max(last_size[lane], _LOST_MOVE)
        is_lost = setbacks[lane] >= _MOST_SETBACKS and step_s[lane] > _CAN_BE_CUT_S
        pending[lane] = not solved[lane] and iteration + 1 < most and not is_lost
        # A new Jacobian costs about as much as three iterations.
        is_long = iteration % 4 == 3 and size[lane] * contraction[lane] ** 3 > tolerance
        is_slow = (iteration > 0 and contraction[lane] > _SLOW) or is_long
        stale[lane] |= pending[lane] and (is_slow or size[lane] > _FAR_MOVE)
    return bool(pending.any())
