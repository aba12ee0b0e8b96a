"""Holds the screen, over the settled horizon, to the true peaks of random events.

    python -m benchmarks.campaign [--share 0.05] [--jobs 2] [--networks kundur npcc] [--fresh]

Each relay's threshold is put within 2 % of the 95th percentile of its true peaks. The truths are
kept, so give --fresh after a change to a device model.
"""

import argparse
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.calibration import Counts, relays_at, show_row
from benchmarks.campaign.draws import draw_events
from benchmarks.campaign.networks import NETWORKS, generator_of, study_head
from benchmarks.campaign.truths import Truths, andes_truths, key_of, own_truths
from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import CompiledStudy, compile_study
from pvsa_spec.execution.cache import Cache
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner, Sharing
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.spec.study import Study

HARMLESS, USUAL_MARGIN, WANTED, TOLERANCE_PU = 0.9, 0.95, 0.95, 1e-4


@dataclass
class Tally(Counts):
    events: int
    in_andes: int
    near: int
    """Events whose true peak is within 5 % of a threshold."""
    linear: int
    tails: int
    certified: int
    """With ε = 0, which leaves nothing in hand."""
    unsafe: int
    """Certified, though the true run reaches a threshold or fails."""
    below: int
    """Events with a bound below a true peak, within the window or after it."""
    harmless: int
    cleared: int
    """Harmless, and certified with the usual ε."""
    shortfall_pu: float
    apart_pu: float
    """The most by which the two kinds of truth differ."""


def campaign(name: str, share: float, fresh: bool, runner: Runner) -> Tally:
    def compiled(**keys: Any) -> CompiledStudy:
        return compile_study(Study.model_validate(head | keys), runner)

    head, buses = study_head(name, runner)
    bare, rng = compiled().base, generator_of(name, "events")
    start_pu = bare.voltages[bare.positions(buses)]
    head["events"] = draw_events(head, bare.inventory, round(NETWORKS[name].events * share), rng)
    point = compiled(protected_outputs=relays_at(buses, start_pu + 0.5)).base
    keys = [key_of(actions) for actions in head["events"].values()]
    sequences = [ways[0].sequence for ways in point.alternatives]
    events = dict(zip(keys, sequences, strict=True))
    peaks = own_truths(Truths.kept(name, start_pu, fresh), point, events, runner)
    margins = np.nanquantile(peaks[:, -1], 0.95, axis=0, method="nearest")
    margins = np.maximum(
        margins * generator_of(name, "margins").uniform(0.98, 1.02, len(buses)), 2e-3
    )

    distance = np.abs((peaks[:, -1] / margins).max(axis=1) - 1)
    whole = [
        k for k in np.argsort(distance.round(3), kind="stable") if _is_whole(point, sequences[k])
    ]
    nearest = np.array(whole[: round(NETWORKS[name].in_andes * share)], dtype=int)
    kept = Truths.kept(f"{name}.andes", start_pu, fresh)
    theirs = andes_truths(kept, point, {keys[k]: sequences[k] for k in nearest}, runner)
    solved = ~np.isnan(theirs).any(axis=(1, 2))
    apart_pu = float(np.abs(theirs - peaks[nearest])[solved].max(initial=0))
    peaks[nearest[solved]] = theirs[solved]

    study = compiled(
        protected_outputs=relays_at(buses, start_pu + margins), assessment={"epsilon": 0}
    )
    screen = Screen.of(study, runner, with_trips=False)
    return _compare(name, screen, peaks, int(solved.sum()), apart_pu)


def _is_whole(point: Any, sequence: Any) -> bool:
    """Plain ANDES cannot run an island that has no machine."""
    switching = SwitchingState(point.inventory.topology, sequence)
    switching.switch(np.finfo(float).max)
    return not switching.separated().any()


def _compare(name: str, screen: Screen, peaks: Floats, in_andes: int, apart_pu: float) -> Tally:
    certified = screen.judgement.events == Verdict.CERTIFIED_SAFE.severity
    erosion = np.nan_to_num((peaks[:, -1] / screen.compiled.margin).max(axis=1), nan=np.inf)
    bounds = np.stack([screen.window_erosions.peak, screen.erosions.peak], axis=1).clip(min=0)
    shortfall = np.nan_to_num(peaks - bounds)
    shortfall[screen.unbounded, -1] = 0
    shortfall = shortfall.max(axis=(1, 2))
    harmless = erosion < HARMLESS
    cleared = certified & ~(screen.erosions.pickup > USUAL_MARGIN).any(axis=1)
    unsafe, below = certified & (erosion >= 1), shortfall > TOLERANCE_PU
    for finding, events in (("unsafe", unsafe), ("below", below), ("refused", harmless & ~cleared)):
        for k in np.flatnonzero(events):
            event = screen.compiled.events[k]
            kinds = " and ".join(action.kind for action in event.actions)
            facts = f"{screen.statuses[k]}, K {erosion[k]:.2f}, short by {shortfall[k]:.1g} pu"
            print(f"{name} {event.name}, {kinds}: {finding} ({facts})", file=sys.stderr)
    firsts = [screen.all_responses(k)[0] for k in range(len(peaks))]
    counted = (
        abs(erosion - 1) <= 0.05,
        [response.basis == "linear" for response in firsts],
        [response.late is not None and response.late.basis == "linear" for response in firsts],
        certified,
        unsafe,
        below,
        harmless,
        harmless & cleared,
    )
    counts = (int(np.sum(each)) for each in counted)
    return Tally(len(peaks), in_andes, *counts, float(shortfall.max()), apart_pu)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of each network's events")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--networks", nargs="+", default=list(NETWORKS), choices=list(NETWORKS))
    parser.add_argument("--fresh", action="store_true", help="compute the truths again")
    parser.add_argument("--shared", action="store_true", help="share factors on small grids too")
    options, total = parser.parse_args(), Tally(*[0] * 10, 0.0, 0.0)
    show_row("network", Tally.names())
    with LocalExecutor(options.jobs) as executor:
        sharing = Sharing(1, 1) if options.shared else Sharing()
        runner = Runner(executor, Cache.of_user(), sharing=sharing)
        for name in options.networks:
            tally = campaign(name, options.share, options.fresh, runner)
            show_row(name, tally.values())
            total = total.joined(tally)
    show_row("all", total.values())
    return int(bool(total.unsafe or total.below or total.cleared < WANTED * total.harmless))


if __name__ == "__main__":
    sys.exit(main())
