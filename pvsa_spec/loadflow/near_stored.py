"""The operating point of a CGMES, XIIDM or UCTE file.

Its targets are often not those that its stored state was solved for, and its rounded voltages sit
on both sides of closed switches. So the state is reached by a load flow that starts from it.
"""

from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.errors import NetworkError
from pvsa_spec.loadflow.newton import NOT_REGULATING, Generators
from pvsa_spec.loadflow.reactive_limits import LimitedFlow, regulated_buses, solve_load_flow
from pvsa_spec.loadflow.shared_slack import solve_sharing
from pvsa_spec.loadflow.stored_state import (
    HELD_SHARE_OF_RATING,
    HELD_V_PU,
    ImportedState,
    ImportProblem,
)
from pvsa_spec.network.bus_branch import NO_LIMIT_MVA, TIE_X_PU, BusBranchNetwork
from pvsa_spec.network.islands import islands_by_bus

_LIMIT_ROUNDS = 5


def point_near_stored(network: BusBranchNetwork) -> ImportedState:
    """Return the solution that is nearest to the stored state, or else that of the targets."""
    problem = _NearProblem(network)
    with np.errstate(all="ignore"):
        found: list[ImportedState] = []
        if problem.is_stored.any():
            for is_shared in (False, True):
                found += filter(None, [problem.from_stored(is_shared)])
                if found and found[-1].is_held:
                    return found[-1]
        try:
            found.append(problem.solve())
        except NetworkError:
            if not found:
                raise
        return min(found, key=lambda state: round(problem.gap(state.v), 6))


class _NearProblem(ImportProblem):
    def from_stored(self, is_shared: bool) -> ImportedState | None:
        """Each regulating unit holds its own stored voltage, and the others their power."""
        is_active = self.regulated != NOT_REGULATING
        own = np.where(is_active, self._joined[self.at], NOT_REGULATING)
        held = np.where(is_active & ~self.is_stored[self.at], self.regulated, own)
        slack = HELD_SHARE_OF_RATING * self.rating
        units = replace(
            self._generators(self.output, self.swing),
            q_min=np.minimum(self.q_min, self.output.imag) - slack,
            q_max=np.maximum(self.q_max, self.output.imag) + slack,
        )
        angle, v = self._start()
        set_points = self._set_points() | {k: v[k] for k in held if self.is_stored[k]}
        set_points |= {k: v[k] for k in held if k not in set_points}
        flow = self._flow(units, held, set_points, np.append(angle, v), is_shared).flow
        if not self._is_sound(flow):
            return None
        gap = self.gap(flow.v)
        note = f"Held the stored state, which is a solution to within {gap:.1e} pu."
        if gap > HELD_V_PU:
            note = (
                "With each regulating unit at its stored voltage, the power flow lies up to "
                f"{gap:.2g} pu from the stored state."
            )
        solved = (flow.v, flow.angle, flow.output)
        return ImportedState(*solved, self.slack, self.regulated, gap <= HELD_V_PU, note)

    def solve(self) -> ImportedState:
        """Limits that follow a unit's power or an SVC's voltage are read from each solution."""
        for _ in range(_LIMIT_ROUNDS):
            state, before = super().solve(), np.array([self.q_min, self.q_max])
            pairs = zip(
                self.units, state.output.real.tolist(), state.v[self.at].tolist(), strict=True
            )
            ranges = [unit.reactive_range(p, v, self.network.base_mva) for unit, p, v in pairs]
            self.q_min, self.q_max = np.array(ranges).T
            if np.allclose(before, [self.q_min, self.q_max], 0, 1e-5):
                break
        return state

    def gap(self, v: Floats) -> float:
        return float(np.abs(v - self.stored_v)[self.is_stored].max(initial=0))

    def _solve_from(self, units: Generators, start: Floats) -> LimitedFlow:
        is_named = {bus.id: bus.is_reference for bus in self.network.buses}
        is_shared = not all(is_named[self.units[k].bus] for k in self.slack)
        return self._flow(units, self.regulated, self._set_points(), start, is_shared)

    def _flow(
        self, units: Generators, held: Ints, v_set: dict[int, float], start: Floats, is_shared: bool
    ) -> LimitedFlow:
        def solve(units: Generators, start: Floats) -> LimitedFlow:
            return solve_load_flow(self.balance, units, held, v_set, start)

        if not is_shared:
            return solve(units, start)
        island = np.array(list(self.island.values()))
        surplus = np.bincount(self.at, units.output.real, len(island)) - self.balance.load.real[0]
        unlimited = NO_LIMIT_MVA / self.network.base_mva
        p_range = np.array([(unit.p_min, unit.p_max) for unit in self.units]).T
        p_range[1] = np.where(p_range[1] < unlimited, p_range[1], 2 * units.output.real)
        shortfall = np.bincount(island, -surplus).clip(min=0)
        return solve_sharing(solve, units, start, island[self.at], p_range, shortfall)

    def _regulated(self) -> Ints:
        """Units that switches join regulate together, and a slack can regulate a remote bus."""
        switch = (True, TIE_X_PU * 1j, 1, 0)
        branches = self.network.branches
        ties = [(b.start, b.end) for b in branches if (b.in_service, b.z, b.tap, b.shift) == switch]
        group = np.array(list(islands_by_bus(self.balance.buses, ties).values()))
        order = np.argsort(~self.is_stored, kind="stable")
        self._joined: Ints = order[np.unique(group[order], return_index=True)[1]][group]
        wanted = self._wanted()
        wanted[self.swing] = np.where(wanted == NOT_REGULATING, self.at, wanted)[self.swing]
        wanted = np.where(wanted == NOT_REGULATING, wanted, self._joined[wanted])
        units = Generators(
            self._joined[self.at], self.output, self.q_min, self.q_max, 0 * self.rating
        )
        return regulated_buses(units, wanted, np.array(list(self.island.values())))
