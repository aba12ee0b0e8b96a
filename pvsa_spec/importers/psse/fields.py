"""PSS/E's free format, which RAW and DYR files share."""

import math
import re

_APOSTROPHE = r"'(?=[^\W\d]|[^',/]*'\s*,)"
"""Within a name, as in 'L'ALBA' or 'FORLI' 2': before a letter, or before the field's real end."""
_TOKEN = re.compile(rf"""'(?:[^']|{_APOSTROPHE})*'|"[^"]*"|[,/]|[^\s,/'"]+|['"]""")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_PLAIN_QUOTES = str.maketrans("‘’“”−", "''\"\"-")


def split(line: str) -> tuple[list[str], str | None]:
    """Return a line's fields, and the comment after its slash, or None if it has no slash.

    Commas or blanks separate fields. Two commas in a row leave an empty one. Quotes are kept.
    """
    if not line.isascii():
        line = line.translate(_PLAIN_QUOTES)
    if line.lstrip().startswith("@!"):
        return [], None
    fields: list[str] = []
    after_comma = False
    for match in _TOKEN.finditer(line):
        token = match[0]
        if token == "/":
            return fields, line[match.end() :]
        if token != ",":
            fields.append(token)
        elif after_comma:
            fields.append("")
        after_comma = token == ","
    return fields, None


def word(field: str) -> str:
    """A field without its quotes and padding."""
    return field.strip("'\"").strip()


def number(field: str) -> float | None:
    """A field's finite value, or None. Fortran's `1D-3` counts."""
    if not _NUMBER.fullmatch(field):
        return None
    value = float(field.lower().replace("d", "e"))
    return value if math.isfinite(value) else None
