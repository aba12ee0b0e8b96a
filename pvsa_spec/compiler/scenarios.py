"""A scenario's operating points: one for each choice of its units' compliance and true taps."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from pvsa_spec.compiler.operating_points import OperatingPoint, initial_mode, place
from pvsa_spec.compiler.stages import NetworkStage, solved_after, solved_stages
from pvsa_spec.compiler.steadying import Tuning, steadying
from pvsa_spec.errors import NetworkError, Problems
from pvsa_spec.execution.runner import Mode, Runner
from pvsa_spec.loadflow.conditions import ConditionSolver
from pvsa_spec.network.case import Case, DeviceKind
from pvsa_spec.network.contingencies import Event, member_names
from pvsa_spec.network.inventory import Device, Inventory, number
from pvsa_spec.network.selection import machines
from pvsa_spec.network.topology import Topology
from pvsa_spec.protection.plant_taps import PlantTaps
from pvsa_spec.protection.relays import place_relays
from pvsa_spec.spec.actions import TapChange
from pvsa_spec.spec.base import Interval
from pvsa_spec.spec.study import Study
from pvsa_spec.wording import some

Position = tuple[float, ...]
"""For each factor, from 0 at the low end of its interval to 1 at the high end."""
_LEAST_EXPONENT, _NAMED = 0.05, 4


@dataclass(frozen=True)
class Factor:
    """One number of Θ that moves the operating point: a unit's compliance, or a plant's tap."""

    name: str
    device: Device
    interval: Interval
    reaches_far: bool
    """It moves reactive power in earnest. A tap that only changes its transformer's losses does
    not, nor does the compliance of a unit that is not absorbing."""

    @property
    def is_tap(self) -> bool:
        return self.device.kind == DeviceKind.PLANT

    @property
    def varies(self) -> bool:
        return self.interval.high > self.interval.low

    def value(self, position: float) -> float:
        return round(self.interval.low + position * (self.interval.high - self.interval.low), 9)


@dataclass(frozen=True)
class Scenario:
    """The study as written, under no name, or one of its scenarios."""

    name: str
    study: Study
    stages: list[NetworkStage]
    case: Case | None
    """If it has been read already."""
    factors: list[Factor]
    runner: Runner
    tuning: Tuning = field(default_factory=Tuning)

    @classmethod
    def of(
        cls, name: str, study: Study, case: Case | None, problems: Problems, runner: Runner
    ) -> "Scenario":
        stages = solved_stages(study, problems, runner, case)
        inventory = stages[-1].inventory
        factors = [*_compliances(study, inventory, problems), *_taps(study, inventory)]
        return cls(name, study, stages, case, factors, runner)

    @property
    def inventory(self) -> Inventory:
        return self.stages[-1].inventory

    @property
    def corners(self) -> list[Position]:
        """All units at one end of their interval, with all taps at one end of theirs."""
        found = (
            tuple(float(ends[factor.is_tap] and factor.varies) for factor in self.factors)
            for ends in itertools.product((True, False), repeat=2)
        )
        return [each for each in dict.fromkeys(found) if not self.is_as_written(each)]

    def is_as_written(self, position: Position) -> bool:
        pairs = zip(self.factors, position, strict=True)
        return all(f.value(at) == (self._model_tap(f) if f.is_tap else 1) for f, at in pairs)

    def as_written(self, events: list[Event], problems: Problems) -> OperatingPoint:
        taps = PlantTaps({f.name: 0.0 for f in self.factors if f.is_tap}, self._exponents)
        label, solver = self.label(None), ConditionSolver()
        point = place(label, self.study, self.stages, solver, events, problems, self.runner, taps)
        return replace(point, scenario=self.name)

    def steadied(self) -> "Scenario":
        """Return it with typical machines that stand still before any condition."""

        def mode_of(case: Case) -> Mode:
            return initial_mode(ConditionSolver().held(case), self.study, self.runner)

        tuning = steadying(self.stages[0].inventory.case, mode_of)
        return replace(self, stages=_tuned(self.stages, tuning), tuning=tuning)

    def point(self, position: Position, events: list[Event]) -> OperatingPoint:
        """Return the point at `position`. Raises `NetworkError` if there is none."""
        pairs = list(zip(self.factors, position, strict=True))
        offsets = {f.device.id: f.value(at) - self._model_tap(f) for f, at in pairs if f.is_tap}
        shares = {f.device.key: f.value(at) for f, at in pairs if not f.is_tap}
        stages, label = self._stages_with(offsets), self.label(position)
        outputs = {key: stages[-1].inventory.devices[key].power.imag for key in shares}
        solver = ConditionSolver(
            {key: shares[key] * q for key, q in outputs.items() if q < 0 and shares[key] < 1}
        )
        if min(shares.values(), default=1) < 1:
            lax = solved_after(stages[-1].inventory, (), solver, self.runner)
            stages = [*stages, NetworkStage(self._told(pairs, is_tap=False), (), lax)]
        taps, problems = PlantTaps(offsets, self._exponents), Problems(self.study)
        point = place(
            label, self.study, stages, solver, events, problems, self.runner, taps, shares
        )
        return replace(point, scenario=self.name, position=position)

    def label(self, position: Position | None) -> str:
        pairs = list(zip(self.factors, position or (), strict=False))
        parts = (self._told(pairs, is_tap) for is_tap in (True, False))
        return ", ".join(filter(None, [self.name and f"scenario {self.name}", *parts]))

    def gap(self, position: Position, error: NetworkError) -> str:
        """Say why a position has no operating point."""
        cause = str(error).partition(":")[0].partition(". ")[0]
        return f"At {self.label(position)}, {cause}. Narrow that interval."

    @staticmethod
    def _told(pairs: list[tuple[Factor, float]], is_tap: bool) -> str:
        """Name the lowest value of one kind of factor, and those that depart from it."""
        pairs = [(factor, at) for factor, at in pairs if factor.is_tap == is_tap]
        if not pairs:
            return ""
        first, lowest = min(pairs, key=lambda pair: pair[1] + 2 * (not pair[0].varies))
        text = {0.0: "low taps", 1.0: "high taps"}.get(lowest, "middle taps")
        if not is_tap:
            text = f"compliance {first.value(lowest):g}" * (first.value(lowest) < 1)
        if others := [(f, at) for f, at in pairs if at > lowest]:
            level = "higher" if is_tap else f"{others[0][0].value(others[0][1]):g}"
            text += f" but {level} at {some([factor.name for factor, _ in others], _NAMED)}"
        return text

    def _model_tap(self, factor: Factor) -> float:
        return round(number(self.inventory.evacuation(factor.device).row, "tap", 1.0), 9)

    def _stages_with(self, offsets: dict[str, float]) -> list[NetworkStage]:
        """Solve the conditions again, as if the study had given the true taps all along."""
        if not any(offsets.values()):
            return self.stages
        study, plants = self.study, dict(self.study.network.plants)
        for name, offset in offsets.items():
            old = plants[name].transformer
            new = old.model_copy(update={"tap": old.tap + offset})
            plants[name] = plants[name].model_copy(update={"transformer": new})
        conditions = {
            name: [
                action.model_copy(update={"tap": action.tap + offsets.get(action.plant or "", 0)})
                if isinstance(action, TapChange)
                else action
                for action in actions
            ]
            for name, actions in study.conditions.items()
        }
        network = study.network.model_copy(update={"plants": plants})
        moved = study.model_copy(update={"network": network, "conditions": conditions})
        return _tuned(solved_stages(moved, Problems(study), self.runner, self.case), self.tuning)

    @cached_property
    def _exponents(self) -> dict[str, float]:
        """Fitted to the load flow at the low end of each range, or else at its high end."""
        ends = {
            f.name: (f.device.bus, tap, f.interval[f.interval.low == tap])
            for f in self.factors
            if f.is_tap and f.interval != (tap := self._model_tap(f), tap)
        }
        try:
            moved = self._stages_with({n: end - tap for n, (_, tap, end) in ends.items()})
        except NetworkError:
            return {}  # that corner is reported as a gap
        before, after = self.inventory.voltage, moved[-1].inventory.voltage
        return {
            name: max(math.log(abs(after(bus) / before(bus)), tap / end), _LEAST_EXPONENT)
            for name, (bus, tap, end) in ends.items()
        }


def _tuned(stages: list[NetworkStage], tuning: Tuning) -> list[NetworkStage]:
    if tuning == Tuning():
        return stages
    cases = (tuning.applied(stage.inventory.case) for stage in stages)
    groups = stages[0].inventory.topology.groups
    return [
        replace(stage, inventory=Inventory(case, Topology.of(case, groups)))
        for stage, case in zip(stages, cases, strict=True)
    ]


def _compliances(study: Study, inventory: Inventory, problems: Problems) -> list[Factor]:
    if compliance := study.uncertainty.compliance:
        with problems.at("uncertainty", "compliance"):
            units = machines(inventory, compliance.select)
            named = zip(member_names(units, inventory), units, strict=True)
            return [Factor(name, u, compliance.share, u.power.imag < 0) for name, u in named]
    return []


def _taps(study: Study, inventory: Inventory) -> list[Factor]:
    """The range of a plant's tap takes in that of every relay on its collector."""
    ranges: dict[str, list[float]] = {}
    relays = (
        place_relays(study, inventory, Problems(study), PlantTaps()) if study.network.plants else []
    )
    for relay in relays:
        measurement = relay.measurement
        if relay.bus != relay.grid_bus and measurement.tap and isinstance(relay.tap, Interval):
            ranges.setdefault(measurement.plant or "", []).extend(relay.tap)
    stepped, found = {changer.plant for changer in study.network.tap_changers.values()}, []
    for name, ends in sorted(ranges.items()):
        plant = inventory.named(DeviceKind.PLANT, name)[0]
        reaches_far = name in stepped or study.network.plants[name].control == "voltage"
        found.append(Factor(name, plant, Interval(min(ends), max(ends)), reaches_far))
    return found
