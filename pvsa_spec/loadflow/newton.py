"""Newton's method for the power flow, in polar form, on sparse arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.network.bus_branch import BusBranchNetwork
from pvsa_spec.network.case import BusName

Complexes = NDArray[np.complex128]

SERIES_OFFSET = 1e-8 + 1e-8j
"""ANDES adds this to every series impedance. With it here too, both agree on the solution."""
_TOLERANCE_PU = 1e-9
_ITERATIONS = 30
_LARGEST_V_STEP, _LARGEST_ANGLE_STEP = 0.2, 1.0


@dataclass(frozen=True)
class Grid:
    """The passive network and its loads, as arrays over buses."""

    position: dict[BusName, int]
    admittance: sparse.csr_array
    load: Complexes
    """(3, bus): the terms of the load in v⁰, v¹ and v²."""

    @classmethod
    def of(cls, network: BusBranchNetwork) -> "Grid":
        position = {bus.id: k for k, bus in enumerate(network.buses)}
        entries = [(position[s.bus], position[s.bus], s.y) for s in network.shunts if s.in_service]
        entries += [(k, k, 0j) for k in position.values()]
        for branch in network.branches:
            if branch.in_service:
                i, j = position[branch.start], position[branch.end]
                y = 1 / (branch.z + SERIES_OFFSET)
                ratio = branch.tap * np.exp(1j * branch.shift) if branch.shift else branch.tap
                entries += [
                    (i, i, (y + branch.y_start) / branch.tap**2),
                    (i, j, -y / ratio.conjugate()),
                    (j, i, -y / ratio),
                    (j, j, y + branch.y_end),
                ]
        rows, columns, values = zip(*entries, strict=True)
        load = np.zeros((3, len(position)), dtype=complex)
        for each in network.loads:
            load[:, position[each.bus]] += (each.power, each.current, each.impedance)
        return cls(position, sparse.csr_array((values, (rows, columns))), load)

    def demand(self, v: Floats, angle: Floats) -> Complexes:
        """What must be injected at each bus: V conj(Y V) plus its load."""
        phasor = v * np.exp(1j * angle)
        drawn = phasor * np.conj(self.admittance @ phasor)
        return np.asarray(drawn + self.load[0] + self.load[1] * v + self.load[2] * v**2)

    def slopes(self, v: Floats, angle: Floats) -> tuple[sparse.csc_array, sparse.csc_array]:
        """The derivatives of `demand` by angle and by magnitude."""
        phasor = v * np.exp(1j * angle)
        diagonal = sparse.diags_array
        mutual = diagonal(phasor) @ (self.admittance @ diagonal(phasor)).conj()
        drawn = phasor * np.conj(self.admittance @ phasor)
        by_angle = 1j * (diagonal(drawn) - mutual)
        own = drawn / v + self.load[1] + 2 * self.load[2] * v
        return by_angle.tocsc(), (mutual @ diagonal(1 / v) + diagonal(own)).tocsc()


class Flow(NamedTuple):
    """The last iterate of a solve."""

    v: Floats
    angle: Floats
    q_extra: Floats
    """What each group adds to its scheduled reactive power."""
    converged: bool
    worst_bus: int
    """The position of the largest mismatch."""


def newton(
    grid: Grid,
    v: Floats,
    angle: Floats,
    scheduled: Complexes,
    fixed_angle: Ints,
    fixed_v: Ints,
    shares: sparse.csc_array,
) -> Flow:
    """Solve demand(v, angle) = scheduled + j shares @ q_extra, from the given start.

    Active power is free at the buses `fixed_angle`. Group k holds the magnitude at `fixed_v[k]`,
    and `shares` (bus, group) says where its reactive power enters, which may be elsewhere.
    """
    v, angle, q_extra = v.copy(), angle.copy(), np.zeros(len(fixed_v))
    free_angle = np.setdiff1d(np.arange(len(v)), fixed_angle)
    free_v = np.setdiff1d(np.arange(len(v)), fixed_v)
    # Each group's column takes the place of its bus's magnitude, which keeps the diagonal full.
    order = np.argsort(np.concatenate([free_v, fixed_v]))
    worst, smallest = 0, np.inf
    for _ in range(_ITERATIONS):
        mismatch = grid.demand(v, angle) - scheduled - 1j * (shares @ q_extra)
        mismatch.real[fixed_angle] = 0
        largest = np.abs(mismatch).max()
        if largest < smallest:
            worst, smallest = int(np.abs(mismatch).argmax()), largest
        if largest < _TOLERANCE_PU:
            return Flow(v, angle, q_extra, True, worst)
        if not np.isfinite(largest) or v.min() < 0.05:
            break
        by_angle, by_v = grid.slopes(v, angle)
        by_v = sparse.hstack([by_v[:, free_v], -1j * shares], format="csc")[:, order]
        slope = sparse.hstack([by_angle[:, free_angle], by_v], format="csr")
        jacobian = sparse.vstack([slope.real[free_angle], slope.imag], format="csc")
        jacobian.eliminate_zeros()
        try:
            step = splu(jacobian).solve(-np.append(mismatch.real[free_angle], mismatch.imag))
        except RuntimeError:
            break
        d_angle, d_v = np.split(step, [len(free_angle)])
        damping = max(
            1.0,
            np.abs(d_v[free_v]).max(initial=0) / _LARGEST_V_STEP,
            np.abs(d_angle).max(initial=0) / _LARGEST_ANGLE_STEP,
        )
        angle[free_angle] += d_angle / damping
        v[free_v] += d_v[free_v] / damping
        q_extra += d_v[fixed_v] / damping
    return Flow(v, angle, q_extra, False, worst)
