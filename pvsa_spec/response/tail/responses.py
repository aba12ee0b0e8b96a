"""Bounds after the window from the shared linear model, for the events where it is trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.dae.equations import Equations
from pvsa_spec.dae.simd import SIMD_WIDTH, WIDE
from pvsa_spec.network.changes import RampInput, SwitchingSequence
from pvsa_spec.response.bounds import LateResponse, Tier, resample
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.envelopes import highest
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.stability import Stability, stabilities
from pvsa_spec.response.tail.damping import is_well_damped
from pvsa_spec.response.tail.runs import STILL_PU, TailPath, TailRun
from pvsa_spec.solver.settling import STILL_S
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import SimulationSettings

# The allowance, calibrated by benchmarks/tail.py. See docs/horizon.md.
OWN_SHARE, LASTING_SHARE, NEAR_ERRORS, MEAN_ERRORS, PER_SQUARED_RADIAN = 0.15, 0.5, 1.5, 1.5, 1.0
FLOOR_PU = 5e-5
MOST_VOLTAGE_PU, MOST_ANGLE_RAD = 0.12, 0.3
"""Past these, at any bus and among the dynamic models' angles, the linear model is not trusted."""
SMALL_VOLTAGE_PU, SMALL_ANGLE_RAD = 0.03, 0.15
"""Within these, at the dynamic models, the shared factors also show that the end is stable."""
_LAST_SWINGS_S = (6.0, 10.2)
_NEIGHBOURS, _PER_BRANCH = 3, 0.5


class Tail(NamedTuple):
    late: LateResponse
    is_stable: bool
    """If not, its last state has yet to pass `ends_are_stable`."""


def is_one_step(sequence: SwitchingSequence) -> bool:
    """Whether `sequence` does all that it does at t = 0."""
    return all(
        change.time_s == (0,) if isinstance(change, RampInput) else change.at_s == 0
        for change in sequence
    )


def tails(
    solver: Solver,
    sequences: Sequence[SwitchingSequence],
    simulation: SimulationSettings,
    cells: Cells,
) -> list[Tail | None]:
    """Return a bound on each sequence after the window, or None where the tier cannot give one."""
    found: list[Tail | None] = []
    for first in range(0, len(sequences), WIDE):
        with np.errstate(all="ignore"):
            path = TailPath(solver, sequences[first : first + WIDE], simulation)
            run = path.run()
            voltage, angle = _at_dynamic_models(path, run)
            is_near = (run.widest_move < MOST_VOLTAGE_PU) & (angle < MOST_ANGLE_RAD)
            is_run = np.arange(WIDE) < len(path.switching_states)
            trusted = is_well_damped(path.steps, is_run & run.is_linear & is_near)
            bounds = _Bounds(path, run, cells)
        is_small = (voltage < SMALL_VOLTAGE_PU) & (angle < SMALL_ANGLE_RAD)
        found += [
            Tail(bounds.of(lane), bool(is_small[lane])) if trusted[lane] else None
            for lane in np.flatnonzero(is_run).tolist()
        ]
    return found


def ends_are_stable(
    solver: Solver, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
) -> list[bool]:
    """Test the steady states of at most `WIDE` sequences, each on its own Jacobian."""
    with np.errstate(all="ignore"):
        path = TailPath(solver, sequences, simulation)
        ends, found = solver.equations.start[:, None] + path.run().end, []
    for first in range(0, len(sequences), SIMD_WIDTH):
        engine = solver.integrator(SIMD_WIDTH, long_steps=True)
        for lane, writes in enumerate(own := path.writes[first : first + SIMD_WIDTH]):
            engine.write(lane, writes)
        engine.state[:] = ends[:, first : first + SIMD_WIDTH]
        tests = stabilities(engine, np.zeros(SIMD_WIDTH), np.arange(SIMD_WIDTH) < len(own))
        found += [_is_plainly_stable(test) for test in tests.values()]
    return found


