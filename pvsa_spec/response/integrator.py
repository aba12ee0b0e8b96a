"""Implicit steps of the true DAE for a block of runs.

The method is Alexander's two-stage SDIRK: second order, L-stable, and without memory, so it
restarts cleanly at every switching. Both stages solve F(w) = aE (w − past) with a = 1/(γh).
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.grid.block import Block
from pvsa_spec.grid.equations import Equations
from pvsa_spec.grid.packs import PACK, compiled, every, if_less, load, store
from pvsa_spec.grid.switchboard import Write
from pvsa_spec.response.lu import BlockLu, Ordering, step_matrix

GAMMA = 1 - math.sqrt(0.5)
JUMP_S = 1e-7
"""The step that carries a run across a switching: the states stay, and the rest jumps."""

_DIAGONAL_THRESHOLD, _SINGLE_PRECISION_ERROR = 1e-6, 3e-3
_FITS_IN_CACHE = 30_000  # entries of the factors
_TOLERANCE_PU = 2e-6
_LARGEST_MOVE = 0.4
_COLLAPSED_PU = 0.01
_ITERATIONS, _JUMP_ITERATIONS, _SWITCHING_ITERATIONS = 16, 40, 12


def pivot_order(block: Block, w: Floats, threshold: float = _DIAGONAL_THRESHOLD) -> Ordering:
    """Return an ordering that suits the first lane of `block` at `w`."""
    equations = block.equations
    gain = block.spread(equations.mass[: equations.states]) / (GAMMA * 0.02)
    with np.errstate(all="ignore"):
        block.residual(w, np.zeros(block.lanes), w[: equations.states], gain)
        jacobian = block.jacobian(w)
    pattern = equations.jacobian_pattern
    matrix = step_matrix(pattern, jacobian[:, 0], gain[:, 0], block.rows[:, 0])
    ordering = Ordering.of(pattern, matrix, threshold)
    if threshold > _DIAGONAL_THRESHOLD or len(ordering.columns) < _FITS_IN_CACHE:
        return ordering
    compact, lanes = replace(ordering, single_precision=True), np.ones(block.lanes, dtype=bool)
    lu, known = (
        BlockLu(pattern, compact, block.lanes),
        np.random.default_rng(0).uniform(0, 1, w.shape),
    )
    lu.factor(jacobian, gain, block.rows, lanes)
    error = np.abs(lu.solve(matrix @ known, lanes) - known)[equations.voltages].max()
    return compact if error < _SINGLE_PRECISION_ERROR else ordering


class Integrator:
    """Each lane has its own clock, step, Jacobian and iteration count, so none affects another."""

    def __init__(self, equations: Equations, ordering: Ordering, lanes: int) -> None:
        self.block = block = Block(equations, lanes)
        self.lanes = block.lanes
        self.state = block.spread(equations.start)
        self.lu = BlockLu(equations.jacobian_pattern, ordering, self.lanes)
        self.jacobian = np.zeros((len(equations.jacobian_pattern.rows), self.lanes))
        self._rows = block.rows.copy()
        self._mass = block.spread(equations.mass[: equations.states])
        self._weights = np.where(equations.impulsive, 0.0, 0.1 / (1 + np.abs(equations.start)))
        self._weights[equations.angles], self._weights[equations.voltages] = 0.3, 1.0
        self._trial = self.state
        self._last_move = np.zeros_like(self.state)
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
        jumping, w, states = lanes & (step_s == 0), self.state, len(self._mass)
        self._stale |= jumping
        self._step_s = np.where(jumping, np.inf, step_s)
        length_s = np.where(lanes, np.maximum(step_s, JUMP_S), self._factored_step_s)
        with np.errstate(all="ignore"):
            drive(time_s + GAMMA * step_s)
            stage = _extend(w, self._last_move, GAMMA * step_s / self._last_step_s, lanes)
            lanes = self._solve(stage, w[:states], time_s + GAMMA * step_s, length_s, lanes)
            if (rest := lanes & ~jumping).any():
                drive(time_s + step_s)
                move = stage - w
                past = w[:states] + (1 / GAMMA - 1) * move[:states]
                stage = _extend(stage, move, np.full(self.lanes, 1 / GAMMA - 1), rest)
                lanes = lanes & jumping | self._solve(stage, past, time_s + step_s, length_s, rest)
        self._trial = stage
        return stage, lanes

    def accept(self, lanes: Bools) -> None:
        """Make the last attempt the present state of `lanes`."""
        _commit(self.state, self._trial, self._last_move, lanes[None].astype(np.float64))
        self._last_step_s = np.where(lanes, self._step_s, self._last_step_s)
        self.block.remember(lanes)

    def limiters_moved(self, lane: int) -> tuple[str, ...]:
        return self.block.limiters_moved(lane)

    def gain(self, step_s: Floats) -> Floats:
        """Return aE over the states."""
        return self._mass / (GAMMA * step_s)

    def linearize(self, w: Floats, lanes: Bools) -> None:
        """Take the Jacobian of `lanes` at the point of the block's last residual."""
        if lanes.all():
            self.jacobian, self._rows = self.block.jacobian(w), self.block.rows.copy()
        else:
            np.copyto(self.jacobian, self.block.jacobian(w), where=lanes)
            np.copyto(self._rows, self.block.rows, where=lanes)
        self._stale &= ~lanes
        self._factored_step_s[lanes] = np.nan

    def factor(self, step_s: Floats, lanes: Bools) -> None:
        """Bring the factors of `lanes` up to date for a step."""
        if (due := lanes & ~(np.abs(step_s / self._factored_step_s - 1) < 1e-9)).any():
            self._factored_step_s[due] = step_s[due]
            self.lu.factor(self.jacobian, self.gain(self._factored_step_s), self._rows, due)

    def _solve(
        self, w: Floats, past: Floats, time_s: Floats, step_s: Floats, lanes: Bools
    ) -> Bools:
        """Newton's method in place, which renews a lane's Jacobian when it converges slowly."""
        block, gain, voltages = self.block, self.gain(step_s), self.block.equations.voltages
        pending, solved = lanes.copy(), np.zeros_like(lanes)
        limit = np.where(step_s == JUMP_S, _JUMP_ITERATIONS, _ITERATIONS)
        last_size = np.full(self.lanes, np.nan)
        self._contraction = np.where(lanes, self._contraction**0.8, self._contraction)
        for iteration in range(_JUMP_ITERATIONS):
            # A comparator on its edge can flip for ever, so late iterations leave flags alone.
            switching = iteration < _SWITCHING_ITERATIONS
            residual = block.residual(w, time_s, past, gain, switching=switching)
            if (renew := pending & self._stale).any():
                self.linearize(w, renew)
            self.factor(step_s, pending)
            move = self.lu.solve(residual, pending)
            size = _newton_move(w, move, self._weights, pending[None].astype(np.float64))[0]
            if iteration:
                measured = np.clip(size / last_size, 0.005, 0.9)
                self._contraction = np.where(pending, measured, self._contraction)
            elif renew.any():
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
        solved &= ((w[voltages] > _COLLAPSED_PU) | block.frozen[voltages]).all(axis=0)
        self._stale |= lanes & ~solved
        return solved


