"""The nonlinear tier: the true DAE with its limiters, and an error measured by halving the step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.dae.batch import Block
from pvsa_spec.dae.equations import Equations
from pvsa_spec.network.changes import Script
from pvsa_spec.network.switching import Switchboard
from pvsa_spec.response.bounds import Response, enclose, resample
from pvsa_spec.solver.integrator import Integrator, pivot_order
from pvsa_spec.solver.ordering import Ordering, SingularError
from pvsa_spec.solver.time_loop import Course, Run, march

FIRST_STEP_S = 0.04
HALVINGS = 4
_SAME_OPERATION_S = 2e-3
_SINGULAR_PIVOT = 1e-4
SOLVER_ERROR_PU = 1e-5
"""Covers what Newton's method leaves, which halving the step need not show."""
TIGHT_PU, TIGHT_SHARE = 2.5e-4, 0.02
"""The step is halved until each bound is within one of these of its peak."""


@dataclass(frozen=True)
class Solver:
    """A mode's equations, with the pivot order that its runs share."""

    equations: Equations
    ordering: Ordering

    @classmethod
    def of(cls, equations: Equations) -> "Solver":
        return cls(equations, pivot_order(Block(equations, 1)))

    def integrator(self, lanes: int) -> Integrator:
        return Integrator(self.equations, self.ordering, lanes)


def simulate(
    solver: Solver,
    scripts: Sequence[Script],
    course: Course,
    progress: Callable[[float], None] | None = None,
) -> list[Run]:
    """Run the scripts together. One that diverges gets a second try with pivots of its own."""
    runs = march(solver.integrator(len(scripts)), solver.equations, scripts, course, progress)
    return [
        _try_alone(solver.equations, script, course, run) if run.status == "diverged" else run
        for script, run in zip(scripts, runs, strict=True)
    ]


def nonlinear_responses(
    solver: Solver, scripts: Sequence[Script], course: Course, grid: Floats
) -> list[Response]:
    """Return bounds on each script's waveforms.

    allowance(t) = the largest difference so far between the run and one at twice its step.
    For a second-order method that is three times the error, and for a first-order one, the error.
    """
    step_s = course.duration_s / math.ceil(course.duration_s / FIRST_STEP_S - 1e-9)
    coarse = dict(enumerate(simulate(solver, scripts, replace(course, step_s=step_s))))
    start = solver.equations.start[solver.equations.voltages][course.watched]
    responses: dict[int, Response] = {}
    for halving in range(1, HALVINGS + 1):
        finer = replace(course, step_s=step_s / 2**halving)
        runs = simulate(solver, [scripts[k] for k in coarse], finer)
        rough, coarse = coarse, {}
        for (k, before), run in zip(rough.items(), runs, strict=True):
            if run.reaches(course) and before.reaches(course):
                responses[k] = _bound(before, run, start, grid)
            else:
                status = before.status if run.status == "ok" else run.status
                responses[k] = Response.failed(status, run.off_s, len(start), len(grid))
            if run.status == "ok" and not _is_tight(responses[k]):
                coarse[k] = run
        if not coarse:
            break
    return [responses[k] for k in range(len(scripts))]


def _bound(coarse: Run, fine: Run, start: Floats, grid: Floats) -> Response:
    rise, upper, lower = enclose(fine.time_s, fine.values - start, fine.corners, grid)
    settled = np.append(np.diff(coarse.time_s) > 0, True)
    # A guard acts a moment apart in the two runs, which is no error of the waveform's height.
    for operation in fine.log.operations:
        settled &= np.abs(coarse.time_s - operation.time_s) > _SAME_OPERATION_S
    instants = coarse.time_s[settled]
    gap = np.abs(resample(fine.time_s, fine.values, instants) - coarse.values[settled])
    reached = np.searchsorted(instants, grid + grid[1] / 2).clip(max=len(instants) - 1)
    allowance = np.maximum.accumulate(gap, axis=0)[reached].T + SOLVER_ERROR_PU
    bounds = (upper + allowance, lower - allowance, allowance[:, -1])
    return Response(fine.status, "nonlinear", rise, *bounds, fine.off_s, fine.limiters)


def _is_tight(response: Response) -> bool:
    peak = response.rise.max(axis=1).clip(min=0)
    excess = response.upper.max(axis=1) - peak
    return bool((excess <= np.maximum(TIGHT_PU, TIGHT_SHARE * peak)).all())


def _try_alone(equations: Equations, script: Script, course: Course, failed: Run) -> Run:
    block, board = Block(equations, 1), Switchboard(equations.wiring, script, course.watched)
    block.write(0, board.switch(failed.time_s[-1]))
    try:
        ordering = pivot_order(block, threshold=0.01)
    except SingularError:
        return replace(failed, status="singular")
    again = march(Integrator(equations, ordering, 1), equations, [script], course)[0]
    run = again if again.time_s[-1] > failed.time_s[-1] else failed
    is_singular = run.status == "diverged" and ordering.smallest_pivot < _SINGULAR_PIVOT
    return replace(run, status="singular") if is_singular else run
