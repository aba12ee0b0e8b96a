"""summary.json: everything that a run found, but for the arrays."""

from collections import Counter

import numpy as np

from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.controls import ResponseSpeed, envelope
from pvsa_spec.errors import NetworkError
from pvsa_spec.network.inventory import spelled
from pvsa_spec.network.plain_words.orders import buses_of, in_words
from pvsa_spec.results.cautions import run_warnings, warnings
from pvsa_spec.results.exactness import coverage_record, exact_share
from pvsa_spec.results.layout import FORMAT
from pvsa_spec.results.plain import plain
from pvsa_spec.results.ride_through.records import audit_records
from pvsa_spec.results.stored import Record
from pvsa_spec.results.views.limits import limit_record
from pvsa_spec.results.views.record import against_the_record
from pvsa_spec.screen.data_findings import observability, uncertainty_sweeps
from pvsa_spec.screen.relay_findings import relay_findings, zone_findings
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.settings_review import settings_review
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.timeline.run import Trace
from pvsa_spec.timeline.timelines import timeline_warnings
from pvsa_spec.workflow.build_up import BuildUpStage, FailedStage
from pvsa_spec.workflow.overview import Leaders, overview
from pvsa_spec.workflow.pipeline import Outcome, VariantResult
from pvsa_spec.workflow.snapshots import SnapshotResult


def summary(outcome: Outcome) -> Record:
    screen, compiled = outcome.screen, outcome.screen.compiled
    study, relays = compiled.study, relay_findings(screen)
    events = sorted(
        zip(compiled.events, outcome.events, strict=True), key=lambda pair: pair[1].rank
    )
    trace, timing = outcome.timeline, outcome.plans.timing_sweep
    record: Record = {
        "format": FORMAT,
        "study": {"name": study.name, **study.metadata.model_dump()},
        "assessment": study.assessment.model_dump() | study.mitigation.model_dump(),
        "assumptions": _assumptions(compiled),
        "network": network_record(compiled),
        "overview": overview(screen, outcome.events, outcome.plans),
        "doubts": screen.compiled.doubts,
        "warnings": warnings(compiled) + run_warnings(outcome) + timeline_warnings(compiled, trace),
        "checks": checks_record(compiled),
        "coverage": coverage_record(compiled.base),
        "corners": [point.label for point in compiled.points],
        "scenarios": _scenarios(outcome),
        "outputs": relays,
        "zones": zone_findings(relays),
        "controls": _controls(outcome),
        "events": {event.name: result for event, result in events},
        "families": _families(outcome),
        "preventive_plan": outcome.plans.preventive,
        "validation": outcome.validation,
        "observability": observability(screen),
        "uncertainty": uncertainty_sweeps(screen) | ({"timing": timing} if timing else {}),
        "review": settings_review(screen, outcome.events),
        "build_up": [_build_up_stage(stage) for stage in outcome.build_up],
        "variants": {name: _variant(found) for name, found in outcome.variants.items()},
        "snapshots": _snapshots(outcome.snapshots),
    }
    if trace:
        record["timeline"] = _timeline(trace)
    record = plain(record)
    if trace and study.timeline and (incident := study.timeline.record):
        record["timeline"]["record"] = against_the_record(compiled, incident, trace)
    limits = {name: limit_record(found) for name, found in outcome.limits.items()}
    unrounded = audit_records(study, outcome.audit) | ({"limits": limits} if limits else {})
    return {**record, **unrounded}


def network_record(compiled: CompiledStudy) -> Record:
    base = compiled.base
    equations, case, first = base.mode.solver.equations, base.mode.case, base.stages[0].inventory
    moved = [
        (abs(abs(first.voltage(bus)) - stored), spelled(bus))
        for bus, stored in case.stored_v_pu.items()
        if bus in first.bus_rows
    ]
    distance, where = max(moved, default=(None, None))
    has_moved = bool(distance and distance > 1e-7)
    return {
        "buses": equations.buses,
        "states": equations.states,
        "algebraic": equations.size - equations.states,
        "branches": len(equations.branches.tap),
        "base_mva": case.base_mva,
        "frequency_hz": case.frequency_hz,
        "path": "dynamic" if equations.states else "algebraic",
        "conditions": list(compiled.study.conditions),
        "from_stored_pu": None if distance is None else round(distance, 7),
        "from_stored_bus": where if has_moved else None,
        "from_stored_bus_name": first.bus_name(first.bus(where)) if where and has_moved else None,
        "conditions_in_words": [
            in_words(stage.inventory, actions, timed=False)
            for stage, actions in zip(base.stages, compiled.study.conditions.values(), strict=False)
        ],
        "exact_share": exact_share(case.coverage),
        "notes": list(dict.fromkeys(case.notes)),
    }


