"""What ANDES takes for the same events, and whether it agrees."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.oracle import Oracle
from benchmarks.speed.bench import Bench
from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.screen.trips import armed
from pvsa_spec.solver.andes_engine import AndesEngine
from pvsa_spec.solver.time_loop import run_time_loop

STEP_S, SUITED_STEP_S = 0.01, 0.05
"""The second is about the longest that resolves the swings of machines."""


def plain_seconds(
    bench: Bench,
    compiled: CompiledStudy,
    sample: list[SwitchingSequence],
    span_s: float,
    step_s: float,
) -> float:
    """Return the mean time of one outage, with all the workers busy."""
    outages = [[change.device for change in sequence] for sequence in sample]
    task = partial(_plain_seconds, span_s=span_s, step_s=step_s)
    return float(np.mean([s for s in bench.in_parallel(task, compiled, outages) if s]))


def with_relays(
    bench: Bench, compiled: CompiledStudy, sequences: list[SwitchingSequence]
) -> list[tuple[float, bool, str]]:
    """Return the seconds, whether any relay picked up, and the status of each run."""
    simulation = replace(armed(compiled.base), step_s=STEP_S)
    return bench.in_parallel(partial(_with_relays, simulation=simulation), compiled, sequences)


def _plain_seconds(
    shared: Any, outages: list[Any], span_s: float, step_s: float
) -> list[float | None]:
    """`TDS.run` as ANDES ships it. An outage that it cannot run counts for nothing."""
    oracle, found = Oracle(shared[0]), []
    for devices in outages:
        oracle.restart(step_s)
        oracle.switch(devices)
        started = time.perf_counter()
        is_done = len(oracle.system.Bus.islands) == 1 and oracle.advance(span_s)
        found.append(time.perf_counter() - started if is_done else None)
    return found


def _with_relays(
    shared: Any, sequences: list[Any], simulation: Any
) -> list[tuple[float, bool, str]]:
    engine, found = AndesEngine(shared[0], sequences), []
    for sequence in sequences:
        engine.restart()
        started = time.perf_counter()
        run = run_time_loop(engine, shared[1], [sequence], simulation)[0]
        picked_up = any(
            run.log.highest[element.name] >= element.timing.pickup
            for element in simulation.elements
        )
        found.append((time.perf_counter() - started, picked_up, run.status))
    return found
