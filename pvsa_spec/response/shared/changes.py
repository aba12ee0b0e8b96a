"""What each event of a batch changes in the linear model: a few rows of F and of its Jacobian.

A device or bus that goes off keeps its own rows, and so follows the grid without acting on it.
That leaves two rows for the loss of a unit, however many variables it has.
"""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.bytecode.models import FREE
from pvsa_spec.dae.simd import WIDE, compiled
from pvsa_spec.response.shared.base import BaseModel, linearized

MOST_ROWS = 12
_MOST_ENTRIES = 16 * MOST_ROWS


@dataclass(frozen=True)
class RowChanges:
    """E w' = J w + U (forcing + ΔJ w), where U picks a lane's `rows`."""

    rows: Ints
    """[change, lane]. A lane with fewer changes has empty ones."""
    is_used: Bools
    forcing: Floats
    """[change, lane]"""
    entries: tuple[Ints, Ints, Ints]
    """The change, the lane and the column of each entry of ΔJ."""
    slopes: Floats
    fits: Bools
    """[lane]: the event changes few enough rows, and moves no limiter by itself."""

    @classmethod
    def of(cls, base: BaseModel, batch: Batch) -> "RowChanges":
        """`batch` is at the state before the events, with their switching done."""
        residual, jacobian, kinds = linearized(batch)
        pattern, gone = base.equations.jacobian_pattern, batch.frozen & ~base.frozen[:, None]
        rows: Ints = np.zeros((MOST_ROWS, WIDE), np.int64)
        columns: Ints = np.zeros((2, _MOST_ENTRIES, WIDE), np.int64)
        forcing, slopes = np.zeros(rows.shape), np.zeros(columns.shape[1:])
        before, after = (base.residual, base.jacobian, base.rows), (residual, jacobian, kinds)
        counts, fits = _compare(
            pattern.starts, pattern.columns, gone, *before, *after, rows, forcing, columns, slopes
        )
        rank = max(int(counts[fits].max(initial=0)), 1)
        entry, lane = np.nonzero((slopes != 0) & fits)
        change, column = columns[:, entry, lane]
        entries = (change, lane, column)
        is_used = np.arange(rank)[:, None] < counts * fits
        return cls(rows[:rank], is_used, forcing[:rank] * fits, entries, slopes[entry, lane], fits)


@compiled
def _compare(
    starts: Ints,
    columns: Ints,
    gone: Bools,
    old_residual: Floats,
    old_jacobian: Floats,
    old_kinds: Floats,
    residual: Floats,
    jacobian: Floats,
    kinds: Floats,
    rows: Ints,
    forcing: Floats,
    places: Ints,
    slopes: Floats,
) -> tuple[Ints, Bools]:
    """Fill in the last four. Return each lane's number of changed rows, and whether it fits."""
    counts, entries, fits = (
        np.zeros(WIDE, np.int64),
        np.zeros(WIDE, np.int64),
        np.ones(WIDE, np.bool_),
    )
    is_changed = np.zeros(WIDE, np.bool_)
    for row in range(len(old_kinds)):
        for lane in range(WIDE):
            is_changed[lane] = (residual[row, lane] != old_residual[row]) | (
                kinds[row, lane] != old_kinds[row]
            )
        for k in range(starts[row], starts[row + 1]):
            old, column = old_jacobian[k], columns[k]
            for lane in range(WIDE):
                is_changed[lane] |= (jacobian[k, lane] != old) | (gone[column, lane] & (old != 0))
        for lane in range(WIDE):
            if not is_changed[lane] or gone[row, lane] or not fits[lane]:
                continue
            if kinds[row, lane] != old_kinds[row] or counts[lane] == len(rows):
                fits[lane] = False
            elif old_kinds[row] == FREE:
                rows[counts[lane], lane] = row
                forcing[counts[lane], lane] = residual[row, lane] - old_residual[row]
                for k in range(starts[row], starts[row + 1]):
                    new = 0.0 if gone[columns[k], lane] else jacobian[k, lane]
                    if new != old_jacobian[k] and entries[lane] == len(slopes):
                        fits[lane] = False
                    elif new != old_jacobian[k]:
                        places[0, entries[lane], lane] = counts[lane]
                        places[1, entries[lane], lane] = columns[k]
                        slopes[entries[lane], lane] = new - old_jacobian[k]
                        entries[lane] += 1
                counts[lane] += 1
    return counts, fits
