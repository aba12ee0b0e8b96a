"""From pandapower's tables to a `BusBranchNetwork`. Buses take pandapower's index."""

import json
import math
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

import numpy as np

from pvsa_spec.importers.open_ends import add_branch
from pvsa_spec.importers.pandapower.tables import Element, Net
from pvsa_spec.importers.pandapower.transformers import SIDES, has_idle_tap, legs, two_winding
from pvsa_spec.importers.terminals import add_terminal
from pvsa_spec.network.bus_branch import (
    NO_LIMIT_MVA,
    TIE_X_PU,
    Branch,
    Bus,
    BusBranchNetwork,
    FixedShunt,
    Injector,
    Load,
)
from pvsa_spec.network.case import Row, Site

_BASE_MVA = 100.0
"""On pandapower's usual 1 MVA, a grid's impedances are as small as that of a closed switch."""
_READ = (
    *("line", "trafo", "trafo3w", "impedance", "load", "motor", "asymmetric_load", "shunt", "gen"),
    *("asymmetric_sgen", "ext_grid", "sgen", "storage", "ward", "xward", "dcline"),
)
_SWITCH_DIRECTION = (2 + 1j) / math.sqrt(5)
"""pandapower gives a switch's impedance this ratio of r to x."""


def read_pandapower(document: Row, path: Path) -> BusBranchNetwork:
    reader = _ElementReader(Net(document, path))
    others = (name for name in reader.net.element_tables() if name not in _READ)
    for row in (row for name in others for row in reader.net[name] if row.in_service):
        raise row.error("this kind of element is not read. Replace it by a gen or an impedance")
    reader.add_branches()
    reader.add_loads()
    reader.add_shunts()
    reader.add_units()
    reader.add_wards()
    reader.add_dc_links()
    reader.network.spread_voltages()
    return reader.network


