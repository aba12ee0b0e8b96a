"""Stabilizers of DYR files, against PSS/E's traces and their transfer functions."""

import numpy as np
import pytest
from builders import act, by_name, everywhere, in_andes, on_grid, ours, outcome_of, relay
from importers.support import SHARED, load, needs_shared, residual, started
from models.plant import (
    SEXS,
    SHED,
    UNIT_MVA,
    at_start,
    device,
    plant,
    point_of,
    record,
    sequence_of,
)
from scipy.signal import lsim

from pvsa_spec.models.stabilizers import METER_LAG_S

MACHINE = "'GENROU' {} 6 0.03 0.4 0.05 4 1 1.8 1.7 0.3 0.55 0.25 0.15 0.1 0.4"
IEEEST = "'IEEEST' {{}} {} 0 0 0 0 0 0 0.2 0.1 0 0 {} 1 -1 {}"
PSS2A = "'PSS2A' {{}} {} 2 3 0.02 4 0 3 0.4 0.8 0.3 0.1 5 0.2 0.05 0.3 0.1 1 -1"
RECORDS = {
    "A": "'STAB1' {} 6 1.5 3 0.05 2 0.08 1",
    "AL": "'STAB1' {} 6 1.5 3 0.05 2 0 0.003",
    "B": "'STAB2A' {} 0.9 2 0.5 0.4 0.3 0.8 0.02 1",
    "BL": "'STAB2A' {} 1 2 0.2 0 0.3 1 0 0.005",
    "C": PSS2A.format("1 0 3 0 5 1"),
    "CF": PSS2A.format("2 3 4 0 2 4"),
    "CV": PSS2A.format("5 3 0 0 0 0").replace("0.3 0.1 5", "0 0 0.2"),
    "DL": "'PSS2B' {} 1 0 3 0 3 2 2 3 0 4 5 3 0.4 1 0.3 0.1 5 0.2 0.05 0 0 0.3 0.1 "
    "0.0003 -0.0002 0.49 0.2 0.004 -0.003",
    "EA": IEEEST.format("4 0", "2 1 0.1", "0 0"),
    "EF": IEEEST.format("2 3", "-2 1 -1", "0 0"),
    "EP": IEEEST.format("3 0", "1 1 -0.1", "0 0"),
    "F": "'ST2CUT' {} 5 3 4 0 -0.2 0.1 0.05 0 2 3 0.2 0.1 0 0 0 0.05 1 -1 0 0",
}


def stabilized(records):
    return {name: [MACHINE, SEXS, stabilizer] for name, stabilizer in records.items()}


@needs_shared
@pytest.mark.parametrize(("name", "step_pu"), [("stab1", 0.02732), ("pss2a", 0.02538)])
def test_voltages_follow_psse(name, step_pu):
    """Both swing as at 60 Hz, although the RAW file of `stab1` states 50 Hz."""
    folder = SHARED / "traces" / name
    network = {"case": str(folder / "case.raw"), "dynamics": str(folder / "case.dyr")}
    step = act("voltage_setpoint", bus=1, delta_v_pu=step_pu, at_s=1)
    time_s, (v,) = record(point_of(network | {"frequency_hz": 60}, step), [(("Bus", 1), "v")], 20)
    psse = np.loadtxt(folder / "voltage.csv", delimiter=",")
    assert np.interp(psse[:, 0], time_s, v) == pytest.approx(psse[:, 1], abs=1e-4)


