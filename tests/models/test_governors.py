"""Governors against their block diagrams, stepped here as a fixed-step program would step them."""

from dataclasses import replace

import numpy as np
import pytest
from builders import act, compiled_study, everywhere, in_andes, on_grid, ours, outcome_of, relay
from importers.support import generator, load, raw_text, residual, started, write

STEP_S, RATING_MVA = 0.0005, 50
TIMES = np.arange(0, 14, STEP_S)
GAS = {
    **{"Rselect": 1, "Flag": 1, "R": 0.04, "Tpelec": 1, "maxerr": 0.05, "minerr": -0.05},
    **{"Kpgov": 10, "Kigov": 2, "Kdgov": 0, "Tdgov": 1, "Vmax": 1, "Vmin": 0.15, "Tact": 0.5},
    **{"Kturb": 1.5, "Wfnl": 0.2, "Tb": 0.1, "Tc": 0, "Teng": 0, "Tfload": 3, "Kpload": 2},
    **{"Kiload": 0.67, "Ldref": 1, "Dm": 0, "Ropen": 0.1, "Rclose": -0.1, "Kimw": 0, "Aset": 1},
    **{"Ka": 10, "Ta": 0.1, "Trate": 0, "db": 0, "Tsa": 4, "Tsb": 5, "Rup": 99, "Rdown": -99},
}
STEAM = {
    **{"JBUS": 0, "JID": 0, "K": 20, "T1": 0.3, "T2": 0.1, "T3": 0.2, "UO": 0.05, "UC": -0.08},
    **{"PMAX": 0.8, "PMIN": 0.5, "T4": 0.2, "K1": 0.3, "K2": 0, "T5": 4, "K3": 0.3, "K4": 0},
    **{"T6": 0.4, "K5": 0.3, "K6": 0, "T7": 0, "K7": 0, "K8": 0},
}
POINTS = [f"{axis}{k}" for k in range(1, 6) for axis in ("GV", "PGV")]
WECC = STEAM | dict.fromkeys(["db1", "err", "db2", *POINTS, "IBLOCK"], 0)
CURVE = dict(zip(POINTS, (0, 0, 0.4, 0.6, 0.55, 0.75, 1, 1, 0, 0), strict=True))
HYDRO = {"R": 0.05, "r": 0.3, "Tr": 5, "Tf": 0.05, "Tg": 0.5, "VELM": 0.02, "GMAX": 0.62}
HYDRO |= {"GMIN": 0, "Tw": 1.2, "At": 1.2, "Dt": 0.5, "qNL": 0.08}
DROOP = {"R": 0.05, "T1": 0.5, "VMAX": 1, "VMIN": 0, "T2": 2, "T3": 6, "Dt": 0}
SIMPLE_GAS = {"R": 0.05, "T1": 0.4, "T2": 0.1, "T3": 3, "AT": 0.5996, "KT": 2, "VMAX": 1}
SIMPLE_GAS |= {"VMIN": 0, "Dt": 0}
REHEAT = {"T1": 0.4, "T2": 0.2, "T3": 0, "T4": 0.3, "T5": 5, "T6": 0.4, "K1": 20, "K2": 0.7}
REHEAT |= {"K3": 0.4, "PMAX": 0.5, "PMIN": 0}
NO_LAGS = dict.fromkeys(("Tpelec", "Tdgov", "Tact", "Tb", "Tfload", "Ta", "Tsa", "Tsb"), 0)
NO_LIMITERS = {"Ka": 0, "Kpload": 0, "Kiload": 0, "Ropen": 99, "Rclose": -99}
UNITS = {
    "usual": ("GGOV1", GAS),
    "valve droop": ("GGOV1", GAS | {"Rselect": -1, "Flag": 0, "Trate": 40, "Dm": 0.5}),
    "request droop": ("GGOV1", GAS | {"Rselect": -2, "Tact": 2, "Tc": 0.3, "db": 0.002}),
    "isochronous": ("GGOV1", GAS | {"Rselect": 0, "Vmax": 0.7, "Vmin": 0.5}),
    "narrow": ("GGOV1", GAS | {"maxerr": 0.004, "minerr": -0.003, "Ropen": 0.02, "Rclose": -0.01}),
    "hot": ("GGOV1", GAS | {"Ldref": 0.61, "Dm": -2}),
    "accelerating": ("GGOV1", GAS | {"Aset": 0.001, "Ka": 20}),
    "diesel": ("GGOV1", GAS | {"Kdgov": 4, "Teng": 0.1, "Kimw": 0.02, "Ropen": 1, "Rclose": -1}),
    "no lags": ("GGOV1", GAS | NO_LAGS | NO_LIMITERS | {"Rselect": -1}),
    "proportional": ("GGOV1", GAS | {"Kigov": 0, "Tpelec": 0}),
    "integral": ("GGOV1", GAS | {"Kpgov": 0, "Kigov": 0.5}),
    "overloaded": ("GGOV1", GAS | {"Kturb": 0.6, "Ldref": 0.5996}),
    "plain": ("WSIEG1", WECC),
    "curved": ("WSIEG1", WECC | CURVE | {"db1": 0.002, "PMIN": 0}),
    "slack": ("WSIEG1", WECC | {"db2": 0.02}),
    "base load": ("WSIEG1", WECC | {"PMAX": 0, "IBLOCK": 2}),
    "blocked": ("WSIEG1", WECC | {"PMAX": 0, "PMIN": 0, "IBLOCK": 3}),
    "steam": ("IEEEG1", STEAM),
    "hydro": ("HYGOV", HYDRO),
    "flooded": ("HYGOV", HYDRO | {"GMAX": 0.3, "R": 0}),
    "throttled": ("TGOV1", DROOP | {"VMIN": 0.7}),
    "stuck": ("TGOV1", DROOP | {"VMIN": 0.6, "VMAX": 0.6}),
    "old gas": ("GAST", SIMPLE_GAS),
    "reheat": ("IEESGO", REHEAT),
}
SWINGS = [
    act("load_disconnection", bus=3, at_s=0.1),
    act("generator_trip", bus=2, id="X", at_s=6),
]
"""The frequency rises by 0.6 %, and then falls as far below its rating."""


