"""Small studies for tests, built from dictionaries."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from pvsa_spec.execution.cache import Cache
from pvsa_spec.execution.runner import Runner
from pvsa_spec.protection.margins import RelayData
from pvsa_spec.response.bounds import resample
from pvsa_spec.response.nonlinear import simulate
from pvsa_spec.solver.andes_engine import AndesEngine
from pvsa_spec.solver.time_loop import run_time_loop
from pvsa_spec.spec.study import Study
from pvsa_spec.workflow.pipeline import assess, compile_whole

KUNDUR = "andes:kundur/kundur_full.xlsx"
WINDOW = {"horizon": "window"}
PLANTS = {
    "case": KUNDUR,
    "balanced_by": {},
    "plants": {
        "solar": {"bus": 7, "p_mw": 200, "q_mvar": -60, "transformer": {"tap": 0.9}},
        "wind": {"bus": 8, "p_mw": 150, "q_mvar": -50, "transformer": {"tap": 0.9}},
    },
    "shunts": {"reactor": {"bus": 7, "q_mvar": -100}},
}


def act(kind, **fields):
    return {"kind": kind, **fields}


def relay(bus, v_trip_pu, t_delay_s=0.05, trips=None, **more):
    """By default its trip changes nothing, so that it stays live and moves no other relay."""
    return {
        "measurement": {"side": "direct", "bus": bus},
        "v_trip_pu": v_trip_pu,
        "t_delay_s": t_delay_s,
        "trips": trips or act("reactive_setpoint", bus=bus, delta_q_mvar=0),
        **more,
    }


def one_relay(threshold=(1.05, 1.05), tap=(1, 1), error=(0, 0), delay_s=0.2, reset_ratio=1.0):
    return RelayData(
        voltage=np.ones(1),
        nominal_tap=np.ones(1),
        tap=np.array(tap, dtype=float)[:, None],
        error=np.array(error, dtype=float)[:, None],
        threshold=np.array(threshold, dtype=float)[:, None, None],
        delay_s=np.full((1, 1), delay_s),
        reset_ratio=np.full(1, reset_ratio),
        breaker_s=np.zeros(1),
        tap_exponent=np.ones(1),
    )


def joined(base, changes):
    result = deepcopy(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = joined(result[key], value) if both else value
    return result


def study(network=None, **sections):
    network = network or {"case": KUNDUR}
    return Study.model_validate({"pvsa": 1, "name": "test", "network": network, **sections})


def runner():
    return Runner(cache=Cache.of_user())


def compiled_study(network=None, **sections):
    return compile_whole(study(network, **sections), runner())


def outcome_of(network=None, scope="none", **sections):
    return assess(study(network, **sections), scope, runner())


def by_name(outcome):
    names = (event.name for event in outcome.screen.compiled.events)
    return dict(zip(names, outcome.events, strict=True))


def everywhere(point, step_s=0.005, **changes):
    """The point's simulation settings, watching every bus."""
    return replace(
        point.simulation, watched=np.arange(len(point.voltages)), step_s=step_s, **changes
    )


def ours(point, sequence, simulation):
    return simulate(point.mode.solver, [sequence], simulation)[0]


def in_andes(point, sequences, simulation):
    engine = AndesEngine(
        point.mode.case, [*sequences, *(element.sequence for element in simulation.elements)]
    )
    runs = []
    for sequence in sequences:
        engine.restart()
        runs.append(run_time_loop(engine, point.mode.solver.equations, [sequence], simulation)[0])
    return runs


def on_grid(run, instants):
    return resample(run.time_s, run.values, np.asarray(instants, dtype=float))