def checks_record(compiled: CompiledStudy) -> list[Record]:
    return [{"corner": p.label, **vars(check)} for p in compiled.points for check in p.mode.checks]


def _assumptions(compiled: CompiledStudy) -> Record:
    study, curve = compiled.study, compiled.study.review.ride_through
    theta = study.uncertainty
    return {
        "load_model": study.network.model_dump(mode="json", include={"load_model"})["load_model"],
        "q_absorption_scale": theta.q_absorption_scale,
        "response_time_scale": theta.response_time_scale,
        "model_error_pu": theta.model_error_pu,
        "compliance": theta.compliance and theta.compliance.share,
        "case_regulators": study.network.case_regulators,
        "ride_through": curve and curve.model_dump(),
    }


def _scenarios(outcome: Outcome) -> dict[str, Record]:
    """What the screen finds in each scenario by itself."""
    screen, records = outcome.screen, {}
    points, events = (
        screen.compiled.points,
        list(zip(screen.compiled.events, outcome.events, strict=True)),
    )
    for name in sorted(screen.compiled.study.uncertainty.scenarios):
        own = [k for k, point in enumerate(points) if point.scenario == name]
        verdicts = map(Verdict.of, screen.at(own).judgement.events)
        found = [
            (
                result.rank,
                event.name,
                result.verdict if result.verdict == Verdict.CONSERVATIVE else verdict,
            )
            for (event, result), verdict, ways in zip(
                events, verdicts, points[own[0]].alternatives, strict=True
            )
            if ways
        ]
        records[name] = {
            listed.value: [event for _, event, verdict in sorted(found) if verdict == listed]
            for listed in (Verdict.RISKY, Verdict.DATA_LIMITED)
        }
    return records


def _timeline(trace: Trace) -> Record:
    return {
        "trips": trace.trips,
        "status": trace.status,
        "until_s": trace.until_s,
        "completed": trace.completed,
        "separation_s": trace.separation_s,
        "de_energized_buses": trace.de_energized_buses,
        "sequence": trace.sequence_of_events,
    }


def _build_up_stage(stage: BuildUpStage | FailedStage) -> Record:
    if isinstance(stage, FailedStage):
        return vars(stage)
    own = {key: value for key, value in vars(stage).items() if key != "overview"}
    return {"condition": stage.condition, "error": None, **own, **vars(stage.overview)}


def _variant(found: VariantResult | NetworkError) -> Record:
    if isinstance(found, NetworkError):
        return {"error": str(found)}
    timeline = {"timeline": _timeline(found.timeline)} if found.timeline else {}
    return {"error": None, **vars(found.overview), **timeline}


def _snapshots(snapshots: dict[str, SnapshotResult]) -> dict[str, Record]:
    records = {}
    for number, (name, found) in enumerate(snapshots.items(), start=1):
        record: Record = {
            "number": number,
            "rank": found.rank,
            "verdict": found.verdict,
            "error": found.error,
        }
        if found.overview:
            record |= vars(found.overview)
            record |= {"left_out": found.left_out, "unscreened": found.unscreened}
        records[name] = record
    return records


def _controls(outcome: Outcome) -> dict[str, Record]:
    base, records = outcome.screen.compiled.base, {}
    scale = base.study.uncertainty.response_time_scale
    for control, benefit in zip(base.controls, outcome.plans.benefit, strict=True):
        response = None if control.is_preventive else getattr(control.entry, "response", None)
        reach = np.nan_to_num(benefit).max(axis=1, initial=0) * control.limit
        best = int(reach.round(6).argmax())
        bus = next(iter(buses_of(base.inventory, [control.entry])), None)
        records[control.name] = {
            "kind": control.entry.kind,
            "timing": "corrective" if response else "preventive",
            "unit": control.unit,
            "limit": control.limit,
            "step": control.step or None,
            "cost": control.entry.cost,
            "unavailable": outcome.plans.unavailable.get(control.name),
            "R_rank": reach[best],
            "best_output": base.relays[best].name if reach[best] > 0 else None,
            "bus": None if bus is None else spelled(bus),
            "bus_name": None if bus is None else base.inventory.bus_name(bus),
            "envelope": response
            and np.interp(base.grid, *envelope(response, ResponseSpeed.SLOWEST, scale), 0).round(4),
        }
    return records


def _families(outcome: Outcome) -> dict[str, Record]:
    screen: Screen = outcome.screen
    families: dict[str, Record] = {}
    for family in sorted({result.family for result in outcome.events}):
        pairs = zip(screen.compiled.events, outcome.events, strict=True)
        members = [(event, result) for event, result in pairs if result.family == family]
        families[family] = {
            "events": len(members),
            "verdicts": dict(sorted(Counter(result.verdict for _, result in members).items())),
            **vars(Leaders.of(members)),
        }
    return families
