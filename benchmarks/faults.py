"""Holds the bounds on random faults to the peaks of plain ANDES, with its own Fault and Toggle.

python -m benchmarks.faults [kundur ieee39 npcc]
"""

import sys
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.calibration import relays_at, show_row
from benchmarks.campaign.networks import generator_of
from benchmarks.oracle import Oracle, copies, copy_name
from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.execution.cache import Cache
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.case import Case, DeviceKind, Key
from pvsa_spec.network.contingencies import outage
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.screen.screening import Screen
from pvsa_spec.spec.study import Study

NETWORKS = {
    "kundur": "andes:kundur/kundur_full.xlsx",
    "ieee39": "andes:ieee39/ieee39_full.xlsx",
    "npcc": "andes:npcc/npcc.xlsx",
}
FAULTS, RELAYS, SIDE_BY_SIDE = 20, 10, 10
START_S, DURATIONS_S, REACTANCES_PU = 0.01, (0.06, 0.1), (0.005, 0.01, 0.03)
STEPS_S = ((0.3, 0.0005), (1.0, 0.002), (4.0, 0.01), (12.0, 0.025))
"""Until when each step is used, from the fault on. Where limiters engage, ANDES's error is of
the first order: at 2 ms it overshoots its own converged peak by 0.0003 pu."""
WINDOW_S = 1.0
TOLERANCE_PU, WANTED_PU = 1e-4, 0.003


class Drawn(NamedTuple):
    action: dict[str, Any]
    line: Key | None


def draw_faults(inventory: Inventory, count: int, rng: np.random.Generator) -> list[Drawn]:
    """Every other one is cleared by a line that leaves the grid whole."""
    topology, drawn = inventory.topology, []
    lines = [
        line
        for line in inventory.of_kind(DeviceKind.LINE)
        if not topology.islands(topology.closed & [b != line.key for b in topology.branches]).any()
    ]
    for k in range(count):
        line = lines[rng.integers(len(lines))]
        action = {"kind": "fault", "bus": (line.bus, line.far_bus)[rng.integers(2)]}
        action |= {"duration_s": rng.choice(DURATIONS_S), "x_pu": rng.choice(REACTANCES_PU)}
        if k % 2:
            action["cleared_by"] = outage(line).model_dump(
                include={"from_bus", "to_bus", "circuit"}
            )
        drawn.append(Drawn(action, line.key if k % 2 else None))
    return drawn


def peaks_in_andes(case: Case, faults: list[Drawn], steps_s: Any = STEPS_S) -> list[Floats | None]:
    """Return each bus's highest rise [in the window, in all], or None where ANDES fails."""
    many, timed = copies(case, len(faults)), {"Fault": [], "Toggle": []}
    for k, (action, line) in enumerate(faults):
        times = {"tf": START_S, "tc": START_S + action["duration_s"]}
        timed["Fault"].append({"bus": copy_name(action["bus"], k), "xf": action["x_pu"], **times})
        if line:
            timed["Toggle"].append(
                {"model": "Line", "dev": copy_name(line[1], k), "t": times["tc"]}
            )
    oracle = Oracle(replace(many, tables=many.tables | timed))
    tds = oracle.system.TDS
    tds.config.tol = 1e-7
    for until_s, step_s in steps_s:
        tds.config.tf, tds.config.tstep = START_S + until_s, step_s
        if not tds.busted:
            with np.errstate(all="ignore"):
                tds.run(no_summary=True)
    if tds.busted:
        alone = len(faults) == 1
        return [None] if alone else [peaks_in_andes(case, [f], steps_s)[0] for f in faults]
    time_s, rises = oracle.rises()
    spans = (time_s <= START_S + WINDOW_S + 1e-9, time_s >= 0)
    peaks = np.array([rises[span].max(axis=0) for span in spans]).reshape(2, len(faults), -1)
    # After the clearing, ANDES can stay at V = 0, which satisfies any power balance.
    has_recovered = rises[-1].reshape(len(faults), -1).min(axis=1) > -0.4
    return [peaks[:, k] if has_recovered[k] else None for k in range(len(faults))]


def compare(name: str, runner: Runner) -> tuple[Any, ...]:
    def compiled(**keys: Any) -> Any:
        head = {"pvsa": 1, "name": name, "network": {"case": NETWORKS[name]}}
        return compile_study(Study.model_validate(head | keys), runner)

    bare, rng = compiled().base, generator_of(name, "faults")
    faults = draw_faults(bare.inventory, FAULTS, rng)
    buses = sorted(rng.permutation(bare.inventory.topology.bus_names)[:RELAYS].tolist())
    found = [
        peaks
        for first in range(0, FAULTS, SIDE_BY_SIDE)
        for peaks in peaks_in_andes(bare.mode.case, faults[first : first + SIDE_BY_SIDE])
    ]
    solved = [k for k, peaks in enumerate(found) if peaks is not None]
    truth = np.array([found[k][:, bare.positions(buses)] for k in solved])
    margins = np.quantile(truth[:, 1], 0.75, axis=0)
    study = compiled(
        events={f"f{k:02}": faults[k].action for k in solved},
        protected_outputs=relays_at(buses, bare.voltages[bare.positions(buses)] + margins),
    )
    screen = Screen.of(study, runner, with_trips=False)
    bounds = np.stack([screen.window_erosions.peak, screen.erosions.peak], axis=1).clip(min=0)
    excess, is_near = bounds - truth, truth > 0.8 * margins
    shortfall = np.nan_to_num(-excess).max(axis=(1, 2))
    counts = (len(solved), int(screen.unbounded.sum()), int((shortfall > TOLERANCE_PU).sum()))
    return (*counts, int(is_near.sum()), float(shortfall.max()), float(np.nanmax(excess[is_near])))


def main(names: list[str]) -> int:
    show_row("network", ("faults", "no stable end", "below", "near", "shortfall", "excess if near"))
    failed = False
    for name in names or NETWORKS:
        found = compare(name, Runner(cache=Cache.of_user()))
        show_row(name, found)
        failed |= bool(found[2] or found[-1] > WANTED_PU)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
