"""The linear tier: the paper's finite-window maps, in the mode that follows the event.

The jump is solved exactly. From there, E Δw' = J Δw + F(w⁺, t), with J taken at w⁺. The input
term carries steps, ramps and profiles alike. Nothing dense is formed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.dae.simd import aligned
from pvsa_spec.network.changes import RampInput, SwitchingSequence
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.response.bounds import Response, Tier, enclose
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.solver import updates
from pvsa_spec.solver.integrator import Integrator
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.updates import GAMMA

STEP_S = 1 / 12
LIMITER_REACH = 2.0
"""An event is near a limiter if this many times its excursion would move one."""
# The allowance, calibrated by benchmarks/calibration.py. See docs/method.md.
OWN_SHARE, WIDEST_SHARE, PER_SQUARED_RADIAN, FLOOR_PU = 0.75, 0.05, 0.2, 2e-5
MOST_VOLTAGE_PU, MOST_ANGLE_RAD = 0.03, 0.15
"""Past these, anywhere in the network after the jump, the linear model is not trusted."""
# A valve at its limit changes the frequency, and leaves voltages within the allowance.
GOVERNORS = "TurbineGov"


@dataclass(frozen=True)
class LinearRun:
    """The linear waveforms of a batch, and how far they take it from the linearization."""

    time_s: Floats
    rise: Floats
    """[instant, watched bus, lane]"""
    solved: Bools
    near_limiter: Bools
    voltage_swing: Floats
    """[lane]: the largest move of any bus voltage after the jump."""
    angle_swing: Floats
    """[lane]: the largest spread among the moves of the bus and rotor angles."""
    switching_states: list[SwitchingState]


def suits(sequence: SwitchingSequence) -> bool:
    """Whether `sequence` has one mode, and no input that the tier's steps could pass over."""
    return all(
        (change.time_s[0] == 0 and (len(change.time_s) <= 2 or change.smooth))
        if isinstance(change, RampInput)
        else change.at_s == 0
        for change in sequence
    )


def linear_run(
    solver: Solver,
    sequences: Sequence[SwitchingSequence],
    watched: Ints,
    window_s: float,
    step_s: float = STEP_S,
) -> LinearRun:
    """Propagate the sequences, each of which `suits` the tier."""
    steps = math.ceil(window_s / step_s - 1e-9)
    lengths_s = np.array([0.25] * 4 + [1.0] * (steps - 1)) * window_s / steps
    path = LinearPath(solver, sequences, watched)
    with np.errstate(all="ignore"):
        for start_s, length_s in zip(np.cumsum(lengths_s) - lengths_s, lengths_s, strict=True):
            path.step(start_s, length_s)
        near_limiter = path.is_near_a_limiter()
    return LinearRun(
        time_s=np.append(0.0, np.cumsum(lengths_s)),
        rise=path.rise(np.array(path.samples)),
        solved=path.lanes,
        near_limiter=near_limiter,
        voltage_swing=np.maximum(path.highest, -path.lowest)[solver.equations.voltages].max(axis=0),
        angle_swing=path.angle_swing,
        switching_states=path.switching_states,
    )


def allowance(run: LinearRun) -> Floats:
    """Return the allowance for linearization and step error, in pu: [watched bus, lane].

    It grows with the bus's own move after the jump, with the largest move of any bus, and with
    the square of the angles' move, which is the order of what the linear model leaves out.
    """
    own = np.abs(run.rise - run.rise[0]).max(axis=0)
    shared = WIDEST_SHARE * run.voltage_swing + PER_SQUARED_RADIAN * run.angle_swing**2
    return np.asarray(OWN_SHARE * own + shared + FLOOR_PU)


def trusted(run: LinearRun) -> Bools:
    """Return the lanes that stay where the allowance was calibrated."""
    small = (run.voltage_swing < MOST_VOLTAGE_PU) & (run.angle_swing < MOST_ANGLE_RAD)
    return np.asarray(run.solved & small & ~run.near_limiter)


