"""Steps of a free disturbance of the states, on the rows of the factors that the states reach."""

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Indices
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.simd import SIMD_WIDTH, aligned, compiled, every, load, prefetch, store
from pvsa_spec.solver.lu import AHEAD, BatchLu
from pvsa_spec.solver.ordering import Ordering

Rule = tuple[float, float]
"""A step solves (aE − J) w = aE x. The next x is the first of these × w + the second × x."""
BACKWARD_EULER: Rule = (1.0, 0.0)
"""A step of 1/a, which multiplies each mode by a / (a − λ)."""
MIDPOINT: Rule = (2.0, -1.0)
"""A step of 2/a, with w halfway: (a + λ) / (a − λ). It damps no swing."""
WITHOUT_REST: Rule = (-1.0, 1.0)
"""−λ / (a − λ). It takes out λ = 0: the common angle, and a frequency that nothing holds."""


class FreeSteps:
    """Half the rows of a network's factors have no part in how one state moves another."""

    def __init__(self, equations: Equations, ordering: Ordering) -> None:
        self._mass, states = equations.mass[: equations.states], slice(equations.states)
        pivots = (ordering.source_row, ordering.source_column)
        rows, columns = (np.argsort(each)[states].astype(np.uint32) for each in pivots)
        pattern = (ordering.lower, ordering.upper, ordering.columns)
        self._shape = (rows, columns, _between(rows, columns, *pattern), *pattern)

    def take(
        self, lu: BatchLu, x: Floats, rate: float, count: int, rule: Rule, lanes: Bools
    ) -> None:
        """Step `x`, which is [state, lane], with the factors that `lu` holds for a = `rate`.

        The lanes that share a SIMD vector with one of `lanes` go along.
        """
        work = aligned((len(lu.ordering.source_row) * SIMD_WIDTH,))
        for vector in np.flatnonzero(lanes.reshape(-1, SIMD_WIDTH).any(axis=1)).tolist():
            work[:] = 0
            lane, factors = vector * SIMD_WIDTH, lu.factors[vector]
            _take(count, *rule, rate * self._mass, *self._shape, factors, work, x, lane)


@compiled
def _between(
    rows: Indices, wanted: Indices, lower: Indices, upper: Indices, columns: Indices
) -> Indices:
    """Return the pivots that a right-hand side in `rows` reaches, or that `wanted` needs."""
    is_reached, is_needed = np.zeros(len(lower) - 1, np.bool_), np.zeros(len(lower) - 1, np.bool_)
    for k in range(len(rows)):
        is_reached[rows[k]], is_needed[wanted[k]] = True, True
    for i in range(len(is_reached)):
        for k in range(lower[i], lower[i + 1]):
            is_reached[i] |= is_reached[columns[k]]
    found, count = np.empty(len(is_reached), np.uint32), 0
    for i in range(len(is_reached)):
        if is_reached[i] or is_needed[i]:
            found[count], count = i, count + 1
            for k in range(upper[i], upper[i + 1]):
                is_needed[columns[k]] = True
    return found[:count]


@compiled
def _take(
    count: int,
    of_w: float,
    of_x: float,
    gain: Floats,
    rows: Indices,
    state_columns: Indices,
    pivots: Indices,
    lower: Indices,
    upper: Indices,
    columns: Indices,
    factors: Floats,
    work: Floats,
    x: Floats,
    lane: int,
) -> None:
    one = np.uint32(1)
    for _ in range(count):
        for i in pivots:
            store(work, i, 0, every(0.0))
        for k in range(len(gain)):
            store(work, rows[k], 0, every(gain[k]) * load(x, k, lane))
        for i in pivots:
            value = load(work, i, 0)
            for m in range(lower[i], lower[i + 1]):
                prefetch(factors, m + AHEAD, 0)
                value -= load(factors, m, 0) * load(work, columns[m], 0)
            store(work, i, 0, value)
        for i in pivots[::-1]:
            value = load(work, i, 0)
            for m in range(upper[i] + one, upper[i + 1]):
                prefetch(factors, np.int64(m) - AHEAD, 0)
                value -= load(factors, m, 0) * load(work, columns[m], 0)
            store(work, i, 0, value * load(factors, upper[i], 0))
        for k in range(len(gain)):
            new = every(of_w if gain[k] else 0.0) * load(work, state_columns[k], 0)
            store(x, k, lane, new + every(of_x) * load(x, k, lane))
