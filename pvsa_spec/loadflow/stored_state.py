"""The operating point of an imported network: its stored state, or else a new solution."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.errors import NetworkError
from pvsa_spec.loadflow.newton import Complexes, Flow, Grid, newton
from pvsa_spec.network.bus_branch import BusBranchNetwork, Injector
from pvsa_spec.network.case import DeviceKind
from pvsa_spec.wording import count, some

HELD_V_PU, HELD_ANGLE_DEG, HELD_SHARE_OF_RATING = 1e-3, 0.5, 0.05
"""How far the balanced state may lie from a stored one that counts as a solution."""
_LIMIT_ROUNDS, _RELEASES = 60, 3
_LOWEST_V_PU, _HIGHEST_V_PU = 0.4, 1.7


@dataclass(frozen=True)
class State:
    """A solved power flow, in the order of the network's buses and injectors."""

    v: Floats
    angle: Floats
    output: Complexes
    slack: frozenset[int]
    """The injector that balances each island."""
    is_held: bool
    note: str


def operating_point(network: BusBranchNetwork) -> State:
    """Hold the stored state if it is a solution. Otherwise solve, with reactive limits."""
    problem = _Problem(network)
    with np.errstate(all="ignore"):
        return problem.hold() or problem.solve()


class _Problem:
    """The arrays that holding and solving share. `at` is the bus of each injector."""

    def __init__(self, network: BusBranchNetwork) -> None:
        self.network, self.grid, self.units = network, Grid.of(network), network.injectors
        self.stored_v = np.array([bus.v for bus in network.buses])
        self.stored_angle = np.array([bus.angle for bus in network.buses])
        self.is_stored = np.array([not bus.is_internal for bus in network.buses])
        self.at = np.array([self.grid.position[unit.bus] for unit in self.units])
        self.output = np.array([complex(unit.p, unit.q) for unit in self.units])
        self.q_min = np.array([unit.q_min for unit in self.units])
        self.q_max = np.array([unit.q_max for unit in self.units])
        self.rating = np.array([unit.rating_mva for unit in self.units]) / network.base_mva
        self.island = network.islands()
        self.slack, self.swing = self._balancing_units()

    def _balancing_units(self) -> tuple[frozenset[int], Ints]:
        """Return one unit for each island, and every unit whose active power is free."""
        is_reference = {bus.id: bus.is_reference for bus in self.network.buses}
        generators = [k for k, unit in enumerate(self.units) if unit.kind == DeviceKind.GENERATOR]
        best: dict[int, int] = {}
        for k in sorted(
            generators, key=lambda k: (is_reference[self.units[k].bus], _size(self.units[k]))
        ):
            best[self.island[self.units[k].bus]] = k
        buses = {self.units[k].bus for k in best.values()}
        swing = [
            k for k in generators if self.units[k].bus in buses or is_reference[self.units[k].bus]
        ]
        return frozenset(best.values()), np.array(swing)

    def hold(self) -> State | None:
        """Balance the network with every injector's bus at its stored voltage.

        Files round their voltages, and a short line turns that into megavars of mismatch. So the
        test is how far the balanced state lies from the stored one.
        """
        if not np.all(self.stored_v[self.is_stored] > _LOWEST_V_PU):
            return None
        estimate = np.array([unit.output_is != "stored" for unit in self.units])
        unknown = np.array([unit.output_is == "unknown" for unit in self.units])
        yields = np.isin(self.at, self.at[estimate]) & ~estimate
        weight = np.where(yields, 0, self.q_max - self.q_min + 1e-6)
        swing = np.union1d(
            self.swing, np.flatnonzero(unknown | (estimate & (self.output.real != 0)))
        )
        v, angle = self._start()
        flow, output = self._balance(v, angle, self.output, self.at, weight, swing)
        if not flow.converged:
            return None
        v_gap = np.abs(flow.v - self.stored_v)[self.is_stored].max()
        angle_gap = np.abs(np.angle(np.exp(1j * (flow.angle - self.stored_angle))))[self.is_stored]
        regulates = np.array([unit.v_set is not None for unit in self.units]) | estimate
        regulates[self.swing] = True
        lowest = np.where(regulates, np.minimum(self.q_min, self.output.imag), self.output.imag)
        highest = np.where(regulates, np.maximum(self.q_max, self.output.imag), self.output.imag)
        beyond = np.maximum(lowest - output.imag, output.imag - highest)
        beyond[self.swing] = 0
        beyond[estimate] = np.maximum(beyond, np.abs((output - self.output).real))[estimate]
        beyond[unknown] = 0
        rounding = 1e-5 * np.abs(self.grid.admittance.diagonal())[self.at]
        if (
            v_gap > HELD_V_PU
            or np.degrees(angle_gap.max()) > HELD_ANGLE_DEG
            or np.any(beyond > HELD_SHARE_OF_RATING * self.rating + rounding)
        ):
            return None
        note = f"Held the stored state, which is a solution to within {v_gap:.1e} pu."
        return State(flow.v, flow.angle, output, self.slack, True, note)

    def solve(self) -> State:
        """Solve for the set points, from the stored state and then from a flat start."""
        if unknown := [unit for unit in self.units if unit.output_is == "unknown"]:
            names = some(f"{unit.model} {unit.id} at bus {unit.bus}" for unit in unknown)
            raise NetworkError(
                f"The stored state is not a solution, and only one can tell the power of {names}. "
                "Solve the case in the program that wrote it, and save it again."
            )
        target, v_set = self._regulation()
        for v, angle in (self._start(), self._flat_start()):
            flow, output, limited = self._within_limits(v, angle, target, v_set)
            if flow.converged and flow.v.min() > _LOWEST_V_PU and flow.v.max() < _HIGHEST_V_PU:
                break
        else:
            raise NetworkError(self._failure(flow))
        gap = np.abs(flow.v - self.stored_v)[self.is_stored]
        moved = f", up to {gap.max():.2g} pu from it" if np.isfinite(gap).all() else ""
        note = (
            f"The stored state is not a solution, so the power flow was solved{moved}. "
            f"Taps stay as stored. {count(limited, 'unit')} reached a "
            "reactive limit."
        )
        return State(flow.v, flow.angle, output, self.slack, False, note)

    def _regulation(self) -> tuple[Ints, dict[int, float]]:
        """Return the bus that each injector regulates, or -1, and those buses' set points."""
        target = np.full(len(self.units), -1)
        v_set: dict[int, float] = {}
        aim_of_bus: dict[int, int] = {}
        swing = set(self.swing.tolist())
        swing_buses = set(self.at[self.swing].tolist())
        for k, unit in enumerate(self.units):
            here = int(self.at[k])
            if unit.v_set is None and k not in swing:
                continue
            aim = here
            remote = unit.regulated_bus
            if remote is not None and self.island.get(remote) == self.island[unit.bus]:
                aim = self.grid.position[remote]
            if {here, aim} & swing_buses:
                aim = here
            # One bus cannot hold two voltages, so its first unit speaks for all.
            target[k] = aim = aim_of_bus.setdefault(here, aim)
            v_set.setdefault(aim, unit.v_set or float(self._start()[0][aim]))
        return target, v_set

    def _within_limits(
        self, v: Floats, angle: Floats, target: Ints, v_set: dict[int, float]
    ) -> tuple[Flow, Complexes, int]:
        """Solve, moving groups of units to their limits and back until none wants to move."""
        members: dict[int, list[int]] = defaultdict(list)
        for k in np.flatnonzero(target >= 0).tolist():
            members[int(target[k])].append(k)
        unlimited = set(target[self.swing].tolist())
        # +1 or -1 for a group at its upper or lower limit.
        side = {
            bus: 0 if bus in unlimited or (self.q_max - self.q_min)[units].sum() > 0 else 1
            for bus, units in members.items()
        }
        releases = {bus: _RELEASES if side[bus] else 0 for bus in members}
        for _ in range(_LIMIT_ROUNDS):
            aim, output, v = target.copy(), self.output.copy(), v.copy()
            for bus, units in members.items():
                if side[bus]:
                    aim[units] = -1
                    output.imag[units] = (self.q_max if side[bus] > 0 else self.q_min)[units]
                else:
                    v[bus] = v_set[bus]
                    output.imag[units] = (self.q_max + self.q_min)[units] / 2
            weight = self.q_max - self.q_min + 1e-9
            flow, output = self._balance(v, angle, output, aim, weight, self.swing)
            if not flow.converged:
                break
            v, angle, before = flow.v, flow.angle, dict(side)
            for bus, units in members.items():
                q = output.imag[units].sum()
                if bus in unlimited:
                    continue
                if not side[bus]:
                    side[bus] = int(q > self.q_max[units].sum() + 1e-7)
                    side[bus] -= int(q < self.q_min[units].sum() - 1e-7)
                elif side[bus] * (v[bus] - v_set[bus]) > 1e-7 and releases[bus] < _RELEASES:
                    side[bus] = 0
                    releases[bus] += 1
            if side == before:
                return flow, output, sum(len(members[bus]) for bus in members if side[bus])
        return flow._replace(converged=False), output, 0

    def _balance(
        self, v: Floats, angle: Floats, output: Complexes, aim: Ints, weight: Floats, swing: Ints
    ) -> tuple[Flow, Complexes]:
        """Solve once. Injectors with the same `aim` hold that bus, sharing the work by `weight`."""
        active = np.flatnonzero(aim >= 0)
        fixed_v, group = np.unique(aim[active], return_inverse=True)
        share = weight[active] / np.bincount(group, weight[active])[group]
        shares = sparse.csc_array((share, (self.at[active], group)), shape=(len(v), len(fixed_v)))
        scheduled = np.zeros(len(v), dtype=complex)
        np.add.at(scheduled, self.at, output)
        flow = newton(self.grid, v, angle, scheduled, np.unique(self.at[swing]), fixed_v, shares)
        output = output.copy()
        output.imag[active] += share * flow.q_extra[group]
        shortfall = (self.grid.demand(flow.v, flow.angle) - scheduled).real
        buses, size = self.at[swing], self.rating[swing]
        output.real[swing] += shortfall[buses] * size / np.bincount(buses, size)[buses]
        return flow, output

    def _start(self) -> tuple[Floats, Floats]:
        usable = (self.stored_v > _LOWEST_V_PU) & (self.stored_v < _HIGHEST_V_PU)
        return np.where(usable, self.stored_v, 1.0), np.nan_to_num(self.stored_angle)

    def _flat_start(self) -> tuple[Floats, Floats]:
        """Return 1 pu, and the angles of a lossless flow, which carry the phase shifts."""
        size, position = len(self.stored_v), self.grid.position
        lines = [line for line in self.network.branches if line.in_service]
        ends = [position[bus] for line in lines for bus in (line.start, line.end)]
        entries = (np.tile([1.0, -1.0], len(lines)), (np.repeat(np.arange(len(lines)), 2), ends))
        incidence = sparse.csc_array(entries, shape=(len(lines), size))
        b = np.array([1 / abs(line.z) for line in lines])
        load = self.grid.load.sum(axis=0).real
        p = np.bincount(self.at, self.output.real, size) - load
        # The surplus is mostly losses, which would otherwise all flow to the slack.
        p -= p.sum() * np.abs(load) / (np.abs(load).sum() or 1)
        p += incidence.T @ (b * np.array([line.shift for line in lines]))
        laplacian = (incidence.T @ sparse.diags_array(b) @ incidence).tocsc()
        fixed = np.unique(self.at[self.swing])
        free = np.setdiff1d(np.arange(size), fixed)
        angle = np.zeros(size)
        angle[fixed] = self._start()[1][fixed]
        if len(free):
            angle[free] = spsolve(laplacian[:, free][free], (p - laplacian @ angle)[free])
        return np.ones(size), angle

    def _failure(self, flow: Flow) -> str:
        base, buses = self.network.base_mva, self.network.buses
        if flow.converged:
            worst = int(np.abs(flow.v - 1).argmax())
            cause = f"its only solution puts bus {buses[worst].id} at {flow.v[worst]:.2f} pu"
        else:
            cause = f"the mismatch is largest at bus {buses[flow.worst_bus].id}"
        return (
            f"The case has no power flow: the stored state is not a solution, and {cause}. It "
            f"schedules {self.output.real.sum() * base:.0f} MW for "
            f"{self.grid.load.real.sum() * base:.0f} MW of load. Check the data near that bus, "
            "or solve the case in the program that wrote it and save it again."
        )


def _size(unit: Injector) -> tuple[bool, float, float]:
    return unit.v_set is not None, unit.rating_mva, unit.p
