"""A table of relays, events, controls or devices, as the entries that YAML would give."""

from dataclasses import dataclass, field
from pathlib import Path

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.spec.origin import Node
from pvsa_spec.spec.protection import Stage
from pvsa_spec.spec.reading.building import Refused
from pvsa_spec.spec.reading.directives import IncludedFile
from pvsa_spec.spec.reading.merging import as_nodes
from pvsa_spec.spec.reading.shapes import Shape, field_shape, keys_of, kinds
from pvsa_spec.spec.reading.tables.columns import (
    CellConverter,
    Column,
    Vocabulary,
    columns_of,
    read_columns,
)

Key = tuple[str, ...]
Cell = tuple[str, Column, str]
"""A heading, its column, and the text under it."""
Slot = tuple[str | None, Key]
"""The part whose action a value belongs to, if any, and the value's key there."""

_TEXT = Shape(scalars={str})
_NAME, _STAGE, _PART = (Column((key,), _TEXT) for key in ("name", "stage", "part"))
_BASE = Column(("base_kv",), Shape(scalars={float}))
_PLACES = ("bus", "plant")


@dataclass
class _Entry:
    """What the rows of one name have given so far."""

    place: Node
    base_kv: float | None
    values: dict[Slot, Node] = field(default_factory=dict)
    defaults: dict[Slot, Node] = field(default_factory=dict)
    rows: dict[tuple[object, object], int | None] = field(default_factory=dict)
    """The line of each stage and part."""


def _vocabulary(shape: Shape) -> Vocabulary:
    """Return the headings of a table whose rows have the given shape."""
    columns = [_NAME, _BASE, *columns_of(shape)]
    if field_shape(tuple(shape.models), "stages").entry:
        columns.append(_STAGE)
    if _actions_key(shape) is not None:
        columns.append(_PART)
    return Vocabulary(columns)


def read_entries(path: Path, source: IncludedFile, shape: Shape, problems: list[Problem]) -> Node:
    """Return the entries of a table by name. Faults in single cells go to `problems`."""
    return _EntryTable(path, source, shape, problems).entries()


def _actions_key(shape: Shape) -> Key | None:
    """Where an entry holds its list of actions, if it has one."""
    if shape.item:
        return ()
    return ("trips",) if field_shape(tuple(shape.models), "trips").item else None


