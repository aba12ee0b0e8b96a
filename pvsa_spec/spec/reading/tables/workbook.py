"""The sheets of an xlsx workbook, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from pvsa_spec.errors import InputError
from pvsa_spec.spec.reading import limits
from pvsa_spec.spec.reading.tables.cells import Exact, Unusable
from pvsa_spec.spec.reading.text import refusal, tidy

Lines = dict[int, list[str]]
"""The cells of each row, by its number."""


def read_sheets(path: Path, data: bytes) -> dict[str, Lines]:
    """Return every sheet by its name. A formula gives the value that was saved with it."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > limits.UNPACKED_WORKBOOK_BYTES:
            limit = limits.UNPACKED_WORKBOOK_BYTES // 10**6
            raise refusal(path, None, f"it unpacks past the limit of {limit} MB. Split it.")
        sheets = _load(data, data_only=False)
        formulas = [
            {place for place, cell in sheet._cells.items() if cell.data_type == "f"}
            for sheet in sheets
        ]
        if any(formulas):
            sheets = _load(data, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file provokes.
        message = "it is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV."
        raise refusal(path, None, message) from error
    return {s.title: _lines(path, s, places) for s, places in zip(sheets, formulas, strict=True)}


def _load(data: bytes, data_only: bool) -> list[Any]:
    import openpyxl  # It takes longer to import than most studies take to load.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no values.
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=data_only, keep_links=False)
    return list(book.worksheets)


def _lines(path: Path, sheet: Any, formulas: set[tuple[int, int]]) -> Lines:
    # iter_rows would create every empty cell up to the last one that was ever formatted.
    texts = {place: _text(cell, place in formulas) for place, cell in sheet._cells.items()}
    for span in sheet.merged_cells.ranges:
        for row in range(span.min_row + 1, span.max_row + 1):
            texts[row, span.min_col] = texts.get((span.min_row, span.min_col), "")
    lines: Lines = {}
    count = 0
    for (row, column), text in sorted(texts.items()):
        if text:
            cells = lines.setdefault(row, [])
            count += column - len(cells)
            cells += [""] * (column - 1 - len(cells)) + [text]
        if count > limits.VALUES:
            raise refusal(path, row, f"it passes the limit of {limits.VALUES:,} cells. Split it.")
    return lines


def _text(cell: Any, is_formula: bool) -> str:
    value = cell.value
    if value is None:
        # A formula whose result is the empty text has the type of text.
        if is_formula and cell.data_type == "n":
            return Unusable("its formula has no saved result. Save the workbook in a spreadsheet.")
        return ""
    if cell.data_type == "e":
        return Unusable(f"the cell shows {value}. Mend its formula.")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Unusable(
            f"the cell holds the date or time {value}. Format it as text, and retype it."
        )
    if isinstance(value, bool | str):
        return tidy(str(value)).strip()
    style = re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    if "%" in style:
        return Exact(f"{value * 100:.15g}%")
    if re.fullmatch("00+", style) and value == int(value):
        return Exact(str(int(value)).zfill(len(style)))
    return Exact(f"{value:.15g}")
