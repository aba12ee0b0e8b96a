"""Turn the records that powerio reads, from any format, into a `BusBranchNetwork`."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from pvsa_spec.importers import branches
from pvsa_spec.importers.coverage import approximated, missing
from pvsa_spec.importers.regulation import shunt_regulation, tap_regulation
from pvsa_spec.importers.terminals import add_terminal
from pvsa_spec.network.bus_branch import (
    NO_LIMIT_MVA,
    Bus,
    BusBranchNetwork,
    FixedShunt,
    Injector,
    Load,
)
from pvsa_spec.network.case import UNIT_ON_LOAD_BUS, Row
from pvsa_spec.wording import count

_ID_KEYS = ("id", "psse_ckt")
_UNKNOWN_KV = 1.0


def network_of(
    document: Row, fuels: Sequence[str] = (), unit_ids: Sequence[str] = ()
) -> BusBranchNetwork:
    """Convert powerio's serialized network. `fuels` and `unit_ids` follow its generators."""
    reader = _Reader(document)
    reader.add_branches()
    reader.add_loads()
    reader.add_shunts()
    reader.add_generators(fuels, unit_ids)
    reader.add_dc_links()
    return reader.network


class _Reader:
    def __init__(self, document: Row) -> None:
        self.document, self.base = document, float(document["base_mva"])
        self.format = str(document["source_format"])
        self.network = BusBranchNetwork(self.base, document.get("base_frequency") or 60.0)
        self.network.states_frequency = self.format != "matpower"
        details = document.get("detailed_connectivity") or {}
        self.metadata = {
            (entry["component"]["component_type"], entry["component"]["local_id"]): entry
            for entry in details.get("component_metadata", [])
        }
        self.taken: set[tuple[str, Hashable, str]] = set()
        self.seen: Counter[tuple[str, Hashable]] = Counter()
        records = document["buses"]
        self.kind = {record["id"]: record["kind"] for record in records}
        self.bus = {record["id"]: _bus(record) for record in records}
        self.network.buses = list(self.bus.values())

    def _records(self, table: str) -> Iterator[Row]:
        for record in self.document.get(table) or []:
            yield record.get("value", record)

    def _extras(self, kind: str, record: Row) -> Row:
        entry = self.metadata.get((kind, record.get("uid")), {})
        return {**entry.get("properties", {}), **record.get("extras", {})}

    def _id(self, kind: str, place: Hashable, record: Row) -> str:
        """The file's ID for a device, or else its turn among those at the same place."""
        self.seen[kind, place] += 1
        extras = self._extras(kind, record)
        name = next((str(extras[key]).strip() for key in _ID_KEYS if key in extras), None)
        name = name or ("1" if self.format.startswith("psse") else str(self.seen[kind, place]))
        if (kind, place, name) in self.taken:
            name = f"{name}#{self.seen[kind, place]}"
        self.taken.add((kind, place, name))
        return name

    def add_branches(self) -> None:
        for table, build in (("branches", branches.two_ended), ("switches", branches.switch)):
            for record in self._records(table):
                start, end = self.bus[record["from"]], self.bus[record["to"]]
                if start is not end:
                    circuit = self._id("branch", frozenset((start.id, end.id)), record)
                    branch = build(record, start, end, circuit)
                    branch.regulation = tap_regulation(record.get("control"), branch, self.bus)
                    self.network.branches.append(branch)
        last = max((bus.id for bus in self.bus.values() if isinstance(bus.id, int)), default=0)
        for point, record in enumerate(self._records("transformers_3w"), last + 1):
            ends = [self.bus[winding["bus"]] for winding in record["windings"]]
            circuit = self._id("transformer_3w", frozenset(end.id for end in ends), record)
            bus, legs = branches.star(record, ends, point, circuit)
            for leg, winding in zip(legs, record["windings"], strict=True):
                leg.regulation = tap_regulation(winding.get("control"), leg, self.bus)
            self.network.buses.append(bus)
            self.network.branches += legs

    def add_loads(self) -> None:
        for record in self._records("loads"):
            bus = self.bus[record["bus"]]
            name = self._id("load", bus.id, record)
            if record["in_service"]:
                terms = (term / self.base for term in _load_terms(record, bus.v))
                self.network.loads.append(Load(bus.id, name, *terms))

    def add_shunts(self) -> None:
        for record in self._records("shunts"):
            bus = self.bus[record["bus"]]
            name, y = self._id("shunt", bus.id, record), complex(record["g"], record["b"])
            regulation = shunt_regulation(record, self.base, self.bus)
            shunt = FixedShunt(bus.id, name, y / self.base, record["in_service"], regulation)
            shunt.is_switched = bool(record.get("control"))
            self.network.shunts.append(shunt)
        if switched := sum(bool(record.get("control")) for record in self._records("shunts")):
            shunts = count(switched, "switched shunt")
            self.network.notes.append(f"Held {shunts} at the stored susceptance.")

    def add_generators(self, fuels: Sequence[str], unit_ids: Sequence[str]) -> None:
        records = list(self._records("generators"))
        for k, record in enumerate(records):
            if unit_ids:
                record["extras"] = {"id": unit_ids[k]}
            name = self._id("generator", record["bus"], record)
            if record["in_service"]:
                unit = self._generator(record, name)
                unit.fuel = fuels[k] if len(fuels) == len(records) else unit.fuel
                self.network.injectors.append(unit)
            else:
                self.network.idle_units.add((self.bus[record["bus"]].id, name))
        for record in self._records("storage"):
            name = self._id("generator", record["bus"], record)
            if record["in_service"]:
                p, q = -record["ps"] / self.base, -record["qs"] / self.base
                size = _limit(record.get("thermal_rating"), 0) or self.base
                bus = self.bus[record["bus"]].id
                self.network.injectors.append(Injector(bus, name, p, q, q, q, size, fuel="storage"))

    def _generator(self, record: Row, name: str) -> Injector:
        extras = self._extras("generator", record)
        q_min, q_max = _limit(record["qmin"], -NO_LIMIT_MVA), _limit(record["qmax"], NO_LIMIT_MVA)
        unit = Injector(
            self.bus[record["bus"]].id,
            name,
            record["pg"] / self.base,
            _limit(record["qg"], 0) / self.base,
            min(q_min, q_max) / self.base,
            max(q_min, q_max) / self.base,
            max(_limit(record["mbase"], 0), 0) or self.base,
            _limit(record["pmin"], -NO_LIMIT_MVA) / self.base,
            _limit(record["pmax"], NO_LIMIT_MVA) / self.base,
        )
        if record.get("voltage_regulation_on", True) and self.kind[record["bus"]] != "PQ":
            unit.v_set = _limit(record["vg"], 0) or None
        if record.get("regulated_bus") in self.bus:
            unit.regulated_bus = self.bus[record["regulated_bus"]].id
        if record.get("energy_source", "other") != "other":
            unit.fuel = record["energy_source"]
        if self.format.startswith("psse"):
            _add_psse_columns(unit, extras)
            if self.kind[record["bus"]] == "PQ":
                self._doubt_unit_on_load_bus(unit)
            if any(float(extras.get(key, 0)) for key in ("psse_rt", "psse_xt")):
                detail = "the step-up transformer within the generator record is left out"
                device, power = f"generator {unit.bus} id {name}", complex(unit.p, unit.q)
                self.network.coverage.append(missing(device, "StepUp", detail, power * self.base))
        return unit

    def _doubt_unit_on_load_bus(self, unit: Injector) -> None:
        device, power = f"generator {unit.bus} id {unit.id}", complex(unit.p, unit.q) * self.base
        fact = f"{device} injects {power.real:g} MW and {power.imag:g} Mvar at a bus of type 1"
        self.network.notes.append(f"The {fact}.")
        detail = (
            f"{fact}, where PSS/E is reported to ignore it. Give the bus type 2, take the unit out "
            f"of service, or add {UNIT_ON_LOAD_BUS} to network.accept_approximations"
        )
        self.network.unless_held.append(approximated(device, UNIT_ON_LOAD_BUS, detail, power))

    def add_dc_links(self) -> None:
        for k, record in enumerate(self._records("hvdc"), 1):
            if not record["in_service"]:
                continue
            name = f"dc_{k}"
            size = max(abs(_limit(record["pmax"], 0)), abs(record["pf"]))
            for side, end, p in (("f", "from", -record["pf"]), ("t", "to", record["pt"])):
                q_min = _limit(record[f"qmin{side}"], -NO_LIMIT_MVA)
                q_max = _limit(record[f"qmax{side}"], NO_LIMIT_MVA)
                power = complex(p, record[f"q{side}"])
                v_set = record[f"v{side}"] if q_max > q_min else None
                bus = self.bus[record[end]].id
                add_terminal(self.network, "HVDC", name, bus, power, size, (q_min, q_max), v_set)


