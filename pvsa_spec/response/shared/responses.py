"""What the shared linear model says of a list of sequences, a batch at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pvsa_spec.dae.simd import SIMD_WIDTH, WIDE
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.bounds import Response
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.shared.path import SharedPath
from pvsa_spec.response.shared.tail import Tail, tail_run, tails
from pvsa_spec.response.shared.window import windows
from pvsa_spec.response.stability import stabilities
from pvsa_spec.solver.status import RunStatus
from pvsa_spec.solver.time_loop import SimulationSettings


class SharedResponse(NamedTuple):
    """Each part is None if it was not asked for, or if the linear model is not trusted for it."""

    window: Response | None
    tail: Tail | None


def shared_responses(
    solver: Solver,
    sequences: Sequence[SwitchingSequence],
    simulation: SimulationSettings,
    cells: Cells,
    with_window: bool,
) -> list[SharedResponse]:
    """Return the tail too, if `cells` go on after the window."""
    found: list[SharedResponse] = []
    with np.errstate(all="ignore"):
        for path in _paths(solver, sequences, simulation):
            none = [None] * len(path.switching_states)
            early = windows(path, cells.grid) if with_window else none
            late = tails(path, simulation.elements, cells) if len(cells.late_edges_s) else none
            found += map(SharedResponse, early, late)
    return found


def ends_are_stable(
    solver: Solver, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
) -> list[bool]:
    """Test each sequence's steady state on its own Jacobian. A drift does not pass."""
    found: list[bool] = []
    with np.errstate(all="ignore"):
        for path in _paths(solver, sequences, simulation):
            ends = solver.equations.start[:, None] + tail_run(path).end
            for first in range(0, len(path.writes), SIMD_WIDTH):
                engine = solver.integrator(SIMD_WIDTH, long_steps=True)
                for lane, writes in enumerate(own := path.writes[first : first + SIMD_WIDTH]):
                    engine.write(lane, writes)
                engine.state[:] = ends[:, first : first + SIMD_WIDTH]
                tests = stabilities(engine, np.zeros(SIMD_WIDTH), np.arange(SIMD_WIDTH) < len(own))
                found += [t.status == RunStatus.OK and not t.drifts for t in tests.values()]
    return found


def _paths(
    solver: Solver, sequences: Sequence[SwitchingSequence], simulation: SimulationSettings
) -> Iterator[SharedPath]:
    for first in range(0, len(sequences), WIDE):
        yield SharedPath(solver, sequences[first : first + WIDE], simulation.watched)
