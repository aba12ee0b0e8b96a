"""Small cases written from scratch, and plain ANDES runs on what the import makes of them."""

from pathlib import Path

import numpy as np
import pytest

from pvsa_spec.importers.loading import load_case
from pvsa_spec.models.system import build_system, start_dynamics, start_flow
from pvsa_spec.spec.study import Study

SHARED = Path(__file__).resolve().parents[3] / "shared" / "cases"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside case files are absent")

SECTIONS = (
    *("bus", "load", "shunt", "generator", "branch", "transformer", "area", "dc", "vsc"),
    *("correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts"),
    *("switched", "gne", "motor"),
)
BUSES = ["1,'A',400,3", "2,'B',400,2", "3,'C',400,1"]
GENROU = "'GENROU' {} 8 0.03 0.4 0.05 5 0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4 /\n"


def generator(bus, unit="1", p=0, q=(999, -999), v=1.0, remote=0, mva=200, x=0.25, on=1):
    return f"{bus},'{unit}',{p},0,{q[0]},{q[1]},{v},{remote},{mva},0,{x},0,0,1,{on}"


def raw_text(base_mva=100, hertz=60, **sections):
    """A revision 33 file with bare terminators. By default, a triangle with two units."""
    scale = base_mva / 100
    sections = {
        "bus": BUSES,
        "load": ["3,'1',1,1,1,150,40"],
        "generator": [generator(1, mva=1000, v=1.02), generator(2, p=100, v=1.03)],
        "branch": [
            f"{ends},'1',{0.01 * scale},{0.1 * scale},{0.05 / scale}"
            for ends in ("1,2", "2,3", "1,3")
        ],
    } | sections
    lines = [f"0,{base_mva},33,0,1,{hertz}", "title", "title"]
    for name in SECTIONS:
        lines += [*sections.get(name, []), "0"]
    return "\n".join([*lines, "Q", ""])


def load(case, **network):
    network = {key: str(v) if isinstance(v, Path) else v for key, v in network.items()}
    study = {"pvsa": 1, "name": "test", "network": {"case": str(case), **network}}
    return load_case(Study.model_validate(study))


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def load_raw(folder, dyr=None, network=None, **sections):
    dynamics = write(folder, "grid.dyr", dyr) if dyr else "none"
    path = write(folder, "grid.raw", raw_text(**sections))
    return load(path, **{"dynamics": dynamics, **(network or {})})


def phasors(case):
    return {row["idx"]: row["v0"] * np.exp(1j * row["a0"]) for row in case.tables["Bus"]}


def stored_gap(case):
    solved = {row["idx"]: row["v0"] for row in case.tables["Bus"]}
    return max(abs(solved[bus] - v) for bus, v in case.stored_v_pu.items())


def is_held(case):
    return any(note.startswith("Held the stored state") for note in case.notes)


def started(case):
    system = build_system(case)
    start_flow(system)
    start_dynamics(system)
    return system


def residual(system):
    system.TDS.fg_update(system.exist.pflow_tds)
    return np.abs(system.dae.fg).max()


def simulate(case, toggled, at_s, until_s, step_s=0.005):
    """Run ANDES's own integrator, with impedance loads, switching one `(model, idx)`."""
    case.tables["Toggle"] = [{"model": toggled[0], "dev": toggled[1], "t": at_s}]
    case.options += ["PQ.p2z=1", "PQ.q2z=1", "PQ.p2p=0", "PQ.q2q=0"]
    system = started(case)
    assert residual(system) < 1e-8
    system.TDS.config.tf, system.TDS.config.tstep, system.TDS.config.tol = until_s, step_s, 1e-7
    system.TDS.run()
    assert system.dae.t == pytest.approx(until_s, abs=1e-6)
    return system


def voltage(system, bus, times):
    column = system.Bus.v.a[system.Bus.idx2uid(bus)]
    return np.interp(times, system.dae.ts.t, system.dae.ts.y[:, column])
