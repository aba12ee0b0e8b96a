"""What the shared linear model says of a list of sequences, a batch at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsa_spec.dae.simd import WIDE
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.response.bounds import LateResponse, Response
from pvsa_spec.response.cells import Cells
from pvsa_spec.response.nonlinear import Solver
from pvsa_spec.response.shared.path import SharedPath
from pvsa_spec.response.shared.tail import tails
from pvsa_spec.response.shared.window import windows
from pvsa_spec.solver.time_loop import SimulationSettings


class SharedResponse(NamedTuple):
    """Each part is None if it was not asked for, or if the linear model is not trusted for it."""

    window: Response | None
    tail: LateResponse | None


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
        for first in range(0, len(sequences), WIDE):
            path = SharedPath(solver, sequences[first : first + WIDE], simulation.watched)
            none = [None] * len(path.switching_states)
            early = windows(path, cells.grid) if with_window else none
            late = tails(path, simulation.elements, cells) if len(cells.late_edges_s) else none
            found += map(SharedResponse, early, late)
    return found
