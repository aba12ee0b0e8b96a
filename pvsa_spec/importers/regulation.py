"""The voltage control of tap changers and switched shunts, from powerio's records."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from pvsa_spec.network.bus_branch import Branch, Bus
from pvsa_spec.network.case import Regulation, Row

_MOST_POSITIONS = 10_000


def tap_regulation(
    control: Row | None, branch: Branch, buses: Mapping[int, Bus]
) -> Regulation | None:
    """None unless the tap follows a voltage. `buses` is by powerio's numbers."""
    if not control or control.get("mode") != "voltage" or not control.get("enabled", True):
        return None
    if (bus := buses.get(control.get("controlled_bus", 0))) is None:
        return None
    on_tap_side = bus.id == branch.start or (
        bus.id != branch.end and bool(control.get("controlled_bus_on_winding_side"))
    )
    low, high, count = (_number(control, key) for key in ("tap_min", "tap_max", "ntp"))
    is_stepped = 0 < low < high and 2 <= count <= _MOST_POSITIONS
    positions = np.linspace(low, high, int(count)).tolist() if is_stepped else []
    band = (_number(control, "band_min"), _number(control, "band_max"))
    return Regulation(bus.id, *band, tuple(positions), on_tap_side)


def shunt_regulation(record: Row, base_mva: float, buses: Mapping[int, Bus]) -> Regulation | None:
    """None for a shunt that is fixed or locked. Reactors and capacitors each go in in order."""
    control = record.get("control") or {}
    if control.get("mode", "locked") in ("locked", "fixed"):
        return None
    bus = buses.get(control.get("control_bus") or record["bus"], buses[record["bus"]])
    blocks = [(int(_number(b, "steps")), _number(b, "b")) for b in control.get("blocks") or ()]
    positions = []
    if control["mode"] == "discrete" and 0 < sum(count for count, _ in blocks) <= _MOST_POSITIONS:
        steps = [mvar / base_mva for count, mvar in blocks for _ in range(count)]
        reactors, capacitors = ([b for b in steps if sign * b > 0] for sign in (-1, 1))
        positions = sorted([*accumulate(reactors), 0.0, *accumulate(capacitors)])
    band = (_number(control, "vlow"), _number(control, "vhigh"))
    return Regulation(bus.id, *band, tuple(positions), raises_voltage=True)


def _number(record: Row, key: str) -> float:
    """powerio writes what is absent or infinite as null or as text."""
    return float(value) if isinstance(value := record.get(key), int | float) else 0.0
