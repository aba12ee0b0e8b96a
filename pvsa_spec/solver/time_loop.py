"""Carries a block of runs through time: switchings, guards, step control and failures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import Script
from pvsa_spec.network.switching import SAME_INSTANT_S, Switchboard, Write
from pvsa_spec.network.topology import MACHINES
from pvsa_spec.solver.timers import Guard, GuardLog, Timers

Status = Literal["ok", "diverged", "singular", "unstable"]

_SHORTEST_STEP_S = 1e-5
_TIMING_ERROR_S = 1e-4


class Engine(Protocol):
    """An integrator. Arrays are [variable, lane]."""

    lanes: int
    state: Floats

    def write(self, lane: int, writes: list[Write]) -> None: ...

    def attempt(
        self, time_s: Floats, step_s: Floats, lanes: Bools, drive: Callable[[Floats], None]
    ) -> tuple[Floats, Bools]: ...

    def accept(self, lanes: Bools) -> None: ...

    def limiters_moved(self, lane: int) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class Course:
    """What the runs of a block have in common."""

    duration_s: float
    step_s: float
    watched: Ints
    """Positions of the buses whose voltage is recorded."""
    guards: tuple[Guard, ...] = ()
    keep_islands: bool = False
    """Simulate islands without a watched bus too."""
    recorded: tuple[int, ...] = ()
    """Addresses of further variables to record, after the voltages."""


@dataclass(frozen=True)
class Run:
    """One run, as far as it got. An instant comes twice where the voltages jump."""

    status: Status
    time_s: Floats
    values: Floats
    """[instant, watched bus or recorded variable]. A dead bus has voltage 0."""
    corners: Bools
    """The instants at which the waveform need not be smooth."""
    off_s: dict[Key, float]
    """When each device and bus went off."""
    log: GuardLog
    limiters: tuple[str, ...]
    """The limiters that changed sides, as `model idx: limiter`."""

    def reaches(self, course: Course) -> bool:
        return bool(self.time_s[-1] >= course.duration_s - 2 * SAME_INSTANT_S)


def march(
    engine: Engine,
    equations: Equations,
    scripts: Sequence[Script],
    course: Course,
    progress: Callable[[float], None] | None = None,
) -> list[Run]:
    """Run one script per lane. A lane that fails ends with a status, and the others go on."""
    return _March(engine, equations, scripts, course).run(progress)


def graded_step_s(elapsed_s: Floats, step_s: float) -> Floats:
    """Steps grow from an eighth of `step_s` after each corner, to follow fast transients."""
    halves = np.maximum(elapsed_s / step_s / 2, 1 / 8) + 1e-9
    return np.asarray(step_s * np.minimum(2 ** np.floor(np.log2(halves)), 1))


class _March:
    def __init__(
        self, engine: Engine, equations: Equations, scripts: Sequence[Script], course: Course
    ) -> None:
        self.engine, self.equations, self.course = engine, equations, course
        watched = None if course.keep_islands else course.watched
        self.boards = [Switchboard(equations.wiring, script, watched) for script in scripts]
        self.timers = Timers(course.guards, self.boards, engine.state)
        self.addresses = [*(course.watched + equations.voltages.start), *course.recorded]
        self.alive = np.ones((len(self.addresses), engine.lanes))
        self.running = np.arange(engine.lanes) < len(scripts)
        self.failed = np.zeros(engine.lanes, dtype=bool)
        self.time_s, self.corner_s = np.zeros(engine.lanes), np.zeros(engine.lanes)
        self.longest_s = np.full(engine.lanes, np.inf)
        self.off_s: list[dict[Key, float]] = [{} for _ in scripts]
        self.samples: list[tuple[Bools, Floats, Bools, Floats]] = []

    def run(self, progress: Callable[[float], None] | None) -> list[Run]:
        self._record(self.running, self.running)
        while self.running.any():
            self._step()
            if progress:
                progress(float(self.time_s[self.running].min(initial=self.course.duration_s)))
        kept, time_s, corners, values = (np.array(part) for part in zip(*self.samples, strict=True))
        return [
            Run(
                self._status(lane),
                time_s[kept[:, lane], lane],
                values[kept[:, lane], :, lane],
                corners[kept[:, lane], lane],
                self.off_s[lane],
                self.timers.log(lane),
                self.engine.limiters_moved(lane),
            )
            for lane in range(len(self.boards))
        ]

    def _step(self) -> None:
        time_s, timers, engine = self.time_s, self.timers, self.engine
        corner_s = self._switch()
        to_stop_s = np.minimum(np.minimum(corner_s, timers.expiry_s()), self.course.duration_s)
        to_stop_s = np.maximum(to_stop_s - time_s, 0.0)
        step_s = graded_step_s(time_s - self.corner_s, self.course.step_s)
        step_s = np.minimum(step_s, self.longest_s)
        step_s = np.where(to_stop_s < 1.05 * step_s, to_stop_s, step_s)
        trial, solved = engine.attempt(time_s, step_s, self.running, self._drive)

        unsolved = self.running & ~solved
        self.failed |= unsolved & (step_s < _SHORTEST_STEP_S)
        to_expiry_s = np.maximum(timers.expiry_after(time_s, step_s, trial) - time_s, 0.0)
        overshot = solved & (to_expiry_s < step_s - 2 * _TIMING_ERROR_S)
        accepted = solved & ~overshot
        relaxed_s = np.where(step_s > 0, 2 * self.longest_s, np.inf)
        cut_s = np.where(unsolved, step_s / 4, to_expiry_s + _TIMING_ERROR_S)
        self.longest_s = np.where(
            unsolved | overshot, cut_s, np.minimum(relaxed_s, self.course.step_s)
        )
        engine.accept(accepted)
        timers.advance(time_s + step_s, accepted)
        self.time_s = np.where(accepted, time_s + step_s, time_s)
        at_corner = accepted & (self.time_s >= corner_s - SAME_INSTANT_S)
        self.corner_s = np.where(at_corner, self.time_s, self.corner_s)
        self._record(accepted, at_corner)
        self.running &= ~self.failed & (self.time_s < self.course.duration_s - SAME_INSTANT_S)

    def _switch(self) -> Floats:
        """Carry out what is due. Return each lane's next corner, which is now if it must jump."""
        corner_s = np.full(self.engine.lanes, np.inf)
        for lane in np.flatnonzero(self.running).tolist():
            board, now_s = self.boards[lane], float(self.time_s[lane])
            board.settle(now_s)
            if board.next_switching_s > now_s + SAME_INSTANT_S:
                corner_s[lane] = board.next_stop_s(now_s)
                continue
            self.engine.write(lane, board.switch(now_s))
            self.off_s[lane] = {key: self.off_s[lane].get(key, now_s) for key in board.off}
            self.alive[: len(self.course.watched), lane] = ~board.dead[self.course.watched]
            self.timers.disarm(lane)
            corner_s[lane] = now_s
        return corner_s

    def _drive(self, time_s: Floats) -> None:
        for lane, board in enumerate(self.boards):
            if board.is_moving and self.running[lane]:
                self.engine.write(lane, board.drive(float(time_s[lane])))

    def _record(self, lanes: Bools, corners: Bools) -> None:
        values = self.engine.state[self.addresses] * self.alive
        self.samples.append((lanes.copy(), self.time_s.copy(), corners.copy(), values))

    def _status(self, lane: int) -> Status:
        widest = _widest_angle(self.equations, self.engine.state[:, lane], self.boards[lane])
        # Near a pole slip the voltages collapse, so the solver can stop short of 180 degrees.
        if widest > (2 / 3 if self.failed[lane] else 1) * np.pi:
            return "unstable"
        return "diverged" if self.failed[lane] else "ok"


def _widest_angle(equations: Equations, w: Floats, board: Switchboard) -> float:
    """The largest angle across a closed branch, or between a running rotor and its bus."""
    near, far = equations.wiring.ends[:, board.closed] + equations.angles.start
    moved = w - equations.start
    spans = [np.abs(moved[near] - moved[far])]
    for model in equations.models:
        if model.name in MACHINES:
            load_angle = np.abs(w[model.addresses["delta"]] - w[model.addresses["a"]])
            load_angle[[model.positions[idx] for name, idx in board.off if name == model.name]] = 0
            spans.append(load_angle)
    return float(np.concatenate(spans).max(initial=0.0))