class _EntryTable:
    def __init__(
        self, path: Path, source: IncludedFile, shape: Shape, problems: list[Problem]
    ) -> None:
        self.shape, self.source, self.problems = shape, source, problems
        self.actions_key = _actions_key(shape)
        vocabulary = _vocabulary(shape)
        self.table, self.columns = read_columns(path, source, vocabulary)
        self.converter = CellConverter.of(self.table, self.columns)
        self.header = Node(None, self.table.file, self.table.header_line)
        if not any(column.key == _NAME.key for column in self.columns.values()):
            message = "the table has no column of names. Head one `name`, or map it under columns."
            raise InputError(self.header.problem((), message))
        self.defaults: list[Cell] = []
        for heading, value in source.defaults.items():
            if (column := vocabulary.match(heading)) is None:
                raise InputError(self.header.problem(("defaults",), vocabulary.unknown(heading)))
            if column.key in (_NAME.key, _STAGE.key, _PART.key, _BASE.key):
                message = f"{heading} takes no default. Give it a column or an option of its own."
                raise InputError(self.header.problem(("defaults",), message))
            self.defaults.append((heading, column, _as_cell(value)))

    def entries(self) -> Node:
        entries: dict[str, _Entry] = {}
        for row in self.table.rows:
            place = Node(None, self.table.file, row.line)
            cells = [
                (h, column, row.cells[h]) for h, column in self.columns.items() if row.cells[h]
            ]
            named = [cell for cell in cells if cell[1].key == _NAME.key]
            name = self._values(named, self.converter, None, place).get(_NAME.key, place).value
            if name is None:
                message = "the row has no name. Give it one, or remove the row."
                self.problems.append(place.problem((), message))
            elif name is not Refused:
                entry = entries.setdefault(str(name), _Entry(place, self.source.base_kv))
                self._read_row(entry, str(name), [c for c in cells if c not in named], place)
        return self.header.holding({name: self._node(entry) for name, entry in entries.items()})

    def _read_row(self, entry: _Entry, name: str, cells: list[Cell], place: Node) -> None:
        values = self._values(cells, self.converter, entry, place)
        stage, part = (values.pop(column.key, place).value for column in (_STAGE, _PART))
        if (stage, part) in entry.rows:
            apart = "stage or part" if self.actions_key else "part"
            fix = "" if self.actions_key is None else f", or tell them apart in a {apart} column"
            message = f"this name is already on line {entry.rows[stage, part]}. Rename one{fix}."
            self.problems.append(place.problem((name,), message))
            return
        entry.rows[stage, part] = place.line
        for key, node in values.items():
            earlier = entry.values.setdefault(self._slot(entry, key, stage, part), node)
            if earlier.plain() != node.plain() and Refused not in (earlier.value, node.value):
                message = f"line {earlier.line} gives another value. Make the two agree."
                self.problems.append(place.problem((name, *key), message))
        wanted = [cell for cell in self.defaults if cell[1].key not in values]
        for key, node in self._values(wanted, CellConverter("."), entry, place).items():
            entry.defaults[self._slot(entry, key, stage, part)] = node

    def _slot(self, entry: _Entry, key: Key, stage: object, part: object) -> Slot:
        if self.actions_key is not None and key[: len(self.actions_key)] == self.actions_key:
            return str(part or ""), key[len(self.actions_key) :]
        first_stage = next(iter(entry.rows))[0]
        if key[0] in keys_of(Stage) and stage not in (first_stage, None):
            return None, ("stages", str(stage), *key)
        return None, key

    def _values(
        self, cells: list[Cell], converter: CellConverter, entry: _Entry | None, place: Node
    ) -> dict[Key, Node]:
        """Convert cells. A base voltage comes first, and holds for the entry's later rows too."""
        values: dict[Key, Node] = {}
        ends: dict[Key, dict[int, object]] = {}
        for heading, column, text in sorted(cells, key=lambda cell: cell[1].key != _BASE.key):
            try:
                value = converter.value(text, column, entry.base_kv if entry else None)
                if entry and column.key == _BASE.key:
                    entry.base_kv = _base_kv(value)
            except ValueError as error:
                self.problems.append(place.problem((heading,), str(error)))
                value = Refused
            if column.end is not None:
                ends.setdefault(column.key, {})[column.end] = value
            elif column.key != _BASE.key:
                values[column.key] = as_nodes(value, place)
        for key, both in ends.items():
            values[key] = as_nodes(self._interval(key, both, place), place)
        return values

    def _interval(self, key: Key, ends: dict[int, object], place: Node) -> object:
        if len(ends) == 1:
            message = "only one end of the interval is given. Give both."
            self.problems.append(place.problem(key, message))
            return Refused
        # If one end is unknown or refused, so is the interval.
        doubts = [end for end in ends.values() if not isinstance(end, float)]
        return doubts[0] if doubts else [ends[0], ends[1]]

    def _node(self, entry: _Entry) -> Node:
        parts: dict[str | None, dict[Key, Node]] = {}
        unused = {slot: node for slot, node in entry.defaults.items() if slot not in entry.values}
        for (part, key), value in (entry.values | unused).items():
            parts.setdefault(part, {})[key] = value
        own = parts.pop(None, {})
        node = _nested(own, entry.place)
        actions = [_nested(part, next(iter(part.values()))) for part in parts.values()]
        if not actions:
            return node
        together = actions[0] if len(actions) == 1 else entry.place.holding(actions)
        if not self.actions_key:
            return together
        for action in actions:
            self._trip_where_measured(action.value, own)
        node.value[self.actions_key[0]] = together
        return node

    def _trip_where_measured(self, action: dict[str, Node], relay: dict[Key, Node]) -> None:
        """A trip that names no device acts at the relay's own bus or plant."""
        trips = field_shape(tuple(self.shape.models), "trips")
        model = kinds(trips).get(action["kind"].value) if "kind" in action else None
        if model is None or action.keys() & {*_PLACES, "shunt", "compensator", "from_bus"}:
            return
        for key in keys_of(model).intersection(_PLACES):
            if ("measurement", key) in relay:
                action[key] = relay["measurement", key]


def _as_cell(value: object) -> str:
    return f"[{'; '.join(map(str, value))}]" if isinstance(value, list) else str(value)


def _base_kv(value: object) -> float:
    if not isinstance(value, float) or value <= 0:
        raise ValueError("a base voltage is above 0 kV. Correct it.")
    return value


def _nested(values: dict[Key, Node], place: Node) -> Node:
    root = place.holding({})
    for key, node in values.items():
        parent = root
        for name in key[:-1]:
            parent = parent.value.setdefault(name, node.holding({}))
        parent.value[key[-1]] = node
    return root
