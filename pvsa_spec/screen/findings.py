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
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.protection.elements import relay_elements
from pvsa_spec.response.bounds import LateResponse, Tier
from pvsa_spec.response.cascades import CascadeRun
from pvsa_spec.screen.cascade import NEVER
from pvsa_spec.screen.records import EventResult, TapStep, Trip, Worst, WorstOverHorizon
from pvsa_spec.screen.screening import Corner, Screen, trip_sequences
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.settling import RUNAWAY_PU
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import SimulationSettings

_IN_WINDOW = {
    RunStatus.DIVERGED: (
        "The solver found no solution for part of the window, as in a voltage collapse."
    ),
    RunStatus.SINGULAR: "The equations of the mode after the event are singular.",
    RunStatus.UNSTABLE: "A machine or an area loses synchronism within the window.",
}
_AFTER_WINDOW = {
    RunStatus.DIVERGED: "The solver finds no solution after {}, as in a voltage collapse",
    RunStatus.SINGULAR: "The equations are singular after {}",
    RunStatus.UNSTABLE: "A machine or an area loses synchronism by {}",
    RunStatus.GROWING: "The grid is not stable after the event, which was followed for {}",
    RunStatus.UNSETTLED: "The grid has not settled after {}",
}
_MOST_LIMITERS = 12
_ALL_BUT_PU = 5e-5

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
    return replace(point.whole_simulation, elements=(*point.whole_simulation.elements, *elements))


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
        erosion = round(result.worst_horizon.K_horizon, 4) if result.worst_horizon else 0.0
        return (-result.verdict.severity, -len(result.trips), -len(result.pickups), -erosion)

    for place, result in enumerate(sorted(results, key=urgency), start=1):
        result.rank = place


def _screened(screen: Screen, event: int) -> EventResult:
    entry, rounds = screen.compiled.events[event], screen.judgement.rounds[event]
    names, responses = (
        [relay.name for relay in screen.compiled.base.relays],
        screen.all_responses(event),
    )
    worst, corner = _worst_over_horizon(screen, event), screen.worst_corner(event)
    # A certificate rests on every corner, and a flag on the worst one.
    is_certified = screen.judgement.verdict(event) == Verdict.CERTIFIED_SAFE
    deciding = responses if is_certified else screen.responses_at(corner)
    steps = [step for r in screen.responses_at(corner) if r.late for step in r.late.operations]
    return EventResult(
        rank=0,
        verdict=screen.judgement.verdict(event),
        family=entry.family,
        description="; ".join(map(describe, entry.actions)),
        status=screen.statuses[event],
        basis=Tier.LINEAR if any(r.basis == Tier.LINEAR for r in deciding) else Tier.NONLINEAR,
        reasons=_reasons(screen, event, worst),
        worst=_worst(screen, event),
        worst_horizon=worst,
        followed_s=screen.followed_s(event),
        pickups=[names[k] for k in np.flatnonzero(rounds != NEVER)],
        rounds=[
            [names[k] for k in np.flatnonzero(rounds == n)] for n in np.unique(rounds) if n >= 0
        ],
        limiters=sorted({name for r in responses for name in r.last.limiters})[:_MOST_LIMITERS],
        tap_steps=[TapStep(step.name, step.stage, step.time_s) for step in steps],
    )


def _worst(screen: Screen, event: int) -> Worst | None:
    erosions, window = screen.window_erosions, screen.compiled.base.cells.window
    if (output := erosions.worst_outputs[event]) is None:
        return None
    corner = screen.worst_corner(event, erosions)
    return Worst(
        screen.compiled.base.relays[output].name,
        float(erosions.pickup[event, output]),
        float(erosions.trip[event, output]),
        *_peak_and_pickup_s(screen, corner, output, window),
        screen.label(corner),
        float(screen.allowance[event, output]),
    )


def _worst_over_horizon(screen: Screen, event: int) -> WorstOverHorizon | None:
    if (output := screen.erosions.worst_outputs[event]) is None:
        return None
    corner = screen.worst_corner(event)
    point, responses = screen.compiled.points[corner.point], screen.responses_at(corner)
    late_pu = sum(response.last.allowance[point.relay_rows[output]] for response in responses)
    erosion = float(screen.erosions.pickup[event, output])
    is_late = erosion > screen.window_erosions.pickup[event, output]
    return WorstOverHorizon(
        point.relays[output].name,
        erosion,
        *_peak_and_pickup_s(screen, corner, output, slice(None)),
        screen.label(corner),
        float(late_pu * point.gain[output] if is_late else screen.allowance[event, output]),
    )


