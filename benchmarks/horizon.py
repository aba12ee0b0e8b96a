"""Holds the certificates of the bundled studies to 60 s of ANDES's own integrator at a fixed step.

    python -m benchmarks.horizon [starter kundur …] [--jobs 2]

Each event runs at the corner that decides it, with the relays not acting. ANDES takes none of our
long steps, and knows nothing of our test for the end. Only the translation of actions is ours.
"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.execution.cache import Cache, digest
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner
from pvsa_spec.execution.tasks import Shared
from pvsa_spec.resources import bundled, cache_folder
from pvsa_spec.screen.screening import Corner, Screen
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.andes_engine import AndesEngine
from pvsa_spec.solver.time_loop import SimulationSettings, run_time_loop
from pvsa_spec.spec.reading import load_study

STUDIES = (
    "starter",
    "ride_through",
    "kundur",
    "ieee39",
    "ieee39_ablations",
    "npcc",
    "gbnetwork",
)
SPAN_S, FIRST_LOOK_S, STEP_S = 60.0, 4.0, 0.04
HARMLESS, WANTED, TOLERANCE_PU = 0.9, 0.95, 5e-4


def true_rises(screen: Screen, events: list[int], span_s: float, runner: Runner) -> Floats:
    """Return ANDES's peak rise of z: [event, output], infinite where its run fails.

    They depend on nothing of ours but the case, so they are kept from one run to the next.
    """
    folder, rises = cache_folder() / "horizon", np.zeros((len(events), len(screen.compiled.margin)))
    folder.mkdir(parents=True, exist_ok=True)
    corners = [_deciding_corner(screen, event) for event in events]
    for k, point in enumerate(screen.compiled.points):
        settings = replace(
            point.whole_simulation, duration_s=span_s, step_s=STEP_S, tolerance_pu=None
        )
        sequences = {n: c.alternative.sequence for n, c in enumerate(corners) if c.point == k}
        context = (point.mode.key, settings.watched.tolist(), span_s, STEP_S)
        paths = {n: folder / f"{digest(context, s)}.npy" for n, s in sequences.items()}
        missing = [n for n, path in paths.items() if not path.exists()]
        batches = [missing[first : first + 4] for first in range(0, len(missing), 4)]
        shared = Shared(f"{point.mode.key}-case", (point.mode.case, point.mode.solver.equations))
        items = [[sequences[n] for n in batch] for batch in batches]
        for number, found in runner.executor.map(partial(_peaks, settings=settings), shared, items):
            for n, peaks in zip(batches[number], found, strict=True):
                np.save(paths[n], peaks)
        for n, path in paths.items():
            rises[n] = (np.load(path)[point.relay_rows] - point.data.voltage) * point.gain
    return np.where(screen.live[events], rises, 0.0)


def _deciding_corner(screen: Screen, event: int) -> Corner:
    """One that has no stable end, or else the worst."""
    failed = (
        corner
        for corner in screen.corners(event)
        if any(response.last.status != "ok" for response in screen.responses_at(corner))
    )
    return next(failed, screen.worst_corner(event))


def _peaks(shared: Any, sequences: list[Any], settings: SimulationSettings) -> list[Floats]:
    engine, found = AndesEngine(shared[0], sequences), []
    for sequence in sequences:
        engine.restart()
        run = run_time_loop(engine, shared[1], [sequence], settings)[0]
        found.append(run.values.max(axis=0) + (0 if run.status == "ok" else np.inf))
    return found


def compare(name: str, runner: Runner) -> list[int]:
    """Return one row of the table."""
    compiled = compile_study(load_study(bundled("studies") / f"{name}.yaml"), runner)
    screen, margin = Screen.of(compiled, runner, with_trips=False), compiled.margin
    certified = screen.judgement.events == Verdict.CERTIFIED_SAFE.severity
    # A flagged event that takes a margin in its first seconds needs no more.
    rises, flagged = np.zeros(screen.live.shape), np.flatnonzero(~certified).tolist()
    rises[flagged] = true_rises(screen, flagged, FIRST_LOOK_S, runner)
    rest = np.flatnonzero((rises < HARMLESS * margin).all(axis=1)).tolist()
    rises[rest] = true_rises(screen, rest, SPAN_S, runner)
    harmless = (rises < HARMLESS * margin).all(axis=1)
    below = (rises > screen.erosions.peak.clip(min=0) + TOLERANCE_PU).any(axis=1)
    for k in np.flatnonzero(harmless & ~certified):
        print(
            f"{name}: {compiled.events[k].name} is refused ({screen.statuses[k]})", file=sys.stderr
        )
    unsafe = certified & (rises >= margin).any(axis=1)
    counted = (certified, unsafe, certified & below, harmless, harmless & certified)
    return [len(certified), *(int(each.sum()) for each in counted)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--jobs", type=int)
    options, rows = parser.parse_args(), []
    print(
        "| Study | Events | Certified | Unsafe | Bounds too low | Harmless | Of those, certified |"
    )
    with LocalExecutor(options.jobs) as executor:
        for name in options.studies:
            rows.append(compare(name, Runner(executor, Cache.of_user())))
            print(f"| {name} | {' | '.join(map(str, rows[-1]))} |", flush=True)
    _, _, unsafe, below, harmless, cleared = total = np.sum(rows, axis=0).tolist()
    print(f"| all | {' | '.join(map(str, total))} |")
    return int(bool(unsafe or below or cleared < WANTED * harmless))


if __name__ == "__main__":
    sys.exit(main())
