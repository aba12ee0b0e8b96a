"""Newton's method for the load flow, in polar form, on sparse arrays."""

import logging
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pvsa_spec.arrays import Bools, Complexes, Floats, Ints
from pvsa_spec.errors import NonConvergence
from pvsa_spec.network.case import BusName

NOT_REGULATING = -1
_TOLERANCE_PU, _ROUNDING_PU = 1e-9, 1e-6
_ITERATIONS = 30
_LARGEST_V_STEP, _LARGEST_ANGLE_STEP, _COLLAPSED_PU = 0.2, 1.0, 0.05

log = logging.getLogger(__name__)


class PowerBalance(Protocol):
    """A network without its generators. Its state x is the bus angles, then the bus voltages, then
    whatever its devices have inside them."""

    buses: list[BusName]

    def demand(self, x: Floats, iteration: int, mismatch_pu: float) -> Floats:
        """Return the P and then the Q that each bus needs, then the devices' own residuals.

        Devices that switch use the last two to wait until the iteration is near a solution.
        """

    def jacobian(self, x: Floats) -> sparse.csr_array:
        """Return the derivative of the last `demand`."""


@dataclass(frozen=True)
class Generators:
    """All that injects a scheduled power, or regulates a voltage. Arrays are [unit], in pu."""

    bus: Ints
    output: Complexes
    q_min: Floats
    q_max: Floats
    slack_weight: Floats
    """Above 0 for the units that hold their bus's angle, and share its active power by this."""

    @property
    def is_slack(self) -> Bools:
        return self.slack_weight > 0


@dataclass(frozen=True)
class LoadFlow:
    """A solution, or with `failure` the last iterate."""

    x: Floats
    buses: int
    output: Complexes
    """[unit]"""
    iterations: int
    failure: NonConvergence | None = None

    @property
    def angle(self) -> Floats:
        return self.x[: self.buses]

    @property
    def v(self) -> Floats:
        return self.x[self.buses : 2 * self.buses]


def newton(
    balance: PowerBalance, units: Generators, regulated: Ints, weights: Floats, start: Floats
) -> LoadFlow:
    """Solve demand(x) = the units' output, with no regard to their limits.

    `regulated` is the bus that each unit holds at its voltage in `start`, which need not be its
    own. Units that hold one bus share the change of their reactive power by `weights`, which is
    [2, unit]: for a fall, and for a rise.
    """
    buses, size = len(balance.buses), len(start)
    active = np.flatnonzero(regulated != NOT_REGULATING)
    held, group = np.unique(regulated[active], return_inverse=True)
    shares = [w / np.bincount(group, w)[group] for w in weights[:, active]]
    slack = np.unique(units.bus[units.is_slack])
    has_equation = ~np.isin(np.arange(size), slack)
    is_free = has_equation & ~np.isin(np.arange(size), buses + held)
    x, change, largest = start.copy(), np.zeros(len(held)), np.inf
    best = NonConvergence(0, np.inf, balance.buses[0])
    for iteration in range(_ITERATIONS + 1):
        share, output = np.where(change[group] < 0, *shares), units.output.copy()
        output.imag[active] += share * change[group]
        mismatch = balance.demand(x, iteration, largest)
        mismatch[:buses] -= np.bincount(units.bus, output.real, buses)
        mismatch[buses : 2 * buses] -= np.bincount(units.bus, output.imag, buses)
        last, largest = largest, float(np.abs(mismatch * has_equation).max())
        worst = balance.buses[np.abs(mismatch * has_equation)[: 2 * buses].argmax() % buses]
        log.debug("Iteration %d: mismatch %.2g pu at bus %s", iteration, largest, worst)
        # Very short lines put a floor under the mismatch.
        if largest < _TOLERANCE_PU or last / 2 < largest < _ROUNDING_PU:
            return LoadFlow(x, buses, output + _slack_shares(units, mismatch), iteration)
        if largest < best.mismatch_pu:
            best = NonConvergence(iteration, largest, worst)
        if iteration == _ITERATIONS or not x[buses : 2 * buses].min() > _COLLAPSED_PU:
            break
        # A held voltage gives its column to its units' change, which keeps the diagonal full.
        rows = np.append(buses + units.bus[active], slack)
        columns = np.append(buses + held[group], slack)
        known = sparse.coo_array(
            (np.append(-share, np.ones(len(slack))), (rows, columns)), (size,) * 2
        )
        free = _only(has_equation) @ balance.jacobian(x) @ _only(is_free)
        if (step := _step(free + known, mismatch * has_equation, is_free, buses)) is None:
            break
        x, change = x + step * is_free, change + step[buses + held]
    failure = NonConvergence(iteration, best.mismatch_pu, best.bus)
    return LoadFlow(x, buses, output, iteration, failure)


def _step(
    jacobian: sparse.csr_array, mismatch: Floats, is_free: Bools, buses: int
) -> Floats | None:
    """Return Newton's step, cut short if it is long, or None if there is none."""
    if not np.isfinite(mismatch).all():
        return None
    jacobian.eliminate_zeros()
    try:
        step: Floats = splu(jacobian.tocsc()).solve(-mismatch)
    except RuntimeError:
        return None
    angle, v = np.abs(step * is_free)[: 2 * buses].reshape(2, -1).max(axis=1)
    return step / float(max(1.0, v / _LARGEST_V_STEP, angle / _LARGEST_ANGLE_STEP))


def _only(kept: Bools) -> sparse.dia_array:
    return sparse.diags_array(kept.astype(float))


def _slack_shares(units: Generators, shortfall: Floats) -> Floats:
    """[unit]: what each adds to its active power, to balance its bus."""
    total = np.bincount(units.bus, units.slack_weight)[units.bus]
    return np.asarray(shortfall[units.bus] * units.slack_weight / np.where(total > 0, total, 1))
