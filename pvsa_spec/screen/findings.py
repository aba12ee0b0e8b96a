"""One record per event: its verdict and the reasons, its cascade, and its rank."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.case import DeviceKind
from pvsa_spec.network.contingencies import describe
from pvsa_spec.network.inventory import spelled
from pvsa_spec.network.plain_words.orders import buses_of, event_in_words
from pvsa_spec.network.separation import cut_offs
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.response.bounds import LateResponse, Response, Tier
from pvsa_spec.response.cascades import CascadeRun
from pvsa_spec.screen.cascade import NEVER
from pvsa_spec.screen.records import EventResult, Island, TapStep, Trip, Worst, WorstOverHorizon
from pvsa_spec.screen.screening import Corner, Screen
from pvsa_spec.screen.trips import disconnected, near_pickups, predicted_cascades, trips_of
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.screen.waves import eroding_wave
from pvsa_spec.solver.settling import RUNAWAY_PU
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.wording import island_sentence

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
_FEEDING = (DeviceKind.GENERATOR, DeviceKind.PLANT, DeviceKind.HVDC)
_MOST_LIMITERS = 12
_ALL_BUT_PU = 5e-5


def event_results(screen: Screen, runner: Runner) -> list[EventResult]:
    """Return the ranked results of the screen and of the cascades, in the library's order."""

    @cache
    def screened() -> list[EventResult]:
        runner.meanwhile()
        return [_screened(screen, event) for event in range(len(screen.compiled.events))]

    cascades = predicted_cascades(screen, replace(runner, meanwhile=screened))
    results = screened()
    for event, runs in cascades.items():
        shown = runs[0]
        if not trips_of(screen, shown):
            shown = max(runs, key=lambda run: len(trips_of(screen, run)))
        _add_cascade(result := results[event], screen, *shown)
        result.other_trips = {
            name: screen.label(run.corner)
            for run in reversed(runs)
            for name in trips_of(screen, run)
            if name not in result.trips
        }
        result.pickups = sorted({*result.pickups, *result.other_trips})
    rank(results)
    return results


def verdict_reasons(screen: Screen, event: int) -> list[str]:
    """Return the sentences that explain an event's verdict, without running its cascade."""
    return _reasons(screen, event, _worst_over_horizon(screen, event))


def rank(results: list[EventResult]) -> None:
    """Order by verdict, then by the size of the cascade and the fixed point, then by erosion."""

    def urgency(result: EventResult) -> tuple[float, ...]:
        erosion = round(result.worst_horizon.K_horizon, 4) if result.worst_horizon else 0.0
        return (-result.verdict.severity, -len(result.trips), -len(result.pickups), -erosion)

    for place, result in enumerate(sorted(results, key=urgency), start=1):
        result.rank = place


def _screened(screen: Screen, event: int) -> EventResult:
    entry, rounds = screen.compiled.events[event], screen.judgement.rounds[event]
    relays, responses = screen.compiled.base.relays, screen.all_responses(event)
    joined = {relays[k].name: int(rounds[k]) for k in np.flatnonzero(rounds != NEVER)}
    worst, corner = _worst_over_horizon(screen, event), screen.worst_corner(event)
    # A certificate rests on every corner, and a flag on the worst one.
    verdict, at_worst = screen.judgement.verdict(event), screen.responses_at(corner)
    deciding = responses if verdict == Verdict.CERTIFIED_SAFE else at_worst
    islands, inventory = _islands(screen, corner), screen.compiled.points[corner.point].inventory
    steps = [step for r in at_worst if r.late for step in r.late.operations]
    return EventResult(
        rank=0,
        verdict=verdict,
        family=entry.family,
        description="; ".join(map(describe, entry.actions)),
        status=screen.statuses[event],
        basis=_basis(deciding) or Tier.NONLINEAR,
        horizon_basis=_basis([response.late for response in deciding if response.late]),
        reasons=[*_reasons(screen, event, worst), *map(_told, islands)],
        islands=islands,
        worst=_worst(screen, event, worst),
        worst_horizon=worst,
        followed_s=screen.followed_s(event),
        pickups=list(joined),
        rounds=[[name for name in joined if joined[name] == n] for n in sorted({*joined.values()})],
        limiters=sorted({name for r in responses for name in r.last.limiters})[:_MOST_LIMITERS],
        in_words=event_in_words(inventory, entry),
        at_buses=[spelled(bus) for bus in buses_of(inventory, entry.actions)],
        tap_steps=[TapStep(step.name, step.stage, step.time_s) for step in steps],
    )


