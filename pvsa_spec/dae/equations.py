"""A mode's DAE, E w' = F(w), as plain data that any process can evaluate without ANDES."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.limiters import Rule
from pvsa_spec.network.case import Key
from pvsa_spec.network.pi_section import admittances
from pvsa_spec.network.topology import Topology

_FOLLOW_FREQUENCY = ("FreqMeasurement", "PhasorMeasurement", "PLL", "PSS", "TurbineGov")
"""ANDES's groups whose states follow an angle or a speed."""


class Function(NamedTuple):
    """A generated function, and what each item of its result is."""

    name: str
    arguments: tuple[str, ...]
    results: tuple[Any, ...]


@dataclass(frozen=True)
class DeviceModel:
    """All devices of one ANDES model."""

    name: str
    group: str
    positions: dict[int | str, int]
    source: str
    """ANDES's generated functions."""
    inputs: dict[str, Any]
    """Parameters, services and flags at the operating point: [device] or scalar."""
    addresses: dict[str, Ints]
    """Where each variable, and its equation, is in w."""
    own: frozenset[str]
    residuals: tuple[Function, ...]
    """Results are variable names, or None for an equation that is identically 0."""
    derivatives: tuple[Function, ...]
    """Results are (equation, variable)."""
    rules: tuple[Rule, ...]
    hidden: dict[str, tuple[str, ...]]
    """Per variable, the equations that it reaches through services, which ANDES leaves out."""
    moving_limits: dict[str, tuple[str, ...]]
    """Per state, the variables that move its anti-windup limits."""

    @property
    def entries(self) -> list[tuple[str, str]]:
        """(equation, variable) of every Jacobian entry, in the order of evaluation."""
        stated = [entry for function in self.derivatives for entry in function.results]
        return stated + [(row, column) for column, rows in self.hidden.items() for row in rows]


@dataclass(frozen=True)
class Branches:
    """Lines and transformers as π sections, with the tap on the first end."""

    positions: dict[int | str, int]
    ends: Ints
    """[2, branch]"""
    series: Any
    shunts: Any
    """[2, branch]"""
    tap: Floats
    shift: Floats
    status: Floats

    def stamps(self, which: Any, status: Any, tap: Any) -> Any:
        """Return the admittances (11, 12, 21, 22) of branches `which`: [4, branch]."""
        near, far = self.shunts[:, which]
        return status * admittances(self.series[which], near, far, tap, self.shift[which])


@dataclass(frozen=True)
class Demands:
    """Loads and fixed shunts. Each draws P and Q as a quadratic in its bus voltage."""

    positions: dict[Key, int]
    bus: Ints
    coefficients: Floats
    """[6, device]: 1, V and V² of P, then of Q."""
    status: Floats


@dataclass(frozen=True, eq=False)
class Equations:
    """The DAE at an operating point. w is states, bus angles, bus voltages, then the rest."""

    start: Floats
    mass: Floats
    """The diagonal of E."""
    states: int
    names: list[str]
    models: tuple[DeviceModel, ...]
    branches: Branches
    demands: Demands
    topology: Topology

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def buses(self) -> int:
        return len(self.topology.buses)

    @property
    def angles(self) -> slice:
        return slice(self.states, self.states + self.buses)

    @property
    def voltages(self) -> slice:
        return slice(self.states + self.buses, self.states + 2 * self.buses)

    @property
    def machines(self) -> list[DeviceModel]:
        return [model for model in self.models if model.group == "SynGen"]

    @cached_property
    def impulsive(self) -> Bools:
        """States with no time constant. In a filter they can take an impulse at a jump."""
        return np.asarray((np.arange(self.size) < self.states) & (self.mass == 0))

    @cached_property
    def comes_to_rest(self) -> Bools:
        """The states that stand still in a steady state, even if its frequency drifts."""
        resting = self.mass > 0
        for model in self.models:
            for name in model.own:
                if model.group in _FOLLOW_FREQUENCY or name in ("delta", "omega"):
                    resting[model.addresses[name]] = False
        return np.asarray(resting)

    @cached_property
    def unused(self) -> list[int]:
        """ANDES keeps a nameless slot, with no equation, where only some loads are replaced."""
        return [address for address, name in enumerate(self.names) if not name]

    def address(self, device: Key, variable: str) -> int:
        """Return where a variable is in w. A bus has `a` and `v`."""
        if device[0] == "Bus":
            part = self.angles if variable == "a" else self.voltages
            return int(part.start + self.topology.buses[device[1]])
        model = next(model for model in self.models if model.name == device[0])
        return int(model.addresses[variable][model.positions[device[1]]])

    @cached_property
    def admittance_pattern(self) -> "Pattern":
        """Entries of the bus admittance matrix: four per branch, then the diagonal."""
        (near, far), every = self.branches.ends, np.arange(self.buses)
        rows = np.concatenate([near, near, far, far, every])
        return Pattern.of(rows, np.concatenate([near, far, near, far, every]), self.buses)

    @property
    def jacobian_entries(self) -> int:
        """How many ∂F/∂w has. Its pattern also keeps places for the limits that move."""
        limits = (
            len(m.addresses[s]) * len(v) for m in self.models for s, v in m.moving_limits.items()
        )
        slots = self.jacobian_pattern.slots
        return len(np.union1d(slots[: len(slots) - self.size - sum(limits)], slots[-self.size :]))

    @cached_property
    def jacobian_pattern(self) -> "Pattern":
        """Entries of ∂F/∂w: the network's four blocks, each model's, limits', the diagonal."""
        network, a, v = self.admittance_pattern, self.angles.start, self.voltages.start
        rows = [network.rows + offset for offset in (a, a, v, v)]
        columns = [network.columns + offset for offset in (a, v, a, v)]
        for model in self.models:
            rows += [model.addresses[row] for row, _ in model.entries]
            columns += [model.addresses[column] for _, column in model.entries]
        for model in self.models:
            for state, variables in model.moving_limits.items():
                rows += [model.addresses[state]] * len(variables)
                columns += [model.addresses[variable] for variable in variables]
        every = [np.arange(self.size)]
        return Pattern.of(np.concatenate(rows + every), np.concatenate(columns + every), self.size)


class Pattern(NamedTuple):
    """A sparse pattern by rows. `slots` says where each of the entries given to `of` lands."""

    starts: Ints
    rows: Ints
    columns: Ints
    slots: Ints

    @classmethod
    def of(cls, rows: Ints, columns: Ints, size: int) -> "Pattern":
        places, slots = np.unique(rows.astype(np.int64) * size + columns, return_inverse=True)
        rows, columns = np.divmod(places, size)
        return cls(np.searchsorted(rows, np.arange(size + 1)), rows, columns, slots)

    def places(self, rows: Ints, columns: Ints) -> Ints:
        """Return where these entries are."""
        size = len(self.starts)
        return np.asarray(np.searchsorted(self.rows * size + self.columns, rows * size + columns))
