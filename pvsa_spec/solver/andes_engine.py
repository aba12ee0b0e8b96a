"""ANDES's own trapezoidal integrator and models, one run at a time, as a check on ours.

It runs in the same time loop, so it shares our relay timers and our translation of actions. The
witnesses for those are the plain ANDES runs in tests/reference and benchmarks/oracle.py.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.initialization import started_system
from pvsa_spec.network.case import CONVERTER, Case
from pvsa_spec.network.changes import FAULT, KNEE, KNEE_PU, STATUS, SwitchingSequence
from pvsa_spec.network.switching import Write
from pvsa_spec.solver.faults import Faults, recovered

_JUMP_S = 1e-5
_RINGING_STEP_S = 1.2  # at long steps the trapezoidal rule damps nothing, so a run never settles


class AndesEngine:
    """Calls `TDS.itm_step`. `sequences` are all that its runs may carry out."""

    lanes = 1

    def __init__(self, case: Case, sequences: Iterable[SwitchingSequence]) -> None:
        buses = {c.device[1] for sequence in sequences for c in sequence if c.device[0] == "Bus"}
        spare = [{"idx": f"spare {bus}", "bus": bus} for bus in sorted(buses, key=str)]
        tables = case.tables | {"Injection": case.tables.get("Injection", []) + spare}
        self.system = started_system(replace(case, tables=tables))
        if shunts := self.system.models.get("ShuntSw"):
            shunts.adj.enable = False  # our timers step them
        self._starts: dict[tuple[str, str, int], tuple[Any, float]] = {}
        self.restart()

    def restart(self) -> None:
        """Go back to the operating point."""
        system = self.system
        for (_, _, position), (array, start) in self._starts.items():
            array[position] = start
        self._dead: list[int] = []
        self._mark_dead_buses()
        system.TDS.reinit()
        system.TDS.fg_update(system.exist.pflow_tds)
        self._clock_s = self._reached_s = 0.0
        self._faults, self._healthy = Faults(1), system.Bus.v.v.copy()
        self._keep()

    def write(self, lane: int, writes: list[Write]) -> None:
        self._write(self._faults.at_once(lane, writes))

    def _write(self, writes: list[Write]) -> None:
        system = self.system
        for (name, idx), quantity, level, shift in writes:
            if name == "Bus" and quantity == STATUS:
                self._dead.append(system.Bus.idx2uid(idx))
                self._mark_dead_buses()
                continue
            model = system.Injection if name == "Bus" else system.models[name]
            position = model.idx2uid(f"spare {idx}" if name == "Bus" else idx)
            if model._all_replaced or (name == "PQ" and self._is_replaced(model, position)):
                continue
            value = self._set(model, quantity, position, level, shift)
            if quantity == "tap":
                self._set(model, "itap", position, 1 / value)
                self._set(model, "itap2", position, 1 / value**2)
            elif quantity == STATUS and level is not None:
                self._set(model, "u", position, level)
            elif quantity == FAULT:
                for each in (system.PQ, system.Injection, system.models[CONVERTER]):
                    for k in range(each.n):
                        self._set(each, KNEE, k, KNEE_PU)

    def attempt(
        self, time_s: Floats, step_s: Floats, lanes: Bools, set_ramps: Callable[[Floats], None]
    ) -> tuple[Floats, Bools]:
        system, tds = self.system, self.system.TDS
        dae = system.dae
        dae.x[:], dae.y[:], dae.f[:] = self._kept
        system.vars_to_models()
        set_ramps(time_s + step_s)
        self._reached_s = self._clock_s
        if step_s[0]:
            method = "trapezoid" if step_s[0] < _RINGING_STEP_S else "backeuler"
            solved = self._step(float(step_s[0]), method)
        else:
            # The trapezoidal rule would carry the derivative from before the jump across it.
            tds._last_switch_t = self._clock_s
            solved = self._step(_JUMP_S, "backeuler")
            while solved and self._faults.staged[0]:
                self._write(self._faults.next_stage(0))
                dae.x[:], self._reached_s = self._kept[0], self._clock_s
                dae.y[system.Bus.v.a] = recovered(system.Bus.v.v, self._healthy)
                system.vars_to_models()
                solved = self._step(_JUMP_S, "backeuler")
        trial = dae.xy[:, None]
        return trial, lanes & bool(solved and np.isfinite(trial).all())

    def accept(self, lanes: Bools) -> None:
        if lanes[0]:
            self._clock_s = self._reached_s
            self.system.TDS.custom_event = False
            self._keep()

    def limiters_moved(self, lane: int) -> tuple[str, ...]:
        return ()

    def last_iterate(self, lane: int) -> tuple[int, Floats, Floats]:
        return int(self.system.TDS.niter), self.system.dae.xy, self.system.dae.fg

    def _step(self, step_s: float, method: str) -> bool:
        tds = self.system.TDS
        tds.set_method(method)
        if step_s != tds.h:
            tds.last_converged = False  # makes ANDES factorize again
        tds.h, tds.busted, tds.chatter = step_s, False, False
        self._reached_s += step_s
        self.system.dae.t[...] = self._reached_s
        with np.errstate(all="ignore"):
            solved = tds.itm_step()
        live = np.delete(self.system.Bus.v.v, self._dead)
        return bool(solved and (live > self._faults.least_pu[0]).all())

    def _keep(self) -> None:
        dae = self.system.dae
        self._kept = (dae.x.copy(), dae.y.copy(), dae.f.copy())
        self.state: Floats = dae.xy[:, None]

    def _set(
        self, model: Any, name: str, position: int, level: float | None, shift: float = 0.0
    ) -> float:
        array = getattr(model, name).v
        key = (model.class_name, name, position)
        start = self._starts.setdefault(key, (array, float(array[position])))[1]
        array[position] = value = (start if level is None else level) + shift
        return value

    @staticmethod
    def _is_replaced(model: Any, position: int) -> bool:
        return model._replaced is not None and bool(model._replaced[position])

    def _mark_dead_buses(self) -> None:
        """ANDES holds the voltage of the buses that it is told are islanded."""
        bus = self.system.Bus
        bus.n_islanded_buses = len(self._dead)
        bus.islanded_a = np.array(self._dead, dtype=int)
        bus.islanded_v = bus.islanded_a + bus.n
