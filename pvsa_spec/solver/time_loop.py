"""Carries a batch of runs through time: switchings, protection, step control and failures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import NonConvergence
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.network.switching import SAME_INSTANT_S, SwitchingState, Write
from pvsa_spec.solver.machines import widest_angle
from pvsa_spec.solver.settling import LONGEST_WAIT_S, STILL_S, Settling
from pvsa_spec.solver.status import RunStatus, StepFailure
from pvsa_spec.solver.step_control import StepControl
from pvsa_spec.solver.timers import OperationLog, ProtectionElement, Timers

_NO_LIMIT_S = 1e9  # a limit on the step that has doubled past this is lifted, before it overflows
_SHORTEST_STEP_S = 1e-5
_TIMING_ERROR_S = 1e-4


class Engine(Protocol):
    """An integrator. Arrays are [variable, lane]."""

    lanes: int
    state: Floats

    def write(self, lane: int, writes: list[Write]) -> None: ...

    def attempt(
        self, time_s: Floats, step_s: Floats, lanes: Bools, set_ramps: Callable[[Floats], None]
    ) -> tuple[Floats, Bools]: ...

    def accept(self, lanes: Bools) -> None: ...

    def limiters_moved(self, lane: int) -> tuple[str, ...]: ...

    def last_iterate(self, lane: int) -> tuple[int, Floats, Floats]:
        """Return the iterations, w and residual of an attempt that failed for good."""


@dataclass(frozen=True)
class SimulationSettings:
    """What the runs of a batch have in common."""

    duration_s: float
    step_s: float
    watched: Ints
    """Positions of the buses whose voltage is recorded."""
    elements: tuple[ProtectionElement, ...] = ()
    keep_islands: bool = False
    """Simulate islands without a watched bus too."""
    recorded: tuple[int, ...] = ()
    """Addresses of further variables to record, after the voltages."""
    tolerance_pu: float | None = None
    """If given, a run goes on past `duration_s` until it has settled, with steps that keep to this
    local error. None is shorter than `step_s` would make it."""
    grading: float = 1.0
    """Scales how fast the steps grow after a breakpoint."""
    still_pu: float = np.inf
    """A run at rest moves less than this, and less than `tolerance_pu`."""


@dataclass(frozen=True)
class Run:
    """One run, as far as it got. An instant comes twice where the voltages jump."""

    status: RunStatus
    time_s: Floats
    values: Floats
    """[instant, watched bus or recorded variable]. A dead bus has voltage 0."""
    breakpoints: Bools
    """The instants at which the waveform need not be smooth."""
    off_s: dict[Key, float]
    """When each device and bus went off."""
    log: OperationLog
    limiters: tuple[str, ...]
    """The limiters that changed sides, as `model idx: limiter`."""
    failure: StepFailure | None
    damped_s: tuple[tuple[float, float], ...] = ()
    """The spans in which a lasting swing was damped out. It is missing from the values after."""
    runs_away: bool = False
    """It ended because the frequency had left the range in which the model means anything."""

    def before(self, time_s: float) -> int:
        """Return the sample at `time_s`, before any jump there, or else the last one."""
        return int(np.searchsorted(self.time_s[:-1], time_s - SAME_INSTANT_S))

    def reaches(self, simulation: SimulationSettings) -> bool:
        return bool(self.time_s[-1] >= simulation.duration_s - 2 * SAME_INSTANT_S)


def run_time_loop(
    engine: Engine,
    equations: Equations,
    sequences: Sequence[SwitchingSequence],
    simulation: SimulationSettings,
    progress: Callable[[float], None] | None = None,
) -> list[Run]:
    """Run one sequence per lane. A lane that fails ends with a status, and the others go on."""
    return TimeLoop(engine, equations, sequences, simulation).run(progress)


def graded_step_s(elapsed_s: Floats, step_s: float) -> Floats:
    """Steps grow from an eighth of `step_s` after each breakpoint, to follow fast transients."""
    halves = np.maximum(elapsed_s / step_s / 2, 1 / 8) + 1e-9
    return np.asarray(step_s * np.minimum(2 ** np.floor(np.log2(halves)), 1))


class TimeLoop:
    """Each lane has its own clock."""

    def __init__(
        self,
        engine: Engine,
        equations: Equations,
        sequences: Sequence[SwitchingSequence],
        simulation: SimulationSettings,
    ) -> None:
        self.engine, self.equations, self.simulation = engine, equations, simulation
        watched = None if simulation.keep_islands else simulation.watched
        self.switching_states = [
            SwitchingState(equations.topology, sequence, watched) for sequence in sequences
        ]
        self.timers = Timers(simulation.elements, self.switching_states, engine.state)
        self.addresses = [*(simulation.watched + equations.voltages.start), *simulation.recorded]
        self.alive = np.ones((len(self.addresses), engine.lanes))
        self.running = np.arange(engine.lanes) < len(sequences)
        self.failures: dict[int, StepFailure] = {}
        self.time_s, self.breakpoint_s = np.zeros(engine.lanes), np.zeros(engine.lanes)
        self.longest_s = np.full(engine.lanes, np.inf)
        self.off_s: list[dict[Key, float]] = [{} for _ in sequences]
        self.samples: list[tuple[Bools, Floats, Bools, Floats]] = []
        self._record(self.running, self.running)
        self.before_breakpoint: Callable[[Bools], None] = lambda lanes: None
        """Is told of the lanes that come to one in steps too long to show a swing."""
        self.control = self.settling = None
        if tolerance_pu := simulation.tolerance_pu:
            self.control = StepControl(equations, simulation.watched, tolerance_pu, engine.state)
            watchers = (self.switching_states, self.control, self.timers)
            still_pu = min(tolerance_pu, simulation.still_pu)
            self.settling = Settling(equations, *watchers, engine.state, still_pu)

    def run(self, progress: Callable[[float], None] | None = None) -> list[Run]:
        while self.running.any():
            self._step()
            if progress:
                progress(float(self.time_s[self.running].min(initial=self.simulation.duration_s)))
        kept, time_s, breakpoints, values = (
            np.array(part) for part in zip(*self.samples, strict=True)
        )
        return [
            Run(
                self._status(lane),
                time_s[kept[:, lane], lane],
                values[kept[:, lane], :, lane],
                breakpoints[kept[:, lane], lane],
                dict(self.off_s[lane]),
                self.timers.log(lane),
                self.engine.limiters_moved(lane),
                self.failures.get(lane),
                tuple(self.control.damped_s[lane]) if self.control else (),
                bool(self.settling and lane in self.settling.runaways),
            )
            for lane in range(len(self.switching_states))
        ]

    def resume(self, lane: int, w: Floats) -> None:
        """Have a lane that has settled go on from the state `w`, at the next `run`."""
        assert self.control
        self.engine.state[:, lane], self.running[lane] = w, True
        self.breakpoint_s[lane] = self.time_s[lane]
        self.control.restart(np.arange(self.engine.lanes) == lane)

    def _step(self) -> None:
        breakpoint_s, is_late = self._switch(), self._is_late()
        if self.control and (waiting := self.time_s > self.breakpoint_s + LONGEST_WAIT_S).any():
            self._skip(waiting & self.running & is_late & np.isinf(breakpoint_s))
        time_s, timers, engine, control = self.time_s, self.timers, self.engine, self.control
        end_s = np.where(is_late, np.inf, self.simulation.duration_s)
        to_stop_s = np.minimum(np.minimum(breakpoint_s, timers.expiry_s()), end_s)
        to_stop_s = np.maximum(to_stop_s - time_s, 0.0)
        elapsed_s = (time_s - self.breakpoint_s) * self.simulation.grading
        step_s = graded_s = graded_step_s(elapsed_s, self.simulation.step_s)
        if control:
            step_s = np.maximum(graded_s, is_late * control.wanted_s)
        step_s = np.minimum(step_s, self.longest_s)
        step_s = np.where(to_stop_s < 1.05 * step_s, to_stop_s, step_s)
        trial, solved = engine.attempt(time_s, step_s, self.running, self._set_ramps)

        unsolved = self.running & ~solved
        failed = unsolved & (step_s < _SHORTEST_STEP_S)
        if control:
            may_shrink = solved & (step_s > 1.06 * graded_s)
            solved = solved & ~control.is_too_long(trial, step_s, may_shrink)
        to_expiry_s = np.maximum(timers.expiry_after(time_s, step_s, trial) - time_s, 0.0)
        overshot = solved & (to_expiry_s < step_s - 2 * _TIMING_ERROR_S)
        accepted = solved & ~overshot
        # After a failure a long step recovers slowly, or every other one would fail again.
        relaxed_s = np.where(step_s > graded_s, 1.1, 2.0) * self.longest_s
        relaxed_s = np.where((step_s > 0) & (relaxed_s < _NO_LIMIT_S), relaxed_s, np.inf)
        if not control:
            relaxed_s = np.minimum(relaxed_s, self.simulation.step_s)
        cut_s = np.where(unsolved, step_s / 4, to_expiry_s + _TIMING_ERROR_S)
        self.longest_s = np.where(unsolved | overshot, cut_s, relaxed_s)
        engine.accept(accepted)
        timers.advance(time_s + step_s, accepted)
        self.time_s = np.where(accepted, time_s + step_s, time_s)
        at_breakpoint = accepted & (self.time_s >= breakpoint_s - SAME_INSTANT_S)
        if control and (resting := at_breakpoint & control.is_slow).any():
            self.before_breakpoint(resting)
        self.breakpoint_s = np.where(at_breakpoint, self.time_s, self.breakpoint_s)
        self._record(accepted, at_breakpoint)
        for lane in failed.nonzero()[0].tolist():
            self.failures[lane] = self._failure(lane)
        self.running &= ~failed
        ended = self.running & self._is_late()
        if control and self.settling:
            control.excuse(step_s, ~is_late)
            control.advance(self.time_s, step_s, accepted, at_breakpoint)
            clocks = (self.time_s, self.time_s - self.breakpoint_s)
            ended = self.settling.ended(engine.state, *clocks, ended, np.isinf(breakpoint_s))
        self.running &= ~ended

    def _skip(self, lanes: Bools) -> None:
        """Hold the state of lanes that only wait for an integral, which can take weeks to fill."""
        skipped_s = self.timers.steady_for_s(self.time_s) - STILL_S
        if (lanes := lanes & np.isfinite(skipped_s) & (skipped_s > LONGEST_WAIT_S)).any():
            skipped_s = np.where(lanes, skipped_s, 0.0)
            self.timers.expiry_after(self.time_s, skipped_s, self.engine.state)
            self.time_s = self.time_s + skipped_s
            self.timers.advance(self.time_s, lanes)
            self._record(lanes, np.zeros_like(lanes))

    def _is_late(self) -> Bools:
        return np.asarray(self.time_s >= self.simulation.duration_s - SAME_INSTANT_S)

    def _switch(self) -> Floats:
        """Carry out what is due. Return each lane's next breakpoint: now, if it must jump."""
        breakpoint_s = np.full(self.engine.lanes, np.inf)
        for lane in np.flatnonzero(self.running).tolist():
            switching, now_s = self.switching_states[lane], float(self.time_s[lane])
            switching.finish_ramps(now_s)
            if switching.next_switching_s > now_s + SAME_INSTANT_S:
                breakpoint_s[lane] = switching.next_stop_s(now_s)
                continue
            while switching.next_switching_s <= now_s + SAME_INSTANT_S:
                self.engine.write(lane, switching.switch(now_s))
                self.timers.disarm(lane, now_s)
            self.off_s[lane] = {key: self.off_s[lane].get(key, now_s) for key in switching.off}
            watched = self.simulation.watched
            self.alive[: len(watched), lane] = ~switching.dead[watched]
            breakpoint_s[lane] = now_s
        return breakpoint_s

    def _set_ramps(self, time_s: Floats) -> None:
        for lane, switching in enumerate(self.switching_states):
            if switching.is_moving and self.running[lane]:
                self.engine.write(lane, switching.ramp_writes(float(time_s[lane])))

    def _record(self, lanes: Bools, breakpoints: Bools) -> None:
        values = self.engine.state[self.addresses] * self.alive
        self.samples.append((lanes.copy(), self.time_s.copy(), breakpoints.copy(), values))

    def _failure(self, lane: int) -> StepFailure:
        equations, (iterations, w, residual) = self.equations, self.engine.last_iterate(lane)
        power = np.hypot(residual[equations.angles], residual[equations.voltages])
        # As a current, because V = 0 hides any mismatch of power.
        mismatch = np.nan_to_num(power / np.abs(w[equations.voltages]).clip(1e-12, 1), nan=np.inf)
        bus = equations.topology.bus_names[int(mismatch.argmax())]
        newton = NonConvergence(iterations, float(mismatch.max()), bus)
        return StepFailure(float(self.time_s[lane]), newton)

    def _status(self, lane: int) -> RunStatus:
        widest = widest_angle(
            self.equations, self.engine.state[:, lane], self.switching_states[lane]
        )
        # Near a pole slip the voltages collapse, so the solver can stop short of 180 degrees.
        if widest > (2 / 3 if lane in self.failures else 1) * np.pi:
            return RunStatus.UNSTABLE
        if lane in self.failures:
            return RunStatus.DIVERGED
        return self.settling.endings.get(lane, RunStatus.OK) if self.settling else RunStatus.OK
