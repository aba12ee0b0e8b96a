"""How a simulation ended."""

from enum import StrEnum, auto


class RunStatus(StrEnum):
    """Only a run that is `OK` can carry a certificate."""

    OK = auto()
    DIVERGED = auto()
    """Newton's method found no solution, even at the shortest step."""
    SINGULAR = auto()
    """The equations after a switching have no unique solution."""
    UNSTABLE = auto()
    """A machine or an area slipped a pole."""
