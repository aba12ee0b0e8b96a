"""Actions as the orders that an operator would give."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from pvsa_spec.errors import UnresolvedError
from pvsa_spec.network.case import BusName, DeviceKind
from pvsa_spec.network.contingencies import Event
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.network.plain_words.places import branch_words, bus_words, device_words, kind_words
from pvsa_spec.spec import actions as spec

_MOST_SAID = 6
_NAMED_KINDS = (DeviceKind.PLANT, DeviceKind.COMPENSATOR, DeviceKind.HVDC, DeviceKind.SHUNT)
_LOADS = {"load_disconnection": "load", "pump_disconnection": "pump"}
_MODES = {
    "fixed_pf": "a fixed power factor",
    "fixed_q": "fixed reactive power",
    "voltage": "voltage control",
}


def in_words(inventory: Inventory, actions: Sequence[spec.AnyAction], timed: bool = True) -> str:
    """Return one sentence, without its full stop. A condition is not `timed`."""
    return _sentence(inventory, [(a.at_s * timed, a) for a in actions])


def event_in_words(inventory: Inventory, event: Event) -> str:
    timed = [(part.start_s + a.at_s, a) for part in event.parts for a in part.actions]
    text = _sentence(inventory, timed)
    return text if event.timing_known else f"{text}, in any order and at any time apart"


def buses_of(inventory: Inventory, actions: Iterable[object]) -> list[BusName]:
    """Return the buses that actions or controls name, or that hold the devices which they name."""
    found = []
    for keys in map(vars, actions):  # pydantic is slow to tell that it lacks an attribute
        ends = (keys.get(key) for key in ("bus", "from_bus", "to_bus"))
        for written in (each for each in (*ends, *keys.get("buses", ())) if each is not None):
            with suppress(UnresolvedError):  # only another scenario has it
                found.append(inventory.bus(written))
        for kind in (kind for kind in _NAMED_KINDS if keys.get(kind) is not None):
            with suppress(UnresolvedError):
                found.append(inventory.grid_bus(inventory.named(kind, keys[kind])[0]))
    return list(dict.fromkeys(found))


def _sentence(inventory: Inventory, timed: list[tuple[float, spec.AnyAction]]) -> str:
    speaker = _Speaker(inventory)
    orders = [
        (f"after {at_s:g} s, " if at_s else "") + speaker.order(action)
        for at_s, action in sorted(timed, key=lambda entry: entry[0])[:_MOST_SAID]
    ]
    if len(timed) > _MOST_SAID:
        orders.append(f"and {len(timed) - _MOST_SAID} more")
    text = "; ".join(orders)
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class _Speaker:
    inventory: Inventory

    def order(self, action: spec.AnyAction) -> str:
        match action:
            case spec.LoadDisconnection():
                share = "" if action.fraction == 1 else f"{100 * action.fraction:g} % of "
                noun = _LOADS.get(action.kind, "demand")
                return f"disconnect {share}{self._at_bus(noun, action.bus, action.id)}"
            case spec.LoadScaling():
                which = "selected " * bool(action.select.model_dump(exclude_none=True))
                return f"scale the {which}load to {100 * action.factor:g} %"
            case spec.GeneratorTrip():
                return f"trip {self._subject(action)}"
            case spec.Dispatch():
                return f"move {self._subject(action)} to {action.p_mw:g} MW{_over(action)}"
            case spec.PlantTrip():
                whole = " with its transformer" * (action.kind == "collector_trip")
                kept = ", but keep its absorption" * action.keep_absorption
                return f"trip {self._subject(action)}{whole}{kept}"
            case spec.EmbeddedGenerationLoss():
                lost = f"{action.p_mw:g} MW" + f" and {action.q_mvar:g} Mvar" * bool(action.q_mvar)
                return f"lose {lost} of embedded generation at {self._bus(action.bus)}"
            case spec.FixedPfRamp():
                change = (
                    f"{'down' if action.delta_p_mw < 0 else 'up'} by {abs(action.delta_p_mw):g}"
                )
                return f"ramp {self._subject(action)} {change} MW{_over(action)}"
            case spec.Profile():
                subject = self._subject(action, "injection")
                return f"have {subject} follow a profile of {action.time_s[-1]:g} s"
            case spec.ExchangeReduction():
                exchange = f"the export from area {action.from_area} to area {action.to_area}"
                return f"cut {exchange} by {action.p_mw:g} MW{_over(action)}"
            case spec.LineSwitching():
                verb = "open" if action.kind == "line_opening" else "close"
                return f"{verb} {self._branch(action)}"
            case spec.Fault():
                by = f" by opening {self._branch(action.cleared_by)}" if action.cleared_by else ""
                cleared = f"cleared after {1000 * action.duration_s:g} ms{by}"
                return f"a three-phase fault at {self._bus(action.bus)}, {cleared}"
            case spec.BusOutage():
                return f"take {self._bus(action.bus)} out of service"
            case spec.TransformerOutage():
                return f"open {self._windings(action)}"
            case spec.ShuntSwitching():
                way = "out" if action.kind == "shunt_disconnection" else "in"
                noun = f"{action.only} shunt" if action.only else "shunt"
                return f"switch {way} {self._subject(action, noun)}"
            case spec.TapChange():
                owner = self._branch(action) if action.plant is None else self._subject(action)
                return f"move the tap of {owner} to {action.tap:g}"
            case spec.HvdcSetpoint():
                orders = {"MW": action.delta_p_mw, "Mvar": action.delta_q_mvar}
                orders["pu"] = action.delta_v_pu
                by = " and ".join(f"{size:+g} {unit}" for unit, size in orders.items() if size)
                subject = self._subject(action)
                return f"change the set point of {subject} by {by or 'nothing'}{_over(action)}"
            case spec.HvdcBlock():
                return f"block {self._subject(action)}"
            case spec.CompensatorTrip():
                return f"trip {self._subject(action)}"
            case spec.HvdcMode() | spec.ControlModeChange():
                return f"switch {self._subject(action)} to {_MODES[action.control]}"
            case spec.VoltageSetpoint():
                target = f"the voltage set point of {self._subject(action)}"
                return _moved(target, action.delta_v_pu, "pu")
            case spec.ReactiveSetpoint():
                place = f"of {self._subject(action)}"
                if action.bus is not None:
                    place = f"at {self._bus(action.bus)}"
                return _moved(f"the reactive injection {place}", action.delta_q_mvar, "Mvar")

    def _bus(self, written: BusName) -> str:
        return bus_words(self.inventory, written)

    def _at_bus(self, noun: str, bus: BusName, id: str | None) -> str:
        unit = "generator" if noun == "generation" else noun
        return f"{f'the {noun}' if id is None else f'{unit} {id}'} at {self._bus(bus)}"

    def _subject(self, action: spec.AnyAction, noun: str = "generation") -> str:
        """The device that an action names, or else the `noun` at its bus."""
        for kind in _NAMED_KINDS:
            if (name := vars(action).get(kind)) is not None:
                with suppress(UnresolvedError):
                    return device_words(self.inventory, self.inventory.named(kind, name)[0])
                return f"{kind_words(kind)} {name}"
        return self._at_bus(noun, vars(action)["bus"], getattr(action, "id", None))

    def _branch(self, place: spec.LineSwitching | spec.Circuit | spec.TapChange) -> str:
        assert place.from_bus is not None and place.to_bus is not None
        return branch_words(self.inventory, (place.from_bus, place.to_bus), place.circuit)

    def _windings(self, action: spec.TransformerOutage) -> str:
        first, second, third = map(self._bus, action.buses)
        whole = f"the transformer between {first}, {second} and {third}"
        whole += f", circuit {action.circuit}" if action.circuit else ""
        if action.winding is None:
            return whole
        return f"the winding at {self._bus(action.winding)} of {whole}"


def _over(
    action: spec.Dispatch | spec.FixedPfRamp | spec.ExchangeReduction | spec.HvdcSetpoint,
) -> str:
    return f" over {action.duration_s:g} s" if action.duration_s else " at once"


def _moved(target: str, change: float, unit: str) -> str:
    return f"{'lower' if change < 0 else 'raise'} {target} by {abs(change):g} {unit}"
