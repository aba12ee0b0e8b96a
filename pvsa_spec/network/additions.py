"""Adds the study's plants, shunts, converters and limiters to the case's tables."""

import math
from dataclasses import replace

from pvsa_spec.errors import Problems, UnresolvedError
from pvsa_spec.network.case import CONVERTER, Case, ConverterMode, DeviceKind, Key, Label, Row
from pvsa_spec.network.editing import copied
from pvsa_spec.network.inventory import Inventory, added_key, number
from pvsa_spec.network.selection import machines
from pvsa_spec.spec import network as spec
from pvsa_spec.spec.controls import ShuntControl
from pvsa_spec.spec.study import Study

_COLLECTOR_KV = 33.0
_PROPORTIONAL_S = 0.5  # a limiter's proportional gain over its integral gain


def with_additions(inventory: Inventory, study: Study, problems: Problems) -> Case:
    """Return the case with the study's devices, and its load model."""
    network, adder = study.network, _Adder(inventory)
    for name, plant in sorted(network.plants.items()):
        with problems.at("network", "plants", name):
            adder.plant(name, plant)
    for name, shunt in sorted(network.shunts.items()):
        with problems.at("network", "shunts", name):
            key = added_key("Shunt", "shunt", name)
            adder.shunt(key, inventory.bus(shunt.bus), shunt.q_mvar, shunt.in_service)
            adder.case.labels[key] = Label(name)
    for name, unit in sorted(network.compensators.items()):
        with problems.at("network", "compensators", name):
            row = {"Sn": unit.rating_mvar, "svc": float(unit.kind == "svc")}
            adder.converter(Label(name, kind=DeviceKind.COMPENSATOR), unit, row)
    for name, link in sorted(network.hvdc.items()):
        with problems.at("network", "hvdc", name):
            adder.hvdc(name, link)
    for name, control in sorted(study.controls.items()):
        if isinstance(control, ShuntControl):
            with problems.at("controls", name):
                q_mvar = control.step_mvar * (-1 if control.direction == "absorb" else 1)
                key = added_key("Shunt", "control", name)
                adder.shunt(key, inventory.bus(control.bus), q_mvar, False)
    for name, limiter in sorted(network.limiters.items()):
        with problems.at("network", "limiters", name):
            adder.limiter(name, limiter)
    options = inventory.case.options + _load_options(network)
    if study.conditions or network.plants or network.hvdc:
        # The study moves the dispatch, which can take a unit below its valve's lowest opening.
        governors = [m for m in adder.case.tables if inventory.topology.groups[m] == "TurbineGov"]
        options += [f"{model}.adjust_lower=1" for model in governors]
    return replace(adder.case, options=options)


def _load_options(network: spec.Network) -> list[str]:
    model = network.load_model
    model = spec.Zip(**{model: 1.0}) if isinstance(model, str) else model
    p, q = (model.p, model.q) if isinstance(model, spec.ZipByPower) else (model, model)
    shares = {"p2p": p.power, "p2i": p.current, "p2z": p.impedance}
    shares |= {"q2q": q.power, "q2i": q.current, "q2z": q.impedance}
    return [f"PQ.{name}={float(share)}" for name, share in shares.items()]


