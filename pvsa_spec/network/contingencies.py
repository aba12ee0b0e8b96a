"""The event library: families and combinations expanded, then translated at an operating point."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from pvsa_spec.errors import Problems, UnresolvedError, suggest
from pvsa_spec.network.actions import Translator, lost_absorption
from pvsa_spec.network.case import DeviceKind
from pvsa_spec.network.changes import RampInput, SwitchingSequence, delayed
from pvsa_spec.network.inventory import Device, Inventory, spelled
from pvsa_spec.network.pi_section import open_ended_admittance
from pvsa_spec.network.selection import select
from pvsa_spec.spec import actions as spec
from pvsa_spec.spec.base import Interval
from pvsa_spec.spec.events import Combination, Family, Outage
from pvsa_spec.spec.study import KeyPath, Study

MOST_EVENTS = 100_000
_OUTAGE_OF: dict[str, DeviceKind] = {
    "load_disconnection": DeviceKind.LOAD,
    "generator_trip": DeviceKind.GENERATOR,
    "plant_trip": DeviceKind.PLANT,
    "shunt_disconnection": DeviceKind.SHUNT,
    "line_opening": DeviceKind.LINE,
}


@dataclass(frozen=True)
class ActionGroup:
    """Actions that the study lists together, at `key`."""

    actions: tuple[spec.AnyAction, ...]
    key: KeyPath
    start_s: float = 0.0

    def sequence(self, translator: Translator, problems: Problems) -> SwitchingSequence:
        sequence: SwitchingSequence = ()
        for position, action in enumerate(self.actions):
            with problems.at(*self.key, position):
                sequence += translator.sequence(action)
        return delayed(sequence, self.start_s)


@dataclass(frozen=True)
class Event:
    """One entry of the expanded library."""

    name: str
    parts: tuple[ActionGroup, ...]
    timing_known: bool = True

    @property
    def actions(self) -> list[spec.AnyAction]:
        return [action for part in self.parts for action in part.actions]

    @property
    def family(self) -> str:
        families = {action.family for action in self.actions}
        return families.pop() if len(families) == len(self.parts) == 1 else "combination"

    def fits(self, study: Study, inventory: Inventory, unfit: Problems | None = None) -> bool:
        """Whether the event can happen as written in this state of the network.

        If not, `unfit` is told why, unless no action of the event has anything to act on.
        """
        problems = Problems(study)
        for part in self.parts:
            part.sequence(Translator(inventory), problems)
        if unfit and problems.absent < len(self.actions):
            unfit.found += problems.found
        return not problems.found


@dataclass(frozen=True)
class Alternative:
    """One way in which an event can go. The bound is the worst of them."""

    label: str
    sequences: tuple[SwitchingSequence, ...]
    """The sequence, or the parts of unknown timing, whose peaks are added."""

    @property
    def sequence(self) -> SwitchingSequence:
        return tuple(change for sequence in self.sequences for change in sequence)


def expand_events(study: Study, inventory: Inventory, problems: Problems) -> list[Event]:
    """Return the library, sorted by name."""
    events: dict[str, Event] = {}
    entries = sorted(study.events.items(), key=lambda e: (isinstance(e[1], Combination), e[0]))
    for name, entry in entries:
        with problems.at("events", name):
            if isinstance(entry, Family):
                found = _family(name, entry, inventory, MOST_EVENTS - len(events))
            elif isinstance(entry, Combination):
                found = [_combination(name, entry, events)]
            else:
                found = [Event(name, (ActionGroup(tuple(entry), ("events", name)),))]
            if taken := [event.name for event in found if event.name in events]:
                raise UnresolvedError(None, f"two events are named {taken[0]}. Rename one entry.")
            events |= {event.name: event for event in found}
    return [events[name] for name in sorted(events)]


def alternatives(
    event: Event, translator: Translator, scale: Interval, problems: Problems
) -> list[Alternative]:
    """Return the event at each corner of the absorption scale, and in its passing states."""
    inventory = translator.inventory
    parts = [part.sequence(translator, problems) for part in event.parts]
    whole = tuple(change for sequence in parts for change in sequence)
    found = []
    for factor in scale.corners if lost_absorption(inventory, whole) else (1.0,):
        label = "" if factor == 1 else f"absorption × {factor:g}"
        found.append(Alternative(label, (with_absorption(inventory, whole, factor),)))
        if not event.timing_known:
            scaled = tuple(with_absorption(inventory, sequence, factor) for sequence in parts)
            found.append(Alternative(", ".join(filter(None, [label, "sum of peaks"])), scaled))
    if whole and all(_closes_in_turn(action) for action in event.actions):
        for end in (0, 1):
            open_ended = tuple(_open_ended(inventory, c.device, end) for c in whole)
            ends = ", ".join(spelled(ramp_input.device[1]) for ramp_input in open_ended)
            found.append(Alternative(f"energized from bus {ends} only", (open_ended,)))
    return found


def with_absorption(
    inventory: Inventory, sequence: SwitchingSequence, factor: float
) -> SwitchingSequence:
    """Return `sequence`, removing `factor` times as much reactive absorption."""
    if factor == 1:
        return sequence
    return sequence + tuple(
        lost.scaled(factor - 1) for lost in lost_absorption(inventory, sequence)
    )


def outage(device: Device) -> spec.AnyAction:
    """Return the action that disconnects `device`."""
    bus = device.bus if isinstance(device.bus, int) else spelled(device.bus)
    if device.kind == DeviceKind.LINE:
        far = device.far_bus if isinstance(device.far_bus, int) else spelled(device.far_bus)
        return spec.LineSwitching(kind="line_opening", from_bus=bus, to_bus=far, circuit=device.id)
    if device.kind == DeviceKind.PLANT:
        return spec.PlantTrip(kind="plant_trip", plant=device.id)
    if device.kind == DeviceKind.SHUNT:
        return spec.ShuntSwitching(kind="shunt_disconnection", bus=bus, id=device.id)
    if device.kind == DeviceKind.GENERATOR:
        return spec.GeneratorTrip(kind="generator_trip", bus=bus, id=device.id)
    return spec.LoadDisconnection(kind="load_disconnection", bus=bus, id=device.id)


def member_names(devices: list[Device], inventory: Inventory) -> list[str]:
    """Return names such as `load_4` and `line_4_5_2`. An ID is added where a place has several."""

    def place(device: Device) -> str:
        if device.added:
            return device.id
        ends = (device.bus,) if device.far_bus is None else (device.bus, device.far_bus)
        return "_".join([device.kind, *map(spelled, ends)])

    crowd = Counter(place(device) for device in inventory.devices.values())
    return [place(d) if crowd[place(d)] == 1 else f"{place(d)}_{d.id}" for d in devices]


def describe(action: spec.AnyAction) -> str:
    """Return an action in one line, as the study gives it."""
    fields = action.model_dump(exclude_defaults=True, exclude={"kind", "select", "file"})
    shown = [f"{key} {value}" for key, value in fields.items() if not isinstance(value, list)]
    return action.kind.replace("_", " ") + (f" ({', '.join(shown)})" if shown else "")


def _family(name: str, family: Family, inventory: Inventory, most: int) -> list[Event]:
    each = get_args(Outage) if family.each == "all" else family.each
    kinds = [_OUTAGE_OF[kind] for kind in dict.fromkeys([each] if isinstance(each, str) else each)]
    candidates = [device for kind in kinds for device in _own_devices(inventory, kind)]
    devices = select(inventory, family.select, candidates, " or ".join(kinds))
    count = math.comb(len(devices), family.depth)
    if count > most:
        message = f"{count:,} events take the library past its limit of {MOST_EVENTS:,}."
        raise UnresolvedError(None, f"{message} Narrow the selector, or lower the depth.")
    if count == 0:
        message = f"{len(devices)} devices match, fewer than the depth. Widen the selector."
        raise UnresolvedError("depth", message)
    parts = [ActionGroup((outage(device),), ("events", name)) for device in devices]
    members = sorted(zip(member_names(devices, inventory), parts, strict=True), key=lambda m: m[0])
    timing_known = family.depth == 1 or family.timing != "unknown"
    return [
        Event(f"{name}.{'+'.join(n for n, _ in chosen)}", tuple(p for _, p in chosen), timing_known)
        for chosen in itertools.combinations(members, family.depth)
    ]


def _own_devices(inventory: Inventory, kind: DeviceKind) -> Iterator[Device]:
    """A plant's transformer and cables go with the plant."""
    for device in inventory.of_kind(kind):
        if device.kind == DeviceKind.PLANT or not str(device.key[1]).startswith(
            ("plant:", "collector:")
        ):
            yield device


