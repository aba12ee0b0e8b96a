"""Implicit steps of each event's linear model, on shared factors with a low-rank update.

With M = aE − J, a step from x solves M w = aE x + U u, where u = forcing + ΔJ w. So

    u = (I − ΔJ M⁻¹ U)⁻¹ (forcing + ΔJ M⁻¹ aE x)

and ΔJ M⁻¹ takes one solve with Mᵀ for each changed row.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.dae.simd import (
    WIDE,
    aligned,
    compiled,
    every_wide,
    if_less,
    in_precision_of,
    inlined,
    load_wide,
    store_wide,
)
from pvsa_spec.response.disturbances import BACKWARD_EULER, Rule
from pvsa_spec.response.shared.base import BaseModel
from pvsa_spec.response.shared.changes import RowChanges
from pvsa_spec.response.shared.substitutions import Substitution, Weighted, solve, substitute


class Update(NamedTuple):
    """The low-rank update for one a."""

    readings: Floats
    """ΔJ M⁻¹ aE: [change × state, lane]."""
    inverse: Floats
    """(I − ΔJ M⁻¹ U)⁻¹: [change, change, lane]."""


class StepTrace(NamedTuple):
    """What the steps so far have passed through. Arrays end with the lane."""

    sampled: Ints
    tracked: Ints
    """The pivots of those variables."""
    substitution: Substitution
    samples: list[Floats]
    """[step, sampled variable], for each call."""
    lowest: Floats
    highest: Floats
    """[tracked variable]"""


class SharedSteps:
    """Steps the `WIDE` lanes of a batch. `x` is [state, lane], as a move since before the event."""

    def __init__(self, base: BaseModel, changes: RowChanges, sampled: Ints) -> None:
        self.base, self.changes = base, changes
        self._places = (base.column_place[sampled], base.column_place[base.tracked])
        size, columns = base.equations.size, changes.entries[2]
        self._work: dict[type, Floats] = {
            kind: aligned((size, WIDE), kind) for kind in (np.float32, np.float64)
        }
        self._changed = base.row_place[changes.rows]
        self._state_rows = base.row_place[base.states]
        self._state_columns = base.column_place[base.states]
        self._sources = np.union1d(self._state_rows, self._changed)
        self._read = np.unique(base.column_place[columns])
        self._adjoint = base.transposed.between(self._read, self._sources)
        self._updates: dict[float, Update] = {}

    def trace(self) -> StepTrace:
        """Return an empty one, for `advance` to add to."""
        ranges = aligned((2, len(self._places[1]), WIDE), np.float32)
        return StepTrace(*self._places, self._to_traced, [], *ranges)

    @cached_property
    def _to_traced(self) -> Substitution:
        wanted = np.concatenate([self._state_columns, *self._places])
        return self.base.forward.between(self._sources, wanted)

    @cached_property
    def _whole(self) -> StepTrace:
        none, every = np.zeros(0, dtype=np.int64), self.base.column_place
        substitution = self.base.forward.between(self._sources, every)
        return StepTrace(none, none, substitution, [], *aligned((2, 0, WIDE), np.float32))

    @cached_property
    def _to_read(self) -> Substitution:
        return self.base.forward.between(self.base.row_place, self._read)

    def advance(self, x: Floats, rate: float, count: int, rule: Rule, trace: StepTrace) -> Floats:
        """Return `x` after `count` steps of the events."""
        x, samples = self._stepped(x, rate, count, rule, trace)
        trace.samples.append(samples)
        return x

    def whole_step(self, x: Floats, rate: float) -> Floats:
        """Return every variable after one step from `x`."""
        self._stepped(x, rate, 1, BACKWARD_EULER, self._whole)
        return self._work[self.base.precision[rate]].take(self.base.column_place, axis=0)

    def solved(self, rate: float, right: Floats) -> Floats:
        """Return w of (aE − J − U ΔJ) w = right."""
        base, (change, lane, column) = self.base, self.changes.entries
        inverse, kind = self._update(rate).inverse, base.precision[rate]
        work, weights, ones = self._work[kind], base.weights(rate, kind), np.ones(len(right))
        _gather(right, base.source_row, ones, work)
        solve(*self._to_read.weighted(weights), work)
        read = np.zeros(self._changed.shape)
        np.add.at(read, (change, lane), self.changes.slopes * work[base.column_place[column], lane])
        _gather(right, base.source_row, ones, work)
        for places, row in zip(self._changed, inverse, strict=True):
            work[places, np.arange(WIDE)] += sum(row * read)
        solve(*base.forward.weighted(weights), work)
        return work.take(base.column_place, axis=0)

    def _update(self, rate: float) -> Update:
        if rate in self._updates:
            return self._updates[rate]
        base, work, (change, lane, column) = self.base, self._work[np.float64], self.changes.entries
        rank, gain = len(self._changed), rate * base.equations.mass[base.states]
        readings = aligned((rank, len(gain), WIDE), base.precision[rate])
        loop = np.tile(np.eye(rank)[..., None], WIDE)
        for k in range(rank):
            work[self._read], own = 0, change == k
            work[base.column_place[column[own]], lane[own]] = self.changes.slopes[own]
            solve(*self._adjoint.weighted(base.weights(rate, np.float64)), work)
            _gather(work, self._state_rows, gain, readings[k])
            loop[k] -= work[self._changed, np.arange(WIDE)] * self.changes.is_used
        self._updates[rate] = Update(readings.reshape(-1, WIDE), _inverted(loop))
        return self._updates[rate]

    def _stepped(
        self, x: Floats, rate: float, count: int, rule: Rule, trace: StepTrace
    ) -> tuple[Floats, Floats]:
        base, kind = self.base, self.base.precision[rate]
        moved = aligned(x.shape, kind)
        moved[:] = x
        samples = np.empty((count, len(trace.sampled), WIDE))
        states = (rate * base.equations.mass[base.states], self._state_rows, self._state_columns)
        _steps(
            rule,
            states,
            (self._changed, self.changes.forcing, *self._update(rate)),
            trace.substitution.weighted(base.weights(rate, kind)),
            (trace.sampled, trace.tracked),
            self._work[kind],
            moved,
            (samples, trace.lowest, trace.highest),
        )
        return moved, samples


@compiled
def _gather(source: Floats, rows: Ints, gain: Floats, out: Floats) -> None:
    for k in range(len(rows)):
        value = every_wide(source, gain[k]) * load_wide(source, rows[k])
        store_wide(out, k, in_precision_of(out, value))


@compiled
def _inverted(matrices: Floats) -> Floats:
    """Gauss-Jordan on [row, column, lane]. A singular matrix gives NaN, and stops no other."""
    size, found = len(matrices), np.zeros_like(matrices)
    for lane in range(WIDE):
        left, right = matrices[:, :, lane], found[:, :, lane]
        for k in range(size):
            right[k, k] = 1.0
        for k in range(size):
            pivot = k
            for row in range(k + 1, size):
                pivot = row if abs(left[row, k]) > abs(left[pivot, k]) else pivot
            scale = 1 / left[pivot, k]
            for side in (left, right):
                for m in range(size):
                    side[pivot, m], side[k, m] = side[k, m], side[pivot, m] * scale
            for row in range(size):
                share = left[row, k] * (row != k)
                for m in range(size):
                    left[row, m] -= share * left[k, m]
                    right[row, m] -= share * right[k, m]
    return found


@compiled
def _steps(
    rule: Rule,
    states: tuple[Floats, Ints, Ints],
    update: tuple[Ints, Floats, Floats, Floats],
    substitution: Weighted,
    places: tuple[Ints, Ints],
    work: Floats,
    x: Floats,
    trace: tuple[Floats, Floats, Floats],
) -> None:
    """Take as many steps as `trace` has room for samples."""
    (gain, rows, columns), (changed, forcing, readings, inverse) = states, update
    read = np.zeros((len(changed), WIDE), x.dtype)
    for step in range(len(trace[0])):
        for change in range(len(changed)):
            total = every_wide(x, 0)
            for k in range(len(x)):
                total += load_wide(readings, change * len(x) + k) * load_wide(x, k)
            store_wide(read, change, total)
            for lane in range(WIDE):
                store_wide(work, changed[change, lane], every_wide(x, 0))
        for k in range(len(x)):
            store_wide(work, rows[k], every_wide(x, gain[k]) * load_wide(x, k))
        for change in range(len(changed)):
            for lane in range(WIDE):
                fed = 0.0
                for other in range(len(changed)):
                    fed += inverse[change, other, lane] * (forcing[other, lane] + read[other, lane])
                work[changed[change, lane], lane] += fed
        substitute(*substitution, work)
        for k in range(len(x)):
            new = every_wide(x, rule[0]) * load_wide(work, columns[k])
            store_wide(x, k, new + every_wide(x, rule[1]) * load_wide(x, k))
        _record(work, *places, trace[0][step], *trace[1:])


@inlined
def _record(
    work: Floats,
    sampled: Ints,
    tracked: Ints,
    samples: Floats,
    lowest: Floats,
    highest: Floats,
) -> None:
    for k in range(len(sampled)):
        store_wide(samples, k, in_precision_of(samples, load_wide(work, sampled[k])))
    for k in range(len(tracked)):
        new = in_precision_of(lowest, load_wide(work, tracked[k]))
        low, high = load_wide(lowest, k), load_wide(highest, k)
        store_wide(lowest, k, if_less(new, low, new, low))
        store_wide(highest, k, if_less(high, new, new, high))
