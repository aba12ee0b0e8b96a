"""Protected outputs: what each relay measures, when it acts, and what it disconnects."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from pvsa_spec.spec.actions import Actions
from pvsa_spec.spec.base import (
    ZERO,
    Bus,
    Delay,
    Error,
    Model,
    Name,
    NonNegative,
    PerUnit,
    Tap,
    Threshold,
)
from pvsa_spec.spec.selector import Selector


class Side(Model):
    """How a relay's voltage follows from a bus's: z = V / tap + error."""

    side: Literal["direct", "collector", "reconstructed"]
    """`direct` reads a bus, `collector` a plant's collector, `reconstructed` a bus over a tap."""
    tap: Tap | None = None
    """Grid side over relay side. On a collector, the range of the plant's true tap, which moves
    with a `tap_change`."""
    error_pu: Error = ZERO
    """Measurement or reconstruction error."""

    @model_validator(mode="after")
    def _tap_fits_the_side(self) -> Self:
        if self.side == "reconstructed" and self.tap is None:
            raise ValueError("a reconstructed side needs a tap. Give one, a range, or unknown.")
        if self.side == "direct" and self.tap is not None:
            raise ValueError("a direct side has no tap. Remove it, or use side: reconstructed.")
        return self


class Measurement(Side):
    """The voltage that a relay sees."""

    bus: Bus | None = None
    """The bus that is read. Give this or `plant`."""
    plant: Name | None = None
    """Its collector on the collector side, and otherwise its connection bus."""

    @model_validator(mode="after")
    def _names_a_place(self) -> Self:
        self.one_of("bus", "plant")
        if self.side == "collector" and self.plant is None:
            raise ValueError("a collector side needs a plant. For a bus, use side: direct.")
        return self


class Stage(Model):
    """A definite-time overvoltage stage."""

    v_trip_pu: Threshold
    """It picks up at or above this voltage."""
    t_delay_s: Delay
    """It trips after this long without a reset. An unknown delay counts as none."""


class Settings(Stage):
    """What a relay has besides its place."""

    stages: dict[Name, Stage] = Field(default_factory=dict)
    """Further stages. The first to run out trips the relay."""
    reset_ratio: float = Field(default=1.0, ge=0.5, le=1)
    """A stage resets below this share of its threshold."""
    breaker_s: NonNegative = 0.0
    """From the trip command to the disconnection."""
    zone: Name | None = None
    """Groups relays in the ranking. By default, the area of the bus."""
    withstand_pu: PerUnit | None = None
    """What the equipment withstands. The settings review recommends nothing above it."""


class ProtectedOutput(Settings):
    """One overvoltage relay."""

    measurement: Measurement
    """The voltage that it sees."""
    trips: Actions
    """What it disconnects."""


class ProtectedFamily(Settings):
    """One relay per selected device, measuring at that device and tripping it."""

    each: Literal["load", "generator", "plant"]
    """The kind of device that gets a relay."""
    select: Selector = Selector()
    """The devices. By default, all."""
    measurement: Side
    """How each relay's voltage follows from its device's."""

    @model_validator(mode="after")
    def _side_exists(self) -> Self:
        if self.measurement.side == "collector" and self.each != "plant":
            raise ValueError(f"a {self.each} has no collector. Use direct or reconstructed.")
        return self


def _form(value: object) -> str:
    is_family = "each" in value if isinstance(value, dict) else hasattr(value, "each")
    return "<family>" if is_family else "<relay>"


Protection = Annotated[
    Annotated[ProtectedOutput, Tag("<relay>")] | Annotated[ProtectedFamily, Tag("<family>")],
    Discriminator(_form),
]
