"""Steps that grow as a response slows, under control of the local error.

error ≈ 0.04 h³ |w‴|, with w‴ from the last four points. That needs nothing of the integrator, and
also sees the kink where a limiter starts to act.
"""

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.simd import compiled

SWING_S = 30.0
"""A swing that has kept the step short for this long, and has not grown, is damped out.

Long steps do that, as the integrator is L-stable. The slow phase can then be followed cheaply, and
the swing is bounded by its envelope from there on.
"""

_ERROR_CONSTANT, _REJECTED_ABOVE, _LONGEST_STEP_S = 0.04, 3.0, 300.0
_REMOTE_WEIGHT, _ANGLE_WEIGHT, _STATE_WEIGHT = 0.1, 0.02, 0.01
_SLOW_STEP_S = 1.0
_CHATTERING_STEP_S, _REVERSED = 16.0, -0.8
_DAMPING_STEP_S, _DAMPING_STEPS = 1.5, 16
_GROWTH, _MOST_WAITS, _MOST_DAMPINGS = 1.25, 4, 4


class StepControl:
    """Proposes each lane's step, and judges it. Arrays are [lane] or [variable, lane]."""

    def __init__(self, equations: Equations, watched: Ints, tolerance_pu: float, w: Floats) -> None:
        self.tolerance_pu, lanes = tolerance_pu, w.shape[1]
        self._states, self._voltages = equations.states, equations.voltages
        weights = np.where(equations.comes_to_rest, _STATE_WEIGHT / (1 + abs(equations.start)), 0)
        weights[equations.angles], weights[equations.voltages] = _ANGLE_WEIGHT, _REMOTE_WEIGHT
        weights[watched + equations.voltages.start] = 1.0
        self._weights = weights[: equations.voltages.stop]
        self._differences = np.zeros((3, len(self._weights), lanes))
        """The weighted w, and its first and second divided differences."""
        self._differences[0] = self._weights[:, None] * w[: len(self._weights)]
        self._tried = np.zeros_like(self._differences)
        self._last_s, self._before_s, self._third, self._tried_third = np.zeros((4, lanes))
        self._swinging_s, self._swing, self._earlier_swing = np.zeros((3, lanes))
        self._points, self._damping, self._dampings, self._waits = np.zeros(
            (4, lanes), dtype=np.int64
        )
        self.wanted_s, self._longest_s = np.zeros(lanes), np.full(lanes, _LONGEST_STEP_S)
        self.damped_s: list[list[tuple[float, float]]] = [[] for _ in range(lanes)]
        """From when to when each swing was damped out."""

    @property
    def is_growing(self) -> Bools:
        """The lanes whose swing has grown in every span that it was given to stop, or has come
        back each time that it was damped out."""
        return np.asarray((self._waits >= _MOST_WAITS) | (self._dampings > _MOST_DAMPINGS))

    @property
    def is_slow(self) -> Bools:
        """The lanes whose steps are too long to show a swing."""
        return np.asarray((self.wanted_s >= _SLOW_STEP_S) & (self._damping == 0))

    def is_too_long(self, w: Floats, step_s: Floats, lanes: Bools) -> Bools:
        """Measure the error of a step to `w`. Return those of `lanes` that need a shorter one."""
        spans_s, histories = (step_s, step_s + self._last_s), (self._differences, self._tried)
        of_states, of_buses = _divide(w, self._weights, self._states, *spans_s, *histories)
        with np.errstate(all="ignore"):
            # Fast states follow the voltages. Slow ones can move unseen, and act much later.
            largest = np.maximum(of_buses, of_states * (step_s >= _SLOW_STEP_S))
            third = 6 * largest / (step_s + self._last_s + self._before_s)
        self._tried_third = np.where((self._points >= 2) & np.isfinite(third), third, 0.0)
        error = _ERROR_CONSTANT * self._tried_third * step_s**3
        too_long = lanes & (error > _REJECTED_ABOVE * self.tolerance_pu) & (self._damping == 0)
        shorter_s = np.minimum(self._allowed_s(self._tried_third), _rounded(step_s / 2))
        self.wanted_s = np.where(too_long, np.maximum(shorter_s, step_s / 8), self.wanted_s)
        return np.asarray(too_long)

    def advance(self, time_s: Floats, step_s: Floats, lanes: Bools, at_breakpoint: Bools) -> None:
        """Follow the last measured step, which took `lanes` to `time_s`."""
        self._stop_chatter(step_s, lanes)
        self._differences, self._tried = self._tried, self._differences
        _take_back(self._tried, np.flatnonzero(~lanes), self._differences)
        self._before_s = np.where(lanes, self._last_s, self._before_s)
        self._last_s = np.where(lanes, step_s, self._last_s)
        # In a swing w‴ passes through 0, which is no reason for a longer step.
        remembered = self._third * np.where(step_s < _SLOW_STEP_S, 0.6, 0.125)
        self._third = np.where(lanes, np.maximum(self._tried_third, remembered), self._third)
        most_s = np.minimum(_rounded(2 * step_s), self._longest_s) * (self._points >= 2)
        allowed_s = np.minimum(self._allowed_s(self._third), most_s)
        self.wanted_s = np.where(lanes, allowed_s, self.wanted_s)
        self._points += lanes
        self._follow_swings(time_s, step_s, lanes)
        self.restart(at_breakpoint)

    def excuse(self, step_s: Floats, lanes: Bools) -> None:
        """Take the short steps of `lanes` for no lasting swing, as the window prescribes them."""
        self._swinging_s[lanes & (self._swinging_s + step_s >= SWING_S)] = 0

    def restart(self, lanes: Bools) -> None:
        """Forget the past of `lanes`, which says nothing about what follows a breakpoint."""
        for values in (self._points, self._third, self.wanted_s, self._damping, self._swinging_s):
            values[lanes] = 0
        self._dampings[lanes], self._longest_s[lanes] = 0, _LONGEST_STEP_S

    def _stop_chatter(self, step_s: Floats, lanes: Bools) -> None:
        """Shorten the steps of a lane whose voltages turn back from one to the next.

        With a state right at its limit, steps of minutes can go back and forth for ever.
        """
        for lane in np.flatnonzero(lanes & (step_s > _CHATTERING_STEP_S)).tolist():
            now, before = (
                each[1, self._voltages, lane] for each in (self._tried, self._differences)
            )
            is_seen = np.abs(now).max() * step_s[lane] > _REMOTE_WEIGHT * self.tolerance_pu
            if is_seen and now @ before < _REVERSED * np.linalg.norm(now) * np.linalg.norm(before):
                self._longest_s[lane] = _rounded(step_s[lane] / 2)

    def _follow_swings(self, time_s: Floats, step_s: Floats, lanes: Bools) -> None:
        for lane in np.flatnonzero(lanes & (self._damping > 0)).tolist():
            is_gone = self.wanted_s[lane] >= _DAMPING_STEP_S
            self._damping[lane] = 0 if is_gone else self._damping[lane] - 1
            self.damped_s[lane][-1] = (self.damped_s[lane][-1][0], float(time_s[lane]))
        is_swinging = (self.wanted_s < _SLOW_STEP_S / 2) & (self._damping == 0)
        self._swinging_s = (self._swinging_s + lanes * step_s) * is_swinging
        for values in (self._swing, self._earlier_swing, self._waits):
            values[self._swinging_s == 0] = 0
        # The first part holds the fast transients too, and the last third is what is compared.
        span = self._swinging_s / SWING_S - self._waits
        size = self._tried_third * lanes * (self._swinging_s > SWING_S / 6)
        self._earlier_swing = np.maximum(self._earlier_swing, size * (span < 2 / 3))
        self._swing = np.maximum(self._swing, size)
        for lane in np.flatnonzero(span >= 1).tolist():
            if self._swing[lane] > _GROWTH * self._earlier_swing[lane]:
                self._waits[lane] += 1
                self._earlier_swing[lane] = self._swing[lane]
            else:
                self._damping[lane], self._swinging_s[lane] = _DAMPING_STEPS, 0
                self._dampings[lane] += 1
                self.damped_s[lane].append((float(time_s[lane]),) * 2)
        self.wanted_s[self._damping > 0] = _DAMPING_STEP_S

    def _allowed_s(self, third: Floats) -> Floats:
        return _rounded(np.cbrt(self.tolerance_pu / (_ERROR_CONSTANT * third + 1e-30)))


