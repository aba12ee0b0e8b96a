"""Implicit steps of the true DAE for a batch of runs.

The method is Alexander's two-stage SDIRK: second order, L-stable, and without memory, so it
restarts cleanly at every switching. Both stages solve F(w) = aE (w − past) with a = 1/(γh).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.simd import aligned, as_row
from pvsa_spec.network.changes import STATUS
from pvsa_spec.network.switching import Write
from pvsa_spec.solver import newton, updates
from pvsa_spec.solver.faults import Faults, recovered
from pvsa_spec.solver.lu import BatchLu
from pvsa_spec.solver.ordering import Ordering, step_matrix
from pvsa_spec.solver.updates import GAMMA

JUMP_S = 1e-7
"""The step that carries a run across a switching: the states stay, and the rest jumps."""

_DIAGONAL_THRESHOLD, _SINGLE_PRECISION_ERROR = 1e-6, 3e-3
_USUAL_INVERSE_STEP = 1 / (GAMMA * 0.02)
_FITS_IN_CACHE = 30_000  # entries of the factors
_ADMITTANCE_LEFT = (*(0.7**stage for stage in range(1, 25)), 0.0)
"""The stages in which a branch is opened, where it cannot be done at once."""


def matrix_at(batch: Batch, inverse_step: float, lane: int = 0) -> csc_array:
    """Linearize `batch` at its `w`, and return aE − J of one lane for a = `inverse_step`."""
    batch.residual_from_here(batch.every_lane, inverse_step)
    batch.linearize(batch.every_lane)
    pattern, gain = batch.equations.jacobian_pattern, inverse_step * batch.equations.mass
    return step_matrix(pattern, batch.jacobian[:, lane], gain, batch.rows[:, lane])


def pivot_order(batch: Batch, threshold: float = _DIAGONAL_THRESHOLD) -> Ordering:
    """Return an ordering that suits the first lane of `batch`."""
    equations, matrix = batch.equations, matrix_at(batch, _USUAL_INVERSE_STEP)
    ordering = Ordering.of(equations.jacobian_pattern, matrix, threshold)
    if threshold > _DIAGONAL_THRESHOLD or len(ordering.columns) < _FITS_IN_CACHE:
        return ordering
    compact = replace(ordering, single_precision=True)
    return compact if _solves(BatchLu(compact, batch.lanes), batch, matrix, 0) else ordering


def _solves(lu: BatchLu, batch: Batch, matrix: csc_array, lane: int) -> bool:
    """Whether `lu` gives a known solution back. `matrix` is `matrix_at` that lane."""
    known, equations = np.random.default_rng(0).random(batch.w.shape), batch.equations
    right, chosen = matrix @ known, np.arange(batch.lanes) == lane
    lu.factor(batch.jacobian, equations.mass, batch.inverse_step, batch.rows, chosen)
    error = np.abs(lu.solve(right, chosen, right) - known)[equations.voltages, lane].max()
    return bool(error < _SINGLE_PRECISION_ERROR)


class Integrator:
    """Each lane has its own clock, step, Jacobian and iteration count, so none affects another."""

    def __init__(
        self, equations: Equations, ordering: Ordering, lanes: int, follows_limits: bool = False
    ) -> None:
        """With `follows_limits`, the Jacobian lets a state at a limit that moves go with it."""
        self._follows_limits = follows_limits
        self.batch = batch = Batch(equations, lanes)
        self.lanes = batch.lanes
        self.state, self.rows = aligned((2, *batch.w.shape))
        self._trend = aligned((2, *batch.w.shape))
        self.state[:], self.rows[:] = batch.w, batch.rows
        self.lu = BatchLu(ordering, self.lanes)
        self._weights = np.where(equations.impulsive, 0.0, 0.1 / (1 + np.abs(equations.start)))
        self._weights[equations.angles], self._weights[equations.voltages] = 0.3, 1.0
        self._per_step = np.zeros(self.lanes)
        self._smooth = np.zeros(self.lanes, dtype=bool)
        """The lanes whose last step was no jump."""
        self._factored_step_s = np.full(self.lanes, np.nan)
        self._stale = np.ones(self.lanes, dtype=bool)
        self._contraction = np.full(self.lanes, newton.UNKNOWN_CONTRACTION)
        self._iterations = np.zeros(self.lanes, dtype=np.int64)
        self._faults = Faults(self.lanes)
        self._opened: dict[int, list[Write]] = {}
        """By lane, the branches that its next jump opens."""

    def write(self, lane: int, writes: list[Write]) -> None:
        self.batch.write(lane, writes := self._faults.at_once(lane, writes))
        if lines := {w.device: w for w in writes if (w.device[0], w.name) == ("Line", STATUS)}:
            latest = {w.device: w for w in self._opened.pop(lane, ())} | lines
            if opened := [w for w in latest.values() if w.level == 0]:
                self._opened[lane] = opened

    def attempt(
        self, time_s: Floats, step_s: Floats, lanes: Bools, set_ramps: Callable[[Floats], None]
    ) -> tuple[Floats, Bools]:
        """Return the state after a step, and the lanes that reached it. A step of 0 is a jump."""
        jumping, batch, state = step_s == 0, self.batch, self.state
        self._stale |= lanes & jumping
        length_s, span_s = np.maximum(step_s, JUMP_S), as_row(GAMMA * step_s)
        self._per_step, batch.inverse_step[:] = ~jumping / length_s, 1 / (GAMMA * length_s)
        set_ramps(time_s + GAMMA * step_s)
        updates.first_stage(state, self._trend, span_s, as_row(lanes), batch.w, batch.past)
        asked, lanes = lanes, self._solve(time_s + GAMMA * step_s, length_s, jumping, lanes)
        if self._opened:
            lanes = lanes | self._open_gradually(time_s, length_s, asked & jumping & ~lanes)
        while (staged := lanes & self._faults.staged).any():
            self._ease_faults(staged)
            lanes = lanes & ~staged | self._solve(time_s, length_s, jumping, staged)
        if (rest := lanes & ~jumping).any():
            set_ramps(time_s + step_s)
            guessed = (self._trend[0], batch.w, batch.past)
            updates.second_stage(state, span_s, as_row(self._smooth), as_row(rest), *guessed)
            lanes = lanes & jumping | self._solve(time_s + step_s, length_s, jumping, rest)
        return batch.w, lanes

    def accept(self, lanes: Bools) -> None:
        """Make the last attempt the present state of `lanes`."""
        self.batch.remember(lanes)
        by_lane = (as_row(self._per_step), as_row(self._smooth), as_row(lanes))
        updates.commit(self.batch.w, *by_lane, self.state, self._trend)
        self._smooth[lanes] = self._per_step[lanes] > 0

    def limiters_moved(self, lane: int) -> tuple[str, ...]:
        return self.batch.limiters_moved(lane)

    def last_iterate(self, lane: int) -> tuple[int, Floats, Floats]:
        w = self.batch.w[:, lane]
        if not np.isfinite(w).all():
            w[:] = self.state[:, lane]
        residual = self.batch.residual(np.arange(self.lanes) == lane, update_flags=False)
        return int(self._iterations[lane]), w, residual[:, lane]

    def has_good_pivots(self, lane: int) -> bool:
        """Whether the shared order suits a lane's present state. No step may follow."""
        self.batch.w[:] = self.state
        with np.errstate(all="ignore"):
            matrix = matrix_at(self.batch, _USUAL_INVERSE_STEP, lane)
            return _solves(self.lu, self.batch, matrix, lane)

    def linearize(self, lanes: Bools) -> None:
        """Take the Jacobian of `lanes` at the point of the batch's last residual."""
        self.batch.linearize(lanes)
        updates.copy(self.batch.rows, as_row(lanes), self.rows)
        if self._follows_limits:
            self.batch.linearize_limits(lanes, self.rows)
        self._stale &= ~lanes
        self._factored_step_s[lanes] = np.nan

    def factor(self, step_s: Floats, lanes: Bools) -> None:
        """Bring the factors of `lanes` up to date for a step."""
        if (due := lanes & ~(np.abs(step_s / self._factored_step_s - 1) < 1e-9)).any():
            self._factored_step_s[due] = step_s[due]
            batch, inverse_step = self.batch, 1 / (GAMMA * self._factored_step_s)
            self.lu.factor(batch.jacobian, batch.equations.mass, inverse_step, self.rows, due)

    def _open_gradually(self, time_s: Floats, step_s: Floats, failed: Bools) -> Bools:
        """Try failed jumps again, and return the lanes that are solved.

        From a tie that is out of step, Newton's method goes to V = 0, which satisfies any bus's
        power balance. It follows the true solution if the tie's admittance fades in stages.
        """
        opened, self._opened = self._opened, {}
        lanes = failed & np.isin(np.arange(self.lanes), list(opened)) & ~self._faults.staged
        if not lanes.any():
            return lanes
        np.copyto(self.batch.w, self.state, where=lanes)
        solved = lanes
        for share in _ADMITTANCE_LEFT:
            for lane in np.flatnonzero(lanes).tolist():
                self.batch.write(lane, [write._replace(level=share) for write in opened[lane]])
            self._stale |= solved
            solved = self._solve(time_s, step_s, lanes, solved)
        return solved

    def _ease_faults(self, lanes: Bools) -> None:
        batch, buses = self.batch, self.batch.equations.voltages
        for lane in np.flatnonzero(lanes).tolist():
            batch.write(lane, self._faults.next_stage(lane))
        guess = recovered(batch.w[buses], batch.equations.start[buses, None])
        np.copyto(batch.w[buses], guess, where=lanes & ~batch.frozen[buses])
        self._stale |= lanes

    def _solve(self, time_s: Floats, step_s: Floats, jumping: Bools, lanes: Bools) -> Bools:
        """Newton's method on the batch's `w`, with a new Jacobian where it converges slowly."""
        batch, voltages = self.batch, self.batch.equations.voltages
        batch.time_s[:] = time_s
        pending, solved, last_size = lanes.copy(), ~batch.every_lane, np.zeros(self.lanes)
        self._contraction[lanes] **= 0.8  # an old measurement counts for less and less
        rules = (jumping, step_s, newton.TOLERANCE_PU, np.zeros(self.lanes, dtype=np.int64))
        judged = (*rules, self._contraction, pending, solved, self._stale)
        for iteration in range(newton.MOST_ITERATIONS):
            residual = batch.residual(pending, update_flags=iteration < newton.FLAG_ITERATIONS)
            if is_renewed := np.count_nonzero(renew := pending & self._stale):
                self.linearize(renew)
                self._contraction[renew] = newton.UNKNOWN_CONTRACTION
            if is_renewed or not iteration:
                self.factor(step_s, pending)
            move = self.lu.solve(residual, pending, residual)
            size = newton.take_move(move, self._weights, as_row(pending), batch.w)
            if not newton.review(iteration, size, last_size, *judged, self._iterations):
                break
            last_size = size
        least_pu = self._faults.least_pu
        if not batch.w[voltages].min() > least_pu.max():
            solved &= ((batch.w[voltages] > least_pu) | batch.frozen[voltages]).all(axis=0)
        self._stale |= lanes & ~solved
        return solved
