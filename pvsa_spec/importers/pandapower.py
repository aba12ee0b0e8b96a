"""Corrections to powerio's reading of pandapower's JSON.

powerio counts buses from 1, and skips the results, the switches and three-winding transformers.
"""

import json
import math
from pathlib import Path

from pvsa_spec.errors import InputError, Problem
from pvsa_spec.importers.branches import end_shunts, set_pi
from pvsa_spec.network.case import Row
from pvsa_spec.network.pi_section import open_ended_admittance

Table = dict[int, Row]

_TOOLBOX = {
    "impedance": "replace_impedance_by_line",
    "ward": "replace_ward_by_internal_elements",
    "xward": "replace_xward_by_internal_elements",
}
_NOT_READ = (*_TOOLBOX, "motor", "asymmetric_load", "asymmetric_sgen", "svc", "ssc", "tcsc", "vsc")
_BASE_MVA = 100.0
_SIDES = ("hv", "mv", "lv")


def correct(document: Row, text: str, path: Path) -> None:
    """Complete `document` from the file's own tables. Buses take pandapower's index."""
    net = json.loads(text)["_object"]
    for name in _NOT_READ:
        if any(row.get("in_service", True) for row in _table(net, name).values()):
            way = f"with pandapower.toolbox.{_TOOLBOX[name]}" if name in _TOOLBOX else "by loads"
            message = f"its {name} table is not read. Replace those elements {way}, and save again."
            raise InputError(Problem(message, str(path)))
    for table in ("buses", "branches", "loads", "shunts", "generators", "storage", "hvdc"):
        for record in document[table]:
            for key in ("id", "bus", "from", "to", "regulated_bus"):
                if record.get(key) is not None:
                    record[key] -= 1
    results = _table(net, "res_bus")
    for bus in document["buses"]:
        if (result := results.get(bus["id"], {})).get("vm_pu"):
            bus |= {"vm": result["vm_pu"], "va": result["va_degree"]}
    _rebase(document)
    keys = [(kind, k) for kind, name in (("l", "line"), ("t", "trafo")) for k in _table(net, name)]
    branches = dict(zip(keys, document["branches"], strict=True))
    for (kind, _), branch in branches.items():
        if kind == "t":
            _t_to_pi(branch)
    kv = {bus["id"]: bus["base_kv"] for bus in document["buses"]}
    for index, row in _table(net, "trafo3w").items():
        branches["t3", index] = _three_winding(row, kv, document["base_mva"])
        document["transformers_3w"].append(branches["t3", index])
    for switch in _table(net, "switch").values():
        if switch["et"] == "b":
            ends = {"from": switch["bus"], "to": switch["element"]}
            document["switches"].append(ends | {"closed": switch["closed"]})
        elif not switch["closed"]:
            _open_end(
                branches[switch["et"], switch["element"]], switch["bus"], document["base_mva"]
            )
    document["shunts"] += filter(None, (branch.get("stub") for branch in branches.values()))


def _table(net: Row, name: str) -> Table:
    if name not in net:
        return {}
    frame = json.loads(net[name]["_object"])
    rows = (dict(zip(frame["columns"], row, strict=True)) for row in frame["data"])
    return dict(zip(frame["index"], rows, strict=True))


def _rebase(document: Row) -> None:
    """On the usual 1 MVA, a grid's impedances are as small as the one that stands for a switch."""
    factor = _BASE_MVA / document["base_mva"]
    for branch in document["branches"]:
        start, end = end_shunts(branch)
        set_pi(branch, complex(branch["r"], branch["x"]) * factor, start / factor, end / factor)
    for unit in document["generators"]:
        if unit["mbase"] == document["base_mva"]:  # powerio's word for no rating
            unit["mbase"] = _BASE_MVA
    document["base_mva"] = _BASE_MVA


def _t_to_pi(branch: Row) -> None:
    """pandapower puts the magnetizing branch in the middle of the winding impedance."""
    start, end = end_shunts(branch)
    z, y = complex(branch["r"], branch["x"]), start + end
    factor = 1 + y * z / 4
    set_pi(branch, z * factor, y / 2 / factor, y / 2 / factor)


def _open_end(branch: Row, bus: int, base_mva: float) -> None:
    """A branch that is open at one end still charges from the other, as a shunt would."""
    if "windings" in branch:
        for k, winding in enumerate(branch["windings"]):
            branch["extras"]["winding_in_service"][k] &= winding["bus"] != bus
        return
    stub = None
    if branch["in_service"]:
        near, far = end_shunts(branch)[:: 1 if bus == branch["to"] else -1]
        y = open_ended_admittance(complex(branch["r"], branch["x"]), near, far) * base_mva
        y /= (branch["tap"] or 1) ** 2 if bus == branch["to"] else 1
        stub = {"bus": branch["from"] + branch["to"] - bus, "g": y.real, "b": y.imag}
        stub |= {"in_service": True, "extras": {"id": f"open to {bus}"}}
    branch |= {"in_service": False, "stub": stub}


def _three_winding(row: Row, kv: dict[int, float], base_mva: float) -> Row:
    """vk_hv, vk_mv and vk_lv belong to the pairs hv-mv, mv-lv and lv-hv, on the smaller rating."""
    pairs, windings = [], []
    for side, other in zip(_SIDES, ("mv", "lv", "hv"), strict=True):
        scale = base_mva / min(row[f"sn_{side}_mva"], row[f"sn_{other}_mva"]) / 100
        z, r = row[f"vk_{side}_percent"] * scale, row[f"vkr_{side}_percent"] * scale
        pairs.append({"r": r, "x": math.sqrt(z**2 - r**2)})
        tap = row[f"vn_{side}_kv"] / kv[row[f"{side}_bus"]]
        if row.get("tap_side") == side and row.get("tap_pos") is not None:
            steps = row["tap_pos"] - (row.get("tap_neutral") or 0)
            tap *= 1 + steps * (row.get("tap_step_percent") or 0) / 100
        winding = {"bus": row[f"{side}_bus"], "tap": tap, "rate_a": row[f"sn_{side}_mva"]}
        windings.append(winding | {"shift": -(row.get(f"shift_{side}_degree") or 0)})
    g = row["pfe_kw"] / 1000 / base_mva
    b = -math.sqrt(max((row["i0_percent"] / 100 * row["sn_hv_mva"] / base_mva) ** 2 - g**2, 0))
    record = {"windings": windings, "z": pairs, "mag_g": g, "mag_b": b}
    return record | {"in_service": row["in_service"], "extras": {"winding_in_service": [True] * 3}}
