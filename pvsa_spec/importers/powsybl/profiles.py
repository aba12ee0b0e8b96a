"""What a CGMES set says that PowSybl passes over: its profiles, its places and `inService`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from urllib.parse import unquote_plus
from xml.etree import ElementTree

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.importers.unpacking import Member
from pvsa_spec.network.case import Row

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_PROFILE = re.compile(rb"Model\.profile>([^<]*)<")
_SCHEDULE = re.compile(rb"SteadyStateHypothesis|RotatingMachine\.p>|ExternalNetworkInjection\.p>")
_HEADER_BYTES = 20_000
_ASIDE = {
    "DiagramLayout": "diagram",
    "GeographicalLocation": "geography",
    "ShortCircuit": "short-circuit",
    "Dynamics": "dynamics",
}
"""The profiles that do not enter the load flow."""
_KEPT = frozenset(
    (
        *("name", "inService", "ConductingEquipment", "TopologicalNode", "connected", "Terminal"),
        *("p", "q", "PowerSystemResources", "Location", "xPosition", "yPosition"),
        *("qPccControl", "targetUpcc"),
    )
)


class Profiles:
    """A few properties of each object, from all the files, by its identity."""

    def __init__(self, members: list[Member], path: Path) -> None:
        self.objects: dict[str, Row] = defaultdict(dict)
        self.aside: set[str] = set()
        self.needed: list[Member] = []
        self.has_schedule = any(_SCHEDULE.search(member.content) for member in members)
        for member in members:
            profiles = [uri.decode() for uri in _PROFILE.findall(member.content[:_HEADER_BYTES])]
            aside = [word for uri in profiles for key, word in _ASIDE.items() if key in uri]
            self.aside.update(aside)
            if not aside or len(aside) < len(profiles):
                self.needed.append(member)
            elif "geography" not in aside:
                continue
            try:
                self._read(member.content)
            except (ElementTree.ParseError, LookupError, ValueError) as error:
                message = f"{member.name} is not valid XML: {error}. Export it again."
                raise InputError(Problem(message, str(path))) from None
        self.terminals: dict[str, list[Row]] = defaultdict(list)
        """By equipment."""
        for terminal in self.of_class("Terminal"):
            self.terminals[terminal.get("ConductingEquipment", "")].append(terminal)
        self._flows = {flow.get("Terminal"): flow for flow in self.of_class("SvPowerFlow")}

    @property
    def has_topology(self) -> bool:
        """Whether a TP profile has joined the terminals into buses."""
        return any("TopologicalNode" in terminal for terminal in self.of_class("Terminal"))

    def of_class(self, name: str) -> Iterator[Row]:
        return (each for each in self.objects.values() if each["class"] == name)

    def is_out_of_service(self, id: str) -> bool:
        return self.objects.get(identity(id), {}).get("inService") == "false"

    def drawn(self, id: str) -> complex | None:
        """The MVA that a converter draws: as solved, or else as scheduled."""
        flows = (self._flows.get(each["id"], {}) for each in self.terminals.get(identity(id), ()))
        for row in (*flows, self.objects.get(identity(id), {})):
            with suppress(KeyError, ValueError):
                return complex(float(row["p"]), float(row["q"]))
        return None

    def positions(self) -> dict[str, tuple[float, float]]:
        """Return x and y of each located object. They are usually its longitude and latitude."""
        found = {}
        for point in self.of_class("PositionPoint"):
            owner = self.objects.get(point.get("Location", ""), {}).get("PowerSystemResources", "")
            with suppress(KeyError, ValueError):
                found[owner] = (float(point["xPosition"]), float(point["yPosition"]))
        return found

    def _read(self, content: bytes) -> None:
        for _, element in ElementTree.iterparse(BytesIO(content)):
            defined = element.get(f"{_RDF}ID")
            if not (reference := defined or element.get(f"{_RDF}about")):
                continue
            found = self.objects[identity(reference)]
            # Other profiles may speak of an object under a more general class.
            if defined or "class" not in found:
                found |= {"class": element.tag.rpartition("}")[2], "id": identity(reference)}
            for child in element:
                if (name := child.tag.rpartition(".")[2]) in _KEPT:
                    link = child.get(f"{_RDF}resource")
                    found[name] = identity(link) if link else (child.text or "").strip()
            element.clear()


def identity(reference: str) -> str:
    """One spelling for an mRID, a link to it, and PowSybl's ID."""
    bare = reference.rpartition("#")[2] if "#_" in reference else reference.removeprefix("#")
    return unquote_plus(bare).replace("+", " ").removeprefix("urn:uuid:").lstrip("_")
