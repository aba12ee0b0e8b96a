"""A batch of events on the shared linear model until they are at rest, held to the full model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.simd import WIDE
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.response.linear import LIMITER_REACH
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.tail.base import RATES, base_model
from pvsa_spec.response.tail.changes import RowChanges
from pvsa_spec.response.tail.steps import BACKWARD_EULER, MIDPOINT, SharedSteps
from pvsa_spec.solver.time_loop import SimulationSettings

_STEPS = (
    (1, BACKWARD_EULER),
    *((count, MIDPOINT) for count in (1, 2, 60, 12, 10, 6, 4)),
    (4, BACKWARD_EULER),
)
"""At each of the `RATES`. The first is the jump, and the 60 follow the swings for 10 s."""
STILL_PU, _STILL_SHARE = 1e-5, 1e-4
_CONTRACTION = 0.4


@dataclass(frozen=True)
class TailRun:
    """Arrays end with the lane. A move counts from before the event."""

    time_s: Floats
    move: Floats
    """[instant, watched bus]"""
    errors: Floats
    """[2, bus]: the full model's voltage less the linear one's, at the jump and at the end."""
    end: Floats
    """[variable]: the move to the steady state of the full model."""
    widest_move: Floats
    """The largest of any bus voltage."""
    is_linear: Bools
    """It comes to rest near a steady state of the full model, far from limiters and regulators."""


class TailPath:
    """At most `WIDE` sequences, each of which does all that it does at t = 0."""

    def __init__(
        self, solver: Solver, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
    ) -> None:
        self.base, self.equations = base_model(solver), solver.equations
        self.simulation, self.batch = simulation, Batch(solver.equations, WIDE)
        self.switching_states = [
            SwitchingState(self.equations.topology, sequence, simulation.watched)
            for sequence in sequences
        ]
        self.writes = [switching.switch(0.0) for switching in self.switching_states]
        for lane, writes in enumerate(self.writes):
            self.batch.write(lane, writes)
        self.steps = SharedSteps(self.base, RowChanges.of(self.base, self.batch))
        self.alive = ~self.batch.frozen

    def run(self) -> TailRun:
        equations, base, voltages = self.equations, self.base, self.equations.voltages
        watched = self.simulation.watched + voltages.start
        x, time_s, now_s = np.zeros((len(base.states), WIDE)), [], 0.0
        _, (at_jump,) = self._corrected(x, RATES[0], 1)
        trace = self.steps.trace(watched, base.tracked)
        for rate, (count, rule) in zip(RATES, _STEPS, strict=True):
            x = self.steps.advance(x, rate, count, rule, trace)
            time_s += (now_s + (1 + rule[0] * np.arange(count)) / rate).tolist()
            now_s += rule[0] * count / rate
        last, (first, second) = self._corrected(x, RATES[-1], 2)
        move, at_end = np.concatenate([*trace.samples, last[None, watched]]), first + second
        error = np.maximum(np.abs(at_jump[base.tracked]), np.abs(at_end[base.tracked]))
        alive = self.alive[base.tracked]
        lowest, highest = (trace.lowest - error) * alive, (trace.highest + error) * alive
        sizes = [np.abs(correction[voltages]).max(axis=0) for correction in (first, second)]
        is_linear = self.steps.changes.fits & (sizes[1] <= _CONTRACTION * sizes[0] + STILL_PU / 10)
        is_linear &= self._is_at_rest(x, last) & (np.abs(move[-1] - move[-2]) <= STILL_PU).all(0)
        end, buses = last * self.alive + at_end, slice(equations.buses)
        is_linear &= ~self._is_near_a_limiter(lowest, highest, end)
        is_linear &= ~self._is_near_a_regulator(lowest, highest)
        return TailRun(
            time_s=np.array([*time_s, now_s + 1 / RATES[-1]]),
            move=move,
            errors=np.array([at_jump[voltages], at_end[voltages]]),
            end=end,
            widest_move=np.maximum(highest[buses], -lowest[buses]).max(axis=0),
            is_linear=is_linear,
        )

    def _corrected(self, x: Floats, rate: float, count: int) -> tuple[Floats, list[Floats]]:
        """Return a linear step from `x`, and what `count` iterations on the full model add."""
        equations, states, batch = self.equations, self.base.states, self.batch
        right = np.zeros_like(batch.w)
        right[states] = rate * equations.mass[states, None] * x
        move, corrections = self.steps.solved(rate, right, with_forcing=True), []
        self._put(move)
        batch.past[:] = equations.start[: equations.states, None]
        batch.past[states] += x
        batch.inverse_step[:], batch.time_s[:] = rate, 1 / rate
        for _ in range(count):
            correction = self.steps.solved(rate, batch.residual(batch.every_lane))
            correction *= self.alive
            batch.w += correction
            corrections.append(correction)
        return move, corrections

    def _put(self, move: Floats) -> None:
        np.multiply(move, self.alive, out=self.batch.w)
        self.batch.w += self.equations.start[:, None]

    def _is_at_rest(self, x: Floats, last: Floats) -> Bools:
        """Whether the last step, of 85 s, moves no state that stands still in a steady state."""
        equations, states = self.equations, self.base.states
        moved = np.abs(last[states] - x) * self.alive[states]
        allowed = _STILL_SHARE * (1 + np.abs(equations.start[states, None]))
        return np.asarray((moved <= allowed)[equations.comes_to_rest[states]].all(axis=0))

    def _is_near_a_limiter(self, lowest: Floats, highest: Floats, end: Floats) -> Bools:
        """Probe them with the last state, and with every variable at its lowest and its highest."""
        near, tracked = np.zeros(WIDE, dtype=bool), self.base.tracked
        if self.batch.has_limiters():
            move = LIMITER_REACH * end
            for extreme in (end[tracked], lowest, highest):
                move[tracked] = LIMITER_REACH * extreme
                self._put(move)
                near |= self.batch.would_limit()
        return near

    def _is_near_a_regulator(self, lowest: Floats, highest: Floats) -> Bools:
        """Whether twice the move would take a tap changer or a switched shunt out of its band."""
        if not (elements := self.simulation.elements):
            return np.zeros(WIDE, dtype=bool)
        addresses = np.array([element.signal.address for element in elements])
        signs = np.array([[element.signal.gain] for element in elements])
        limits = np.array([[element.timing.pickup] for element in elements])
        buses = addresses - self.equations.voltages.start
        outwards = np.maximum(signs * lowest[buses], signs * highest[buses]).clip(min=0)
        reached = signs * self.equations.start[addresses, None] + LIMITER_REACH * outwards
        return np.asarray((reached + STILL_PU >= limits).any(axis=0))
