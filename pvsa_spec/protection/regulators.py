"""Tap changers and switched shunts, which step after a delay outside their band."""

import ast
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import Problems
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.case import DeviceKind, Key, Regulation
from pvsa_spec.network.changes import ramp
from pvsa_spec.network.contingencies import member_names
from pvsa_spec.network.inventory import Device, Inventory, number
from pvsa_spec.solver.definite_time import DefiniteTime
from pvsa_spec.solver.timers import ProtectionElement, Signal, Travel
from pvsa_spec.spec.study import Study

TAP_CHANGER, SWITCHED_SHUNT = "tap changer", "switched shunt"
_SHORTEST_DELAY_S = 0.02  # with none it would step again before its last step had shown


@dataclass(frozen=True)
class Regulator:
    """One of either kind, at an operating point."""

    name: str
    device: Device
    regulation: Regulation
    delay_s: float | None
    start: float
    step: float = math.inf
    """By default it moves to the next of its positions."""

    @property
    def kind(self) -> str:
        return TAP_CHANGER if self.device.kind == DeviceKind.LINE else SWITCHED_SHUNT

    @property
    def is_stepped(self) -> bool:
        band = self.regulation
        return bool(band.positions) and 0 < band.v_min_pu <= band.v_max_pu

    @property
    def is_frozen(self) -> bool:
        return self.delay_s is None or not self.is_stepped or not self.device.on

    def elements(self, equations: Equations) -> Iterator[ProtectionElement]:
        """Yield one for the top of its band, and one for the bottom."""
        band, bus = self.regulation, ("Bus", self.regulation.bus)
        # A shunt's steps are a further susceptance at its bus.
        is_tap = self.kind == TAP_CHANGER
        target = (self.device.key, "tap") if is_tap else (("Bus", self.device.bus), "b")
        for sign, limit in ((1, band.v_max_pu), (-1, -band.v_min_pu)):
            way = -sign if band.raises_voltage else sign
            yield ProtectionElement(
                f"{self.kind} {self.name}",
                Signal(equations.address(bus, "v"), sign),
                DefiniteTime(limit, self.delay_s),
                sequence=(ramp(*target, way),),
                stage="up" if way > 0 else "down",
                asset=frozenset([self.device.key]),
                supply=bus,
                travel=Travel(self.start, way * self.step, band.positions),
            )


def place_regulators(
    study: Study, inventory: Inventory, equations: Equations, problems: Problems
) -> list[Regulator]:
    """Return the study's tap changers, and the case's own regulators."""
    found = []
    for name, changer in sorted(study.network.tap_changers.items()):
        with problems.at("network", "tap_changers", name):
            line = Translator(inventory).transformer(changer)
            assert line.far_bus is not None
            band, ends = (changer.v_min_pu, changer.v_max_pu), (changer.tap_min, changer.tap_max)
            regulation = Regulation(line.far_bus, *band, ends, raises_voltage=False)
            start = number(line.row, "tap", 1.0)
            found.append(Regulator(name, line, regulation, changer.delay_s, start, changer.step_pu))
    taken = {regulator.device.key for regulator in found}
    return found + [
        r for r in _of_the_case(study, inventory, equations) if r.device.key not in taken
    ]


def regulator_elements(
    regulators: list[Regulator], equations: Equations
) -> list[ProtectionElement]:
    return [e for each in regulators if not each.is_frozen for e in each.elements(equations)]


def _of_the_case(study: Study, inventory: Inventory, equations: Equations) -> Iterator[Regulator]:
    regulations, asked = inventory.case.regulations, study.network.case_regulators
    devices = [
        device
        for key, device in inventory.devices.items()
        if key in regulations or key[0] == "ShuntSw"
    ]
    for name, device in zip(
        member_names(devices, inventory) if devices else [], devices, strict=True
    ):
        is_tap = device.kind == DeviceKind.LINE
        delay_s = (asked.tap_delay_s if is_tap else asked.shunt_delay_s) if asked else None
        if device.key in regulations:
            start = number(device.row, "tap" if is_tap else "b")
            yield Regulator(name, device, regulations[device.key], delay_s, start)
            continue
        # ANDES's own format gives the delay too, so nothing has to be asked for.
        if delay_s is None and study.assessment.until_settled:
            delay_s = max(number(device.row, "dt", 30.0), _SHORTEST_DELAY_S)
        regulation = _andes_regulation(device, inventory)
        if len(regulation.positions) > 1:
            yield Regulator(name, device, regulation, delay_s, _susceptance(device.key, equations))


def _andes_regulation(shunt: Device, inventory: Inventory) -> Regulation:
    def listed(column: str) -> list[float]:
        cell = shunt.row.get(column)
        values = ast.literal_eval(cell) if isinstance(cell, str) else cell
        return [*np.nan_to_num(np.array(values, dtype=float, ndmin=1)).tolist()]

    steps = [b for n, b in zip(listed("ns"), listed("bs"), strict=False) for _ in range(int(n))]
    positions = np.cumsum([0.0, *steps]) * inventory.admittance_base(shunt.row, shunt.bus, "Vn")
    middle, half = number(shunt.row, "vref", 1.0), number(shunt.row, "dv", 0.05)
    return Regulation(
        shunt.bus, middle - half, middle + half, tuple(sorted(positions.tolist())), True
    )


def _susceptance(shunt: Key, equations: Equations) -> float:
    """Where ANDES's load flow left it."""
    model = next(model for model in equations.models if model.name == shunt[0])
    return float(model.inputs["beff"][model.positions[shunt[1]]])
