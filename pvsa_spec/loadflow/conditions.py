"""Conditions: each edits the case's tables, and ends in a new load flow.

ANDES is loaded only where it is needed, since a rerun from the cache solves nothing.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pvsa_spec.arrays import Ints
from pvsa_spec.errors import NetworkError
from pvsa_spec.loadflow.case_flow import solve_case
from pvsa_spec.network.actions import pro_rata
from pvsa_spec.network.case import (
    CONVERTER,
    STATIC_GENERATORS,
    Case,
    ConverterMode,
    DeviceKind,
    Key,
    Row,
)
from pvsa_spec.network.changes import STATUS, Change, Switch, SwitchingSequence
from pvsa_spec.network.editing import (
    copied,
    make_slack,
    move_active_order,
    rows_by_key,
    write_switch,
)
from pvsa_spec.network.inventory import Device, Inventory, number
from pvsa_spec.network.topology import MACHINES, Topology, in_service

if TYPE_CHECKING:
    from pvsa_spec.loadflow.case_balance import CaseBalance

_BALANCED = (DeviceKind.LOAD, DeviceKind.GENERATOR, DeviceKind.PLANT, DeviceKind.HVDC)
"""The devices whose active power the followers make up for."""
_UEL_CLEARANCE_PU = 1e-7
"""A machine at its UEL starts this far inside it. Otherwise rounding would decide whether the
limiter starts idle, and with that which tier an event gets."""


def inventory_of(case: Case) -> Inventory:
    from pvsa_spec.models.system import model_groups

    return Inventory(case, Topology.of(case, model_groups()))


class ConditionSolver:
    """Takes a case through its conditions. The cases that it returns are never edited again."""

    def __init__(self, absorption_limits: dict[Key, float] | None = None) -> None:
        """`absorption_limits` are lowest reactive outputs, besides the case's and the UELs'."""
        self.absorption_limits = absorption_limits or {}

    @cached_property
    def _balance(self) -> "CaseBalance":
        from pvsa_spec.loadflow.case_balance import CaseBalance

        return CaseBalance()

    def solve(
        self, before: Inventory, sequence: SwitchingSequence, followers: list[Device]
    ) -> Inventory:
        """Return the state after `sequence`. `followers` make up for its active power."""
        case = copied(before.case)
        rows = rows_by_key(case)
        surplus = sum(_apply(change, case, rows, before) for change in sequence)
        ordered = {change.device for change in sequence if change.quantity == "p"}
        running = [u for u in followers if in_service(rows[u.key]) and u.key not in ordered]
        for key, share in pro_rata(running).items():
            rows[key]["p0"] = number(rows[key], "p0") - share * surplus
        island = prune(case, before.topology.groups)
        start = self._balance.load(case)
        solve_case(
            case, self._balance, start, self._reactive_limits(case), island, self.absorption_limits
        )
        voltages = {row["idx"]: row["v0"] for row in case.tables["Bus"]}
        for row in case.tables.get(CONVERTER, ()):
            if row.get("mode") == ConverterMode.VOLTAGE and not number(row, "vref"):
                row["vref"] = voltages[row["bus"]]
        return inventory_of(case)

    def held(self, case: Case) -> Case:
        """Return a solved case whose limited generators hold the voltage that they reached."""
        case, limited = copied(case), self._reactive_limits(case)
        voltages = {row["idx"]: row["v0"] for row in case.tables["Bus"]}
        buses = {row["bus"] for row in case.tables.get("PV", ()) if ("PV", row["idx"]) in limited}
        slack = case.tables.get("Slack", ())
        buses |= {row["bus"] for row in slack if ("Slack", row["idx"]) in self.absorption_limits}
        for row in (*case.tables.get("PV", ()), *slack):
            if row["bus"] in buses:
                row["v0"] = voltages[row["bus"]]
        # The slack bus has no reactive limit in a power flow, so it can start past its UEL.
        outputs = {
            (m, r["idx"]): r["q0"] for m in STATIC_GENERATORS for r in case.tables.get(m, ())
        }
        for limiter, generator, share in _uels(case):
            limiter["limit"] = min(limiter["limit"], share * outputs[generator] - _UEL_CLEARANCE_PU)
        return case

    def _reactive_limits(self, case: Case) -> dict[Key, tuple[float, float]]:
        limits: dict[Key, tuple[float, float]] = {}
        for row in () if case.native else case.tables.get("PV", ()):
            # A stored state can lie outside its limits, and is held all the same.
            ends = (number(row, "qmin", -999), number(row, "qmax", 999), number(row, "q0"))
            limits["PV", row["idx"]] = (min(ends), max(ends))
        if case.native and "PV.pv2pq=1" in case.options:  # ANDES's own switch for limits
            for row in case.tables.get("PV", ()):
                limits["PV", row["idx"]] = (number(row, "qmin", -999), number(row, "qmax", 999))
        floors = [(unit, row["limit"] / share) for row, unit, share in _uels(case)]
        for key, floor in [*floors, *self.absorption_limits.items()]:
            lowest, highest = limits.get(key, (-999.0, 999.0))
            limits[key] = (max(lowest, floor), max(highest, floor))
        return limits


def _uels(case: Case) -> list[tuple[Row, Key, float]]:
    """Each UEL, its static generator, and its machine's share of that one's reactive output."""
    machines = {row["idx"]: row for model in MACHINES for row in case.tables.get(model, ())}
    models = {
        row["idx"]: model for model in STATIC_GENERATORS for row in case.tables.get(model, ())
    }
    uels = [row for row in case.tables.get("ExcitationLimiter", ()) if row["under"]]
    return [
        (row, (models[machine["gen"]], machine["gen"]), number(machine, "gammaq", 1.0) or 1.0)
        for row, machine in ((row, machines[row["syn"]]) for row in uels)
    ]


def _apply(
    change: Change, case: Case, rows: dict[tuple[str, object], Row], now: Inventory
) -> float:
    """Write a change's final value into the tables, and return the active power that it adds."""
    row, device = rows[change.device], now.devices.get(change.device)
    power = device.power.real if device and device.kind in _BALANCED else 0
    if isinstance(change, Switch):
        was_on = in_service(row)
        write_switch(row, change)
        if (
            change.quantity == "mode"
            and change.value == ConverterMode.VOLTAGE
            and not number(row, "vref")
        ):
            row["vref"] = abs(now.voltage(row["bus"]))
        return power * (in_service(row) - was_on)
    delta = change.delta[-1]
    if change.device[0] == "Bus":
        injections = case.tables.setdefault("Injection", [])
        name = f"injection {len(injections) + 1} at {row['idx']}"
        injections.append({"idx": name, "bus": row["idx"], change.quantity: delta})
    elif change.quantity == STATUS:
        share = max(in_service(row) + delta, 0)
        row |= {c: share * number(row, c) for c in ("p0", "q0", "g", "b") if c in row} | {"u": 1}
        return power * delta
    elif change.quantity == "dv":
        row["vref"] = (number(row, "vref") or abs(now.voltage(row["bus"]))) + delta
    elif change.quantity == "dp":
        move_active_order(row, delta)
    else:
        if change.quantity == "v":  # A reference is that of the unit's own terminals.
            case.remote_regulation.pop(row["bus"], None)
        column = change.quantity.removeprefix("d") + "0"
        row[column] = number(row, column, 1.0 if column == "v0" else 0.0) + delta
    return delta if change.quantity in ("p", "dp") else 0.0


