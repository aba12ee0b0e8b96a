"""The sparse maps against a dense matrix exponential, built on ANDES's own Jacobians."""

import numpy as np
import pytest
from builders import act, compiled_study
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

from pvsa_spec.dae.initialization import started_system
from pvsa_spec.response import linear, resolvent

SIZE_PU = 1e-3  # small, so that the mode after the event is the one before it
INPUTS = {
    "step": ([0.0, 1.0], [1.0, 1.0]),
    "ramp": ([0.0, 0.5], [0.0, 1.0]),
    "profile": ([0.0, 0.2, 0.3, 0.7], [0.5, 1.0, -0.5, 0.2]),
}


def reduced(point, bus):
    """Return A, D, C and F of the paper, from reactive injection at `bus` to every voltage."""
    system = started_system(point.mode.case)
    system.TDS.fg_update(system.exist.pflow_tds)
    system.j_update(system.exist.pflow_tds)
    dae = system.dae
    fx, fy, gx, gy = map(_dense, (dae.fx, dae.fy, dae.gx, dae.gy))
    injection = -np.eye(dae.m)[:, system.Bus.v.a[point.positions([bus])[0]]]
    by_state, by_input = -np.linalg.solve(gy, gx), -np.linalg.solve(gy, injection)
    rates = np.column_stack([fx + fy @ by_state, fy @ by_input]) / dae.Tf[:, None]
    return rates[:, :-1], rates[:, -1], by_state[system.Bus.v.a], by_input[system.Bus.v.a]


def _dense(matrix):
    dense = np.zeros(matrix.size)
    np.add.at(dense, (np.ravel(matrix.I), np.ravel(matrix.J)), np.ravel(matrix.V))
    return dense


def exact(system, time_s, inputs):
    """Propagate with expm, the input being linear over each step: [instant, bus]."""
    a, d, c, f = system
    augmented = np.zeros((len(a) + 2,) * 2)
    augmented[:-2, :-2], augmented[:-2, -2], augmented[-2, -1] = a, d, 1
    state, values, steps = np.zeros(len(a)), np.interp(time_s, *inputs), {}
    found = [f * values[0]]
    for length, now, then in zip(np.diff(time_s).round(9), values, values[1:], strict=False):
        step = (
            steps[length] if length in steps else steps.setdefault(length, expm(augmented * length))
        )
        state = (step @ np.append(state, [now, (then - now) / length]))[:-2]
        found.append(c @ state + f * then)
    return np.array(found)


@pytest.fixture(scope="module")
def point():
    events = {
        name: act("profile", bus=7, time_s=times, delta_q_mvar=[100 * SIZE_PU * v for v in values])
        for name, (times, values) in INPUTS.items()
    }
    return compiled_study(events=events).base


@pytest.mark.parametrize("name", INPUTS)
def test_responses_match_the_matrix_exponential(point, name):
    sequence = point.alternatives[sorted(INPUTS).index(name)][0].sequence
    run = linear.linear_run(point.mode.solver, [sequence], np.arange(10), 1.0, step_s=0.004)
    expected = exact(reduced(point, 7), run.time_s, INPUTS[name])
    np.testing.assert_allclose(run.rise[:, :, 0] / SIZE_PU, expected, atol=2e-3 * expected.max())


def test_the_proxy_is_the_transfer_function_at_one_over_tau(point):
    a, d, c, f = reduced(point, 7)
    sequence = point.alternatives[sorted(INPUTS).index("step")][0].sequence
    found = resolvent.proxy(point.mode.solver, [sequence], np.arange(10), 0.3)[0] / SIZE_PU
    np.testing.assert_allclose(
        found, f + c @ np.linalg.solve(np.eye(len(a)) / 0.3 - a, d), rtol=2e-3
    )


def test_alpha_star_is_the_supremum():
    found = minimize_scalar(
        lambda x: -(1 - np.exp(-x)) * (1 + x) / x, bounds=(0.1, 9), method="bounded"
    )
    assert 0 <= resolvent.ALPHA_STAR + found.fun < 1e-6


def test_only_monotone_channels_get_a_proxy_bound():
    t, slow = np.linspace(0, 1, 101), 1 / 1.7933
    channels = {
        "worst lag": (1 - np.exp(-t / slow), 1 / (1 + slow)),
        "jump and lag": (0.3 + 1 - np.exp(-t / 0.1), 0.3 + 1 / 1.1),
        "overshoot": (1 - np.exp(-2 * t) * np.cos(9 * t), 1 - 3 / 90),
        "decay": (np.exp(-t / 0.2), 1 / 6),
        "falls after the window": (1 - np.exp(-t / 0.1), 0.4),
    }
    response, estimate = (np.array(part) for part in zip(*channels.values(), strict=True))
    bound = resolvent.peak_bound(estimate, resolvent.is_monotone(t, response, estimate))
    assert np.isfinite(bound).tolist() == [True, True, False, False, False]
    assert (bound[:2] >= response[:2].max(axis=1)).all()


def test_an_event_near_a_limiter_is_not_trusted():
    statcom = {"s": act("statcom", bus=7, rating_mvar=10, droop_pu=0.01)}
    events = {f"q{size}": act("reactive_setpoint", bus=7, delta_q_mvar=size) for size in (2, 30)}
    point = compiled_study(
        {"case": "andes:kundur/kundur_full.xlsx", "compensators": statcom}, events=events
    ).base
    run = linear.linear_run(
        point.mode.solver, [w[0].sequence for w in point.alternatives], np.arange(10), 1.0
    )
    assert run.near_limiter[:2].tolist() == [False, True]
    assert linear.trusted(run)[:2].tolist() == [True, False]
