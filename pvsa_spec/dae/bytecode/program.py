"""The bytecode of a mode, and the values that a batch of its runs starts from."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from pvsa_spec.arrays import Ints
from pvsa_spec.dae import kernels
from pvsa_spec.dae.bytecode.assembler import Output, assemble, register_rows
from pvsa_spec.dae.bytecode.layout import MemoryLayout, loaded
from pvsa_spec.dae.bytecode.models import ModelCode
from pvsa_spec.dae.bytecode.terms import Op
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.changes import NO_KNEE_PU, STATUS


class Program:
    """The bytecode adds to the network's power balance, which `dae.kernels` has set before."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.layout = layout = MemoryLayout(equations)
        self.models = {model.name: ModelCode(model, layout) for model in equations.models}
        models = list(self.models.values())
        self._place_network()
        balances = layout.total[equations.angles.start : equations.voltages.stop]
        sums = _summed(layout.total, balances, [model.equations() for model in models])
        derivative = [*sums, *(model.rates() for model in models)]
        windups = [outputs for model in models for outputs in model.windups()]
        self.derivative = assemble(derivative)
        self.residual = assemble([*derivative, self._step(), *windups])
        self.jacobian = assemble(
            _summed(layout.jacobian, layout.jacobian[self.network_slots], [*self._derivatives()])
        )
        self.remember = assemble(model.remember() for model in models)
        pattern = equations.jacobian_pattern
        self.limit_jacobian = assemble(model.limit_derivatives(pattern) for model in models)
        following = [m.addresses[state] for m in equations.models for state in m.moving_limits]
        self.following = np.concatenate([np.zeros(0, dtype=np.int64), *following])
        """The states whose limits move."""
        all_code = (
            self.derivative,
            self.residual,
            self.jacobian,
            self.remember,
            self.limit_jacobian,
        )
        self.register_rows = max(map(register_rows, all_code))
        self.inputs = np.concatenate(layout.inputs)
        self.notes = np.concatenate([np.zeros(0), *layout.notes])
        self.limiters = [
            (model, limiter)
            for _, model in sorted(self.models.items())
            for limiter in model.limiter_rows
        ]
        sides = [limiter.sides.ravel() for _, limiter in self.limiters]
        self.sides = np.concatenate([np.zeros(0, dtype=np.int64), *sides])
        """The rows of all limiters, one after another."""
        off = [m.addresses[v][m.inputs[STATUS] == 0] for m in equations.models for v in m.own]
        self.idle = np.concatenate([np.array(equations.unused, dtype=np.int64), *off])
        """The variables that have no equation at the start."""

    def _place_network(self) -> None:
        branches, demands = self.equations.branches, self.equations.demands
        pattern = self.equations.admittance_pattern
        self.stamp_slots = pattern.slots[: 4 * len(branches.tap)].reshape(4, -1)
        admittance = np.zeros(len(pattern.rows), dtype=complex)
        stamps = branches.stamps(slice(None), branches.status, branches.tap)
        np.add.at(admittance, self.stamp_slots, stamps)
        demand = np.zeros((self.equations.buses, kernels.TERMS))
        np.add.at(demand, demands.bus, (demands.coefficients * demands.status).T)
        self.admittance = int(self.layout.input_places(admittance.view(np.float64))[0])
        """The first input of G and B of each entry."""
        self.demand = int(self.layout.input_places(demand)[0])
        """The first input of each bus's terms."""
        self.knee = int(self.layout.input_places(np.array([NO_KNEE_PU]))[0])
        slots = self.equations.jacobian_pattern.slots[: 4 * len(pattern.rows)]
        self.network_slots = slots.reshape(4, -1).T.astype(np.uint32, order="C")
        self.network = (pattern.starts.astype(np.uint32), pattern.columns.astype(np.uint32))

    def _step(self) -> list[Output]:
        layout, states = self.layout, np.arange(self.equations.states)
        lag = layout.gain(states) * (loaded(layout.past) - loaded(layout.w[states]))
        return [Output(Op.ADD_TO, layout.total[states], lag)]

    def _derivatives(self) -> Iterator[list[Output]]:
        places = self.layout.jacobian[self.equations.jacobian_pattern.slots]
        taken = self.network_slots.size
        for model in self.models.values():
            outputs = []
            for devices, value in model.derivatives():
                outputs.append(Output(Op.ADD_TO, places[taken : taken + devices], value))
                taken += devices
            yield outputs


def _summed(rows: Ints, filled: Ints, groups: list[list[Output]]) -> list[list[Output]]:
    """Return `groups` so that their sums start from 0 in `rows`, apart from those `filled`.

    Most rows have one term, which is then set, and saves a pass over memory to clear them.
    """
    terms = [out.addresses for outputs in groups for out in outputs if out.op == Op.ADD_TO]
    counts = np.bincount(np.concatenate([filled.ravel(), *terms]), minlength=rows[-1] + 1)
    to_clear = np.arange(len(counts)) >= rows[0]
    to_clear[filled] = False
    result: list[list[Output]] = []
    for outputs in groups:
        result.append([])
        for output in outputs:
            if output.op == Op.ADD_TO and (counts[output.addresses] == 1).all():
                to_clear[output.addresses], output = False, output._replace(op=Op.SET)
            result[-1].append(output)
    return [[Output(Op.SET, np.flatnonzero(to_clear), 0)], *result]


@lru_cache(maxsize=2)
def program_of(equations: Equations) -> Program:
    return Program(equations)
