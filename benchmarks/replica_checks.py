"""The slow checks of the Iberian replica: cause by removal, robustness, and the screen's safety.

    python -m benchmarks.replica_checks [--jobs N] [CHECK ...]

Prints a line for each check, and exits with 1 if any of them fails.
"""

import argparse
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.execution.cache import Cache
from pvsa_spec.execution.executors import LocalExecutor
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.plans import mitigate
from pvsa_spec.resources import bundled
from pvsa_spec.screen.findings import event_results
from pvsa_spec.screen.screening import Screen
from pvsa_spec.spec.reading import load_study, merged, override
from pvsa_spec.spec.study import Study
from pvsa_spec.timeline.run import Trace
from pvsa_spec.timeline.timelines import run_timeline
from pvsa_spec.validation.reruns import validate

Finding = tuple[bool | None, str]
"""Whether the check passed, or None where it only measures, and what it found."""


def tells_the_story(trace: Trace) -> bool:
    first, *pair = list(trace.trips)[:3] or [""]
    in_order = first == "granada" and set(pair) == {"badajoz_1", "badajoz_2"}
    is_separated = trace.separation_s is not None
    return in_order and len(trace.trips) >= 12 and is_separated and trace.de_energized_buses > 0


def stops(trace: Trace) -> bool:
    """No trip leads to another, and the run ends with the whole network in step."""
    is_whole = trace.de_energized_buses == 0 and trace.separation_s is None
    return len(trace.trips) <= 1 and is_whole and trace.completed and trace.status == "ok"


def outline(trace: Trace) -> str:
    moments = [*list(trace.trips.items())[:3]]
    moments += [
        (e.kind, e.time_s) for e in trace.sequence_of_events if e.kind in ("out_of_step", "stopped")
    ]
    moments += [(e.text, e.time_s) for e in trace.sequence_of_events if e.kind == "de_energized"]
    peak = "" if trace.trips else f", relays at most {np.nanmax(trace.relay_pu):.4f} pu"
    return "; ".join(
        [f"{len(trace.trips)} trips{peak}", *(f"{n} at {t:.2f} s" for n, t in moments)]
    )


class Checks:
    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self.study = load_study(bundled("studies") / "iberia_ablations.yaml")
        assert self.study.timeline is not None
        self.timeline = self.study.timeline

    def by_name(self) -> dict[str, Callable[[], Finding]]:
        return {
            "story": lambda: (tells_the_story(self.baseline), outline(self.baseline)),
            "half_step": lambda: self.survives({"timeline": {"step_s": self.timeline.step_s / 2}}),
            "load_up": lambda: self.survives(self.load_times(1.01)),
            "load_down": lambda: self.survives(self.load_times(0.99)),
            "no_actions": lambda: self.removal("no_actions", lambda t: stops(t) and not t.trips),
            "voltage_mode": lambda: self.removal("voltage_mode", stops),
            "preventive_plan": lambda: self.removal("preventive_plan", stops),
            "absorption_kept": lambda: self.removal("absorption_kept", self.is_much_smaller),
            "no_collector_protection": lambda: self.removal("no_collector_protection"),
            "delayed_protection": lambda: self.removal("delayed_protection"),
            "fast_shunts": lambda: self.removal("fast_shunts"),
            "seed": self.seed,
            "validation": self.validation,
        }

    @cached_property
    def baseline(self) -> Trace:
        return self.trace(self.study)

    def trace(self, study: Study) -> Trace:
        compiled, preventive = compile_study(study, self.runner), None
        if study.timeline and study.timeline.preventive_plan_at_s is not None:
            screen = Screen.of(compiled, self.runner)
            preventive = mitigate(
                screen, event_results(screen, self.runner), self.runner
            ).preventive
        trace = run_timeline(compiled, preventive, self.runner)
        assert trace is not None
        return trace

    def survives(self, changes: dict[str, Any]) -> Finding:
        trace = self.trace(merged(self.study, changes))
        return tells_the_story(trace), outline(trace)

    def removal(self, variant: str, passes: Callable[[Trace], bool] | None = None) -> Finding:
        trace = self.trace(override(self.study, ("variants", variant)))
        return passes(trace) if passes else None, outline(trace)

    def is_much_smaller(self, trace: Trace) -> bool:
        return trace.completed and len(trace.trips) <= len(self.baseline.trips) / 2

    def load_times(self, factor: float) -> dict[str, Any]:
        """Scale the peninsula's load."""
        actions = self.study.conditions["spring_midday"]
        scaling, *rest = (action.model_dump(exclude_none=True) for action in actions)
        scaling["factor"] *= factor
        return {"conditions": {"spring_midday": [scaling, *rest]}}

    def seed(self) -> Finding:
        """Screen the first trip with the ramp, as far as it had come, as a condition."""
        first, trip_s = next(iter(self.baseline.trips.items()))
        ramps = [action.model_dump() for action in self.timeline.actions["solar_ramp"]]
        for ramp in ramps:
            ramp["delta_p_mw"] *= min((trip_s - ramp["at_s"]) / ramp["duration_s"], 1)
        others = dict.fromkeys(self.study.events.keys() - {f"{first}_trip"})
        changes = {"conditions": {"ramp": ramps}, "events": others, "timeline": None}
        compiled = compile_study(merged(self.study, changes), self.runner)
        (found,) = event_results(Screen.of(compiled, self.runner), self.runner)
        text = f"{found.verdict}: {len(found.pickups)} pickups, {len(found.trips)} trips"
        return found.verdict == "risky" and len(found.trips) >= 2, text

    def validation(self) -> Finding:
        screen = Screen.of(compile_study(self.study, self.runner), self.runner)
        events = event_results(screen, self.runner)
        certified = sum(event.verdict == "certified_safe" for event in events)
        withdrawn = validate(screen, events, "all", self.runner).withdrawn
        confirmed = sum(event.verdict == "certified_safe" for event in events)
        above = max(event.validation.above_bound_pu for event in events if event.validation)
        text = (
            f"{len(events)} events; {confirmed} of {certified} certificates confirmed, "
            f"{len(withdrawn)} unsafe; ANDES at most {above:.5f} pu above a bound"
        )
        return confirmed == certified, text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", help="by default, all")
    parser.add_argument("--jobs", type=int, help="by default, one per core")
    arguments, has_failed = parser.parse_args(), False
    with LocalExecutor(arguments.jobs) as executor:
        checks = Checks(Runner(executor, Cache.of_user())).by_name()
        if unknown := set(arguments.checks) - checks.keys():
            parser.error(f"there is no check {min(unknown)}. Choose from {', '.join(checks)}.")
        for name in arguments.checks or checks:
            passed, text = checks[name]()
            word = {True: "passed", False: "FAILED", None: "measured"}[passed]
            print(f"{name:24} {word:9} {text}", flush=True)
            has_failed |= passed is False
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
