"""One long run with all protection acting: what it takes, and what is kept of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import Problems
from pvsa_spec.network.case import BusName
from pvsa_spec.network.changes import SwitchingSequence, switched_off
from pvsa_spec.network.inventory import Inventory, spelled
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.protection.defence_schemes import SchemeRelay, place_schemes, scheme_elements
from pvsa_spec.protection.elements import relay_elements
from pvsa_spec.protection.margins import LOW, RelayData
from pvsa_spec.protection.regulators import place_regulators, regulator_elements
from pvsa_spec.protection.relays import Relay
from pvsa_spec.solver.status import RunStatus, StepFailure
from pvsa_spec.solver.time_loop import Run, SimulationSettings
from pvsa_spec.spec.study import Study
from pvsa_spec.spec.timeline import Timeline
from pvsa_spec.timeline.meters import Meters
from pvsa_spec.timeline.sequence import Entry, dead_buses, sequence_of_events
from pvsa_spec.timeline.steps import Step, conditions_done_count, place_steps

_STOPPED = {
    RunStatus.DIVERGED: "The solver found no solution",
    RunStatus.SINGULAR: "The equations became singular",
    RunStatus.UNSTABLE: "The solver found no solution as synchronism was lost",
}


@dataclass(frozen=True)
class Schedule:
    """A study's timeline, placed on the network as it is at the start."""

    study: Study
    timeline: Timeline
    conditions_done: int
    """How many of the conditions have been applied by then."""
    inventory: Inventory
    steps: list[Step]
    scheme_relays: list[SchemeRelay]


def place_timeline(
    study: Study, inventories: Sequence[Inventory], problems: Problems
) -> Schedule | None:
    """`inventories` are the network before any condition, then after each."""
    if (timeline := study.timeline) is None:
        return None
    conditions_done = conditions_done_count(study, timeline, problems)
    inventory = inventories[conditions_done]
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
    scheme_relays = place_schemes(timeline, inventory, problems)
    return Schedule(study, timeline, conditions_done, inventory, steps, scheme_relays)


@dataclass(frozen=True)
class ConnectionVoltage:
    """The voltage of a relay's connection point at one instant."""

    bus: str
    v_pu: float


@dataclass(frozen=True)
class Trace:
    """A timeline as far as it was simulated. Waveforms are [output, time]."""

    status: RunStatus
    until_s: float
    completed: bool
    trips: dict[str, float]
    before_trips: dict[str, ConnectionVoltage]
    sequence_of_events: list[Entry]
    de_energized_buses: int
    time_s: Floats
    transmission_pu: Floats
    relay_pu: Floats
    frequency_hz: Floats
    failure: StepFailure | None
    jumps_s: Floats
    transmission_jumps_pu: Floats
    """Just before and just after each of `jumps_s`: [output, jump, side]."""
    relay_jumps_pu: Floats

    @property
    def separation_s(self) -> float | None:
        """When out-of-step protection first acts."""
        entries = self.sequence_of_events
        return min((entry.time_s for entry in entries if entry.kind == "out_of_step"), default=None)


