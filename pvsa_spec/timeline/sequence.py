"""A timeline's sequence of events, as a disturbance report lists it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from pvsa_spec.network.case import BusName, DeviceKind, Key
from pvsa_spec.network.changes import (
    ISLAND,
    STATUS,
    Change,
    RampInput,
    SwitchingSequence,
    switched_off,
)
from pvsa_spec.network.inventory import Device
from pvsa_spec.network.plain_words.orders import in_words
from pvsa_spec.network.plain_words.places import bus_words, device_words, is_collector
from pvsa_spec.network.switching import SAME_INSTANT_S
from pvsa_spec.protection.defence_schemes import SchemeRelay
from pvsa_spec.protection.regulators import SWITCHED_SHUNT, TAP_CHANGER
from pvsa_spec.protection.relays import Relay
from pvsa_spec.solver.time_loop import Run
from pvsa_spec.solver.timers import Operation
from pvsa_spec.timeline.meters import Meters
from pvsa_spec.timeline.steps import Step
from pvsa_spec.wording import some

_TOGETHER_S = 0.5
"""Operations of one stage of a scheme that follow the first within this time share an entry."""
_MOST_NAMED = 3


@dataclass
class Entry:
    """One line of the sequence. `p_mw` and `q_mvar` are the injection that it disconnects."""

    time_s: float
    kind: str
    name: str
    text: str
    p_mw: float = 0.0
    q_mvar: float = 0.0
    in_words: str = ""
    """The same as `text`, with names beside the numbers."""

    def __post_init__(self) -> None:
        self.in_words = self.in_words or self.text


@dataclass
class _Group:
    """The operations behind an entry. The entry's text has a place for the members' names."""

    entry: Entry
    members: list[str] = field(default_factory=list)
    devices: list[Key] = field(default_factory=list)


def dead_buses(run: Run) -> dict[float, list[BusName]]:
    """Return the buses that are de-energized at each instant. A plant's collector is not one."""
    found = defaultdict(list)
    for (model, name), time_s in run.off_s.items():
        if model == "Bus" and not is_collector(name):
            found[time_s].append(name)
    # What goes off together comes from a set, whose order differs from run to run.
    return {t: sorted(found[t], key=lambda bus: (isinstance(bus, str), bus)) for t in sorted(found)}


def sequence_of_events(
    run: Run,
    steps: Sequence[Step],
    relays: Sequence[Relay],
    scheme_relays: Sequence[SchemeRelay],
    meters: Meters,
) -> list[Entry]:
    """Return what took place in `run`, in the order of time."""
    ledger, until_s = _Ledger(run, meters), float(run.time_s[-1]) + SAME_INSTANT_S
    named_relays = {relay.name: relay for relay in relays}
    named_scheme_relays = {scheme_relay.name: scheme_relay for scheme_relay in scheme_relays}
    dead = dead_buses(run)
    happenings: list[tuple[float, Step | Operation | list[BusName]]] = [
        *((step.time_s, step) for step in steps),
        *((operation.time_s, operation) for operation in run.log.operations),
        *dead.items(),
    ]
    for time_s, what in sorted(happenings, key=lambda happening: round(happening[0], 6)):
        if time_s > until_s:
            break
        if isinstance(what, Step):
            entry = Entry(time_s, "action", what.name, what.text, in_words=what.in_words)
            ledger.add(entry, what.sequence)
        elif isinstance(what, list):
            ledger.de_energize(time_s, what)
        elif relay := named_relays.get(what.name):
            stage = f" in stage {what.stage}" if what.stage else ""
            cause = f"Overvoltage{stage} since {what.pickup_s:.2f} s"
            words = f"{cause}. {in_words(meters.inventory, relay.settings.trips or ())}"
            text = f"{cause}: {relay.description}"
            ledger.add(Entry(time_s, "trip", relay.name, text, in_words=words), relay.sequence)
        elif scheme_relay := named_scheme_relays.get(what.name):
            ledger.operate(scheme_relay, what)
        elif what.name.startswith(SWITCHED_SHUNT):
            name, text = what.name.removeprefix(f"{SWITCHED_SHUNT} "), f"It steps {what.stage}"
            ledger.add(Entry(time_s, "shunt_step", name, text), ())
        else:
            name = what.name.removeprefix(f"{TAP_CHANGER} ")
            ledger.add(Entry(time_s, "tap_step", name, f"The tap moves {what.stage}"), ())
    return list(ledger.entries())


