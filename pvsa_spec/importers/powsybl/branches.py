"""Lines, switches and transformers, from PowSybl's tables.

PowSybl's branch is ours: an ideal transformer at side 1, then ohms and siemens at side 2's voltage.
"""

import math
from collections import defaultdict

from pvsa_spec.importers.open_ends import add_branch
from pvsa_spec.importers.powsybl.buses import Buses, known
from pvsa_spec.network.bus_branch import NO_LIMIT_MVA, TIE_X_PU, Branch, Bus, Injector, Load
from pvsa_spec.network.case import Regulation, Row

End = tuple[Bus | None, bool]
_LEG = {"": "", "ONE": "1", "TWO": "2", "THREE": "3"}


class BranchReader:
    def __init__(self, buses: Buses) -> None:
        self.buses, self.tables, self.network = buses, buses.tables, buses.network
        self._changers = {(r["id"], _LEG[r["side"]]): r for r in self.tables["ratio_tap_changers"]}
        self._steps: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        for step in self.tables["ratio_tap_changer_steps"]:
            self._steps[step["id"], _LEG[step["side"]]][step["position"]] = step["rho"]
        self._amperes = {
            (row["element_id"], row["side"]): known(row["value"])
            for row in self.tables["loading_limits"]
            if row["type"] == "CURRENT" and row["acceptable_duration"] == -1
        }

    def read(self) -> None:
        for row in self.tables["lines"]:
            shunts = (_complex(row, "g1", "b1"), _complex(row, "g2", "b2"))
            self._add(row, self.buses.of(row, "1"), self.buses.of(row, "2"), _ohms(row), *shunts)
        for row in self.tables["2_windings_transformers"]:
            self._winding(row, "", self.buses.of(row, "1"), self.buses.of(row, "2"))
        self._borders()
        is_cgmes = self.tables.format == "cgmes"
        for row in self.tables["switches"]:
            one, other = (self.buses.plain(row[f"bus_breaker_bus{k}_id"]) for k in "12")
            is_closed = not row["open"] and not self.buses.is_out_of_service(row)
            if one and other and one is not other:
                row = row | {"name": ""} if is_cgmes else row
                self._add(row, (one, is_closed), (other, is_closed), 0j)
        stars = self.tables["3_windings_transformers"]
        for row in sorted(stars, key=lambda row: row["id"]) if is_cgmes else stars:
            self._star(row)

    def _add(
        self,
        row: Row,
        one: End,
        other: End,
        ohms: complex,
        siemens_1: complex = 0j,
        siemens_2: complex = 0j,
        turns: tuple[float, float] | None = None,
        id: str | None = None,
    ) -> Branch | None:
        """`turns` are a transformer's ratio of kV at side 2 to kV at side 1, and its degrees."""
        if not (one[0] or other[0]):
            return None
        # An end that no closing would bring to a bus gets a dead one, which is dropped later.
        start, end = (
            bus or self._dead_end(row, side)
            for side, (bus, _) in zip("12", (one, other), strict=True)
        )
        base = end.kv**2 / self.network.base_mva
        rho, degrees = turns or (1.0, 0.0)
        branch = Branch(
            start.id,
            end.id,
            id or self.buses.device_id("branch", frozenset((start.id, end.id)), row),
            ohms / base if abs(ohms / base) >= TIE_X_PU else TIE_X_PU * 1j,
            siemens_1 * base,
            siemens_2 * base,
            end.kv / start.kv / rho,
            -math.radians(degrees),
            is_transformer=turns is not None,
        )
        amperes = self._amperes.get((row["id"], "ONE")) or self._amperes.get((row["id"], "NONE"), 0)
        branch.rating_mva = math.sqrt(3) * start.kv * amperes / 1000
        add_branch(self.network, branch, (one[1], other[1]))
        return branch

    def _dead_end(self, row: Row, side: str) -> Bus:
        level = row.get(f"voltage_level{side}_id") or row["voltage_level_id"]
        bus = self.buses.add(f"end of {row['id']}", level)
        bus.is_internal = True
        return bus

    def _winding(self, row: Row, leg: str, one: End, other: End, id: str | None = None) -> None:
        ohms, siemens = (
            _complex(row, *(f"{name}{leg}_at_current_tap" for name in pair))
            for pair in ("rx", "gb")
        )
        turns = (row[f"rho{leg}"], row[f"alpha{leg}"])
        branch = self._add(row, one, other, ohms, siemens, 0j, turns, id)
        if branch and (changer := self._changers.get((row["id"], leg))):
            branch.regulation = self._regulation(changer, row, leg, branch, one, other)

    def _regulation(
        self, changer: Row, row: Row, leg: str, branch: Branch, one: End, other: End
    ) -> Regulation | None:
        target = changer["regulating_bus_id"]
        own = {row[f"bus{leg or 1}_id"]: one[0]} | ({} if leg else {row["bus2_id"]: other[0]})
        bus = own.get(target) or self.buses.merged(target)
        if not (target and bus and changer["regulating"] and known(changer["target_v"])):
            return None
        steps = self._steps[row["id"], leg]
        positions = sorted({branch.tap * steps[changer["tap"]] / rho for rho in steps.values()})
        return Regulation(bus.id, *band(changer, bus), tuple(positions), bus is one[0])

    def _star(self, row: Row) -> None:
        ends = {leg: self.buses.of(row, leg) for leg in "123"}
        names = [str(bus.id) for bus, _ in ends.values() if bus]
        named = row | {"name": ""} if self.tables.format == "cgmes" else row
        id = self.buses.device_id("star", frozenset(names), named)
        name = f"star of {'-'.join(names)} {id}"
        point = self.buses.add_star_point(row["voltage_level1_id"], name, row["rated_u0"])
        is_live = any(is_on for _, is_on in ends.values())
        for leg, end in ends.items():
            of_leg = row | {"voltage_level1_id": row[f"voltage_level{leg}_id"]}
            self._winding(of_leg, leg, end, (point, is_live), id)

    def _borders(self) -> None:
        """A half line has its charging at the network's end. UCTE names the node between two."""
        halves, is_ucte = self.tables.by_id("boundary_lines"), self.tables.format == "ucte"
        for tie in () if is_ucte else self.tables["tie_lines"]:
            one, other = (halves.pop(tie[f"boundary_line{k}_id"]) for k in "12")
            levels = {
                f"voltage_level{k}_id": r["voltage_level_id"] for k, r in ((1, one), (2, other))
            }
            shunts = (_complex(one, "g", "b"), _complex(other, "g", "b"))
            ends = (self.buses.of(one), self.buses.of(other))
            self._add(tie | levels, *ends, _ohms(one) + _ohms(other), *shunts)
        generation, nodes = self.tables.by_id("boundary_lines_generation"), dict[str, Bus]()
        for row in halves.values():
            key = row["pairing_key"] if is_ucte else f"border {row['id']}"
            row = row if is_ucte else row | {"name": ""}
            if key not in nodes:
                nodes[key] = self.buses.add(key, row["voltage_level_id"])
                nodes[key].is_internal = not is_ucte
                nodes[key].area = len(self.tables["areas"]) + 1 if is_ucte else nodes[key].area
                self._exchange(nodes[key], row, generation.get(row["id"]))
            near, is_on = self.buses.of(row)
            self._add(row, (near, is_on), (nodes[key], is_on), _ohms(row), _complex(row, "g", "b"))

    def _exchange(self, bus: Bus, row: Row, unit: Row | None) -> None:
        """What lies beyond a border."""
        base, id = self.network.base_mva, "1" if self.tables.format == "ucte" else row["id"]
        drawn = _complex(row, "p0", "q0")
        if unit and unit["voltage_regulator_on"]:
            p, low = known(unit["target_p"]) / base, known(unit["min_q"], -NO_LIMIT_MVA) / base
            high = known(unit["max_q"], NO_LIMIT_MVA) / base
            source = Injector(bus.id, id, p, 0.0, low, high, base, v_set=unit["target_v"] / bus.kv)
            self.network.injectors.append(source)
        elif unit:
            drawn -= _complex(unit, "target_p", "target_q")
        if drawn or self.tables.format != "ucte":
            self.network.loads.append(Load(bus.id, id, drawn / base))


def band(row: Row, bus: Bus) -> tuple[float, float]:
    """The voltages between which a tap changer or a switched shunt rests, in pu."""
    half = known(row["target_deadband"]) / 2
    return (row["target_v"] - half) / bus.kv, (row["target_v"] + half) / bus.kv


def _ohms(row: Row) -> complex:
    return _complex(row, "r", "x")


def _complex(row: Row, real: str, imaginary: str) -> complex:
    return complex(known(row[real]), known(row[imaginary]))
