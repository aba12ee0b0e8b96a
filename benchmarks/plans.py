"""Reruns in ANDES every plan with η = 0, on the reference studies with controls added.

It does so once with corrective controls, and once with preventive ones. The events that were
certified are rerun too: under the preventive plan for all events, and under the largest for one.

python -m benchmarks.plans [kundur ieee39 npcc gb]
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.controls import ResponseSpeed
from pvsa_spec.execution.cache import Cache
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence, delayed
from pvsa_spec.screen.trips import armed
from pvsa_spec.spec.reading import load_study, merged
from pvsa_spec.spec.study import Study
from pvsa_spec.workflow.pipeline import assess

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"

Rerun = tuple[list[str], float]


def with_controls(study: Study) -> Study:
    """Put a lagging STATCOM at each relay's bus, and a dearer one that meets the jump."""
    controls = {}
    for name, output in study.protected_outputs.items():
        unit = {"kind": "statcom", "bus": output.measurement.bus, "max_mvar": 300}
        controls[f"fast {name}"] = unit | {"response": {"tau_s": 0.05}}
        controls[f"instant {name}"] = unit | {"response": {}, "cost": 3}
    return merged(study, {"controls": controls})


def with_preventive_controls(study: Study) -> Study:
    """Put a bank of reactors at each relay's bus."""
    bank = {"kind": "manual_shunt", "step_mvar": 20, "steps": 20, "timing": "preventive"}
    controls = {
        f"bank {name}": bank | {"bus": output.measurement.bus}
        for name, output in study.protected_outputs.items()
    }
    return merged(study, {"controls": controls})


def plan_in_andes(
    compiled: CompiledStudy, event: str, actions: dict[str, float], runner: Runner
) -> Rerun:
    return plans_in_andes(compiled, {event: actions}, runner)[0]


def plans_in_andes(
    compiled: CompiledStudy, plans: dict[str, dict[str, float]], runner: Runner
) -> list[Rerun]:
    """Return the trips and the highest erosion that ANDES finds with each event's plan."""
    point, scale = compiled.base, compiled.study.uncertainty.response_time_scale
    names, runs = [each.name for each in compiled.events], defaultdict(list)
    for event, actions in plans.items():
        for way in point.alternatives[names.index(event)]:
            sequence = way.sequence
            before: SwitchingSequence = ()
            for control in (control for control in point.controls if control.name in actions):
                called = control.sequence(actions[control.name], ResponseSpeed.SLOWEST, scale)
                if control.event:
                    sequence = control.altered(sequence)
                elif control.is_preventive:
                    before += called
                else:
                    sequence += delayed(called, min(change.at_s for change in way.sequence))
            runs[before].append((event, sequence))
    trips, erosions = defaultdict(list), defaultdict(float)
    for before, members in runs.items():
        moved = point.after("plan", before, runner) if before else point
        found = runner.cascade_runs_in_andes(moved.mode, [s for _, s in members], armed(moved))
        for event, sequence in members:
            cascade = found[sequence]
            highest = np.array([cascade.highest[relay.name] for relay in moved.relays])
            trips[event] += [operation.name for operation in cascade.operations]
            trips[event] += [cascade.status] * (cascade.status != "ok")
            erosion = float(((highest - moved.data.z0[1]) / moved.data.margin).max())
            erosions[event] = max(erosions[event], erosion)
    return [(trips[event], erosions[event]) for event in plans]


def reruns_of(study: Study, runner: Runner) -> dict[str, tuple[int, list[Rerun]]]:
    """Return, by kind of plan, how many events have one, and the reruns of those with η = 0."""
    found = {}
    for kind, variant in (("corrective", with_controls), ("preventive", with_preventive_controls)):
        outcome = assess(variant(study), "none", runner)
        compiled = outcome.screen.compiled
        results = {e.name: r for e, r in zip(compiled.events, outcome.events, strict=True)}
        plans = {name: result.mitigation for name, result in results.items() if result.mitigation}
        held = {event: plan.actions for event, plan in plans.items() if plan.eta == 0}
        found[kind] = (len(plans), plans_in_andes(compiled, held, runner))
    safe = [name for name, result in results.items() if result.verdict == "certified_safe"]
    common, largest = outcome.plans.preventive, max(plans.values(), key=lambda plan: plan.mvar)
    reruns = []
    if common.eta == 0:
        reruns = plans_in_andes(compiled, dict.fromkeys(common.events, common.actions), runner)
    found["preventive, for all"] = (len(common.events), reruns)
    reruns = [
        rerun
        for plan in (common, largest)
        if plan.actions
        for rerun in plans_in_andes(compiled, dict.fromkeys(safe, plan.actions), runner)
    ]
    return found | {"safe before": (len(safe), reruns)}


def main(names: list[str]) -> int:
    faults = 0
    print("| Study | Kind | Events | Rerun | Trips or failures in ANDES | Highest erosion |")
    with LocalExecutor(None) as executor:
        runner = Runner(executor, Cache.of_user())
        for name in names or ["kundur", "ieee39", "npcc", "gb"]:
            study = load_study(REFERENCE / name / "study.yaml")
            for kind, (count, reruns) in reruns_of(study, runner).items():
                trips = sum(len(each) for each, _ in reruns)
                highest = max((erosion for _, erosion in reruns), default=np.nan)
                print(
                    f"| {name} | {kind} | {count} | {len(reruns)} | {trips} | {highest:.3f} |",
                    flush=True,
                )
                faults += trips + (highest >= 1)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
