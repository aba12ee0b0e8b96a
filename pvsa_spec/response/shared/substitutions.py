"""Solves with factors that many runs share, cut down to the rows that a solve needs."""

from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Indices, Ints
from pvsa_spec.dae.simd import compiled, every_wide, inlined, load_wide, store_wide
from pvsa_spec.solver.ordering import Ordering

Weighted = tuple[Indices, Indices, Indices, Indices, Floats]
"""A substitution, and the weights that it picks from."""


class Substitution(NamedTuple):
    """Both halves of a solve, as one list: work[target] = Σ weight × work[column], in turn.

    `work` is [pivot, lane]. It starts as the right-hand side, and ends as the solution.
    """

    targets: Indices
    starts: Indices
    columns: Indices
    picks: Indices
    """Where each term's weight is among `weights_of` the factors."""

    @classmethod
    def of(cls, ordering: Ordering, *, transposed: bool = False) -> "Substitution":
        size, count = len(ordering.source_row), len(ordering.columns)
        pivots, rows, columns = np.arange(size), _rows_of(ordering), ordering.columns.astype(int)
        if transposed:
            rows, columns = columns, rows
        # The first half goes down the rows, each from its own value, and the second comes back up.
        turns = np.append(pivots, np.where(columns < rows, rows, 2 * size - 1 - rows))
        order = np.argsort(turns, kind="stable")
        parts = (
            np.append(pivots, pivots[::-1]),
            np.append(0, np.cumsum(np.bincount(turns))),
            np.append(pivots, columns)[order],
            np.append(np.full(size, count), np.arange(count))[order],
        )
        return cls(*(part.astype(np.uint32) for part in parts))

    def between(self, sources: Ints, wanted: Ints) -> "Substitution":
        """Return what it takes to find the pivots `wanted`, where only `sources` start off 0.

        No other row of `work` is read before it has been written, so none has to be cleared.
        """
        is_set, is_wanted = np.zeros((2, len(self.targets) // 2), dtype=bool)
        is_set[sources], is_wanted[wanted] = True, True
        return Substitution(*_pruned(*self, is_set, is_wanted))

    def weighted(self, weights: Floats) -> Weighted:
        return (*self, weights)


def weights_of(ordering: Ordering, factors: Floats) -> Floats:
    """From one matrix's factors, as `BatchLu` holds them, to the weights of a `Substitution`."""
    diagonals, upper = ordering.upper[:-1], slice(ordering.upper[0], None)
    weights = -factors
    weights[upper] *= np.repeat(factors[diagonals], np.diff(ordering.upper))
    weights[diagonals] = factors[diagonals]
    return np.append(weights, 1.0)


def _rows_of(ordering: Ordering) -> Ints:
    pivots = np.arange(len(ordering.source_row))
    return np.concatenate([np.repeat(pivots, np.diff(s)) for s in (ordering.lower, ordering.upper)])


@inlined
def substitute(
    targets: Indices,
    starts: Indices,
    columns: Indices,
    picks: Indices,
    weights: Floats,
    work: Floats,
) -> None:
    for row in range(len(targets)):
        value = every_wide(work, 0)
        for k in range(starts[row], starts[row + 1]):
            value += every_wide(work, weights[picks[k]]) * load_wide(work, columns[k])
        store_wide(work, targets[row], value)


@compiled
def solve(
    targets: Indices,
    starts: Indices,
    columns: Indices,
    picks: Indices,
    weights: Floats,
    work: Floats,
) -> None:
    substitute(targets, starts, columns, picks, weights, work)


@compiled
def _pruned(
    targets: Indices,
    starts: Indices,
    columns: Indices,
    picks: Indices,
    is_set: Bools,
    is_wanted: Bools,
) -> tuple[Indices, Indices, Indices, Indices]:
    """Leave out the terms that are 0, and the rows that nothing reads or that change nothing."""
    counts, is_kept = np.zeros(len(targets), np.uint32), np.zeros(len(columns), np.bool_)
    for row in range(len(targets)):
        for k in range(starts[row], starts[row + 1]):
            is_kept[k] = is_set[columns[k]]
            counts[row] += is_kept[k]
        is_set[targets[row]] = counts[row] > 0
    rows = np.zeros(len(targets), np.bool_)
    for row in range(len(targets) - 1, -1, -1):
        is_copy = row < len(is_set) and counts[row] == 1 and is_kept[starts[row]]
        rows[row] = is_wanted[targets[row]] and not is_copy
        if rows[row]:
            is_wanted[targets[row]] = False
        for k in range(starts[row], starts[row + 1]):
            is_kept[k] &= rows[row]
            is_wanted[columns[k]] |= is_kept[k]
    ends = np.zeros(rows.sum() + 1, np.uint32)
    ends[1:] = np.cumsum(counts[rows])
    return targets[rows], ends, columns[is_kept], picks[is_kept]
