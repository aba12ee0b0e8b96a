"""Runs sequences on a mode: once each, in batches, through the cache and the executor."""

import gc
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.simd import SIMD_WIDTH, WIDE
from pvsa_spec.errors import InputError, Problem
from pvsa_spec.execution.cache import Cache, digest
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.tasks import Executor, Shared, Task
from pvsa_spec.network.case import Case
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.resources.memory import memory_bytes, release_memory
from pvsa_spec.response import cascades
from pvsa_spec.response.bounds import LateResponse, Response
from pvsa_spec.response.cascades import CascadeRun
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.checks import Check
from pvsa_spec.response.horizon import USUAL_LEVEL, late_responses
from pvsa_spec.response.linear import linear_responses
from pvsa_spec.response.modes import GrowingMode
from pvsa_spec.response.nonlinear import Solver, nonlinear_responses
from pvsa_spec.response.shared.responses import SharedResponse, shared_responses
from pvsa_spec.solver import updates
from pvsa_spec.solver.time_loop import SimulationSettings

_VALUES_PER_BATCH = 80_000
_BUS_SECONDS_PER_BATCH = 150_000  # of waveforms, which at the finest step take 0.5 GB
_BYTES_PER_INSTANT = 12  # a response's rise and its two bounds
_MOST_LANES = 64
_WORTH_WORKERS = 4_000  # events × buses. Less is done before they have started

log = logging.getLogger(__name__)


class Progress(Protocol):
    def __call__(self, step: str, done: float = 0, total: float = 0) -> None:
        """Say which step is under way, and how far it is if that is known."""


@dataclass(frozen=True)
class Mode:
    """A solved operating point, ready to be disturbed. `key` is a hash of its content."""

    key: str
    case: Case
    solver: Solver
    checks: list[Check]
    growing: tuple[GrowingMode, ...] = ()
    """Looked for only where the case has typical machines that may be tuned."""


class Sharing(NamedTuple):
    """From how many buses on the linear tier shares its factors. Below, that saves little."""

    after_window: float = 100
    in_window: float = 1000
    """From there on, a cheap bound may also come nearer to the limit, and long steps go first."""


