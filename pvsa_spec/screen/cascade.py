"""The additive cascade map and its least fixed point."""

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints

NEVER = -1


def cascade_map(
    tripped: Bools, seed: Floats, coupling: Floats, live: Bools, usable_margin: float
) -> Bools:
    """Φ(S) = S ∪ {i live : K_i,seed + Σ_{j ∈ S} K_ij > u}, with the usable margin u = 1 − ε − r.

    `tripped`, `seed` and `live` are [event, output], and `coupling` is [tripped output, output].
    An erosion that could not be bounded is infinite.
    """
    total = seed + tripped @ np.minimum(coupling, 1e12)
    return np.asarray(tripped | (live & ((total > usable_margin) | (total >= 1))))


def fixed_point(
    start: Bools, seed: Floats, coupling: Floats, live: Bools, usable_margin: float
) -> Ints:
    """Return the round in which each output joins the fixed point, or NEVER: [event, output].

    The outputs of `start` join in round 0. There are at most as many rounds as outputs.
    """
    tripped = start & live
    rounds = np.where(tripped, 0, NEVER)
    for count in range(1, seed.shape[-1] + 1):
        grown = cascade_map(tripped, seed, coupling, live, usable_margin)
        if (grown == tripped).all():
            break
        rounds[grown & ~tripped], tripped = count, grown
    return rounds
