"""A timeline's defence schemes, placed in the network as guards on measured quantities."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from pvsa_spec.dae.equations import Equations
from pvsa_spec.errors import suggest
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.additions import Problems
from pvsa_spec.network.changes import ISLAND, STATUS, Script, Switch, ramp
from pvsa_spec.network.contingencies import Part, describe, member_names
from pvsa_spec.network.inventory import BusName, Device, Inventory, UnresolvedError, spelled
from pvsa_spec.network.selection import select
from pvsa_spec.solver.timers import Guard, Signal
from pvsa_spec.spec import timeline as spec
from pvsa_spec.spec.actions import AnyAction


@dataclass(frozen=True)
class Setting:
    """One stage. `sign` is 1 for an upper limit and −1 for a lower one."""

    unit: str
    sign: int
    level: float
    delay_s: float

    @classmethod
    def of(cls, limit: spec.Limit) -> "Setting":
        key, level = next(iter(limit.model_dump(exclude_none=True).items()))
        unit = "pu" if key.endswith("pu") else "Hz"
        return cls(unit, 1 if key.startswith("above") else -1, level, limit.t_delay_s)

    def __str__(self) -> str:
        if self.unit == "degrees":
            return f"angle beyond {abs(self.level):g} degrees"
        quantity = "voltage" if self.unit == "pu" else "frequency"
        return f"{quantity} {'above' if self.sign > 0 else 'below'} {self.level:g} {self.unit}"


@dataclass(frozen=True)
class Element:
    """One measuring point of a scheme. The first of its stages to run out plays `script`."""

    scheme: str
    kind: str
    member: str
    buses: tuple[BusName, ...]
    """Each is read on its own. An angle is that of the first against the second."""
    stages: Mapping[str, Setting]
    script: Script
    text: str
    """What it does, with `{}` for the devices."""
    breaker_s: float

    @property
    def name(self) -> str:
        """The name of its guards."""
        return f"scheme {self.scheme}: {self.member}"


def place_schemes(
    timeline: spec.Timeline, inventory: Inventory, problems: Problems
) -> list[Element]:
    """Return the elements of every scheme, in the order of their names."""
    elements: list[Element] = []
    for name, scheme in sorted(timeline.schemes.items()):
        placer = _Placer(name, scheme, inventory, problems)
        with problems.at(*placer.key):
            elements += placer.elements()
    return elements


def scheme_guards(
    element: Element, equations: Equations, nominal_hz: float, filter_s: float
) -> Iterator[Guard]:
    """Yield an element's guards. f = nominal + dθ/dt / 2π, through a lag of `filter_s`."""
    buses = [("Bus", bus) for bus in element.buses]
    asset = frozenset(change.device for change in element.script if _disconnects(change))
    for stage, setting in element.stages.items():
        sign, is_angle = setting.sign, setting.unit == "degrees"
        for bus in buses[:1] if is_angle else buses:
            angle = equations.address(bus, "a")
            if is_angle:
                reference = equations.address(buses[1], "a")
                signal = Signal(angle, math.degrees(sign), reference=reference)
            elif setting.unit == "Hz":
                signal = Signal(angle, sign / math.tau, sign * nominal_hz, rate_filter_s=filter_s)
            else:
                signal = Signal(equations.address(bus, "v"), sign)
            yield Guard(
                element.name,
                signal,
                pickup=sign * setting.level,
                reset=sign * setting.level,
                delay_s=setting.delay_s,
                script=element.script,
                breaker_s=element.breaker_s,
                stage=stage,
                # A dead bus keeps its last angle, which the other would drift away from.
                asset=frozenset(buses[1:]) if is_angle else asset,
                supply=bus,
                islanded=element.kind == "island_viability",
            )


def _disconnects(change: object) -> bool:
    if isinstance(change, Switch):
        return change.quantity == STATUS and change.value == 0
    return getattr(change, "quantity", None) == STATUS


