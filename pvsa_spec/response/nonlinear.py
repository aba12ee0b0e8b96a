"""The nonlinear tier: the true DAE with its limiters, and an error measured by halving the step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.batch import Batch
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.network.switching import SwitchingState
from pvsa_spec.response.bounds import Response, Tier, enclose, resample
from pvsa_spec.solver.integrator import Integrator, pivot_order
from pvsa_spec.solver.ordering import Ordering, SingularError
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import Run, SimulationSettings, run_time_loop

FIRST_STEP_S = 0.04
HALVINGS = 4
_SAME_OPERATION_S = 2e-3
_SINGULAR_PIVOT = 1e-4
SOLVER_ERROR_PU = 1e-5
"""Covers what Newton's method leaves, which halving the step need not show."""
TIGHT_PU, TIGHT_SHARE = 2.5e-4, 0.02
"""The step is halved until each bound is within one of these of its peak."""


@dataclass(frozen=True, eq=False)
class Solver:
    """A mode's equations, with the pivot order that its runs share."""

    equations: Equations
    ordering: Ordering

    @classmethod
    def of(cls, equations: Equations) -> "Solver":
        return cls(equations, pivot_order(Batch(equations, 1)))

    def integrator(self, lanes: int, *, long_steps: bool = False) -> Integrator:
        """Long steps leave the common angle almost free, which takes double precision."""
        ordering = self.ordering.in_double_precision() if long_steps else self.ordering
        return Integrator(self.equations, ordering, lanes, follows_limits=long_steps)


def simulate(
    solver: Solver,
    sequences: Sequence[SwitchingSequence],
    simulation: SimulationSettings,
    progress: Callable[[float], None] | None = None,
) -> list[Run]:
    """Run the sequences together. One that `may_blame_pivots` gets a second try with its own."""
    engine = solver.integrator(len(sequences), long_steps=simulation.tolerance_pu is not None)
    runs = run_time_loop(engine, solver.equations, sequences, simulation, progress)
    return [
        _try_alone(solver.equations, sequence, simulation, run)
        if may_blame_pivots(engine, lane, run)
        else run
        for lane, (sequence, run) in enumerate(zip(sequences, runs, strict=True))
    ]


def may_blame_pivots(engine: Integrator, lane: int, run: Run) -> bool:
    """Whether a run diverged at a switching, or on poor factors. A collapse would only recur."""
    if run.status != RunStatus.DIVERGED:
        return False
    return bool(run.breakpoints[-1]) or not engine.has_good_pivots(lane)


def nonlinear_responses(
    solver: Solver,
    sequences: Sequence[SwitchingSequence],
    simulation: SimulationSettings,
    grid: Floats,
) -> list[Response]:
    """Return bounds on each sequence's waveforms.

    allowance(t) = the largest difference so far between the run and one at twice its step.
    For a second-order method that is three times the error, and for a first-order one, the error.
    """
    step_s = simulation.duration_s / math.ceil(simulation.duration_s / FIRST_STEP_S - 1e-9)
    coarse = dict(enumerate(simulate(solver, sequences, replace(simulation, step_s=step_s))))
    start = solver.equations.start[solver.equations.voltages][simulation.watched]
    responses: dict[int, Response] = {}
    for halving in range(1, HALVINGS + 1):
        finer = replace(simulation, step_s=step_s / 2**halving)
        runs = simulate(solver, [sequences[k] for k in coarse], finer)
        rough, coarse = coarse, {}
        for (k, before), run in zip(rough.items(), runs, strict=True):
            if run.reaches(simulation) and before.reaches(simulation):
                responses[k] = _bound(before, run, start, grid)
            else:
                stopped = replace(before, off_s=run.off_s) if run.status == RunStatus.OK else run
                responses[k] = Response.failed(stopped, len(start), len(grid))
            if run.status == RunStatus.OK and not _is_tight(responses[k]):
                coarse[k] = run
        if not coarse:
            break
    return [responses[k] for k in range(len(sequences))]


def _bound(coarse: Run, fine: Run, start: Floats, grid: Floats) -> Response:
    rise, upper, lower = enclose(fine.time_s, fine.values - start, fine.breakpoints, grid)
    comparable = np.append(np.diff(coarse.time_s) > 0, True)
    # A relay acts a moment apart in the two runs, which is no error of the waveform's height.
    for operation in fine.log.operations:
        comparable &= np.abs(coarse.time_s - operation.time_s) > _SAME_OPERATION_S
    instants = coarse.time_s[comparable]
    gap = np.abs(resample(fine.time_s, fine.values, instants) - coarse.values[comparable])
    reached = np.searchsorted(instants, grid + grid[1] / 2).clip(max=len(instants) - 1)
    allowance = np.maximum.accumulate(gap, axis=0)[reached].T + SOLVER_ERROR_PU
    bounds = (upper + allowance, lower - allowance, allowance[:, -1])
    return Response(fine.status, Tier.NONLINEAR, rise, *bounds, fine.off_s, fine.limiters)


def _is_tight(response: Response) -> bool:
    peak = response.rise.max(axis=1).clip(min=0)
    excess = response.upper.max(axis=1) - peak
    return bool((excess <= np.maximum(TIGHT_PU, TIGHT_SHARE * peak)).all())


def own_solver(
    equations: Equations, sequence: SwitchingSequence, simulation: SimulationSettings, failed: Run
) -> Solver:
    """Return a solver whose pivots suit the mode in which a run failed. Raises `SingularError`."""
    batch = Batch(equations, 1)
    switching = SwitchingState(equations.topology, sequence, simulation.watched)
    batch.write(0, switching.switch(failed.time_s[-1]))
    return Solver(equations, pivot_order(batch, threshold=0.01))


def _try_alone(
    equations: Equations, sequence: SwitchingSequence, simulation: SimulationSettings, failed: Run
) -> Run:
    try:
        solver = own_solver(equations, sequence, simulation, failed)
    except SingularError:
        return replace(failed, status=RunStatus.SINGULAR)
    engine = solver.integrator(1, long_steps=simulation.tolerance_pu is not None)
    again = run_time_loop(engine, equations, [sequence], simulation)[0]
    run = again if again.time_s[-1] > failed.time_s[-1] else failed
    is_singular = (
        run.status == RunStatus.DIVERGED and solver.ordering.smallest_pivot < _SINGULAR_PIVOT
    )
    return replace(run, status=RunStatus.SINGULAR) if is_singular else run
