"""From samples of a waveform to bounds that hold between them."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.network.case import Key
from pvsa_spec.response.cells import Cells
from pvsa_spec.solver.status import RunStatus, StepFailure
from pvsa_spec.solver.time_loop import Run
from pvsa_spec.solver.timers import Operation


class Tier(StrEnum):
    """The model that a bound rests on."""

    LINEAR = auto()
    NONLINEAR = auto()


@dataclass(frozen=True)
class LateResponse:
    """The same as `Response`, after the window. Arrays are [bus, late cell].

    They end where the run did, and their last cell holds from there on. Unless the status is `OK`
    they cover only the time followed.
    """

    status: RunStatus
    followed_s: float
    rise: Floats
    """The highest in each cell, so the upper envelope of a swing."""
    upper: Floats
    lower: Floats
    allowance: Floats
    off_s: dict[Key, float]
    before_off: dict[float, Floats] = field(default_factory=dict)
    """[bus]: by the instant of each late disconnection, a bound up to just before it."""
    limiters: tuple[str, ...] = ()
    operations: list[Operation] = field(default_factory=list)
    """The steps of tap changers and switched shunts."""
    stirred: frozenset[str] = frozenset()
    """Those of them that were outside their band at some time."""
    failure: StepFailure | None = None
    is_disputed: bool = False
    """Only the coarser of its two runs failed."""
    runs_away: bool = False
    """Its frequency does, and it was followed only until that was far out of range."""
    detail: str = ""
    """Why it has not settled, where the status does not say it all."""
    basis: Tier = Tier.NONLINEAR

    def __post_init__(self) -> None:
        _keep_in_single_precision(self)


@dataclass(frozen=True)
class Response:
    """How far one sequence raises each watched bus, in pu. Arrays are [bus, instant of the grid].

    `upper` and `lower` hold throughout an instant's cell, which reaches halfway to its neighbours.
    All three are NaN if the run stopped short of the window's end. Shared factors bound only the
    rise, and leave `lower` at −∞.
    """

    status: RunStatus
    basis: Tier
    rise: Floats
    upper: Floats
    lower: Floats
    allowance: Floats
    """[bus]: the part of the bounds that stands for numerical or linearization error."""
    off_s: dict[Key, float] = field(default_factory=dict)
    limiters: tuple[str, ...] = ()
    """The limiters that the sequence drives into or out of their limit."""
    failure: StepFailure | None = None
    late: LateResponse | None = None
    """None if the horizon is the window, or if the run failed within it."""

    def __post_init__(self) -> None:
        _keep_in_single_precision(self)

    @property
    def last(self) -> "Response | LateResponse":
        """The part that reaches furthest. Its status, disconnections and limiters are the run's."""
        return self.late or self

    def over(self, cells: Cells, name: Literal["rise", "upper", "lower"]) -> Floats:
        """Return one of the three arrays for the whole horizon: [bus, cell]."""
        early: Floats = getattr(self, name)
        if not (count := len(cells) - early.shape[1]):
            return early
        late = getattr(self.last, name)
        return np.hstack([early, late[:, np.minimum(np.arange(count), late.shape[1] - 1)]])

    @classmethod
    def failed(cls, run: Run, buses: int, instants: int) -> "Response":
        unknown = np.full((buses, instants), np.nan)
        bounds = (unknown, unknown, unknown, unknown[:, 0])
        return cls(run.status, Tier.NONLINEAR, *bounds, run.off_s, failure=run.failure)


def _keep_in_single_precision(response: Response | LateResponse) -> None:
    """Libraries are large, and single precision is far finer than the smallest allowance."""
    for name in ("rise", "upper", "lower"):
        if (values := getattr(response, name)).dtype != np.float32 or values.base is not None:
            object.__setattr__(response, name, values.astype(np.float32, order="C"))


def resample(time_s: Floats, values: Floats, instants: Floats) -> Floats:
    """Interpolate [sample, channel] to [instant, channel]. At a jump, take the value after it."""
    k = np.clip(np.searchsorted(time_s, instants + 1e-12, side="right") - 1, 0, len(time_s) - 2)
    share = (instants - time_s[k]) / np.maximum(time_s[k + 1] - time_s[k], 1e-12)
    return np.asarray(values[k] + share.clip(0, 1)[:, None] * (values[k + 1] - values[k]))


def padding(time_s: Floats, values: Floats, breakpoints: Bools) -> Floats:
    """Return how far above its chord each interval can go: [interval, channel].

    pad = Δt ([s₋ − s]₊ + [s − s₊]₊) / 4, for the slope s and those before and after it.

    This is the paper's ½ L Δt, applied to the distance from the chord with a local L. It holds
    wherever the waveform is concave across the three intervals, kinks included, and is four times
    the true gap of a parabola.
    """
    length = np.diff(time_s)[:, None]
    slope = np.diff(values, axis=0) / np.maximum(length, 1e-12)
    bend = np.maximum(slope[:-1] - slope[1:], 0) * ~breakpoints[1:-1, None]
    bend = np.pad(bend, ((1, 1), (0, 0)))
    # An interval that starts or ends on a breakpoint has one neighbour, which counts twice.
    one_sided = breakpoints[:-1].copy()
    one_sided |= breakpoints[1:]
    one_sided[[0, -1]] = True
    return np.asarray(length * (bend[:-1] + bend[1:]) * (1 + one_sided[:, None]) / 4)


def cell_maxima(time_s: Floats, values: Floats, breakpoints: Bools, grid: Floats) -> Floats:
    """Return an upper bound on the waveform in each cell of `grid`: [instant, channel]."""
    edges = (grid[:-1] + grid[1:]) / 2
    cuts = np.unique(np.concatenate([time_s, edges]).round(12))
    middles = (cuts[:-1] + cuts[1:]) / 2
    k = np.searchsorted(time_s, middles) - 1
    slope = (values[k + 1] - values[k]) / (time_s[k + 1] - time_s[k])[:, None]
    left, right = (slope * (ends - time_s[k])[:, None] for ends in (cuts[:-1], cuts[1:]))
    pieces = values[k] + np.maximum(left, right) + padding(time_s, values, breakpoints)[k]
    return np.maximum.reduceat(pieces, np.searchsorted(middles, [0.0, *edges]), axis=0)


def enclose(time_s: Floats, values: Floats, breakpoints: Bools, grid: Floats) -> Floats:
    """Return the waveform on `grid`, and its upper and lower bounds: [3, channel, instant]."""
    upper = cell_maxima(time_s, values, breakpoints, grid)
    lower = -cell_maxima(time_s, -values, breakpoints, grid)
    return np.array([resample(time_s, values, grid).T, upper.T, lower.T])