def _peak_and_pickup_s(
    screen: Screen, corner: Corner, output: int, cells: slice
) -> tuple[float, float | None]:
    point = screen.compiled.points[corner.point]
    rise, upper = (wave[output, cells] for wave in screen.waves(corner))
    over, time_s = np.flatnonzero(upper >= point.data.margin[output]), point.cells.time_s
    # A level that is only approached has no peak, so a late one is when it is all but reached.
    peak = int(rise.round(7).argmax())
    if peak >= len(point.grid):
        peak = int((rise >= rise[peak] - _ALL_BUT_PU).argmax())
    return float(time_s[peak]), float(time_s[over[0]]) if len(over) else None


def _failure(status: RunStatus, late_s: float | None = None, detail: str = "") -> str:
    """Say why a run ended: within the window, or else at `late_s`."""
    if late_s is None:
        return _IN_WINDOW[status]
    text = _AFTER_WINDOW[status].format(f"{float(f'{late_s:.2g}'):g} s")
    return f"{text}: {detail}." if detail else f"{text}."


def _reasons(screen: Screen, event: int, worst: WorstOverHorizon | None) -> list[str]:
    reasons = [f"The model is in doubt: {doubt}." for doubt in screen.compiled.doubts]
    if isinstance(failed := screen.first_failure(event), LateResponse):
        reasons.append(_failure(failed.status, failed.followed_s, failed.detail))
    elif failed:
        reasons.append(_failure(failed.status))
    if screen.steps_between_corners(event):
        reasons.append(
            "Tap changers or switched shunts can step in ways that no corner shows. Give the"
            " timing, or narrow the intervals until both ends make the same steps."
        )
    if screen.runs_away(event):
        reasons.append(
            f"Nothing holds the frequency. It was followed until that was {100 * RUNAWAY_PU:g} %"
            " off, and what frequency protection would do by then is not judged."
        )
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
        share = f"{100 * worst.K_horizon:.0f} % of the margin of {worst.output}"
        allowed = 100 * screen.compiled.usable_margin
        so_far = " in the time followed" if isinstance(failed, LateResponse) else ""
        reasons.append(f"It takes at most {share}{so_far}, where {allowed:.0f} % is allowed.")
    elif not screen.live[event].any():
        reasons.append("It leaves no relay with anything to trip.")
    return reasons


def _add_cascade(result: EventResult, screen: Screen, event: int, cascade: CascadeRun) -> None:
    corner = screen.worst_corner(event)
    point = screen.compiled.points[corner.point]
    place = {relay.name: k for k, relay in enumerate(point.relays)}
    alone = screen.waves(corner).upper >= point.data.margin[:, None]
    result.tap_steps = []
    for step in cascade.operations:
        if (k := place.get(step.name)) is None:
            result.tap_steps.append(TapStep(step.name, step.stage, step.time_s))
            continue
        earlier = [trip for trip in result.cascade if trip.time_s <= step.pickup_s + 1e-6]
        cause = None
        if earlier and not alone[k, point.cells.time_s <= step.pickup_s].any():
            strength = np.nan_to_num(screen.coupling[:, k])
            cause = max(
                earlier, key=lambda t: (round(t.time_s, 6), strength[place[t.output]])
            ).output
        power = point.relays[k].power
        times = (step.pickup_s, step.time_s)
        result.cascade.append(Trip(step.name, step.stage, *times, cause, power.real, power.imag))
    result.trips = {trip.output: trip.time_s for trip in result.cascade}
    result.cascade_status = cascade.status
    result.followed_s = max(result.followed_s, cascade.until_s)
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
        is_late = cascade.until_s > point.grid[-1] + SAME_INSTANT_S
        why = _failure(cascade.status, cascade.until_s if is_late else None)
        followed = (
            "With the relays acting:"
            if is_late
            else f"The cascade was followed to {cascade.until_s:.2f} s."
        )
        result.reasons.append(f"{followed} {why}")
