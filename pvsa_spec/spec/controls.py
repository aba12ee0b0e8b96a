"""Controls that a mitigation plan may use, and the goal it has."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pvsa_spec.spec.actions import check_series
from pvsa_spec.spec.base import ZERO, Bus, Duration, Model, Name, NonNegative, Positive


class Envelope(Model):
    """How a command arrives: 1 − exp(−(t − delay) / tau), or as measured."""

    delay_s: Duration = ZERO
    """From the event to the start of the response."""
    tau_s: Duration = ZERO
    """Time constant. 0 is a step."""
    ramp_per_s: Positive | None = None
    """Fastest change, as a share of the control's range per second."""
    file: str | None = None
    """A table whose columns fill the two lists below."""
    time_s: list[NonNegative] | None = Field(default=None, min_length=2)
    """Instants of a measured step response, which takes the place of `tau_s`."""
    share: list[float] | None = None
    """The share of the command delivered at each instant."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.time_s is None) != (self.share is None):
            raise ValueError("a measured response needs both time_s and share.")
        if self.time_s is not None:
            check_series(self.time_s, self.share)
            if self.tau_s != ZERO:
                raise ValueError("a measured response has no tau_s. Keep one of the two.")
        return self


class Priced(Model):
    """What every control has."""

    cost: NonNegative = 1.0
    """Per unit of the control: Mvar, pu of voltage reference, or one use."""
    available: bool = True
    """With `false`, no plan uses it."""


class Actuator(Priced):
    """A control that acts on the network, after the event or before it."""

    timing: Literal["corrective", "preventive"] = "corrective"
    """A preventive control acts before the event, and is solved like a condition."""
    response: Envelope | None = None
    """Needed by a corrective control."""

    @model_validator(mode="after")
    def _says_how_fast(self) -> Self:
        if self.timing == "corrective" and self.response is None:
            raise ValueError(
                "a corrective control needs its speed. Add response: {delay_s: …, tau_s: …}."
            )
        return self


class ReactiveControl(Actuator):
    """Reactive power on command: an ideal source at a bus, or a converter of the study."""

    kind: Literal["statcom", "svc", "inverter", "hvdc"]
    bus: Bus | None = None
    """For an ideal source. Give this, `plant`, `compensator` or `hvdc`."""
    plant: Name | None = None
    """One of `network.plants`."""
    compensator: Name | None = None
    """One of `network.compensators`."""
    hvdc: Name | None = None
    """One of `network.hvdc`."""
    max_mvar: Positive
    """The largest command."""
    direction: Literal["absorb", "inject"] = "absorb"
    """For both directions, declare two controls."""

    @model_validator(mode="after")
    def _names_a_place(self) -> Self:
        self.one_of("bus", "plant", "compensator", "hvdc")
        return self


class AvrControl(Actuator):
    """A change of the voltage reference of the generators at a bus."""

    kind: Literal["avr"]
    bus: Bus
    """Where the generators are."""
    id: Name | None = None
    """One unit at the bus. Without it, all of them."""
    max_pu: float = Field(gt=0, le=0.2)
    """The largest change of the reference."""
    direction: Literal["lower", "raise"] = "lower"
    """For both directions, declare two controls."""


class ShuntControl(Actuator):
    """A bank that is switched in whole steps, automatically or by a dispatcher."""

    kind: Literal["automatic_shunt", "manual_shunt"]
    bus: Bus
    """Where it connects."""
    step_mvar: Positive
    """One step, at 1 pu."""
    steps: int = Field(default=1, ge=1)
    """How many steps it has."""
    direction: Literal["absorb", "inject"] = "absorb"
    """`absorb` is a reactor, and `inject` a capacitor."""


class RampSmoothing(Priced):
    """Spreads the ramps of one event over a longer time."""

    kind: Literal["ramp_smoothing"]
    event: Name
    """The event whose ramps it spreads."""
    duration_s: Positive
    """The longer time."""


class SwitchingBlock(Priced):
    """Calls off an event that is a planned action."""

    kind: Literal["switching_block"]
    event: Name
    """The event that it calls off."""


AnyControl = ReactiveControl | AvrControl | ShuntControl | RampSmoothing | SwitchingBlock
ControlEntry = Annotated[AnyControl, Field(discriminator="kind")]


class Mitigation(Model):
    """What a plan has to achieve."""

    goal: Literal["no_pickup", "no_trip"] = "no_pickup"
    """`no_trip` lets a relay pick up, if it resets before its delay runs out."""
    v_floor_pu: float = Field(default=0.8, ge=0, le=1.1)
    """No plan pushes a bus below this, or lowers one that the event has taken below it."""
    slack_cost: Positive = 1e6
    """The price ρ of one unit of η, against the controls' costs."""
    preventive_per_event: bool = True
    """Let each event's plan use preventive controls. Each trial costs a new operating point."""
