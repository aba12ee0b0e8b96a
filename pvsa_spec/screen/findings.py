"""One record per event: its verdict and the reasons, its cascade, and its rank."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Mode, Runner
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.network.contingencies import describe
from pvsa_spec.protection.elements import relay_elements
from pvsa_spec.response.bounds import Tier
from pvsa_spec.response.cascades import CascadeRun
from pvsa_spec.screen.cascade import NEVER
from pvsa_spec.screen.records import EventResult, TapStep, Trip, Worst
from pvsa_spec.screen.screening import Screen, trip_sequences
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import SimulationSettings

FAILURES = {
    RunStatus.DIVERGED: (
        "The solver found no solution for part of the window, as in a voltage collapse."
    ),
    RunStatus.SINGULAR: "The equations of the mode after the event are singular.",
    RunStatus.UNSTABLE: "A machine or an area loses synchronism within the window.",
}
_MOST_LIMITERS = 12

CascadeSimulator = Callable[
    [Mode, Sequence[SwitchingSequence], SimulationSettings], dict[SwitchingSequence, CascadeRun]
]

log = logging.getLogger(__name__)


def event_results(screen: Screen, runner: Runner) -> list[EventResult]:
    """Return the ranked results of the screen and of the cascades, in the library's order."""
    results = [_screened(screen, event) for event in range(len(screen.compiled.events))]
    has_setting = ~np.isnan(
        np.fmin.reduce([p.data.stage_margin for p in screen.compiled.points], 0)
    )
    may_trip = screen.live & has_setting.any(axis=1) & ~(screen.erosions.trip < 1)
    chosen = np.flatnonzero(may_trip.any(axis=1))
    for event, cascade in worst_corner_cascades(screen, chosen, runner.cascade_runs).items():
        _add_cascade(results[event], screen, event, cascade)
    rank(results)
    return results


def armed(point: OperatingPoint) -> SimulationSettings:
    """Return the point's simulation with its relays acting, at the worst corner of Θ."""
    equations, extra_pu = point.mode.solver.equations, point.study.uncertainty.model_error_pu.high
    pairs = zip(point.relays, trip_sequences(point), strict=True)
    relays = [replace(relay, sequence=sequences[0]) for relay, sequences in pairs]
    elements = relay_elements(relays, point.data, equations, extra_pu)
    return replace(point.simulation, elements=(*point.simulation.elements, *elements))


def worst_corner_cascades(
    screen: Screen, events: Iterable[int], simulator: CascadeSimulator
) -> dict[int, CascadeRun]:
    """Run each event at its worst corner, with the relays acting."""
    sequences: dict[int, dict[int, SwitchingSequence]] = defaultdict(dict)
    for event in events:
        corner = screen.worst_corner(event)
        sequences[corner.point][int(event)] = corner.alternative.sequence
    found: dict[int, CascadeRun] = {}
    for k, chosen in sequences.items():
        point = screen.compiled.points[k]
        cascade_runs = simulator(point.mode, list(chosen.values()), armed(point))
        found |= {event: cascade_runs[sequence] for event, sequence in chosen.items()}
    for event, cascade in found.items():
        if cascade.failure:
            name = screen.compiled.events[event].name
            log.warning("Event %s, with the relays acting: %s", name, cascade.failure)
    return found


def near_pickups(point: OperatingPoint, cascade: CascadeRun, usable_margin: float) -> list[str]:
    """Return the relays that took `usable_margin` of their margin in `cascade`, or more."""
    levels = point.data.z0[1] + np.fmin.reduce(point.data.stage_margin, axis=1) * usable_margin
    reached = zip(point.relays, levels, strict=True)
    return [
        relay.name for relay, level in reached if cascade.highest.get(relay.name, -np.inf) >= level
    ]


def rank(results: list[EventResult]) -> None:
    """Order by verdict, then by the size of the cascade and the fixed point, then by erosion."""

    def urgency(result: EventResult) -> tuple[float, ...]:
        erosion = round(result.worst.K_pk, 4) if result.worst else 0.0
        return (-result.verdict.severity, -len(result.trips), -len(result.pickups), -erosion)

    for place, result in enumerate(sorted(results, key=urgency), start=1):
        result.rank = place


