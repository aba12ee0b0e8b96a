"""Textbook dynamic models, by fuel, for units whose own are not known.

Machine constants lie in the ranges of Kundur, *Power System Stability and Control*, tables 3.2
and 4.2. Those of steam units are his two-area machine's (example 12.6).
"""

import cmath
from dataclasses import dataclass
from itertools import pairwise

from pvsa_spec.errors import InputError
from pvsa_spec.importers.dynamics.units import Role, Unit, UnitPart
from pvsa_spec.network.case import CONVERTER, ConverterMode, CoverageStatus, Row
from pvsa_spec.spec.source import Typical
from pvsa_spec.spec.study import Study

Values = dict[str, float]

_ROUND_ROTOR = {
    "inertia_s": 4.0,
    "damping_pu": 2.0,
    "xd_pu": 1.8,
    "xq_pu": 1.7,
    "xd_transient_pu": 0.3,
    "xq_transient_pu": 0.55,
    "x_subtransient_pu": 0.25,
    "x_leakage_pu": 0.2,
    "td_transient_s": 8.0,
    "tq_transient_s": 0.4,
    "td_subtransient_s": 0.03,
    "tq_subtransient_s": 0.05,
}
_SALIENT_POLE = _ROUND_ROTOR | {
    "inertia_s": 3.0,
    "xd_pu": 1.0,
    "xq_pu": 0.65,
    "x_leakage_pu": 0.15,
    "td_transient_s": 6.0,
}
_REHEAT = {
    "droop_pu": 0.05,
    "tau_s": 0.5,
    "lead_s": 2.1,
    "lag_s": 7.0,
    "valve_min_pu": 0.0,
    "valve_max_pu": 1.0,
}
MACHINES = {
    "steam": _ROUND_ROTOR,
    "nuclear": _ROUND_ROTOR | {"inertia_s": 5.0},
    "gas": _ROUND_ROTOR | {"inertia_s": 5.0},
    "hydro": _SALIENT_POLE,
}
GOVERNORS = {
    "steam": _REHEAT,
    "nuclear": _REHEAT,
    "gas": _REHEAT | {"lead_s": 1.0, "lag_s": 2.0},
    "hydro": _REHEAT | {"lead_s": 5.0, "lag_s": 38.0},
}
EXCITER = {
    "gain_pu": 100.0,
    "lead_s": 1.0,
    "lag_s": 10.0,
    "tau_s": 0.1,
    "field_min_pu": -3.0,
    "field_max_pu": 5.0,
}
FUELS = {
    "steam": ("coal", "lignite", "thermal", "biomass", "wood", "refuse", "geothermal", "unknown"),
    "nuclear": ("nuclear",),
    "gas": ("ng", "gas", "oil", "dfo", "rfo", "jetfuel"),
    "hydro": ("hydro", "hydrops"),
    "inverter": ("wind", "solar", "storage", "ess", "battery", "renewable"),
}
"""By kind of plant. Any other fuel counts as steam."""
_KINDS = {fuel: kind for kind, fuels in FUELS.items() for fuel in fuels}
_HEADROOM_PU = 0.05
_CONVERTERS_ABOVE_PU = 0.75
"""A converter cannot keep its power below 0.7 pu, where some files have a bus."""


@dataclass(frozen=True)
class Recipe:
    """The typical values of one unit, after the study's changes."""

    kind: str
    machine: Values
    exciter: Values | None
    governor: Values | None
    control: str


