"""The screen of a study's outages against RAMSES's runs of them, as rows of `benchmarks.speed`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ramses import running
from benchmarks.ramses.records import Records
from benchmarks.ramses.running import DURATION_S, Outage, Settings, Trajectory
from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.response.bounds import resample
from pvsa_spec.response.nonlinear import simulate
from pvsa_spec.screen.screening import Screen
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import Run
from pvsa_spec.spec.reading import load_study, merged
from pvsa_spec.spec.study import Study

SAMPLE, SEVEREST = 32, 8
SUITED = Settings(0.05)
"""About the longest step at which RAMSES errs as little as our nonlinear tier may."""
SHORT = Settings(0.01)
"""The step at which ANDES is timed."""
EXACT = Settings(0.01, "1e-5 1e-6 1e-6")


def against_ramses(path: Path) -> Iterator[tuple[str, str]]:
    """Yield (work, measured) for a study of outages with typical dynamics, at one operating point.

    Times are those of one core, without set-up. Without RAMSES, one row says how to install it.
    """
    with running.one_core() as worker, threadpool_limits(1):
        if missing := worker.submit(running.why_missing).result():
            yield "N-1 against RAMSES", f"Not measured. {missing}"
            return
        study = load_study(path)
        nonlinear = merged(study, {"assessment": {"tier": "nonlinear"}})
        Screen.of(compile_study(study, Runner()), Runner())  # loads the compiled code
        (screen, ours_s), (tighter, nonlinear_s) = map(_timed_screen, (study, nonlinear))

        point, count = screen.compiled.base, len(screen.compiled.events)
        sample = np.random.default_rng(0).permutation(count)[:SAMPLE].tolist()
        events = list(dict.fromkeys([*sample, *_severest(screen)]))
        runs, records = _our_runs(point, events), Records(point.mode.case)
        outages = [Outage(records.data(run.off_s), records.outage(run.off_s)) for run in runs]
        suited_s, short_s = (
            np.mean(list(worker.map(partial(running.seconds, settings=each), outages[:SAMPLE])))
            for each in (SUITED, SHORT)
        )
        for work, each_s in {
            f"N-1 of {count} events, against RAMSES for {DURATION_S:g} s": ours_s,
            "The same with `tier: nonlinear`": nonlinear_s,
        }.items():
            ratios = f"{suited_s / each_s:.1f} times, and {short_s / each_s:.1f} at its short step"
            yield work, f"{ratios}: {1e3 * each_s:.1f} ms per event"

        suited, exact = (_trajectories(worker, point, outages, each) for each in (SUITED, EXACT))
    bounds = np.array([[_bound(each, event) for event in events] for each in (screen, tighter)])
    error = _gaps(suited, exact)[screen.live[events]].max()
    yield (
        "RAMSES per event",
        f"{1e3 * suited_s:.0f} ms at a step of {1e3 * SUITED.step_s:g} ms, where it errs by"
        f" {error:.5f} pu; {1e3 * short_s:.0f} ms at the short one of {1e3 * SHORT.step_s:g} ms",
    )
    names = [screen.compiled.events[event].name for event in events]
    yield from _voltages(names, [_at_relays(point, run) for run in runs], exact, bounds)


def _timed_screen(study: Study) -> tuple[Screen, float]:
    compiled, started = compile_study(study, Runner()), time.process_time()
    screen = Screen.of(compiled, Runner())
    return screen, (time.process_time() - started) / len(compiled.events)


def _severest(screen: Screen) -> list[int]:
    """The events that raise a relay's voltage most, and lower it most. A sample misses them."""
    rises = [screen.waves(screen.corners(k)[0]).rise for k in range(len(screen.live))]
    rises = [np.nan_to_num(rise[live]) for rise, live in zip(rises, screen.live, strict=True)]
    orders = (np.argsort([(sign * rise).min(initial=0) for rise in rises]) for sign in (-1, 1))
    return [int(event) for order in orders for event in order[:SEVEREST]]


def _our_runs(point: OperatingPoint, events: list[int]) -> list[Run]:
    sequences = [point.alternatives[event][0].sequence for event in events]
    simulation = replace(point.simulation, duration_s=DURATION_S, step_s=EXACT.step_s)
    runs = simulate(point.mode.solver, sequences, simulation)
    if failed := [run for run in runs if run.status != RunStatus.OK]:
        raise RuntimeError(f"{len(failed)} of our runs failed, the first as {failed[0].status}")
    return runs


def _trajectories(
    worker: Any, point: OperatingPoint, outages: list[Outage], settings: Settings
) -> list[Trajectory]:
    buses = [relay.bus for relay in point.relays]
    return list(worker.map(partial(running.trajectory, settings=settings, buses=buses), outages))


def _at_relays(point: OperatingPoint, run: Run) -> Trajectory:
    return Trajectory(run.time_s, (run.values - run.values[0])[:, point.relay_rows])


def _bound(screen: Screen, event: int) -> Floats:
    """[relay]: the bound on its bus's rise within RAMSES's run, or −∞ if the relay is gone."""
    point = screen.compiled.base
    upper = screen.waves(screen.corners(event)[0]).upper
    return upper[:, point.cells.start_s < DURATION_S].max(axis=1) / point.gain


def _gaps(these: list[Trajectory], others: list[Trajectory]) -> Floats:
    """[event, relay]: the largest difference, at the instants of `these`."""
    pairs = zip(these, others, strict=True)
    return np.array([np.abs(resample(*b, a.time_s) - a.rise).max(axis=0) for a, b in pairs])


def _voltages(
    names: list[str], ours: list[Trajectory], theirs: list[Trajectory], bounds: Floats
) -> Iterator[tuple[str, str]]:
    """`bounds` is [tier, event, relay]: those of the screen as it is, and of its nonlinear tier."""
    live = np.isfinite(bounds).all(axis=0)

    def largest(values: Floats) -> str:
        by_event = np.where(live, values, -np.inf).max(axis=1)
        return f"{by_event.max():.5f} pu ({names[by_event.argmax()]})"

    our_peaks, peaks = (
        np.array([each.rise.max(axis=0) for each in side]).clip(min=0) for side in (ours, theirs)
    )
    gaps = _gaps(theirs, ours)
    median = np.median(np.where(live, gaps, 0).max(axis=1))
    yield (
        f"Its voltages against our nonlinear ones, in {len(names)} events",
        f"Within {median:.5f} pu in half of them, and {largest(gaps)} in all;"
        f" peaks within {largest(np.abs(peaks - our_peaks))}",
    )
    works = ("Its peaks above the screen's bound", "Its peaks above that of `tier: nonlinear`")
    for work, excess in zip(works, peaks - bounds.clip(min=0), strict=True):
        above = (excess[live] > 0).sum()
        most = f", by at most {largest(excess)}" if above else ""
        yield work, f"{above} of {live.sum()}{most}"