def grid(folder, units, base_mva=100):
    """The units feed 30 MW each into an island, whose frequency a larger machine holds."""
    machines = [generator(2, str(k), 30, mva=RATING_MVA) for k in range(len(units))]
    machines += [generator(1, mva=3000), generator(2, "X", 900, mva=1000)]
    loads = [f"2,'1',1,1,1,{30 * len(units) + 1900},0", "3,'1',1,1,1,450,0"]
    lines = [f"{ends},'1',0,{0.01 * base_mva / 100},0" for ends in ("1,2", "2,3", "1,3")]
    dyr = "1 'GENCLS' 1 5 10 /\n1 'TGOV1' 1 0.15 0.2 2 -1 1 1 0 /\n2 'GENCLS' X 4 4 /\n"
    for k, (model, values) in enumerate(units.values()):
        dyr += f"2 'GENCLS' {k} 4 10 /\n2 '{model}' {k} {' '.join(map(str, values.values()))} /\n"
    raw = raw_text(base_mva, generator=machines, load=loads, branch=lines)
    files = {"case": write(folder, "grid.raw", raw), "dynamics": write(folder, "grid.dyr", dyr)}
    return {key: str(path) for key, path in files.items()}


class Bench:
    """All the units in one run, which records each one's speed, electrical power and torque."""

    def __init__(self, folder, base_mva=100, **events):
        self.network, self.size = grid(folder, UNITS, base_mva), RATING_MVA / base_mva
        compiled = compiled_study(self.network, events={"swings": SWINGS, **events})
        self.point, names = compiled.base, [event.name for event in compiled.events]
        ways = self.point.alternatives
        self.sequences = {name: each[0].sequence for name, each in zip(names, ways, strict=True)}
        self.recorded = tuple(
            self.point.mode.solver.equations.address(("GENCLS", f"machine_bus_2_id_{k}"), name)
            for k in range(len(UNITS))
            for name in ("omega", "Pe", "tm")
        )

    def settings(self, duration_s, step_s=0.01):
        return everywhere(self.point, step_s, duration_s=duration_s, recorded=self.recorded)

    def signals(self, run, times):
        assert run.status == "ok"
        values = on_grid(run, times)[:, -len(self.recorded) :].reshape(len(times), -1, 3)
        return dict(
            zip(UNITS, (values / [1, self.size, self.size]).transpose(1, 2, 0), strict=True)
        )

    def run(self, event, times, step_s=0.01):
        run = ours(self.point, self.sequences[event], self.settings(times[-1], step_s))
        return self.signals(run, times)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    order = act("dispatch", bus=2, id="0", p_mw=20, duration_s=1)
    return Bench(tmp_path_factory.mktemp("governors"), order=order)


