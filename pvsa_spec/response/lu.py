"""Sparse LU of aE − J for a block of lanes, which share one pattern and one pivot order.

Every lane has its own values, so each is solved in its own mode at vector speed. The order comes
from SuperLU once. Where it does not suit a lane, Newton's method fails and the caller reorders.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.grid.equations import Pattern
from pvsa_spec.grid.packs import PACK, compiled, every, if_less, load, prefetch, store

Indices = NDArray[np.int32]

_SMALLEST_PIVOT = 1e-10
_AHEAD = 64  # entries to prefetch: the factors of a national grid do not fit in cache


class SingularError(ArithmeticError):
    """The matrix has no inverse."""


def step_matrix(pattern: Pattern, jacobian: Floats, gain: Floats, rows: Floats) -> csc_array:
    """Return aE − J of one lane. `gain` is aE over the states, and `rows` is `Block.rows`."""
    size = len(rows)
    values = np.where(rows[pattern.rows] < 0, -jacobian, 0.0)
    values[pattern.rows == pattern.columns] += np.maximum(rows, 0)
    values[pattern.rows == pattern.columns] += np.pad(gain, (0, size - len(gain)))
    return csr_array((values, pattern.columns, pattern.starts), shape=(size, size)).tocsc()


@dataclass(frozen=True)
class Ordering:
    """Permutations, and the pattern of L and U together, by rows."""

    source_row: Indices
    source_column: Indices
    starts: Indices
    diagonals: Indices
    columns: Indices
    entry_columns: Indices
    """The permuted column of each entry of the matrix."""
    smallest_pivot: float
    single_precision: bool = False
    """Store the factors in half the memory, which is what limits the speed on a large grid."""

    @classmethod
    def of(cls, pattern: Pattern, matrix: csc_array, threshold: float = 1e-6) -> "Ordering":
        """Pivot on the diagonal unless it is below `threshold` times its column's largest entry."""
        if not np.isfinite(matrix.data).all():
            raise SingularError
        options = {"SymmetricMode": True, "Equil": False}
        try:
            lu = splu(matrix, "MMD_AT_PLUS_A", threshold, relax=1, panel_size=1, options=options)
        except RuntimeError as error:
            raise SingularError from error
        place = _postorder(lu.perm_r[pattern.rows], lu.perm_c[pattern.columns], len(lu.perm_r))
        source_row, column_place = np.argsort(place[lu.perm_r]), place[lu.perm_c]
        filled = _fill_in(pattern.starts, column_place[pattern.columns], source_row)
        parts = (source_row, np.argsort(column_place), *filled, column_place[pattern.columns])
        rows, columns, starts, diagonals, fill, entries = (part.astype(np.int32) for part in parts)
        smallest = float(np.abs(lu.U.diagonal()).min())
        return cls(rows, columns, starts, diagonals, fill, entries, smallest)


