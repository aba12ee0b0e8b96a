"""What a fault asks of Newton's method.

V = 0 satisfies any bus's power balance, and Newton's method goes there from below half of the true
voltage. So a switching during a fault is solved in stages: the fault is eased out, and then all
that is due is done at once, from healthy voltages. The states stay as they are throughout.
"""

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import FAULT
from pvsa_spec.network.switching import Write

_COLLAPSED_PU, _COLLAPSED_IN_FAULT_PU = 0.01, 1e-6
_STAGE_RATIO = 2.0
_NEGLIGIBLE_PU, _ROUNDING_PU = 0.05, 1e-6
"""Of a fault's susceptance."""


def recovered(v: Floats, healthy: Floats) -> Floats:
    """A guess at the next stage's voltages. It is exact at a fault that is fed by a reactance."""
    return np.maximum(v, v * _STAGE_RATIO / (1 + (_STAGE_RATIO - 1) * v / healthy))


class Faults:
    """The faults of each lane, and the writes that wait for its last stage."""

    def __init__(self, lanes: int) -> None:
        self._on: list[dict[Key, float]] = [{} for _ in range(lanes)]
        self._waiting: list[list[Write]] = [[] for _ in range(lanes)]
        self.staged: Bools = np.zeros(lanes, dtype=bool)
        """The lanes with stages still to come."""
        self.least_pu: Floats = np.full(lanes, _COLLAPSED_PU)
        """A voltage below this is no evidence of a solution."""

    def at_once(self, lane: int, writes: list[Write]) -> list[Write]:
        """Return `writes`, or nothing if they must wait."""
        on = self._on[lane]
        if not (on and any(each.level is not None or each.name == FAULT for each in writes)):
            return self._noted(lane, writes)
        if not self.staged[lane]:
            self._waiting[lane] = [Write(bus, FAULT, None, b) for bus, b in on.items()]
        self._waiting[lane] += writes
        self.staged[lane] = True
        return []

    def next_stage(self, lane: int) -> list[Write]:
        on = self._on[lane]
        if min(on.values()) < -_NEGLIGIBLE_PU:
            eased = [Write(bus, FAULT, None, b / _STAGE_RATIO) for bus, b in on.items()]
            return self._noted(lane, eased)
        self.staged[lane] = False
        return self._noted(lane, self._waiting[lane])

    def _noted(self, lane: int, writes: list[Write]) -> list[Write]:
        if faults := {each.device: each.shift for each in writes if each.name == FAULT}:
            every = self._on[lane] | faults
            self._on[lane] = {bus: b for bus, b in every.items() if b < -_ROUNDING_PU}
            self.least_pu[lane] = _COLLAPSED_IN_FAULT_PU if self._on[lane] else _COLLAPSED_PU
        return writes
