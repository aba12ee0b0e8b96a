"""A file to headings and rows: the delimiter, the header row and the decimal mark are found."""

import csv
import io
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from pvsa_spec.errors import InputError, Problem, suggest
from pvsa_spec.spec.reading import limits
from pvsa_spec.spec.reading.tables.cells import (
    UNITS,
    Unusable,
    evident_mark,
    quantity,
    split_heading,
)
from pvsa_spec.spec.reading.tables.workbook import Lines, read_sheets
from pvsa_spec.spec.reading.text import read_bytes, read_text, refusal, shown, unknown_code_page

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r'="(.*)"')

IsHeading = Callable[[str], bool]


class Row(NamedTuple):
    """One row below the header, with one trimmed cell for each heading."""

    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Table:
    """The text of a table. Blank rows, blank columns and what is above the header are gone."""

    file: str
    header_line: int
    headings: list[str]
    rows: list[Row]
    delimiter: str | None
    """None for a workbook."""
    decimal: str | None
    """The decimal mark, if the caller declared one."""

    def decimal_mark(self, headings: Iterable[str]) -> str | None:
        """The mark that the numbers under `headings` use, or None if they leave it open."""
        if self.decimal:
            return self.decimal
        cells = {row.cells[heading] for heading in headings for row in self.rows}
        marks = set(map(evident_mark, cells)) - {None}
        if not marks and self.delimiter == ",":
            return "."
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, *headings: str) -> list[list[float]]:
        """Return the columns under `headings`, or raise at each cell that is no plain number."""
        mark, problems = self.decimal_mark(headings), []
        columns: list[list[float]] = [[] for _ in headings]
        for row in self.rows:
            for heading, column in zip(headings, columns, strict=True):
                try:
                    number, unit = quantity(usable(row.cells[heading]), mark, bool(self.decimal))
                    if unit:
                        raise ValueError(f"{row.cells[heading]!r} has a unit. Write it without.")
                    column.append(float(number))
                except ValueError as error:
                    problems.append(Problem(str(error), self.file, row.line, heading))
        if problems:
            raise InputError(*problems)
        return columns


def usable(cell: str) -> str:
    """Return a cell's text, or raise `ValueError` if the file lost its value."""
    if isinstance(cell, Unusable):
        raise ValueError(str(cell))
    return cell


