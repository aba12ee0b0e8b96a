"""What buses and devices are called, and where they are."""

from contextlib import suppress

from pvsa_spec.errors import UnresolvedError
from pvsa_spec.network.case import BusName, DeviceKind
from pvsa_spec.network.inventory import Device, Inventory, number, spelled
from pvsa_spec.wording import bus_label


def substation(inventory: Inventory, bus: BusName) -> str | None:
    site = inventory.case.sites.get(bus)
    return (site and " ".join(site.substation.split())) or None


def position(inventory: Inventory, bus: BusName) -> tuple[float, float] | None:
    """Return east and north. Files write 0, 0 where they do not know."""
    site, row = inventory.case.sites.get(bus), inventory.bus_rows[bus]
    found = site.position if site else None
    with suppress(TypeError, ValueError):
        found = found or (number(row, "xcoord"), number(row, "ycoord"))
    return found if found and any(found) else None


def is_collector(bus: BusName) -> bool:
    """A plant's own bus, which is no part of the grid."""
    return str(bus).startswith("collector:")


def bus_words(inventory: Inventory, written: BusName) -> str:
    """Return `24 KAHE138`, or `bus 24` if it has no name, or if only another scenario has it."""
    try:
        bus = inventory.bus(spelled(written))
    except UnresolvedError:
        return f"bus {spelled(written)}"
    label = bus_label(spelled(bus), inventory.bus_name(bus), substation(inventory, bus))
    return f"bus {label}" if label == spelled(bus) else label


def branch_words(
    inventory: Inventory, ends: tuple[BusName, BusName], circuit: str | None = None
) -> str:
    """Return `the line from 24 KAHE138 to 36 COGEN138`, with its circuit if it has neighbours."""
    found: list[Device] = []
    for on in (True, False):
        with suppress(UnresolvedError):
            found = found or [inventory.line(ends, circuit, on)]
    with suppress(UnresolvedError):
        others = inventory.at_bus(DeviceKind.LINE, ends[0], None)
        far = inventory.bus(ends[1])
        if found and all(d is found[0] for d in others if far in (d.bus, d.far_bus)):
            circuit = None
    noun = "transformer" if found and _is_transformer(inventory, found[0]) else "line"
    near_end, far_end = (bus_words(inventory, end) for end in ends)
    return f"the {noun} from {near_end} to {far_end}" + (f", circuit {circuit}" if circuit else "")


def device_words(inventory: Inventory, device: Device) -> str:
    if device.far_bus is not None:
        return branch_words(inventory, (spelled(device.bus), spelled(device.far_bus)), device.id)
    place = bus_words(inventory, inventory.grid_bus(device))
    return f"{kind_words(device.kind)} {device.id} at {place}"


def kind_words(kind: DeviceKind) -> str:
    return "DC link" if kind == DeviceKind.HVDC else kind


def _is_transformer(inventory: Inventory, line: Device) -> bool:
    assert line.far_bus is not None
    levels = {inventory.nominal_kv(line.bus), inventory.nominal_kv(line.far_bus)}
    return bool(number(line.row, "trans")) or len(levels) > 1
