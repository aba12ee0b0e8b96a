"""The failures that a user can mend, each with its exit code."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, then its cause and fix in `message`."""

    message: str
    file: str | None = None
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.key, self.message) if part)


class PvsaError(Exception):
    """Base of the errors that pvsa raises on purpose."""

    exit_code = 2


class InputError(PvsaError):
    """The input is wrong. `problems` holds every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NetworkError(PvsaError):
    """The network cannot be assessed: it has no power flow, or no equilibrium."""

    exit_code = 3


def suggest(wrong: object, known: Iterable[object]) -> str:
    """Return ' Did you mean …?' with the names nearest to `wrong`, or '' if none is near."""
    word, names = str(wrong), list(dict.fromkeys(map(str, known)))
    numbers = [name for name in names if name.isdecimal()]
    if word.isdecimal() and numbers:
        near = sorted(numbers, key=lambda name: abs(int(name) - int(word)))[:3]
    else:
        near = get_close_matches(word, names, n=3, cutoff=0.5)
    return f" Did you mean {' or '.join(near)}?" if near else ""