def allowance(path: TailPath, run: TailRun) -> Floats:
    """Return how far above the linear model a voltage may go, in pu: [watched bus, lane].

    The steps err by a share of the bus's own range, and leave out what still swings after 10 s.
    The linearization's error is measured at the jump and at the end. In between, it is like that of
    the buses nearby and of all buses, and grows with the square of the rotors' moves.
    """
    last = (run.time_s > _LAST_SWINGS_S[0]) & (run.time_s < _LAST_SWINGS_S[1])
    own = OWN_SHARE * np.ptp(run.move, axis=0) + LASTING_SHARE * np.ptp(run.move[last], axis=0)
    near = _nearby(path.equations, run.errors.max(axis=0).clip(min=0))[path.simulation.watched]
    mean = np.sqrt(np.square(run.errors).max(axis=0).mean(axis=0))
    rotors, running = run.end[path.base.rotors], path.alive[path.base.rotors]
    count = running.sum(axis=0).clip(min=1)
    variance = (np.square(rotors - rotors.sum(axis=0) / count) * running).sum(axis=0) / count
    shared = MEAN_ERRORS * mean + PER_SQUARED_RADIAN * variance + FLOOR_PU
    return np.asarray(own + NEAR_ERRORS * near + shared)


def _nearby(equations: Equations, values: Floats) -> Floats:
    """The largest of [bus, lane] within three branches, halved for each."""
    pattern, values = equations.admittance_pattern, values.astype(np.float32)
    for _ in range(_NEIGHBOURS):
        around = np.maximum.reduceat(values[pattern.columns], pattern.starts[:-1])
        values = np.maximum(values, _PER_BRANCH * around)
    return values


def _at_dynamic_models(path: TailPath, run: TailRun) -> tuple[Floats, Floats]:
    """In the end, the largest move of their voltages, and the spread of their angles' moves."""
    base = path.base
    angles = np.append(base.rotors, base.terminals - path.equations.buses)
    moves, alive = run.end[angles], path.alive[angles]
    spread = moves.max(0, where=alive, initial=-np.inf) - moves.min(0, where=alive, initial=np.inf)
    return np.abs(run.end[base.terminals]).max(axis=0, initial=0), spread


def _is_plainly_stable(test: Stability) -> bool:
    return test.status == RunStatus.OK and not test.drifts


class _Bounds:
    """A batch's waveforms in the late cells. Arrays are [lane, watched bus, cell]."""

    def __init__(self, path: TailPath, run: TailRun, cells: Cells) -> None:
        self.path, self.edges_s = path, cells.late_edges_s
        watched = path.simulation.watched + path.equations.voltages.start
        alive: Bools = path.alive[watched]
        rise = np.where(alive, run.move, -path.equations.start[watched, None])
        self.allowance = (allowance(path, run) * alive).T
        is_moving = (np.abs(rise - rise[-1]) > STILL_PU).any(axis=1)
        last_move_s = np.where(is_moving[:-1], run.time_s[1:, None], 0).max(axis=0)
        self.followed_s = np.minimum(last_move_s + STILL_S, run.time_s[-1]).clip(self.edges_s[0])

        edges_s = self.edges_s[: np.searchsorted(self.edges_s, run.time_s[-1]) + 2]
        instants, flat = np.union1d(run.time_s, edges_s), rise.reshape(len(rise), -1)
        in_cells = highest(instants, resample(run.time_s, flat, instants), edges_s)
        # The steps shift a swing in time, so a cell takes in all from half its time onwards.
        onwards = np.maximum.accumulate(flat[::-1])[::-1]
        onwards = onwards[(np.searchsorted(run.time_s, edges_s / 2) - 1).clip(min=0)]
        self.rise, self.onwards = (part.reshape(-1, *alive.shape).T for part in (in_cells, onwards))

    def of(self, lane: int) -> LateResponse:
        cells = slice(np.searchsorted(self.edges_s, self.followed_s[lane]) + 1)
        allowed = self.allowance[lane].copy()
        return LateResponse(
            status=RunStatus.OK,
            followed_s=float(self.followed_s[lane]),
            rise=self.rise[lane, :, cells],
            upper=self.onwards[lane, :, cells] + allowed[:, None],
            lower=np.full((len(allowed), 1), -np.inf),
            allowance=allowed,
            off_s=dict.fromkeys(self.path.switching_states[lane].off, 0.0),
            basis=Tier.LINEAR,
        )
