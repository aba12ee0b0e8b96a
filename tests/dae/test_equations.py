"""The batch's residual and Jacobian, against ANDES's own evaluation."""

from dataclasses import replace

import numpy as np
import pytest
from builders import PLANTS, compiled_study
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.initialization import equations_of, started_system
from pvsa_spec.errors import NetworkError
from pvsa_spec.network.islands import number_islands
from pvsa_spec.response.checks import agreement, checked_solver


def stock(name):
    return compiled_study({"case": f"andes:{name}"}).base


@pytest.mark.parametrize(
    ("case", "states", "algebraic"),
    [
        ("kundur/kundur_full.xlsx", 52, 144),
        ("ieee39/ieee39_full.xlsx", 220, 479),
        ("npcc/npcc.xlsx", 382, 1362),
        ("GBnetwork/GBnetwork.xlsx", 788, 9176),
    ],
)
def test_stock_cases_have_the_papers_sizes(case, states, algebraic):
    mode = stock(case).mode
    equations = mode.solver.equations
    assert (equations.states, equations.size - equations.states) == (states, algebraic)
    assert {check.outcome for check in mode.checks} == {"passed"}


@pytest.mark.parametrize(
    "network",
    [
        PLANTS,
        {"case": "andes:ieee39/ieee39_full.xlsx", "load_model": "current"},
        {"case": "andes:ieee14/ieee14_solar.xlsx"},
        {"case": "andes:ieee14/ieee14_pvd1.xlsx"},
        {"case": "andes:ieee14/ieee14_esst4b.xlsx"},
    ],
    ids=lambda network: network["case"],
)
def test_algebraic_residual_equals_that_of_andes_away_from_the_start(network):
    mode = compiled_study(network).base.mode
    equations, system = mode.solver.equations, started_system(mode.case)
    batch, dae = Batch(equations, 1), system.dae
    w = equations.start + np.random.default_rng(1).uniform(-0.02, 0.02, equations.size)
    dae.t[...] = 0.01
    for _ in range(3):  # ANDES's services lag its flags by one call, and it clips states in place
        dae.x[:], dae.y[:] = w[: dae.n], w[dae.n :]
        system.vars_to_models()
        system.TDS.fg_update(system.exist.pflow_tds)
        w = dae.xy.copy()
    batch.w[:], batch.time_s[:] = w[:, None], 0.01
    found = batch.derivative(batch.every_lane)[:, 0]
    moving = np.append(dae.f != 0, np.ones(dae.m, dtype=bool))  # ANDES zeroes what it holds
    assert np.abs(dae.fg).max() > 0.01
    np.testing.assert_allclose(found[moving], dae.fg[moving], atol=1e-9)


def test_the_jacobian_includes_what_andes_hides_in_services():
    equations = equations_of(stock("ieee14/ieee14_esst4b.xlsx").mode.case)
    assert agreement(equations).outcome == "passed"
    blind = tuple(replace(model, hidden={}) for model in equations.models)
    check = agreement(replace(equations, models=blind))
    assert check.outcome == "warning"
    assert "ESST" in check.detail


def test_a_model_out_of_equilibrium_is_named():
    equations = equations_of(stock("kundur/kundur_full.xlsx").mode.case)
    governor = next(model for model in equations.models if model.name == "TGOV1")
    governor.inputs["pref0"][1] += 0.5
    with pytest.raises(NetworkError, match=r"TGOV1 2.*replace_models"):
        checked_solver(equations)


def test_lanes_that_are_not_evaluated_keep_their_jacobian_and_flags():
    batch = Batch(stock("ieee14/ieee14_solar.xlsx").mode.solver.equations, 8)
    batch.linearize(batch.every_lane)
    before, even = batch.jacobian.copy(), np.arange(8) % 2 == 0
    batch.w *= 0.6
    batch.residual(even)
    batch.linearize(even)
    batch.remember(batch.every_lane)
    assert (batch.jacobian != before).any(axis=0).tolist() == even.tolist()
    assert [bool(batch.limiters_moved(lane)) for lane in range(8)] == even.tolist()


def test_islands_are_those_that_scipy_finds():
    rng = np.random.default_rng(5)
    ends, closed = rng.integers(0, 300, (2, 400)), rng.random(400) < 0.6
    graph = coo_array((np.ones(closed.sum()), tuple(ends[:, closed])), shape=(300, 300))
    count, expected = connected_components(graph, directed=False)
    assert count > 20
    assert number_islands(ends, closed, 300).tolist() == expected.tolist()