def _rounded(step_s: Floats) -> Floats:
    """Down to a power of √2. Factors can then be kept, and rounding errors choose no step."""
    with np.errstate(all="ignore"):
        return np.asarray(2 ** (np.floor(2 * np.log2(step_s) + 1e-6) / 2))


@compiled
def _divide(
    w: Floats,
    weights: Floats,
    states: int,
    step_s: Floats,
    two_steps_s: Floats,
    old: Floats,
    new: Floats,
) -> Floats:
    """Fill in `new`, and return the largest change of the second difference: [2, lane].

    The first row is that of the states, and the second that of the buses. A NaN stays.
    """
    largest, per_step, per_two = np.zeros((2, len(step_s))), 1 / step_s, 1 / two_steps_s
    for row in range(len(weights)):
        most, weight = largest[int(row >= states)], weights[row]
        for lane in range(len(step_s) if weight else 0):
            new[0, row, lane] = value = weight * w[row, lane]
            new[1, row, lane] = slope = (value - old[0, row, lane]) * per_step[lane]
            new[2, row, lane] = bend = (slope - old[1, row, lane]) * per_two[lane]
            change = abs(bend - old[2, row, lane])
            most[lane] = (change if change > most[lane] else most[lane]) + 0 * change
    return largest


@compiled
def _take_back(old: Floats, lanes: Ints, new: Floats) -> None:
    for part in range(len(old) if len(lanes) else 0):
        for row in range(old.shape[1]):
            for lane in lanes:
                new[part, row, lane] = old[part, row, lane]
