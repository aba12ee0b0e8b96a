"""Counts, lists and residuals, as messages and notes give them."""

import math
from collections.abc import Iterable

ISLANDS = "It islands"
"""Starts the reason that names the part of the grid which an event cuts off."""


def some(names: Iterable[object], shown: int = 5) -> str:
    """Return the first few distinct `names`, and how many more there are."""
    words = list(dict.fromkeys(map(str, names)))
    more = f" and {len(words) - shown} more" if len(words) > shown else ""
    return ", ".join(words[:shown]) + more


def count(number: int, noun: str) -> str:
    """Return '1 bus' or '2 buses'."""
    plural = "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number} {noun}{'' if number == 1 else plural}"


def decade_above(residual: float, floor: float) -> float:
    """Round a residual up to a power of ten, because its digits differ from machine to machine."""
    return 10.0 ** math.ceil(math.log10(max(residual, floor)))