class Recording:
    """One unit's inputs and output in a run, as changes since the start."""

    def __init__(self, point, unit):
        machine, bus = device(point, unit, "SynGen"), ("Bus", 3)
        variables = [(machine, name) for name in ("omega", "Pe", "tm")] + [(bus, "a"), (bus, "v")]
        variables.append((device(point, unit, "PSS"), "vsout"))
        time_s, values = record(point, variables, 1.0, 0.001)
        self.time_s = np.linspace(0, 1, 1001)
        self.speed, power, turbine, angle, self.voltage, self.output = (
            np.interp(self.time_s + 1e-9, time_s, each) - at_start(point, *variable)
            for each, variable in zip(values, variables, strict=True)
        )
        self.power, self.acceleration = power * 100 / UNIT_MVA, (turbine - power) * 100 / UNIT_MVA
        self.frequency = self.through(angle, washout(METER_LAG_S)) / METER_LAG_S / (100 * np.pi)

    def through(self, signal, *blocks):
        for block in blocks:
            signal = lsim(block, signal, self.time_s)[1]
        return signal


def washout(lag):
    return [lag, 0], [lag, 1]


def lead(over, under):
    return [over, 1] if over else [1], [under, 1]


def dual_input(r, first, second, m, n):
    first = r.through(first, washout(2), washout(3), lead(0, 0.02))
    second = 0.4 * r.through(second, washout(4), lead(0, 3))
    tracked = r.through(first + 0.8 * second, *[lead(0.3, 0.1), *[lead(0, 0.1)] * (m - 1)] * n)
    return r.through(5 * (tracked - second), lead(0.2, 0.05), lead(0.3, 0.1))


def limited_inputs(r):
    """The unit starts at 0.5 pu of power, which is above the limit of that input."""
    first = r.through(np.clip(r.speed, -0.0002, 0.0003), washout(2), washout(3))
    power = np.clip(0.5 + r.power, 0.2, 0.49) - 0.49
    second = 0.4 * r.through(power, washout(4), washout(5), lead(0, 3))
    tracked = r.through(first + second, *[lead(0.3, 0.1), lead(0, 0.1), lead(0, 0.1)] * 2)
    return 5 * r.through(tracked - second, lead(0.2, 0.05), lead(0.3, 0.1))


def on_power(r):
    washed = -(0.9**3) * r.through(r.power, *[washout(2)] * 3)
    shaped = 0.5 * r.through(washed, lead(0, 0.4)) + 0.3 * washed
    return 0.8**2 * r.through(shaped, *[lead(0, 0.02)] * 2)


def two_transducers(r):
    total = -0.2 * r.through(r.voltage, lead(0, 0.05)) + 0.1 * r.acceleration
    return 2 / 3 * r.through(total, washout(3), lead(0.2, 0.1), lead(0, 0.05))


DIAGRAMS = {
    "A": lambda r: 6 * r.through(r.speed, washout(1.5), lead(0.15, 0.05), lead(0.16, 0.08)),
    "AL": lambda r: 6 * r.through(r.speed, washout(1.5), lead(0.15, 0.05)),
    "B": on_power,
    "BL": lambda r: -0.5 * r.through(r.power, *[washout(2)] * 3),
    "C": lambda r: dual_input(r, r.speed, r.power, 5, 1),
    "CF": lambda r: dual_input(r, r.frequency, r.acceleration, 2, 4),
    "CV": lambda r: dual_input(r, r.voltage, 0 * r.power, 0, 0) * 0.2 / 5,
    "DL": limited_inputs,
    "EA": lambda r: 0.2 * r.through(r.acceleration, lead(0.2, 0.1), washout(1)),
    "EF": lambda r: 2 * r.through(r.frequency, lead(0.2, 0.1), washout(1)),
    "EP": lambda r: -0.1 * r.through(r.power, lead(0.2, 0.1), washout(1)),
    "F": two_transducers,
}
LIMITS = {"AL": (-0.003, 0.003), "BL": (-0.005, 0.005), "DL": (-0.003, 0.004)}


def test_each_output_is_what_its_diagram_makes_of_the_inputs(tmp_path):
    """At 50 Hz, on a base that is not the units' rating, and with the remote bus 3."""
    ramp = act("profile", bus=3, time_s=[0, 0.1], delta_p_mw=[0, 150], delta_q_mvar=[0, 60])
    point = point_of(plant(tmp_path, stabilized(RECORDS), hertz=50), ramp)
    for unit, diagram in DIAGRAMS.items():
        recording = Recording(point, unit)
        free = diagram(recording)
        expected = np.clip(free, *LIMITS.get(unit, (-1, 1)))
        assert np.ptp(expected) > 1e-3, unit
        assert (np.ptp(expected) < np.ptp(free)) == (unit in LIMITS), unit
        assert recording.output == pytest.approx(expected, abs=0.005 * np.ptp(free)), unit


