"""The study's controls, as scripts that a plan can scale."""

from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.errors import suggest
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.additions import Problems
from pvsa_spec.network.case import Key
from pvsa_spec.network.changes import STATUS, Drive, Script
from pvsa_spec.network.contingencies import Event
from pvsa_spec.network.inventory import MODES, BusName, Inventory, UnresolvedError, added_key
from pvsa_spec.spec import controls as spec
from pvsa_spec.spec.base import Interval
from pvsa_spec.spec.study import Study

_PACES = ("slowest", "fastest")


@dataclass(frozen=True)
class Lever:
    """One control, used by an amount α from 0 to `limit`."""

    name: str
    control: spec.AnyControl
    unit: str
    limit: float
    step: float = 0.0
    """If above 0, α is a whole multiple of this."""
    inputs: tuple[tuple[Key, str, float], ...] = ()
    """Each device and quantity that it moves, and by how much per unit of α."""
    buses: tuple[BusName, ...] = ()
    unavailable: str | None = None
    """Why no plan can use it."""

    @property
    def is_preventive(self) -> bool:
        return isinstance(self.control, spec.Actuator) and self.control.timing == "preventive"

    @property
    def event(self) -> str | None:
        """The one event that it alters, if it acts on no device."""
        return getattr(self.control, "event", None)

    def script(self, amount: float, pace: str, scale: Interval) -> Script:
        """Return what the control does at its `slowest` or `fastest`."""
        if amount == 0 or not isinstance(self.control, spec.Actuator):
            return ()
        response = None if self.is_preventive else self.control.response
        time_s, share = envelope(response or spec.Envelope(), pace, scale)
        smooth = response is None or response.time_s is None
        return tuple(
            Drive(
                key, quantity, tuple(time_s.tolist()), tuple((share * by * amount).tolist()), smooth
            )
            for key, quantity, by in self.inputs
        )

    def altered(self, script: Script) -> Script:
        """Return its event's script, blocked or smoothed."""
        if not isinstance(self.control, spec.RampSmoothing):
            return ()
        return tuple(
            _stretched(change, self.control.duration_s) if isinstance(change, Drive) else change
            for change in script
        )


def paces(levers: list[Lever], scale: Interval) -> tuple[str, ...]:
    """Return the corners of response timing that differ."""
    scripts = [[lever.script(1, pace, scale) for lever in levers] for pace in _PACES]
    return _PACES[:1] if scripts[0] == scripts[1] else _PACES


def envelope(response: spec.Envelope, pace: str, scale: Interval) -> tuple[Floats, Floats]:
    """Return samples of b(t), the share of a command that has arrived. It is 0 before them.

    b = min(1 − exp(−(t − delay) / τ), rate × (t − delay)), with a measured curve in place of the
    exponential where there is one. Chords of a concave curve lie below it, so they never flatter.
    """
    corner = -1 if pace == "slowest" else 0
    delay_s, tau_s = (value[corner] * scale[corner] for value in (response.delay_s, response.tau_s))
    if response.time_s is not None:
        since_s = np.array(response.time_s) * max(scale[corner], 1e-6)
        share = np.array(response.share)
    elif tau_s > 0:
        since_s = 12 * tau_s * np.linspace(0, 1, 97) ** 2
        share = 1 - np.exp(-since_s / tau_s)
    else:
        since_s, share = np.zeros(1), np.ones(1)
    if rate := response.ramp_per_s:
        finer_s = np.union1d(since_s, np.linspace(0, share.max() / rate, 33))
        since_s, share = finer_s, np.minimum(np.interp(finer_s, since_s, share, 0), rate * finer_s)
    return delay_s + since_s, share


