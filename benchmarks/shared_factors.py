"""The bounds on shared factors against the full model, at every bus of every event they cover.

    python -m benchmarks.shared_factors [--calibration] [--share 0.1] [--jobs 2]

With --calibration it runs the networks on which the two allowances were chosen. Without, it runs
other events, on other networks but for GBnetwork. It exits with 1 if a bound is passed, or if an
event that was trusted does not settle on the full model.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import calibration
from benchmarks.calibration import Counts, random_outages, show_row
from benchmarks.campaign import networks
from benchmarks.stressed import Keys, drawn_grid, drawn_machine
from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.dae.simd import SIMD_WIDTH, WIDE
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner
from pvsa_spec.execution.tasks import Shared
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.bounds import LateResponse, Response
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.horizon import Followed, follow
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.shared.responses import shared_responses
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import SimulationSettings
from pvsa_spec.spec.study import Study

STEP_S, TOLERANCE_PU = 0.02, 1e-5
_CALIBRATION = {"kundur": 250, "ieee39": 600, "npcc": 400, "wecc": 200, "gb": 256}
_CALIBRATION |= {"case118-plants": 600, "activsg200-zip": 600, "ieee14": 300}
_CALIBRATION |= dict.fromkeys(("ieee14-solar", "ieee14-pvd1", "ieee14-esst4b"), 200)
_HELD_OUT = {"case9": 60, "case30": 500, "case57": 500, "rts24": 400, "activsg500": 400}
_HELD_OUT |= {"gb": 160, "activsg2000": 96}
_STRESSED = 40


@dataclass
class Coverage(Counts):
    events: int = 0
    windows: int = 0
    tails: int = 0
    """The events for which each bound was given."""
    unsettled: int = 0
    """Those with a tail that the full model brings to no stable end."""
    above: int = 0
    """The events in which the full model passes a bound."""
    window_used: float = 0.0
    tail_used: float = 0.0
    """The largest share of an allowance that the full model needed."""


Row = tuple[str, Coverage]


def coverage(
    solver: Solver, sequences: list[SwitchingSequence], simulation: SimulationSettings, cells: Cells
) -> Coverage:
    found = shared_responses(solver, sequences, simulation, cells, with_window=True)
    bounded = [(s, *each) for s, each in zip(sequences, found, strict=True) if any(each)]
    exact = replace(simulation, step_s=STEP_S, tolerance_pu=TOLERANCE_PU)
    start, total = solver.equations.start[solver.equations.voltages], Coverage(len(sequences))
    for first in range(0, len(bounded), SIMD_WIDTH):
        batch = bounded[first : first + SIMD_WIDTH]
        truths = follow(solver, [each[0] for each in batch], exact)
        for (_, window, late), truth in zip(batch, truths, strict=True):
            total = total.joined(_compared(window, late, truth, start[simulation.watched], cells))
    return total


def _compared(
    window: Response | None, late: LateResponse | None, truth: Followed, start: Floats, cells: Cells
) -> Coverage:
    time_s, rise = truth.run.time_s[1:], truth.run.values[1:] - start
    cell, used = np.searchsorted(cells.start_s, time_s, "right") - 1, [0.0, 0.0]
    for k, (bound, first, last) in enumerate(
        ((window, 0, len(cells.grid)), (late, len(cells.grid), len(cells)))
    ):
        if bound:
            within = (cell >= first) & (cell < last)
            upper = bound.upper.T[np.minimum(cell[within] - first, bound.upper.shape[1] - 1)]
            used[k] = float((1 + (rise[within] - upper) / bound.allowance).max(initial=0))
    is_unsettled = bool(late) and truth.status != RunStatus.OK
    return Coverage(
        0, int(bool(window)), int(bool(late)), int(is_unsettled), int(max(used) > 1), *used
    )


def with_outages(network: Keys, count: int, rng: np.random.Generator, runner: Runner) -> Coverage:
    head = {"pvsa": 1, "name": "shared", "network": network}
    inventory = compile_study(Study.model_validate(head), runner).base.inventory
    return with_events(network, random_outages(inventory, count, rng), runner)


def on_stressed_grids(count: int, rng: np.random.Generator, runner: Runner) -> Iterator[Row]:
    """A grid that has no load flow, or starts past a limit, counts for nothing."""
    with tempfile.TemporaryDirectory() as folder:
        kinds = {"lone machines": partial(drawn_machine, Path(folder)), "small grids": drawn_grid}
        for name, draw in kinds.items():
            total = Coverage()
            for _ in range(count):
                with suppress(NetworkError):
                    total = total.joined(with_events(*draw(rng), runner))
            yield name, total


def rows(is_calibration: bool, share: float, runner: Runner) -> Iterator[Row]:
    for name, count in (_CALIBRATION if is_calibration else _HELD_OUT).items():
        if is_calibration:
            network, rng = calibration.NETWORKS[name][1], calibration.generator_of(name)
        else:
            network, rng = networks.NETWORKS[name].keys, networks.generator_of(name, "shared")
        yield name, with_outages(network, round(count * share), rng, runner)
    rng = networks.generator_of("stressed", is_calibration or "held out")
    yield from on_stressed_grids(round(_STRESSED * share), rng, runner)


def with_events(network: Keys, events: Keys, runner: Runner) -> Coverage:
    head = {"pvsa": 1, "name": "shared", "network": network, "events": events}
    base = compile_study(Study.model_validate(head), runner).base
    every_bus = replace(base.whole_simulation, watched=np.arange(len(base.voltages)))
    sequences = [ways[0].sequence for ways in base.alternatives]
    batches = [sequences[first : first + WIDE] for first in range(0, len(sequences), WIDE)]
    task, total = partial(coverage, simulation=every_bus, cells=base.cells), Coverage()
    for _, found in runner.executor.map(task, Shared(base.mode.key, base.mode.solver), batches):
        total = total.joined(found)
    return total


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibration", action="store_true")
    parser.add_argument("--share", type=float, default=1.0, help="of each network's events")
    parser.add_argument("--jobs", type=int)
    options, total = parser.parse_args(), Coverage()
    show_row("network", Coverage.names())
    with LocalExecutor(options.jobs) as executor:
        for name, found in rows(options.calibration, options.share, Runner(executor)):
            show_row(name, found.values())
            total = total.joined(found)
    show_row("all", total.values())
    return int(bool(total.unsettled or total.above))


if __name__ == "__main__":
    sys.exit(main())
