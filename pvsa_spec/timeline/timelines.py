"""Runs a study's timeline, through the cache."""

from dataclasses import replace
from typing import Any

from pvsa_spec.compiler.operating_points import Plan, Point, settled_mode
from pvsa_spec.execution.cache import digest
from pvsa_spec.execution.runner import Mode, Runner
from pvsa_spec.network.additions import Problems
from pvsa_spec.network.changes import delayed
from pvsa_spec.protection.elements import relay_guards
from pvsa_spec.protection.relays import Relay
from pvsa_spec.response.nonlinear import simulate
from pvsa_spec.screen.records import Mitigation
from pvsa_spec.spec.base import ONE
from pvsa_spec.timeline.run import Bench, Trace, place_timeline
from pvsa_spec.timeline.steps import Step


def bench_of(plan: Plan, preventive: Mitigation | None, runner: Runner) -> tuple[Bench, Mode]:
    """Return the timeline of a plan that has one, and the mode that it starts in."""
    base, study = plan.base, plan.study
    programme = place_timeline(study, [stage.inventory for stage in base.stages], Problems(study))
    assert programme is not None
    if (plan_s := programme.timeline.preventive_plan_at_s) is not None:
        step = _carried_out(preventive.actions if preventive else {}, base, plan_s)
        programme = replace(programme, steps=[*programme.steps, step])
    mode = base.mode
    if programme.inventory is not base.inventory:
        mode = settled_mode(base.settler.held(programme.inventory.case), study, runner)
    return Bench(programme, base.relays, mode.solver.equations), mode


def run_timeline(plan: Plan, preventive: Mitigation | None, runner: Runner) -> Trace | None:
    """Return the run of the study's timeline, if it has one."""
    if (timeline := plan.study.timeline) is None:
        return None
    bench, mode = bench_of(plan, preventive, runner)

    def report(time_s: float) -> None:
        runner.progress("Timeline", time_s, timeline.duration_s)

    def run() -> Trace:
        return bench.trace(simulate(mode.solver, [bench.script], bench.course, report)[0])

    programme, tap_changers = bench.programme, plan.study.network.tap_changers
    inputs = (timeline, programme.steps, programme.elements, bench.relays, tap_changers)
    return runner.cache.remembered(digest("timeline", mode.key, inputs), run)


def timeline_record(trace: Trace) -> dict[str, Any]:
    """The part of a run that summary.json holds."""
    separations = [entry.time_s for entry in trace.sequence if entry.kind == "out_of_step"]
    return {
        "trips": trace.trips,
        "status": trace.status,
        "until_s": trace.until_s,
        "completed": trace.completed,
        "separation_s": min(separations, default=None),
        "de_energized_buses": trace.de_energized_buses,
        "sequence": trace.sequence,
    }


def timeline_warnings(plan: Plan, trace: Trace | None) -> list[str]:
    """What a reader should know before relying on the timeline."""
    if trace is None:
        return []
    found = []
    if not trace.completed:
        found.append(f"The timeline stops at {trace.until_s:.2f} s. {trace.sequence[-1].text}")
    elif trace.status == "unstable":
        found.append("The timeline ends with a machine or an area out of step.")
    if blind := [relay.name for relay in plan.base.relays if not _can_act(plan.base, relay)]:
        found.append(f"For lack of data, these do not act in the timeline: {', '.join(blind)}.")
    return found


def _can_act(point: Point, relay: Relay) -> bool:
    return bool(relay_guards(relay, point.mode.solver.equations))


def _carried_out(amounts: dict[str, float], point: Point, time_s: float) -> Step:
    """A plan's controls on the network. Those that alter an event of the library have no part."""
    used = [(lever, amounts[lever.name]) for lever in point.levers if lever.name in amounts]
    used = [(lever, amount) for lever, amount in used if lever.inputs]
    script = tuple(change for lever, a in used for change in lever.script(a, "slowest", ONE))
    text = "; ".join(f"{lever.name} by {amount:.4g} {lever.unit}" for lever, amount in used)
    return Step(time_s, "preventive plan", text or "The plan is empty", delayed(script, time_s))
