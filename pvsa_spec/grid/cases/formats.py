"""Read a network file through powerio."""

import json
from pathlib import Path

import powerio

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.grid.case import Row
from pvsa_spec.grid.cases import matpower
from pvsa_spec.grid.cases.network import Network
from pvsa_spec.grid.cases.records import network_of
from pvsa_spec.grid.cases.text import read_text


def read_network(path: Path) -> Network:
    """Return the energized part of the network in `path`."""
    fuels: list[str] = []
    if path.suffix.lower() == ".m":
        text = read_text(path)
        matpower.refuse_code(text, path)
        document, fuels = _parse(path, text, "matpower"), matpower.fuels(text)
    else:
        document = _parse(path)
    network = network_of(document, fuels)
    network.drop_dead_buses()
    return network


def _parse(path: Path, text: str | None = None, format: str | None = None) -> Row:
    try:
        module = powerio.parse(path if text is None else text.encode(), format=format)
    except (ValueError, OSError) as error:
        raise InputError(Problem(f"{error}.", str(path))) from None
    document: Row = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    return document
