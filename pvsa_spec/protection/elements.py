"""Relays, as the protection elements of a simulation."""

from collections.abc import Sequence

from pvsa_spec.dae.equations import Equations
from pvsa_spec.protection.margins import HIGH, RelayData
from pvsa_spec.protection.relays import Relay
from pvsa_spec.solver.timers import ProtectionElement, Signal


def relay_elements(
    relays: Sequence[Relay], data: RelayData, equations: Equations, extra_pu: float = 0.0
) -> list[ProtectionElement]:
    """Return the relays' stages at the worst corner of Θ. What is unknown predicts nothing.

    `data` holds their settings, and `extra_pu` is the model error.
    """
    elements = []
    for (output, stage), timing in data.stages.items():
        if data.can_act[output, stage]:
            relay, offset = relays[output], float(data.error[HIGH, output]) + extra_pu
            bus, name = ("Bus", relay.bus), list(relay.stages)[stage]
            signal = Signal(equations.address(bus, "v"), float(data.gain[output]), offset)
            elements.append(
                ProtectionElement(
                    relay.name, signal, timing, relay.sequence, name, relay.asset, supply=bus
                )
            )
    return elements
