"""The parts of the grid that a switching sequence cuts off."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.network.case import BusName, DeviceKind
from pvsa_spec.network.changes import STATUS, Switch, SwitchingSequence
from pvsa_spec.network.inventory import Device, Inventory
from pvsa_spec.network.switching import SwitchingState


@dataclass(frozen=True)
class CutOff:
    """Buses that leave the largest part of their island together."""

    at_s: float
    buses: frozenset[BusName]
    is_energized: bool
    ties: list[tuple[BusName, BusName]]
    """The lines that it lost: the end within it, then the end that is still in the grid."""

    def devices(self, inventory: Inventory) -> list[Device]:
        """Those in service within it, lines included."""
        return [
            device
            for device in inventory.at_buses(self.buses)
            if device.on and (device.kind != DeviceKind.LINE or device.far_bus in self.buses)
        ]


def cut_offs(inventory: Inventory, sequence: SwitchingSequence) -> list[CutOff]:
    """Return them in the order of time. A later one may be a part of an earlier one."""
    topology, names = inventory.topology, inventory.topology.bus_names
    switches = [
        change
        for change in sequence
        if isinstance(change, Switch)
        and change.quantity == STATUS
        and change.device in topology.branch_positions
    ]
    closed, before, found = topology.closed.copy(), topology.first_islands, []
    for at_s in sorted({switch.at_s for switch in switches}):
        was_closed = closed.copy()
        for switch in (switch for switch in switches if switch.at_s == at_s):
            closed[topology.branch_positions[switch.device]] = switch.value != 0
        island = topology.islands(closed)
        opened = topology.ends[:, was_closed & ~closed]
        cuts = opened[:, island[opened[0]] != island[opened[1]]]
        if cuts.size:
            state = SwitchingState(topology, sequence)
            state.switch(at_s)
            sizes, ends = np.bincount(island), np.hstack([cuts, cuts[::-1]])
            pieces = dict(zip(island[ends[0]].tolist(), before[ends[0]].tolist(), strict=True))
            for piece, whole in pieces.items():
                members = np.flatnonzero(island == piece)
                largest = max((p for p in sorted(pieces) if pieces[p] == whole), key=sizes.item)
                if piece != largest or state.dead[members[0]]:
                    tied = (island[ends[0]] == piece) & ~state.dead[ends[1]]
                    ties = [(names[near], names[far]) for near, far in ends[:, tied].T.tolist()]
                    buses = frozenset(names[k] for k in members.tolist())
                    found.append(CutOff(at_s, buses, not state.dead[members[0]], ties))
        before = island
    return found