def read_table(
    path: Path,
    *,
    is_heading: IsHeading | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a CSV file or an xlsx workbook, or raise `InputError`.

    The header is the first row with the most cells that `is_heading` accepts. By default, that
    is any text but a number.
    """
    is_heading = is_heading or _is_text
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        message = "it is an old or password-protected workbook. Save it as plain xlsx or CSV."
        raise refusal(path, None, message)
    delimiter = None
    if data.startswith(_ZIP):
        lines = _chosen_sheet(path, read_sheets(path, data), sheet, is_heading)
    elif sheet is not None:
        raise refusal(path, None, "it is not a workbook, so it has no sheets. Remove sheet.")
    else:
        delimiter, lines = _delimited(path, encoding, is_heading)
    if not lines:
        raise refusal(path, None, "the table is empty.")
    header_line = _header(lines, is_heading)[1]
    _refuse_table_above(path, lines, header_line, is_heading)
    header = lines[header_line]
    body = {line: cells for line, cells in lines.items() if line > header_line}
    header = _with_unit_row(header, body)
    problems = _layout_problems(shown(path), header_line, header, body, delimiter)
    if problems:
        raise InputError(*problems)
    rows = [
        Row(line, {h: cells[at] if at < len(cells) else "" for at, h in enumerate(header) if h})
        for line, cells in body.items()
    ]
    return Table(shown(path), header_line, list(filter(None, header)), rows, delimiter, decimal)


def _is_text(cell: str) -> bool:
    return not re.fullmatch(r"[-+0-9.,eE ]*[0-9][ %]*", cell)


def _header(lines: Lines, is_heading: IsHeading) -> tuple[int, int]:
    """Return how many headings the header has, and its line."""
    scores = [
        (sum(1 for cell in cells if cell and is_heading(cell)), line)
        for line, cells in islice(lines.items(), _TITLE_ROWS)
    ]
    return max(scores, key=lambda score: score[0], default=(0, 0))


def _refuse_table_above(path: Path, lines: Lines, header_line: int, is_heading: IsHeading) -> None:
    """What is above the header is skipped as a title, so it must not be another table."""
    above = [(line, cells) for line, cells in lines.items() if line < header_line]
    for (line, cells), (_, below) in pairwise(above):
        filled = list(filter(None, cells))
        if len(filled) > 1 and all(map(is_heading, filled)) and not all(map(_is_text, below)):
            message = f"a table starts here, and another on line {header_line}. Keep one in a file."
            raise refusal(path, line, message)


def _chosen_sheet(
    path: Path, sheets: dict[str, Lines], name: str | None, is_heading: IsHeading
) -> Lines:
    if name is not None:
        for title, lines in sheets.items():
            if title.strip().lower() == name.strip().lower():
                return lines
        fix = suggest(name, sheets) or f" Its sheets are {', '.join(sheets)}."
        raise refusal(path, None, f"it has no sheet {name!r}.{fix}")
    tables = [title for title, lines in sheets.items() if _header(lines, is_heading)[0] > 1]
    if len(tables) > 1:
        message = f"the sheets {', '.join(tables)} each hold a table. Name one, with sheet."
        raise refusal(path, None, message)
    return sheets[tables[0]] if tables else next(filter(None, sheets.values()), {})


def _delimited(path: Path, encoding: str | None, is_heading: IsHeading) -> tuple[str, Lines]:
    content, guessed = read_text(path, encoding)
    if declared := _DECLARED_DELIMITER.match(content):
        delimiter, content = declared[1], content[declared.end() - 1 :]
    else:
        start = "\n".join(content.split("\n", 4 * _TITLE_ROWS)[: 4 * _TITLE_ROWS])
        delimiter = max(
            _DELIMITERS,
            key=lambda d: (_header(_split(start, d), is_heading)[0], start.count(d)),
        )
    if content.count(delimiter) + content.count("\n") > limits.VALUES:
        raise refusal(path, None, f"it passes the limit of {limits.VALUES:,} cells. Split it.")
    lines = _split(content, delimiter, path)
    if guessed:
        header_line = _header(lines, is_heading)[1]
        lines = {n: list(map(_doubted, c)) if n > header_line else c for n, c in lines.items()}
    return delimiter, lines


def _split(content: str, delimiter: str, path: Path | None = None) -> Lines:
    """Split text into cells. Without `path` this is a trial, which ends quietly at a fault."""
    # A space before a delimiter is padding, also after a closing quote.
    content = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', content, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=path is not None
    )
    lines: Lines = {}
    line = 1
    try:
        for cells in reader:
            if any(trimmed := [_trimmed(cell) for cell in cells]):
                lines[line] = trimmed
            line = reader.line_num + 1
    except csv.Error:
        if path:
            message = 'a quote in this row does not close its cell. Close it, or write "" for it.'
            raise refusal(path, line, message) from None
    return lines


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    kept = _KEPT_AS_TEXT.fullmatch(cell) if cell.startswith("=") else None
    return kept[1] if kept else cell


def _doubted(cell: str) -> str:
    return cell if cell.isascii() else Unusable(unknown_code_page(cell))


def _with_unit_row(header: list[str], body: Lines) -> list[str]:
    """Move a first row that holds only units out of `body` and into the headings."""
    line = next(iter(body), 0)
    units = [cell.strip("()[] ") for cell in body.get(line, ())]
    if not body or not all(unit.lower() in (*UNITS, "", "-") for unit in units):
        return header
    del body[line]
    units += [""] * len(header)
    return [
        f"{heading} ({unit})"
        if heading and UNITS.get(unit.lower()) not in (None, split_heading(heading)[1])
        else heading
        for heading, unit in zip(header, units, strict=False)
    ]


def _layout_problems(
    file: str, header_line: int, header: list[str], body: Lines, delimiter: str | None
) -> list[Problem]:
    problems = [
        Problem("two columns have this heading. Rename or remove one.", file, header_line, heading)
        for at, heading in enumerate(header)
        if heading and heading in header[:at]
    ]
    if not body:
        problems.append(Problem("the table has no rows below its header.", file, header_line))
    for line, cells in body.items():
        stray = [c for at, c in enumerate(cells) if c and (at >= len(header) or not header[at])]
        # An unquoted 1,10 moves the later cells to the right, even where the last one is empty.
        split_number = (
            delimiter == ","
            and len(cells) > len(header)
            and any(a.lstrip("-").isdecimal() and b.isdecimal() for a, b in pairwise(cells))
        )
        if split_number:
            message = (
                f"the row has {len(cells)} cells and the header {len(header)}."
                " Remove the extra ones, or write decimal points instead of commas."
            )
            problems.append(Problem(message, file, line))
        elif stray:
            message = f"{stray[0]!r} is in a column with no heading. Add one, or remove the cell."
            problems.append(Problem(message, file, line))
    return problems
