"""The tables of a pandapower file, whose rows say what is wrong with them."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.network.case import Row


@dataclass(frozen=True)
class Element:
    """One row."""

    table: str
    index: int
    cells: Row
    path: Path

    def __getitem__(self, column: str) -> float:
        """A number that must be there."""
        if (value := self.number(column, None)) is None:
            raise self.error(f"it has no {column}. Fill it in")
        return float(value)

    def number(self, column: str, absent: Any = 0.0) -> Any:
        value = self.cells.get(column)
        if value is not None and not isinstance(value, int | float):
            raise self.error(f"{column} is {value!r}. Write a number")
        return absent if value is None or not math.isfinite(value) else value

    def says(self, column: str) -> bool:
        return self.cells.get(column) in (True, 1)

    @property
    def in_service(self) -> bool:
        return "in_service" not in self.cells or self.says("in_service")

    def error(self, message: str) -> InputError:
        text = f"{self.table} {self.index}: {message}, and save the network again."
        return InputError(Problem(text, str(self.path)))


class Net:
    def __init__(self, document: Row, path: Path) -> None:
        content = document["_object"]
        self.content: Row = json.loads(content) if isinstance(content, str) else content
        self.path, self.table = path, cache(self._table)

    def __getitem__(self, name: str) -> list[Element]:
        return list(self.table(name).values())

    @property
    def frequency_hz(self) -> float:
        """The lines' charging depends on it."""
        hertz = self.content.get("f_hz", 50)
        if not (isinstance(hertz, int | float) and 0 < hertz < math.inf):
            message = f"f_hz is {hertz!r}. Write the frequency, and save the network again."
            raise InputError(Problem(message, str(self.path)))
        return float(hertz)

    def element_tables(self) -> Iterator[str]:
        """Those whose rows can be in service at an AC bus. Each release of pandapower adds some."""
        for name, content in self.content.items():
            if isinstance(content, dict) and content.get("orient") == "split":
                columns = set(map(str, json.loads(content["_object"]).get("columns", ())))
                if "in_service" in columns and columns & {"bus", "from_bus", "hv_bus"}:
                    yield name

    def result(self, element: Element, column: str, absent: float) -> float:
        """What pandapower's last load flow found for an element."""
        found = self.table(f"res_{element.table}").get(element.index)
        return float(found.number(column, absent)) if found else absent

    def characteristic(self, element: Element, table: str, step: float) -> Element:
        """The row of a characteristic table that an element stands on."""
        wanted = (element["id_characteristic_table"], step)
        for row in self[table]:
            if (row.number("id_characteristic"), row.number("step")) == wanted:
                return row
        raise element.error(f"{table} has no step {step:g} of characteristic {wanted[0]:g}. Add it")

    def _table(self, name: str) -> dict[int, Element]:
        if not isinstance(self.content.get(name), dict):
            return {}
        frame = json.loads(self.content[name]["_object"])
        return {
            index: Element(name, index, dict(zip(frame["columns"], row, strict=True)), self.path)
            for index, row in zip(frame["index"], frame["data"], strict=True)
        }
