"""The devices of a case as engineers know them: by kind, bus and ID."""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pvsa_spec.errors import AbsentError, UnresolvedError, suggest
from pvsa_spec.network.case import CONVERTER, BusName, Case, ConverterMode, DeviceKind, Key, Row
from pvsa_spec.network.naming.buses import BusDirectory, own_name
from pvsa_spec.network.naming.buses import spelled as spelled
from pvsa_spec.network.topology import MACHINES, Topology, in_service
from pvsa_spec.wording import some

MOTORS = ("Motor3", "Motor5")
_KINDS: dict[str, DeviceKind] = {
    "PQ": DeviceKind.LOAD,
    **dict.fromkeys(MOTORS, DeviceKind.LOAD),
    "Slack": DeviceKind.GENERATOR,
    "PV": DeviceKind.GENERATOR,
    CONVERTER: DeviceKind.GENERATOR,
    "Shunt": DeviceKind.SHUNT,
    "ShuntSw": DeviceKind.SHUNT,
    "Line": DeviceKind.LINE,
}


@dataclass(frozen=True)
class Device:
    """One device at the case's present state."""

    key: Key
    kind: DeviceKind
    bus: BusName
    id: str
    on: bool
    power: complex
    """Its injection in pu. For a line, roughly its flow."""
    row: Row
    far_bus: BusName | None = None
    fuel: str | None = None
    added: bool = False
    """The study added it, and `id` is its name there."""

    @property
    def is_converter(self) -> bool:
        return self.key[0] == CONVERTER

    @property
    def q_per_p(self) -> float:
        """The reactive power that goes with each unit of active power, at its power factor."""
        return self.power.imag / self.power.real if self.power.real else 0.0


def number(row: Row, column: str, default: float = 0.0) -> float:
    """Return a cell, or `default` where it is empty."""
    value = row.get(column)
    return default if value is None or math.isnan(value) else float(value)


def added_key(model: str, section: str, name: str) -> Key:
    """Return the key of a device that a section of the study adds."""
    return (model, f"{section}:{name}")