class BlockLu:
    """The factors of one matrix per lane. Each pack of lanes has its own stretch of memory."""

    def __init__(self, pattern: Pattern, ordering: Ordering, lanes: int) -> None:
        self.pattern, self.ordering = pattern, ordering
        kind = np.float32 if ordering.single_precision else np.float64
        self._factors = _aligned((lanes // PACK, len(ordering.columns), PACK), kind)
        self._work = _aligned((len(ordering.source_row), PACK))
        self._shape = (ordering.source_row, ordering.starts, ordering.diagonals, ordering.columns)

    def factor(self, jacobian: Floats, gain: Floats, rows: Floats, lanes: Bools) -> None:
        """Factor `step_matrix` of `lanes`, and of their neighbours in a pack."""
        entries = (self.pattern.starts, self.pattern.columns, self.ordering.entry_columns)
        for pack in _packs(lanes):
            result = (self._factors[pack], self._work)
            _factor(*entries, jacobian, gain, rows, pack * PACK, *self._shape, *result)

    def solve(self, right: Floats, lanes: Bools) -> Floats:
        """Overwrite `right` with the solution for `lanes`, and return it."""
        unknowns = self.ordering.source_column
        for pack in _packs(lanes):
            _solve(right, pack * PACK, unknowns, *self._shape, self._factors[pack], self._work)
        return right


def _packs(lanes: Bools) -> list[int]:
    return np.flatnonzero(lanes.reshape(-1, PACK).any(axis=1)).tolist()


def _aligned(shape: tuple[int, ...], kind: type = np.float64) -> Floats:
    """Zeros that start on a cache line, so that no pack straddles two."""
    memory: Floats = np.zeros(math.prod(shape) + 64, kind)
    first = -memory.ctypes.data % 64 // memory.itemsize
    return memory[first : first + math.prod(shape)].reshape(shape)


def _postorder(rows: Ints, columns: Ints, size: int) -> Ints:
    """Renumber the pivots so that each subtree of their elimination tree is contiguous.

    The factors stay the same, and a solve finds what it needs still in the processor's cache.
    """
    later, earlier = np.maximum(rows, columns), np.minimum(rows, columns)
    by_later = np.argsort(later, kind="stable")
    return _number_subtrees(
        later[by_later].astype(np.int64), earlier[by_later].astype(np.int64), size
    )


@compiled
def _number_subtrees(later: Ints, earlier: Ints, size: int) -> Ints:
    parent, ancestor = np.full(size, size), np.full(size, size)
    for k in range(len(later)):
        node = earlier[k]
        while node < later[k]:
            above, ancestor[node] = ancestor[node], later[k]
            if above == size:
                parent[node] = later[k]
            node = above
    weight = np.ones(size + 1, np.int64)
    for node in range(size):
        weight[parent[node]] += weight[node]
    place, next_free = np.empty(size, np.int64), np.full(size + 1, size - 1)
    for node in range(size - 1, -1, -1):
        place[node] = next_free[parent[node]]
        next_free[parent[node]] -= weight[node]
        next_free[node] = place[node] - 1
    return place


@compiled
def _fill_in(starts: Ints, entry_columns: Ints, source_row: Ints) -> tuple[Ints, Ints, Ints]:
    size = len(source_row)
    filled_starts, diagonals = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    columns, found = np.empty(2 * len(entry_columns) + size, np.int64), np.empty(size, np.int64)
    seen_in = np.full(size, -1)
    for i in range(size):
        found[0], seen_in[i], count = i, i, 1
        for k in range(starts[source_row[i]], starts[source_row[i] + 1]):
            if seen_in[entry_columns[k]] != i:
                found[count], seen_in[entry_columns[k]] = entry_columns[k], i
                count += 1
        visited = 0
        while visited < count:
            above = found[visited]
            visited += 1
            if above < i:
                for k in range(diagonals[above] + 1, filled_starts[above + 1]):
                    if seen_in[columns[k]] != i:
                        found[count], seen_in[columns[k]] = columns[k], i
                        count += 1
        first = filled_starts[i]
        if first + count > len(columns):
            columns = np.concatenate((columns, columns))
        row = np.sort(found[:count])
        for k in range(count):
            columns[first + k] = row[k]
            if row[k] == i:
                diagonals[i] = first + k
        filled_starts[i + 1] = first + count
    return filled_starts, diagonals, columns[: filled_starts[size]].copy()


@compiled
def _factor(
    entry_starts: Ints,
    entry_variables: Ints,
    entry_columns: Indices,
    jacobian: Floats,
    gain: Floats,
    rows: Floats,
    lane: int,
    source_row: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    factors: Floats,
    work: Floats,
) -> None:
    """Row by row, into `factors`. The diagonal holds the inverse of each pivot."""
    zero, smallest = every(0.0), every(_SMALLEST_PIVOT)
    for i in range(len(source_row)):
        row, soon = source_row[i], source_row[min(i + 4, len(source_row) - 1)]
        prefetch(rows, soon, lane)
        for k in range(entry_starts[soon], entry_starts[soon + 1]):
            prefetch(jacobian, k, lane)
        for k in range(starts[i], starts[i + 1]):
            prefetch(factors, k + _AHEAD, 0)
            store(work, columns[k], 0, zero)
        kind = load(rows, row, lane)
        for k in range(entry_starts[row], entry_starts[row + 1]):
            value = if_less(kind, zero, zero - load(jacobian, k, lane), zero)
            if entry_variables[k] == row:
                value += if_less(kind, zero, zero, kind)
                if row < len(gain):
                    value += load(gain, row, lane)
            store(work, entry_columns[k], 0, value)
        for k in range(starts[i], diagonals[i]):
            above = columns[k]
            multiplier = load(work, above, 0) * load(factors, diagonals[above], 0)
            store(factors, k, 0, multiplier)
            for m in range(diagonals[above] + 1, starts[above + 1]):
                reduced = load(work, columns[m], 0) - multiplier * load(factors, m, 0)
                store(work, columns[m], 0, reduced)
        for k in range(diagonals[i] + 1, starts[i + 1]):
            store(factors, k, 0, load(work, columns[k], 0))
        pivot = load(work, i, 0)
        pivot = if_less(pivot * pivot, smallest * smallest, smallest, pivot)
        store(factors, diagonals[i], 0, every(1.0) / pivot)


@compiled
def _solve(
    right: Floats,
    lane: int,
    source_column: Indices,
    source_row: Indices,
    starts: Indices,
    diagonals: Indices,
    columns: Indices,
    factors: Floats,
    work: Floats,
) -> None:
    last = len(work) - 1
    for i in range(last + 1):
        prefetch(right, source_row[min(i + 12, last)], lane)
        value = load(right, source_row[i], lane)
        for k in range(starts[i], diagonals[i]):
            prefetch(factors, k + _AHEAD, 0)
            value -= load(factors, k, 0) * load(work, columns[k], 0)
        store(work, i, 0, value)
    for i in range(last, -1, -1):
        prefetch(right, source_column[max(i - 12, 0)], lane)
        value = load(work, i, 0)
        for k in range(starts[i + 1] - 1, diagonals[i], -1):
            prefetch(factors, k - _AHEAD, 0)
            value -= load(factors, k, 0) * load(work, columns[k], 0)
        value = value * load(factors, diagonals[i], 0)
        store(work, i, 0, value)
        store(right, source_column[i], lane, value)
