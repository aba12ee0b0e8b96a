"""Random events of every kind, on a network that has the campaign's added devices."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from pvsa_spec.errors import UnresolvedError
from pvsa_spec.network.actions import Translator
from pvsa_spec.network.case import DeviceKind
from pvsa_spec.network.contingencies import outage
from pvsa_spec.network.inventory import Device, Inventory, number, spelled
from pvsa_spec.spec.study import Study

Action = dict[str, Any]
LATER_S = (0.0, 0.0, 0.3, 1.2, 2.5)
_DURATIONS_S = (0.0, 0.2, 0.6, 3.0, 10.0)


def draw_events(
    head: dict[str, Any], inventory: Inventory, count: int, rng: np.random.Generator
) -> dict[str, list[Action]]:
    """Return `count` different events of one or two actions. The kind is drawn first."""
    drawer, drawn = ActionDrawer(head, inventory, rng), dict[str, list[Action]]()
    while len(drawn) < count:
        actions = [drawer.action()]
        if rng.random() < 0.4 and (second := drawer.action())["kind"] != actions[0]["kind"]:
            actions.append(second | {"at_s": drawer.one_of(LATER_S)})
        drawn.setdefault(json.dumps(actions, sort_keys=True), actions)
    return {f"e{k:05}": actions for k, actions in enumerate(drawn.values())}


class ActionDrawer:
    def __init__(self, head: dict[str, Any], inventory: Inventory, rng: np.random.Generator):
        self.head, self.inventory, self.rng = head, inventory, rng
        self.mw = head["network"]["plants"]["solar"]["p_mw"]
        self.own = {
            kind: [d for d in inventory.of_kind(kind) if d.on and ":" not in str(d.key[1])]
            for kind in DeviceKind
        }
        self.areas = sorted({spelled(row.get("area")) for row in inventory.bus_rows.values()})

    def action(self) -> Action:
        """Return one that fits the network."""
        while True:
            action = self.one_of(self._kinds())()
            keys = {"pvsa": 1, "name": "draw", "network": {"case": "any"}, "events": {"e": action}}
            try:
                if Translator(self.inventory).sequence(Study.model_validate(keys).events["e"][0]):
                    return action
            except UnresolvedError:
                continue

    def one_of(self, options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def _kinds(self) -> list[Callable[[], Action]]:
        def of(kind: str, fields: Callable[[], Action]) -> Callable[[], Action]:
            return lambda: {"kind": kind, **fields()}

        pick, size, bus = self.one_of, self._size, self._bus
        plant, link = {"plant": pick(("solar", "wind"))}, {"hvdc": "link"}
        unit, lasting = (
            {"compensator": pick(("statcom", "svc"))},
            {"duration_s": pick(_DURATIONS_S)},
        )
        mode = {"control": pick(("fixed_q", "voltage"))}
        absorbing = {"power_factor": 0.9, "reactive": "absorbing"}
        closing = {"kind": "line_energization", "ends": "together"}
        return [
            *[lambda: self._outage(DeviceKind.LINE)] * 4,
            *[lambda: self._outage(DeviceKind.LOAD)] * 2,
            *[lambda: self._outage(DeviceKind.GENERATOR)] * 2,
            lambda: self.head["conditions"]["out"] | closing,
            self._dispatch,
            self._tap_change,
            of("demand_disconnection", lambda: bus() | {"fraction": self._between(0.05, 0.9)}),
            of(pick(("plant_trip", "collector_trip")), lambda: plant),
            of("embedded_generation_loss", lambda: bus() | {"p_mw": size(), "q_mvar": -size() / 2}),
            of("fixed_pf_ramp", lambda: plant | lasting | {"delta_p_mw": -size()}),
            of("fixed_pf_ramp", lambda: bus() | absorbing | lasting | {"delta_p_mw": -size()}),
            of("profile", lambda: bus() | self._profile()),
            of("exchange_reduction", lambda: self._exchange() | lasting),
            of("shunt_disconnection", lambda: {"shunt": "reactor"}),
            of("shunt_connection", lambda: {"shunt": "capacitor"}),
            of("hvdc_setpoint", lambda: link | lasting | self._orders()),
            of("hvdc_mode", lambda: link | {"control": "voltage"}),
            of("hvdc_block", lambda: link),
            of("compensator_trip", lambda: unit),
            of("control_mode", lambda: pick((plant, unit)) | mode),
            of("voltage_setpoint", self._reference),
            of(
                "reactive_setpoint",
                lambda: pick((plant, unit, bus())) | {"delta_q_mvar": size() / 2},
            ),
        ]

    def _between(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 3)

    def _size(self) -> float:
        return self._between(0.05 * self.mw, 0.95 * self.mw)

    def _device(self, kind: DeviceKind) -> Device:
        return self.one_of(self.own[kind])

    def _bus(self) -> Action:
        return {"bus": self._device(DeviceKind.LOAD).bus}

    def _outage(self, kind: DeviceKind) -> Action:
        return outage(self._device(kind)).model_dump(exclude_defaults=True)

    def _dispatch(self) -> Action:
        unit = self._device(DeviceKind.GENERATOR)
        p_mw = round(unit.power.real * self.inventory.case.base_mva - self._size(), 1)
        place = {"bus": unit.bus, "id": unit.id, "duration_s": self.one_of(_DURATIONS_S)}
        return {"kind": "dispatch", "p_mw": max(p_mw, 0.0), **place}

    def _tap_change(self) -> Action:
        lines = self.own[DeviceKind.LINE]
        line = self.one_of([d for d in lines if d.row.get("trans")] or lines)
        tap = round(number(line.row, "tap", 1.0) + self._between(-0.025, 0.025), 4)
        ends = {"from_bus": line.bus, "to_bus": line.far_bus, "circuit": line.id}
        return {"kind": "tap_change", "tap": tap, **ends}

    def _profile(self) -> Action:
        span_s = self.one_of(_DURATIONS_S[1:])
        time_s = [round(span_s * share, 3) for share in (0, 0.3, 0.5, 1)]
        q_mvar = [0.0, *(self._between(-self.mw / 2, self.mw) for _ in range(3))]
        return {"time_s": time_s, "delta_q_mvar": q_mvar}

    def _exchange(self) -> Action:
        areas = {"from_area": self.one_of(self.areas), "to_area": self.one_of(self.areas)}
        return areas | {"p_mw": self._size()}

    def _orders(self) -> Action:
        return {"delta_p_mw": -self._size(), "delta_q_mvar": self._size() / 2}

    def _reference(self) -> Action:
        bus = self._device(DeviceKind.GENERATOR).bus
        return {"bus": bus, "delta_v_pu": self._between(-0.015, 0.025)}
