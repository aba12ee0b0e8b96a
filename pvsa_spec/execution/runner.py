"""Runs scripts on a mode: once each, in blocks, through the cache and the executor."""

import gc
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.simd import PACK
from pvsa_spec.execution.cache import Cache, digest
from pvsa_spec.execution.executors import Executor, LocalExecutor, Shared, Task
from pvsa_spec.network.case import Case
from pvsa_spec.network.changes import Script
from pvsa_spec.response import cascades
from pvsa_spec.response.bounds import Response
from pvsa_spec.response.cascades import Walk
from pvsa_spec.response.checks import Check
from pvsa_spec.response.linear import linear_responses
from pvsa_spec.response.nonlinear import Solver, nonlinear_responses
from pvsa_spec.solver import updates
from pvsa_spec.solver.time_loop import Course

_VALUES_PER_BLOCK = 80_000
_MOST_LANES = 64
_WORTH_WORKERS = 4_000  # events × buses. Less is done before they have started


class Progress(Protocol):
    def __call__(self, step: str, done: float = 0, total: float = 0) -> None:
        """Say which step is under way, and how far it is if that is known."""


@dataclass(frozen=True)
class Mode:
    """A settled operating point, ready to be disturbed. `key` is a hash of its content."""

    key: str
    case: Case
    solver: Solver
    checks: list[Check]


@dataclass
class Runner:
    """Lanes are independent, so no result depends on the blocks, the workers or the cache."""

    executor: Executor = field(default_factory=lambda: LocalExecutor(1))
    cache: Cache = field(default_factory=lambda: Cache(None))
    progress: Progress = lambda step, done=0, total=0: None
    walk_step_s: float = cascades.WALK_STEP_S

    def expect(self, events: int, buses: int) -> None:
        """Start the workers of a large library now, while this process prepares its mode."""
        if events * buses >= _WORTH_WORKERS:
            self.executor.start(_warm_up)

    def linear(
        self, mode: Mode, scripts: Sequence[Script], course: Course, grid: Floats, step: str
    ) -> Iterator[tuple[Script, Response | None]]:
        task = partial(_linear, course=course, grid=grid)
        return self._run(task, mode, scripts, ("linear", len(grid)), course, step)

    def nonlinear(
        self, mode: Mode, scripts: Sequence[Script], course: Course, grid: Floats, step: str
    ) -> Iterator[tuple[Script, Response]]:
        task = partial(nonlinear_responses, course=course, grid=grid)
        return self._run(task, mode, scripts, ("nonlinear", len(grid)), course, step)

    def walks(self, mode: Mode, scripts: Sequence[Script], course: Course) -> dict[Script, Walk]:
        course = replace(course, step_s=self.walk_step_s)
        task = partial(cascades.walk, course=course)
        return dict(self._run(task, mode, scripts, "walk", course, "Walking cascades"))

    def walks_in_andes(
        self, mode: Mode, scripts: Sequence[Script], course: Course
    ) -> dict[Script, Walk]:
        course = replace(course, step_s=cascades.VALIDATION_STEP_S)
        shared = Shared(f"{mode.key}-case", (mode.case, mode.solver.equations))
        # Each block builds its own ANDES system, so there are few of them.
        size = min(math.ceil(len(scripts) / self.executor.jobs), 16) or 1
        task = partial(_in_andes, course=course)
        return dict(
            self._run(task, mode, scripts, "andes", course, "Validating in ANDES", shared, size)
        )

    def in_blocks(
        self, task: Task, mode: Mode, scripts: list[Script], kind: str, course: Course
    ) -> list[Any]:
        """Return `task`'s result for each script. `kind` and `course` must determine the task."""
        found = dict(self._run(task, mode, scripts, kind, course, "Looking closer"))
        return [found[script] for script in scripts]

    def _lanes(self, mode: Mode, count: int) -> int:
        fitting = min(_VALUES_PER_BLOCK // mode.solver.equations.size, _MOST_LANES)
        blocks = math.ceil(count / max(fitting // PACK * PACK, PACK))
        workers = self.executor.jobs if self.executor.is_started else 1
        return PACK * math.ceil(count / max(blocks, workers) / PACK) or PACK

    def _run(
        self,
        task: Task,
        mode: Mode,
        scripts: Sequence[Script],
        kind: object,
        course: Course,
        step: str,
        shared: Shared | None = None,
        size: int | None = None,
    ) -> Iterator[tuple[Script, Any]]:
        context = digest(mode.key, kind, _stated(course))
        keys = {script: digest(context, script) for script in dict.fromkeys(scripts)}
        missing, done = [], 0
        for chunk in _blocks(list(keys), 256):
            stored = self.cache.read([keys[script] for script in chunk])
            missing += [script for script in chunk if keys[script] not in stored]
            yield from (
                (script, stored[keys[script]]) for script in chunk if keys[script] in stored
            )
        blocks = _blocks(missing, size or self._lanes(mode, len(missing)))
        if missing:
            self.progress(step, 0, len(missing))
        for k, results in self.executor.map(task, shared or Shared(mode.key, mode.solver), blocks):
            pairs = list(zip(blocks[k], results, strict=True))
            self.cache.write({keys[script]: result for script, result in pairs})
            self.progress(step, done := done + len(pairs), len(missing))
            yield from pairs


def _stated(course: Course) -> tuple[object, ...]:
    guards = [(replace(g, asset=frozenset()), sorted(g.asset, key=str)) for g in course.guards]
    return (course.duration_s, course.step_s, course.watched.tolist(), guards)


def _blocks(scripts: list[Script], size: int) -> list[list[Script]]:
    return [scripts[first : first + size] for first in range(0, len(scripts), size)]


def _warm_up() -> None:
    """Load the compiler, and keep it out of the garbage collections that loky asks for."""
    updates.copy(*np.zeros((3, 1, PACK)))
    gc.freeze()


def _linear(
    solver: Solver, scripts: list[Script], course: Course, grid: Floats
) -> list[Response | None]:
    return linear_responses(solver, scripts, course.watched, grid)


def _in_andes(shared: Any, scripts: list[Script], course: Course) -> list[Walk]:
    return cascades.walk_in_andes(shared[0], shared[1], scripts, course)
