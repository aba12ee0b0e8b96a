"""Reruns in ANDES every plan with η = 0, on the reference studies with controls added.

python -m benchmarks.plans [kundur ieee39 npcc gb]
"""

import sys
from pathlib import Path

import numpy as np

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.controls import ResponseSpeed
from pvsa_spec.execution.cache import Cache
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence, delayed
from pvsa_spec.screen.findings import armed
from pvsa_spec.spec.reading import load_study, merged
from pvsa_spec.spec.study import Study
from pvsa_spec.workflow.pipeline import assess

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def with_controls(study: Study) -> Study:
    """Put a lagging STATCOM at each relay's bus, and a dearer one that meets the jump."""
    controls = {}
    for name, output in study.protected_outputs.items():
        unit = {"kind": "statcom", "bus": output.measurement.bus, "max_mvar": 300}
        controls[f"fast {name}"] = unit | {"response": {"tau_s": 0.05}}
        controls[f"instant {name}"] = unit | {"response": {}, "cost": 3}
    return merged(study, {"controls": controls})


def plan_in_andes(
    compiled: CompiledStudy, event: str, actions: dict[str, float], runner: Runner
) -> tuple[list[str], float]:
    """Return the trips and the highest erosion that ANDES finds with a plan carried out."""
    point, scale = compiled.base, compiled.study.uncertainty.response_time_scale
    number = [each.name for each in compiled.events].index(event)
    trips, erosion = [], 0.0
    for way in point.alternatives[number]:
        sequence = way.sequence
        before: SwitchingSequence = ()
        for control in (control for control in point.controls if control.name in actions):
            if control.event:
                sequence = control.altered(sequence)
            elif control.is_preventive:
                before += control.sequence(actions[control.name], ResponseSpeed.SLOWEST, scale)
            else:
                called = control.sequence(actions[control.name], ResponseSpeed.SLOWEST, scale)
                sequence += delayed(called, min(change.at_s for change in way.sequence))
        moved = point.after("plan", before, runner) if before else point
        cascade = runner.cascade_runs_in_andes(moved.mode, [sequence], armed(moved))[sequence]
        assert cascade.status == "ok"
        highest = np.array([cascade.highest[relay.name] for relay in moved.relays])
        trips += [operation.name for operation in cascade.operations]
        erosion = max(erosion, ((highest - moved.data.z0[1]) / moved.data.margin).max())
    return trips, float(erosion)


def main(names: list[str]) -> int:
    faults = 0
    print("| Study | Plans | η = 0 | Trips in ANDES | Erosion in ANDES | 1 − ε |")
    with LocalExecutor(1) as executor:
        runner = Runner(executor, Cache.of_user())
        for name in names or ["kundur", "ieee39", "npcc", "gb"]:
            outcome = assess(
                with_controls(load_study(REFERENCE / name / "study.yaml")), "none", runner
            )
            compiled = outcome.screen.compiled
            plans = {
                e.name: r.mitigation for e, r in zip(compiled.events, outcome.events, strict=True)
            }
            held = {event: found for event, found in plans.items() if found and found.eta == 0}
            reruns = [
                plan_in_andes(compiled, event, found.actions, runner)
                for event, found in held.items()
            ]
            trips, erosions = sum(len(t) for t, _ in reruns), [erosion for _, erosion in reruns]
            span = f"{min(erosions):.3f} to {max(erosions):.3f}"
            count = sum(map(bool, plans.values()))
            cells = (name, count, len(held), trips, span, f"{compiled.usable_margin:g}")
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
            faults += trips + sum(
                abs(erosion - compiled.usable_margin) > 0.03 for erosion in erosions
            )
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
