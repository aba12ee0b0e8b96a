"""Runs a study's timeline, through the cache."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.controls import ResponseSpeed
from pvsa_spec.compiler.operating_points import OperatingPoint, initial_mode
from pvsa_spec.errors import Problems
from pvsa_spec.execution.cache import digest
from pvsa_spec.execution.runner import Mode, Runner
from pvsa_spec.execution.tasks import Shared
from pvsa_spec.network.changes import delayed
from pvsa_spec.response.nonlinear import simulate
from pvsa_spec.screen.records import MitigationPlan
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.spec.base import ONE
from pvsa_spec.timeline.run import TimelineRun, Trace, place_timeline
from pvsa_spec.timeline.steps import Step

log = logging.getLogger(__name__)


def timeline_run_of(
    compiled: CompiledStudy, preventive: MitigationPlan | None, runner: Runner
) -> tuple[TimelineRun, Mode]:
    """Return the timeline of a study that has one, and the mode that it starts in."""
    base, study = compiled.base, compiled.study
    schedule = place_timeline(study, [stage.inventory for stage in base.stages], Problems(study))
    assert schedule is not None
    if (plan_s := schedule.timeline.preventive_plan_at_s) is not None:
        step = _carried_out(preventive.actions if preventive else {}, base, plan_s)
        schedule = replace(schedule, steps=[*schedule.steps, step])
    mode = base.mode
    if schedule.inventory is not base.inventory:
        mode = initial_mode(base.condition_solver.held(schedule.inventory.case), study, runner)
    return TimelineRun(schedule, base.relays, base.whole_data, mode.solver.equations), mode


def run_timeline(
    compiled: CompiledStudy, preventive: MitigationPlan | None, runner: Runner
) -> Trace | None:
    """Return the run of the study's timeline, if it has one."""
    return start_timeline(compiled, preventive, runner)()


def start_timeline(
    compiled: CompiledStudy, preventive: MitigationPlan | None, runner: Runner
) -> Callable[[], Trace | None]:
    """Return the wait for that run. It takes one core, so a worker does it beside other work."""
    if (timeline := compiled.study.timeline) is None:
        return lambda: None
    timeline_run, mode = timeline_run_of(compiled, preventive, runner)
    schedule, network = timeline_run.schedule, compiled.study.network
    regulators = (network.tap_changers, network.case_regulators, compiled.study.assessment.horizon)
    simulated = timeline.model_copy(update={"record": None})
    inputs = (simulated, schedule.steps, schedule.scheme_relays, timeline_run.relays, regulators)
    key, sequences = digest("timeline", mode.key, inputs), [timeline_run.sequence]
    task, started = partial(simulate, simulation=timeline_run.simulation), None
    if not runner.cache.read([key]):
        started = runner.executor.in_background(task, Shared(mode.key, mode.solver), sequences)

    def report(time_s: float) -> None:
        runner.progress("Timeline", time_s, timeline.duration_s)

    def run() -> Trace:
        runner.progress("Timeline")
        (found,) = started() if started else task(mode.solver, sequences, progress=report)
        return timeline_run.trace(found)

    def wait() -> Trace:
        trace = runner.cache.remembered(key, run)
        if trace.failure:
            log.warning("The timeline: %s", trace.failure)
        return trace

    return wait


def timeline_warnings(compiled: CompiledStudy, trace: Trace | None) -> list[str]:
    """What a reader should know before relying on the timeline."""
    if trace is None:
        return []
    found = []
    if not trace.completed:
        found.append(
            f"The timeline stops at {trace.until_s:.2f} s. {trace.sequence_of_events[-1].text}"
        )
    elif trace.status == RunStatus.UNSTABLE:
        found.append("The timeline ends with a machine or an area out of step.")
    acting = zip(compiled.base.relays, compiled.base.data.can_act, strict=True)
    if blind := [relay.name for relay, stages in acting if not stages.any()]:
        found.append(f"For lack of data, these do not act in the timeline: {', '.join(blind)}.")
    return found


def _carried_out(amounts: dict[str, float], point: OperatingPoint, time_s: float) -> Step:
    """A plan's controls on the network. Those that alter an event of the library have no part."""
    used = [
        (control, amounts[control.name]) for control in point.controls if control.name in amounts
    ]
    used = [(control, amount) for control, amount in used if control.inputs]
    sequence = tuple(
        change for control, a in used for change in control.sequence(a, ResponseSpeed.SLOWEST, ONE)
    )
    text = "; ".join(f"{control.name} by {amount:.4g} {control.unit}" for control, amount in used)
    return Step(time_s, "preventive plan", text or "The plan is empty", delayed(sequence, time_s))
