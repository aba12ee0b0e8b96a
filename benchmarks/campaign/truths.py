"""Each event's true peaks, kept in benchmarks/campaign/truths/ from one run to the next."""

import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.campaign.in_andes import peaks_in_andes
from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.execution.tasks import Shared
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.nonlinear import Solver, simulate
from pvsa_spec.solver.time_loop import SimulationSettings

FOLDER = Path(__file__).parent / "truths"
SPANS_S, STEP_S = (1.0, 30.0), 0.01
_UNIT_PU = 1e-6  # whole numbers of it compress well
_VARIABLES_PER_RUN, _MOST_COPIES = 12_000, 15


@dataclass
class Truths:
    """Peak rises by event: [span, relay], NaN where the run failed."""

    path: Path
    start_pu: Floats
    peaks: dict[int, Floats]

    @classmethod
    def kept(cls, name: str, start_pu: Floats, fresh: bool) -> "Truths":
        """What is stored counts only for the same starting voltages."""
        found = cls(FOLDER / f"{name}.npz", start_pu, {})
        if found.path.exists() and not fresh:
            stored = np.load(found.path)
            if np.allclose(stored["start_pu"], start_pu, 0, _UNIT_PU):
                peaks = np.where(stored["peaks"] < 0, np.nan, stored["peaks"] * _UNIT_PU)
                found.peaks = dict(zip(stored["events"].tolist(), peaks, strict=True))
        return found

    def save(self) -> None:
        FOLDER.mkdir(exist_ok=True)
        peaks = np.nan_to_num(np.array(list(self.peaks.values())) / _UNIT_PU, nan=-1).round()
        arrays = {"events": np.array(list(self.peaks), np.uint32), "peaks": peaks.astype(np.int32)}
        np.savez_compressed(self.path, start_pu=self.start_pu, **arrays)

    def complete(
        self,
        events: dict[int, SwitchingSequence],
        task: Any,
        shared: Shared,
        size: int,
        runner: Runner,
    ) -> Floats:
        """Return the events' peaks, running those that are not kept."""
        missing = [key for key in events if key not in self.peaks]
        batches = [missing[first : first + size] for first in range(0, len(missing), size)]
        items = [[events[key] for key in batch] for batch in batches]
        for number, found in runner.executor.map(task, shared, items):
            self.peaks |= zip(batches[number], np.round(found, 6), strict=True)
            self.save()
        return np.reshape(
            [self.peaks[key] for key in events], (-1, len(SPANS_S), len(self.start_pu))
        )


def key_of(actions: object) -> int:
    return zlib.crc32(repr(actions).encode())


def own_truths(
    kept: Truths, point: OperatingPoint, events: dict[int, SwitchingSequence], runner: Runner
) -> Floats:
    """The full nonlinear model at a fixed step, with every island: [event, span, relay]."""
    elements = point.whole_simulation.elements
    settings = SimulationSettings(SPANS_S[-1], STEP_S, point.relay_buses, elements, True)
    size = 8 * min(max(10_000 // point.mode.solver.equations.size, 1), 16)
    shared = Shared(point.mode.key, point.mode.solver)
    return kept.complete(events, partial(_own, settings=settings), shared, size, runner)


def andes_truths(
    kept: Truths, point: OperatingPoint, events: dict[int, SwitchingSequence], runner: Runner
) -> Floats:
    size = min(max(_VARIABLES_PER_RUN // point.mode.solver.equations.size, 1), _MOST_COPIES)
    shared = Shared(f"{point.mode.key}-oracle", point.mode.case)
    return kept.complete(events, partial(_andes, buses=point.relay_buses), shared, size, runner)


def _own(
    solver: Solver, sequences: list[SwitchingSequence], settings: SimulationSettings
) -> Floats:
    return np.array(
        [
            [
                (run.values[run.time_s <= span_s + 1e-6] - run.values[0]).max(axis=0)
                + (0 if run.status == "ok" else np.nan)
                for span_s in SPANS_S
            ]
            for run in simulate(solver, sequences, settings)
        ]
    )


def _andes(case: Any, sequences: list[SwitchingSequence], buses: Ints) -> Floats:
    failed = np.full((len(SPANS_S), len(buses)), np.nan)
    found = peaks_in_andes(case, sequences, SPANS_S)
    return np.array([failed if peaks is None else peaks[:, buses] for peaks in found])