class Inventory:
    """Finds devices for a study, and says what is near when it cannot."""

    def __init__(self, case: Case, topology: Topology) -> None:
        self.case, self.topology = case, topology
        self.bus_rows: dict[BusName, Row] = {row["idx"]: row for row in case.tables["Bus"]}
        self.directory = BusDirectory(case)
        self.devices = {device.key: device for device in self._read_devices()}

    def bus(self, name: BusName, field: str = "bus") -> BusName:
        """Return the case's own number or ID of a bus, which a study may call by its name."""
        bus = self.directory.find(name, field)
        if bus not in self.bus_rows:
            cause = "It is cut off, in the case or by a condition."
            message = f"the network has no energized bus {self.directory.label(bus)}. {cause}"
            raise UnresolvedError(field, message)
        return bus

    def bus_label(self, name: BusName) -> str:
        """Return a bus's number and name, for a message."""
        return self.directory.label(self.bus(name))

    def voltage(self, bus: BusName) -> complex:
        row = self.bus_rows[bus]
        return cmath.rect(number(row, "v0", 1.0), number(row, "a0"))

    def bus_name(self, bus: BusName) -> str | None:
        """Return what the case calls a bus, if that is more than its number."""
        return own_name(self.bus_rows[bus])

    def nominal_kv(self, bus: BusName) -> float | None:
        return number(self.bus_rows[bus], "Vn") or None

    def of_kind(self, kind: DeviceKind) -> list[Device]:
        return [device for device in self.devices.values() if device.kind == kind]

    def at_bus(
        self, kind: DeviceKind, bus: BusName, id: str | None, on: bool = True
    ) -> list[Device]:
        """Return the devices at a bus that are on, or off: all of them, or the one with `id`."""
        state = "in service" if on else "out of service"
        found = [device for device in self._by_place[kind, self.bus(bus)] if device.on == on]
        if not found:
            others = [device.bus for device in self.of_kind(kind) if device.on == on]
            advice = self.directory.suggestion(bus, others)
            raise AbsentError("bus", f"bus {self.bus_label(bus)} has no {kind} {state}.{advice}")
        if id is not None and id not in (ids := [device.id for device in found]):
            fix = f"Use {' or '.join(ids)}."
            message = f"bus {self.bus_label(bus)} has no {kind} {id} {state}. {fix}"
            # An ID that the case does not know at all may stand for a device under another name.
            is_known = (
                kind == DeviceKind.GENERATOR and (self.bus(bus), id) in self.case.idle_units
            ) or any(device.id == id for device in self._by_place[kind, self.bus(bus)])
            raise (AbsentError if is_known else UnresolvedError)("id", message)
        if id is None:  # An open-ended line's charging does not go with the bus's own shunts.
            return [d for d in found if d.key not in self.case.stubs.values()] or found
        return [device for device in found if id == device.id]

    def at_buses(self, buses: Iterable[BusName]) -> list[Device]:
        """Return all devices whose `bus` is one of these, in the order of `devices`."""
        numbered = (each for bus in buses for each in self._numbered_by_bus.get(bus, ()))
        return [device for _, device in sorted(numbered)]

    def named(self, kind: DeviceKind, name: str) -> list[Device]:
        """Return a plant, compensator or added shunt, or the terminals of a DC link."""
        known = [
            device for device in self.of_kind(kind) if device.added or kind != DeviceKind.SHUNT
        ]
        if found := [device for device in known if device.id == name]:
            return found
        advice = suggest(name, (device.id for device in known)) or " Declare it under network."
        raise UnresolvedError(kind, f"there is no {kind} {name} in service.{advice}")

    def line(self, ends: tuple[BusName, BusName], circuit: str | None, on: bool = True) -> Device:
        """Return the one closed, or open, circuit between two buses."""
        near, far = self.bus(ends[0], "from_bus"), self.bus(ends[1], "to_bus")
        at_near = self._by_place[DeviceKind.LINE, near]
        every = [line for line in at_near if far in (line.bus, line.far_bus) and far != near]
        chosen = [line for line in every if circuit in (None, line.id)]
        if len(found := [line for line in chosen if line.on == on]) == 1:
            return found[0]
        between = f"between buses {self.directory.label(near)} and {self.directory.label(far)}"
        if not every:
            sides = (end for line in at_near for end in (line.bus, line.far_bus))
            others = sorted({end for end in sides if end is not None and end != near}, key=spelled)
            neighbours = some(map(self.directory.label, others))
            advice = self.directory.suggestion(ends[1], others) or f" Lines run to {neighbours}."
            raise UnresolvedError("to_bus", f"there is no line {between}.{advice}")
        ids = " or ".join(line.id for line in every)
        if not chosen:
            raise UnresolvedError("circuit", f"there is no circuit {circuit} {between}. Use {ids}.")
        if not found:
            state = "open" if on else "closed"
            message = f"the line {between} is {state} already. Check the case and the conditions."
            raise AbsentError(None, message)
        raise UnresolvedError(None, f"{len(found)} circuits run {between}. Add circuit: {ids}.")

    def feeders(self, bus: BusName) -> list[Device]:
        """Return the closed lines and the running units that keep a bus energized."""
        kinds = (DeviceKind.LINE, DeviceKind.GENERATOR)
        return [d for kind in kinds for d in self._by_place[kind, self.bus(bus)] if d.on]

    def windings(
        self, buses: list[BusName], circuit: str | None, at: BusName | None
    ) -> list[Device]:
        """Return the closed legs of a three-winding transformer, or the one `at` a bus."""
        ends = {self.bus(bus, "buses") for bus in buses}
        near = self._by_place[DeviceKind.LINE, self.bus(buses[0], "buses")]
        points = dict.fromkeys(
            end for leg in near for end in (leg.bus, leg.far_bus) if end not in ends
        )
        stars = [
            legs
            for point in points
            if point is not None and len(legs := self._by_place[DeviceKind.LINE, point]) == 3
            if {end for leg in legs for end in (leg.bus, leg.far_bus)} == {*ends, point}
        ]
        between = f"between buses {', '.join(map(self.bus_label, buses))}"
        if not stars:
            raise UnresolvedError("buses", f"there is no three-winding transformer {between}.")
        chosen = [legs for legs in stars if circuit in (None, legs[0].id)]
        if len(chosen) != 1:
            ids = " or ".join(legs[0].id for legs in stars)
            raise UnresolvedError("circuit", f"of the transformers {between}, name circuit {ids}.")
        wanted = ends if at is None else {self.bus(at, "winding")}
        if at is not None and not wanted <= ends:
            message = f"no winding is at bus {self.bus_label(at)}. Name one of its buses."
            raise UnresolvedError("winding", message)
        if found := [leg for leg in chosen[0] if leg.on and wanted & {leg.bus, leg.far_bus}]:
            return found
        raise AbsentError(None, f"the transformer {between} is open already. Check the conditions.")

    def shunts_listed_as(self, kind: str, bus: BusName, id: str | None, on: bool) -> list[Device]:
        """Return the `fixed` or the `switched` shunts at a bus. The two may share an ID."""

        def is_switched(shunt: Device) -> bool:
            label = self.case.labels.get(shunt.key)
            return shunt.key[0] == "ShuntSw" or bool(label and label.is_switched)

        found = [
            shunt
            for shunt in self.at_bus(DeviceKind.SHUNT, bus, None, on)
            if is_switched(shunt) == (kind == "switched")
            and id in (None, shunt.id.partition("#")[0])
        ]
        if not found:
            what = f"{kind} shunt {id or ''}".strip()
            state = "in service" if on else "out of service"
            message = f"bus {self.bus_label(bus)} has no {what} {state}. Check the case."
            raise AbsentError("only", message)
        return found

    def evacuation(self, plant: Device) -> Device:
        """Return a plant's transformer. Its `bus` is the connection point."""
        return self.devices[added_key("Line", "plant", plant.id)]

    def grid_bus(self, device: Device) -> BusName:
        return self.evacuation(device).bus if device.kind == DeviceKind.PLANT else device.bus

    def machines(self, generator: Device) -> list[Key]:
        return [key for key in self.topology.children.get(generator.key, ()) if key[0] in MACHINES]

    def impedance(self, line: Device) -> complex:
        """Return a line's series impedance on the system base."""
        own = complex(number(line.row, "r"), number(line.row, "x", 1e-8))
        return own / self.admittance_base(line.row, line.bus, "Vn1")

    def charging(self, line: Device) -> tuple[complex, complex]:
        """Return the shunt admittance at each end of a line, on the system base."""
        row, base = line.row, self.admittance_base(line.row, line.bus, "Vn1")
        half = complex(number(row, "g"), number(row, "b")) / 2
        near, far = (complex(number(row, f"g{end}"), number(row, f"b{end}")) for end in "12")
        return base * (half + near), base * (half + (near if self.case.native else far))

    @cached_property
    def _by_place(self) -> dict[tuple[DeviceKind, BusName], list[Device]]:
        places = defaultdict(list)
        for device in self.devices.values():
            for bus in {device.bus, device.far_bus} - {None}:
                places[device.kind, bus].append(device)
        return places  # type: ignore[return-value]

    @cached_property
    def _numbered_by_bus(self) -> dict[BusName, list[tuple[int, Device]]]:
        found = defaultdict(list)
        for place, device in enumerate(self.devices.values()):
            found[device.bus].append((place, device))
        return found

    def admittance_base(self, row: Row, bus: BusName, voltage: str) -> float:
        ratio = number(self.bus_rows[bus], "Vn", 110) / number(row, voltage, 110)
        return number(row, "Sn", 100) / self.case.base_mva * ratio**2

    def _read_devices(self) -> Iterator[Device]:
        counts: Counter[Any] = Counter()
        for model, usual in _KINDS.items():
            for row in self.case.tables.get(model, ()):
                key, bus, far = (
                    (model, row["idx"]),
                    row["bus1" if model == "Line" else "bus"],
                    row.get("bus2"),
                )
                if str(key[1]).startswith("control:") and not in_service(row):
                    continue  # a control's bank, which only a plan switches
                label = self.case.labels.get(key)
                kind = label.kind if label and label.kind else usual
                counts[place := (kind, frozenset((bus, far)))] += 1
                power = self._power(model, row, bus)
                name, fuel = (label.id, label.fuel) if label else (str(counts[place]), None)
                added = key == added_key(model, kind, name)
                yield Device(key, kind, bus, name, in_service(row), power, row, far, fuel, added)

    def _power(self, model: str, row: Row, bus: BusName) -> complex:
        power, voltage = complex(number(row, "p0"), number(row, "q0")), self.voltage(bus)
        if model == "Line":
            drop = voltage / number(row, "tap", 1) - self.voltage(row["bus2"])
            return abs(drop) * self.admittance_base(row, bus, "Vn1") / self._own_impedance(row)
        if model in ("Shunt", "ShuntSw"):
            scale = abs(voltage) ** 2 * self.admittance_base(row, bus, "Vn")
            return complex(-number(row, "g"), number(row, "b")) * scale
        if model == CONVERTER and row.get("mode") == ConverterMode.VOLTAGE and number(row, "vref"):
            rating = row["Sn"] / self.case.base_mva
            q = power.imag + rating / number(row, "droop", 0.04) * (row["vref"] - abs(voltage))
            most = rating * abs(voltage) ** (2 if row.get("svc") else 1)
            spare = math.sqrt(max(most**2 - power.real**2, 0))
            low, high = -spare * number(row, "absorbs", 1), spare * number(row, "injects", 1)
            return complex(power.real, min(max(q, low), high))
        return -power if model == "PQ" else power

    @staticmethod
    def _own_impedance(row: Row) -> float:
        return max(math.hypot(number(row, "r"), number(row, "x")), 1e-8)