@pytest.fixture(scope="module")
def swung(bench):
    return bench.run("swings", TIMES)


def clip(value, lower, upper):
    return min(max(value, lower), upper)


class LeadLag:
    def __init__(self, start, lag_s, lead_s=0):
        self.state, self.lag_s, self.lead_s = start, lag_s, lead_s

    def __call__(self, value):
        if not self.lag_s:
            return value
        self.state += (value - self.state) * STEP_S / (self.lag_s + STEP_S / 2)
        return self.state + self.lead_s / self.lag_s * (value - self.state)


def ggov1(d, speeds, powers):
    size = (d["Trate"] or RATING_MVA) / RATING_MVA
    start = powers[0] / size
    fsr = valve = integral = reset = start / d["Kturb"] + d["Wfnl"]
    upper, tlim = max(d["Vmax"], valve), max(d["Ldref"] / d["Kturb"] + d["Wfnl"], valve)
    sensor, turbine = LeadLag(start, d["Tpelec"]), LeadLag(start, d["Tb"], d["Tc"])
    shield, probe = LeadLag(valve, d["Tsb"], d["Tsa"]), LeadLag(valve, d["Tfload"])
    smoothed, speed = LeadLag(0, d["Tdgov"]), LeadLag(1, d["Ta"])
    reference = d["R"] * {1: start, 0: 0}.get(d["Rselect"], valve)
    bias, pipe = 0, [start] * round(d["Teng"] / STEP_S)
    for omega, power in zip(speeds, powers / size, strict=True):
        pelec = sensor(power)
        bias = clip(bias + STEP_S * d["Kimw"] * (start - pelec), -1.1 * d["R"], 1.1 * d["R"])
        droop = d["R"] * {1: pelec, 0: 0, -1: valve, -2: fsr}[d["Rselect"]]
        error = reference + bias + 1 - omega - droop
        error = clip(error - clip(error, -d["db"], d["db"]), d["minerr"], d["maxerr"])
        rate = d["Kdgov"] and d["Kdgov"] / d["Tdgov"] * (error - smoothed(error))
        fuel = valve * omega ** d["Flag"]
        margin = tlim - probe(shield(fuel * omega ** min(d["Dm"], 0)))
        fsrn = d["Kpgov"] * error + integral + rate
        fsrt = reset + d["Kpload"] * margin if d["Kpload"] else 1
        acceleration = d["Ka"] and (omega - speed(omega)) / d["Ta"]
        fsra = fsr + d["Ka"] * STEP_S * (d["Aset"] - acceleration) if d["Ka"] else 9
        fsr = clip(min(fsrn, fsrt, fsra), d["Vmin"], upper)
        integral += STEP_S * d["Kigov"] * (error + (d["Kpgov"] and (fsr - fsrn) / d["Kpgov"]))
        reset += STEP_S * (d["Kpload"] and d["Kiload"] / d["Kpload"] * (fsr - reset))
        valve += STEP_S * clip((fsr - valve) / max(d["Tact"], STEP_S), d["Rclose"], d["Ropen"])
        pipe.append(d["Kturb"] * (fuel - d["Wfnl"]))
        yield size * (turbine(pipe.pop(0)) - max(d["Dm"], 0) * (omega - 1))