def test_both_integrators_agree_on_any_base_as_units_trip(tmp_path):
    instants, found = np.linspace(0.025, 0.385, 10), []
    trips = [act("generator_trip", bus=2, id=unit, at_s=0.2) for unit in ("A", "B", "CF")]
    for base_mva in (40, 500):
        point = point_of(plant(tmp_path, stabilized(RECORDS), base_mva=base_mva), [SHED, *trips])
        settings = everywhere(point, duration_s=0.4)
        found.append(on_grid(ours(point, sequence_of(point), settings), instants))
    assert residual(started(point.mode.case)) < 1e-8
    assert found[0] == pytest.approx(found[1], abs=1e-5)
    reference = in_andes(point, [sequence_of(point)], settings)[0]
    assert found[1] == pytest.approx(on_grid(reference, instants), abs=1e-4)


def test_a_harmless_event_is_certified(tmp_path):
    small = act("load_disconnection", bus=3, fraction=0.05)
    network = plant(tmp_path, stabilized(RECORDS))
    outcome = outcome_of(network, protected_outputs={"r": relay(3, 1.1)}, events={"small": small})
    assert {check.outcome for check in outcome.screen.compiled.base.mode.checks} == {"passed"}
    assert by_name(outcome)["small"].verdict == "certified_safe"


def test_the_cut_off_watches_the_terminals_and_not_the_remote_bus(tmp_path):
    """The terminals start at 1.03 pu, and bus 3 stays below 1.02 pu."""
    records = {
        "ON": IEEEST.format("5 3", "1 1 0.1", "1.2 1.025"),
        "UP": IEEEST.format("5 3", "1 1 0.1", "1.025 0"),
        "BY": "'ST2CUT' {} 5 3 0 0 0.1 0 0 0 1 1 0.2 0.1 0 0 0 0 1 -1 0.014 -0.1",
    }
    point = point_of(plant(tmp_path, stabilized(records)))
    outputs = [(device(point, unit, "PSS"), "vsout") for unit in records]
    _, (free, cut, by_change, v) = record(point, [*outputs, (("Bus", 2), "v")], 1)
    assert np.abs(free).max() > 1e-3
    assert not cut.any()
    is_high = v > 1.03 + 0.014
    assert 0.1 < is_high.mean() < 0.9
    assert by_change[10:] == pytest.approx(np.where(is_high, 0, free)[10:], abs=2e-5)


@pytest.mark.parametrize(
    ("record", "status", "cause"),
    [
        (PSS2A.format("1 9 3 9 5 1"), "exact", ""),
        (PSS2A.format("2 9 3 0 5 1"), "missing", "remote bus 9"),
        (PSS2A.format("7 0 3 0 5 1"), "missing", "input code 7"),
        (PSS2A.format("1 0 3 0 5 2"), "missing", "M × N"),
        (PSS2A.format("6 0 3 0 5 1"), "approximated", "slope"),
        (RECORDS["C"].replace("0.2 0.05", "0.2 0"), "approximated", "T1 has no lag"),
        (RECORDS["C"].replace("1 -1", "-1 1"), "missing", "output limits"),
        (IEEEST.format("3 0", "0 1 1", "0 0"), "approximated", "no washout"),
    ],
)
def test_a_record_that_is_not_simulated_as_written_says_so(tmp_path, record, status, cause):
    case = load(**plant(tmp_path, stabilized({"1": record})))
    (entry,) = (entry for entry in case.coverage if entry.model in record)
    assert entry.status == status
    assert cause in entry.detail
