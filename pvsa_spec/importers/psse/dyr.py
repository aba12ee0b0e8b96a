"""Read the records of a PSS/E DYR file."""

from dataclasses import dataclass
from pathlib import Path

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.importers.psse.fields import number, split, word

_USER_HEADER = 8
"""After USRMDL: the unit ID, the model's name, and IC, IT, NI, NC, NS and NV."""


@dataclass(frozen=True)
class DyrRecord:
    """`first 'model' fields... /`. The first field is a bus, or a relay's instance number."""

    path: Path
    line: int
    first: str
    model: str
    fields: tuple[str, ...]
    """From the unit ID on."""
    user_code: int | None = None
    """The IC of a user-written model, which says what part it plays."""

    def problem(self, message: str) -> Problem:
        return Problem(f"{self.model}: {message}", str(self.path), self.line)


def read_dyr(text: str, path: Path) -> list[DyrRecord]:
    """Return the records. Each ends at a slash, and the rest of that line is a comment."""
    records: list[DyrRecord] = []
    pending: list[str] = []
    start = 0
    for line, content in enumerate(text.split("\n"), 1):
        fields, comment = split(content)
        if "'" in fields or '"' in fields:
            raise InputError(Problem("a quote is never closed. Close it.", str(path), line))
        if pending and _opens_a_record(fields):
            break
        start = start if pending else line
        pending += map(word, fields)
        if comment is not None and pending:
            records.append(_record(pending, path, start))
            pending = []
    if pending and [field.upper() for field in pending] not in (["Q"], ["END"]):
        message = "this record has no closing slash. End it with /, or open a comment with one."
        raise InputError(Problem(message, str(path), start))
    if not records:
        message = "it holds no DYR records. Name a PSS/E dynamics file, `typical` or `none`."
        raise InputError(Problem(message, str(path)))
    return records


def _opens_a_record(fields: list[str]) -> bool:
    """A bus, a quoted model name and an ID. A quoted ID in a later line is two letters at most."""
    if len(fields) < 3 or not fields[0].isdecimal() or fields[1][:1] not in ("'", '"'):
        return False
    return len(word(fields[1])) > 3 and word(fields[1]).isalnum()


def _record(fields: list[str], path: Path, line: int) -> DyrRecord:
    if len(fields) < 3 or number(fields[1]) is not None:
        message = (
            "a record opens with a bus, a model name and an ID. Check for a stray slash before it."
        )
        raise InputError(Problem(message, str(path), line))
    first, model, *rest = fields
    if model.upper() == "USRMDL" and len(rest) >= _USER_HEADER:
        code = int(number(rest[2]) or 0)
        return DyrRecord(path, line, first, rest[1].upper(), (rest[0], *rest[_USER_HEADER:]), code)
    return DyrRecord(path, line, first, model.upper(), tuple(rest))
