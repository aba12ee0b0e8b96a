"""DC links and FACTS devices, which enter the network as converter terminals."""

from pvsa_spec.network.bus_branch import BusBranchNetwork, Injector
from pvsa_spec.network.case import BusName, DeviceKind


def add_terminal(
    network: BusBranchNetwork,
    model: str,
    name: str,
    bus: BusName,
    power_mva: complex,
    rating_mva: float,
    q_range_mvar: tuple[float, float] | None = None,
    v_set: float | None = None,
) -> None:
    """Add a terminal that injects `power_mva`, or holds `v_set` in the power flow."""
    base = network.base_mva
    power, (low, high) = power_mva / base, sorted(q_range_mvar or [power_mva.imag] * 2)
    rating = max(rating_mva, abs(power_mva), 1.0)
    terminal = Injector(bus, name, power.real, power.imag, low / base, high / base, rating)
    terminal.v_set, terminal.model, terminal.output_is = v_set, model, "estimated"
    terminal.kind = DeviceKind.HVDC if model == "HVDC" else DeviceKind.COMPENSATOR
    network.injectors.append(terminal)


def add_unscheduled_terminal(
    network: BusBranchNetwork, model: str, name: str, bus: BusName
) -> None:
    """Add a terminal whose power only a stored solution can tell."""
    add_terminal(network, model, name, bus, 0j, 0)
    network.injectors[-1].output_is = "unknown"