class _Ledger:
    """Keeps the share of each device that is still connected, so that none is lost twice."""

    def __init__(self, run: Run, meters: Meters) -> None:
        self.run, self.meters, self.inventory = run, meters, meters.inventory
        self.left: dict[Key, float] = defaultdict(lambda: 1.0)
        self.groups: list[_Group] = []
        self.open: dict[tuple[str, str], _Group] = {}

    def add(self, entry: Entry, sequence: SwitchingSequence) -> None:
        self.groups.append(_Group(entry))
        self._disconnect(entry, _shares(sequence), entry.time_s)

    def operate(self, scheme_relay: SchemeRelay, operation: Operation) -> None:
        key, time_s = (scheme_relay.scheme, operation.stage), operation.time_s
        if key not in self.open or time_s > self.open[key].entry.time_s + _TOGETHER_S:
            text = f"On {scheme_relay.stages[operation.stage]}: {scheme_relay.text}"
            self.open[key] = _Group(Entry(time_s, scheme_relay.kind, scheme_relay.scheme, text))
            self.groups.append(self.open[key])
        self.open[key].members.append(scheme_relay.member.removesuffix(f" ({operation.stage})"))
        self.open[key].devices += [c.device for c in scheme_relay.sequence if _cuts(c)]
        if not all(map(_cuts, scheme_relay.sequence)):
            self.open[key].devices.clear()
        self._disconnect(self.open[key].entry, _shares(scheme_relay.sequence), time_s)

    def de_energize(self, time_s: float, buses: list[BusName]) -> None:
        count = f"{len(buses)} buses are" if len(buses) > 1 else f"Bus {buses[0]} is"
        named = some((bus_words(self.inventory, bus) for bus in buses), _MOST_NAMED)
        words = f"{count} de-energized: {named}" if buses[1:] else f"De-energized: {named}"
        entry = Entry(time_s, "de_energized", "island", f"{count} de-energized", in_words=words)
        self.groups.append(_Group(entry))
        dark = set(buses)
        loads = {
            load.key: 1.0 for load in self.inventory.of_kind(DeviceKind.LOAD) if load.bus in dark
        }
        self._disconnect(entry, loads, time_s)

    def entries(self) -> Iterator[Entry]:
        for group in self.groups:
            if members := sorted(group.members):
                text, named = group.entry.text, some(members, _MOST_NAMED)
                group.entry.text = text.replace("{}", named)
                if devices := sorted(map(self._called, group.devices)):
                    text = text.replace(": {}", ": disconnects {}")
                    named = some(devices, _MOST_NAMED)
                group.entry.in_words = text.replace("{}", named)
            yield group.entry

    def _called(self, key: Key) -> str:
        if key[0] == "Bus":
            return bus_words(self.inventory, key[1])
        return device_words(self.inventory, self.inventory.devices[key])

    def _disconnect(self, entry: Entry, shares: dict[Key, float], time_s: float) -> None:
        for key, wanted in sorted(shares.items(), key=str):
            if self._counts(device := self.inventory.devices[key]):
                share = min(wanted, self.left[key])
                # A shunt is the one device that an action can bring back.
                self.left[key] -= 0 if device.kind == DeviceKind.SHUNT else share
                power = share * self.meters.injection(self.run, key, time_s)
                entry.p_mw, entry.q_mvar = entry.p_mw + power.real, entry.q_mvar + power.imag

    def _counts(self, device: Device) -> bool:
        """A line injects nothing, and the terminals of a DC link would cancel."""
        if device.kind == DeviceKind.HVDC:
            return self.inventory.named(DeviceKind.HVDC, device.id)[0] is device
        return device.kind != DeviceKind.LINE


def _cuts(change: Change) -> bool:
    """Whether it disconnects a device, a share of one, or an island."""
    if isinstance(change, RampInput):
        return change.quantity == STATUS
    return change.disconnects or change.quantity == ISLAND


def _shares(sequence: SwitchingSequence) -> dict[Key, float]:
    """The share of each device that `sequence` disconnects."""
    ramp_inputs = [c for c in sequence if isinstance(c, RampInput) and c.quantity == STATUS]
    shed = {
        ramp_input.device: -ramp_input.delta[-1]
        for ramp_input in ramp_inputs
        if ramp_input.delta[-1] < 0
    }
    return shed | dict.fromkeys(switched_off(sequence), 1.0)
