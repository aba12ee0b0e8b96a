"""Implicit steps of the true DAE for a block of runs.

The method is Alexander's two-stage SDIRK: second order, L-stable, and without memory, so it
restarts cleanly at every switching. Both stages solve F(w) = aE (w − past) with a = 1/(γh).
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.grid.block import Block
from pvsa_spec.grid.equations import Equations
from pvsa_spec.grid.packs import aligned, as_row
from pvsa_spec.grid.switchboard import Write
from pvsa_spec.response import updates
from pvsa_spec.response.lu import BlockLu
from pvsa_spec.response.ordering import Ordering, step_matrix

GAMMA = 1 - math.sqrt(0.5)
JUMP_S = 1e-7
"""The step that carries a run across a switching: the states stay, and the rest jumps."""

_DIAGONAL_THRESHOLD, _SINGLE_PRECISION_ERROR = 1e-6, 3e-3
_FITS_IN_CACHE = 30_000  # entries of the factors
_TOLERANCE_PU = 2e-6
_COLLAPSED_PU = 0.01
_ITERATIONS, _JUMP_ITERATIONS, _SWITCHING_ITERATIONS = 16, 40, 12


def matrix_at(block: Block, pace: float) -> csc_array:
    """Linearize `block` at its `w`, and return aE − J of its first lane for a = `pace`."""
    block.pace[:], block.past[:] = pace, block.w[: len(block.past)]
    block.residual(block.every_lane)
    block.linearize(block.every_lane)
    pattern, gain = block.equations.jacobian_pattern, pace * block.equations.mass
    return step_matrix(pattern, block.jacobian[:, 0], gain, block.rows[:, 0])


def pivot_order(block: Block, threshold: float = _DIAGONAL_THRESHOLD) -> Ordering:
    """Return an ordering that suits the first lane of `block`."""
    equations, matrix = block.equations, matrix_at(block, 1 / (GAMMA * 0.02))
    ordering = Ordering.of(equations.jacobian_pattern, matrix, threshold)
    if threshold > _DIAGONAL_THRESHOLD or len(ordering.columns) < _FITS_IN_CACHE:
        return ordering
    compact, known = (
        replace(ordering, single_precision=True),
        np.random.default_rng(0).random(block.w.shape),
    )
    lu, right = BlockLu(compact, block.lanes), matrix @ known
    lu.factor(block.jacobian, equations.mass, block.pace, block.rows, block.every_lane)
    error = np.abs(lu.solve(right, block.every_lane, right) - known)[equations.voltages].max()
    return compact if error < _SINGLE_PRECISION_ERROR else ordering


class Integrator:
    """Each lane has its own clock, step, Jacobian and iteration count, so none affects another."""

    def __init__(self, equations: Equations, ordering: Ordering, lanes: int) -> None:
        self.block = block = Block(equations, lanes)
        self.lanes = block.lanes
        self.state, self._last_move, self._rows = aligned((3, *block.w.shape))
        self.state[:], self._rows[:] = block.w, block.rows
        self.lu = BlockLu(ordering, self.lanes)
        self._weights = np.where(equations.impulsive, 0.0, 0.1 / (1 + np.abs(equations.start)))
        self._weights[equations.angles], self._weights[equations.voltages] = 0.3, 1.0
        self._last_step_s = self._step_s = np.full(self.lanes, np.inf)
        self._factored_step_s = np.full(self.lanes, np.nan)
        self._stale = np.ones(self.lanes, dtype=bool)
        self._contraction = np.full(self.lanes, 0.5)

    def write(self, lane: int, writes: list[Write]) -> None:
        self.block.write(lane, writes)

    def attempt(
        self, time_s: Floats, step_s: Floats, lanes: Bools, drive: Callable[[Floats], None]
    ) -> tuple[Floats, Bools]:
        """Return the state after a step, and the lanes that reached it. A step of 0 is a jump."""
        jumping, block = lanes & (step_s == 0), self.block
        self._stale |= jumping
        self._step_s = np.where(jumping, np.inf, step_s)
        length_s = np.maximum(step_s, JUMP_S)
        block.pace[:] = 1 / (GAMMA * length_s)
        with np.errstate(all="ignore"):
            drive(time_s + GAMMA * step_s)
            share = as_row(GAMMA * step_s / self._last_step_s)
            updates.predict(self.state, self._last_move, share, as_row(lanes), block.w, block.past)
            lanes = self._solve(time_s + GAMMA * step_s, length_s, lanes)
            if (rest := lanes & ~jumping).any():
                drive(time_s + step_s)
                updates.extrapolate(self.state, 1 / GAMMA - 1, as_row(rest), block.w, block.past)
                lanes = lanes & jumping | self._solve(time_s + step_s, length_s, rest)
        return block.w, lanes

    def accept(self, lanes: Bools) -> None:
        """Make the last attempt the present state of `lanes`."""
        updates.commit(self.block.w, as_row(lanes), self.state, self._last_move)
        self._last_step_s = np.where(lanes, self._step_s, self._last_step_s)
        self.block.remember(lanes)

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

    def _solve(self, time_s: Floats, step_s: Floats, lanes: Bools) -> Bools:
        """Newton's method on the block's `w`, with a new Jacobian where it converges slowly."""
        block, voltages = self.block, self.block.equations.voltages
        block.time_s[:] = time_s
        pending, solved = lanes.copy(), np.zeros_like(lanes)
        limit = np.where(step_s == JUMP_S, _JUMP_ITERATIONS, _ITERATIONS)
        last_size = np.full(self.lanes, np.nan)
        self._contraction = np.where(lanes, self._contraction**0.8, self._contraction)
        for iteration in range(_JUMP_ITERATIONS):
            # A comparator on its edge can flip for ever, so late iterations leave flags alone.
            residual = block.residual(pending, switching=iteration < _SWITCHING_ITERATIONS)
            if is_renewed := (renew := pending & self._stale).any():
                self.linearize(renew)
            if is_renewed or not iteration:
                self.factor(step_s, pending)
            move = self.lu.solve(residual, pending, residual)
            size = updates.newton_move(move, self._weights, as_row(pending), block.w)[0]
            if iteration:
                measured = np.minimum(np.maximum(size / last_size, 0.005), 0.9)
                self._contraction = np.where(pending, measured, self._contraction)
            elif is_renewed:
                self._contraction[renew] = 0.5
            done = pending & (size * self._contraction < _TOLERANCE_PU * (1 - self._contraction))
            solved |= done
            pending &= ~done & np.isfinite(size) & (iteration + 1 < limit)
            if not pending.any():
                break
            slow = (iteration > 0) & (self._contraction > 0.2) | (iteration % 4 == 3)
            self._stale |= pending & (slow | (size > 0.1))
            last_size = size
        # V = 0 satisfies any bus's power balance, so it is no evidence of a solution.
        if not block.w[voltages].min() > _COLLAPSED_PU:
            solved &= ((block.w[voltages] > _COLLAPSED_PU) | block.frozen[voltages]).all(axis=0)
        self._stale |= lanes & ~solved
        return solved
