"""The test of a run's last state, against all eigenvalues of the dense matrix."""

import numpy as np
import pytest
from builders import compiled_study
from scipy.sparse.linalg import splu

from pvsa_spec.dae.batch import Batch
from pvsa_spec.network.switching import Write
from pvsa_spec.response.envelopes import amplitude
from pvsa_spec.response.stability import stabilities
from pvsa_spec.solver.integrator import matrix_at


def eigenvalues(equations, writes):
    batch, states = Batch(equations, 1), np.flatnonzero(equations.mass)
    batch.write(0, writes)
    inverse = splu(matrix_at(batch, 1.0)).solve(np.diag(equations.mass)[:, states])[states]
    return 1 - 1 / np.linalg.eigvals(inverse)


def test_one_weak_machine_among_many_is_found_and_named():
    solver = compiled_study({"case": "andes:wecc/wecc_gencls.xlsx"}).base.mode.solver
    equations, dampings = solver.equations, [40, 0, -2, -5, -10, -30, -100, -300]
    machine = next(iter(equations.models[0].positions))
    changes = [[Write(("GENCLS", machine), "D", damping, 0.0)] for damping in dampings]
    engine = solver.integrator(len(changes), long_steps=True)
    for lane, writes in enumerate(changes):
        engine.write(lane, writes)
    found = stabilities(engine, np.zeros(engine.lanes), engine.batch.every_lane)
    growth = np.array([eigenvalues(equations, writes).real.max() for writes in changes])
    assert growth.min() < 1e-6 < growth.max()
    assert [test.status == "growing" for test in found.values()] == (growth > 1e-6).tolist()
    assert f"doubles every {np.log(2) / growth[-1]:.2g} s" in found[len(changes) - 1].detail


def test_a_slow_drift_is_handed_on_to_be_followed():
    """Two self-excited exciters of NPCC share a bus, and drift apart."""
    solver = compiled_study({"case": "andes:npcc/npcc.xlsx"}).base.mode.solver
    (rate,) = [each for each in eigenvalues(solver.equations, []) if each.real > 1e-6]
    engine = solver.integrator(1, long_steps=True)
    found = stabilities(engine, np.zeros(engine.lanes), np.arange(engine.lanes) == 0)[0]
    assert (rate.imag, found.status, len(found.drifts)) == (0, "ok", 1)
    assert (
        "IEEEX1"
        in solver.equations.names[np.abs(found.drifts[0][: solver.equations.states]).argmax()]
    )


def test_the_amplitude_of_swings_is_what_they_reach_when_their_peaks_meet():
    time_s = np.arange(0, 20, 0.02)
    parts = zip((0.01, 0.004, 0.002), (3.1, 5.3, 8.2), (0.5, 2, 4), strict=True)
    waves = sum(size * np.cos(rate * time_s + phase) for size, rate, phase in parts)
    assert amplitude((1 + 0.001 * time_s + waves)[:, None])[0] == pytest.approx(0.0168, abs=8e-4)