def linear_responses(
    solver: Solver, sequences: Sequence[SwitchingSequence], watched: Ints, grid: Floats
) -> list[Response | None]:
    """Return bounds on each sequence's waveforms, or None where the tier cannot give any."""
    run = linear_run(solver, sequences, watched, float(grid[-1]))
    channels = run.rise.reshape(len(run.time_s), -1)
    with np.errstate(all="ignore"):
        curves = enclose(run.time_s, channels, np.zeros(len(run.time_s), dtype=bool), grid)
        rise, upper, lower = curves.reshape(3, len(watched), -1, len(grid)).transpose(0, 2, 1, 3)
        error = allowance(run).T[:, :, None]
    return [
        Response(
            RunStatus.OK,
            Tier.LINEAR,
            rise[lane],
            upper[lane] + error[lane],
            lower[lane] - error[lane],
            error[lane, :, 0].copy(),
            dict.fromkeys(switching.off, 0.0),
        )
        if is_trusted
        else None
        for lane, (switching, is_trusted) in enumerate(
            zip(run.switching_states, trusted(run), strict=False)
        )
    ]


class LinearPath:
    """Δw of a batch after its jumps, stepped by the same method as the nonlinear tier."""

    def __init__(
        self, solver: Solver, sequences: Sequence[SwitchingSequence], watched: Ints
    ) -> None:
        self.equations = equations = solver.equations
        self.engine = engine = Integrator(
            equations, solver.ordering, len(sequences), follows_limits=True
        )
        self.switching_states = [
            SwitchingState(equations.topology, sequence, watched) for sequence in sequences
        ]
        for lane, switching in enumerate(self.switching_states):
            engine.write(lane, switching.switch(0.0))
        zero, lanes = np.zeros(engine.lanes), np.arange(engine.lanes) < len(sequences)
        _, self.lanes = engine.attempt(zero, zero, lanes, lambda _: None)
        engine.accept(self.lanes)
        self.watched = watched + equations.voltages.start
        rotors = [m.addresses["delta"] for m in equations.machines]
        self.angles = np.concatenate([np.arange(equations.size)[equations.angles], *rotors])
        self.move, self._stage, self.lowest, self.highest = aligned((4, *engine.state.shape))
        self._take_forcing(0.0)
        engine.linearize(self.lanes)
        self.angle_swing = np.zeros(engine.lanes)
        self.samples = [self.move[self.watched]]

    def rise(self, move: Floats) -> Floats:
        """From Δw at the watched buses to their rise since before the event: [..., bus, lane]."""
        alive = ~self.engine.batch.frozen[self.watched]
        voltage = (self.engine.state[self.watched] + move) * alive
        return np.asarray(voltage - self.equations.start[self.watched, None])

    def step(self, start_s: float, length_s: float) -> None:
        self.engine.factor(np.full(self.engine.lanes, length_s), self.lanes)
        gain = self.equations.mass[: self.equations.states] / (GAMMA * length_s)
        self._solve(start_s + GAMMA * length_s, gain, 0.0, self._stage)
        self._solve(start_s + length_s, gain, 1 / GAMMA - 1, self.move)
        updates.widen(self.move, self.lowest, self.highest)
        spread = updates.spread(self.move, self.angles, self.engine.batch.rows)[0]
        self.angle_swing = np.maximum(self.angle_swing, spread)
        self.samples.append(self.move[self.watched])

    def is_near_a_limiter(self) -> Bools:
        """Probe the limiters with every variable at its lowest, then at its highest."""
        batch, start = self.engine.batch, self.equations.start[:, None]
        near = ~batch.every_lane
        if batch.has_limiters(GOVERNORS):
            jump = np.subtract(self.engine.state, start, out=self._stage)
            jump[self.equations.impulsive] = 0.0
            for extreme in (self.lowest, self.highest):
                np.add(jump, extreme, out=batch.w)
                batch.w *= LIMITER_REACH
                batch.w += start
                near |= batch.would_limit(GOVERNORS)
        return near

    def _take_forcing(self, time_s: float) -> None:
        self.forcing = self.engine.batch.residual_from_here(self.lanes, 1 / (GAMMA * 1e-3), time_s)
        self._on_states = self.forcing[: self.equations.states].copy()

    def _solve(self, time_s: float, gain: Floats, share: float, out: Floats) -> None:
        if moving := [
            lane for lane, switching in enumerate(self.switching_states) if switching.is_moving
        ]:
            for lane in moving:
                self.engine.write(lane, self.switching_states[lane].ramp_writes(time_s))
                self.switching_states[lane].finish_ramps(time_s)
            self._take_forcing(time_s)
        past = self.move[: len(gain)]
        updates.linear_right(self._on_states, gain, past, self._stage, share, self.forcing)
        self.engine.lu.solve(self.forcing, self.lanes, out)