def _screened(screen: Screen, event: int) -> EventResult:
    entry, rounds = screen.compiled.events[event], screen.judgement.rounds[event]
    names, responses = (
        [relay.name for relay in screen.compiled.base.relays],
        screen.all_responses(event),
    )
    worst = _worst(screen, event)
    # A certificate rests on every corner, and a flag on the worst one.
    is_certified = screen.judgement.verdict(event) == Verdict.CERTIFIED_SAFE
    deciding = responses if is_certified else screen.responses_at(screen.worst_corner(event))
    return EventResult(
        rank=0,
        verdict=screen.judgement.verdict(event),
        family=entry.family,
        description="; ".join(map(describe, entry.actions)),
        status=screen.statuses[event],
        basis=Tier.LINEAR if any(r.basis == Tier.LINEAR for r in deciding) else Tier.NONLINEAR,
        reasons=_reasons(screen, event, worst),
        worst=worst,
        pickups=[names[k] for k in np.flatnonzero(rounds != NEVER)],
        rounds=[
            [names[k] for k in np.flatnonzero(rounds == n)] for n in np.unique(rounds) if n >= 0
        ],
        limiters=sorted({name for r in responses for name in r.limiters})[:_MOST_LIMITERS],
    )


def _worst(screen: Screen, event: int) -> Worst | None:
    output = screen.worst_output(event)
    if output is None:
        return None
    corner = screen.worst_corner(event, output)
    point, waves = screen.compiled.points[corner.point], screen.waves(corner)
    over = np.flatnonzero(waves.upper[output] >= point.data.margin[output])
    return Worst(
        output=point.relays[output].name,
        K_pk=float(screen.erosions.pickup[event, output]),
        K_tr=float(screen.erosions.trip[event, output]),
        peak_s=float(point.grid[waves.rise[output].round(7).argmax()]),
        reaches_s=float(point.grid[over[0]]) if len(over) else None,
        corner=screen.label(corner),
        allowance_pu=float(screen.allowance[event, output]),
    )


def _reasons(screen: Screen, event: int, worst: Worst | None) -> list[str]:
    reasons = [f"The model is in doubt: {doubt}." for doubt in screen.compiled.doubts]
    if screen.statuses[event] != RunStatus.OK:
        reasons.append(FAILURES[screen.statuses[event]])
    classes = (
        (screen.compiled.picked_up, "Above the threshold before any event"),
        (screen.compiled.data_limited, "No certain margin, so a trip may come at any time"),
    )
    for members, text in classes:
        found = np.flatnonzero(members & screen.live[event])
        if len(found):
            reasons.append(
                f"{text}: {', '.join(screen.compiled.base.relays[k].name for k in found)}."
            )
    if worst:
        share = f"{100 * worst.K_pk:.0f} % of the margin of {worst.output}"
        allowed = 100 * screen.compiled.usable_margin
        reasons.append(f"It takes at most {share}, where {allowed:.0f} % is allowed.")
    elif not screen.live[event].any():
        reasons.append("It leaves no relay with anything to trip.")
    return reasons


def _add_cascade(result: EventResult, screen: Screen, event: int, cascade: CascadeRun) -> None:
    corner = screen.worst_corner(event)
    point = screen.compiled.points[corner.point]
    place = {relay.name: k for k, relay in enumerate(point.relays)}
    alone = screen.waves(corner).upper >= point.data.margin[:, None]
    for step in cascade.operations:
        if (k := place.get(step.name)) is None:
            result.tap_steps.append(TapStep(step.name, step.stage, step.time_s))
            continue
        earlier = [trip for trip in result.cascade if trip.time_s <= step.pickup_s + 1e-6]
        cause = None
        if earlier and not alone[k, point.grid <= step.pickup_s].any():
            strength = np.nan_to_num(screen.coupling[:, k])
            cause = max(
                earlier, key=lambda t: (round(t.time_s, 6), strength[place[t.output]])
            ).output
        power = point.relays[k].power
        times = (step.pickup_s, step.time_s)
        result.cascade.append(Trip(step.name, step.stage, *times, cause, power.real, power.imag))
    result.trips = {trip.output: trip.time_s for trip in result.cascade}
    result.cascade_status = cascade.status
    # Two relays can protect one asset, which is lost only once.
    lost = {
        point.relays[place[name]].sequence: point.relays[place[name]].power for name in result.trips
    }
    result.lost_mw, result.lost_mvar = sum(lost.values(), 0j).real, sum(lost.values(), 0j).imag
    found = {
        *result.pickups,
        *result.trips,
        *near_pickups(point, cascade, screen.compiled.usable_margin),
    }
    result.pickups = sorted(found)
    if cascade.status != RunStatus.OK:
        result.reasons.append(
            f"The cascade was followed to {cascade.until_s:.2f} s. {FAILURES[cascade.status]}"
        )