def _basis(parts: Sequence[Response | LateResponse]) -> Tier | None:
    """The linear tier, if any of them rests on it."""
    tiers = {part.basis for part in parts}
    return next((tier for tier in (Tier.LINEAR, Tier.NONLINEAR) if tier in tiers), None)


def _islands(screen: Screen, corner: Corner) -> list[Island]:
    """A plant's own collector is no part of the grid."""
    inventory, found = screen.compiled.points[corner.point].inventory, []
    for part in cut_offs(inventory, corner.alternative.sequence):
        if buses := [b for b in part.buses if not str(b).startswith("collector:")]:
            buses.sort(key=inventory.topology.buses.__getitem__)
            devices, base_mva = part.devices(inventory), inventory.case.base_mva
            load = -sum(d.power.real for d in devices if d.kind == DeviceKind.LOAD)
            generation = sum(d.power.real for d in devices if d.kind in _FEEDING)
            powers = (round(base_mva * load, 3), round(base_mva * generation, 3))
            names = [inventory.bus_name(bus) for bus in buses]
            found.append(Island([*map(spelled, buses)], *powers, part.is_energized, names))
    return found


def _told(island: Island) -> str:
    return island_sentence(island.buses, island.load_mw, island.generation_mw, island.energized)


def _worst(screen: Screen, event: int, whole: WorstOverHorizon | None) -> Worst | None:
    erosions, window = screen.window_erosions, screen.compiled.base.cells.window
    if (output := erosions.worst_outputs[event]) is None:
        return None
    corner, erosion = screen.worst_corner(event, erosions), float(erosions.pickup[event, output])
    if whole and erosions is screen.erosions:
        times_s = whole.peak_s, whole.reaches_s
    else:
        times_s = _peak_and_pickup_s(screen, corner, output, window, erosion)
    return Worst(
        screen.compiled.base.relays[output].name,
        erosion,
        float(erosions.trip[event, output]),
        *times_s,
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
        *_peak_and_pickup_s(screen, corner, output, slice(None), erosion),
        screen.label(corner),
        float(late_pu * point.gain[output] if is_late else screen.allowance[event, output]),
    )


def _peak_and_pickup_s(
    screen: Screen, corner: Corner, output: int, cells: slice, erosion: float
) -> tuple[float, float | None]:
    point = screen.compiled.points[corner.point]
    rise, time_s = eroding_wave(point, screen.rise(corner))[output, cells], point.cells.time_s
    # A level that is only approached has no peak, so a late one is when it is all but reached.
    peak = int(rise.round(7).argmax())
    if peak >= len(point.grid):
        peak = int((rise >= rise[peak] - _ALL_BUT_PU).argmax())
    if erosion < 1:
        return float(time_s[peak]), None
    upper = eroding_wave(point, screen.waves(corner).readings)[output, cells]
    over = np.flatnonzero(upper >= point.data.margin[output])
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
    reasons += screen.gaps(event)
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
        if len(found := (members & screen.live[event]).nonzero()[0]):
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


def _add_cascade(result: EventResult, screen: Screen, corner: Corner, cascade: CascadeRun) -> None:
    point = screen.compiled.points[corner.point]
    place = {relay.name: k for k, relay in enumerate(point.relays)}
    alone = eroding_wave(point, screen.waves(corner).readings) >= point.data.margin[:, None]
    result.tap_steps, lost = [], disconnected(point, corner.alternative.sequence, cascade)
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
        power = lost[step.name]
        times = (step.pickup_s, step.time_s)
        result.cascade.append(Trip(step.name, step.stage, *times, cause, power.real, power.imag))
    result.trips = {trip.output: trip.time_s for trip in result.cascade}
    result.cascade_status, result.cascade_corner = cascade.status, screen.label(corner)
    result.followed_s = max(result.followed_s, cascade.until_s)
    result.lost_mw, result.lost_mvar = sum(lost.values(), 0j).real, sum(lost.values(), 0j).imag
    found = {
        *result.pickups,
        *result.trips,
        *near_pickups(point, cascade, screen.compiled.usable_margin),
    }
    result.pickups = sorted(found)
    if cascade.status != RunStatus.OK:
        is_late = cascade.until_s > point.grid[-1] + SAME_INSTANT_S
        is_late |= cascade.status not in _IN_WINDOW
        why = _failure(cascade.status, cascade.until_s if is_late else None)
        followed = (
            "With the relays acting:"
            if is_late
            else f"The cascade was followed to {cascade.until_s:.2f} s."
        )
        result.reasons.append(f"{followed} {why}")
