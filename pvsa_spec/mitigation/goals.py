"""How high each relay's voltage may rise at each instant, under the two goals."""

import numpy as np

from pvsa_spec.arrays import Floats, Ints


def dwell_ceiling(upper: Floats, level: float, reset: float, cells: int) -> Floats:
    """Return the ceiling of one stage under `no_trip`: [time].

    Staying under the level for one cell in every `cells` is not a convex condition. So each
    excursion of the unmitigated bound `upper` is excused for its first `cells` − 1 cells, and z
    must be under the `reset` level in the cell after them. That is sufficient for no trip.
    """
    ceiling, k = np.full(len(upper), level, dtype=float), 0
    while k < len(upper):
        if upper[k] <= level or cells == 1:
            k += 1
            continue
        ceiling[k : k + cells - 1] = np.inf
        ceiling[k + cells - 1 : k + cells] = reset
        # What is still high after that must stay down, until it has fallen back by itself.
        k += cells
        while k < len(upper) and upper[k - 1] > level and upper[k] > level:
            k += 1
    return ceiling


def ceilings(upper: Floats, levels: Floats, resets: Floats, cells: Ints) -> Floats:
    """Return the lowest of the stages' ceilings: [output, time]. The rest is [output, stage].

    One cell means no excuse, which is the goal `no_pickup`.
    """
    ceiling = np.full(upper.shape, np.inf)
    for (output, stage), level in np.ndenumerate(levels):
        if np.isfinite(level):
            reset, dwell = float(resets[output, stage]), int(cells[output, stage])
            own = dwell_ceiling(upper[output], level, reset, dwell)
            ceiling[output] = np.minimum(ceiling[output], own)
    return ceiling