@dataclass(frozen=True)
class TimelineRun:
    """A schedule with its relays, on the equations of its starting point."""

    schedule: Schedule
    relays: list[Relay]
    relay_data: RelayData
    equations: Equations

    @property
    def sequence(self) -> SwitchingSequence:
        return tuple(change for step in self.schedule.steps for change in step.sequence)

    @cached_property
    def meters(self) -> Meters:
        buses = [bus for relay in self.relays for bus in (relay.bus, relay.grid_bus)]
        buses += map(self._connection_point, self.relays)
        actors: list[Relay | SchemeRelay | Step] = [
            *self.relays,
            *self.schedule.scheme_relays,
            *self.schedule.steps,
        ]
        devices = {device for actor in actors for device in switched_off(actor.sequence)}
        return Meters(self.schedule.inventory, buses, sorted(devices, key=str))

    @cached_property
    def simulation(self) -> SimulationSettings:
        study, timeline = self.schedule.study, self.schedule.timeline
        inventory, equations = self.schedule.inventory, self.equations
        regulators = place_regulators(study, inventory, equations, Problems(study))
        elements = regulator_elements(regulators, equations)
        elements += relay_elements(self.relays, self.relay_data, equations)
        measuring = (inventory.case.frequency_hz, timeline.frequency_filter_s)
        for scheme_relay in self.schedule.scheme_relays:
            elements += scheme_elements(scheme_relay, equations, *measuring)
        watched = sorted({equations.topology.buses[relay.bus] for relay in self.relays})
        return SimulationSettings(
            timeline.duration_s,
            timeline.step_s,
            np.array(watched, dtype=np.int64),
            tuple(elements),
            keep_islands=True,
            recorded=self.meters.addresses(equations),
        )

    def trace(self, run: Run) -> Trace:
        """Return what is kept of a run of `sequence` over `simulation`."""
        schedule, timeline, meters = self.schedule, self.schedule.timeline, self.meters
        until_s, completed = float(run.time_s[-1]), run.reaches(self.simulation)
        entries = sequence_of_events(
            run, schedule.steps, self.relays, schedule.scheme_relays, meters
        )
        if not completed:
            text = f"{_STOPPED[run.status]}. What followed is not known."
            entries.append(Entry(until_s, "stopped", "solver", text))
        count = math.ceil(until_s / timeline.step_s - 1e-6)
        time_s = np.append(timeline.step_s * np.arange(count), until_s).round(9)
        grid_buses, filter_s = [r.grid_bus for r in self.relays], timeline.frequency_filter_s
        measured = np.array([meters.voltage(run, relay.bus, time_s) for relay in self.relays])
        jumps_s = np.unique(run.time_s[1:][np.diff(run.time_s) == 0])
        across = np.array([meters.across(run, relay.bus, jumps_s) for relay in self.relays])
        return Trace(
            status=run.status,
            failure=run.failure,
            until_s=until_s,
            completed=completed,
            trips={entry.name: entry.time_s for entry in entries if entry.kind == "trip"},
            before_trips=dict(self._before_trips(run)),
            sequence_of_events=entries,
            de_energized_buses=sum(map(len, dead_buses(run).values())),
            time_s=time_s,
            transmission_pu=np.array([meters.voltage(run, bus, time_s) for bus in grid_buses]),
            relay_pu=self.relay_data.highest(measured),
            frequency_hz=np.array([meters.frequency(run, b, time_s, filter_s) for b in grid_buses]),
            jumps_s=jumps_s.round(9),
            transmission_jumps_pu=np.array([meters.across(run, b, jumps_s) for b in grid_buses]),
            relay_jumps_pu=self.relay_data.highest(across.reshape(len(across), -1)).reshape(
                across.shape
            ),
        )

    def _connection_point(self, relay: Relay) -> BusName:
        given = relay.settings.connection_bus
        return relay.grid_bus if given is None else self.schedule.inventory.bus(given)

    def _before_trips(self, run: Run) -> Iterator[tuple[str, ConnectionVoltage]]:
        """A stage without delay trips at the instant of the jump that picks it up, but after it."""
        places = {relay.name: k for k, relay in enumerate(self.relays)}
        for operation in run.log.operations:
            if (k := places.get(operation.name)) is None:
                continue
            relay, sample = self.relays[k], run.before(operation.time_s)
            if operation.pickup_s > operation.time_s - SAME_INSTANT_S:
                end = np.searchsorted(run.time_s, operation.time_s + SAME_INSTANT_S)
                seen = self.relay_data.highest(self.meters.samples(run, relay.bus)[sample:end])[k]
                stage = list(relay.stages).index(operation.stage)
                sample += int(np.argmax(seen >= self.relay_data.threshold[LOW, k, stage]))
            bus = self._connection_point(relay)
            is_dead = run.off_s.get(("Bus", bus), np.inf) < operation.time_s - SAME_INSTANT_S
            v_pu = math.nan if is_dead else float(self.meters.samples(run, bus)[sample])
            yield relay.name, ConnectionVoltage(spelled(bus), v_pu)
