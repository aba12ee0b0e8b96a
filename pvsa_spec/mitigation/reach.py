"""Which controls can still act on which relays, once an event has cut part of the grid off."""

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.network.changes import Switch, SwitchingSequence
from pvsa_spec.network.separation import cut_offs


def parted_s(point: OperatingPoint, sequence: SwitchingSequence) -> Floats:
    """Return when each control loses its hold on each relay, or ∞: [control, output]."""
    found = np.full((len(point.controls), len(point.relays)), np.inf)
    for part in reversed(cut_offs(point.inventory, sequence)):
        relays = np.array([relay.bus in part.buses for relay in point.relays])
        for row, control in zip(found, point.controls, strict=True):
            if control.buses:
                row[relays != (control.buses[0] in part.buses)] = part.at_s
    off_s = {c.device: c.at_s for c in sequence if isinstance(c, Switch) and c.disconnects}
    for row, control in zip(found, point.controls, strict=True):
        gone_s = max((off_s.get(key, np.inf) for key, _, _ in control.inputs), default=np.inf)
        np.minimum(row, gone_s, out=row)
    return found
