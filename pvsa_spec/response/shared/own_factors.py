"""Free steps of `WIDE` lanes with a matrix each, on the terms that lie between the states."""

import numpy as np

from pvsa_spec.arrays import Floats, Indices, Ints
from pvsa_spec.dae.simd import (
    SIMD_WIDTH,
    WIDE,
    aligned,
    compiled,
    every,
    every_wide,
    load,
    load_wide,
    store,
    store_wide,
)
from pvsa_spec.response.disturbances import Rule
from pvsa_spec.response.shared.substitutions import Substitution
from pvsa_spec.solver.lu import BatchLu
from pvsa_spec.solver.ordering import Ordering


class OwnSteps:
    """With the weights packed in the order of their use, a step takes a third of the time."""

    def __init__(self, ordering: Ordering, whole: Substitution, rows: Ints, columns: Ints) -> None:
        """`rows` and `columns` are the pivots of the states."""
        targets, starts, read, self._picks = whole.between(rows, columns)
        used = np.unique(np.concatenate([targets, read, rows, columns]))
        targets, read, own_rows, own_columns = (
            np.searchsorted(used, each).astype(np.uint32) for each in (targets, read, rows, columns)
        )
        self._shape, self._size = (starts, targets, read, own_rows, own_columns), len(used)
        diagonals = ordering.upper[:-1]
        of_row = diagonals[np.searchsorted(diagonals, self._picks, "right") - 1]
        self._diagonals = np.where(
            self._picks < diagonals[0], len(ordering.columns), of_row
        ).astype(np.uint32)

    def weights(self, lu: BatchLu, precision: type) -> Floats:
        """Return `weights_of` each lane's factors: [term, lane]."""
        found = aligned((len(self._picks), WIDE), precision)
        _pack(lu.factors, self._picks, self._diagonals, found)
        return found

    def take(self, weights: Floats, gain: Floats, x: Floats, count: int, rule: Rule) -> Floats:
        """Return `x`, which is [state, lane], after `count` steps. `gain` is aE."""
        work, moved = (aligned((rows, WIDE), weights.dtype.type) for rows in (self._size, len(x)))
        moved[:] = x
        _take(count, *rule, gain, *self._shape, weights, work, moved)
        return moved


@compiled
def _pack(factors: Floats, picks: Indices, diagonals: Indices, weights: Floats) -> None:
    """An index past the end stands for 1, which is the diagonal of L."""
    count = factors.shape[1] // SIMD_WIDTH
    for k in range(len(picks)):
        for vector in range(len(factors)):
            weight = every(1.0)
            if picks[k] < count:
                if diagonals[k] < count:
                    weight = load(factors, vector, SIMD_WIDTH * diagonals[k])
                if picks[k] != diagonals[k]:
                    weight = every(0.0) - weight * load(factors, vector, SIMD_WIDTH * picks[k])
            store(weights, k, SIMD_WIDTH * vector, weight)


@compiled
def _take(
    count: int,
    of_w: float,
    of_x: float,
    gain: Floats,
    starts: Indices,
    targets: Indices,
    read: Indices,
    rows: Indices,
    columns: Indices,
    weights: Floats,
    work: Floats,
    x: Floats,
) -> None:
    for _ in range(count):
        for k in range(len(x)):
            store_wide(work, rows[k], every_wide(x, gain[k]) * load_wide(x, k))
        for row in range(len(targets)):
            value = every_wide(x, 0)
            for term in range(starts[row], starts[row + 1]):
                value += load_wide(weights, term) * load_wide(work, read[term])
            store_wide(work, targets[row], value)
        for k in range(len(x)):
            new = every_wide(x, of_w) * load_wide(work, columns[k])
            store_wide(x, k, new + every_wide(x, of_x) * load_wide(x, k))
