"""Whether the state that a run came to is stable, by the eigenvalues λ of its linearization.

The trapezoidal rule multiplies each mode by (a + λ) / (a − λ), which is below 1 in size just where
Re λ < 0, for every a > 0. So if a random disturbance dies out under such steps, no mode grows. What
does not die out holds few modes, and Arnoldi's method finds their eigenvalues.
"""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.response.disturbances import BACKWARD_EULER, MIDPOINT, WITHOUT_REST, FreeSteps, Rule
from pvsa_spec.solver.integrator import Integrator
from pvsa_spec.solver.lu import SingleLu
from pvsa_spec.solver.ordering import step_matrix
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.updates import GAMMA

SWING_GROWTH_PER_S, DRIFT_GROWTH_PER_S = 1e-5, 1e-3
"""Slower growth is rounding. A drift needs more room, as a free frequency splits λ = 0 in two."""
FOLLOWED_DRIFT_PER_S = 0.15
"""A mode that grows without swinging, and slower than this, is followed to where it ends."""

_DIED_OUT = 1e-3  # of a disturbance with unit variance, so about the chance to miss a real mode
_SLOWEST, _FASTEST, _PROBE = 0.01, 2000.0, 1e3
_SWEEP = np.geomspace(_FASTEST, _SLOWEST, 13)
_SWINGS = (4.0, 10.0, 20.0, 6.0) * 5
_ARNOLDI_A, _ARNOLDI_SIZES = 6.0, (40, 160, 1200)


@dataclass(frozen=True)
class Stability:
    status: RunStatus = RunStatus.OK
    detail: str = ""
    drifts: tuple[Floats, ...] = ()
    """The shape of each slow mode that leads away without swinging: [variable]."""


def stabilities(engine: Integrator, time_s: Floats, lanes: Bools) -> dict[int, Stability]:
    """Test the present state of each of `lanes`."""
    batch = engine.batch
    batch.w[:] = engine.state
    batch.residual_from_here(lanes, _PROBE, time_s)
    engine.linearize(lanes)
    with np.errstate(all="ignore"):
        left, lasting = _what_lasts(engine, lanes)
        return {
            lane: _by_eigenvalues(engine, lane, left[:, lane]) if lasting[lane] else Stability()
            for lane in np.flatnonzero(lanes).tolist()
        }


def _what_lasts(engine: Integrator, lanes: Bools) -> tuple[Floats, Bools]:
    """Return what is left of a random disturbance, [state, lane], and the lanes where any is."""
    equations, lanes = engine.batch.equations, lanes.copy()
    free, mass = FreeSteps(equations, engine.lu.ordering), equations.mass[: equations.states, None]
    x = np.random.default_rng(0).normal(size=mass.shape) * (mass > 0) + np.zeros(engine.lanes)

    def steps(a: float, count: int, rule: Rule) -> None:
        engine.factor(np.full(engine.lanes, 1 / (GAMMA * a)), lanes)
        free.take(engine.lu, x, a, count, rule, lanes)

    steps(_FASTEST, 2, BACKWARD_EULER)  # takes out the states that a constraint fixes
    steps(_SLOWEST, 2, WITHOUT_REST)
    for a, count in [*((a, 4) for a in _SWEEP), *((a, 50) for a in _SWINGS)]:
        lanes &= ~(np.linalg.norm(x, axis=0) < _DIED_OUT)
        if not lanes.any():
            break
        steps(a, count, MIDPOINT)
    return x, lanes


def _by_eigenvalues(engine: Integrator, lane: int, left: Floats) -> Stability:
    batch, equations = engine.batch, engine.batch.equations
    gain, states = _ARNOLDI_A * equations.mass, len(left)
    linearized = (equations.jacobian_pattern, batch.jacobian[:, lane], gain, engine.rows[:, lane])
    unknown = Stability(RunStatus.UNSETTLED, "its state could not be shown to be stable")
    try:
        factors = SingleLu(step_matrix(*linearized), 1e-3, symmetric=False)
    except RuntimeError:
        return unknown
    if not np.isfinite(size := np.linalg.norm(left)):
        return unknown

    def lagged(x: Floats) -> Floats:
        return factors.solve(gain * np.pad(x, (0, equations.size - states)))

    most = min(_ARNOLDI_SIZES[-1], int((gain > 0).sum()))
    basis, hessenberg, done = np.zeros((most + 1, states)), np.zeros((most + 1, most)), 0
    basis[0] = left / size
    for count in _ARNOLDI_SIZES:
        while done < min(count, most):
            new = lagged(basis[done])[:states] * (gain[:states] > 0)
            for _ in range(2):
                hessenberg[: done + 1, done] += (parts := basis[: done + 1] @ new)
                new -= parts @ basis[: done + 1]
            hessenberg[done + 1, done] = length = np.linalg.norm(new)
            basis[done + 1], done = new / length, done + 1
            most = done if length < 1e-12 else most
        values, vectors = np.linalg.eig(hessenberg[:done, :done])
        rates = _ARNOLDI_A * (1 - 1 / values)
        doubt = _ARNOLDI_A * hessenberg[done, done - 1] * np.abs(vectors[-1] / values**2)
        matters = size * np.abs(np.linalg.solve(vectors, np.eye(done)[0])) > _DIED_OUT / 10
        swings = np.abs(rates.imag) > DRIFT_GROWTH_PER_S
        excess = rates.real - np.where(swings, SWING_GROWTH_PER_S, DRIFT_GROWTH_PER_S)
        matters &= np.abs(rates) < _FASTEST
        grows, is_clear = matters & (excess > 10 * doubt), ~matters | (excess < -doubt)
        shapes = {k: vectors[:, k] @ basis[:done] for k in np.flatnonzero(grows)}
        if (lost := grows & (swings | (rates.real > FOLLOWED_DRIFT_PER_S))).any():
            k = np.where(lost, rates.real, -np.inf).argmax()
            what = f"a swing of {abs(rates[k].imag) / 2 / np.pi:.2g} Hz" if swings[k] else "a drift"
            name, doubling_s = (
                equations.names[np.abs(shapes[k]).argmax()],
                np.log(2) / rates[k].real,
            )
            detail = f"{what} doubles every {float(f'{doubling_s:.2g}'):g} s, chiefly in {name}"
            return Stability(RunStatus.GROWING, detail)
        if (grows | is_clear).all():
            return Stability(drifts=tuple(lagged(shape.real) for shape in shapes.values()))
    return unknown
