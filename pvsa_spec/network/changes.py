"""What an action does to devices, in a form that a power flow and both integrators share.

| Device    | Quantity   | Meaning                                         |
|-----------|------------|-------------------------------------------------|
| any       | `ue`       | status; of a load or shunt, the share connected |
| Bus       | `p`, `q`, `b` | extra constant-power injection, extra susceptance |
| generator | `p`, `v`   | mechanical power, voltage reference             |
| Converter | `dp`, `dq`, `dv`, `mode` | shifts of its orders, reactive mode |
| Line      | `tap`      | ratio                                           |
"""

from dataclasses import dataclass, replace

from pvsa_spec.network.case import Key

STATUS = "ue"
ISLAND = "island"
"""Switching this quantity of a bus de-energizes the island that holds it."""


@dataclass(frozen=True)
class Switch:
    """Sets a quantity at one instant."""

    device: Key
    quantity: str
    value: float
    at_s: float = 0.0

    def delayed(self, by_s: float) -> "Switch":
        return replace(self, at_s=self.at_s + by_s)


@dataclass(frozen=True)
class Drive:
    """Adds to a quantity: nothing before the first instant, then linear, then held."""

    device: Key
    quantity: str
    time_s: tuple[float, ...]
    delta: tuple[float, ...]
    smooth: bool = False
    """The samples trace a curve without corners, so a step need not end on each."""

    def delayed(self, by_s: float) -> "Drive":
        return replace(self, time_s=tuple(instant + by_s for instant in self.time_s))

    def scaled(self, factor: float) -> "Drive":
        return replace(self, delta=tuple(factor * value for value in self.delta))


Change = Switch | Drive
Script = tuple[Change, ...]


def ramp(device: Key, quantity: str, delta: float, duration_s: float = 0.0) -> Drive:
    """Return a drive that reaches `delta` over `duration_s`, or at once."""
    if duration_s == 0:
        return Drive(device, quantity, (0.0,), (delta,))
    return Drive(device, quantity, (0.0, duration_s), (0.0, delta))


def delayed(script: Script, by_s: float) -> Script:
    """Return `script`, starting `by_s` later."""
    return tuple(change.delayed(by_s) for change in script) if by_s else script


def switched_off(script: Script) -> frozenset[Key]:
    """Return the devices that `script` disconnects."""
    return frozenset(
        change.device
        for change in script
        if isinstance(change, Switch) and change.quantity == STATUS and change.value == 0
    )
