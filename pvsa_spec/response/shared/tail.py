"""Bounds after the window from the shared linear model, for the events where it is trusted."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.simd import WIDE
from pvsa_spec.response.bounds import LateResponse, Tier, resample
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.disturbances import BACKWARD_EULER, MIDPOINT
from pvsa_spec.response.envelopes import highest
from pvsa_spec.response.linear import LIMITER_REACH
from pvsa_spec.response.shared.base import JUMP, RATES, STILL_PU
from pvsa_spec.response.shared.damping import is_well_damped
from pvsa_spec.response.shared.path import (
    MOST_ANGLE_RAD,
    MOST_VOLTAGE_PU,
    SharedPath,
    instants_s,
    root_mean_square,
)
from pvsa_spec.solver.settling import STILL_S
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.timers import ProtectionElement

# The allowance: see docs/method.md. benchmarks/shared_factors.py measures how much of it is used.
OWN_SHARE, SHARE_PER_RADIAN, LASTING_SHARE = 0.15, 5.0, 0.5
NEAR_ERRORS, MEAN_ERRORS, PER_SQUARED_RADIAN, FLOOR_PU = 1.5, 1.5, 1.0, 5e-5

_SCHEDULE = (
    (JUMP, 1, BACKWARD_EULER),
    *zip(RATES[:-1], (1, 2, 60, 12, 10, 6, 4), [MIDPOINT] * 7, strict=True),
    (RATES[-1], 5, BACKWARD_EULER),
)
"""The 60 steps follow the swings for 10 s, and the last ends after 12 minutes."""
_TIME_S = instants_s(_SCHEDULE)
_LAST_SWINGS = (_TIME_S > 6) & (_TIME_S < 10.2)
_CONTRACTION = 0.4


@dataclass(frozen=True)
class TailRun:
    """Arrays end with the lane."""

    move: Floats
    """[instant, watched bus]"""
    errors: Floats
    """[2, bus]: at the jump, and at the end."""
    end: Floats
    """[variable]: the move to the steady state of the full model."""
    angle: Floats
    """How far apart the moves of the dynamic models' angles are in that state."""
    is_linear: Bools
    """It comes to rest near that state, and stays far from limiters and regulators."""


def tails(
    path: SharedPath, regulators: tuple[ProtectionElement, ...], cells: Cells
) -> list[LateResponse | None]:
    """Return a bound on each sequence after the window, or None where the tier cannot give one."""
    run = tail_run(path, regulators)
    trusted = is_well_damped(path, run.end, run.is_linear)[: len(path.switching_states)]
    bounds = _LateBounds(path, run, cells) if trusted.any() else None
    return [bounds.of(k) if bounds and is_trusted else None for k, is_trusted in enumerate(trusted)]


def tail_run(path: SharedPath, regulators: tuple[ProtectionElement, ...]) -> TailRun:
    """Follow the batch to its end, and correct that twice on the full model."""
    equations, tracked, trace = path.equations, path.base.tracked, path.steps.trace()
    *_, x = path.followed(_SCHEDULE, trace)
    move, buses = np.concatenate(trace.samples), slice(equations.buses)
    before_last = path.steps.whole_step(x, RATES[-1])
    last, (first, second) = path.corrected(before_last[path.base.states], RATES[-1], 2)
    end = last * path.alive + first + second
    errors = np.array([path.jump_error, first[tracked] + second[tracked]])
    lowest, highest = path.ranges(trace, errors)
    before, after = (np.abs(each[equations.voltages]).max(axis=0) for each in (first, second))
    is_linear = path.fits & (after <= _CONTRACTION * before + STILL_PU / 10)
    is_linear &= np.maximum(highest[buses], -lowest[buses]).max(axis=0) < MOST_VOLTAGE_PU
    is_linear &= path.base.stays_at_rest & path.base.is_still((last - before_last) * path.alive)
    is_linear &= ~path.is_near_a_limiter([end[tracked], lowest, highest])
    is_linear &= ~_is_near_a_regulator(path, regulators, lowest, highest)
    angle = path.spread(path.base.angles, end[path.base.angles])
    return TailRun(move, errors[:, buses], end, angle, is_linear & (angle < MOST_ANGLE_RAD))


