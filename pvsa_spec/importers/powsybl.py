"""What XIIDM and CGMES files hold beyond the tables that powerio calculates with."""

from collections import defaultdict
from math import isclose, prod

from pvsa_spec.importers.branches import set_pi
from pvsa_spec.network.case import Row

_FLOW = ("active_power_mw", "reactive_power_mvar")


def use_solved_flows(document: Row) -> None:
    """Take solved powers over targets. A shared slack and voltage control move them apart."""
    flows = {
        (terminal["equipment"]["component_type"], terminal["equipment"]["local_id"]): terminal
        for terminal in _details(document, "terminals")
        if isinstance(terminal.get("reactive_power_mvar"), float)
    }
    # An export of a case that was never solved writes zeros, which must not pass for its load.
    loads = [load for load in document["loads"] if ("load", load["uid"]) in flows]
    solved = sum(flows["load", load["uid"]].get("active_power_mw") or 0 for load in loads)
    if not isclose(solved, sum(load["p"] for load in loads if load["in_service"]), rel_tol=0.2):
        return
    for table, kind, columns, sign in (
        ("generators", "generator", ("pg", "qg"), -1),
        ("loads", "load", ("p", "q"), 1),
    ):
        for record in document[table]:
            if flow := flows.get((kind, record["uid"])):
                for name, key in zip(columns, _FLOW, strict=True):
                    record[name] = sign * flow[key] if key in flow else record[name]
                record["voltage_model"] = None
    voltages = {bus["id"]: bus["vm"] for bus in document["buses"]}
    for shunt in document["shunts"]:
        if (flow := flows.get(("shunt", shunt["uid"]))) and shunt["in_service"]:
            shunt["b"] = -flow["reactive_power_mvar"] / voltages[shunt["bus"]] ** 2


def turn_converters_to_injections(document: Row) -> None:
    """powerio keeps a DC terminal's reactive power in the sign convention of loads."""
    for link in document["hvdc"]:
        for side, name in (("f", "converter1"), ("t", "converter2")):
            converter = link.get(name) or {}
            q = -link[f"q{side}"]
            if converter.get("kind") == "lcc":
                q = -abs(q)
            elif converter.get("voltage_regulator_on") is False:
                q = converter.get("reactive_power_setpoint_mvar", q)
            link[f"q{side}"] = q
            if not converter.get("voltage_regulator_on"):
                link[f"qmin{side}"] = link[f"qmax{side}"] = q


def present_steps(document: Row) -> dict[str, list[Row]]:
    """By transformer, the step that each of its tap changers stands on, with its `winding`."""
    steps: dict[str, list[Row]] = defaultdict(list)
    for changer in _details(document, "tap_changers"):
        position = changer.get("solved_tap_position", changer.get("tap_position"))
        steps[changer["transformer"]["local_id"]] += (
            step | {"winding": changer["winding"]}
            for step in changer["steps"]
            if step["position"] == position
        )
    return steps


def correct_xiidm_star_ratios(document: Row) -> None:
    """XIIDM's rho divides a winding's tap. For three windings, powerio multiplies by it."""
    kv, steps = {bus["id"]: bus["base_kv"] for bus in document["buses"]}, present_steps(document)
    for record in document["transformers_3w"]:
        transformer = record.get("value", record)
        for k, winding in enumerate(transformer["windings"], 1):
            rho = prod(step["rho"] for step in steps[transformer["uid"]] if step["winding"] == k)
            winding["tap"] = winding["nominal_kv"] / kv[winding["bus"]] / rho


def add_boundary_lines(document: Row) -> None:
    """Put back each line to a border. powerio moves its far end's load to the near bus."""
    buses = {bus["id"]: bus for bus in document["buses"]}
    for line in _details(document, "boundary_lines"):
        far_end = [
            record
            for table, key in (
                ("loads", "calculation_load"),
                ("generators", "calculation_generator"),
            )
            for record in document[table]
            if record["uid"] == (line.get(key) or {}).get("local_id")
        ]
        if not far_end or not far_end[0]["in_service"]:
            continue
        near, uid = buses[far_end[0]["bus"]], line["component"]["local_id"]
        far = near | {"id": max(buses) + 1, "uid": uid, "name": f"border {uid}", "kind": "PV"}
        buses[far["id"]] = far | {"is_internal": True}
        for record in far_end:
            record["bus"] = far["id"]
        ohms = near["base_kv"] ** 2 / document["base_mva"]
        branch = {"from": near["id"], "to": far["id"], "uid": uid, "tap": 0, "shift": 0}
        z = complex(line["resistance_ohm"], line["reactance_ohm"]) / ohms
        set_pi(
            branch, z, complex(line["conductance_siemens"], line["susceptance_siemens"]) * ohms, 0j
        )
        document["branches"].append(branch | {"in_service": True})
    document["buses"] = list(buses.values())


def _details(document: Row, table: str) -> list[Row]:
    records: list[Row] = (document.get("detailed_connectivity") or {}).get(table, [])
    return records