def prune(case: Case, groups: Mapping[str, str]) -> Ints:
    """Remove what is off for good and what is de-energized, and give each island a slack bus.

    Return the island of each bus that is left.
    """
    topology = Topology.of(case, groups)
    if stopped := _stopped(case, topology):
        _remove(case, topology.with_dependants(stopped))
        topology = Topology.of(case, groups)
    island = topology.islands(topology.closed)
    units = [(model, row) for model in STATIC_GENERATORS for row in case.tables.get(model, ())]
    if not units:
        raise NetworkError("no generator is left in service. Check the case and the conditions.")
    alive = np.isin(island, [island[topology.buses[row["bus"]]] for _, row in units])
    # ANDES drops the equations of a bus with no closed branch, so its generator feeds nothing.
    alive &= (np.bincount(island)[island] > 1) | (len(island) == 1)
    units = [(model, row) for model, row in units if alive[topology.buses[row["bus"]]]]
    if dead := [topology.bus_names[k] for k in np.flatnonzero(~alive)]:
        _remove(case, topology.with_dependants(("Bus", name) for name in dead))
        if named := [str(name) for name in dead if not str(name).startswith("collector:")]:
            listed = ", ".join(named[:10]) + (" and others" if len(named) > 10 else "")
            case.notes.append(
                f"Left out {len(named)} buses that are isolated or have no generator: {listed}."
            )
    slacks: dict[int, Row] = {}
    for model, row in sorted(units, key=lambda unit: (unit[0] == "PV", -number(unit[1], "p0"))):
        if slacks.setdefault(int(island[topology.buses[row["bus"]]]), row) is row and model == "PV":
            make_slack(case, row)
            case.notes.append(f"The generator at bus {row['bus']} became the slack of its island.")
    return island[alive]


def _stopped(case: Case, topology: Topology) -> list[Key]:
    """Open lines and shunts stay, since an action can close them."""
    owners = {"StaticGen", "StaticLoad", "ACNode", "ConverterGroup", "Motor"}
    return [
        (model, row["idx"])
        for model, rows in case.tables.items()
        if topology.groups[model] in owners
        for row in rows
        if not in_service(row)
    ]


def _remove(case: Case, devices: set[Key]) -> None:
    dead = (row for row in case.tables["Bus"] if ("Bus", row["idx"]) in devices)
    case.dead_buses += tuple(row | {"v0": 0.0, "a0": 0.0} for row in dead)
    for model in {model for model, _ in devices} & case.tables.keys():
        case.tables[model] = [r for r in case.tables[model] if (model, r.get("idx")) not in devices]
