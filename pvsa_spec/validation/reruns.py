"""Reruns events in ANDES, and lets what it finds overrule the screen."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pvsa_spec.execution.runner import Runner
from pvsa_spec.response.cascades import CascadeRun
from pvsa_spec.screen.findings import rank
from pvsa_spec.screen.records import EventResult, Validation
from pvsa_spec.screen.screening import Corner, Screen
from pvsa_spec.screen.trips import CornerRun, corner_runs, near_pickups, trips_of
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.validation.scope import Scope
from pvsa_spec.validation.scoring import Comparison, Score, score, triage_curve

MOST_RERUNS = 32


@dataclass(frozen=True)
class ValidationSummary:
    scope: Scope
    withdrawn: list[str]
    total: Score
    families: dict[str, Score]
    triage: list[float]


def validate(
    screen: Screen, results: list[EventResult], scope: Scope, runner: Runner
) -> ValidationSummary:
    """Validate the events in `scope`, and update their verdicts and the ranking."""
    count = screen.compiled.study.assessment.validate_events
    chosen = {"none": [], "flagged": _flagged(results, count), "all": range(len(results))}[scope]
    cases = []
    for event, runs in sorted(_reruns(screen, results, chosen, runner).items()):
        result = results[event]
        flagged = result.verdict != Verdict.CERTIFIED_SAFE
        result.validation = found = _overrule(result, screen, event, runs)
        if found.status != RunStatus.DIVERGED or found.pickups:
            trips = (frozenset(result.trips), frozenset(found.trips))
            cases.append(
                Comparison(result.family, result.rank, flagged, bool(found.pickups), *trips)
            )
    rank(results)
    sizes = Counter(result.family for result in results)
    named = zip(screen.compiled.events, results, strict=True)
    return ValidationSummary(
        scope=scope,
        withdrawn=[event.name for event, r in named if r.validation and r.validation.withdrawn],
        total=score(len(results), cases),
        families={f: score(sizes[f], [c for c in cases if c.family == f]) for f in sorted(sizes)},
        triage=triage_curve(cases),
    )


def _flagged(results: list[EventResult], count: int) -> list[int]:
    """Half are the riskiest. The rest are those nearest to the edge: of a plan, or of a margin."""
    flagged = [k for k, result in enumerate(results) if result.verdict != Verdict.CERTIFIED_SAFE]
    flagged.sort(key=lambda k: results[k].rank)
    riskiest = math.ceil(count / 2)

    def distance(k: int) -> float:
        plan, worst = results[k].mitigation, results[k].worst_horizon
        if plan and plan.eta > 0:
            return plan.eta
        if plan and plan.without_main and plan.without_main.eta > 0:
            return 0.0
        return abs(worst.K_horizon - 1) if worst else math.inf

    return flagged[:riskiest] + sorted(flagged[riskiest:], key=distance)[: count - riskiest]


def _reruns(
    screen: Screen, results: list[EventResult], chosen: Iterable[int], runner: Runner
) -> dict[int, list[CornerRun]]:
    """Run each event at one corner, and go on to the others for as long as it may be cleared."""
    first = [
        (k, screen.labelled(k, results[k].cascade_corner) or screen.first_case(k)) for k in chosen
    ]
    found = corner_runs(screen, first, runner.cascade_runs_in_andes)
    while more := [
        (event, corner)
        for event, runs in found.items()
        if _may_be_cleared(screen, results[event], event, runs)
        and len(left := _still_to_run(screen, event, runs)) + len(runs) <= MOST_RERUNS
        for corner in left[: len(runs)]
    ]:
        for event, runs in corner_runs(screen, more, runner.cascade_runs_in_andes).items():
            found[event] += runs
    return found


def _still_to_run(screen: Screen, event: int, runs: list[CornerRun]) -> list[Corner]:
    done, usable_margin = [run.corner for run in runs], screen.compiled.usable_margin
    flagged = (case.corner for case in screen.cases(event) if case.pickup.max() > usable_margin)
    return [corner for corner in flagged if corner not in done]


def _may_be_cleared(screen: Screen, result: EventResult, event: int, runs: list[CornerRun]) -> bool:
    """Whether the event is flagged, and nothing that is known so far may trip a relay."""
    if result.verdict != Verdict.RISKY or result.trips:
        return False
    # Between the samples of a search nothing can be rerun, so there the bound has to speak.
    cases, usable_margin = screen.cases(event), screen.compiled.usable_margin
    is_searched = any(
        way.between_pu
        or way.choice.starts_s
        or way.choice.closes_s
        or 0.5 in (screen.compiled.points[k].position or ())
        for k, way in screen.corners(event)
    )
    if is_searched and cases[0].trip.max() > usable_margin:
        return False
    return not any(trips_of(screen, run) or _may_yet_trip(screen, event, *run) for run in runs)


def _may_yet_trip(screen: Screen, event: int, corner: Corner, cascade: CascadeRun) -> bool:
    """Whether a run without a trip leaves a relay picked up, or leaves something unknown."""
    compiled = screen.compiled
    point = compiled.points[corner.point]
    in_doubt = np.array([relay.name in cascade.picked_up for relay in point.relays])
    in_doubt |= compiled.picked_up | compiled.data_limited
    if compiled.study.assessment.until_settled:
        # The rerun neither tests its last state nor follows a drift from it, as the screen did.
        in_doubt |= screen.waves(corner).upper[:, -1] >= point.data.margin
    in_doubt |= screen.unbounded[event]
    return cascade.status != RunStatus.OK or bool((in_doubt & screen.live[event]).any())


def _overrule(result: EventResult, screen: Screen, event: int, runs: list[CornerRun]) -> Validation:
    corner, cascade = deciding = max(runs, key=lambda run: bool(trips_of(screen, run)))
    point, live = screen.compiled.points[corner.point], screen.live[event]
    trips = trips_of(screen, deciding)
    pickups = sorted({*trips, *near_pickups(point, cascade, 1.0)})
    rows, data = point.relay_rows, point.data
    rise = (cascade.first_peak[rows] - data.voltage) * data.gain
    above = np.nan_to_num(rise - screen.erosions.peak[event].clip(min=0))[live].max(initial=0)
    withdrawn = result.verdict == Verdict.CERTIFIED_SAFE and bool(pickups)
    pairs = screen.judgement.pairs[event]
    if withdrawn:
        result.verdict = Verdict.RISKY
        result.reasons.insert(
            0, f"Certificate withdrawn: in ANDES, {', '.join(pickups)} picked up."
        )
        pairs[[relay.name in pickups for relay in point.relays]] = Verdict.RISKY.severity
    elif result.verdict == Verdict.CERTIFIED_SAFE and cascade.status != RunStatus.OK:
        result.verdict = Verdict.DATA_LIMITED
        pairs[live] = Verdict.DATA_LIMITED.severity
        result.reasons.insert(
            0, f"ANDES could not confirm the certificate: its run is {cascade.status}."
        )
    elif _may_be_cleared(screen, result, event, runs):
        if left := _still_to_run(screen, event, runs):
            result.reasons.append(
                f"It is flagged at {len(left) + len(runs)} corners, and ANDES reruns at most"
                f" {MOST_RERUNS}. Narrow the intervals or give the timing to have it cleared."
            )
        else:
            result.verdict = Verdict.CONSERVATIVE
            place = "the worst corner" if len(runs) == 1 else f"all {len(runs)} flagged corners"
            result.reasons.append(f"In ANDES, at {place}, no relay trips.")
            pairs[pairs == Verdict.RISKY.severity] = Verdict.CONSERVATIVE.severity
    result.pickups = sorted({*result.pickups, *pickups})
    found = (pickups, trips, float(above), withdrawn, len(runs))
    return Validation(cascade.status, screen.label(corner), *found)
