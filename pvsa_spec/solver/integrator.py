"""Implicit steps of the true DAE for a block of runs.

The method is Alexander's two-stage SDIRK: second order, L-stable, and without memory, so it
restarts cleanly at every switching. Both stages solve F(w) = aE (w − past) with a = 1/(γh).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.batch import Block
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.simd import aligned, as_row
from pvsa_spec.network.switching import Write
from pvsa_spec.solver import newton, updates
from pvsa_spec.solver.lu import BlockLu
from pvsa_spec.solver.ordering import Ordering, step_matrix
from pvsa_spec.solver.updates import GAMMA

JUMP_S = 1e-7
"""The step that carries a run across a switching: the states stay, and the rest jumps."""

_DIAGONAL_THRESHOLD, _SINGLE_PRECISION_ERROR = 1e-6, 3e-3
_FITS_IN_CACHE = 30_000  # entries of the factors
_COLLAPSED_PU = 0.01


def matrix_at(block: Block, pace: float) -> csc_array:
    """Linearize `block` at its `w`, and return aE − J of its first lane for a = `pace`."""
    block.residual_from_here(block.every_lane, pace)
    block.linearize(block.every_lane)
    pattern, gain = block.equations.jacobian_pattern, pace * block.equations.mass
    return step_matrix(pattern, block.jacobian[:, 0], gain, block.rows[:, 0])


def pivot_order(block: Block, threshold: float = _DIAGONAL_THRESHOLD) -> Ordering:
    """Return an ordering that suits the first lane of `block`."""
    equations, matrix = block.equations, matrix_at(block, 1 / (GAMMA * 0.02))
    ordering = Ordering.of(equations.jacobian_pattern, matrix, threshold)
    if threshold > _DIAGONAL_THRESHOLD or len(ordering.columns) < _FITS_IN_CACHE:
        return ordering
    compact = replace(ordering, single_precision=True)
    known = np.random.default_rng(0).random(block.w.shape)
    lu, right = BlockLu(compact, block.lanes), matrix @ known
    lu.factor(block.jacobian, equations.mass, block.pace, block.rows, block.every_lane)
    error = np.abs(lu.solve(right, block.every_lane, right) - known)[equations.voltages].max()
    return compact if error < _SINGLE_PRECISION_ERROR else ordering


class Integrator:
    """Each lane has its own clock, step, Jacobian and iteration count, so none affects another."""

    def __init__(self, equations: Equations, ordering: Ordering, lanes: int) -> None:
        self.block = block = Block(equations, lanes)
        self.lanes = block.lanes
        self.state, self._rows = aligned((2, *block.w.shape))
        self._trend = aligned((2, *block.w.shape))
        self.state[:], self._rows[:] = block.w, block.rows
        self.lu = BlockLu(ordering, self.lanes)
        self._weights = np.where(equations.impulsive, 0.0, 0.1 / (1 + np.abs(equations.start)))
        self._weights[equations.angles], self._weights[equations.voltages] = 0.3, 1.0
        self._per_step = np.zeros(self.lanes)
        self._smooth = np.zeros(self.lanes, dtype=bool)
        """The lanes whose last step was no jump."""
        self._factored_step_s = np.full(self.lanes, np.nan)
        self._stale = np.ones(self.lanes, dtype=bool)
        self._contraction = np.full(self.lanes, newton.UNKNOWN_CONTRACTION)

    def write(self, lane: int, writes: list[Write]) -> None:
        self.block.write(lane, writes)

    def attempt(
        self, time_s: Floats, step_s: Floats, lanes: Bools, drive: Callable[[Floats], None]
    ) -> tuple[Floats, Bools]:
        """Return the state after a step, and the lanes that reached it. A step of 0 is a jump."""
        jumping, block, state = step_s == 0, self.block, self.state
        self._stale |= lanes & jumping
        length_s, span_s = np.maximum(step_s, JUMP_S), as_row(GAMMA * step_s)
        self._per_step, block.pace[:] = ~jumping / length_s, 1 / (GAMMA * length_s)
        drive(time_s + GAMMA * step_s)
        updates.first_stage(state, self._trend, span_s, as_row(lanes), block.w, block.past)
        lanes = self._solve(time_s + GAMMA * step_s, length_s, jumping, lanes)
        if (rest := lanes & ~jumping).any():
            drive(time_s + step_s)
            guessed = (self._trend[0], block.w, block.past)
            updates.second_stage(state, span_s, as_row(self._smooth), as_row(rest), *guessed)
            lanes = lanes & jumping | self._solve(time_s + step_s, length_s, jumping, rest)
        return block.w, lanes

    def accept(self, lanes: Bools) -> None:
        """Make the last attempt the present state of `lanes`."""
        self.block.remember(lanes)
        by_lane = (as_row(self._per_step), as_row(self._smooth), as_row(lanes))
        updates.commit(self.block.w, *by_lane, self.state, self._trend)
        self._smooth[lanes] = self._per_step[lanes] > 0

    def limiters_moved(self, lane: int) -> tuple[str, ...]:
        return self.block.limiters_moved(lane)

    def linearize(self, lanes: Bools) -> None:
        """Take the Jacobian of `lanes` at the point of the block's last residual."""
        self.block.linearize(lanes)
        updates.copy(self.block.rows, as_row(lanes), self._rows)
        self._stale &= ~lanes
        self._factored_step_s[lanes] = np.nan

    def factor(self, step_s: Floats, lanes: Bools) -> None:
        """Bring the factors of `lanes` up to date for a step."""
        if (due := lanes & ~(np.abs(step_s / self._factored_step_s - 1) < 1e-9)).any():
            self._factored_step_s[due] = step_s[due]
            block, pace = self.block, 1 / (GAMMA * self._factored_step_s)
            self.lu.factor(block.jacobian, block.equations.mass, pace, self._rows, due)

    def _solve(self, time_s: Floats, step_s: Floats, jumping: Bools, lanes: Bools) -> Bools:
        """Newton's method on the block's `w`, with a new Jacobian where it converges slowly."""
        block, voltages = self.block, self.block.equations.voltages
        block.time_s[:] = time_s
        pending, solved, last_size = lanes.copy(), ~block.every_lane, np.zeros(self.lanes)
        self._contraction[lanes] **= 0.8  # an old measurement counts for less and less
        judged = (jumping, newton.TOLERANCE_PU, self._contraction, pending, solved, self._stale)
        for iteration in range(newton.MOST_ITERATIONS):
            residual = block.residual(pending, switching=iteration < newton.SWITCHING_ITERATIONS)
            if is_renewed := np.count_nonzero(renew := pending & self._stale):
                self.linearize(renew)
                self._contraction[renew] = newton.UNKNOWN_CONTRACTION
            if is_renewed or not iteration:
                self.factor(step_s, pending)
            move = self.lu.solve(residual, pending, residual)
            size = newton.take_move(move, self._weights, as_row(pending), block.w)
            if not newton.review(iteration, size, last_size, *judged):
                break
            last_size = size
        # V = 0 satisfies any bus's power balance, so it is no evidence of a solution.
        if not block.w[voltages].min() > _COLLAPSED_PU:
            solved &= ((block.w[voltages] > _COLLAPSED_PU) | block.frozen[voltages]).all(axis=0)
        self._stale |= lanes & ~solved
        return solved
