"""The linear model of the state before any event, factored once for each length of step."""

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.bytecode.program import program_of
from pvsa_spec.dae.simd import WIDE, aligned
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.shared.own_factors import OwnSteps
from pvsa_spec.response.shared.substitutions import Substitution, solve, weights_of
from pvsa_spec.solver.lu import BatchLu

RATES = tuple(192.0 / 4**k for k in range(8))
"""Each a for which aE − J is factored, per s. A step lasts 1/a or 2/a, from 10 ms to 3 minutes."""
JUMP = 1e5
"""The a of a step so short that the states stay where they are."""
STILL_PU, _STEPS_TO_REST = 1e-5, 5
"""A voltage or a speed at rest moves less in 85 s. A state may move ten times as much."""
_PROBE = 1e3
_SINGLE_PRECISION_ERROR = 1e-3
_LONG_STEPS = 0.1  # they leave the common angle almost free, which takes double precision
_PRECISIONS: tuple[type, ...] = (np.float32, np.float64)
_SPEED_PU = 0.01  # moves a rotor by about a radian in one swing


class BaseModel:
    """What the events of a mode share. Rows and columns are put in the order of the pivots."""

    def __init__(self, solver: Solver) -> None:
        self.equations, self.ordering = equations, ordering = solver.equations, solver.ordering
        batch = Batch(equations, 1)
        self.residual, self.jacobian, self.rows = (part[:, 0].copy() for part in linearized(batch))
        self.frozen = batch.frozen[:, 0]
        self.source_row = ordering.source_row.astype(np.int64)
        self.row_place, self.column_place = map(
            np.argsort, (ordering.source_row, ordering.source_column)
        )
        self.forward = Substitution.of(ordering)
        self.transposed = Substitution.of(ordering, transposed=True)

        self.states = np.flatnonzero(equations.mass)
        self.rotors, self._speeds = (
            _joined(model.addresses[name] for model in equations.machines)
            for name in ("delta", "omega")
        )
        self.scale = np.ones(equations.size)
        """[variable]: a usual size of each one's move."""
        self.scale[self._speeds] = _SPEED_PU
        voltages = np.arange(equations.size)[equations.voltages]
        read = _joined(each for model in equations.models for each in model.addresses.values())
        self.angles = np.append(self.rotors, np.intersect1d(read, voltages) - equations.buses)
        """Those of the rotors, and of the buses that a dynamic model is at or reads."""
        self.tracked = np.append(voltages, np.setdiff1d(self._read_by_limiters(), voltages))
        """The bus voltages, and then what else a limiter may read."""

        self._weights: dict[tuple[float, type], Floats] = {
            (rate, kind): weights.astype(kind)
            for rate, weights in self._factored(batch)
            for kind in _PRECISIONS
        }
        self.precision = {rate: self._least_precision(rate) for rate in (JUMP, *RATES)}

    @cached_property
    def own_steps(self) -> OwnSteps:
        pivots = (self.row_place[self.states], self.column_place[self.states])
        return OwnSteps(self.ordering, self.forward, *pivots)

    @cached_property
    def stays_at_rest(self) -> bool:
        """Whether what the start leaves of each residual dies out, and winds nothing up."""
        rate, work = RATES[-1], aligned((self.equations.size, WIDE))
        gain, right = rate * self.equations.mass[:, None], self.residual[:, None]
        for _ in range(_STEPS_TO_REST):
            work[self.row_place] = right
            solve(*self.forward.weighted(self.weights(rate, np.float64)), work)
            right = gain * (move := work[self.column_place, :1])
        return bool(self.is_still(move)[0])

    def weights(self, rate: float, precision: type) -> Floats:
        return self._weights[rate, precision]

    def is_still(self, last: Floats) -> Bools:
        """Whether the move of a longest step, [variable, lane], is that of a grid at rest."""
        equations = self.equations
        most = np.where(equations.comes_to_rest, 10 * (1 + np.abs(equations.start)), np.inf)
        most[equations.voltages], most[self._speeds] = 1, 1
        return np.asarray((np.abs(last) <= STILL_PU * most[:, None]).all(axis=0))

    def _factored(self, batch: Batch) -> Iterator[tuple[float, Floats]]:
        """Each lane of the batch takes one a."""
        ordering, every = self.ordering.in_double_precision(), (JUMP, *RATES)
        lu, rows = BatchLu(ordering, batch.lanes), self.rows[:, None].repeat(batch.lanes, axis=1)
        for first in range(0, len(every), batch.lanes):
            filled = np.resize(rates := every[first : first + batch.lanes], batch.lanes)
            lu.factor(batch.jacobian, self.equations.mass, filled, rows, batch.every_lane)
            for lane, rate in enumerate(rates):
                yield rate, weights_of(ordering, lu.factors_of(lane))

    def _read_by_limiters(self) -> Ints:
        """The variables of every model that has a limiter, and all that its equations read."""
        pattern = self.equations.jacobian_pattern
        marked, own = np.zeros((2, self.equations.size), dtype=bool)
        for model in (code.model for code, _ in program_of(self.equations).limiters):
            for name, addresses in model.addresses.items():
                marked[addresses] = True
                own[addresses] |= name in model.own
        marked[pattern.columns[own[pattern.rows]]] = True
        return np.flatnonzero(marked)

    def _least_precision(self, rate: float) -> type:
        """Single precision halves the time, and is enough where it gets a step right."""
        if rate < _LONG_STEPS:
            return np.float64
        mass, found = self.equations.mass, []
        moves = np.random.default_rng(0).normal(size=(len(mass), 1)) * self.scale[:, None]
        for kind in _PRECISIONS:
            work = aligned((len(mass), WIDE), kind)
            work[self.row_place] = rate * mass[:, None] * moves
            solve(*self.forward.weighted(self.weights(rate, kind)), work)
            found.append(work[self.column_place, 0] / self.scale)
        parts = (self.states, self.equations.voltages)
        is_right = all(
            np.linalg.norm(found[0][part] - found[1][part])
            <= _SINGLE_PRECISION_ERROR * np.linalg.norm(found[1][part])
            for part in parts
        )
        return np.float32 if is_right else np.float64


def _joined(addresses: Iterable[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *addresses])


def linearized(batch: Batch) -> tuple[Floats, Floats, Floats]:
    """Return the residual, the Jacobian and the kinds of rows at the batch's `w`."""
    residual = batch.residual_from_here(batch.every_lane, _PROBE)
    batch.linearize(batch.every_lane)
    rows = batch.rows.copy()
    batch.linearize_limits(batch.every_lane, rows)
    return residual, batch.jacobian, rows


@lru_cache(maxsize=1)
def base_model(solver: Solver) -> BaseModel:
    return BaseModel(solver)