def _combination(name: str, entry: Combination, events: dict[str, Event]) -> Event:
    parts = []
    for member in entry.events:
        if member not in events or len(events[member].parts) > 1:
            singles = [other for other, event in events.items() if len(event.parts) == 1]
            message = f"{member} is not a single event of the library.{suggest(member, singles)}"
            raise UnresolvedError("events", message)
        part = events[member].parts[0]
        parts.append(ActionGroup(part.actions, part.key, entry.at_s.get(member, 0.0)))
    return Event(name, tuple(parts), entry.timing != "unknown")


def _closes_in_turn(action: spec.AnyAction) -> bool:
    is_closing = isinstance(action, spec.LineSwitching) and action.kind == "line_energization"
    return is_closing and getattr(action, "ends", None) == "in_turn"


def _open_ended(inventory: Inventory, key: tuple[str, int | str], end: int) -> RampInput:
    """The line energized from one `end` only, as a susceptance at that bus."""
    line = inventory.devices[key]
    near, far = inventory.charging(line)[:: 1 if end == 0 else -1]
    admittance = open_ended_admittance(inventory.impedance(line), near, far)
    bus = line.bus if end == 0 or line.far_bus is None else line.far_bus
    return RampInput(("Bus", bus), "b", (0.0,), (admittance.imag,))