class _ElementReader:
    def __init__(self, net: Net) -> None:
        self.net, self._seen = net, Counter[Hashable]()
        self.network = BusBranchNetwork(_BASE_MVA, net.frequency_hz)
        self.network.starts_from_stored = True
        self.buses = {row.index: self._read_bus(row) for row in net["bus"]}
        self.network.buses = list(self.buses.values())
        self._last = max(self.buses, default=0)
        self._open = {
            (row.cells["et"], row["element"], row["bus"])
            for row in net["switch"]
            if not row.says("closed")
        }

    def _read_bus(self, row: Element) -> Bus:
        v, degrees = (self.net.result(row, column, 0.0) for column in ("vm_pu", "va_degree"))
        name = str(row.cells.get("name") or row.index).strip()
        bus = Bus(row.index, name, row["vn_kv"], v, math.radians(degrees), is_stored=v > 0)
        bus.in_service = row.in_service
        with suppress(LookupError, TypeError, ValueError):
            east, north = json.loads(row.cells["geo"])["coordinates"]
            bus.site = Site("", "", (float(east), float(north)))
        return bus

    def _bus(self, row: Element, column: str = "bus") -> Bus:
        if row[column] not in self.buses:
            raise row.error(f"{column} {row[column]:g} is not in the bus table. Correct it")
        return self.buses[int(row[column])]

    def _inner_bus(self, name: str, kv: float) -> Bus:
        self._last += 1
        self.network.buses.append(Bus(self._last, name, kv, 0.0, 0.0, is_internal=True))
        return self.network.buses[-1]

    def _id(self, kind: str, *buses: Bus) -> str:
        """Devices at one place count from 1."""
        self._seen[place := (kind, frozenset(bus.id for bus in buses))] += 1
        return str(self._seen[place])

    def _is_closed(self, kind: str, row: Element, bus: Bus) -> bool:
        return row.in_service and bus.in_service and (kind, row.index, bus.id) not in self._open

    def add_branches(self) -> None:
        for row in self.net["line"]:
            ends = (self._bus(row, "from_bus"), self._bus(row, "to_bus"))
            closed = (self._is_closed("l", row, ends[0]), self._is_closed("l", row, ends[1]))
            add_branch(self.network, self._line(row, *ends), closed)
        for row in self.net["trafo"]:
            high, low = self._bus(row, "hv_bus"), self._bus(row, "lv_bus")
            branch = two_winding(self.net, row, high, low, self._id("branch", high, low), _BASE_MVA)
            is_live = high.in_service and low.in_service
            near, far = (is_live and self._is_closed("t", row, bus) for bus in (high, low))
            add_branch(self.network, branch, (near, far))
        for row in (row for row in self.net["switch"] if row.cells["et"] == "b"):
            start, end = self._bus(row), self._bus(row, "element")
            z = row.number("z_ohm") * _SWITCH_DIRECTION * _BASE_MVA / start.kv**2 or TIE_X_PU * 1j
            branch = Branch(start.id, end.id, self._id("branch", start, end), z)
            add_branch(self.network, branch, (row.says("closed"),) * 2)
        for row in self.net["impedance"]:
            add_branch(self.network, self._impedance(row), (row.in_service,) * 2)
        for row in self.net["trafo3w"]:
            buses = [self._bus(row, f"{side}_bus") for side in SIDES]
            id = self._id("star", *buses)
            if has_idle_tap(row):
                self.network.notes.append(
                    f"The tap of trafo3w {row.index} has no effect, as in pandapower: it is at "
                    "the star point, and tap_step_degree is empty. Write 0 there to make it act."
                )
            point = self._inner_bus(
                f"star of {'-'.join(str(b.id) for b in buses)} {id}", buses[0].kv
            )
            for bus, leg in zip(
                buses, legs(self.net, row, buses, point, id, _BASE_MVA), strict=True
            ):
                closed = (self._is_closed("t3", row, bus), row.in_service and bus.in_service)
                add_branch(self.network, leg, closed)

    def _line(self, row: Element, start: Bus, end: Bus) -> Branch:
        ohms, km, circuits = start.kv**2 / _BASE_MVA, row["length_km"], row.number("parallel", 1)
        z = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / circuits / ohms
        charging = 2e-9 * math.pi * self.network.frequency_hz * row.number("c_nf_per_km")
        half = complex(1e-6 * row.number("g_us_per_km"), charging) * km * circuits * ohms / 2
        branch = Branch(
            start.id, end.id, self._id("branch", start, end), z or TIE_X_PU * 1j, half, half
        )
        branch.rating_mva = math.sqrt(3) * start.kv * row.number("max_i_ka") * circuits
        return branch

    def _impedance(self, row: Element) -> Branch:
        start, end = self._bus(row, "from_bus"), self._bus(row, "to_bus")
        z, scale = complex(row["rft_pu"], row["xft_pu"]), _BASE_MVA / row["sn_mva"]
        back = complex(row.number("rtf_pu", z.real), row.number("xtf_pu", z.imag))
        if row.in_service and abs(back - z) > 1e-6 * abs(z):
            raise row.error("it differs in its two directions, as no branch can. Make them equal")
        shunts = (complex(row.number(f"g{k}_pu"), row.number(f"b{k}_pu")) / scale for k in "ft")
        near, far = shunts
        id = self._id("branch", start, end)
        return Branch(start.id, end.id, id, z * scale or TIE_X_PU * 1j, near, far)

    def add_loads(self) -> None:
        for row in self.net["load"]:
            whole = _power(row) / _BASE_MVA
            current, impedance = (_share(row, whole, kind) for kind in "iz")
            self._load(row, whole - current - impedance, current, impedance)
        for row in self.net["motor"]:
            p = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
            power = complex(p, p * math.tan(math.acos(row["cos_phi"])))
            self._load(row, power * row.number("scaling", 1) / _BASE_MVA)
        for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for row in self.net[table]:
                power = sum(_power(row, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc")
                self._load(row, sign * power / _BASE_MVA)

    def _load(self, row: Element, *terms: complex) -> None:
        bus = self._bus(row)
        id = self._id("load", bus)
        if row.in_service:
            self.network.loads.append(Load(bus.id, id, *terms))

    def add_shunts(self) -> None:
        for row in self.net["shunt"]:
            step, bus = row.number("step", 1), self._bus(row)
            drawn = _power(row) * step
            if row.says("step_dependency_table"):
                drawn = _power(self.net.characteristic(row, "shunt_characteristic_table", step))
            self._shunt(row, drawn * (bus.kv / row.number("vn_kv", bus.kv)) ** 2)

    def _shunt(self, row: Element, drawn_mva: complex) -> None:
        bus, y = self._bus(row), drawn_mva.conjugate() / _BASE_MVA
        self.network.shunts.append(FixedShunt(bus.id, self._id("shunt", bus), y, row.in_service))

    def add_units(self) -> None:
        for row in self.net["gen"]:
            p = row["p_mw"] * row.number("scaling", 1)
            self._unit(row, p, row["vm_pu"], row.number("max_p_mw", p))
            self._bus(row).is_reference |= row.in_service and row.says("slack")
        for row in self.net["ext_grid"]:
            self._unit(row, 0j, row["vm_pu"], row.number("max_p_mw", NO_LIMIT_MVA))
            if row.in_service:
                bus = self._bus(row)
                bus.is_reference = True
                bus.angle = bus.angle if bus.is_stored else math.radians(row.number("va_degree"))
        for row in self.net["sgen"]:
            self._unit(row, _power(row), None, row.number("max_p_mw", _power(row).real))
        for row in self.net["storage"]:
            self._unit(row, -_power(row), None, 0.0, "storage")

    def _unit(
        self, row: Element, mva: complex, v_set: float | None, p_max: float, fuel: str | None = None
    ) -> None:
        bus = self._bus(row)
        id = self._id("generator", bus)
        if not row.in_service:
            self.network.idle_units.add((bus.id, id))
            return
        if v_set:
            is_slack = row.table == "ext_grid" or row.says("slack")
            p = self.net.result(row, "p_mw", mva.real) if is_slack else mva.real
            mva = complex(p, self.net.result(row, "q_mvar", 0.0))
        powers = (mva.real, mva.imag, *self._reactive_limits(row, mva.real))
        p, q, low, high = (power / _BASE_MVA for power in powers)
        unit = Injector(bus.id, id, p, q, low, high, row.number("sn_mva") or _BASE_MVA)
        unit.p_min = row.number("min_p_mw", -NO_LIMIT_MVA * (row.table == "ext_grid")) / _BASE_MVA
        unit.p_max, unit.v_set, unit.fuel, unit.keeps_q = p_max / _BASE_MVA, v_set, fuel, not v_set
        self.network.injectors.append(unit)

    def _reactive_limits(self, row: Element, p_mw: float) -> list[float]:
        if row.says("reactive_capability_curve"):
            curve = row["id_q_capability_characteristic"]
            points = self.net["q_capability_curve_table"]
            points = [each for each in points if each["id_q_capability_curve"] == curve]
            if not points:
                raise row.error(f"q_capability_curve_table has no curve {curve:g}. Add it")
            table = sorted((k["p_mw"], k["q_min_mvar"], k["q_max_mvar"]) for k in points)
            p, *limits = zip(*table, strict=True)
            return [float(np.interp(p_mw, p, limit)) for limit in limits]
        return sorted(
            [row.number("min_q_mvar", -NO_LIMIT_MVA), row.number("max_q_mvar", NO_LIMIT_MVA)]
        )

    def add_wards(self) -> None:
        """An extended ward also holds a voltage behind an impedance, as a condenser does."""
        for row in (*self.net["ward"], *self.net["xward"]):
            self._load(row, _power(row, "ps_mw", "qs_mvar") / _BASE_MVA)
            self._shunt(row, _power(row, "pz_mw", "qz_mvar"))
            if row.table == "xward" and row.in_service and (bus := self._bus(row)).in_service:
                inner = self._inner_bus(f"xward {row.index}", bus.kv)
                z = complex(row["r_ohm"], row["x_ohm"]) * _BASE_MVA / bus.kv**2
                self.network.branches.append(Branch(bus.id, inner.id, "1", z or TIE_X_PU * 1j))
                limit = NO_LIMIT_MVA / _BASE_MVA
                source = Injector(inner.id, "1", 0, 0, -limit, limit, _BASE_MVA, v_set=row["vm_pu"])
                self.network.injectors.append(source)

    def add_dc_links(self) -> None:
        for k, row in enumerate(self.net["dcline"], 1):
            sent = abs(row["p_mw"])
            received = sent * (1 - row.number("loss_percent") / 100) - row.number("loss_mw")
            powers = (-sent, received) if row["p_mw"] > 0 else (received, -sent)
            for end, p in zip(("from", "to"), powers, strict=True) if row.in_service else ():
                low = row.number(f"min_q_{end}_mvar", -NO_LIMIT_MVA)
                high = row.number(f"max_q_{end}_mvar", NO_LIMIT_MVA)
                power = complex(p, -self.net.result(row, f"q_{end}_mvar", 0.0))
                size, bus = max(row.number("max_p_mw"), sent), self._bus(row, f"{end}_bus").id
                v_set = row[f"vm_{end}_pu"]
                add_terminal(self.network, "HVDC", f"dc_{k}", bus, power, size, (low, high), v_set)


def _power(row: Element, p: str = "p_mw", q: str = "q_mvar") -> complex:
    return complex(row[p], row.number(q)) * float(row.number("scaling", 1))


def _share(row: Element, whole: complex, kind: str) -> complex:
    """The part of a load that is a constant current, `i`, or a constant impedance, `z`."""
    both = row.number(f"const_{kind}_percent")
    p, q = (row.number(f"const_{kind}_{part}_percent", both) / 100 for part in "pq")
    return complex(whole.real * p, whole.imag * q)
