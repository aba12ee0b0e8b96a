"""When a run that goes on past its window ends: at rest, or with the reason why it never will."""

from collections.abc import Sequence

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.simd import compiled
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.network.topology import MACHINES
from pvsa_spec.solver.machines import least_speed_error, widest_angle
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.step_control import StepControl
from pvsa_spec.solver.timers import Timers

STILL_S = 60.0
"""A run has settled once its voltages and states have stood still for this long."""
VOLTAGES_STILL_S = 3600.0
"""Or its voltages alone, since an integrator behind a limit can wind up for ever."""
RUNAWAY_PU = 0.1
"""No grid runs this far from its frequency. A run that gets there ends once its swings are over,
since exciters would make the voltages follow a speed that no machine could reach."""
LONGEST_WAIT_S, MOST_STEPS = 4 * 3600.0, 20_000
"""Since its last switching. A run that is still moving after either does not settle."""
LATE_S, MOST_LATE_STEPS = 600.0, 1000
"""Nor does one that needs so many steps that late, as in a slow cycle."""

_STATE_WEIGHT, _SHORT_STEP_S, _SLIP_CHECK_S = 0.1, 0.2, 0.5


class Settling:
    """Watches the lanes of a time loop. Arrays are [lane] or [variable, lane]."""

    def __init__(
        self,
        equations: Equations,
        switching_states: Sequence[SwitchingState],
        control: StepControl,
        timers: Timers,
        w: Floats,
        still_pu: float,
    ) -> None:
        self.equations, self.switching_states = equations, switching_states
        self.control, self.timers = control, timers
        self.endings: dict[int, RunStatus] = {}
        """Of the lanes that were stopped before they had settled."""
        self.runaways: set[int] = set()
        states = np.flatnonzero(equations.comes_to_rest)
        self._rows = (np.arange(equations.size)[equations.voltages], states)
        of_states = still_pu * (1 + np.abs(equations.start[states])) / _STATE_WEIGHT
        self._tolerances = (np.full(equations.buses, still_pu), of_states)
        rotors = (m.addresses["delta"] for m in equations.models if m.name in MACHINES)
        self._angles = np.concatenate([np.arange(equations.size)[equations.angles], *rotors])
        self._marks = [w[rows] for rows in self._rows]
        self._still_since_s = np.zeros((2, w.shape[1]))
        self._steps, self._late_steps, self._checked_s = np.zeros((3, w.shape[1]))

    def ended(
        self, w: Floats, time_s: Floats, span_s: Floats, lanes: Bools, has_done_all: Bools
    ) -> Bools:
        """Follow a step of `lanes`, and return those of them that end with it.

        `span_s` is the time since the last breakpoint, and `has_done_all` that no more is to come.
        """
        control, timers = self.control, self.timers
        may_end = lanes & has_done_all & ~timers.is_busy
        self._steps = (self._steps + lanes) * (span_s > 0)
        self._late_steps = (self._late_steps + may_end) * (span_s > LATE_S)
        is_quiet = may_end & (control.wanted_s > _SHORT_STEP_S)
        ended = self._is_still(w, time_s, is_quiet) | lanes & timers.is_spent

        for lane in np.flatnonzero(
            may_end & ~ended & control.is_slow & (span_s >= STILL_S)
        ).tolist():
            if (
                least_speed_error(self.equations, w[:, lane], self.switching_states[lane])
                > RUNAWAY_PU
            ):
                self.runaways.add(lane)
                ended[lane] = True
        has_slipped = lanes & (time_s >= self._checked_s + _SLIP_CHECK_S)
        self._checked_s[has_slipped] = time_s[has_slipped]
        if has_slipped.any():
            has_slipped &= ~(_range(w, self._angles, self.equations.start) <= np.pi)
        for lane in np.flatnonzero(has_slipped).tolist():
            widest = widest_angle(self.equations, w[:, lane], self.switching_states[lane])
            has_slipped[lane] = widest > np.pi
        is_overdue = (self._steps > MOST_STEPS) | (self._late_steps > MOST_LATE_STEPS)
        is_overdue |= may_end & (span_s > LONGEST_WAIT_S)
        is_overdue[list(timers.hunting)] = True
        for found, status in (
            (has_slipped, RunStatus.UNSTABLE),
            (control.is_growing, RunStatus.GROWING),
            (is_overdue, RunStatus.UNSETTLED),
        ):
            self.endings |= dict.fromkeys(np.flatnonzero(found & lanes & ~ended).tolist(), status)
            ended |= found & lanes
        return np.asarray(ended)

    def _is_still(self, w: Floats, time_s: Floats, is_quiet: Bools) -> Bools:
        """Whether each lane has stayed within the tolerance of one state for long enough."""
        self._still_since_s[:, ~is_quiet] = np.inf
        if not is_quiet.any():
            return is_quiet
        parts = zip(self._rows, self._tolerances, self._marks, self._still_since_s, strict=True)
        for rows, tolerance, mark, since_s in parts:
            moved = _mark_anew(w, rows, tolerance, np.isinf(since_s), mark)
            np.copyto(since_s, time_s, where=moved & is_quiet)
        still_s = time_s - self._still_since_s
        return np.asarray((still_s.min(axis=0) >= STILL_S) | (still_s[0] >= VOLTAGES_STILL_S))


@compiled
def _mark_anew(w: Floats, rows: Ints, tolerance: Floats, moved: Bools, mark: Floats) -> Bools:
    """Add the lanes that have left their `mark` to `moved`, and give all of those a new one."""
    for k, row in enumerate(rows):
        for lane in range(len(moved)):
            moved[lane] |= abs(w[row, lane] - mark[k, lane]) > tolerance[k]
    for k, row in enumerate(rows):
        for lane in range(len(moved)):
            mark[k, lane] = w[row, lane] if moved[lane] else mark[k, lane]
    return moved


@compiled
def _range(w: Floats, rows: Ints, start: Floats) -> Floats:
    """How far apart the moves of `rows` are, which no angle across a branch can pass: [lane]."""
    low, high = np.full(w.shape[1], np.inf), np.full(w.shape[1], -np.inf)
    for row in rows:
        for lane in range(w.shape[1]):
            move = w[row, lane] - start[row]
            low[lane], high[lane] = min(low[lane], move), max(high[lane], move)
    high -= low
    return high
