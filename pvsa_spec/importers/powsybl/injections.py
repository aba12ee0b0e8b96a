"""Loads, shunts, units, compensators and DC links, from PowSybl's tables."""

import math
from collections import defaultdict

from pvsa_spec.importers.powsybl.branches import band
from pvsa_spec.importers.powsybl.buses import Buses, known
from pvsa_spec.importers.terminals import add_terminal
from pvsa_spec.network.bus_branch import NO_LIMIT_MVA, Bus, FixedShunt, Injector, Load, Svc
from pvsa_spec.network.case import Regulation, Row
from pvsa_spec.wording import count, some

_MOST_LOSS = 0.15
_PLAUSIBLE_V_PU, _CHECKED_ABOVE_KV = (0.8, 1.2), 20
"""PowSybl's load flow passes over any other target."""


class InjectionReader:
    """Solved powers go before targets, since a shared slack and voltage control move them apart."""

    def __init__(self, buses: Buses) -> None:
        self.buses, self.tables, self.network = buses, buses.tables, buses.network
        self.base = self.network.base_mva
        # An export of a case that was never solved writes zeros, which must not pass for its load.
        loads = [row for row in self.tables["loads"] if row["connected"] and row["p"] == row["p"]]
        solved, ordered = (sum(known(row[key]) for row in loads) for key in ("p", "p0"))
        has_voltages = any(bus.is_stored for bus in self.network.buses)
        self.has_flows = has_voltages and math.isclose(solved, ordered, rel_tol=0.2)
        self._unlimited: list[str] = []
        self._released: list[str] = []
        self._curves = defaultdict[str, list[tuple[float, float, float]]](list)
        for point in self.tables["reactive_capability_curve_points"]:
            p, low, high = (point[key] / self.base for key in ("p", "min_q", "max_q"))
            self._curves[point["id"]].append((p, low, high))

    def read(self) -> None:
        for row in self.tables["loads"]:
            self._load(row, complex(known(row["p0"]), known(row["q0"])))
        self._fictitious_loads()
        self._shunts()
        for row in self.tables["generators"]:
            if row.get("CGMES.originalClass") == "EquivalentInjection" and not _regulates(row):
                self._load(row, -_target(row))
            else:
                self._unit(row, row["energy_source"].lower())
        controls = self.tables.by_id("voltageRegulation")
        for row in self.tables["batteries"]:
            self._unit(controls.get(row["id"], {}) | row, "storage")
        self._compensators()
        self._dc_links()
        self._converters()
        if self._unlimited:
            self.network.notes.append(
                f"The reactive limits of {count(len(self._unlimited), 'unit')} in voltage control "
                f"are both 0, and were taken as not known: {some(self._unlimited)}."
            )
        if self._released:
            self.network.notes.append(
                f"As in PowSybl, the voltage control of {count(len(self._released), 'unit')} is "
                "off, for 0 MW below a minimum output or a target outside 0.8 to 1.2 pu: "
                f"{some(self._released)}."
            )

    def _injected(self, row: Row, target: complex) -> complex:
        """In MVA."""
        if not self.has_flows:
            return target
        return complex(-known(row["p"], -target.real), -known(row["q"], -target.imag))

    def _load(self, row: Row, drawn: complex) -> None:
        bus, is_on = self.buses.of(row)
        if bus:
            name = self.buses.device_id("load", bus.id, row)
            if is_on:
                power = -self._injected(row, -drawn) / self.base
                self.network.loads.append(Load(bus.id, name, power))

    def _fictitious_loads(self) -> None:
        """A state estimator leaves what it cannot explain on the buses themselves."""
        for row in self.tables["buses"]:
            drawn = complex(known(row["fictitious_p0"]), known(row["fictitious_q0"]))
            if drawn and (bus := self.buses.merged(row["id"])):
                name = self.buses.unique(("load", bus.id), "fictitious")
                self.network.loads.append(Load(bus.id, name, drawn / self.base))

    def _shunts(self) -> None:
        sections = defaultdict(list)
        for row in self.tables["linear_shunt_compensator_sections"]:
            counts = range(1, min(row["max_section_count"], 10_000) + 1)
            sections[row["id"]] = [row["b_per_section"] * k for k in counts]
        for row in self.tables["non_linear_shunt_compensator_sections"]:
            sections[row["id"]].append(row["b"])
        for row in self.tables["shunt_compensators"]:
            bus, is_on = self.buses.of(row)
            if not bus:
                continue
            ohms, name = bus.kv**2 / self.base, self.buses.device_id("shunt", bus.id, row)
            shunt = FixedShunt(bus.id, name, complex(known(row["g"]), row["b"]) * ohms, is_on)
            if row["voltage_regulation_on"] and known(row["target_v"]):
                watched = self._regulated(row, bus, "regulating_bus_id")
                positions = tuple(sorted({0.0, *(b * ohms for b in sections[row["id"]])}))
                shunt.regulation = Regulation(watched.id, *band(row, watched), positions, True)
            self.network.shunts.append(shunt)

    def _regulated(self, row: Row, own: Bus, column: str = "regulated_bus_id") -> Bus:
        is_own = row.get(column) == row["bus_id"]
        return own if is_own else self.buses.merged(row.get(column, "")) or own

    def _voltage_control(self, unit: Injector, row: Row, bus: Bus) -> None:
        regulated = self._regulated(row, bus)
        unit.v_set = (bus.v or 1.0) if _is_lost(row) else row["target_v"] / regulated.kv
        unit.regulated_bus = regulated.id

    def _unit(self, row: Row, fuel: str) -> None:
        bus, is_on = self.buses.of(row)
        if not bus:
            return
        name = self.buses.device_id("generator", bus.id, row)
        if not is_on:
            self.network.idle_units.add((bus.id, name))
            return
        output = self._injected(row, _target(row)) / self.base
        if _regulates(row) and self._is_released(row, bus):
            self._released.append(row["name"] or row["id"])
            row = row | {"voltage_regulator_on": False}
        low, high = (q / self.base for q in self._reactive_limits(row))
        rating = known(row.get("rated_s")) or self.base
        unit = Injector(bus.id, name, output.real, output.imag, low, high, rating)
        unit.p_min = known(row["min_p"], -NO_LIMIT_MVA) / self.base
        unit.p_max = known(row["max_p"], NO_LIMIT_MVA) / self.base
        unit.fuel, unit.keeps_q = None if fuel == "other" else fuel, not _regulates(row)
        if _regulates(row):
            self._voltage_control(unit, row, bus)
            is_known = high < NO_LIMIT_MVA / self.base
            unit.curve = tuple(sorted(self._curves[row["id"]])) if is_known else ()
        self.network.injectors.append(unit)

    def _is_released(self, row: Row, bus: Bus) -> bool:
        """Whether a unit is set to regulate and does not. Flows off its targets show it at work."""
        if abs(self._injected(row, _target(row)) - _target(row)) > 0.01:
            return False
        kv, (low, high) = self._regulated(row, bus).kv, _PLAUSIBLE_V_PU
        is_implausible = kv > _CHECKED_ABOVE_KV and not low <= row["target_v"] / kv <= high
        is_machine = not (row.get("condenser") or row["fictitious"])
        is_stopped = is_machine and abs(row["target_p"]) < 1e-4 < known(row["min_p"])
        return bool(is_stopped or (is_implausible and not _is_lost(row)))

    def _reactive_limits(self, row: Row) -> tuple[float, float]:
        """In Mvar, from a capability curve at the unit's active power."""
        is_solved = self.has_flows and row["p"] == row["p"]
        at = "p" if is_solved else "target_p"
        low = known(row[f"min_q_at_{at}"], known(row["min_q"], -NO_LIMIT_MVA))
        high = known(row[f"max_q_at_{at}"], known(row["max_q"], NO_LIMIT_MVA))
        if low == high == 0 and _regulates(row):
            self._unlimited.append(row["name"] or row["id"])
            return -NO_LIMIT_MVA, NO_LIMIT_MVA
        return min(low, high), max(low, high)

    def _compensators(self) -> None:
        slopes = self.tables.by_id("voltagePerReactivePowerControl")
        standbys = self.tables.by_id("standbyAutomaton")
        for row in self.tables["static_var_compensators"]:
            bus, is_on = self.buses.of(row)
            if not (bus and is_on):
                continue
            standby = standbys.get(row["id"], {})
            fixed = known(standby.get("b0")) * bus.kv**2
            low, high = (known(row[end]) * bus.kv**2 + fixed for end in ("b_min", "b_max"))
            is_active = row["regulating"] and not standby.get("standby")
            holds = is_active and row["regulation_mode"] == "VOLTAGE"
            square = (bus.v or 1.0) ** 2
            order = -known(row["target_q"]) if is_active and not holds else 0.0
            q = self._injected(row, 1j * (order + fixed * square)).imag
            name, size = self.buses.device_id("svc", None, row), max(-low, high)
            limits = (low * square, high * square)
            add_terminal(self.network, "SVC", name, bus.id, 1j * q, size, limits)
            slope = known(slopes.get(row["id"], {}).get("slope")) / bus.kv
            self.network.injectors[-1].svc = Svc(low, high, slope)
            if holds:
                self._voltage_control(self.network.injectors[-1], row, bus)

    def _dc_links(self) -> None:
        stations = self.tables.by_id("lcc_converter_stations")
        stations |= self.tables.by_id("vsc_converter_stations")
        droops = self.tables.by_id("hvdcAngleDroopActivePowerControl")
        for link in self.tables["hvdc_lines"]:
            ends = self._with_flows([stations[link[f"converter_station{k}_id"]] for k in "12"])
            way = 1 if link["converters_mode"] == "SIDE_1_RECTIFIER_SIDE_2_INVERTER" else -1
            rectifier, inverter = ends[::way]
            sent = known(link["target_p"]) * all(self.buses.of(end)[1] for end in ends)
            direct = sent * (1 - rectifier["loss_factor"] / 100)
            direct -= link["r"] * (direct / link["nominal_v"]) ** 2
            received = direct * (1 - inverter["loss_factor"] / 100)
            name = self.buses.device_id("hvdc", None, link)
            is_solved = self.has_flows and not math.isnan(rectifier["p"])
            if droops.get(link["id"], {}).get("enabled") and not is_solved:
                self.network.unread.append(f"the power of link {name}, which follows its angle")
            for end, p in zip(ends, (-sent, received)[::way], strict=True):
                self._station(end, name, p, known(link["max_p"]))

    def _converters(self) -> None:
        """Those of a detailed DC model, which belong to no link."""
        rows = list(self.tables["line_commutated_converters"])
        for row in self.tables["voltage_source_converters"]:
            plain = {"connected": row["connected1"], "p": row["p_ac"], "q": row["q_ac"]}
            plain |= {"bus_id": row["bus1_id"], "bus_breaker_bus_id": row["bus_breaker_bus1_id"]}
            plain |= {"target_v": row["target_v_ac"], "target_q": -known(row["target_q"])}
            rows.append(row | plain)
            if row["connected2"]:
                self.network.unread.append(f"the second AC terminal of converter {row['id']}")
        for row in (row for row in rows if row["connected"]):
            name = self.buses.device_id("hvdc", None, row)
            self._station(row, name, -known(row["target_p"]), known(row.get("max_p")))
            if row["control_mode"] != "P_PCC" and not (self.has_flows and known(row["p"])):
                self.network.unread.append(
                    f"the power of converter {name}, which holds a DC voltage"
                )

    def _with_flows(self, ends: list[Row]) -> list[Row]:
        """A link's two stations, with solved flows only if they are those of one link."""
        for end in ends if self.tables.profiles else ():
            # PowSybl reads no flows there, and writes targetQpcc with the other sign than it reads.
            if self.tables.profiles and (drawn := self.tables.profiles.drawn(end["id"])):
                end |= {"p": drawn.real, "q": drawn.imag, "target_q": -drawn.imag}
        loss, size = sum(end["p"] for end in ends), max(abs(end["p"]) for end in ends)
        if -1 <= loss <= 1 + _MOST_LOSS * size:
            return ends
        return [end | {"p": math.nan, "q": math.nan} for end in ends]

    def _station(self, row: Row, name: str, p: float, size: float) -> None:
        bus, is_on = self.buses.of(row)
        if not (bus and is_on):
            return
        if "power_factor" in row:
            q = -abs(p * math.tan(math.acos(row["power_factor"])))
        else:
            q = known(row["target_q"])
        power = self._injected(row, complex(p, q))
        add_terminal(self.network, "HVDC", name, bus.id, power, size)
        if _regulates(row):
            limits = (-NO_LIMIT_MVA, NO_LIMIT_MVA)
            limits = self._reactive_limits(row) if "min_q" in row else limits
            terminal = self.network.injectors[-1]
            terminal.q_min, terminal.q_max = (limit / self.base for limit in limits)
            self._voltage_control(terminal, row, bus)


def _regulates(row: Row) -> bool:
    return bool(row.get("voltage_regulator_on")) and known(row.get("target_v")) > 0


def _is_lost(row: Row) -> bool:
    """Whether the regulated bus is dead. The target is still in that bus's kV."""
    return bool(row.get("regulated_bus_id") == "" and row["regulated_element_id"] != row["id"])


def _target(row: Row) -> complex:
    return complex(known(row["target_p"]), known(row["target_q"]))