class _Placer:
    def __init__(
        self, name: str, scheme: spec.AnyScheme, inventory: Inventory, problems: Problems
    ) -> None:
        self.name, self.scheme, self.inventory, self.problems = name, scheme, inventory, problems
        self.key = ("timeline", "schemes", name)
        limits: dict[str, spec.Limit] = getattr(scheme, "stages", {})
        self.stages = {stage: Setting.of(limit) for stage, limit in sorted(limits.items())}

    def elements(self) -> list[Element]:
        self._check_frequencies()
        scheme, inventory = self.scheme, self.inventory
        match scheme:
            case spec.GeneratorProtection():
                units = select(
                    inventory, scheme.select, inventory.of_kind(scheme.each), scheme.each
                )
                return [
                    self._element(member, [unit.bus], _off([unit]), "trips {}")
                    for member, unit in zip(member_names(units, inventory), units, strict=True)
                ]
            case spec.LoadShedding():
                return list(self._shedding(scheme))
            case spec.OutOfStep():
                return [self._out_of_step(scheme)]
            case spec.HvdcProtection():
                terminals = inventory.named("hvdc", scheme.hvdc)
                buses = [terminal.bus for terminal in terminals]
                return [self._element(scheme.hvdc, buses, _off(terminals), "blocks {}")]
            case spec.IslandViability():
                wiring = inventory.wiring
                sources = [wiring.bus_names[k] for k in sorted(set(wiring.source_bus.tolist()))]
                text = "gives up the island of {}"
                return [
                    self._element(f"bus {spelled(b)}", [b], (Switch(("Bus", b), ISLAND, 0),), text)
                    for b in sources
                ]
            case spec.Automaton():
                return [self._doing(scheme.trips, [inventory.bus(scheme.bus)])]

    def _element(self, member: str, buses: list[BusName], script: Script, text: str) -> Element:
        kind, breaker_s = self.scheme.kind, self.scheme.breaker_s
        return Element(self.name, kind, member, tuple(buses), self.stages, script, text, breaker_s)

    def _doing(self, actions: list[AnyAction], buses: list[BusName]) -> Element:
        part = Part(tuple(actions), (*self.key, "trips"))
        script = part.script(Translator(self.inventory), self.problems)
        return self._element("; ".join(map(describe, actions)), buses, script, "{}")

    def _check_frequencies(self) -> None:
        """A 50 Hz setting on a 60 Hz case would act at once, or never."""
        nominal_hz = self.inventory.case.frequency_hz
        for stage, setting in self.stages.items():
            offset = setting.sign * (setting.level / nominal_hz - 1)
            if setting.unit == "Hz" and not 0 < offset < 0.15:
                side = "above" if setting.sign > 0 else "below"
                self.problems.add(
                    (*self.key, "stages", stage, f"{side}_hz"),
                    f"the network runs at {nominal_hz:g} Hz. Give a limit less than 15 % {side} "
                    "that, or set network.frequency_hz.",
                )

    def _shedding(self, scheme: spec.LoadShedding) -> Iterator[Element]:
        inventory, is_pumping = self.inventory, scheme.kind == "pump_disconnection"
        devices = inventory.of_kind("load") + (inventory.of_kind("generator") if is_pumping else [])
        drawing = [device for device in devices if device.power.real < 0]
        loads = select(inventory, scheme.select, drawing, "load")
        for member, load in zip(member_names(loads, inventory), loads, strict=True):
            for stage, block in sorted(scheme.stages.items()):
                if block.fraction == 1 or load.kind == "generator":
                    script, text = _off([load]), "disconnects {}"
                else:
                    script = (ramp(load.key, STATUS, -block.fraction),)
                    text = f"sheds {100 * block.fraction:g} % of {{}}"
                element = self._element(f"{member} ({stage})", [load.bus], script, text)
                yield replace(element, stages={stage: self.stages[stage]})

    def _out_of_step(self, scheme: spec.OutOfStep) -> Element:
        inventory = self.inventory
        ends = [inventory.bus(scheme.from_bus, "from_bus"), inventory.bus(scheme.to_bus, "to_bus")]
        if scheme.trips:
            element = self._doing(scheme.trips, ends)
        else:
            areas = scheme.separates_areas or []
            member = f"area{'s' * (len(areas) > 1)} {', '.join(areas)}"
            element = self._element(member, ends, _off(self._ties(areas)), "separates {}")
        stages = {
            way: Setting("degrees", sign, sign * scheme.angle_deg, scheme.t_delay_s)
            for way, sign in (("leading", 1), ("lagging", -1))
        }
        return replace(element, stages=stages)

    def _ties(self, areas: list[str]) -> list[Device]:
        """Open ties count too, since an action may have closed them by then."""
        area_of = {bus: spelled(row.get("area")) for bus, row in self.inventory.bus_rows.items()}
        known = sorted(set(area_of.values()))
        for area in sorted(set(areas) - set(known)):
            message = f"the case has no area {area}.{suggest(area, known)}"
            raise UnresolvedError("separates_areas", message)
        inside = {bus for bus, area in area_of.items() if area in areas}
        lines = self.inventory.of_kind("line")
        if ties := [line for line in lines if (line.bus in inside) != (line.far_bus in inside)]:
            return ties
        message = "no branch leaves these areas. List only the areas of one side."
        raise UnresolvedError("separates_areas", message)


def _off(devices: list[Device]) -> Script:
    return tuple(Switch(device.key, STATUS, 0.0) for device in devices)
