"""The power balance of a network that is being imported, from its admittance matrix."""

import numpy as np
from scipy import sparse

from pvsa_spec.arrays import Complexes, Floats
from pvsa_spec.network.bus_branch import BusBranchNetwork
from pvsa_spec.network.pi_section import SERIES_OFFSET, admittances


class BusBranchBalance:
    """A `PowerBalance` of branches, shunts and ZIP loads."""

    def __init__(self, network: BusBranchNetwork) -> None:
        self.buses = [bus.id for bus in network.buses]
        self.position = position = {bus: k for k, bus in enumerate(self.buses)}
        lines = [branch for branch in network.branches if branch.in_service]
        shunts = [shunt for shunt in network.shunts if shunt.in_service]
        near, far = [position[b.start] for b in lines], [position[b.end] for b in lines]
        at = [position[shunt.bus] for shunt in shunts]
        sections = [(1 / (b.z + SERIES_OFFSET), b.y_start, b.y_end, b.tap, b.shift) for b in lines]
        stamps = admittances(*np.array(sections, dtype=complex).reshape(-1, 5).T)
        places = np.array([near + near + far + far + at, near + far + near + far + at], dtype=int)
        values = np.append(stamps, [shunt.y for shunt in shunts])
        self.admittance = sparse.csr_array((values, tuple(places)), shape=(len(position),) * 2)
        self.load: Complexes = np.zeros((3, len(position)), dtype=complex)
        """[3, bus]: the terms of the load in v⁰, v¹ and v²."""
        for each in network.loads:
            self.load[:, position[each.bus]] += (each.power, each.current, each.impedance)

    def demand(self, x: Floats, iteration: int, mismatch_pu: float) -> Floats:
        """V conj(Y V) plus the load."""
        angle, v = x.reshape(2, -1)
        phasor = v * np.exp(1j * angle)
        drawn = phasor * np.conj(self.admittance @ phasor)
        power = drawn + self.load[0] + self.load[1] * v + self.load[2] * v**2
        return np.append(power.real, power.imag)

    def jacobian(self, x: Floats) -> sparse.csr_array:
        angle, v = x.reshape(2, -1)
        phasor, diagonal = v * np.exp(1j * angle), sparse.diags_array
        mutual = diagonal(phasor) @ (self.admittance @ diagonal(phasor)).conj()
        drawn = phasor * np.conj(self.admittance @ phasor)
        by_angle = 1j * (diagonal(drawn) - mutual)
        by_v = mutual @ diagonal(1 / v) + diagonal(drawn / v + self.load[1] + 2 * self.load[2] * v)
        slope = sparse.hstack([by_angle, by_v], format="csr")
        return sparse.vstack([slope.real, slope.imag], format="csr")
