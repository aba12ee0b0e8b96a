"""The load flow: voltage regulation, local or remote, within reactive limits."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.loadflow.newton import NOT_REGULATING, Generators, LoadFlow, PowerBalance, newton
from pvsa_spec.network.case import BusName

_TOLERANCE_PU = 1e-6
_RELEASES = 3
"""How often a bus may leave a limit. More is a sign of voltage instability, and to go on switching
then ends in a collapsed state that only looks like a solution."""
_UNLIMITED_PU = 999.0

log = logging.getLogger(__name__)


class ReactiveLimit(IntEnum):
    """Where the units that regulate one bus are: a PV bus, or a PQ bus at either limit."""

    MIN_Q = -1
    NONE = 0
    MAX_Q = 1


@dataclass(frozen=True)
class LimitedFlow:
    flow: LoadFlow
    at_limit: Bools
    """[unit]"""
    hunting: list[BusName]
    """Buses that can neither hold their set point nor rest at a limit. They are left at one."""


def regulated_buses(units: Generators, wanted: Ints, island: Ints) -> Ints:
    """Return the bus that each unit regulates, given the one that its data ask for.

    A unit holds its own bus if the other is in another island, or if either is a slack bus.
    """
    slack = units.bus[units.is_slack]
    is_local = (island[wanted] != island[units.bus]) | np.isin(wanted, slack)
    regulated = np.where(is_local | np.isin(units.bus, slack), units.bus, wanted)
    regulated[(wanted == NOT_REGULATING) & ~units.is_slack] = NOT_REGULATING
    # One bus cannot hold two voltages, so its first unit speaks for all.
    active = np.flatnonzero(regulated != NOT_REGULATING)
    _, first, same_bus = np.unique(units.bus[active], return_index=True, return_inverse=True)
    regulated[active] = regulated[active[first]][same_bus]
    return regulated


def solve_load_flow(
    balance: PowerBalance,
    units: Generators,
    regulated: Ints,
    set_points: Mapping[int, float],
    start: Floats,
    limits_slack: bool = False,
) -> LimitedFlow:
    """Solve, moving buses from PV to PQ and back until each is where it belongs.

    `set_points` are those of the `regulated` buses. Units that regulate one bus share the change
    from their given output by the reserve that each has, so they reach their limits together. A
    slack bus has no limit unless `limits_slack`. At one, it still holds its angle.
    """
    buses, x, iterations = _RegulatedBuses(units, regulated, set_points, limits_slack), start, 0
    while True:
        x = x.copy()
        is_pv = buses.limit == ReactiveLimit.NONE
        x[len(balance.buses) + buses.position[is_pv]] = buses.v_set[is_pv]
        with np.errstate(all="ignore"):
            flow = newton(balance, *buses.scheduled(), buses.reserve, x)
        x, iterations = flow.x, iterations + flow.iterations
        if flow.failure or not buses.switch_pv_pq(flow):
            break
    at_limit = buses.of_units() != ReactiveLimit.NONE
    if flow.failure:
        log.warning("The load flow has no solution: %s", flow.failure)
        return LimitedFlow(flow, at_limit, [])
    text = "Load flow of %d buses: %d iterations, %d units at a reactive limit"
    log.info(text, flow.buses, iterations, at_limit.sum())
    hunting = buses.position[buses.wrong_side_pu(flow) > _TOLERANCE_PU]
    return LimitedFlow(flow, at_limit, [balance.buses[k] for k in hunting])


class _RegulatedBuses:
    """Arrays are [regulated bus]. The units of one regulate together, or are limited together."""

    def __init__(
        self,
        units: Generators,
        regulated: Ints,
        set_points: Mapping[int, float],
        limits_slack: bool,
    ) -> None:
        self.units, self.regulated = units, regulated
        self.active = np.flatnonzero(regulated != NOT_REGULATING)
        self.position, self.group = np.unique(regulated[self.active], return_inverse=True)
        self.v_set = np.array([set_points[bus] for bus in self.position.tolist()])
        is_free = (self._total(units.slack_weight) > 0) & (not limits_slack)
        self.q_min = np.where(is_free, -np.inf, self._total(units.q_min))
        self.q_max = np.where(is_free, np.inf, self._total(units.q_max))
        self.has_range = self.q_max > self.q_min
        self.limit = np.where(self.has_range, ReactiveLimit.NONE, ReactiveLimit.MAX_Q)
        self.releases = np.zeros(len(self.position), dtype=np.int64)
        self.q_start = units.output.imag.copy()
        self.q_start[self.active] = self.q_start.clip(units.q_min, units.q_max)[self.active]
        reserve = np.abs([self.q_start - units.q_min, units.q_max - self.q_start])
        self.reserve: Floats = np.nan_to_num(reserve, posinf=_UNLIMITED_PU) + 1e-12

    def of_units(self) -> Ints:
        """[unit]: its `ReactiveLimit`."""
        limit = np.full(len(self.regulated), ReactiveLimit.NONE)
        limit[self.active] = self.limit[self.group]
        return limit

    def scheduled(self) -> tuple[Generators, Ints]:
        """Return the units with those at a limit fixed there, and what the others regulate."""
        units, limit = self.units, self.of_units()
        sides = [limit == ReactiveLimit.MIN_Q, limit == ReactiveLimit.MAX_Q]
        output = units.output.copy()
        output.imag[:] = np.select(sides, [units.q_min, units.q_max], self.q_start)
        regulated = np.where(limit == ReactiveLimit.NONE, self.regulated, NOT_REGULATING)
        return replace(units, output=output), regulated

    def wrong_side_pu(self, flow: LoadFlow) -> Floats:
        """A bus belongs at MIN_Q only above its set point, and at MAX_Q only below it."""
        return np.asarray(self.has_range * self.limit * (flow.v[self.position] - self.v_set))

    def switch_pv_pq(self, flow: LoadFlow) -> bool:
        """Move the buses that the solution contradicts, and return whether there were any."""
        q, is_pv = self._total(flow.output.imag), self.limit == ReactiveLimit.NONE
        below = is_pv & (q < self.q_min - _TOLERANCE_PU)
        above = is_pv & (q > self.q_max + _TOLERANCE_PU)
        released = (self.wrong_side_pu(flow) > _TOLERANCE_PU) & (self.releases < _RELEASES)
        self.limit[below], self.limit[above] = ReactiveLimit.MIN_Q, ReactiveLimit.MAX_Q
        self.limit[released] = ReactiveLimit.NONE
        self.releases += released
        log.debug("Buses from PV to PQ: %d, and back: %d", (below | above).sum(), released.sum())
        return bool((below | above | released).any())

    def _total(self, of_units: Floats) -> Floats:
        return np.asarray(np.bincount(self.group, of_units[self.active]), dtype=float)
