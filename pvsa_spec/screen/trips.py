"""Runs with the relays acting, at each corner where one may trip."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Mode, Runner
from pvsa_spec.network.actions import reactive_at_grid
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import (
    STATUS,
    RampInput,
    SwitchingSequence,
    delayed,
    switched_off,
)
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.protection.elements import relay_elements
from pvsa_spec.protection.injections import injection, output_variables
from pvsa_spec.response.cascades import CascadeRun
from pvsa_spec.screen.screening import Corner, Screen, trip_sequences
from pvsa_spec.solver.time_loop import SimulationSettings

CASES_PER_RELAY = 4
_SIDE_BY_SIDE = 16  # so few runs take no longer together than each of their groups would

CascadeSimulator = Callable[
    [Mode, Sequence[SwitchingSequence], SimulationSettings], dict[SwitchingSequence, CascadeRun]
]

log = logging.getLogger(__name__)


class CornerRun(NamedTuple):
    corner: Corner
    cascade: CascadeRun


def predicted_cascades(screen: Screen, runner: Runner) -> dict[int, list[CornerRun]]:
    """Run each event that may trip a relay, at its worst corner first.

    A relay that stays in there is tried at the other corners that come nearest to tripping it.
    """
    margins = [np.fmin.reduce(p.data.stage_margin, axis=1) for p in screen.compiled.points]
    may_trip = screen.live & ~np.isnan(margins).all(axis=0) & ~(screen.erosions.trip < 1)
    first = [(k, screen.first_case(k)) for k in np.flatnonzero(may_trip.any(axis=1)).tolist()]
    found, others = corner_runs(screen, first, runner.cascade_runs), []
    for event, worst in first:
        if len(screen.corners(event)) > 1:
            cases, tripped = screen.cases(event), trips_of(screen, found[event][0])
            chosen = [
                case.corner
                for k, relay in enumerate(screen.compiled.base.relays)
                if relay.name not in tripped
                for case in sorted(cases, key=lambda c: -c.trip[k].round(6))[:CASES_PER_RELAY]
                if case.trip[k] >= 1 and case.corner != worst
            ]
            others += [(event, corner) for corner in dict.fromkeys(chosen)]
    for event, runs in corner_runs(screen, others, runner.cascade_runs).items():
        found[event] += runs
    return found


def armed(point: OperatingPoint) -> SimulationSettings:
    """Return the point's simulation with its relays acting, at the worst corner of Θ."""
    equations, extra_pu = point.mode.solver.equations, point.study.uncertainty.added_rise_pu
    pairs = zip(point.relays, trip_sequences(point), strict=True)
    relays = [replace(relay, sequence=sequences[0]) for relay, sequences in pairs]
    elements = relay_elements(relays, point.data, equations, extra_pu)
    return replace(point.whole_simulation, elements=(*point.whole_simulation.elements, *elements))


def corner_runs(
    screen: Screen, wanted: Sequence[tuple[int, Corner]], simulator: CascadeSimulator
) -> dict[int, list[CornerRun]]:
    """Run events at the given corners, with the relays acting."""
    # Only the runs that move a unit record its output, so the others stay in the cache.
    groups: dict[tuple[int, bool], list[SwitchingSequence]] = defaultdict(list)
    for _, (k, way) in wanted:
        moves = bool(_moved_units(screen.compiled.points[k], [way.sequence]))
        groups[k, moves or len(wanted) <= _SIDE_BY_SIDE].append(way.sequence)
    cascades: dict[int, dict[SwitchingSequence, CascadeRun]] = defaultdict(dict)
    for (k, _), sequences in sorted(groups.items()):
        point = screen.compiled.points[k]
        recorded = (a for key in _moved_units(point, sequences) for a in _addresses(point, key))
        simulation = replace(armed(point), recorded=tuple(dict.fromkeys(recorded)))
        cascades[k] |= simulator(point.mode, sequences, simulation)
    found = defaultdict(list)
    for event, corner in wanted:
        cascade = cascades[corner.point][corner.alternative.sequence]
        found[event].append(CornerRun(corner, cascade))
        if cascade.failure:
            name = screen.compiled.events[event].name
            log.warning("Event %s, with the relays acting: %s", name, cascade.failure)
    return dict(found)


def trips_of(screen: Screen, run: CornerRun) -> dict[str, float]:
    names = {relay.name for relay in screen.compiled.base.relays}
    return {step.name: step.time_s for step in run.cascade.operations if step.name in names}


def disconnected(
    point: OperatingPoint, sequence: SwitchingSequence, cascade: CascadeRun
) -> dict[str, complex]:
    """Return the MW and Mvar that each trip disconnects, in a run of `sequence`.

    A unit that the event or a trip moves counts as it is when its breaker opens. Any other device
    counts as it was before the event, less what has gone already.
    """
    inventory, relays = point.inventory, {relay.name: relay for relay in point.relays}
    moved, gone, found = _moved_units(point, [sequence]), set[Key](), {}
    for step in (step for step in cascade.operations if step.name in relays):
        own, found[step.name] = relays[step.name].sequence, 0j
        for key in sorted(switched_off(own) - gone, key=str):
            if key[0] == "Line" or cascade.off_s.get(key, np.inf) < step.time_s - SAME_INSTANT_S:
                continue
            if key in moved:
                values = [cascade.recorded[step.name][a] for a in _addresses(point, key)]
                found[step.name] += injection(inventory, key, values)
            else:
                device = inventory.devices[key]
                before = complex(device.power.real, reactive_at_grid(inventory, device))
                share = _share_left(sequence, key, step.time_s)
                found[step.name] += share * before * inventory.case.base_mva
        gone |= switched_off(own)
        sequence += delayed(own, step.time_s)
    return found


def _moved_units(point: OperatingPoint, sequences: Sequence[SwitchingSequence]) -> list[Key]:
    """Those that a relay can disconnect, and whose orders a sequence or a trip changes."""
    trips = [relay.sequence for relay in point.relays]
    ordered = {c.device for each in (*sequences, *trips) for c in each if c.quantity != STATUS}
    ordered = {key for key in ordered if output_variables(point.inventory, key)}
    return sorted(ordered and ordered & set().union(*map(switched_off, trips)), key=str)


def _addresses(point: OperatingPoint, unit: Key) -> list[int]:
    equations = point.mode.solver.equations
    return [equations.address(*each) for each in output_variables(point.inventory, unit)]


def _share_left(sequence: SwitchingSequence, load: Key, time_s: float) -> float:
    shed = (
        np.interp(time_s, change.time_s, change.delta, left=0)
        for change in sequence
        if isinstance(change, RampInput) and (change.device, change.quantity) == (load, STATUS)
    )
    return max(1 + float(sum(shed)), 0.0)


def near_pickups(point: OperatingPoint, cascade: CascadeRun, usable_margin: float) -> list[str]:
    """Return the relays that took `usable_margin` of their margin in `cascade`, or more."""
    levels = point.data.z0[1][:, None] + point.data.stage_margin * usable_margin
    return [
        relay.name
        for relay, own in zip(point.relays, levels, strict=True)
        if any(
            cascade.highest_means.get((relay.name, stage), cascade.highest.get(relay.name, -np.inf))
            >= level
            for stage, level in zip(relay.stages, own, strict=False)
        )
    ]
