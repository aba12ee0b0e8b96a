"""A batch of events on the shared linear model, and what holds that model to the full one."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.simd import WIDE, compiled, every_wide, if_less, load_wide, store_wide
from pvsa_spec.network.changes import RampInput, SwitchingSequence
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.response.disturbances import Rule
from pvsa_spec.response.linear import LIMITER_REACH
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.shared.base import JUMP, base_model, linearized
from pvsa_spec.response.shared.changes import RowChanges
from pvsa_spec.response.shared.steps import SharedSteps, StepTrace

Schedule = Sequence[tuple[float, int, Rule]]
"""Each a, with how many steps to take at it, and of which kind."""
MOST_VOLTAGE_PU, MOST_ANGLE_RAD = 0.12, 0.3
"""Past these, at any bus and among the dynamic models' angles, the linear model is not trusted."""
_NEIGHBOURS, _PER_BRANCH = 3, 0.5


def is_one_step(sequence: SwitchingSequence) -> bool:
    """Whether `sequence` does all that it does at t = 0."""
    return all(
        change.time_s == (0,) if isinstance(change, RampInput) else change.at_s == 0
        for change in sequence
    )


def instants_s(schedule: Schedule) -> Floats:
    """Return the time of each step's w."""
    lengths_s = np.concatenate([np.full(count, rule[0] / a) for a, count, rule in schedule])
    within_s = np.concatenate([np.full(count, 1 / a) for a, count, _ in schedule])
    return np.asarray(np.cumsum(lengths_s) - lengths_s + within_s)


def root_mean_square(errors: Floats) -> Floats:
    """From [measurement, bus, lane] to [lane], with each bus's largest."""
    return np.asarray(np.sqrt(np.square(errors).max(axis=0).mean(axis=0)))


class SharedPath:
    """At most `WIDE` sequences of one step each. Arrays end with the lane.

    A move counts from before the event, and an error is the full model's value less the linear one.
    """

    def __init__(
        self, solver: Solver, sequences: Sequence[SwitchingSequence], watched: Ints
    ) -> None:
        self.base, self.equations = base_model(solver), solver.equations
        self.watched, self.batch = watched, Batch(solver.equations, WIDE)
        self.switching_states = [
            SwitchingState(self.equations.topology, sequence, watched) for sequence in sequences
        ]
        for lane, switching in enumerate(self.switching_states):
            self.batch.write(lane, switching.switch(0.0))
        self._watched = watched + self.equations.voltages.start
        self.steps = SharedSteps(self.base, RowChanges.of(self.base, self.batch), self._watched)
        self.fits: Bools = self.steps.changes.fits & (np.arange(WIDE) < len(sequences))
        self.alive: Bools = ~self.batch.frozen
        self.at_rest = np.zeros((len(self.base.states), WIDE))

    def followed(self, schedule: Schedule, trace: StepTrace) -> Iterator[Floats]:
        """Take the steps, from the event on. Yield the states after each part of the schedule."""
        x = self.at_rest
        for part in schedule:
            yield (x := self.steps.advance(x, *part, trace))

    @cached_property
    def jump_error(self) -> Floats:
        """[tracked variable]"""
        return self.corrected(self.at_rest, JUMP, 1)[1][0][self.base.tracked]

    def corrected(self, x: Floats, rate: float, count: int) -> tuple[Floats, list[Floats]]:
        """Return a linear step from `x`, and what `count` iterations on the full model add."""
        equations, batch = self.equations, self.batch
        move, corrections = self.steps.whole_step(x, rate), list[Floats]()
        self._put(move)
        batch.past[:] = equations.start[: equations.states, None]
        batch.past[self.base.states] += x
        batch.inverse_step[:], batch.time_s[:] = rate, 1 / rate
        for _ in range(count):
            if corrections:
                batch.w += corrections[-1]
            corrections.append(self.steps.solved(rate, batch.residual(batch.every_lane)))
            corrections[-1] *= self.alive
        return move, corrections

    def linearized_at(self, move: Floats) -> tuple[Floats, Floats]:
        """Return the full model's Jacobian there, and the kinds of its rows."""
        self._put(move)
        return linearized(self.batch)[1:]

    def rise(self, move: Floats) -> Floats:
        """From the move of the watched buses to their rise, which a dead bus has too."""
        return np.where(self.alive[self._watched], move, -self.equations.start[self._watched, None])

    def ranges(self, trace: StepTrace, errors: Floats) -> tuple[Floats, Floats]:
        """Return each tracked variable's lowest and highest move, widened by its errors."""
        error, alive = np.abs(errors).max(axis=0), self.alive[self.base.tracked]
        return (trace.lowest - error) * alive, (trace.highest + error) * alive

    def is_near_a_limiter(self, probes: Sequence[Floats], ignored_group: str = "") -> Bools:
        """Whether one would act with the tracked variables twice as far out as in some probe."""
        near, batch, tracked = np.zeros(WIDE, dtype=bool), self.batch, self.base.tracked
        if batch.has_limiters(ignored_group):
            batch.w[:] = self.equations.start[:, None]
            for move in probes:
                batch.w[tracked] = self.equations.start[tracked, None] + LIMITER_REACH * move
                near |= batch.would_limit(ignored_group)
        return near

    def nearby(self, values: Floats) -> Floats:
        """From [bus] to [watched bus]: the largest within three branches, halved for each."""
        pattern, values = self.equations.admittance_pattern, values.astype(np.float32)
        for _ in range(_NEIGHBOURS):
            values = _spread_out(pattern.starts, pattern.columns, values)
        return values[self.watched]

    def rotor_variance(self, moves: Floats) -> Floats:
        """How far apart the moves of the running rotors are, in rad²."""
        running = self.alive[self.base.rotors]
        count = running.sum(axis=0).clip(min=1)
        mean = (moves * running).sum(axis=0) / count
        return np.asarray((np.square(moves - mean) * running).sum(axis=0) / count)

    def spread(self, addresses: Ints, moves: Floats) -> Floats:
        """The range of the moves of those variables that are in service."""
        alive = self.alive[addresses]
        high = moves.max(axis=0, where=alive, initial=-np.inf)
        return np.asarray(high - moves.min(axis=0, where=alive, initial=np.inf))

    def _put(self, move: Floats) -> None:
        np.multiply(move, self.alive, out=self.batch.w)
        self.batch.w += self.equations.start[:, None]


@compiled
def _spread_out(starts: Ints, columns: Ints, values: Floats) -> Floats:
    found = np.empty_like(values)
    for bus in range(len(values)):
        most = load_wide(values, bus)
        for k in range(starts[bus], starts[bus + 1]):
            other = every_wide(values, _PER_BRANCH) * load_wide(values, columns[k])
            most = if_less(most, other, other, most)
        store_wide(found, bus, most)
    return found
