"""The network: a case, and the devices that the study adds to it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pvsa_spec.spec.actions import Transformer
from pvsa_spec.spec.base import Bus, ControlMode, Model, Name, NonNegative, PerUnit, Positive
from pvsa_spec.spec.selector import Selector
from pvsa_spec.spec.source import CaseSource


class Zip(Model):
    """Shares of load that behave as constant impedance, current and power."""

    impedance: NonNegative = 0.0
    """The share that goes with the square of voltage."""
    current: NonNegative = 0.0
    """The share that goes with voltage."""
    power: NonNegative = 0.0
    """The share that stays constant."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        total = self.impedance + self.current + self.power
        if abs(total - 1) > 1e-6:
            raise ValueError(f"the shares add up to {total:g}. Make them add up to 1.")
        return self


class ZipByPower(Model):
    """Separate shares for active and reactive load."""

    p: Zip
    """For active load."""
    q: Zip
    """For reactive load."""


class ConverterSettings(Model):
    """What plants, compensators and DC terminals share."""

    bus: Bus
    """Where it connects."""
    q_mvar: float = 0.0
    """Its reactive order. Negative absorbs."""
    droop_pu: float = Field(default=0.04, ge=0.002, le=1)
    """In voltage mode, the voltage error that calls for its whole rating."""
    v_set_pu: PerUnit | None = None
    """Its voltage reference. By default, its voltage before any condition."""


class PlantTransformer(Model):
    """An evacuation transformer, with its tap on the grid side."""

    x_pu: float = Field(default=0.12, gt=0, le=1)
    """On the plant's rating."""
    r_pu: float = Field(default=0.0, ge=0, le=1)
    """On the plant's rating."""
    tap: PerUnit = 1.0
    """Below 1, the collector runs above the grid."""


class Plant(ConverterSettings):
    """An inverter plant on a collector bus of its own."""

    p_mw: NonNegative
    """Its active output."""
    control: ControlMode = "fixed_pf"
    """What its reactive power follows."""
    rating_mva: Positive | None = None
    """Also its current limit. By default, 1.1 times its apparent power."""
    tau_s: Positive = 0.2
    """Lag of its voltage control."""
    transformer: PlantTransformer = PlantTransformer()
    """Between its collector and `bus`."""
    collector_mvar: float = 0.0
    """Charging of the collector cables at 1 pu. It stays after a `plant_trip`."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        apparent = abs(complex(self.p_mw, self.q_mvar))
        if self.rating_mva is None and apparent == 0:
            raise ValueError("a plant with no output needs rating_mva.")
        if self.rating_mva is not None and self.rating_mva < apparent:
            raise ValueError(f"its {apparent:.1f} MVA exceed rating_mva. Raise the rating.")
        return self


class Compensator(ConverterSettings):
    """A STATCOM, limited in current, or an SVC, limited in susceptance."""

    kind: Literal["statcom", "svc"]
    rating_mvar: Positive
    """Its limit in both directions, at 1 pu."""
    control: Literal["voltage", "fixed_q"] = "voltage"
    """What its reactive power follows."""
    tau_s: Positive = 0.05
    """Lag of its voltage control."""


class Hvdc(ConverterSettings):
    """A DC link, as one or two converter terminals without losses."""

    p_mw: float
    """Injection at `bus`. Negative exports."""
    rating_mva: Positive
    """Of each terminal."""
    far_bus: Bus | None = None
    """The other terminal, if it is in the case. It has the same mode and no reactive order."""
    control: ControlMode = "fixed_q"
    """What its reactive power follows."""
    tau_s: Positive = 0.1
    """Lag of its voltage control."""


class Shunt(Model):
    """A reactor or a capacitor."""

    bus: Bus
    """Where it connects."""
    q_mvar: float
    """At 1 pu. A reactor is negative."""
    in_service: bool = True
    """Its state before any condition."""


class Limiter(Model):
    """An excitation limiter on each selected machine that has an exciter."""

    select: Selector = Selector()
    """The machines. By default, all."""
    gain_per_s: Positive = 1.0
    """Integral gain: pu of voltage reference per second, per pu past the limit."""


class Uel(Limiter):
    """Limits a machine's reactive absorption. Conditions respect it too."""

    kind: Literal["uel"]
    q_min_pu: float = Field(ge=-1.5, le=0.5)
    """On the machine's rating."""


class Oel(Limiter):
    """Limits a machine's field current, after an inverse-time delay."""

    kind: Literal["oel"]
    field_max_pu: Positive
    """The field current that it allows without a time limit."""
    delay_s: NonNegative
    """How long it allows 10 % above the limit."""


class TapChanger(Transformer):
    """Holds the untapped side of a transformer in a band, one step after each delay."""

    v_min_pu: PerUnit
    """Bottom of the band."""
    v_max_pu: PerUnit
    """Top of the band."""
    delay_s: Positive
    """Time outside the band before a step."""
    step_pu: float = Field(default=0.0125, gt=0, le=0.1)
    """Change of ratio in one step."""
    tap_min: PerUnit = 0.85
    """Lowest ratio."""
    tap_max: PerUnit = 1.15
    """Highest ratio."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.v_min_pu >= self.v_max_pu or self.tap_min >= self.tap_max:
            raise ValueError("a minimum is not below its maximum. Swap them.")
        return self


class CaseRegulators(Model):
    """Lets the case file's own tap changers and switched shunts act, in its bands and steps.

    Files give no delays, so a kind stays frozen until it gets one here.
    """

    tap_delay_s: Positive | None = None
    """Time outside the band before a tap changer makes a step."""
    shunt_delay_s: Positive | None = None
    """The same for a switched shunt."""

    @model_validator(mode="after")
    def _has_a_delay(self) -> Self:
        if self.tap_delay_s is None and self.shunt_delay_s is None:
            raise ValueError("it switches nothing on. Give tap_delay_s, shunt_delay_s or both.")
        return self


class Network(CaseSource):
    """The case, its load model, and what the study adds."""

    load_model: Literal["impedance", "current", "power"] | Zip | ZipByPower = "impedance"
    """How loads follow voltage after an event."""
    balanced_by: Selector | None = None
    """The machines that make room for added plants and follow conditions, pro rata. By default
    the slack bus does, except that all machines follow a `load_scaling`."""
    plants: dict[Name, Plant] = Field(default_factory=dict)
    """Inverter plants, each with a transformer and a collector bus."""
    shunts: dict[Name, Shunt] = Field(default_factory=dict)
    """Reactors and capacitors."""
    compensators: dict[Name, Compensator] = Field(default_factory=dict)
    """STATCOMs and SVCs."""
    hvdc: dict[Name, Hvdc] = Field(default_factory=dict)
    """DC links."""
    limiters: dict[Name, Annotated[Uel | Oel, Field(discriminator="kind")]] = Field(
        default_factory=dict
    )
    """Under- and overexcitation limiters."""
    tap_changers: dict[Name, TapChanger] = Field(default_factory=dict)
    """On-load tap changers. One replaces what the case file says about its transformer."""
    case_regulators: CaseRegulators | None = None
    """Switches on those that the case file describes. By default they are frozen."""
