"""Timed actions and defence schemes for one long nonlinear run, and a record to compare it with."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pvsa_spec.spec.actions import Actions
from pvsa_spec.spec.base import (
    Bus,
    Interval,
    Kilovolts,
    Model,
    Name,
    NonNegative,
    Positive,
    Reading,
)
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


ClockTime = Annotated[float, Field(ge=-86_400, le=86_400)]


class RecordedTrip(Model):
    """One trip of an incident, as it was recorded."""

    time_s: ClockTime
    """When it tripped, on the record's clock."""
    p_mw: float = Field(ge=-500_000, le=500_000)
    """The injection that it disconnected, so load is negative."""
    q_mvar: float | None = Field(default=None, ge=-500_000, le=500_000)
    """Likewise, so absorption is negative."""
    v_pu: Reading | None = None
    """The voltage at its connection point just before."""
    v_kv: Kilovolts | None = None
    """The same, in kV between phases."""
    nominal_kv: Positive | None = None
    """The voltage that is 1 pu at the real connection point, whatever the model's is. `v_kv`
    needs it."""
    calibrated: list[Literal["time_s", "p_mw", "q_mvar", "v_pu", "v_kv"]] = Field(
        default_factory=list
    )
    """The figures that the study was set or tuned to match. The report marks them."""

    @property
    def voltage_pu(self) -> Interval | None:
        if self.v_kv is None or self.nominal_kv is None:
            return self.v_pu
        return Interval(self.v_kv.low / self.nominal_kv, self.v_kv.high / self.nominal_kv)

    @model_validator(mode="after")
    def _has_its_figures(self) -> Self:
        if self.v_kv is not None:
            self.one_of("v_pu", "v_kv")
            if self.nominal_kv is None:
                raise ValueError("v_kv needs its voltage level. Add nominal_kv, or give v_pu.")
        for end in self.voltage_pu or ():
            if not 0.5 <= end <= 2:
                raise ValueError(
                    f"v_kv is {end:.3g} times nominal_kv, which is outside 0.5 to 2. Give both in"
                    " kV between phases, at the connection point."
                )
        if absent := [key for key in self.calibrated if getattr(self, key) is None]:
            raise ValueError(f"calibrated names {absent[0]}, which this trip lacks. Remove it.")
        return self


class IncidentRecord(Model):
    """What was recorded of a real incident. It changes no simulation and no verdict."""

    source: Name
    """Where the figures come from. The report credits it."""
    start_s: ClockTime
    """What the record's clock reads when the timeline starts. It is never fitted."""
    clock: Name = "seconds"
    """What that clock counts, such as `seconds after 12:32:00 CEST`."""
    trips: dict[Name, RecordedTrip] = Field(min_length=1)
    """By the name of the relay in the results. A trip that has no relay is shown as such."""
    left_out: str | None = None
    """What the record omits, in a sentence for the report."""
    calibration: str | None = None
    """What was set or tuned to match the record, in a few sentences for the report."""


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
    record: IncidentRecord | None = None
    """A real incident, which the results and the report set beside the run."""
