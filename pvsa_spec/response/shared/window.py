"""Bounds within the window from the shared linear model, for the events where it is trusted."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.response.bounds import Response, Tier, cell_maxima, resample
from pvsa_spec.response.disturbances import BACKWARD_EULER, MIDPOINT
from pvsa_spec.response.linear import GOVERNORS
from pvsa_spec.response.shared.base import JUMP, RATES
from pvsa_spec.response.shared.path import (
    MOST_ANGLE_RAD,
    MOST_VOLTAGE_PU,
    SharedPath,
    instants_s,
    root_mean_square,
)
from pvsa_spec.solver.status import RunStatus

LONGEST_WINDOW_S = 1.0
# The allowance: see docs/method.md. benchmarks/shared_factors.py measures how much of it is used.
OWN_SHARE, SHARE_PER_RADIAN, GROWN_ERRORS, JUMP_ERRORS = 0.75, 5.0, 2.5, 0.35
MEAN_ERRORS, PER_SQUARED_RADIAN, FLOOR_PU = 0.25, 0.4, 2e-5

_SCHEDULE = (
    (JUMP, 1, BACKWARD_EULER),
    (RATES[0], 3, MIDPOINT),
    *[(RATES[1], 6, MIDPOINT)] * 4,
)
_TIME_S = np.append(0, instants_s(_SCHEDULE)[1:])
_WHOLE_WINDOW = RATES[4]  # one step of 1.3 s


@dataclass(frozen=True)
class WindowRun:
    """Arrays end with the lane."""

    move: Floats
    """[instant, watched bus], with the jump's error put right."""
    errors: Floats
    """[2, bus]: at the jump, and in one step across the window."""
    rotor_variance: Floats
    angle: Floats
    """The widest that the moves of the dynamic models' angles are apart."""
    is_linear: Bools


def windows(path: SharedPath, grid: Floats) -> list[Response | None]:
    """Return a bound on each sequence's rise, or None where the tier cannot give one."""
    run = window_run(path)
    rise, allowed = path.rise(run.move), allowance(path, run).T
    # The last cell ends with the window, so what the steps reach after it is cut off.
    time_s = np.append(_TIME_S[grid[-1] - 1e-6 > _TIME_S], grid[-1])
    flat = resample(_TIME_S, rise.reshape(len(rise), -1), time_s)
    curves = (resample(time_s, flat, grid), cell_maxima(time_s, flat, time_s < 0, grid))
    rise, upper = (curve.reshape(-1, *rise.shape[1:]).T for curve in curves)
    return [
        Response(
            RunStatus.OK,
            Tier.LINEAR,
            rise[lane],
            upper[lane] + allowed[lane, :, None],
            np.full(rise[lane].shape, -np.inf),
            allowed[lane].copy(),
            dict.fromkeys(switching.off, 0.0),
        )
        if run.is_linear[lane]
        else None
        for lane, switching in enumerate(path.switching_states)
    ]


def window_run(path: SharedPath) -> WindowRun:
    base, trace, buses = path.base, path.steps.trace(), slice(path.equations.buses)
    places = np.searchsorted(base.states, base.rotors)
    rotors = [x[places] for x in path.followed(_SCHEDULE, trace)]
    mean, (across,) = path.corrected(path.at_rest, _WHOLE_WINDOW, 1)
    errors = np.array([path.jump_error, across[base.tracked]])
    lowest, highest = path.ranges(trace, errors)
    is_linear = path.fits & ~path.is_near_a_limiter([lowest, highest], GOVERNORS)
    is_linear &= np.maximum(highest[buses], -lowest[buses]).max(axis=0) < MOST_VOLTAGE_PU
    spreads = [path.spread(base.rotors, each) for each in rotors]
    angle = np.max([*spreads, path.spread(base.angles, mean[base.angles])], axis=0)
    is_linear &= angle < MOST_ANGLE_RAD
    variance = np.max([path.rotor_variance(each) for each in rotors], axis=0)
    move = np.concatenate(trace.samples) + path.jump_error[path.watched]
    return WindowRun(move, errors[:, buses], variance, angle, is_linear)


def allowance(path: SharedPath, run: WindowRun) -> Floats:
    """Return how far above the linear model a voltage may go, in pu: [watched bus, lane].

    It grows with the bus's own range after the jump, with the errors that were measured at the
    buses nearby and at all buses, and with the moves of the angles.
    """
    at_jump, across = run.errors
    near = GROWN_ERRORS * path.nearby((across - at_jump).clip(min=0))
    near += JUMP_ERRORS * path.nearby(np.abs(at_jump))
    everywhere = (
        MEAN_ERRORS * root_mean_square(run.errors) + PER_SQUARED_RADIAN * run.rotor_variance
    )
    own = (OWN_SHARE + SHARE_PER_RADIAN * run.angle) * np.ptp(run.move, axis=0)
    return np.asarray(own + near + everywhere + FLOOR_PU)
