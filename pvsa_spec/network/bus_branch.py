"""The one form that every imported network takes. Powers are per unit on the system base."""

from dataclasses import dataclass, field
from typing import Literal

from pvsa_spec.network.case import BusName, Coverage, DeviceKind, Regulation
from pvsa_spec.network.islands import islands_by_bus
from pvsa_spec.wording import count, some

TIE_X_PU = 1e-5
"""Reactance of a closed switch or a zero-impedance line. Both ends keep their bus numbers."""
NO_LIMIT_MVA = 9999.0
"""What files write for a limit that is not known."""


@dataclass(slots=True)
class Bus:
    id: BusName
    name: str
    kv: float
    v: float
    angle: float
    """In radians."""
    area: int = 1
    zone: int = 1
    is_reference: bool = False
    in_service: bool = True
    is_internal: bool = False
    """Added by the import, such as a star point. Its stored voltage proves nothing."""


@dataclass(slots=True)
class Branch:
    """From `start`: an ideal transformer, `y_start`, the series `z`, then `y_end`."""

    start: BusName
    end: BusName
    id: str
    z: complex
    y_start: complex = 0j
    y_end: complex = 0j
    tap: float = 1.0
    shift: float = 0.0
    """In radians."""
    is_transformer: bool = False
    in_service: bool = True
    rating_mva: float = 0.0
    regulation: Regulation | None = None


@dataclass(slots=True)
class Load:
    """Draws `power + current * v + impedance * v²`."""

    bus: BusName
    id: str
    power: complex
    current: complex = 0j
    impedance: complex = 0j


@dataclass(slots=True)
class FixedShunt:
    bus: BusName
    id: str
    y: complex
    in_service: bool = True
    regulation: Regulation | None = None


@dataclass(slots=True)
class Injector:
    """A generating unit, a compensator or one terminal of a DC link, in service."""

    bus: BusName
    id: str
    p: float
    q: float
    q_min: float
    q_max: float
    rating_mva: float
    p_min: float = 0.0
    p_max: float = 0.0
    v_set: float | None = None
    """None if it does not regulate voltage."""
    regulated_bus: BusName | None = None
    kind: DeviceKind = DeviceKind.GENERATOR
    fuel: str | None = None
    z_source: complex | None = None
    """On its rating."""
    model: str = ""
    """What a terminal stands for, as the coverage table names it."""
    output_is: Literal["stored", "estimated", "unknown"] = "stored"
    """Files do not store a terminal's output, so a stored solution tells it best."""


@dataclass
class BusBranchNetwork:
    base_mva: float
    frequency_hz: float
    states_frequency: bool = True
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    shunts: list[FixedShunt] = field(default_factory=list)
    injectors: list[Injector] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    coverage: list[Coverage] = field(default_factory=list)
    idle_units: set[tuple[BusName, str]] = field(default_factory=set)
    unread: list[str] = field(default_factory=list)
    """Records that the reader skipped. They did no harm if the stored state still balances."""

    def islands(self) -> dict[BusName, int]:
        """Number the connected parts, and return each bus's."""
        links = [(line.start, line.end) for line in self.branches if line.in_service]
        return islands_by_bus([bus.id for bus in self.buses], links)

    def drop_dead_buses(self) -> None:
        """Remove isolated buses, and islands that no generating unit feeds."""
        self._keep({bus.id for bus in self.buses if bus.in_service}, "that the file marks isolated")
        island = self.islands()
        fed = {island[unit.bus] for unit in self.injectors if unit.kind == DeviceKind.GENERATOR}
        self._keep({bus for bus in island if island[bus] in fed}, "that no generating unit feeds")

    def _keep(self, live: set[BusName], reason: str) -> None:
        dead = [bus.id for bus in self.buses if bus.id not in live and not bus.is_internal]
        if dead:
            lost = sum(
                (load.power + load.current + load.impedance).real
                for load in self.loads
                if load.bus not in live
            )
            self.notes.append(
                f"Dropped {count(len(dead), 'bus')} {reason}, "
                f"with {lost * self.base_mva:.0f} MW of load: {some(dead)}."
            )
        self.buses = [bus for bus in self.buses if bus.id in live]
        self.branches = [b for b in self.branches if b.start in live and b.end in live]
        self.loads = [load for load in self.loads if load.bus in live]
        self.shunts = [shunt for shunt in self.shunts if shunt.bus in live]
        self.idle_units |= {(unit.bus, unit.id) for unit in self.injectors if unit.bus not in live}
        self.injectors = [unit for unit in self.injectors if unit.bus in live]
