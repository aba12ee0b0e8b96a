"""Which devices belong together, and which buses stay energized."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Bools, Ints
from pvsa_spec.network.case import Case, Key, Row
from pvsa_spec.network.islands import number_islands

# The column that names a device's owner, and the owner's ANDES group, in order of precedence.
_OWNERS = {
    "gen": "StaticGen",
    "pq": "StaticLoad",
    "avr": "Exciter",
    "syn": "SynGen",
    "reg": "RenGen",
    "ree": "RenExciter",
    "rego": "RenGovernor",
    "rea": "RenAerodynamics",
    "rep": "RenPitch",
    "dev": "DG",
}
_BRANCHES = {"Line": ("bus2",), "Jumper": ("bus2",), "Fortescue": ("busa", "busb", "busc")}
FIELD_MACHINES = ("GENROU", "GENROE", "GENSAL", "GENSAE", "GENTPJ")
"""Those with a field winding, on which an exciter can act."""
MACHINES = ("GENCLS", *FIELD_MACHINES)
_GRID_FORMING = ("REGCV1", "REGCV2", "REGF1", "REGF2", "REGF3", "REGFMA1")
_VOLTAGE_FORMING = (*MACHINES, "PLBVFU1", "Source", *_GRID_FORMING)


@dataclass(frozen=True)
class Topology:
    """The structure of a case. Buses are counted by their position in its table."""

    buses: dict[int | str, int]
    branches: list[Key]
    ends: Ints
    """[2, branch]"""
    closed: Bools
    sources: list[Key]
    """Devices that can hold up an island."""
    source_bus: Ints
    children: dict[Key, list[Key]]
    """What each device, or bus, takes with it."""
    groups: Mapping[str, str]

    @classmethod
    def of(cls, case: Case, groups: Mapping[str, str]) -> "Topology":
        """Read the structure from the tables. `groups` gives each model's ANDES group."""
        buses = {row["idx"]: position for position, row in enumerate(case.tables["Bus"])}
        rows = [(model, row) for model, table in case.tables.items() for row in table]
        members = {(groups[model], row.get("idx")): model for model, row in rows}
        children: dict[Key, list[Key]] = defaultdict(list)
        links, sources = [], []
        for model, row in rows:
            key = (model, row.get("idx", ""))
            if model in _BRANCHES:
                near = row["bus1"] if "bus1" in row else row["bus"]
                links += [(key, near, row[far], in_service(row)) for far in _BRANCHES[model]]
                for bus in (near, *(row[far] for far in _BRANCHES[model])):
                    children["Bus", bus].append(key)
            elif owner := _owner(row, members, buses):
                children[owner].append(key)
            if model in _VOLTAGE_FORMING and in_service(row):
                sources.append((key, buses[row["bus"]]))
        return cls(
            buses=buses,
            branches=[link[0] for link in links],
            ends=np.array([[buses[link[end]] for link in links] for end in (1, 2)], dtype=np.int64),
            closed=np.array([link[3] for link in links], dtype=bool),
            sources=[key for key, _ in sources],
            source_bus=np.array([bus for _, bus in sources], dtype=np.int64),
            children=dict(children),
            groups=groups,
        )

    @cached_property
    def bus_names(self) -> list[int | str]:
        return list(self.buses)

    @cached_property
    def branch_positions(self) -> dict[Key, list[int]]:
        positions = defaultdict(list)
        for position, branch in enumerate(self.branches):
            positions[branch].append(position)
        return dict(positions)

    @cached_property
    def source_positions(self) -> dict[Key, int]:
        return {source: position for position, source in enumerate(self.sources)}

    @cached_property
    def first_islands(self) -> Ints:
        """Each bus's island before anything is switched."""
        return self.islands(self.closed)

    def with_dependants(self, devices: Iterable[Key]) -> set[Key]:
        """Return `devices` and everything that goes with them."""
        found, waiting = set(), list(devices)
        while waiting:
            if (device := waiting.pop()) not in found:
                found.add(device)
                waiting += self.children.get(device, ())
        return found

    def in_group(self, device: Key, group: str) -> list[Key]:
        """Return the dependants of `device` that are in an ANDES group."""
        found = self.with_dependants([device])
        return sorted((key for key in found if self.groups[key[0]] == group), key=str)

    def islands(self, closed: Bools) -> Ints:
        """Return the number of each bus's island."""
        return np.asarray(number_islands(self.ends, closed, len(self.buses)))


def in_service(row: Row) -> bool:
    """Whether a table's row is on. An empty cell means that it is."""
    return bool(row.get("u") != 0)


def _owner(
    row: Row, members: Mapping[tuple[str, object], str], buses: Mapping[int | str, int]
) -> Key | None:
    for column, group in _OWNERS.items():
        if column in row and (model := members.get((group, row[column]))):
            return (model, row[column])
    return ("Bus", row["bus"]) if row.get("bus") in buses else None