@dataclass
class Runner:
    """Lanes are independent, so no result depends on the batches, the workers or the cache."""

    executor: Executor = field(default_factory=lambda: LocalExecutor(1))
    cache: Cache = field(default_factory=lambda: Cache(None))
    progress: Progress = lambda step, done=0, total=0: None
    cascade_accuracy: cascades.Accuracy = cascades.CASCADE
    first_level: int = USUAL_LEVEL
    """Of the accuracies after the window. The next is taken wherever it could matter."""
    sharing: Sharing = field(default_factory=Sharing)
    meanwhile: Callable[[], object] = lambda: None
    """Work for this process, each time that the workers have been given theirs."""

    def expect(self, events: int, buses: int) -> None:
        """Start the workers of a large library now, while this process prepares its mode."""
        if events * buses >= _WORTH_WORKERS:
            self.executor.start(_warm_up)

    def linear(
        self,
        mode: Mode,
        sequences: Sequence[SwitchingSequence],
        simulation: SimulationSettings,
        grid: Floats,
        step: str,
    ) -> Iterator[tuple[SwitchingSequence, Response | None]]:
        _require_memory(len(sequences), len(simulation.watched), grid)
        task = partial(_linear, simulation=simulation, grid=grid)
        return self._run(task, mode, sequences, ("linear", len(grid)), simulation, step)

    def nonlinear(
        self,
        mode: Mode,
        sequences: Sequence[SwitchingSequence],
        simulation: SimulationSettings,
        grid: Floats,
        step: str,
    ) -> Iterator[tuple[SwitchingSequence, Response]]:
        _require_memory(len(sequences), len(simulation.watched), grid)
        task = partial(nonlinear_responses, simulation=simulation, grid=grid)
        return self._run(task, mode, sequences, ("nonlinear", len(grid)), simulation, step)

    def late(
        self,
        mode: Mode,
        sequences: Sequence[SwitchingSequence],
        simulation: SimulationSettings,
        cells: Cells,
        step: str,
        level: int,
    ) -> Iterator[tuple[SwitchingSequence, LateResponse]]:
        task = partial(late_responses, simulation=simulation, cells=cells, level=level)
        return self._run(task, mode, sequences, ("late", len(cells.grid), level), simulation, step)

    def shared(
        self,
        mode: Mode,
        sequences: Sequence[SwitchingSequence],
        simulation: SimulationSettings,
        cells: Cells,
        with_window: bool,
    ) -> Iterator[tuple[SwitchingSequence, SharedResponse]]:
        _require_memory(len(sequences), len(simulation.watched), cells.grid)
        task = partial(
            shared_responses, simulation=simulation, cells=cells, with_window=with_window
        )
        size = WIDE * max(self._lanes(mode, len(sequences), simulation) // WIDE, 1)
        kind, step = ("shared", len(cells.grid), with_window), "Linear tier, on shared factors"
        return self._run(task, mode, sequences, kind, simulation, step, size=size)

    def cascade_runs(
        self, mode: Mode, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
    ) -> dict[SwitchingSequence, CascadeRun]:
        simulation = self.cascade_accuracy.of(simulation)
        task = partial(cascades.simulate_cascades, simulation=simulation)
        return dict(self._run(task, mode, sequences, "cascade", simulation, "Simulating cascades"))

    def cascade_runs_in_andes(
        self, mode: Mode, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
    ) -> dict[SwitchingSequence, CascadeRun]:
        simulation = cascades.VALIDATION.of(simulation)
        shared = Shared(f"{mode.key}-case", (mode.case, mode.solver.equations))
        # Each batch builds its own ANDES system, so there are few of them.
        size = min(math.ceil(len(sequences) / self.executor.jobs), 16) or 1
        task = partial(_in_andes, simulation=simulation)
        return dict(
            self._run(
                task, mode, sequences, "andes", simulation, "Validating in ANDES", shared, size
            )
        )

    def in_batches(
        self,
        task: Task,
        mode: Mode,
        sequences: list[SwitchingSequence],
        kind: str,
        simulation: SimulationSettings,
    ) -> list[Any]:
        """Return `task`'s result for each sequence. `kind` and `simulation` identify the task."""
        found = dict(self._run(task, mode, sequences, kind, simulation, "Looking closer"))
        return [found[sequence] for sequence in sequences]

    def _lanes(self, mode: Mode, count: int, simulation: SimulationSettings) -> int:
        recorded = int(len(simulation.watched) * simulation.duration_s) + 1
        fitting = min(
            _VALUES_PER_BATCH // mode.solver.equations.size,
            _BUS_SECONDS_PER_BATCH // recorded,
            _MOST_LANES,
        )
        batches = math.ceil(count / max(fitting // SIMD_WIDTH * SIMD_WIDTH, SIMD_WIDTH))
        workers = self.executor.jobs if self.executor.is_started else 1
        return _whole_vectors(count / max(batches, workers))

    def _run(
        self,
        task: Task,
        mode: Mode,
        sequences: Sequence[SwitchingSequence],
        kind: object,
        simulation: SimulationSettings,
        step: str,
        shared: Shared | None = None,
        size: int | None = None,
    ) -> Iterator[tuple[SwitchingSequence, Any]]:
        context = digest(mode.key, kind, _stated(simulation))
        keys = {sequence: digest(context, sequence) for sequence in dict.fromkeys(sequences)}
        missing, done = [], 0
        for chunk in _batches(list(keys), 256):
            stored = self.cache.read([keys[sequence] for sequence in chunk])
            missing += [sequence for sequence in chunk if keys[sequence] not in stored]
            yield from (
                (sequence, stored[keys[sequence]]) for sequence in chunk if keys[sequence] in stored
            )
        batches = _batches(missing, size or self._lanes(mode, len(missing), simulation))
        if keys:
            log.info(
                "%s: %d to simulate, %d from the cache",
                step,
                len(missing),
                len(keys) - len(missing),
            )
        if missing:
            self.progress(step, 0, len(missing))
        finished = self.executor.map(task, shared or Shared(mode.key, mode.solver), batches)
        if len(batches) > 1:
            self.meanwhile()
        for k, results in finished:
            pairs = list(zip(batches[k], results, strict=True))
            self.cache.write({keys[sequence]: result for sequence, result in pairs})
            self.progress(step, done := done + len(pairs), len(missing))
            yield from pairs
        if len(batches) == 1:  # it ran in this process
            release_memory()


def _whole_vectors(lanes: float) -> int:
    return SIMD_WIDTH * math.ceil(lanes / SIMD_WIDTH) or SIMD_WIDTH


def _require_memory(responses: int, buses: int, grid: Floats) -> None:
    """Responses are all kept, so some sizes can be refused before any is simulated."""
    needed, most = responses * buses * len(grid) * _BYTES_PER_INSTANT, memory_bytes()
    if most and needed > most:
        message = (
            f"{responses:,} responses of {buses:,} buses at {len(grid):,} instants take"
            f" {needed / 1e9:,.1f} GB, and there are {most / 1e9:,.1f} GB of memory."
            " Lengthen step_s, shorten window_s, or split the library."
        )
        raise InputError(Problem(message, key="assessment.step_s"))


def _stated(simulation: SimulationSettings) -> tuple[object, ...]:
    elements = [
        (replace(g, asset=frozenset()), sorted(g.asset, key=str)) for g in simulation.elements
    ]
    stepping = (simulation.duration_s, simulation.step_s, simulation.tolerance_pu)
    return (*stepping, simulation.watched.tolist(), simulation.recorded, elements)


def _batches(sequences: list[SwitchingSequence], size: int) -> list[list[SwitchingSequence]]:
    return [sequences[first : first + size] for first in range(0, len(sequences), size)]


def _warm_up() -> None:
    """Load the compiler, and keep it out of the garbage collections that loky asks for."""
    updates.copy(*np.zeros((3, 1, SIMD_WIDTH)))
    gc.freeze()


def _linear(
    solver: Solver, sequences: list[SwitchingSequence], simulation: SimulationSettings, grid: Floats
) -> list[Response | None]:
    return linear_responses(solver, sequences, simulation.watched, grid)


def _in_andes(
    shared: Any, sequences: list[SwitchingSequence], simulation: SimulationSettings
) -> list[CascadeRun]:
    return cascades.simulate_cascades_in_andes(shared[0], shared[1], sequences, simulation)
