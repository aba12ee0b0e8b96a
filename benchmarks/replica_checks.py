"""The slow checks of the Iberian replica: its course, robustness, ablations and certificates.

    python -m benchmarks.replica_checks [--jobs N] [CHECK ...]

Prints the findings of each check, and exits with 1 if any of them fails.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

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
from pvsa_spec.workflow.auditing import audit
from pvsa_spec.workflow.overview import Overview, overview

Finding = tuple[bool | None, str]
"""Whether the check passed, or None where it only measures, and what it found."""

SITES = (
    *("granada", "badajoz_1", "badajoz_2", "badajoz_1_line_2"),
    *("seville", "cadiz", "malaga", "cuenca"),
)
"""In the order of the panel's table."""
ENDING = ("pump_disconnection", "out_of_step", "hvdc_block", "de_energized")
NEXT_LINE = "\n" + " " * 35


def first_times(trace: Trace) -> dict[str, float]:
    """When each part of the ending begins, if it does."""
    entries = [entry for entry in trace.sequence_of_events if entry.kind in ENDING]
    return {
        kind: min(entry.time_s for entry in entries if entry.kind == kind)
        for kind in dict.fromkeys(entry.kind for entry in entries)
    }


def keeps_the_order(trace: Trace) -> bool:
    sites = tuple(name for name in trace.trips if name in SITES)
    return trace.completed and sites == SITES and tuple(first_times(trace)) == ENDING


def keeps_the_clock(trace: Trace) -> bool:
    if not keeps_the_order(trace):
        return False
    first_s = trace.trips["granada"]
    to_badajoz_s = trace.trips["badajoz_1"] - first_s
    to_dark_s = first_times(trace)["de_energized"] - first_s
    return abs(to_badajoz_s - 19.2) <= 3 and 25 <= to_dark_s <= 35


def stays_whole(trace: Trace) -> bool:
    """Nothing is shed, split or dark, and the run ends in step."""
    return not first_times(trace) and trace.completed and trace.status == "ok"


def nothing_trips(trace: Trace) -> bool:
    return stays_whole(trace) and {e.kind for e in trace.sequence_of_events} <= {"action"}


def outline(trace: Trace) -> str:
    entries = trace.sequence_of_events
    lost_mw = sum(e.p_mw for e in entries if e.kind in ("trip", "generator_protection"))
    moments = {**trace.trips, **first_times(trace)}
    moments |= {e.name: e.time_s for e in entries if e.kind in ("automaton", "stopped")}
    highest_pu = trace.transmission_pu[:, trace.time_s < (trace.separation_s or float("inf"))].max()
    parts = [f"{len(trace.trips)} relays and {lost_mw:.0f} MW trip; up to {highest_pu:.3f} pu"]
    parts += [f"{name} {moments[name]:.2f} s" for name in sorted(moments, key=moments.__getitem__)]
    return "; ".join(parts)


def summed_up(found: Overview) -> str:
    verdicts = ", ".join(f"{count} {name}" for name, count in found.verdicts.items() if count)
    figures = {
        "K": found.K_horizon,
        "longest cascade": found.cascade_size,
        "corrective Mvar": found.mvar,
        "eta": found.eta,
        "preventive Mvar": found.preventive_mvar,
    }
    given = (f"{name} {value:.3g}" for name, value in figures.items() if value is not None)
    return "; ".join([verdicts, *given])


class Checks:
    def __init__(self, runner: Runner) -> None:
        self.runner = runner
        self.study = load_study(bundled("studies") / "iberia_ablations.yaml")
        assert self.study.timeline is not None
        self.step_s = self.study.timeline.step_s

    def by_name(self) -> dict[str, Callable[[], Finding]]:
        demands = {
            "no_actions": nothing_trips,
            "compliant_relays": stays_whole,
            "voltage_mode": stays_whole,
        }
        return {
            "story": lambda: self.course({}, keeps_the_clock),
            "half_step": lambda: self.course({"timeline": {"step_s": self.step_s / 2}}),
            "load_up": lambda: self.course(self.load_times(1.01)),
            "load_down": lambda: self.course(self.load_times(0.99)),
            "audit": self.audits,
            "base": partial(self.assess, self.study, None),
            **{
                name: partial(self.assess, self.variant(name), demands.get(name))
                for name in self.study.variants
            },
            "validation": self.validation,
        }

    def variant(self, name: str) -> Study:
        return override(self.study, ("variants", name))

    def course(
        self, changes: dict[str, Any], passes: Callable[[Trace], bool] = keeps_the_order
    ) -> Finding:
        compiled = compile_study(merged(self.study, changes), self.runner)
        trace = run_timeline(compiled, None, self.runner)
        assert trace is not None
        return passes(trace), outline(trace)

    def load_times(self, factor: float) -> dict[str, Any]:
        """Scale the peninsula's load."""
        actions = self.study.conditions["spring_midday"]
        scaling, *rest = (action.model_dump(exclude_none=True) for action in actions)
        scaling["factor"] *= factor
        return {"conditions": {"spring_midday": [scaling, *rest]}}

    def assess(self, study: Study, passes: Callable[[Trace], bool] | None) -> Finding:
        """Run the screen, the plans and the timeline, as `pvsa run` does for a variant."""
        compiled = compile_study(study, self.runner)
        screen = Screen.of(compiled, self.runner, with_trips=False)
        events = event_results(screen, self.runner)
        plans = mitigate(screen, events, self.runner)
        text = summed_up(overview(screen, events, plans))
        if (trace := run_timeline(compiled, plans.preventive, self.runner)) is None:
            return None, text
        return passes(trace) if passes else None, text + NEXT_LINE + outline(trace)

    def audits(self) -> Finding:
        """The published settings diverge from their rules, and the compliant variant's do not."""
        as_set, changed = (
            {name: relay.finding for name, relay in audit(study, self.runner).relays.items()}
            for study in (self.study, self.variant("compliant_relays"))
        )
        diverging = {name for name, finding in as_set.items() if finding == "non_compliant"}
        compliant = sum(finding == "compliant" for finding in changed.values())
        text = (
            f"non-compliant: {', '.join(sorted(diverging))}; "
            f"{compliant} of {len(changed)} comply in the variant"
        )
        return diverging == {"granada", "badajoz_2", "seville"} and compliant == len(changed), text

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
