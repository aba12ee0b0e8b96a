"""Speed and memory against ANDES's and RAMSES's time-domain runs, measured side by side.

    python -m benchmarks.speed [PART ...] [--jobs 2]

docs/performance.md gives the method and the current figures.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.plans import REFERENCE
from benchmarks.ramses.comparison import against_ramses
from benchmarks.speed import in_andes
from benchmarks.speed.bench import GB, LARGE, NATIONAL, SMALL, TEXAS, Bench, Cost, Row
from benchmarks.speed.leads import leads
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner
from pvsa_spec.resources import bundled
from pvsa_spec.screen.findings import event_results
from pvsa_spec.screen.screening import Screen
from pvsa_spec.spec.reading import load_study, merged

SAMPLE, LONG_SAMPLE, RECHECKED, LONG_S = 8, 6, 100, 30.0


def n_minus_1(bench: Bench) -> Iterator[Row]:
    for name, network in NATIONAL.items():
        study, rng = bench.write(network, 20, None), np.random.default_rng(2)
        window, compiled = (
            bench.run(study, "--no-cache"),
            compile_study(load_study(study), Runner()),
        )
        events, named = (
            bench.summary()["events"],
            zip(compiled.events, compiled.base.alternatives, strict=True),
        )
        sequences = {event.name: ways[0].sequence for event, ways in named}
        sample = [sequences[event] for event in rng.choice(list(sequences), 2 * SAMPLE)]
        per_core = len(events) / bench.executor.jobs
        each_s = in_andes.plain_seconds(bench, compiled, sample, 1.0, in_andes.STEP_S)
        figures = (
            f"{each_s * per_core / window.seconds:.0f} times: {window}, against {each_s:.2f} s"
        )
        yield (
            f"N-1 on {name}, {len(events)} events",
            f"{figures} per event; {_tiers(events, 'basis')}",
        )

        certified = [e for e, event in events.items() if event["verdict"] == "certified_safe"]
        chosen = certified[: RECHECKED // 2]  # the ranking puts the nearest to a threshold first
        chosen += rng.choice(certified[RECHECKED // 2 :], RECHECKED // 2, replace=False).tolist()
        runs = in_andes.with_relays(bench, compiled, [sequences[event] for event in chosen])
        pickups, failed = sum(run[1] for run in runs), sum(run[2] != "ok" for run in runs)
        yield (
            f"{len(chosen)} of its certified events in ANDES",
            f"{pickups} pickups, {failed} failed runs",
        )

        settled = bench.run(bench.write(network, 20, None, horizon="settled"), "--no-cache")
        figures = f"{settled.seconds / window.seconds:.1f} times the window: {settled}"
        yield "The same, until settled", f"{figures}; {_settled_counts(bench.summary()['events'])}"
        long = (sample[:LONG_SAMPLE], LONG_S, in_andes.SUITED_STEP_S)
        each_s = in_andes.plain_seconds(bench, compiled, *long)
        figures = (
            f"{each_s * per_core / settled.seconds:.0f} times, against {each_s:.1f} s per event"
        )
        yield f"That against ANDES for {LONG_S:g} s", figures


def rerun(bench: Bench) -> Iterator[Row]:
    cases = [(name, "window") for name in NATIONAL] + [("GBnetwork", "settled")]
    for name, horizon in cases:
        study = partial(bench.write, NATIONAL[name], 20, None, horizon=horizon)
        first, again = bench.first_run(study()).seconds, bench.run(study(raised=-0.002)).seconds
        figures = f"{again / first:.2f}: {again:.1f} s after {first:.0f} s"
        yield f"N-1 on {name} again, {horizon}, thresholds 0.002 pu lower", figures


def ramses(bench: Bench) -> Iterator[Row]:
    return against_ramses(bench.write(SMALL, 20, None, horizon="settled"))


def replica(bench: Bench) -> Iterator[Row]:
    study = bundled("studies") / "iberia_replica.yaml"
    head = {"extends": str(study), "timeline": None, "assessment": {"build_up": False}}
    head |= {"events": dict.fromkeys(load_study(study).events.keys() - {"cloud"})}
    (short := bench.folder / "short.yaml").write_text(yaml.safe_dump(head))
    bench.run(short, validate="all")  # generates the code of its models
    yield "The replica", str(bench.first_run(study, validate="flagged"))


def reference(bench: Bench) -> Iterator[Row]:
    for name in ("npcc", "gb"):
        runner = Runner(bench.executor)
        study = merged(
            load_study(REFERENCE / name / "study.yaml"), {"assessment": {"horizon": "window"}}
        )
        compiled = compile_study(study, runner)
        sequences = [ways[0].sequence for ways in compiled.base.alternatives]
        sample = sequences[:: len(sequences) // SAMPLE]
        cascade_runs = in_andes.with_relays(bench, compiled, sample)
        each_s, started = np.mean([cascade[0] for cascade in cascade_runs]), time.perf_counter()
        event_results(Screen.of(compiled, runner), runner)
        seconds = time.perf_counter() - started
        ratio = each_s * len(sequences) / bench.executor.jobs / seconds
        figures = f"{ratio:.1f} times: {seconds:.1f} s, against {each_s:.2f} s per event"
        yield f"The {name} reference study", figures


def large(bench: Bench) -> Iterator[Row]:
    cost = bench.run(bench.write(LARGE, 200, 2000, horizon="settled"), "--no-cache")
    figures = f"{cost}; {_settled_counts(bench.summary()['events'])}"
    yield "ACTIVSg25k, 200 relays, 2,000 events, until settled", figures


def scaling(bench: Bench) -> Iterator[Row]:
    def cost_of(relays: int, events: int) -> Cost:
        return bench.run(bench.write(TEXAS, relays, events, horizon="settled"), "--no-cache")

    set_up, base = bench.run(bench.write(TEXAS, 1, 1), "--no-cache"), cost_of(20, 480)
    share = f"{100 * set_up.seconds / base.seconds:.0f} % of it set-up"
    yield "ACTIVSg2000, 20 relays, 480 events, until settled", f"{base}, {share}"
    for name, sizes in {"events": (20, 4800), "relays": (200, 480)}.items():
        cost = cost_of(*sizes)
        ratios = f"{cost.seconds / base.seconds:.1f} and {cost.gigabytes / base.gigabytes:.1f}"
        yield f"10 times the {name}", f"{ratios} times the time and memory"


def snapshots(bench: Bench) -> Iterator[Row]:
    study, jobs = bench.write(GB, 20, None), bench.executor.jobs
    alone = bench.run(study, "--no-cache")
    loads = np.linspace(100, 99, 2 * jobs)
    rows = "".join(f"{hour},{load}\n" for hour, load in enumerate(loads))
    (bench.folder / "hours.csv").write_text(f"hour,load (%)\n{rows}")
    study.write_text(study.read_text() + "snapshots: {table: hours.csv}\n")
    cost = bench.run(study, "--no-cache")
    records = bench.summary()["snapshots"].values()
    each_s = (cost.seconds - alone.seconds) * jobs / len(loads)
    failed = sum(bool(record["error"]) for record in records)
    figures = f"{each_s:.0f} s of one core each, {cost.gigabytes:.1f} GB; {failed} failed"
    yield f"N-1 on {len(loads)} snapshots of GBnetwork", figures


def _tiers(events: dict[str, Any], key: str) -> str:
    return f"{sum(event[key] == 'linear' for event in events.values())} linear"


def _settled_counts(events: dict[str, Any]) -> str:
    judged = sum(event["verdict"] != "data_limited" for event in events.values())
    full = [event for event in events.values() if event["horizon_basis"] == "nonlinear"]
    risky = sum(event["verdict"] == "risky" for event in full)
    back = sum((e["basis"], e["horizon_basis"]) == ("nonlinear", "linear") for e in events.values())
    return (
        f"{100 * judged / len(events):.1f} % judged; {_tiers(events, 'horizon_basis')}, {back} of"
        f" them after a nonlinear window; {len(full)} in full, {risky} of them risky"
    )


def main() -> None:
    parts = {
        "n-1": n_minus_1,
        "ramses": ramses,
        "replica": replica,
        "reference": reference,
        "large": large,
        "scaling": scaling,
        "rerun": rerun,
        "snapshots": snapshots,
        "leads": leads,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, LocalExecutor(options.jobs) as executor:
        os.environ["PVSA_CACHE_DIR"] = str(Path(folder, "cache"))
        bench = Bench(Path(folder), executor)
        for network in NATIONAL.values():  # first use generates and compiles code
            bench.run(bench.write(network, 2, 40, horizon="settled"), "--no-cache")
        print("| Work | Measured |\n|---|---|")
        for part in options.parts or parts:
            for row in parts[part](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
