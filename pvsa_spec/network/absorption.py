"""The reactive absorption that a switching sequence removes, which Θ can scale."""

from collections.abc import Iterator

from pvsa_spec.network.actions import reactive_at_grid
from pvsa_spec.network.case import ConverterMode, Key
from pvsa_spec.network.changes import (
    STATUS,
    Change,
    RampInput,
    Switch,
    SwitchingSequence,
    switched_off,
)
from pvsa_spec.network.inventory import Device, Inventory, number
from pvsa_spec.network.separation import CutOff, cut_offs

_SMALL_PU = 1e-9


def with_absorption(
    inventory: Inventory, sequence: SwitchingSequence, factor: float
) -> SwitchingSequence:
    """Return `sequence`, removing `factor` times as much reactive absorption."""
    if factor == 1:
        return sequence
    return sequence + tuple(
        lost.scaled(factor - 1) for lost in lost_absorption(inventory, sequence)
    )


def lost_absorption(inventory: Inventory, sequence: SwitchingSequence) -> list[RampInput]:
    """Return the reactive absorption that `sequence` removes, as injections at grid buses."""
    parts = cut_offs(inventory, sequence)
    lost = [each for change in sequence for each in _by_name(inventory, change, sequence)]
    # What is added at a dead bus would be lost with it, so its part of the grid speaks for it.
    dead_s = {
        ("Bus", bus): part.at_s for part in parts if not part.is_energized for bus in part.buses
    }
    gone = [each for each in lost if dead_s.get(each.device, float("inf")) <= each.at_s]
    lost = [each for each in lost if each not in gone]
    for part in parts:
        lost += _through_lines(inventory, part, switched_off(sequence), gone)
    return [ramp_input for ramp_input in lost if max(ramp_input.delta) > _SMALL_PU]


def _by_name(
    inventory: Inventory, change: Change, sequence: SwitchingSequence
) -> Iterator[RampInput]:
    device = inventory.devices.get(change.device)
    if device is None:
        if isinstance(change, RampInput) and change.quantity == "q":
            yield change
    elif isinstance(change, Switch):
        for at, absorbed in _absorbed(inventory, device) if change.disconnects else ():
            yield RampInput(at, "q", (change.at_s,), (absorbed,))
    else:
        modes = [c.value for c in sequence if isinstance(c, Switch) and _is_mode_of(c, device)]
        is_fixed_pf = ConverterMode.FIXED_PF in (number(device.row, "mode", 1), *modes)
        per_unit = {
            STATUS: reactive_at_grid(inventory, device),
            "dp": device.q_per_p * is_fixed_pf,
            "dq": 1.0,
        }.get(change.quantity, 0.0)
        at = ("Bus", inventory.grid_bus(device))
        yield RampInput(at, "q", change.time_s, change.delta).scaled(per_unit)


def _is_mode_of(switch: Switch, device: Device) -> bool:
    return (switch.device, switch.quantity) == (device.key, "mode")


def _absorbed(inventory: Inventory, device: Device) -> list[tuple[Key, float]]:
    """By grid bus. A line's is that of the reactors at its ends, less its charging."""
    if device.far_bus is None:
        return [(("Bus", inventory.grid_bus(device)), -reactive_at_grid(inventory, device))]
    ends = zip((device.bus, device.far_bus), inventory.charging(device), strict=True)
    return [(("Bus", bus), -shunt.imag * abs(inventory.voltage(bus)) ** 2) for bus, shunt in ends]


def _through_lines(
    inventory: Inventory, part: CutOff, named: frozenset[Key], gone: list[RampInput]
) -> list[RampInput]:
    """A dead part takes each device's absorption with it, and a live one the balance of them."""
    devices = [device for device in part.devices(inventory) if device.key not in named]
    absorbed = [q for device in devices for _, q in _absorbed(inventory, device)]
    absorbed += [
        -number(row, "q")
        for row in inventory.case.tables.get("Injection", ())
        if row["bus"] in part.buses
    ]
    absorbed += [each.delta[-1] for each in gone if each.device[1] in part.buses]
    total = sum(absorbed) if part.is_energized else sum(q for q in absorbed if q > 0)
    # Where the part was feeding the grid, it is the part that loses absorption.
    return [
        RampInput(("Bus", far if total > 0 else near), "q", (part.at_s,), (share,))
        for near, far in part.ties
        if (share := abs(total) / len(part.ties))
    ]
