"""Branches that are open at one end, and still charge from the other."""

from pvsa_spec.network.bus_branch import Branch, BusBranchNetwork, FixedShunt
from pvsa_spec.network.pi_section import admittances, open_ended_admittance


def add_branch(network: BusBranchNetwork, branch: Branch, closed: tuple[bool, bool]) -> None:
    """Add a branch whose ends are `closed` or not.

    With one end closed it is out of service, and a shunt there draws what it would.
    """
    if branch.start == branch.end:
        _add_loop(network, branch, all(closed))
        return
    branch.in_service = all(closed)
    network.branches.append(branch)
    if closed[0] != closed[1]:
        way = 1 if closed[0] else -1
        near, far = (branch.start, branch.end)[::way]
        y = open_ended_admittance(branch.z, *(branch.y_start, branch.y_end)[::way])
        if y:
            y /= branch.tap**2 if closed[0] else 1
            branch.stub = FixedShunt(near, _free_id(network, near, f"open to {far}"), y)
            network.shunts.append(branch.stub)


def _add_loop(network: BusBranchNetwork, branch: Branch, is_closed: bool) -> None:
    """A branch whose two ends meet at one bus is a shunt there."""
    section = (1 / branch.z, branch.y_start, branch.y_end, branch.tap, branch.shift)
    y = complex(admittances(*section).sum())
    if is_closed and abs(y) > 1e-9:
        name = _free_id(network, branch.start, f"loop {branch.id}")
        network.shunts.append(FixedShunt(branch.start, name, y))


def _free_id(network: BusBranchNetwork, bus: int | str, name: str) -> str:
    taken = sum(s.bus == bus and s.id.partition("#")[0] == name for s in network.shunts)
    return f"{name}#{taken + 1}" if taken else name