def _extend(start: Floats, move: Floats, share: Floats, lanes: Bools) -> Floats:
    """Return start + share × move in `lanes`, and `start` elsewhere."""
    return _add_scaled(start, move, np.where(lanes, share, 0.0)[None])


@compiled
def _add_scaled(start: Floats, move: Floats, share: Floats) -> Floats:
    result, zero = np.empty_like(start), every(0.0)
    for row in range(len(start)):
        for lane in range(0, start.shape[1], PACK):
            factor = load(share, 0, lane)
            added = if_less(zero, factor, factor * load(move, row, lane), zero)
            store(result, row, lane, load(start, row, lane) + added)
    return result


@compiled
def _commit(state: Floats, trial: Floats, last_move: Floats, chosen: Floats) -> None:
    for row in range(len(state)):
        for lane in range(0, state.shape[1], PACK):
            zero, take = every(0.0), load(chosen, 0, lane)
            old, new = load(state, row, lane), load(trial, row, lane)
            store(last_move, row, lane, if_less(zero, take, new - old, load(last_move, row, lane)))
            store(state, row, lane, if_less(zero, take, new, old))


@compiled
def _newton_move(w: Floats, move: Floats, weights: Floats, chosen: Floats) -> Floats:
    """Add `move` to the chosen lanes, cut short if it is large, and return its weighted size."""
    sizes, zero, most = np.empty_like(chosen), every(0.0), every(_LARGEST_MOVE)
    for lane in range(0, w.shape[1], PACK):
        size, network, broken = zero, zero, zero
        for row in range(len(w)):
            part = load(move, row, lane) * every(weights[row])
            part = if_less(part, zero, zero - part, part)
            size, broken = if_less(size, part, part, size), broken + part * zero
            if weights[row] > 0.1:
                network = if_less(network, part, part, network)
        store(sizes, 0, lane, size + broken)
        share = if_less(most, network, most / network, every(1.0))
        for row in range(len(w)):
            added = if_less(zero, load(chosen, 0, lane), share * load(move, row, lane), zero)
            store(w, row, lane, load(w, row, lane) + added)
    return sizes