def place_levers(
    study: Study,
    inventory: Inventory,
    events: list[Event],
    weak: dict[Key, float],
    problems: Problems,
) -> list[Lever]:
    """Return the controls, sorted by name. `weak` is the share of an order that a unit follows."""
    levers = []
    for name, control in sorted(study.controls.items()):
        with problems.at("controls", name):
            if isinstance(control, spec.ReactiveControl):
                lever = _reactive(name, control, inventory)
            elif isinstance(control, spec.AvrControl):
                lever = _avr(name, control, inventory, weak)
            elif isinstance(control, spec.ShuntControl):
                bank = ((added_key("Shunt", "control", name), STATUS, 1 / control.step_mvar),)
                size, at = control.step_mvar, (inventory.bus(control.bus),)
                lever = Lever(name, control, "Mvar", size * control.steps, size, bank, at)
            else:
                lever = _on_event(name, control, events)
            if not control.available:
                lever = replace(lever, unavailable="the study marks it unavailable")
            levers.append(lever)
    return levers


def _reactive(name: str, control: spec.ReactiveControl, inventory: Inventory) -> Lever:
    per_mvar = (-1 if control.direction == "absorb" else 1) / inventory.case.base_mva
    if control.bus is not None:
        bus = inventory.bus(control.bus)
        return Lever(
            name, control, "Mvar", control.max_mvar, 0, ((("Bus", bus), "q", per_mvar),), (bus,)
        )
    device = Translator(inventory).converter(control)[0]
    rating = device.row["Sn"] / inventory.case.base_mva * abs(inventory.voltage(device.bus))
    spare = max(rating**2 - device.power.real**2, 0) ** 0.5
    room_mvar = spare / abs(per_mvar) - device.power.imag / per_mvar
    mode = next(word for word, code in MODES.items() if code == device.row["mode"])
    reason = None
    # A DC terminal or compensator that tracks a reactive order has authority. A plant needs more.
    if mode == "fixed_pf" or (mode == "fixed_q" and device.kind == "plant"):
        reason = f"{device.id} is in {mode} mode, which gives no voltage authority"
    elif room_mvar < 1e-3:
        reason = f"{device.id} is at its current limit already"
    limit = min(control.max_mvar, max(room_mvar, 0))
    inputs = ((device.key, "dq", per_mvar),)
    return Lever(name, control, "Mvar", limit, 0, inputs, (device.bus,), reason)


def _avr(
    name: str, control: spec.AvrControl, inventory: Inventory, weak: dict[Key, float]
) -> Lever:
    bus = inventory.at_bus("generator", control.bus, control.id)[0].bus
    lever = Lever(name, control, "pu", control.max_pu, buses=(bus,))
    translator = Translator(inventory, settled=lever.is_preventive)
    try:
        # In a power flow the units of a bus share one set point.
        units = translator.regulated(bus, None if lever.is_preventive else control.id)
    except UnresolvedError as error:
        return replace(lever, unavailable=str(error).rstrip("."))
    sign = -1 if control.direction == "lower" else 1
    return replace(lever, inputs=tuple((u.key, "v", sign * weak.get(u.key, 1.0)) for u in units))


def _on_event(
    name: str, control: spec.RampSmoothing | spec.SwitchingBlock, events: list[Event]
) -> Lever:
    named = {event.name: event for event in events}
    if control.event not in named:
        message = f"there is no event {control.event}.{suggest(control.event, named)}"
        raise UnresolvedError("event", message)
    has_ramp = any(a.family in ("ramp", "exchange", "hvdc") for a in named[control.event].actions)
    is_idle = isinstance(control, spec.RampSmoothing) and not has_ramp
    reason = f"{control.event} has no ramp to smooth" if is_idle else None
    return Lever(name, control, "use", 1.0, 1.0, unavailable=reason)


def _stretched(drive: Drive, duration_s: float) -> Drive:
    first_s, span_s = drive.time_s[0], drive.time_s[-1] - drive.time_s[0]
    if span_s >= duration_s:
        return drive
    if span_s == 0:
        return replace(drive, time_s=(first_s, first_s + duration_s), delta=(0.0, drive.delta[0]))
    times = (first_s + (instant - first_s) * duration_s / span_s for instant in drive.time_s)
    return replace(drive, time_s=tuple(times))
