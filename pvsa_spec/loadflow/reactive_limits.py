"""Power flows of a case's tables, with reactive limits where they apply."""

from collections import defaultdict
from typing import Any

import numpy as np

from pvsa_spec.errors import NetworkError
from pvsa_spec.models.system import System, build_system, solve_flow
from pvsa_spec.network.case import CONVERTER, BusName, Case, Key, Row
from pvsa_spec.network.inventory import number

_SLACK_PU = 1e-6
_ROUNDS_TOGETHER, _MOST_ROUNDS = 10, 200
# What a condition can change without adding or removing a row.
_SETTINGS = {
    "Bus": ("v0", "a0"),
    "PQ": ("p0", "q0"),
    "PV": ("p0", "q0", "v0"),
    "Slack": ("p0", "q0", "v0"),
    "Line": ("u", "tap"),
    "Shunt": ("u", "g", "b"),
    "ShuntSw": ("u",),
    CONVERTER: ("p0", "q0", "mode", "vref"),
    "Injection": ("p", "q"),
}


class FlowSolver:
    """Solves a case again and again as it is edited, and writes each solution into its tables."""

    def __init__(self) -> None:
        self._system: System = None
        self._layout: object = None

    def solve(self, case: Case, limits: dict[Key, tuple[float, float]]) -> None:
        """Solve `case`, keeping the generators in `limits` within their reactive range."""
        buses = _regulated_buses(case, limits)
        system = self._loaded(case)
        for count in range(_MOST_ROUNDS):
            for bus in buses:
                bus.impose(system.PV)
            solve_flow(system)
            _warm_start(system)
            moves = [(*bus.review(system.PV), bus) for bus in buses]
            moves = [move for move in moves if move[0] > _SLACK_PU]
            if not moves:
                break
            # Buses that switch together can cycle. From then on only the worst one switches.
            for _, side, bus in (
                moves if count < _ROUNDS_TOGETHER else [max(moves, key=lambda m: m[0])]
            ):
                bus.side = side
        else:
            raise NetworkError(
                "the reactive limits do not settle. Check the generators' limits and set points."
            )
        store_solution(system, case)
        for bus in buses:
            bus.share_out(system.PV)

    def _loaded(self, case: Case) -> System:
        layout = {model: [row.get("idx") for row in rows] for model, rows in case.tables.items()}
        if layout != self._layout:
            self._system, self._layout = build_system(case, flow_only=True), layout
            return self._system
        for name, columns in _SETTINGS.items():
            model = self._system.models["ConverterFlow" if name == CONVERTER else name]
            for column in columns if model.n else ():
                parameter = getattr(model, column)
                values = [number(row, column, parameter.default) for row in case.tables[name]]
                parameter.v[:] = np.array(values) * parameter.pu_coeff
            model.ue.v[:] = model.u.v
        return self._system


def store_solution(system: System, case: Case) -> None:
    """Write the solved voltages and generator outputs into the tables."""
    results = {
        "Bus": {"v0": system.Bus.v.v, "a0": system.Bus.a.v},
        "PV": {"q0": system.PV.q.v},
        "Slack": {"p0": system.Slack.p.v, "q0": system.Slack.q.v},
    }
    for model, columns in results.items():
        for column, values in columns.items():
            for row, value in zip(case.tables.get(model, ()), values, strict=True):
                row[column] = float(value)


def _warm_start(system: System) -> None:
    system.Bus.v0.v[:], system.Bus.a0.v[:] = system.Bus.v.v, system.Bus.a.v
    system.PV.q0.v[:] = system.PV.q.v


class _RegulatedBus:
    """The generators of one bus, which regulate together or sit at a limit together."""

    def __init__(self, units: list[tuple[int, Row, tuple[float, float]]]) -> None:
        self.places = [place for place, _, _ in units]
        self.rows = [row for _, row, _ in units]
        self.lowest, self.highest = np.array([limits for _, _, limits in units]).T
        self.before = np.array([number(row, "q0") for row in self.rows])
        self.set_point = number(self.rows[0], "v0", 1.0)
        self.side = 0

    def impose(self, generators: Any) -> None:
        """ANDES holds a unit at `qmin` when its flag `zl` is up. One unit is left to regulate."""
        held = np.ones(len(self.places))
        held[0] = self.side != 0
        generators.qlim.zl[self.places], generators.qlim.zi[self.places] = held, 1 - held
        generators.qmin.v[self.places] = (self.before, self.highest, self.lowest)[self.side]
        generators.v0.v[self.places] = (
            generators.v.v[self.places[0]] if self.side else self.set_point
        )

    def review(self, generators: Any) -> tuple[float, int]:
        """Return how far the solution contradicts the bus's side, and the side that it calls for.

        A bus belongs at its lowest output only above its set point, and at its highest only below.
        """
        if self.side:
            return self.side * (generators.v.v[self.places[0]] - self.set_point), 0
        total = generators.q.v[self.places].sum()
        return max((total - self.highest.sum(), 1), (self.lowest.sum() - total, -1))

    def share_out(self, generators: Any) -> None:
        """Spread the bus's change over its units, in proportion to the room that each has."""
        change = (
            generators.q.v[self.places].sum() - self.before.clip(self.lowest, self.highest).sum()
        )
        start = self.before.clip(self.lowest, self.highest)
        headroom = np.abs((self.highest if change > 0 else self.lowest) - start) + 1e-12
        for row, output in zip(self.rows, start + change * headroom / headroom.sum(), strict=True):
            row["q0"] = float(output)


def _regulated_buses(case: Case, limits: dict[Key, tuple[float, float]]) -> list[_RegulatedBus]:
    units: dict[BusName, list[tuple[int, Row, tuple[float, float]]]] = defaultdict(list)
    for place, row in enumerate(case.tables.get("PV", ())):
        units[row["bus"]].append((place, row, limits.get(("PV", row["idx"]), (-999.0, 999.0))))
    for row in case.tables.get("Slack", ()):
        units.pop(row["bus"], None)
    return [
        _RegulatedBus(at_bus)
        for at_bus in units.values()
        if any(("PV", row["idx"]) in limits for _, row, _ in at_bus)
    ]
