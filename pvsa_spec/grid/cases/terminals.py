"""DC links and FACTS devices, which enter the network as converter terminals."""

from typing import Literal

from pvsa_spec.grid.case import Coverage
from pvsa_spec.grid.cases.network import BusId, Injector, Network

_DETAIL = "a terminal that keeps its active and reactive power, without its own controls"


def add_terminal(
    network: Network,
    model: Literal["HVDC", "FACTS", "SVC"],
    name: str,
    bus: BusId,
    power_mva: complex,
    rating_mva: float,
    q_range_mvar: tuple[float, float] | None = None,
    v_set: float | None = None,
) -> Injector:
    """Add a terminal that injects `power_mva`, or holds `v_set` in the power flow."""
    base = network.base_mva
    low, high = q_range_mvar or (power_mva.imag, power_mva.imag)
    rating = max(rating_mva, abs(power_mva), 1.0)
    terminal = Injector(
        bus, name, power_mva.real / base, power_mva.imag / base, low / base, high / base, rating
    )
    terminal.v_set, terminal.is_estimate = v_set, True
    terminal.kind = "hvdc" if model == "HVDC" else "compensator"
    network.injectors.append(terminal)
    entry = (model, "approximated", _DETAIL, power_mva.real, power_mva.imag, False)
    network.coverage.append(Coverage(f"{name} at {bus}", *entry))
    return terminal
