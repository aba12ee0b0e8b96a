"""Timed actions and defence schemes for one long nonlinear run."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pvsa_spec.spec.actions import Actions
from pvsa_spec.spec.base import Bus, Model, Name, NonNegative, Positive
from pvsa_spec.spec.selector import Selector


class Limit(Model):
    """A definite-time stage on the voltage or the frequency of a bus."""

    above_pu: float | None = Field(default=None, ge=0.5, le=2)
    """It picks up at or above this voltage. Give exactly one of the four limits."""
    below_pu: float | None = Field(default=None, gt=0, le=1.5)
    """It picks up at or below this voltage."""
    above_hz: Positive | None = None
    """It picks up at or above this frequency."""
    below_hz: Positive | None = None
    """It picks up at or below this frequency."""
    t_delay_s: NonNegative
    """It acts after this long without a reset."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        self.one_of("above_pu", "below_pu", "above_hz", "below_hz")
        return self


class SheddingStage(Limit):
    """One block of a load-shedding scheme."""

    fraction: float = Field(gt=0, le=1)
    """The share of each load that goes, of the load as it was at the start."""


class Defence(Model):
    """What every scheme has."""

    breaker_s: NonNegative = 0.0
    """From the command to the switching."""


class StagedDefence(Defence):
    """A scheme that acts once."""

    stages: dict[Name, Limit] = Field(min_length=1)
    """The first to run out acts."""


class GeneratorProtection(StagedDefence):
    """Trips each selected unit on the voltage or frequency at its own terminals."""

    kind: Literal["generator_protection"]
    each: Literal["generator", "plant"] = "generator"
    """The case's own units, or the study's plants."""
    select: Selector = Selector()
    """The units. By default, all."""


class LoadShedding(Defence):
    """Sheds each selected load on what it measures at its own bus."""

    kind: Literal["demand_disconnection", "pump_disconnection"]
    select: Selector
    """The loads. Pumps include generators with negative output, which go whole."""
    stages: dict[Name, SheddingStage] = Field(min_length=1)
    """Each acts on its own."""

    @model_validator(mode="after")
    def _sheds_no_more_than_all(self) -> Self:
        if (total := sum(stage.fraction for stage in self.stages.values())) > 1 + 1e-9:
            raise ValueError(f"the fractions add up to {total:g}. Keep their sum at or below 1.")
        return self


class OutOfStep(Defence):
    """Splits the network when the angle between two buses grows too wide, either way."""

    kind: Literal["out_of_step"]
    from_bus: Bus
    """A bus on one side."""
    to_bus: Bus
    """A bus on the other side."""
    angle_deg: float = Field(gt=0, le=360)
    """It picks up at or above this angle."""
    t_delay_s: NonNegative
    """It acts after this long without a reset."""
    separates_areas: list[Name] | None = Field(default=None, min_length=1)
    """Opens every branch between these areas and the rest. Give this or `trips`."""
    trips: Actions | None = None
    """What it opens."""

    @model_validator(mode="after")
    def _splits_something(self) -> Self:
        self.one_of("separates_areas", "trips")
        if str(self.from_bus) == str(self.to_bus):
            raise ValueError("from_bus and to_bus are the same. Name a bus on each side.")
        return self


class HvdcProtection(StagedDefence):
    """Blocks a DC link on the voltage or frequency at either terminal."""

    kind: Literal["hvdc_block"]
    hvdc: Name
    """One of `network.hvdc`."""


class IslandViability(StagedDefence):
    """De-energizes an island, other than the largest, once a stage runs out at a source in it."""

    kind: Literal["island_viability"]


class Automaton(StagedDefence):
    """Any actions, on the voltage or frequency of one bus: an automatic reactor, for example."""

    kind: Literal["automaton"]
    bus: Bus
    """The bus that is read."""
    trips: Actions
    """What it does."""


AnyScheme = (
    GeneratorProtection | LoadShedding | OutOfStep | HvdcProtection | IslandViability | Automaton
)


class Timeline(Model):
    """One long run, with the relays, the tap changers and the defence schemes acting."""

    duration_s: float = Field(gt=0, le=3600)
    """How long it runs."""
    step_s: float = Field(default=0.02, ge=0.001, le=1)
    """The longest step of the solver, and the spacing of the stored waveforms."""
    conditions_at_s: dict[Name, NonNegative] = Field(default_factory=dict)
    """The last of the study's conditions, each with a time. The run starts before them, and
    replays them."""
    actions: dict[Name, Actions] = Field(default_factory=dict)
    """What operators and schedules do, each at its `at_s`."""
    preventive_plan_at_s: NonNegative | None = None
    """Carry out the screen's own preventive plan at this time."""
    schemes: dict[Name, Annotated[AnyScheme, Field(discriminator="kind")]] = Field(
        default_factory=dict
    )
    """Protection and defence besides `protected_outputs`."""
    frequency_filter_s: float = Field(default=0.1, ge=0.01, le=5)
    """A bus's frequency is the rate of its angle, through this lag."""
