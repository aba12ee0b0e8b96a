"""The resolvent proxy Ĝ(τ) = G(s = 1/τ), and the test that says where it may be used."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.linear import LinearPath
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.solver.updates import GAMMA

ALPHA_STAR = 1.2984257
"""sup over x > 0 of (1 − exp(−x)) (1 + x) / x, rounded up."""

_FIT_TOLERANCE = 0.01


def proxy(
    solver: Solver, sequences: Sequence[SwitchingSequence], watched: Ints, tau_s: float
) -> Floats:
    """Return ψ̂(τ) of each step event, in its own mode, from one solve: [event, watched bus]."""
    path = LinearPath(solver, sequences, watched)
    path.engine.factor(np.full(path.engine.lanes, tau_s / GAMMA), path.lanes)
    move = path.engine.lu.solve(path.forcing, path.lanes, path.forcing)
    return np.where(path.lanes, path.rise(move[path.watched]), np.nan).T[: len(sequences)]


def is_monotone(time_s: Floats, response: Floats, estimate: Floats) -> Bools:
    """Test each channel for ψ(t) = d₀ + Σ aₗ (1 − exp(−t/Tₗ)) with d₀, aₗ ≥ 0.

    `response` is [channel, time], up to τ, and `estimate` is its proxy. The proxy weighs all of
    time, so the fit has to reproduce it as well as the samples.
    """
    tau_s = time_s[-1]
    constants_s = tau_s * np.geomspace(1e-3, 1e2, 60)
    shapes = np.column_stack([np.ones_like(time_s), 1 - np.exp(-time_s[:, None] / constants_s)])
    shapes = np.vstack([shapes, np.append(1, tau_s / (constants_s + tau_s))])
    passed = np.zeros(len(response), dtype=bool)
    for channel, target in enumerate(np.column_stack([response, estimate])):
        if np.isfinite(target).all() and target[-1] > 0:
            weights, _ = nnls(shapes, target / target[-1], maxiter=2000)
            passed[channel] = np.abs(shapes @ weights - target / target[-1]).max() <= _FIT_TOLERANCE
    return passed


def peak_bound(estimate: Floats, monotone: Bools) -> Floats:
    """Return α* ψ̂, widened by what the test lets pass, and NaN where the test failed."""
    return np.where(
        monotone, (ALPHA_STAR * (1 + _FIT_TOLERANCE) + _FIT_TOLERANCE) * estimate, np.nan
    )
