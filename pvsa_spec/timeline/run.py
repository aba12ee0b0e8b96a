"""One long run with all protection acting: what it takes, and what is kept of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.additions import Problems
from pvsa_spec.network.changes import Script, switched_off
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.protection.defence_schemes import Element, place_schemes, scheme_guards
from pvsa_spec.protection.elements import relay_guards, tap_guards
from pvsa_spec.protection.relays import Relay
from pvsa_spec.solver.time_loop import Course, Run, Status
from pvsa_spec.spec.study import Study
from pvsa_spec.spec.timeline import Timeline
from pvsa_spec.timeline.meters import Meters
from pvsa_spec.timeline.sequence import Entry, dead_buses, sequence
from pvsa_spec.timeline.steps import Step, place_steps, settled_count

_STOPPED = {
    "diverged": "The solver found no solution",
    "singular": "The equations became singular",
    "unstable": "The solver found no solution as synchronism was lost",
}


@dataclass(frozen=True)
class Programme:
    """A study's timeline, placed on the network as it is at the start."""

    study: Study
    timeline: Timeline
    settled: int
    """How many of the conditions have settled by then."""
    inventory: Inventory
    steps: list[Step]
    elements: list[Element]


def place_timeline(
    study: Study, inventories: Sequence[Inventory], problems: Problems
) -> Programme | None:
    """`inventories` are the network before any condition, then after each."""
    if (timeline := study.timeline) is None:
        return None
    settled = settled_count(study, timeline, problems)
    inventory = inventories[settled]
    if inventories[-1].devices.keys() - inventory.devices.keys():
        message = "one of these conditions makes a new slack bus, so it cannot be replayed."
        problems.add(("timeline", "conditions_at_s"), f"{message} Start after it.")
    if (plan_s := timeline.preventive_plan_at_s) is not None:
        key = ("timeline", "preventive_plan_at_s")
        if plan_s >= timeline.duration_s:
            problems.add(key, "that is after the run has ended. Raise timeline.duration_s.")
        if not any(getattr(c, "timing", None) == "preventive" for c in study.controls.values()):
            problems.add(key, "the study has no such plan. Add a control with timing: preventive.")
    steps = place_steps(study, timeline, inventory, problems)
    elements = place_schemes(timeline, inventory, problems)
    return Programme(study, timeline, settled, inventory, steps, elements)


@dataclass(frozen=True)
class Trace:
    """A timeline as far as it was simulated. Waveforms are [output, time]."""

    status: Status
    until_s: float
    completed: bool
    trips: dict[str, float]
    sequence: list[Entry]
    de_energized_buses: int
    time_s: Floats
    transmission_pu: Floats
    relay_pu: Floats
    frequency_hz: Floats


@dataclass(frozen=True)
class Bench:
    """A programme with its relays, on the equations of its starting point."""

    programme: Programme
    relays: list[Relay]
    equations: Equations

    @property
    def script(self) -> Script:
        return tuple(change for step in self.programme.steps for change in step.script)

    @cached_property
    def meters(self) -> Meters:
        buses = [bus for relay in self.relays for bus in (relay.bus, relay.grid_bus)]
        actors: list[Relay | Element | Step] = [
            *self.relays,
            *self.programme.elements,
            *self.programme.steps,
        ]
        devices = {device for actor in actors for device in switched_off(actor.script)}
        return Meters(self.programme.inventory, buses, sorted(devices, key=str))

    @cached_property
    def course(self) -> Course:
        study, timeline = self.programme.study, self.programme.timeline
        inventory, equations = self.programme.inventory, self.equations
        guards = tap_guards(study, inventory, equations, timeline.duration_s, Problems(study))
        for relay in self.relays:
            guards += relay_guards(relay, equations)
        measuring = (inventory.case.frequency_hz, timeline.frequency_filter_s)
        for element in self.programme.elements:
            guards += scheme_guards(element, equations, *measuring)
        watched = sorted({equations.wiring.buses[relay.bus] for relay in self.relays})
        return Course(
            timeline.duration_s,
            timeline.step_s,
            np.array(watched, dtype=np.int64),
            tuple(guards),
            keep_islands=True,
            recorded=self.meters.addresses(equations),
        )

    def trace(self, run: Run) -> Trace:
        """Return what is kept of a run of `script` over `course`."""
        programme, timeline, meters = self.programme, self.programme.timeline, self.meters
        until_s, completed = float(run.time_s[-1]), run.reaches(self.course)
        entries = sequence(run, programme.steps, self.relays, programme.elements, meters)
        if not completed:
            text = f"{_STOPPED[run.status]}. What followed is not known."
            entries.append(Entry(until_s, "stopped", "solver", text))
        count = math.ceil(until_s / timeline.step_s - 1e-6)
        time_s = np.append(timeline.step_s * np.arange(count), until_s).round(9)
        grid_buses, filter_s = [r.grid_bus for r in self.relays], timeline.frequency_filter_s
        return Trace(
            status=run.status,
            until_s=until_s,
            completed=completed,
            trips={entry.name: entry.time_s for entry in entries if entry.kind == "trip"},
            sequence=entries,
            de_energized_buses=sum(map(len, dead_buses(run).values())),
            time_s=time_s,
            transmission_pu=np.array([meters.voltage(run, bus, time_s) for bus in grid_buses]),
            relay_pu=np.array([_seen(r, meters.voltage(run, r.bus, time_s)) for r in self.relays]),
            frequency_hz=np.array([meters.frequency(run, b, time_s, filter_s) for b in grid_buses]),
        )


def _seen(relay: Relay, voltage: Floats) -> Floats:
    """The highest voltage that the relay may see. NaN where its data leave that open."""
    error = relay.settings.measurement.error_pu
    if isinstance(relay.tap, str) or isinstance(error, str):
        return np.full_like(voltage, np.nan)
    return voltage * relay.nominal_tap / relay.tap.low + error.high