class TypicalModels:
    """Builds the stand-in parts of units."""

    def __init__(self, study: Study, frequency_hz: float) -> None:
        self._study, self._frequency_hz = study, frequency_hz
        self._recipes: dict[tuple[str, ...], Recipe] = {}

    def whole_unit(self, unit: Unit) -> list[UnitPart]:
        """A converter for an inverter plant. Otherwise a machine, an exciter and a governor."""
        if self._recipe(unit).kind == "inverter":
            return [self.converter(unit)]
        machine = self.machine(unit)
        controllers = (self.exciter(unit, machine.row), self.governor(unit, machine.row))
        return [machine, *(part for part in controllers if part)]

    def is_tunable(self, unit: Unit) -> bool:
        """Whether the unit is typical throughout, and the study changes none of its values."""
        changes = (c for c in self._study.network.typical.values() if unit.meets(c.select))
        models = [part.model for part in unit.parts if part.status == CoverageStatus.TYPICAL]
        return models[:2] == ["GENROU", "SEXS"] and not any(map(_sets_values, changes))

    def converter(self, unit: Unit) -> UnitPart:
        control = self._recipe(unit).control
        row = {
            "idx": f"Converter_{unit.row['idx']}",
            "bus": unit.bus,
            # Its rating is its current limit, which must not bind at the start.
            "Sn": max(unit.rating_mva, 1.1 * abs(unit.output) * unit.base_mva / unit.row["v0"]),
            "p0": unit.output.real,
            "q0": unit.output.imag,
            "mode": ConverterMode.of(control),
            # Restoring power at once would make a weak area with much wind collapse by itself.
            "Tp": 2.0,
        }
        return UnitPart(
            CONVERTER, Role.MACHINE, CONVERTER, row, CoverageStatus.TYPICAL, f"in {control} control"
        )

    def source(self, unit: Unit) -> UnitPart:
        row = {
            "idx": f"Source_{unit.row['idx']}",
            "bus": unit.bus,
            "gen": unit.row["idx"],
            "Sn": unit.rating_mva,
            "ra": 0.0,
            "xs": self._recipe(unit).machine["xd_transient_pu"],
        }
        detail = "a constant voltage behind its transient reactance"
        return UnitPart("Source", Role.MACHINE, "Source", row, CoverageStatus.TYPICAL, detail)

    def algebraic(self, unit: Unit) -> UnitPart:
        """An inverter plant holds no voltage of its own, so it does not become a source."""
        return self.converter(unit) if self._recipe(unit).kind == "inverter" else self.source(unit)

    def machine(self, unit: Unit) -> UnitPart:
        values = self._recipe(unit).machine
        row = {
            "idx": f"GENROU_{unit.row['idx']}",
            "bus": unit.bus,
            "gen": unit.row["idx"],
            "Sn": unit.rating_mva,
            "Vn": unit.kv,
            "fn": self._frequency_hz,
            "M": 2 * values["inertia_s"],
            "D": values["damping_pu"],
            "xd": values["xd_pu"],
            "xq": values["xq_pu"],
            "xd1": values["xd_transient_pu"],
            "xq1": values["xq_transient_pu"],
            "xd2": values["x_subtransient_pu"],
            "xq2": values["x_subtransient_pu"],
            "xl": values["x_leakage_pu"],
            "Td10": values["td_transient_s"],
            "Tq10": values["tq_transient_s"],
            "Td20": values["td_subtransient_s"],
            "Tq20": values["tq_subtransient_s"],
        }
        return UnitPart(
            "GENROU", Role.MACHINE, "GENROU", row, CoverageStatus.TYPICAL, self._detail(unit)
        )

    def exciter(self, unit: Unit, machine: Row) -> UnitPart | None:
        values = self._recipe(unit).exciter
        if values is None:
            return None
        field = field_voltage(unit, machine)
        row = {
            "idx": f"SEXS_{machine['idx']}",
            "syn": machine["idx"],
            "K": values["gain_pu"],
            "TATB": values["lead_s"] / values["lag_s"],
            "TB": values["lag_s"],
            "TE": values["tau_s"],
            "EMIN": min(values["field_min_pu"], field - _HEADROOM_PU),
            "EMAX": max(values["field_max_pu"], field + _HEADROOM_PU),
        }
        return UnitPart(
            "SEXS", Role.EXCITER, "SEXS", row, CoverageStatus.TYPICAL, self._detail(unit)
        )

    def governor(self, unit: Unit, machine: Row) -> UnitPart | None:
        """Condensers and pumps have no governor."""
        values = self._recipe(unit).governor
        if values is None or unit.output.real <= 1e-6:
            return None
        power = mechanical_power(unit, machine)
        row = {
            "idx": f"TGOV1_{machine['idx']}",
            "syn": machine["idx"],
            "R": values["droop_pu"],
            "T1": values["tau_s"],
            "T2": values["lead_s"],
            "T3": values["lag_s"],
            "VMIN": min(values["valve_min_pu"], power - _HEADROOM_PU),
            "VMAX": max(values["valve_max_pu"], power + _HEADROOM_PU),
        }
        return UnitPart(
            "TGOV1", Role.GOVERNOR, "TGOV1", row, CoverageStatus.TYPICAL, self._detail(unit)
        )

    def _detail(self, unit: Unit) -> str:
        kind = self._recipe(unit).kind
        return f"textbook values for a {'steam' if kind == 'inverter' else kind} unit"

    def _recipe(self, unit: Unit) -> Recipe:
        kind = _KINDS.get((unit.fuel or "unknown").lower(), "steam")
        changes = {k: v for k, v in self._study.network.typical.items() if unit.meets(v.select)}
        # An exciter would lend the grid a support that the file says it does not get.
        is_sound = unit.row.get("v0", 1.0) > _CONVERTERS_ABOVE_PU
        if (
            unit.keeps_q
            and is_sound
            and not any(c.fuel or _sets_values(c) for c in changes.values())
        ):
            kind = "inverter"
        key = (kind, *changes)
        if key not in self._recipes:
            self._recipes[key] = _changed(kind, list(changes.values()))
            if fault := _disorder(self._recipes[key].machine):
                place = ("network", "typical", list(changes)[-1], "machine")
                raise InputError(self._study.problem(place, f"for a {kind} unit, {fault}"))
        return self._recipes[key]


