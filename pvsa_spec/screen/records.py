"""What a run finds. Field names are the keys of summary.json, which docs/results.md describes."""

from dataclasses import dataclass, field
from enum import StrEnum, auto

from pvsa_spec.response.bounds import Tier
from pvsa_spec.screen.verdicts import Verdict
from pvsa_spec.solver.status import RunStatus


@dataclass(frozen=True)
class Trip:
    """One step of a cascade."""

    output: str
    stage: str
    pickup_s: float
    time_s: float
    cause: str | None
    """The trip that pushed it over. None if the event itself did."""
    p_mw: float
    """What it disconnects by then."""
    q_mvar: float


@dataclass(frozen=True)
class TapStep:
    name: str
    way: str
    time_s: float


@dataclass(frozen=True)
class Island:
    """A part of the grid that an event cuts off, with its powers before the event."""

    buses: list[str]
    load_mw: float
    generation_mw: float
    energized: bool
    bus_names: list[str | None] = field(default_factory=list)


@dataclass(frozen=True)
class Worst:
    """The relay that an event takes closest to pickup, or furthest past it, within the window."""

    output: str
    K_pk: float
    K_tr: float
    peak_s: float
    reaches_s: float | None
    """When the bound first takes the whole margin."""
    corner: str
    allowance_pu: float


@dataclass(frozen=True)
class WorstOverHorizon:
    """The same over the whole horizon, on which the verdict rests."""

    output: str
    K_horizon: float
    peak_s: float
    reaches_s: float | None
    corner: str
    allowance_pu: float


@dataclass(frozen=True)
class ZeroDelay:
    """K(0⁺) at the worst relay. coupling × lost_mvar × vulnerability is its reactive part."""

    K: float
    coupling_pu_per_mvar: float
    lost_mvar: float
    vulnerability_per_pu: float
    reactive_part: float


@dataclass(frozen=True)
class Usefulness:
    """A control's size, and the instant Mvar at the binding relay that would do as much."""

    nameplate: float
    useful_mvar: float


@dataclass(frozen=True)
class Binding:
    event: str
    output: str
    time_s: float
    corner: str


@dataclass(frozen=True)
class Fallback:
    """The slack of the best plan without the main control, by the linear program alone."""

    control: str
    eta: float


class Shortfall(StrEnum):
    """Why a plan leaves η above 0. docs/glossary.md explains each."""

    TOO_SLOW = auto()
    TOO_FAR = auto()
    SATURATED = auto()
    FLOOR = auto()
    NOT_VERIFIED = auto()
    ENDANGERS = auto()
    SOLVER_FAILED = auto()


@dataclass(frozen=True)
class MitigationPlan:
    """A plan. `eta` is measured on the nonlinear model, so 0 means that the plan held."""

    eta: float
    mvar: float
    actions: dict[str, float]
    fast_mvar: float
    cost: float
    goal: str
    erosion: float
    """The highest erosion with the plan, in the cells where the goal limits it."""
    binding: Binding
    controls: dict[str, Usefulness]
    without_main: Fallback | None
    why: Shortfall | None
    gap_mvar: float | None
    """For η > 0: the instant Mvar at the binding relay's bus that would close the gap."""
    gap_pu: float | None
    """For η > 0: how much lower that relay's voltage would have to start."""
    events: list[str]
    ignored: list[str]
    """The relays that it does nothing for, since they have no certain margin."""
    held_back_by: list[str]
    """The other events that a larger preventive action would endanger."""
    optimal: bool
    solver_message: str | None
    model_file: str | None = None


@dataclass(frozen=True)
class Validation:
    """One event, rerun in ANDES with the relays acting."""

    status: RunStatus
    corner: str
    pickups: list[str]
    trips: dict[str, float]
    above_bound_pu: float
    """How far ANDES went past the screen's bound before the first trip. 0 if it did not."""
    withdrawn: bool
    """The event had been certified, and a relay picked up."""
    reruns: int = 1
    """At how many corners it ran. The other fields are those of the one that decides."""


@dataclass
class EventResult:
    rank: int
    verdict: Verdict
    family: str
    description: str
    status: RunStatus
    basis: Tier
    horizon_basis: Tier | None
    """The same after the window, if that was looked at."""
    reasons: list[str]
    worst: Worst | None
    worst_horizon: WorstOverHorizon | None
    followed_s: float
    pickups: list[str]
    rounds: list[list[str]]
    """The additive fixed point, round by round."""
    limiters: list[str]
    islands: list[Island]
    in_words: str = ""
    at_buses: list[str] = field(default_factory=list)
    trips: dict[str, float] = field(default_factory=dict)
    other_trips: dict[str, str] = field(default_factory=dict)
    """The relays that trip only at another corner than the cascade's, and that corner."""
    cascade: list[Trip] = field(default_factory=list)
    cascade_status: RunStatus | None = None
    cascade_corner: str | None = None
    tap_steps: list[TapStep] = field(default_factory=list)
    lost_mw: float = 0.0
    lost_mvar: float = 0.0
    zero_delay: ZeroDelay | None = None
    mitigation: MitigationPlan | None = None
    validation: Validation | None = None
