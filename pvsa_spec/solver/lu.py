"""Sparse LU of aE − J for a batch of lanes, which share one pattern and one pivot order.

Every lane has its own values, so each is solved in its own mode at vector speed.
"""

import numpy as np
from scipy.sparse import csc_array, tril, triu
from scipy.sparse.linalg import splu

from pvsa_spec.arrays import Bools, Floats, Indices
from pvsa_spec.dae.simd import (
    SIMD_WIDTH,
    aligned,
    as_row,
    compiled,
    every,
    if_less,
    is_idle,
    load,
    prefetch,
    store,
)
from pvsa_spec.solver.ordering import Ordering

_SMALLEST_PIVOT = 1e-10
AHEAD = 64  # entries to prefetch: the factors of a national grid do not fit in cache


class BatchLu:
    """The factors of one matrix per lane. Each SIMD vector has its own stretch of memory."""

    def __init__(self, ordering: Ordering, lanes: int) -> None:
        self.ordering = ordering
        kind = np.float32 if ordering.single_precision else np.float64
        self.factors = aligned((lanes // SIMD_WIDTH, len(ordering.columns) * SIMD_WIDTH), kind)
        self._work = aligned((len(ordering.source_row) * SIMD_WIDTH,))
        self._shape = (ordering.source_row, ordering.lower, ordering.upper, ordering.columns)

    def factor(
        self, jacobian: Floats, mass: Floats, inverse_step: Floats, rows: Floats, lanes: Bools
    ) -> None:
        """Factor `step_matrix` of `lanes`, and of their neighbours in a SIMD vector."""
        order = self.ordering
        matrix = (order.entry_starts, order.entry_columns, order.diagonal_columns, jacobian)
        step = (mass, as_row(inverse_step), rows, as_row(lanes))
        _factor(*matrix, *step, *self._shape, self.factors, self._work)

    def solve(self, right: Floats, lanes: Bools, out: Floats) -> Floats:
        """Put the solution for `lanes` into `out`, which may be `right`, and return it."""
        factors = (*self._shape, self.factors, self._work)
        _solve(right, out, as_row(lanes), self.ordering.source_column, *factors)
        return out

    def factors_of(self, lane: int) -> Floats:
        """One lane's, in the order of `Ordering.columns`."""
        return self.factors[lane // SIMD_WIDTH, lane % SIMD_WIDTH :: SIMD_WIDTH].astype(float)


class SingleLu:
    """The factors of one matrix, with pivots of its own. Raises `RuntimeError` if it has none.

    They are SuperLU's, whose own solve takes several times as long on a network's thin factors.
    """

    def __init__(self, matrix: csc_array, threshold: float, *, symmetric: bool = True) -> None:
        lu = splu(matrix, "MMD_AT_PLUS_A", threshold, options={"SymmetricMode": symmetric})
        self._rows, self._columns, self._pivots = lu.perm_r, lu.perm_c, lu.U.diagonal()
        strict = (tril(lu.L, -1, "csr"), triu(lu.U, 1, "csr"))
        self._lower, self._upper = (
            (m.indptr.astype(np.uint32), m.indices.astype(np.uint32), m.data) for m in strict
        )

    def solve(self, right: Floats) -> Floats:
        work = np.empty(len(right))
        work[self._rows] = right
        _solve_one(*self._lower, *self._upper, self._pivots, work)
        return np.asarray(work[self._columns])


@compiled
def _solve_one(
    lower: Indices,
    lower_columns: Indices,
    lower_values: Floats,
    upper: Indices,
    upper_columns: Indices,
    upper_values: Floats,
    pivots: Floats,
    work: Floats,
) -> None:
    for i in range(len(work)):
        value = work[i]
        for k in range(lower[i], lower[i + 1]):
            value -= lower_values[k] * work[lower_columns[k]]
        work[i] = value
    for i in range(len(work) - 1, -1, -1):
        value = work[i]
        for k in range(upper[i], upper[i + 1]):
            value -= upper_values[k] * work[upper_columns[k]]
        work[i] = value / pivots[i]


@compiled
def _factor(
    entry_starts: Indices,
    entry_columns: Indices,
    diagonal_columns: Indices,
    jacobian: Floats,
    mass: Floats,
    inverse_step: Floats,
    rows: Floats,
    chosen: Floats,
    source_row: Indices,
    lower: Indices,
    upper: Indices,
    columns: Indices,
    all_factors: Floats,
    work: Floats,
) -> None:
    """Row by row. The diagonal holds the inverse of each pivot."""
    zero, smallest, one = every(0.0), every(_SMALLEST_PIVOT), np.uint32(1)
    for lane in range(0, rows.shape[1], SIMD_WIDTH):
        if is_idle(chosen, lane):
            continue
        factors = all_factors[lane // SIMD_WIDTH]
        for i in range(len(source_row)):
            row, soon = source_row[i], source_row[min(i + 4, len(source_row) - 1)]
            prefetch(rows, soon, lane)
            for k in range(entry_starts[soon], entry_starts[soon + one]):
                prefetch(jacobian, k, lane)
            for k in range(lower[i], lower[i + 1]):
                prefetch(factors, k + AHEAD, 0)
                store(work, columns[k], 0, zero)
            for k in range(upper[i], upper[i + 1]):
                prefetch(factors, k + AHEAD, 0)
                store(work, columns[k], 0, zero)
            kind = load(rows, row, lane)
            for k in range(entry_starts[row], entry_starts[row + one]):
                value = if_less(kind, zero, zero - load(jacobian, k, lane), zero)
                store(work, entry_columns[k], 0, value)
            value = load(work, diagonal_columns[i], 0) + if_less(kind, zero, zero, kind)
            store(
                work, diagonal_columns[i], 0, value + every(mass[row]) * load(inverse_step, 0, lane)
            )
            for k in range(lower[i], lower[i + 1]):
                above = columns[k]
                multiplier = load(work, above, 0) * load(factors, upper[above], 0)
                store(factors, k, 0, multiplier)
                for m in range(upper[above] + one, upper[above + one]):
                    reduced = load(work, columns[m], 0) - multiplier * load(factors, m, 0)
                    store(work, columns[m], 0, reduced)
            for k in range(upper[i] + one, upper[i + 1]):
                store(factors, k, 0, load(work, columns[k], 0))
            pivot = load(work, i, 0)
            pivot = if_less(pivot * pivot, smallest * smallest, smallest, pivot)
            store(factors, upper[i], 0, every(1.0) / pivot)


@compiled
def _solve(
    right: Floats,
    out: Floats,
    chosen: Floats,
    source_column: Indices,
    source_row: Indices,
    lower: Indices,
    upper: Indices,
    columns: Indices,
    all_factors: Floats,
    work: Floats,
) -> None:
    last, one = len(source_row) - 1, np.uint32(1)
    for lane in range(0, right.shape[1], SIMD_WIDTH):
        if is_idle(chosen, lane):
            continue
        factors = all_factors[lane // SIMD_WIDTH]
        for i in range(last + 1):
            prefetch(right, source_row[min(i + 12, last)], lane)
            value = load(right, source_row[i], lane)
            for k in range(lower[i], lower[i + 1]):
                prefetch(factors, k + AHEAD, 0)
                value -= load(factors, k, 0) * load(work, columns[k], 0)
            store(work, i, 0, value)
        for i in range(last, -1, -1):
            prefetch(out, source_column[max(i - 12, 0)], lane)
            value = load(work, i, 0)
            for k in range(upper[i] + one, upper[i + 1]):
                prefetch(factors, np.int64(k) - AHEAD, 0)
                value -= load(factors, k, 0) * load(work, columns[k], 0)
            value = value * load(factors, upper[i], 0)
            store(work, i, 0, value)
            store(out, source_column[i], lane, value)
