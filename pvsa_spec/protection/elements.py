"""Relays and tap changers as elements of a time-domain run."""

from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import Problems
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.changes import SwitchingSequence, ramp
from pvsa_spec.network.inventory import Inventory, number
from pvsa_spec.protection.relays import Relay
from pvsa_spec.solver.timers import ProtectionElement, Signal, Travel
from pvsa_spec.spec.study import Study


def relay_elements(
    relay: Relay,
    equations: Equations,
    sequence: SwitchingSequence | None = None,
    extra_pu: float = 0.0,
) -> list[ProtectionElement]:
    """Return a relay's stages at the worst corner of Θ. What is unknown predicts nothing.

    `sequence` replaces the relay's own, and `extra_pu` is the model error.
    """
    settings, error = relay.settings, relay.settings.measurement.error_pu
    if isinstance(relay.tap, str) or isinstance(error, str):
        return []
    bus = ("Bus", relay.bus)
    gain = relay.nominal_tap / relay.tap.low
    signal = Signal(equations.address(bus, "v"), gain, error.high + extra_pu)
    return [
        ProtectionElement(
            relay.name,
            signal,
            pickup=stage.v_trip_pu.low,
            reset=stage.v_trip_pu.low * settings.reset_ratio,
            delay_s=0.0 if isinstance(stage.t_delay_s, str) else stage.t_delay_s.low,
            sequence=relay.sequence if sequence is None else sequence,
            breaker_s=settings.breaker_s,
            stage=name,
            asset=relay.asset,
            supply=bus,
        )
        for name, stage in relay.stages.items()
        if not isinstance(stage.v_trip_pu, str)
    ]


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
                        pickup=limit,
                        reset=limit,
                        delay_s=changer.delay_s,
                        sequence=(ramp(line.key, "tap", step),),
                        stage="up" if sign > 0 else "down",
                        asset=frozenset([line.key]),
                        supply=bus,
                        travel=Travel(line.key, start, step, changer.tap_min, changer.tap_max),
                    )
                )
    return elements
