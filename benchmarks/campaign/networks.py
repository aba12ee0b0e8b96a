"""The campaign's networks, each with devices added so that every kind of action can happen."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.case import DeviceKind
from pvsa_spec.network.contingencies import outage
from pvsa_spec.network.inventory import Inventory
from pvsa_spec.spec.study import Study

SEED, RELAYS = 20261224, 10
_ZIP = {"impedance": 0.4, "current": 0.3, "power": 0.3}
_MIXED = {"p": {"current": 1}, "q": {"impedance": 1}}


class Network(NamedTuple):
    events: int
    in_andes: int
    """How many of the events get their truth from ANDES."""
    keys: dict[str, Any]


def _typical(name: str, **keys: Any) -> dict[str, Any]:
    return {"case": f"matpower:{name}", "dynamics": "typical", **keys}


_TAP_CHANGER = {
    "plant": "solar",
    "v_min_pu": 0.995,
    "v_max_pu": 1.005,
    "step_pu": 0.005,
    "delay_s": 8,
}
NETWORKS = {
    "kundur": Network(1000, 70, {"case": "andes:kundur/kundur_full.xlsx"}),
    "ieee14": Network(1100, 70, {"case": "andes:ieee14/ieee14_full.xlsx"}),
    "ieee14-solar": Network(700, 50, {"case": "andes:ieee14/ieee14_solar.xlsx"}),
    "ieee39": Network(1000, 60, {"case": "andes:ieee39/ieee39_full.xlsx"}),
    "npcc": Network(300, 12, {"case": "andes:npcc/npcc.xlsx"}),
    "wecc": Network(150, 8, {"case": "andes:wecc/wecc_full.xlsx"}),
    "gb": Network(48, 1, {"case": "andes:GBnetwork/GBnetwork.xlsx"}),
    # These took no part in the calibration.
    "case9": Network(1500, 90, _typical("case9", load_model=_ZIP)),
    "case30": Network(1800, 90, _typical("case30", load_model=_MIXED)),
    "case57": Network(1300, 60, _typical("case57")),
    "case30-taps": Network(500, 0, _typical("case_ieee30", tap_changers={"t": _TAP_CHANGER})),
    "rts24": Network(500, 12, _typical("case24_ieee_rts", load_model=_ZIP)),
    "activsg500": Network(150, 4, _typical("case_ACTIVSg500", load_model=_MIXED)),
    "activsg2000": Network(48, 1, _typical("case_ACTIVSg2000", load_model=_MIXED)),
}


def generator_of(*names: object) -> np.random.Generator:
    return np.random.default_rng([SEED, zlib.crc32(repr(names).encode())])


def study_head(name: str, runner: Runner) -> tuple[dict[str, Any], list[int]]:
    """Return a study without events or relays, and the buses that are to get relays."""
    keys, rng = NETWORKS[name].keys, generator_of(name)
    bare = {key: value for key, value in keys.items() if key != "tap_changers"}
    head = {"pvsa": 1, "name": name, "network": bare}
    inventory = compile_study(Study.model_validate(head), runner).base.inventory
    loads = [d for d in inventory.of_kind(DeviceKind.LOAD) if d.power.real < 0]
    loads.sort(key=lambda load: round(load.power.real, 6))
    loads = loads[: max(len(loads) // 3, 3)]
    size_mw = -0.15 * np.median([load.power.real for load in loads]) * inventory.case.base_mva
    places = [loads[k].bus for k in np.resize(rng.permutation(len(loads)), 8)]
    head["network"] = keys | _additions(places, round(float(size_mw), 1))
    head["conditions"] = {"out": _meshed_line(inventory, rng)}
    others = rng.permutation([b for b in inventory.topology.bus_names if isinstance(b, int)])
    return head, sorted(list(dict.fromkeys([*places[:5], *others.tolist()]))[:RELAYS])


def _additions(buses: list[Any], mw: float) -> dict[str, Any]:
    link = {"bus": buses[2], "far_bus": buses[3], "rating_mva": 2 * mw}
    plant = {"p_mw": mw, "rating_mva": 1.4 * mw}
    return {
        "balanced_by": {},
        "plants": {
            "solar": plant | {"bus": buses[0], "q_mvar": -0.3 * mw, "collector_mvar": mw / 20},
            "wind": plant | {"bus": buses[1], "q_mvar": -0.1 * mw, "control": "voltage"},
        },
        "hvdc": {"link": link | {"p_mw": mw, "q_mvar": -0.3 * mw}},
        "compensators": {
            "statcom": {"kind": "statcom", "bus": buses[4], "rating_mvar": mw, "q_mvar": -mw / 4},
            "svc": {"kind": "svc", "bus": buses[5], "rating_mvar": mw / 2, "tau_s": 0.2},
        },
        "shunts": {
            "reactor": {"bus": buses[6], "q_mvar": -mw / 2},
            "capacitor": {"bus": buses[7], "q_mvar": mw / 2, "in_service": False},
        },
    }


def _meshed_line(inventory: Inventory, rng: np.random.Generator) -> dict[str, Any]:
    """The opening of a lightly loaded line, which an event can then energize."""
    topology = inventory.topology
    lines = sorted(inventory.of_kind(DeviceKind.LINE), key=lambda d: round(abs(d.power), 6))
    while True:
        line = lines[rng.integers(len(lines) // 2)]
        closed = topology.closed & [branch != line.key for branch in topology.branches]
        if line.on and not topology.islands(closed).any():
            return outage(line).model_dump(exclude_defaults=True)
