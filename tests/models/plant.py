"""A power plant whose units all have different models, so that one case tests several."""

import numpy as np
from builders import act, compiled_study, everywhere, ours
from importers.support import generator, raw_text, write

SEXS = "'SEXS' {} 0.1 10 50 0.1 -4 6"
UNIT_MVA = 40
SHED = act("load_disconnection", bus=3, fraction=0.5)


def plant(folder, units, p_mw=20, **sections):
    """The network of a study. `units` gives each ID its records, with {} in place of the ID."""
    records = [f"2 {record.format(name)} /\n" for name in units for record in units[name]]
    machines = [generator(2, name, p_mw, v=1.03, mva=UNIT_MVA) for name in units]
    sections = {"generator": [generator(1, mva=1000, v=1.02), *machines]} | sections
    return {
        "case": str(write(folder, "plant.raw", raw_text(**sections))),
        "dynamics": str(write(folder, "plant.dyr", "".join(["1 'GENCLS' 1 0 0 /\n", *records]))),
    }


def point_of(network, event=SHED, **sections):
    point = compiled_study(network, events={"event": event}, **sections).base
    assert {entry.status for entry in point.mode.case.coverage} == {"exact"}
    return point


def sequence_of(point):
    return point.alternatives[0][0].sequence


def device(point, unit, group):
    """The key of a unit's model in an ANDES group."""
    case, topology = point.mode.case, point.mode.solver.equations.topology
    key = next(key for key, label in case.labels.items() if key[0] == "PV" and label.id == unit)
    return topology.in_group(key, group)[0]


def record(point, variables, duration_s, step_s=0.005):
    """Run the event. Return the times, and [variable, time] for each `(device, name)`."""
    addresses = tuple(point.mode.solver.equations.address(*each) for each in variables)
    settings = everywhere(point, step_s, duration_s=duration_s, recorded=addresses)
    run = ours(point, sequence_of(point), settings)
    assert run.status == "ok"
    return run.time_s, np.asarray(run.values[:, -len(addresses) :].T, dtype=float)


def at_start(point, key, name):
    equations = point.mode.solver.equations
    return equations.start[equations.address(key, name)]