def wsieg1(d, speeds, powers):
    d = WECC | d
    gates, flows = ([0, 0.4, 0.55, 1], [0, 0.6, 0.75, 1]) if d["GV2"] else ([0, 1], [0, 1])
    steam = powers[0] / (d["K1"] + d["K3"] + d["K5"] + d["K7"])
    start = servo = gate = np.interp(steam, flows, gates)
    lower, upper = start if d["IBLOCK"] == 3 else d["PMIN"], start if d["IBLOCK"] else d["PMAX"]
    sensor = LeadLag(0, d["T1"], d["T2"])
    stages = [(LeadLag(steam, d[f"T{4 + k}"]), d[f"K{1 + 2 * k}"]) for k in range(4)]
    for omega in speeds:
        request = start - d["K"] * sensor(omega - 1 - clip(omega - 1, -d["db1"], d["db1"]))
        rate = clip((request - gate) / d["T3"], d["UC"], d["UO"])
        servo = clip(servo + STEP_S * rate, lower, upper)
        gate = clip(gate, servo - d["db2"], servo + d["db2"])
        flow, power = np.interp(gate, gates, flows), 0
        for stage, share in stages:
            flow = stage(flow)
            power += share * flow
        yield power


def hygov(d, speeds, powers):
    start = wanted = flow = powers[0] / d["At"] + d["qNL"]
    sensor, servo, before = LeadLag(0, d["Tf"]), LeadLag(start, d["Tg"]), 0
    for omega in speeds:
        error = sensor(1 - omega - d["R"] * (wanted - start))
        rate = (error / d["Tr"] + (error - before) / STEP_S) / d["r"]
        wanted += STEP_S * clip(rate, -d["VELM"], d["VELM"])
        wanted, before = clip(wanted, d["GMIN"], max(d["GMAX"], start)), error
        gate = servo(wanted)
        head = (flow / gate) ** 2
        flow += STEP_S * (1 - head) / d["Tw"]
        yield d["At"] * head * (flow - d["qNL"]) - d["Dt"] * gate * (omega - 1)


def tgov1(d, speeds, powers):
    valve, turbine = LeadLag(powers[0], d["T1"]), LeadLag(powers[0], d["T3"], d["T2"])
    for omega in speeds:
        valve(powers[0] + (1 - omega) / d["R"])
        valve.state = clip(valve.state, min(d["VMIN"], powers[0]), d["VMAX"])
        yield turbine(valve.state)


def gast(d, speeds, powers):
    valve, fuel, heat = (LeadLag(powers[0], d[name]) for name in ("T1", "T2", "T3"))
    limit = max(d["AT"], powers[0])
    for omega in speeds:
        request = min(powers[0] + (1 - omega) / d["R"], limit + d["KT"] * (limit - heat.state))
        heat(power := fuel(valve(request)))
        yield power


def ieesgo(d, speeds, powers):
    sensor = LeadLag(0, d["T1"], d["T2"])
    high, middle, low = (LeadLag(powers[0], d[name]) for name in ("T4", "T5", "T6"))
    for omega in speeds:
        first = high(clip(powers[0] - d["K1"] * sensor(omega - 1), d["PMIN"], powers[0]))
        second = middle(first)
        yield (1 - d["K2"]) * first + d["K2"] * ((1 - d["K3"]) * second + d["K3"] * low(second))


DIAGRAMS = {"GGOV1": ggov1, "WSIEG1": wsieg1, "IEEEG1": wsieg1, "HYGOV": hygov}
DIAGRAMS |= {"TGOV1": tgov1, "GAST": gast, "IEESGO": ieesgo}


@pytest.mark.parametrize("name", UNITS)
def test_a_governor_follows_its_block_diagram(swung, name):
    (model, values), (speed, power, torque) = UNITS[name], swung[name]
    assert min(speed.max() - 1, 1 - speed.min()) > 0.004
    expected = np.array(list(DIAGRAMS[model](values, speed, power)))
    assert np.abs(torque - expected).max() < 5e-4


def test_each_setting_shows_in_the_response(swung):
    """So no limit above is met only in name."""
    for name, (model, _) in UNITS.items():
        if usual := {"GGOV1": "usual", "WSIEG1": "plain"}.get(model):
            assert name == usual or np.abs(swung[name][2] - swung[usual][2]).max() > 3e-3, name


