"""Random grids near the edge of stability, where a linear model is at its worst."""

from pathlib import Path
from typing import Any

import numpy as np

Keys = dict[str, Any]
_RAW = """0,100,33,0,1,60


1,'GRID',400,3
2,'UNIT',400,2
3,'TOWN',400,1
0
3,'1',1,1,1,{load_mw},0,0,0,0,0,1
0
0
1,'1',0,0,999,-999,1,0,100000,0,0.001,0,0,1,1
2,'1',{p_mw},0,999,-999,1,0,100,0,0.3,0,0,1,1
0
1,3,'1',0,{strong_pu},0
1,3,'2',0,{weak_pu},0
2,3,'1',0,{near_pu},0
0
Q
"""
_DYR = """1 'GENCLS' 1 0 0 /
2 'GENROU' 1 8 0.03 0.4 0.05 5 {damping} 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4 /
2 'SEXS' 1 1 1 {gain} {lag_s} -19 19 /
"""
_PLANT_BUS_AND_MW = {"case9": (7, 60), "case14": (14, 30), "case30": (30, 15), "case39": (12, 300)}


def lone_machine(folder: Path, **values: float) -> Keys:
    """A unit with a fast exciter and no stabilizer, far from an infinite bus."""
    (folder / "grid.raw").write_text(_RAW.format(**values))
    (folder / "grid.dyr").write_text(_DYR.format(**values))
    return {"case": str(folder / "grid.raw"), "dynamics": str(folder / "grid.dyr")}


def drawn_machine(folder: Path, rng: np.random.Generator) -> tuple[Keys, Keys]:
    """Return a lone machine's network, and events that load it further."""
    p_mw, x_pu = rng.uniform(40, 95), rng.uniform(0.3, 1.2)
    network = lone_machine(
        folder,
        p_mw=p_mw,
        load_mw=rng.uniform(0, 30),
        strong_pu=0.6 * x_pu,
        weak_pu=x_pu * rng.uniform(1, 8),
        near_pu=0.2 * x_pu,
        damping=rng.uniform(0, 14),
        gain=10 ** rng.uniform(1, 2.5),
        lag_s=rng.choice([0.02, 0.05, 0.3]),
    )
    events = [
        *({"kind": "dispatch", "bus": 2, "p_mw": p_mw + more} for more in range(1, 24, 2)),
        *({"kind": "voltage_setpoint", "bus": 2, "delta_v_pu": v} for v in (-0.05, -0.02, 0.03)),
        *({"kind": "reactive_setpoint", "bus": 3, "delta_q_mvar": q} for q in (-30, -15, 10, 30)),
        {"kind": "line_opening", "from_bus": 1, "to_bus": 3, "circuit": 2},
        {"kind": "load_disconnection", "bus": 3},
    ]
    return network, {f"e{k}": event for k, event in enumerate(events)}


def drawn_grid(rng: np.random.Generator) -> tuple[Keys, Keys]:
    """Return a small grid with a plant, random machines and limiters, and its N-1 library."""
    case = str(rng.choice(list(_PLANT_BUS_AND_MW)))
    bus, p_mw = _PLANT_BUS_AND_MW[case][0], _PLANT_BUS_AND_MW[case][1] * rng.uniform(0.3, 2)
    control = str(rng.choice(["voltage", "fixed_pf"]))
    machine = {"damping_pu": rng.uniform(0, 8), "inertia_s": rng.uniform(2, 7)}
    exciter = {"gain_pu": 10 ** rng.uniform(1.3, 2.5)}
    exciter |= {"lead_s": rng.uniform(0.2, 3), "lag_s": rng.uniform(3, 20)}
    limiters = {"uel": {"kind": "uel", "q_min_pu": -rng.uniform(0.15, 0.4)}}
    network = {
        "case": f"matpower:{case}",
        "dynamics": "typical",
        "load_model": {str(rng.choice(["power", "current", "impedance"])): 1},
        "balanced_by": {},
        "plants": {"plant": {"bus": bus, "p_mw": p_mw, "q_mvar": -p_mw / 5, "control": control}},
        "typical": {"all": {"machine": machine, "exciter": exciter}},
        "limiters": limiters if rng.random() < 0.5 else {},
    }
    return network, {"n1": {"kind": "family", "each": "all"}}
