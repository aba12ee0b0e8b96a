"""The lines of a .con or .sub file, as words."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pvsa_spec.spec.origin import Node
from pvsa_spec.spec.reading.text import read_text, refusal, shown, unknown_code_page

# A quote closes only before a space, so that 'O'HARE' is one name.
_WORD = re.compile(r"""'(.*?)'(?=\s|/|$)|"(.*?)"(?=\s|/|$)|(/.*)|(\S+)""")
_COMMENT = re.compile(r"\s*([/!#]|COM(\s|$)|$)", re.IGNORECASE)


class Statement(NamedTuple):
    """One line without its comment. Quoted words have lost their quotes and their padding."""

    words: list[str]
    place: Node

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    @property
    def text(self) -> str:
        return " ".join(self.words)


def read_statements(path: Path, encoding: str | None) -> Iterator[Statement]:
    """Yield the statements of a file."""
    content, guessed = read_text(path, encoding)
    file = shown(path)
    for number, line in enumerate(content.split("\n"), start=1):
        if _COMMENT.match(line):
            continue
        words = [(a or b or bare).strip() for a, b, rest, bare in _WORD.findall(line) if not rest]
        statement = Statement(words, Node(None, file, number))
        if guessed and not statement.text.isascii():
            raise refusal(path, number, unknown_code_page(statement.text))
        yield statement
