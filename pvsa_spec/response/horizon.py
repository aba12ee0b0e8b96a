"""After the window: each sequence is followed until it has settled, and its end is tested."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.bounds import LateResponse
from pvsa_spec.response.cells import LATE_CELL_SHARE, Cells
from pvsa_spec.response.envelopes import WaveEnvelope
from pvsa_spec.response.nonlinear import Solver, may_blame_pivots, own_solver, simulate
from pvsa_spec.response.stability import Stability, stabilities
from pvsa_spec.solver.integrator import Integrator
from pvsa_spec.solver.ordering import SingularError
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import Run, SimulationSettings, TimeLoop

ACCURACIES = ((0.08, 6.4e-4), (0.04, 8e-5), (0.02, 1e-5), (0.01, 2e-6))
"""The step of fast transients in s, and the local error in pu. Each about halves all steps."""
USUAL_LEVEL = 1
UNSEEN_TOLERANCES = 10
"""Both runs can smooth away a swing of this many tolerances, so it is always allowed for."""
_NUDGE, _MOST_DRIFTS = 0.01, 8
_LAST_CELLS = 4  # before a failure, two runs differ in when it comes and not in their height


@dataclass(frozen=True)
class Followed:
    """A run, with the test of its last state."""

    run: Run
    stability: Stability
    drift: Floats
    """[2, watched bus]: how far slow modes can take the last state up, and down."""

    @property
    def status(self) -> RunStatus:
        return self.stability.status if self.run.status == RunStatus.OK else self.run.status


def late_responses(
    solver: Solver,
    sequences: Sequence[SwitchingSequence],
    simulation: SimulationSettings,
    cells: Cells,
    level: int = USUAL_LEVEL,
) -> list[LateResponse]:
    """Return bounds on each sequence's waveforms, from the end of the window for ever.

    Each runs twice, at the accuracy `level` and at the next.
    """
    first, second = (
        _at_accuracy(simulation, *accuracy) for accuracy in ACCURACIES[level : level + 2]
    )
    # A lower accuracy must not take a slow creep for rest.
    second = replace(second, still_pu=ACCURACIES[USUAL_LEVEL + 1][1])
    start = solver.equations.start[solver.equations.voltages][simulation.watched]
    pairs = zip(simulate(solver, sequences, first), follow(solver, sequences, second), strict=True)
    return [_bound(*pair, start, cells, second.tolerance_pu or 0.0) for pair in pairs]


def _at_accuracy(simulation: SimulationSettings, step_s: float, pu: float) -> SimulationSettings:
    """The steps after a breakpoint halve too. Were they shared, the two runs would err alike."""
    grading = step_s / ACCURACIES[USUAL_LEVEL][0]
    return replace(simulation, duration_s=0.0, step_s=step_s, tolerance_pu=pu, grading=grading)


def follow(
    solver: Solver, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
) -> list[Followed]:
    """Run the sequences until they have settled. One that `may_blame_pivots` gets its own."""
    engine = solver.integrator(len(sequences), long_steps=True)
    found = _follow_together(engine, sequences, simulation)
    for k, (sequence, failed) in enumerate(zip(sequences, found, strict=True)):
        if may_blame_pivots(engine, k, failed.run):
            try:
                alone = own_solver(solver.equations, sequence, simulation, failed.run)
            except SingularError:
                continue
            own_engine = alone.integrator(1, long_steps=True)
            (again,) = _follow_together(own_engine, [sequence], simulation)
            found[k] = max(failed, again, key=lambda each: each.run.time_s[-1])
    return found


def _follow_together(
    engine: Integrator, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
) -> list[Followed]:
    equations = engine.batch.equations
    loop = TimeLoop(engine, equations, sequences, simulation)

    def tested(runs: list[Run], chosen: Sequence[int]) -> dict[int, Stability]:
        # A swing that has grown may still be named by its eigenvalue.
        ended = [k for k in chosen if runs[k].status in (RunStatus.OK, RunStatus.GROWING)]
        found = stabilities(engine, loop.time_s, np.isin(np.arange(engine.lanes), ended))
        return {k: found.get(k, Stability(runs[k].status)) for k in chosen}

    def test_on_the_way(lanes: Bools) -> None:
        for k, test in stabilities(engine, loop.time_s, lanes).items():
            if test.status != RunStatus.OK:
                on_the_way.setdefault(
                    k, replace(test, detail=f"at {loop.time_s[k]:.4g} s, {test.detail}")
                )

    on_the_way: dict[int, Stability] = {}
    loop.before_breakpoint = test_on_the_way
    runs = loop.run()
    tests, ends = tested(runs, range(len(runs))) | on_the_way, engine.state.copy()
    drifts = np.zeros((len(runs), 2, len(simulation.watched)))
    # Which way a drift goes can depend on the smallest thing, so both are followed.
    for mode in range(_MOST_DRIFTS):
        moves = np.zeros_like(drifts)
        for sign in (1, -1):
            chosen = [k for k, test in tests.items() if len(test.drifts) > mode]
            chosen = [k for k in chosen if runs[k].status == RunStatus.OK]
            if not chosen:
                break
            since_s = loop.time_s.copy()
            for k in chosen:
                shape = tests[k].drifts[mode]
                largest = shape[np.abs(shape[: equations.states]).argmax()]
                loop.resume(k, ends[:, k] + sign * _NUDGE * shape / largest)
            for k, test in tested(later := loop.run(), chosen).items():
                move = later[k].values[later[k].time_s > since_s[k]] - runs[k].values[-1]
                moves[k] = np.maximum(moves[k], np.max([move, -move], axis=1, initial=0))
                is_over = len(test.drifts) < len(tests[k].drifts) <= _MOST_DRIFTS
                if not (is_over and later[k].status == test.status == RunStatus.OK):
                    detail = "it drifts away from its last state, and comes to no stable one"
                    tests[k] = Stability(RunStatus.GROWING, detail)
        drifts += moves
    return [Followed(run, tests[k], drifts[k]) for k, run in enumerate(runs)]


def _bound(
    coarse: Run, fine: Followed, start: Floats, cells: Cells, tolerance_pu: float
) -> LateResponse:
    """allowance(t) = the largest difference so far between the ranges of the two runs.

    An error in time is no error in height. So each cell's range is compared with that of the other
    run's cell and its two neighbours, and the bound takes in the neighbours too.
    """
    run, status = fine.run, fine.status
    if is_disputed := status == RunStatus.OK and coarse.status != RunStatus.OK:
        status = coarse.status
    end_s = max(run.time_s[-1], coarse.time_s[-1]) if status == RunStatus.OK else run.time_s[-1]
    count = max(int(np.searchsorted(cells.late_edges_s, end_s)), 1) + 1
    edges_s = np.append(cells.start_s[len(cells.grid) - 2], cells.late_edges_s[:count])
    envelope = WaveEnvelope.of(run, edges_s)
    ours, theirs = envelope.in_cells(edges_s), WaveEnvelope.of(coarse, edges_s).in_cells(edges_s)
    gap = np.maximum(theirs - _widened(ours), ours - _widened(theirs)).max(axis=0).clip(min=0)
    if status != RunStatus.OK:
        gap[edges_s > min(end_s, coarse.time_s[-1]) / (1 + LATE_CELL_SHARE) ** _LAST_CELLS] = 0
    allowance = np.maximum.accumulate(_widened(gap[None])[0]) + UNSEEN_TOLERANCES * tolerance_pu
    upper, lower = _widened(ours) + allowance
    upper[-1] += fine.drift[0]
    lower[-1] += fine.drift[1]
    before_off = {}
    for off_s in {off_s for off_s in run.off_s.values() if off_s >= edges_s[1]}:
        first, last = np.searchsorted(envelope.time_s, [edges_s[0], off_s])
        before_off[off_s] = envelope.high[first : last + 1].max(axis=0) + allowance[-1] - start
    curves = (ours[0] - start, upper - start, -lower - start)
    rise, upper, lower = (curve[1:].T for curve in curves)
    return LateResponse(
        status=status,
        followed_s=float(run.time_s[-1]),
        rise=rise,
        upper=upper,
        lower=lower,
        allowance=allowance[-1].copy(),
        off_s=run.off_s,
        before_off=before_off,
        limiters=run.limiters,
        operations=run.log.operations,
        stirred=run.log.stirred,
        failure=run.failure or (coarse.failure if status == RunStatus.DIVERGED else None),
        is_disputed=is_disputed,
        runs_away=run.runs_away,
        detail=fine.stability.detail or _hunting(run),
    )


def _widened(ranges: Floats) -> Floats:
    """The largest of each cell and its neighbours: [side, cell, channel]."""
    padded = np.pad(ranges, ((0, 0), (1, 1), (0, 0)), "edge")
    return np.asarray(np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), ranges))


def _hunting(run: Run) -> str:
    if not run.log.hunting:
        return ""
    return f"{run.log.hunting} keeps stepping to and fro, so widen its band or shorten its step"
