"""How a DYR record is laid out, and the draft in which it becomes an ANDES row."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pvsa_spec.importers.dynamics.units import Role, Unit
from pvsa_spec.network.case import Case, Row

NO_LIMIT = 999.0
INSTANT_S = 1e-4


class UnusableError(Exception):
    """No model here can stand for this record. The message says why."""


@dataclass
class Draft:
    """A record on its way to becoming a row of `model`."""

    model: str
    row: Row
    unit: Unit
    case: Case
    parent: Row
    """The row of the model that it acts on."""
    approximations: list[str] = field(default_factory=list)

    @property
    def rating_pu(self) -> float:
        return float(self.unit.row.get("Sn", 100) / self.case.base_mva)

    def scale(self, names: str, factor: float) -> None:
        for name in names.split():
            self.row[name] *= factor

    def approximate(self, condition: object, how: str) -> None:
        if condition:
            self.approximations.append(how)

    def need_positive(self, names: str) -> None:
        for name in names.split():
            if self.row[name] <= 0:
                raise UnusableError(f"{name} is {self.row[name]:g}, and must be positive")

    def find_remote_buses(self) -> None:
        for name in ("busr", "busr2"):
            if bus := int(self.row.pop(name, 0)):
                if all(row["idx"] != bus for row in self.case.tables["Bus"]):
                    raise UnusableError(f"its remote bus {bus} is not in service")
                self.row[name] = bus


@dataclass(frozen=True)
class RecordLayout:
    target: str
    """The ANDES model."""
    fields: str
    adapter: Callable[[Draft], None] | None = None
    times_rating: str = ""
    """Fields on the unit's rating that ANDES would take as on the system base: powers, currents."""
    over_rating: str = ""
    """The same for impedances, and for gains per unit of power."""


@dataclass(frozen=True)
class Slot:
    """A place in a unit that holds one model."""

    role: Role
    parent: str | None
    """The slot that it acts on."""
    link: str
    """The column that names the parent."""
    layouts: dict[str, RecordLayout]
