"""How a simulation ended."""

from dataclasses import dataclass
from enum import StrEnum, auto

from pvsa_spec.errors import NonConvergence


class RunStatus(StrEnum):
    """Only a run that is `OK` can carry a certificate."""

    OK = auto()
    DIVERGED = auto()
    """Newton's method found no solution, even at the shortest step."""
    SINGULAR = auto()
    """The equations after a switching have no unique solution."""
    UNSTABLE = auto()
    """A machine or an area slipped a pole."""
    GROWING = auto()
    """A swing grows, or the state that the run came to is not stable."""
    UNSETTLED = auto()
    """The run came to no steady state, or to none that was shown to be stable."""


@dataclass(frozen=True)
class StepFailure:
    """The time step at which a run stopped. It goes to the log, and not into the results, since
    an iteration that diverges ends at other numbers on another machine."""

    time_s: float
    newton: NonConvergence

    def __str__(self) -> str:
        return f"the step at {self.time_s:.4f} s failed: {self.newton}"
