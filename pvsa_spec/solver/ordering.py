"""The pivot order of aE − J, and the pattern of its factors, which all runs of a mode share.

The order comes from SuperLU once. Where it does not suit a lane, Newton's method fails and the
caller reorders.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from pvsa_spec.arrays import Floats, Indices, Ints
from pvsa_spec.dae.equations import Pattern
from pvsa_spec.dae.simd import compiled


class SingularError(ArithmeticError):
    """The matrix has no inverse."""


def step_matrix(pattern: Pattern, jacobian: Floats, gain: Floats, rows: Floats) -> csc_array:
    """Return aE − J of one lane. `gain` is aE, and `rows` is `Batch.rows`."""
    size = len(rows)
    values = np.where(rows[pattern.rows] < 0, -jacobian, 0.0)
    values[pattern.rows == pattern.columns] += np.maximum(rows, 0) + gain
    return csr_array((values, pattern.columns, pattern.starts), shape=(size, size)).tocsc()


@dataclass(frozen=True)
class Ordering:
    """Permutations, and the pattern of the factors: all rows of L, and then all rows of U.

    Each half of a solve then reads one stretch of memory. A row of U starts with its diagonal.
    """

    source_row: Indices
    source_column: Indices
    lower: Indices
    upper: Indices
    """Where each row starts among `columns`."""
    columns: Indices
    entry_starts: Indices
    entry_columns: Indices
    """The rows of the matrix, and the permuted column of each of its entries."""
    diagonal_columns: Indices
    """The permuted column of the matrix's diagonal, for each row of the factors."""
    smallest_pivot: float
    single_precision: bool = False
    """Store the factors in half the memory, which is what limits the speed on a large grid."""

    def in_double_precision(self) -> "Ordering":
        return replace(self, single_precision=False)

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
        entry_columns = column_place[pattern.columns]
        starts, diagonals, columns = _fill_in(pattern.starts, entry_columns, source_row)
        in_upper = np.arange(len(columns)) >= np.repeat(diagonals, np.diff(starts))
        lengths = np.concatenate([[0], diagonals - starts[:-1], starts[1:] - diagonals])
        ends = np.cumsum(lengths, dtype=np.uint32)
        return cls(
            source_row=source_row.astype(np.uint32),
            source_column=np.argsort(column_place).astype(np.uint32),
            lower=ends[: len(starts)],
            upper=ends[len(diagonals) :],
            columns=np.concatenate([columns[~in_upper], columns[in_upper]]).astype(np.uint32),
            entry_starts=pattern.starts.astype(np.uint32),
            entry_columns=entry_columns.astype(np.uint32),
            diagonal_columns=column_place[source_row].astype(np.uint32),
            smallest_pivot=float(np.abs(lu.U.diagonal()).min()),
        )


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
