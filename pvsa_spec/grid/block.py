"""The DAE's residual and Jacobian for a block of runs, each lane in a mode of its own."""

import math

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.grid import kernels, rules
from pvsa_spec.grid.changes import STATUS
from pvsa_spec.grid.equations import Equations
from pvsa_spec.grid.model_block import FREE, HELD, ModelBlock
from pvsa_spec.grid.packs import PACK
from pvsa_spec.grid.switchboard import Input, Write

_DEMAND_TERM = {"p": 0, "q": 3, "b": 5}
_SATURATION = ("SL", "SAT")  # comparators at the knee of a smooth curve, which limit nothing


class Block:
    """Arrays are [variable, lane]. Disconnected devices and dead buses keep their last values."""

    def __init__(self, equations: Equations, lanes: int) -> None:
        lanes = PACK * math.ceil(lanes / PACK)
        self.equations, self.lanes = equations, lanes
        self.models = {m.name: ModelBlock(m, equations.start, lanes) for m in equations.models}
        self.rows: Floats = np.full((equations.size, lanes), FREE)
        """The kind of each row of aE − J at the last residual: FREE, AT_RATE or HELD."""
        self.frozen: Bools = np.zeros((equations.size, lanes), dtype=bool)
        for model in self.models.values():
            for name in model.model.own:
                self.frozen[model.places[name]] |= ~model.on
        self.frozen[equations.unused] = True
        self._frozen_places = np.flatnonzero(self.frozen)
        self._written: list[dict[Input, float]] = [{} for _ in range(lanes)]
        self._phasor = np.empty((2, equations.buses, lanes))

        branches, demands = equations.branches, equations.demands
        pattern = equations.admittance_pattern
        self._stamp_slots = pattern.slots[: 4 * len(branches.tap)].reshape(4, -1)
        admittance = np.zeros(len(pattern.rows), dtype=complex)
        stamps = branches.stamps(slice(None), branches.status, branches.tap)
        np.add.at(admittance, self._stamp_slots, stamps)
        self._admittance = self.spread(np.array([admittance.real, admittance.imag]))
        demand = np.zeros((equations.buses, kernels.TERMS))
        np.add.at(demand, demands.bus, (demands.coefficients * demands.status).T)
        self._demand = self.spread(demand)

        self._probe(self.spread(equations.start), np.zeros(lanes))
        self._limited_at_start = self._limited()
        self._moved = {key: np.zeros_like(self.models[key[0]].on) for key in self._limited_at_start}

    def spread(self, values: Floats) -> Floats:
        """Return a copy of `values` for each lane."""
        return np.repeat(values[..., None], self.lanes, axis=-1)

    def write(self, lane: int, writes: list[Write]) -> None:
        """Change the inputs of one lane."""
        for write in writes:
            if write.device[0] == "Bus":
                self._write_bus(lane, write)
            elif write.device[0] == "Line":
                self._write_branch(lane, write)
            elif write.device in self.equations.demands.positions:
                self._write_demand(lane, write)
            elif model := self.models.get(write.device[0]):
                position = model.model.positions[write.device[1]]
                model.write(position, lane, write.name, write.level, write.shift)
                if write.name == STATUS:
                    own = [int(model.model.addresses[name][position]) for name in model.model.own]
                    self._freeze(lane, own, not model.on[position, lane])

    def derivative(self, w: Floats, time_s: Floats, *, switching: bool = True) -> Floats:
        """Return F(w), with rate limits. Unless `switching`, flags stay as they were."""
        equations, total = self.equations, np.zeros_like(w)
        kernels.phasors(w[equations.angles], w[equations.voltages], *self._phasor)
        kernels.power_balance(*self._network(w), total[equations.angles], total[equations.voltages])
        self.rows[: equations.states] = FREE
        for model in self.models.values():
            model.update(w, time_s, switching=switching)
            model.add_residual(total)
        for model in self.models.values():
            model.limit_rates(total, self.rows)
        self._hold_frozen(total)
        return total

    def residual(
        self, w: Floats, time_s: Floats, past: Floats, gain: Floats, *, switching: bool = True
    ) -> Floats:
        """Return F(w) − gain (x − past) of an implicit step. `gain` is aE: [state, lane].

        A state with anti-windup limits is projected onto them, which keeps the residual continuous.
        """
        total, states = self.derivative(w, time_s, switching=switching), self.equations.states
        total[:states] -= gain * (w[:states] - past)
        for model in self.models.values():
            for windup in model.windups:
                place = model.places[windup.state]
                lower, upper = windup.bounds(model.values)
                stiffness = gain[place] + HELD
                free = w[place] + total[place] / stiffness
                outside = (free > upper) | (free < lower)
                if outside.any():
                    pull = stiffness * (np.minimum(np.maximum(free, lower), upper) - w[place])
                    total[place] = np.where(outside, pull, total[place])
                    self.rows[place] = np.where(outside, HELD, self.rows[place])
        self._hold_frozen(total)
        return total

    def jacobian(self, w: Floats) -> Floats:
        """Return ∂F/∂w at the `w` of the last residual: [entry of the pattern, lane]."""
        pattern = self.equations.jacobian_pattern
        jacobian = np.zeros((len(pattern.rows), self.lanes))
        taken = 4 * len(self.equations.admittance_pattern.rows)
        kernels.power_derivatives(*self._network(w), pattern.slots[:taken].reshape(4, -1), jacobian)
        for model in self.models.values():
            taken += model.add_jacobian(jacobian, pattern.slots[taken:])
        return jacobian

    def remember(self, lanes: Bools) -> None:
        """Tell the models that `lanes` accept the last residual's point as a step."""
        for model in self.models.values():
            model.remember(lanes)
        for key, limited in self._limited().items():
            self._moved[key] |= (limited != self._limited_at_start[key]) & lanes

    def limiters_moved(self, lane: int) -> tuple[str, ...]:
        """Name the limiters of running devices that have left the side they started on."""
        return tuple(
            f"{model} {self.models[model].names[k]}: {limiter}"
            for (model, limiter), moved in self._moved.items()
            for k in np.flatnonzero(moved[:, lane] & self.models[model].on[:, lane])
        )

    def would_limit(self, w: Floats, time_s: Floats, ignored_group: str) -> Bools:
        """Return the lanes in which some limiter would be on another side at `w`."""
        self._probe(w, time_s)
        lanes = np.zeros(self.lanes, dtype=bool)
        for (name, limiter), limited in self._limited().items():
            if (model := self.models[name]).model.group != ignored_group:
                changed = limited != self._limited_at_start[name, limiter]
                lanes |= (changed & model.on).any(axis=0)
        return lanes

    def _probe(self, w: Floats, time_s: Floats) -> None:
        states = self.equations.states
        with np.errstate(all="ignore"):
            self.residual(w, time_s, w[:states], self.spread(self.equations.mass[:states] * 1e3))

    def _limited(self) -> dict[tuple[str, str], Floats]:
        """The side of each limiter at the last residual, by model and name: [device, lane]."""
        sides = {}
        for name, model in self.models.items():
            for rule in model.flags:
                flags = [model.values[flag] for flag in rule.writes]
                if isinstance(rule, rules.Limit):
                    sides[name, rule.name] = flags[2] - flags[1]
                elif not rule.name.endswith(_SATURATION):
                    sides[name, rule.name] = flags[0]
            for state in {rule.state for rule in model.windups} | {
                rule.state for rule in model.rates
            }:
                sides[name, state] = self.rows[model.places[state]].copy()
        return dict(sorted(sides.items()))

    def _network(
        self, w: Floats
    ) -> tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats, Floats]:
        pattern, voltage = self.equations.admittance_pattern, w[self.equations.voltages]
        demand = self._demand.reshape(-1, self.lanes)
        (conductance, susceptance), (real, imag) = self._admittance, self._phasor
        return (
            pattern.starts,
            pattern.columns,
            conductance,
            susceptance,
            demand,
            voltage,
            real,
            imag,
        )

    def _hold_frozen(self, total: Floats) -> None:
        total.put(self._frozen_places, 0.0)
        self.rows.put(self._frozen_places, HELD)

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

    def _write_bus(self, lane: int, write: Write) -> None:
        if write.name == STATUS:
            self._freeze(lane, [self.equations.address(write.device, v) for v in "av"], True)
        else:
            last, new = self._exchange(lane, write, 0.0)
            bus = self.equations.wiring.buses[write.device[1]]
            self._demand[bus, _DEMAND_TERM[write.name], lane] -= new - last

    def _write_demand(self, lane: int, write: Write) -> None:
        demands = self.equations.demands
        k = demands.positions[write.device]
        last, new = self._exchange(lane, write, demands.status[k])
        self._demand[demands.bus[k], :, lane] += (new - last) * demands.coefficients[:, k]

    def _write_branch(self, lane: int, write: Write) -> None:
        branches = self.equations.branches
        k = branches.positions[write.device[1]]
        starts = {STATUS: branches.status[k], "tap": branches.tap[k]}

        def stamps() -> np.ndarray:
            now = (self._written[lane].get((write.device, n), v) for n, v in starts.items())
            return np.asarray(branches.stamps(k, *now))

        before = stamps()
        self._exchange(lane, write, starts[write.name])
        change = stamps() - before
        self._admittance[0, self._stamp_slots[:, k], lane] += change.real
        self._admittance[1, self._stamp_slots[:, k], lane] += change.imag
