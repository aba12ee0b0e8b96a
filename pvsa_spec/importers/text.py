"""Decoding case files."""

from pathlib import Path

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.spec.reading.text import unicode_form


def read_text(path: Path) -> str:
    try:
        return decoded(path.read_bytes())
    except OSError as error:
        message = f"cannot be read: {error.strerror}. Name a file that you may read."
        raise InputError(Problem(message, str(path))) from None


def decoded(data: bytes) -> str:
    """Decode a case file, with `\\n` line ends.

    Only names and comments fall outside ASCII, so a wrong code page cannot change a number.
    """
    try:
        text = data.decode(unicode_form(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    return text.rstrip("\x1a\0")