class _Adder:
    def __init__(self, inventory: Inventory) -> None:
        self.inventory, self.case = inventory, copied(inventory.case)
        self.bus_rows = dict(inventory.bus_rows)

    def add(self, key: Key, **row: object) -> None:
        self.case.tables.setdefault(key[0], []).append({"idx": key[1], **row})

    def shunt(self, key: Key, bus: int | str, q_mvar: float, on: bool) -> None:
        base, kv = self.case.base_mva, number(self.bus_rows[bus], "Vn", 110)
        self.add(key, bus=bus, u=int(on), Sn=base, Vn=kv, b=q_mvar / base)

    def converter(
        self, label: Label, unit: spec.Plant | spec.Compensator | spec.Hvdc, row: Row
    ) -> None:
        key = added_key(CONVERTER, label.kind or "", label.id + row.pop("end", ""))
        usual = {
            "bus": self.inventory.bus(unit.bus),
            "p0": getattr(unit, "p_mw", 0.0) / self.case.base_mva,
            "q0": unit.q_mvar / self.case.base_mva,
            "mode": ConverterMode.of(unit.control),
            "droop": unit.droop_pu,
            "vref": unit.v_set_pu or 0.0,
            "tau": unit.tau_s,
        }
        self.add(key, **(usual | row))
        self.case.labels[key] = label

    def plant(self, name: str, plant: spec.Plant) -> None:
        bus, transformer = self.inventory.bus(plant.bus), plant.transformer
        grid, collector = self.bus_rows[bus], added_key("Bus", "collector", name)
        rating = plant.rating_mva or 1.1 * math.hypot(plant.p_mw, plant.q_mvar)
        start = {"v0": number(grid, "v0", 1.0) / transformer.tap, "a0": number(grid, "a0")}
        self.add(collector, Vn=_COLLECTOR_KV, area=grid.get("area"), zone=grid.get("zone"), **start)
        self.bus_rows[collector[1]] = self.case.tables["Bus"][-1]
        self.add(
            added_key("Line", "plant", name),
            bus1=bus,
            bus2=collector[1],
            Sn=rating,
            Vn1=number(grid, "Vn", 110),
            Vn2=_COLLECTOR_KV,
            r=transformer.r_pu,
            x=transformer.x_pu,
            tap=transformer.tap,
            trans=1,
        )
        self.converter(
            Label(name, kind=DeviceKind.PLANT), plant, {"bus": collector[1], "Sn": rating}
        )
        if plant.collector_mvar:
            self.shunt(
                added_key("Shunt", "collector", name), collector[1], plant.collector_mvar, True
            )

    def hvdc(self, name: str, link: spec.Hvdc) -> None:
        label = Label(name, kind=DeviceKind.HVDC)
        if math.hypot(link.p_mw, link.q_mvar) > link.rating_mva:
            raise UnresolvedError("rating_mva", "the link's orders exceed it. Raise the rating.")
        self.converter(label, link, {"Sn": link.rating_mva})
        if link.far_bus is not None:
            far = {"bus": self.inventory.bus(link.far_bus, "far_bus"), "end": " (far)"}
            orders = {"p0": -link.p_mw / self.case.base_mva, "q0": 0.0, "vref": 0.0}
            self.converter(label, link, {"Sn": link.rating_mva} | far | orders)

    def limiter(self, name: str, limiter: spec.Uel | spec.Oel) -> None:
        inventory, topology = self.inventory, self.inventory.topology
        pairs = [
            (machine, exciter)
            for unit in machines(inventory, limiter.select)
            for machine in inventory.machines(unit)
            for exciter in topology.in_group(machine, "Exciter")
        ]
        if not pairs:
            raise UnresolvedError("select", "no selected machine has an exciter. Select others.")
        rows = {
            (m, row["idx"]): row for m in {p[0][0] for p in pairs} for row in self.case.tables[m]
        }
        gain = limiter.gain_per_s
        for machine, exciter in pairs:
            if isinstance(limiter, spec.Uel):
                size = number(rows[machine], "Sn", 100) / self.case.base_mva
                row = {"under": 1, "limit": limiter.q_min_pu * size, "ki": gain / size}
            else:
                rest = -gain * 0.1 * limiter.field_max_pu * (limiter.delay_s + _PROPORTIONAL_S)
                row = {"under": 0, "limit": limiter.field_max_pu, "ki": gain, "rest": rest}
            key = added_key("ExcitationLimiter", name, f"{machine[1]}")
            self.add(key, avr=exciter[1], syn=machine[1], kp=_PROPORTIONAL_S * row["ki"], **row)