def _sets_values(change: Typical) -> bool:
    plain = Typical()
    return (change.machine, change.exciter, change.governor) != (
        plain.machine,
        plain.exciter,
        plain.governor,
    )


def _changed(kind: str, changes: list[Typical]) -> Recipe:
    synchronous = kind if kind in MACHINES else "steam"
    machine, control = dict(MACHINES[synchronous]), "fixed_pf"
    defaults = {"exciter": EXCITER, "governor": GOVERNORS[synchronous]}
    parts: dict[str, Values | None] = dict(defaults)
    for change in changes:
        machine |= change.machine.model_dump(exclude_none=True)
        control = change.control or control
        for name, given in (("exciter", change.exciter), ("governor", change.governor)):
            if isinstance(given, str):
                parts[name] = None
            elif values := given.model_dump(exclude_none=True):
                parts[name] = (parts[name] or defaults[name]) | values
    return Recipe(kind, machine, parts["exciter"], parts["governor"], control)


def _disorder(machine: Values) -> str | None:
    """Say which reactances are out of the order that every real machine has."""
    for axis in "dq":
        order = (f"x{axis}_pu", f"x{axis}_transient_pu", "x_subtransient_pu", "x_leakage_pu")
        for upper, lower in pairwise(order):
            if machine[upper] <= machine[lower]:
                return (
                    f"{upper} is {machine[upper]:g} and {lower} is {machine[lower]:g}. "
                    "Make the first exceed the second."
                )
    return None


def _terminal(unit: Unit, machine: Row) -> tuple[float, complex]:
    """The voltage, and the current on the machine's rating."""
    v = unit.row.get("v0", 1.0)
    return v, (unit.output * unit.base_mva / machine.get("Sn", 100) / v).conjugate()


def field_voltage(unit: Unit, machine: Row) -> float:
    """Efd = |Eq| + (xd − xq) Id at the solved state, without saturation."""
    v, current = _terminal(unit, machine)
    xd, xq = machine.get("xd", 1.9), machine.get("xq", 1.7)
    behind_xq = v + complex(machine.get("ra", 0), xq) * current
    direct = -(current * cmath.exp(-1j * cmath.phase(behind_xq))).imag
    return float(abs(behind_xq) + (xd - xq) * direct)


def mechanical_power(unit: Unit, machine: Row) -> float:
    """Output plus stator loss at the solved state, on the machine's rating."""
    v, current = _terminal(unit, machine)
    return float(v * current.real + machine.get("ra", 0) * abs(current) ** 2)