def test_all_are_exact_and_start_at_rest(bench):
    case = load(**bench.network)
    assert {entry.status for entry in case.coverage} == {"exact"}
    assert residual(started(case)) < 1e-8
    assert {check.outcome for check in bench.point.mode.checks} == {"passed"}


def test_andes_integrates_them_alike(bench):
    times, settings = np.arange(0.2, 3, 0.1), bench.settings(3)
    theirs = bench.signals(in_andes(bench.point, [bench.sequences["swings"]], settings)[0], times)
    for name, signals in bench.run("swings", times).items():
        assert signals[2] == pytest.approx(theirs[name][2], abs=5e-4), name


def test_the_system_base_does_not_matter(tmp_path, bench):
    times = np.arange(0.2, 4, 0.1)
    first, second = (each.run("swings", times) for each in (bench, Bench(tmp_path, 400)))
    for name in UNITS:
        assert first[name][2] == pytest.approx(second[name][2], abs=2e-5), name


def test_a_droop_on_electrical_power_does_not_take_back_a_dispatch(bench):
    speed, power, _ = bench.run("order", np.array([60.0]), 0.1)["usual"]
    assert power == pytest.approx(20 / RATING_MVA + (1 - speed) / GAS["R"], abs=2e-3)


def test_they_settle_and_a_harmless_event_is_certified(tmp_path):
    events = {"swings": SWINGS, "trip": act("generator_trip", bus=2, id="0")}
    conditions = {"low": act("dispatch", bus=2, id="1", p_mw=-5)}  # below Vmin
    network = grid(tmp_path, UNITS)
    found = outcome_of(
        network, protected_outputs={"r": relay(3, 1.2)}, events=events, conditions=conditions
    )
    assert [(e.verdict, e.status) for e in found.events] == [("certified_safe", "ok")] * 2


def test_a_gate_that_closes_entirely_is_followed(tmp_path):
    network = grid(tmp_path, {"hydro": ("HYGOV", HYDRO | {"R": 0.005, "VELM": 0.2})})
    point = compiled_study(network, events={"e": SWINGS[0]}).base
    torque = point.mode.solver.equations.address(("GENCLS", "machine_bus_2_id_0"), "tm")
    settings = replace(point.whole_simulation, recorded=(torque,), step_s=0.01)
    run = ours(point, point.alternatives[0][0].sequence, settings)
    assert run.status == "ok"
    no_load = -HYDRO["At"] * HYDRO["qNL"] * RATING_MVA / 100
    assert run.values[-1, -1] == pytest.approx(no_load, abs=2e-4)


@pytest.mark.parametrize(
    ("model", "values", "status", "cause"),
    [
        ("GGOV1", GAS | {"Teng": 0.3}, "approximated", "engine delay"),
        ("GGOV1", GAS | {"Kpload": 0}, "approximated", "wind up"),
        ("GGOV1", GAS | {"Rup": 0.01}, "approximated", "Rup"),
        ("GGOV1", GAS | {"Ta": 0, "Aset": 0.01}, "approximated", "Ta is 0"),
        ("GGOV1", GAS | {"Trate": 25}, "approximated", "load limit Ldref"),
        ("GAST", SIMPLE_GAS | {"AT": 0.5}, "approximated", "load limit AT"),
        ("GGOV1", GAS | {"Rselect": 2}, "missing", "Rselect is 2"),
        ("GGOV1", GAS | {"Rclose": 0.1}, "missing", "Rclose is 0.1"),
        ("WSIEG1", WECC | {"db1": 0.001, "err": 0.0005}, "approximated", "hysteresis"),
        ("WSIEG1", WECC | {"JBUS": 1}, "approximated", "second machine"),
        ("WSIEG1", WECC | CURVE | {"GV3": 0.3}, "missing", "rising curve"),
        ("IEEEG1", STEAM | {"T1": 0}, "approximated", "without T2"),
        ("TGOV1", DROOP | {"T3": 0}, "approximated", "without T2"),
    ],
)
def test_what_is_not_simulated_is_named(tmp_path, model, values, status, cause):
    case = load(**grid(tmp_path, {"unit": (model, values)}))
    (entry,) = (entry for entry in case.coverage if not entry.accepted)
    assert (entry.model, entry.status) == (model, status)
    assert cause in entry.detail