def _bus(record: Row) -> Bus:
    return Bus(
        record["id"],
        (record.get("name") or str(record["id"])).strip(),
        _limit(record["base_kv"], 0) or _UNKNOWN_KV,
        _limit(record["vm"], 0),
        math.radians(_limit(record["va"], 0)),
        record["area"],
        record["zone"],
        is_reference=record["kind"] == "REF",
        in_service=record["kind"] != "ISOLATED",
        is_internal=record.get("is_internal", False),
    )


def _limit(value: Any, absent: float) -> float:
    """A finite number. powerio writes infinities and NaN as text or null."""
    if isinstance(value, int | float) and abs(value) < 1e9:
        return float(value)
    return absent


def _load_terms(record: Row, v: float) -> tuple[complex, complex, complex]:
    """Constant power, current and impedance, in MVA at 1 pu."""
    model = record.get("voltage_model") or {}
    if model.get("kind") == "zip":
        power, current, impedance = (
            complex(model[f"p_constant_{term}"], model[f"q_constant_{term}"])
            for term in ("power", "current", "impedance")
        )
    elif model.get("kind") == "exponential":
        v = v or 1.0
        power = complex(record["p"] * v ** model["gamma_p"], record["q"] * v ** model["gamma_q"])
        current = impedance = 0j
    else:
        power, current, impedance = complex(record["p"], record["q"]), 0j, 0j
    return power, current, impedance


def _add_psse_columns(unit: Injector, extras: Row) -> None:
    unit.z_source = complex(float(extras.get("psse_zr", 0)), float(extras.get("psse_zx", 1)))
    mode, factor = int(extras.get("psse_wmod", 0)), float(extras.get("psse_wpf", 1))
    if mode:
        unit.fuel = "renewable"
    if mode in (2, 3) and 0 < abs(factor) <= 1:
        q = math.copysign(math.sqrt(1 / factor**2 - 1), factor) * unit.p
        unit.q_min, unit.q_max = (-abs(q), abs(q)) if mode == 2 else (q, q)
