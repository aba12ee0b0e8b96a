"""Relays and tap changers, as the protection elements of a simulation."""

from collections.abc import Sequence

from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import Problems
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.changes import ramp
from pvsa_spec.network.inventory import Inventory, number
from pvsa_spec.protection.margins import HIGH, RelayData
from pvsa_spec.protection.relays import Relay
from pvsa_spec.solver.definite_time import DefiniteTime
from pvsa_spec.solver.timers import ProtectionElement, Signal, Travel
from pvsa_spec.spec.study import Study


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


def tap_changer_elements(
    study: Study, inventory: Inventory, equations: Equations, duration_s: float, problems: Problems
) -> list[ProtectionElement]:
    """Return the tap changers that can step within `duration_s`. A higher tap lowers V."""
    elements = []
    for name, changer in sorted(study.network.tap_changers.items()):
        with problems.at("network", "tap_changers", name):
            line = Translator(inventory).transformer(changer)
            if changer.delay_s >= duration_s or line.far_bus is None:
                continue
            bus, start = ("Bus", line.far_bus), number(line.row, "tap", 1.0)
            for sign, limit in ((1, changer.v_max_pu), (-1, -changer.v_min_pu)):
                step = sign * changer.step_pu
                elements.append(
                    ProtectionElement(
                        f"tap changer {name}",
                        Signal(equations.address(bus, "v"), sign),
                        DefiniteTime(limit, changer.delay_s),
                        sequence=(ramp(line.key, "tap", step),),
                        stage="up" if sign > 0 else "down",
                        asset=frozenset([line.key]),
                        supply=bus,
                        travel=Travel(line.key, start, step, changer.tap_min, changer.tap_max),
                    )
                )
    return elements
