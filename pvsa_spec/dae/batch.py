"""The DAE's residual and Jacobian for a batch of runs, each lane in a mode of its own."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae import kernels
from pvsa_spec.dae.bytecode.assembler import Bytecode
from pvsa_spec.dae.bytecode.interpreter import interpret
from pvsa_spec.dae.bytecode.models import FREE, HELD, ModelCode
from pvsa_spec.dae.bytecode.program import program_of
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.inputs import Inputs
from pvsa_spec.dae.simd import SIMD_WIDTH, aligned, as_row
from pvsa_spec.network.changes import FAULT, KNEE, KNEE_PU, STATUS
from pvsa_spec.network.switching import Input, Write

_PROBE_INVERSE_STEP = 1e3  # the a of a step so short that its residual tells which limiters act now
_DEMAND_TERM = {"p": 0, "q": 3, "b": 5, FAULT: 5}


class Batch:
    """Arrays are [variable, lane]. Disconnected devices and dead buses keep their last values.

    Set `w`, `time_s`, `past` and `inverse_step` in place, and then evaluate. The other lanes keep
    what they had, and the next evaluation overwrites the result. `inverse_step` is the a of an
    implicit step, which solves F(w) = aE (x − past).
    """

    def __init__(self, equations: Equations, lanes: int) -> None:
        self.equations, self.lanes = equations, SIMD_WIDTH * math.ceil(lanes / SIMD_WIDTH)
        self.every_lane: Bools = np.ones(self.lanes, dtype=bool)
        self._program = program = program_of(equations)
        layout = program.layout
        self._memory = aligned((layout.height, self.lanes))
        self._registers = aligned((program.register_rows * SIMD_WIDTH,))
        self._inputs = Inputs(program.inputs, self.lanes)
        self._written: list[dict[Input, float]] = [{} for _ in range(self.lanes)]
        self.w, self.past = self._view(layout.w), self._view(layout.past)
        self.time_s, self.inverse_step, self._update_flags = self._view(layout.settings)
        self.jacobian = self._view(layout.jacobian)
        """∂F/∂w as `linearize` left it: [entry of the pattern, lane]."""
        self.rows = self._view(layout.rows)
        """The kind of each row of aE − J at the last residual: FREE, AT_RATE or HELD."""
        self._total = self._view(layout.total)
        self._phasors = (self.w[equations.voltages], *map(self._view, (layout.real, layout.imag)))
        angles, voltages = equations.angles, equations.voltages
        self._balance = (self.w[angles], self._total[angles], self._total[voltages])
        self._memory[layout.first_note :] = program.notes[:, None]
        self.w[:], self.rows[:] = equations.start[:, None], FREE

        self.frozen: Bools = np.zeros((equations.size, self.lanes), dtype=bool)
        self.frozen[program.idle] = True
        self._frozen_places = np.flatnonzero(self.frozen)
        self.residual_from_here(self.every_lane, _PROBE_INVERSE_STEP)
        self._sides_at_start = self._memory[program.sides]
        self._moved = np.zeros(self._sides_at_start.shape, dtype=bool)

    def write(self, lane: int, writes: list[Write]) -> None:
        """Change the inputs of one lane."""
        for write in writes:
            if write.device[0] == "Bus":
                self._write_bus(lane, write)
            elif write.device[0] == "Line":
                self._write_branch(lane, write)
            elif write.device in self.equations.demands.positions:
                self._write_demand(lane, write)
            elif code := self._program.models.get(write.device[0]):
                self._write_device(lane, write, code)

    def derivative(self, lanes: Bools, *, update_flags: bool = True) -> Floats:
        """Return F(w), with rate limits. Unless `update_flags`, flags stay as they were."""
        return self._evaluate(self._program.derivative, lanes, update_flags)

    def residual(self, lanes: Bools, *, update_flags: bool = True) -> Floats:
        """Return F(w) − aE (x − past) of an implicit step, with anti-windup limits."""
        return self._evaluate(self._program.residual, lanes, update_flags)

    def residual_from_here(
        self, lanes: Bools, inverse_step: float, time_s: float | Floats = 0.0
    ) -> Floats:
        """Return the residual at `w` of a step that starts there, with a = `inverse_step`."""
        self.past[:], self.inverse_step[:], self.time_s[:] = (
            self.w[: len(self.past)],
            inverse_step,
            time_s,
        )
        return self.residual(lanes)

    def linearize(self, lanes: Bools) -> None:
        """Take the `jacobian` of `lanes` at their last residual."""
        chosen = as_row(lanes)
        slots = self._program.network_slots
        kernels.power_derivatives(*self._network(chosen, slots, self.jacobian))
        self._interpret(self._program.jacobian, chosen)

    def linearize_limits(self, lanes: Bools, rows: Floats) -> None:
        """After `linearize`: let each state at a limit that moves follow it, and free it in `rows`.

        A converter's reactive current follows what its active current leaves. Over a long step,
        Newton's method does not converge without that, and it is part of the mode's stability.
        """
        self._interpret(self._program.limit_jacobian, as_row(lanes))
        states = self._program.following
        is_held = (self.rows[states] == HELD) & ~self.frozen[states] & lanes
        rows[states] = np.where(is_held, FREE, rows[states])

    def remember(self, lanes: Bools) -> None:
        """Tell the models that `lanes` accept `w` as a step. It is brought within its limits."""
        self._interpret(self._program.remember, as_row(lanes))
        self._moved |= (self._memory[self._program.sides] != self._sides_at_start) & lanes

    def limiters_moved(self, lane: int) -> tuple[str, ...]:
        """Name the limiters of running devices that have left the side they started on."""
        return tuple(
            f"{code.model.name} {code.names[k]}: {name}"
            for code, name, devices in self._limiters_in(self._moved, lane)
            for k in devices
        )

    def has_limiters(self, ignored_group: str = "") -> bool:
        return any(code.model.group != ignored_group for code, _ in self._program.limiters)

    def would_limit(self, ignored_group: str = "") -> Bools:
        """Return the lanes in which some limiter is on another side at `w` than at the start."""
        changed, found = self._changed_sides(), ~self.every_lane
        # Beyond a limit that moves, a state looks held even if it is on its way back.
        states = self._program.following
        if (is_held := (self.rows[states] == HELD) & ~self.frozen[states]).any():
            stiffness = _PROBE_INVERSE_STEP * self.equations.mass[states, None] + HELD
            self.w[states] += is_held * self._total[states] / stiffness
            changed |= self._changed_sides() & is_held.any(axis=0)
        for lane in np.flatnonzero(changed.any(axis=0)).tolist():
            groups = {code.model.group for code, _, _ in self._limiters_in(changed, lane)}
            found[lane] = bool(groups - {ignored_group})
        return found

    def _changed_sides(self) -> Bools:
        self.residual_from_here(self.every_lane, _PROBE_INVERSE_STEP)
        return np.asarray(self._memory[self._program.sides] != self._sides_at_start)

    def _limiters_in(self, marked: Bools, lane: int) -> Iterator[tuple[ModelCode, str, Ints]]:
        """Yield each limiter that has a marked side in running devices, and those devices."""
        end = 0
        for code, (name, sides) in self._program.limiters:
            end += sides.size
            devices = np.flatnonzero(
                marked[end - sides.size : end, lane].reshape(sides.shape).any(0)
            )
            if len(running := devices[self._inputs.in_lane(code.on[devices], lane) != 0]):
                yield code, name, running

    def _view(self, rows: Ints) -> Floats:
        return self._memory[rows[0] : rows[-1] + 1] if len(rows) else self._memory[:0]

    def _evaluate(self, bytecode: Bytecode, lanes: Bools, update_flags: bool) -> Floats:
        chosen, total = as_row(lanes), self._total
        self._update_flags[:] = update_flags
        kernels.power_balance(*self._network(chosen, *self._balance))
        self._interpret(bytecode, chosen)
        total.put(self._frozen_places, 0.0)
        self.rows.put(self._frozen_places, HELD)
        return total

    def _interpret(self, bytecode: Bytecode, chosen: Floats) -> None:
        interpret(*bytecode, *self._inputs.arrays, self._memory, self._registers, chosen)

    def _network(self, *more: Any) -> tuple[Any, ...]:
        """The arguments that the network's kernels share, and then `more`."""
        program = self._program
        places = (program.admittance, program.demand)
        return (*program.network, *places, *self._inputs.arrays, *self._phasors, *more)

    def _freeze(self, lane: int, addresses: list[int], frozen: bool) -> None:
        self.frozen[addresses, lane] = frozen
        self.rows[addresses, lane] = HELD if frozen else FREE
        places = np.array(addresses, dtype=np.int64) * self.lanes + lane
        combine = np.append if frozen else np.setdiff1d
        self._frozen_places = combine(self._frozen_places, places)

    def _exchange(self, lane: int, write: Write, start: float) -> tuple[float, float]:
        """Record a network input, and return its last value and its new one."""
        key, written = (write.device, write.name), self._written[lane]
        last = written.get(key, start)
        written[key] = (start if write.level is None else write.level) + write.shift
        return last, written[key]

    def _add_demand(self, lane: int, bus: int, term: int, more: float) -> None:
        self._inputs.by_lane(self._program.demand + kernels.TERMS * bus + term)[lane] += more

    def _write_device(self, lane: int, write: Write, code: ModelCode) -> None:
        model, position = code.model, code.model.positions[write.device[1]]
        level = model.inputs[write.name][position] if write.level is None else write.level
        self._inputs.by_lane(code.input_address(write.name, position))[lane] = level + write.shift
        if write.name == STATUS:
            self._inputs.by_lane(code.on[position])[lane] = level != 0
            own = [int(model.addresses[name][position]) for name in model.own]
            self._freeze(lane, own, level == 0)

    def _write_bus(self, lane: int, write: Write) -> None:
        if write.name == STATUS:
            self._freeze(lane, [self.equations.address(write.device, v) for v in "av"], True)
        else:
            last, new = self._exchange(lane, write, 0.0)
            bus = self.equations.topology.buses[write.device[1]]
            self._add_demand(lane, bus, _DEMAND_TERM[write.name], last - new)
        if write.name == FAULT:
            self._inputs.by_lane(self._program.knee)[lane] = KNEE_PU
            for code in self._program.models.values():
                for position in range(len(code.model.inputs.get(KNEE, ()))):
                    self._inputs.by_lane(code.input_address(KNEE, position))[lane] = KNEE_PU

    def _write_demand(self, lane: int, write: Write) -> None:
        demands = self.equations.demands
        k = demands.positions[write.device]
        last, new = self._exchange(lane, write, demands.status[k])
        for term, coefficient in enumerate(demands.coefficients[:, k].tolist()):
            if coefficient:
                self._add_demand(lane, demands.bus[k], term, (new - last) * coefficient)

    def _write_branch(self, lane: int, write: Write) -> None:
        branches = self.equations.branches
        k = branches.positions[write.device[1]]
        starts = {STATUS: branches.status[k], "tap": branches.tap[k]}

        def stamps() -> np.ndarray:
            now = (self._written[lane].get((write.device, n), v) for n, v in starts.items())
            return np.asarray(branches.stamps(k, *now))

        before = stamps()
        self._exchange(lane, write, starts[write.name])
        for slot, change in zip(self._program.stamp_slots[:, k], stamps() - before, strict=True):
            address = self._program.admittance + 2 * slot
            self._inputs.by_lane(address)[lane] += change.real
            self._inputs.by_lane(address + 1)[lane] += change.imag
