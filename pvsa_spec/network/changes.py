"""What an action does to devices, in a form that the load flow and both integrators share.

| Device    | Quantity   | Meaning                                         |
|-----------|------------|-------------------------------------------------|
| any       | `ue`       | status; of a load or shunt, the share connected |
| Bus       | `p`, `q`, `b` | extra constant-power injection, extra susceptance |
| Bus       | `fault`    | the susceptance of a fault                      |
| generator | `p`, `v`   | mechanical power, voltage reference             |
| Converter | `dp`, `dq`, `dv`, `mode` | shifts of its orders, reactive mode |
| Line      | `tap`      | ratio                                           |
"""

from dataclasses import dataclass, replace

from pvsa_spec.network.case import Key

STATUS = "ue"
ISLAND = "island"
"""Switching this quantity of a bus de-energizes the island that holds it."""
FAULT = "fault"
KNEE, KNEE_PU, NO_KNEE_PU = "knee", 0.7, 1e-3
"""From its first fault on, a run's loads and converters turn into admittances below this voltage.
Constant power has no solution near a fault."""


@dataclass(frozen=True)
class Switch:
    """Sets a quantity at one instant."""

    device: Key
    quantity: str
    value: float
    at_s: float = 0.0

    @property
    def disconnects(self) -> bool:
        return self.quantity == STATUS and self.value == 0

    def delayed(self, by_s: float) -> "Switch":
        return replace(self, at_s=self.at_s + by_s)


@dataclass(frozen=True)
class RampInput:
    """Adds to a quantity: nothing before the first instant, then linear, then held."""

    device: Key
    quantity: str
    time_s: tuple[float, ...]
    delta: tuple[float, ...]
    smooth: bool = False
    """The samples trace a curve without breakpoints, so a step need not end on each."""

    @property
    def at_s(self) -> float:
        return self.time_s[0]

    def delayed(self, by_s: float) -> "RampInput":
        return replace(self, time_s=tuple(instant + by_s for instant in self.time_s))

    def scaled(self, factor: float) -> "RampInput":
        return replace(self, delta=tuple(factor * value for value in self.delta))


Change = Switch | RampInput
SwitchingSequence = tuple[Change, ...]
"""All that a condition, an event, a trip, a control or a timeline step does, each at its time."""


def ramp(device: Key, quantity: str, delta: float, duration_s: float = 0.0) -> RampInput:
    """Return a ramp input that reaches `delta` over `duration_s`, or at once."""
    if duration_s == 0:
        return RampInput(device, quantity, (0.0,), (delta,))
    return RampInput(device, quantity, (0.0, duration_s), (0.0, delta))


def delayed(sequence: SwitchingSequence, by_s: float) -> SwitchingSequence:
    """Return `sequence`, starting `by_s` later."""
    return tuple(change.delayed(by_s) for change in sequence) if by_s else sequence


def switched_off(sequence: SwitchingSequence) -> frozenset[Key]:
    """Return the devices that `sequence` disconnects."""
    return frozenset(
        change.device for change in sequence if isinstance(change, Switch) and change.disconnects
    )
