"""The modes that grow at an operating point, with their shapes."""

from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.equations import Equations
from pvsa_spec.solver.integrator import matrix_at
from pvsa_spec.solver.lu import SingleLu

_RATE_PER_S, _STEPS, _SIZE = 10.0, 12, 90
_SLOWEST_PER_S, _SLOWEST_SWING_PER_S = 0.005, 0.5


class GrowingMode(NamedTuple):
    eigenvalue: complex
    shape: Floats
    """[state]: the size of each state's move."""

    @property
    def swings(self) -> bool:
        return self.eigenvalue.imag > _SLOWEST_SWING_PER_S


def growing_modes(equations: Equations) -> list[GrowingMode]:
    """Return them, the fastest first, by Arnoldi's method on a few seconds of the linear model.

    Over that time the modes that grow stand out from the rest. This finds most of them, and proves
    nothing about those that it does not find.
    """
    matrix = matrix_at(Batch(equations, 1), _RATE_PER_S)
    factors = SingleLu(matrix, 1e-4)
    states = equations.states
    weight = _RATE_PER_S * equations.mass[:states]

    def lagged(x: Floats) -> Floats:
        """a / (a − λ) × x"""
        right = np.pad(weight * x, (0, equations.size - states))
        return np.asarray(factors.solve(right)[:states] * (weight > 0))

    def advanced(x: Floats) -> Floats:
        for _ in range(_STEPS):
            x = 2 * lagged(x) - x
        return x

    size = min(_SIZE, int((weight > 0).sum()))
    basis, hessenberg = np.zeros((size + 1, states)), np.zeros((size + 1, size))
    basis[0] = lagged(lagged(np.random.default_rng(0).normal(size=states)))
    basis[0] /= np.linalg.norm(basis[0])
    for done in range(size):
        new = advanced(basis[done])
        for _ in range(2):
            hessenberg[: done + 1, done] += (parts := basis[: done + 1] @ new)
            new -= parts @ basis[: done + 1]
        hessenberg[done + 1, done] = length = np.linalg.norm(new)
        if length < 1e-12:
            break
        basis[done + 1] = new / length
    factors_of_growth, vectors = np.linalg.eig(hessenberg[: done + 1, : done + 1])
    found = []
    for vector in vectors.T[np.abs(factors_of_growth) > 1]:
        shape = vector @ basis[: done + 1]
        image = lagged(shape.real) + 1j * lagged(shape.imag)
        ratio = np.vdot(shape, image)
        eigenvalue = complex(_RATE_PER_S * (1 - 1 / ratio))
        is_exact = np.linalg.norm(image - ratio * shape) < 0.02 * abs(ratio)
        if is_exact and eigenvalue.real > _SLOWEST_PER_S and eigenvalue.imag > -1e-3:
            found.append(GrowingMode(eigenvalue, np.abs(shape)))
    return sorted(found, key=lambda mode: -round(mode.eigenvalue.real, 4))
