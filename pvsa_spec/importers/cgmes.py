"""Corrections to powerio's reading of CGMES, from the XML itself.

powerio leaves a transformer's impedance on its rated voltage, drops its core loss, misreads lines
whose ends have different nominal voltages, and skips energy sources.
"""

import zipfile
from collections import defaultdict
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from xml.etree import ElementTree

from pvsa_spec.importers.branches import set_pi
from pvsa_spec.importers.powsybl import present_steps
from pvsa_spec.network.case import Row

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_SEGMENTS = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
_CLASSES = ("PowerTransformerEnd", "EnergySource", "Terminal", *_SEGMENTS)

Objects = dict[str, dict[str, Row]]
"""By class, then by identity: the properties from every profile, without their prefixes."""


def correct(document: Row, path: Path) -> None:
    """Rewrite the records of `document` that powerio gets wrong."""
    objects = _objects(path)
    kv = {bus["id"]: bus["base_kv"] for bus in document["buses"]}
    ends: dict[str, list[Row]] = defaultdict(list)
    for end in sorted(objects["PowerTransformerEnd"].values(), key=lambda e: e["endNumber"]):
        ends[end["PowerTransformer"]].append(end)
    steps = present_steps(document)
    segments = {uid: line for name in _SEGMENTS for uid, line in objects[name].items()}
    for branch in document["branches"]:
        uid, start_kv, end_kv = branch["uid"], kv[branch["from"]], kv[branch["to"]]
        if len(ends[uid]) == 2:
            _transformer(branch, ends[uid], steps[uid], end_kv, document["base_mva"])
        elif uid in segments and start_kv != end_kv:
            ohms = end_kv**2 / document["base_mva"]
            half = _complex(segments[uid], "gch", "bch") * ohms / 2
            set_pi(branch, _complex(segments[uid], "r", "x") / ohms, half, half)
            branch["tap"] = end_kv / start_kv
    _add_energy_sources(document, objects)


def _transformer(branch: Row, ends: list[Row], steps: list[Row], end_kv: float, mva: float) -> None:
    """Each end gives ohms and siemens at its rated voltage, inside any tap changer."""
    ohms = [float(end["ratedU"]) ** 2 / mva for end in ends]
    z = sum(_complex(end, "r", "x") / base for end, base in zip(ends, ohms, strict=True))
    first, second = (_complex(end, "g", "b") * base for end, base in zip(ends, ohms, strict=True))
    ratio = float(ends[1]["ratedU"]) / end_kv
    for step in steps:
        z = complex(
            z.real * (1 + step["resistance_deviation_percent"] / 100),
            z.imag * (1 + step["reactance_deviation_percent"] / 100),
        )
        ratio *= step["rho"] if step["winding"] == 2 else 1
    set_pi(branch, z * ratio**2, first / ratio**2, second / ratio**2)


def _add_energy_sources(document: Row, objects: Objects) -> None:
    """PowSybl writes negative loads as energy sources, in the sign convention of loads."""
    buses = {bus["uid"]: bus["id"] for bus in document["buses"]}
    known = {record["uid"] for table in ("loads", "generators") for record in document[table]}
    for terminal in objects["Terminal"].values():
        uid = terminal.get("ConductingEquipment")
        if uid in objects["EnergySource"] and uid not in known:
            power = _complex(objects["EnergySource"][uid], "activePower", "reactivePower")
            record = {"bus": buses[terminal["TopologicalNode"]], "uid": uid}
            record["in_service"] = terminal.get("connected") != "false"
            document["loads"].append(record | {"p": power.real, "q": power.imag})


def _complex(properties: Row, real: str, imaginary: str) -> complex:
    return complex(float(properties.get(real, 0)), float(properties.get(imaginary, 0)))


def _objects(path: Path) -> Objects:
    objects: Objects = {name: defaultdict(dict) for name in _CLASSES}
    for profile in _profiles(path):
        for element in ElementTree.fromstring(profile):
            if (name := element.tag.rpartition("}")[2]) in objects:
                uid = _identity(element.get(f"{_RDF}ID") or element.get(f"{_RDF}about", ""))
                for child in element:
                    link = child.get(f"{_RDF}resource")
                    value = _identity(link) if link else (child.text or "").strip()
                    objects[name][uid][child.tag.rpartition(".")[2]] = value
    return objects


def _identity(reference: str) -> str:
    return reference.removeprefix("#").removeprefix("urn:uuid:").removeprefix("_")


def _profiles(path: Path) -> Iterator[bytes]:
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.suffix.lower() in (".xml", ".zip"):
            yield from _unpacked(file.name, file.read_bytes())


def _unpacked(name: str, content: bytes) -> Iterator[bytes]:
    if name.lower().endswith(".xml"):
        yield content
    elif name.lower().endswith(".zip"):
        with zipfile.ZipFile(BytesIO(content)) as archive:
            for member in archive.namelist():
                if not member.startswith("__MACOSX"):
                    yield from _unpacked(member, archive.read(member))