def allowance(path: SharedPath, run: TailRun) -> Floats:
    """Return how far above the linear model a voltage may go, in pu: [watched bus, lane].

    The swings are off by a share of the bus's own range, which grows as the angles move and change
    their damping. The long steps leave out what still swings after 10 s.
    The linearization's error is measured at the jump and at the end. In between, it is like that of
    the buses nearby and of all buses, and grows with the square of the rotors' moves.
    """
    own, lasting = (np.ptp(part, axis=0) for part in (run.move, run.move[_LAST_SWINGS]))
    near = path.nearby(run.errors.max(axis=0).clip(min=0))
    mean = root_mean_square(run.errors)
    rotors = PER_SQUARED_RADIAN * path.rotor_variance(run.end[path.base.rotors])
    steps = (OWN_SHARE + SHARE_PER_RADIAN * run.angle) * own + LASTING_SHARE * lasting
    return np.asarray(steps + NEAR_ERRORS * near + MEAN_ERRORS * mean + rotors + FLOOR_PU)


def _is_near_a_regulator(
    path: SharedPath, regulators: tuple[ProtectionElement, ...], lowest: Floats, highest: Floats
) -> Bools:
    """Whether twice the move would take a tap changer or a switched shunt out of its band."""
    if not regulators:
        return np.zeros(WIDE, dtype=bool)
    addresses = np.array([element.signal.address for element in regulators])
    signs = np.array([[element.signal.gain] for element in regulators])
    limits = np.array([[element.timing.pickup] for element in regulators])
    buses = addresses - path.equations.voltages.start
    outwards = np.maximum(signs * lowest[buses], signs * highest[buses])
    reached = signs * path.equations.start[addresses, None] + LIMITER_REACH * outwards
    return np.asarray((reached + FLOOR_PU >= limits).any(axis=0))


class _LateBounds:
    """A batch's waveforms in the late cells. Arrays are [lane, watched bus, cell]."""

    def __init__(self, path: SharedPath, run: TailRun, cells: Cells) -> None:
        self.path, self.edges_s, rise = path, cells.late_edges_s, path.rise(run.move)
        self.allowance = allowance(path, run).T
        is_moving = (np.abs(rise - rise[-1]) > STILL_PU).any(axis=1)
        last_move_s = np.where(is_moving[:-1], _TIME_S[1:, None], 0).max(axis=0)
        self.followed_s = np.minimum(last_move_s + STILL_S, _TIME_S[-1]).clip(self.edges_s[0])

        edges_s = self.edges_s[: np.searchsorted(self.edges_s, _TIME_S[-1]) + 2]
        instants, flat = np.union1d(_TIME_S, edges_s), rise.reshape(len(rise), -1)
        in_cells = highest(instants, resample(_TIME_S, flat, instants), edges_s)
        # The steps shift a swing in time, so a cell takes in all from half its time onwards.
        onwards = np.maximum.accumulate(flat[::-1])[::-1]
        onwards = onwards[(np.searchsorted(_TIME_S, edges_s / 2) - 1).clip(min=0)]
        self.rise, self.onwards = (
            each.reshape(-1, *rise.shape[1:]).T for each in (in_cells, onwards)
        )

    def of(self, lane: int) -> LateResponse:
        cells = slice(np.searchsorted(self.edges_s, self.followed_s[lane]) + 1)
        allowed = self.allowance[lane].copy()
        return LateResponse(
            status=RunStatus.OK,
            followed_s=float(self.followed_s[lane].round(2)),
            rise=self.rise[lane, :, cells],
            upper=self.onwards[lane, :, cells] + allowed[:, None],
            lower=np.full((len(allowed), 1), -np.inf),
            allowance=allowed,
            off_s=dict.fromkeys(self.path.switching_states[lane].off, 0.0),
            basis=Tier.LINEAR,
        )
