"""The guard on the starting state: a solved file must come out at the voltages that it stores."""

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.importers.coverage import approximated
from pvsa_spec.network.bus_branch import Bus, BusBranchNetwork
from pvsa_spec.network.case import STORED_STATE, Coverage
from pvsa_spec.wording import count, some

LARGEST_GAP_PU = 0.005
_SHOWN = 3


def departure(network: BusBranchNetwork, v: Floats) -> Coverage | None:
    """Return an entry that the study must accept, if `v` is far from a solved state of the file."""
    ours = {bus.id: voltage for bus, voltage in zip(network.buses, v.tolist(), strict=True)}
    far = [bus for bus in _solved_buses(network) if abs(ours[bus.id] - bus.v) > LARGEST_GAP_PU]
    if not far:
        return None
    far.sort(key=lambda bus: -round(abs(ours[bus.id] - bus.v), 6))
    worst = "; ".join(
        f"bus {_named(bus)} is at {ours[bus.id]:.4f} pu for {bus.v:.4f}, with {_at(bus, network)}"
        for bus in far[:_SHOWN]
    )
    detail = (
        f"the load flow is over {LARGEST_GAP_PU} pu from the stored voltage at "
        f"{count(len(far), 'bus')}: {worst}. Either those devices are misread, or the case was "
        f"changed after it was solved. Solve and save it again, or add {STORED_STATE} to "
        "network.accept_approximations"
    )
    return approximated("network", STORED_STATE, detail, 0j)


def _solved_buses(network: BusBranchNetwork) -> list[Bus]:
    """None for a flat start, which has one angle, or 1 pu wherever no unit is."""
    stored = [bus for bus in network.buses if bus.has_stored_voltage and bus.v > 0]
    at_units = {unit.bus for unit in network.injectors}
    free = np.array([bus.v for bus in stored if bus.id not in at_units])
    if len({bus.angle for bus in stored}) < 2 or (len(free) and np.allclose(free, 1, 0, 1e-9)):
        return []
    # So is a bus that was added since.
    return [bus for bus in stored if (bus.v, bus.angle) != (1, 0) or bus.id in at_units]


def _named(bus: Bus) -> str:
    names = dict.fromkeys([bus.name, bus.site.substation if bus.site else ""])
    others = [name for name in names if name not in ("", str(bus.id))]
    return f"{bus.id} ({', '.join(others)})" if others else str(bus.id)


def _at(bus: Bus, network: BusBranchNetwork) -> str:
    """The devices of a bus, those that are most often misread first."""
    branches = [b for b in network.branches if b.in_service and bus.id in (b.start, b.end)]
    devices = [
        *(f"{u.model or u.kind} {u.id}" for u in network.injectors if u.bus == bus.id),
        *(f"shunt {s.id}" for s in network.shunts if s.bus == bus.id and s.in_service),
        *(
            f"{'transformer' if b.is_transformer else 'line'} {b.id} to "
            f"{b.end if b.start == bus.id else b.start}"
            for b in sorted(branches, key=lambda branch: not branch.is_transformer)
        ),
        *(f"load {load.id}" for load in network.loads if load.bus == bus.id),
    ]
    return some(devices, shown=6) or "nothing"
