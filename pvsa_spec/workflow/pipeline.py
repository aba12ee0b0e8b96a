"""A whole run: screen, cascades, plans, validation, and the comparisons that the study asks for."""

from dataclasses import dataclass, field

from pvsa_spec.compiler.compiled_study import CompiledStudy, compile_study
from pvsa_spec.errors import InputError, NetworkError
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.plans import Plans, mitigate
from pvsa_spec.screen.details import Details, details
from pvsa_spec.screen.findings import event_results
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen
from pvsa_spec.spec.reading import override
from pvsa_spec.spec.reading.snapshots import snapshot_changes
from pvsa_spec.spec.study import Study
from pvsa_spec.timeline.run import Trace, place_timeline
from pvsa_spec.timeline.timelines import run_timeline, start_timeline
from pvsa_spec.validation.reruns import ValidationSummary, validate
from pvsa_spec.validation.scope import Scope
from pvsa_spec.workflow.auditing import Audit, audit, has_rules
from pvsa_spec.workflow.build_up import BuildUpStage, FailedStage, build_up
from pvsa_spec.workflow.limit_trials import Trials
from pvsa_spec.workflow.limits import LimitResult, checked_limits, find_limits
from pvsa_spec.workflow.overview import Overview, overview
from pvsa_spec.workflow.snapshots import SnapshotResult, screen_snapshots


@dataclass(frozen=True)
class VariantResult:
    overview: Overview
    timeline: Trace | None


@dataclass
class Outcome:
    """All that a run found. `events` is in the library's order."""

    screen: Screen
    events: list[EventResult]
    plans: Plans
    validation: ValidationSummary
    details: Details
    build_up: list[BuildUpStage | FailedStage] = field(default_factory=list)
    variants: dict[str, VariantResult | NetworkError] = field(default_factory=dict)
    timeline: Trace | None = None
    audit: Audit | None = None
    snapshots: dict[str, SnapshotResult] = field(default_factory=dict)
    limits: dict[str, LimitResult] = field(default_factory=dict)


def assess(study: Study, scope: Scope, runner: Runner) -> Outcome:
    require_something_to_screen(study)
    snapshots, limits = snapshot_changes(study), checked_limits(study)
    compiled = compile_whole(study, runner)
    require_relays(compiled)
    audited = audit(study, runner) if has_rules(study) else None
    # A mistake in a variant should not wait for the base study's long run.
    variants = {name: _compile_variant(study, name, runner) for name in sorted(study.variants)}
    screen = Screen.of(compiled, runner)
    events = event_results(screen, runner)
    needs_plan = study.timeline is not None and study.timeline.preventive_plan_at_s is not None
    timeline = None if needs_plan else start_timeline(compiled, None, runner)
    plans = mitigate(screen, events, runner)
    timeline = timeline or start_timeline(compiled, plans.preventive, runner)
    validation = validate(screen, events, scope, runner)
    outcome = Outcome(screen, events, plans, validation, details(screen, events, runner))
    if study.assessment.build_up:
        outcome.build_up = build_up(screen, runner)
    outcome.timeline = timeline()
    if audited:
        named = zip((event.name for event in compiled.events), events, strict=True)
        outcome.audit = audited.with_cascades(
            named, outcome.timeline.trips if outcome.timeline else {}
        )
    for name, variant in variants.items():
        runner.progress(f"Variant {name}")
        outcome.variants[name] = _assess_variant(variant, runner)
    outcome.snapshots = screen_snapshots(compiled, snapshots, runner)
    if limits:
        trials = Trials(screen, events, outcome.snapshots, snapshots)
        outcome.limits = find_limits(limits, trials, runner)
    runner.cache.trim()
    return outcome


def compile_whole(study: Study, runner: Runner) -> CompiledStudy:
    """Compile the study, and report the mistakes in its timeline together with its others."""
    return compile_study(study, runner, check=place_timeline)


def require_something_to_screen(study: Study) -> None:
    if not study.events and study.timeline is None:
        other = "" if study.has_network else " For settings alone, use pvsa audit."
        raise InputError(study.problem(("events",), f"the library is empty. Add an event.{other}"))


def require_relays(compiled: CompiledStudy) -> None:
    """Without a relay every event would be certified, which would say nothing."""
    if not compiled.base.relays:
        message = "there is no relay to protect. Add one, or import them from a DYR file."
        raise InputError(compiled.study.problem(("protected_outputs",), message))


def _compile_variant(study: Study, name: str, runner: Runner) -> CompiledStudy | NetworkError:
    try:
        return compile_whole(override(study, ("variants", name)), runner)
    except NetworkError as error:
        return error


def _assess_variant(
    compiled: CompiledStudy | NetworkError, runner: Runner
) -> VariantResult | NetworkError:
    if isinstance(compiled, NetworkError):
        return compiled
    screen = Screen.of(compiled, runner, with_trips=False)
    events = event_results(screen, runner)
    plans = mitigate(screen, events, runner)
    timeline = run_timeline(compiled, plans.preventive, runner)
    return VariantResult(overview(screen, events, plans), timeline)
