"""WECC's converter and its controls, against closed forms on a bench."""

import numpy as np
import pytest
from builders import everywhere, on_grid, ours, runner
from importers.support import SHARED, load, needs_shared
from models.inverter_records import Bench, balanced, first_q, record, voltage_with

from pvsa_spec.spec.reading import load_study
from pvsa_spec.workflow.pipeline import assess, compile_whole

REGCA1 = record("REGCA1")
SWELL, DIP = 0.5, -4.0


def controlled(model="REECA1", converter=REGCA1, **changes):
    return converter + record(model, **changes)


def table(axis, *points):
    return {
        f"{kind}{axis}{k}": value
        for k, point in enumerate(points, 1)
        for kind, value in zip("VI", point, strict=True)
    }


ABSORBS = {"Vup": 1.02, "Kqv": 5}
LOCAL = {"QFLAG": 1, "VFLAG": 0}
FALLING = table("q", (0.9, 1.0), (1.0, 0.3), (1.2, 0.0))
IN_A_SWELL = {
    "free": (controlled(**ABSORBS), lambda v: 5 * (1 - v)),
    "iql_zero": (controlled(**ABSORBS, Iql1=0), lambda v: 0 * v),
    "iql": (controlled(**ABSORBS, Iql1=-0.1), lambda v: -0.1),
    "in_band": (controlled(Kqv=5), lambda v: 0),
    "deadband": (controlled(**ABSORBS, dbd1=-0.05, dbd2=0.05), lambda v: 5 * (1.05 - v)),
    "q_first": (controlled(**ABSORBS, **table("q", (0.5, 0.1))), lambda v: -0.1),
    "p_first": (controlled(**ABSORBS, PQFLAG=1, **table("q", (0.5, 0.1))), lambda v: -0.1),
    "falling": (controlled(**ABSORBS, **FALLING), lambda v: -1.5 * (1.2 - v)),
    "imax": (controlled(**LOCAL, Imax=0.2), lambda v: -0.2),
    "local": (controlled(**LOCAL, Trv=0, Tp=0, Tiq=0, Tpord=0), lambda v: -SWELL),
    "frozen": (controlled(**LOCAL, Vup=1.02), lambda v: 1 - v),
    "vmax": (controlled(QFLAG=1, VFLAG=1, Kqi=40, VMAX=1.05), lambda v: 1e6 * (1.05 - v)),
    "b_always": (controlled("REECB1", Kqv=5), lambda v: 5 * (1 - v)),
    "b_local": (controlled("REECB1", **LOCAL), lambda v: -SWELL),
    "c_always": (controlled("REECC1", Kqv=5, **FALLING), lambda v: -1.5 * (1.2 - v)),
    "khv": (record("REGCA1", Volim=1.05), lambda v: 0.7 * (1.05 - v)),
    "iolim": (controlled(converter=record("REGCA1", Iolim=-0.15), **LOCAL), lambda v: -0.15),
    "plant": (controlled() + record("REPCA1"), lambda v: -SWELL),
    "qmin": (controlled() + record("REPCA1", Qmin=-0.1), lambda v: -0.1 / v),
    "droop": (controlled() + record("REPCA1", Kc=0.1), lambda v: 10 * (1 - v) / v),
    "drop": (controlled() + record("REPCA1", VCFlag=1, Xc=-0.1), lambda v: 10 * (1 - v)),
}


@pytest.fixture(scope="module")
def swell(tmp_path_factory):
    units = {name: dyr for name, (dyr, _) in IN_A_SWELL.items()}
    units["remote"] = controlled(**LOCAL, busr="{grid}", Kvi=400, Kvp=0)
    metered = {
        "RefFlag": 0,
        "FROM": "{bus}",
        "TO": "{grid}",
        "Kp": 0,
        "Ki": 5,
        "emin": -1,
        "emax": 1,
    }
    units["branch"] = controlled() + record("REPCA1", **metered)
    return Bench(tmp_path_factory.mktemp("swell"), units, base_mva=70).switch(SWELL, duration_s=2.5)


@pytest.mark.parametrize("name", IN_A_SWELL)
def test_a_swell_ends_where_the_diagram_puts_it(swell, name):
    assert swell.voltage(name, 2.5) == pytest.approx(balanced(IN_A_SWELL[name][1], SWELL), abs=2e-4)


def test_a_remote_bus_and_a_branch_are_regulated(swell):
    assert swell.voltage("remote", 2.5, side=1) == pytest.approx(1, abs=2e-5)
    assert swell.voltage("branch", 2.5) == pytest.approx(1, abs=2e-4)


SUPPORTS = {"Vdip": 0.9, "Kqv": 2}
IN_A_DIP = {
    "iqh": controlled(**SUPPORTS, Iqh1=0.3),
    "iqfrz": controlled(**SUPPORTS, Thld=0.3, Iqfrz=0.4),
    "goes_on": controlled(Vdip=0.9, Kqv=2, Thld=-0.3, Vref0=1.1),
    "iqrmin": controlled(converter=record("REGCA1", Iqrmin=-1, Iqrmax=1), **SUPPORTS, Iqh1=0.5),
    "frozen": controlled(**LOCAL, Vdip=0.9, Kvp=0),
    "winds": controlled(**LOCAL, Kvp=0, Imax=0.5),
    "vfrz": controlled() + record("REPCA1", Kp=0, Vfrz=0.9),
    "saturated": controlled(Vdip=0) + record("REPCA1", Kp=18, Ki=5, Qmax=0.2, Tfv=0.5),
}


@pytest.fixture(scope="module")
def dip(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("dip"), IN_A_DIP).switch(DIP, until_s=0.2, duration_s=0.8)


def test_a_dip_and_the_overvoltage_after_it(dip):
    for name, at_s, expected in (
        ("iqh", 0.199, voltage_with(0.3, DIP)),
        ("iqh", 0.2001, voltage_with(0.3)),
        ("iqfrz", 0.48, voltage_with(0.4)),
        ("iqfrz", 0.7, 1),
        ("goes_on", 0.48, balanced(lambda v: 2 * (1.1 - v), 0)),
        ("goes_on", 0.7, 1),
        ("iqrmin", 0.5, voltage_with(0.5 - 0.3)),
        ("frozen", 0.2001, 1),
        ("winds", 0.2001, voltage_with(0.5)),
        ("vfrz", 0.2001, 1),
    ):
        assert dip.voltage(name, at_s) == pytest.approx(expected, abs=1e-3), (name, at_s)


def test_a_saturated_regulator_does_not_unwind_during_a_fault(dip):
    order = 0.2 * (1 - np.exp(-0.18 / 0.5))
    assert dip.voltage("saturated", 0.2001) > voltage_with(order)


def test_andes_integrates_a_dip_alike(dip):
    """At our own step, since an integrator overruns its limit by a part of one."""
    assert dip.check([0.1, 0.19, 0.25, 0.45, 0.55], step_s=0.002) < 1e-3


P, Q = 0.8, first_q(0.8)
LOADED = {
    "lvpl": record("REGCA1", Lvplsw=1, Lvpl1=1, Rrpwr=1, Tfltr=0.005),
    "lvpl_falls": controlled(converter=record("REGCA1", Lvplsw=1), Vdip=0.9, Kqv=2, Imax=1.1),
    "lvacm": record("REGCA1", Lvpnt0=0.4, Lvpnt1=0.8),
    "q_first": controlled(Vdip=0.9, Kqv=9, Imax=1, Iqh1=2, Thld2=0.3),
    "p_first": controlled(Vdip=0.9, Kqv=9, Imax=1, PQFLAG=1),
    "vdl2": controlled(Vdip=0.9, **table("p", (0.7, 0.3), (0.9, 1.1))),
    "power_factor": controlled(PFFLAG=1, Tp=0.01, **table("p", (0.7, 0.3), (0.9, 1.1))),
}


def test_the_active_current_in_a_dip_and_after_it(tmp_path):
    dip = Bench(tmp_path, LOADED, p=P, base_mva=500).switch(DIP, until_s=0.2, duration_s=0.9)
    low = balanced(lambda v: Q, DIP, lambda v: (v - 0.4) / 0.5, P)
    for name, at_s, expected in (
        ("lvpl", 0.199, low),
        ("lvpl", 0.5, voltage_with(Q, 0, (low - 0.4) / 0.5 + 0.3, P)),
        ("lvacm", 0.199, balanced(lambda v: Q, DIP, lambda v: P * (v - 0.4) / 0.4, P)),
        ("q_first", 0.199, voltage_with(1, DIP, 0, P)),
        ("q_first", 0.49, balanced(lambda v: Q / v, 0, p=P)),
        ("q_first", 0.9, 1),
        ("p_first", 0.199, voltage_with(0, DIP, 1, P)),
        ("vdl2", 0.199, voltage_with(Q, DIP, 0.3, P)),
        ("power_factor", 0.199, voltage_with(0.3 * Q / P, DIP, 0.3, P)),
    ):
        assert dip.voltage(name, at_s) == pytest.approx(expected, abs=2e-4), (name, at_s)
    assert dip.check([0.1, 0.19, 0.3, 0.45, 0.6]) < 1e-3


def test_a_battery_charges_and_a_small_event_is_certified(tmp_path):
    plant = record("REPCA1", Fflag=1, Pmin=-1).replace("REPCA1", "REPCTA1")
    battery = record("REECC1", QFLAG=1, VFLAG=1, Kqv=2).replace(
        "'REECC1' 1", "'USRMDL' 1 'REECCU1' 102 0 5 45 7 6"
    )
    assert (
        Bench(tmp_path, {"unit": REGCA1 + battery + plant}, p=-0.5).verdict(0.05)
        == "certified_safe"
    )


def test_awkward_records_start_at_rest_and_leave_with_their_unit(tmp_path):
    units = {
        "above_vup": controlled(Vup=0.98, Kqv=2, Vref0=0.95, Thld=0.1, Thld2=0.1),
        "off_its_reference": controlled("REECB1", **LOCAL, Kqv=2, Vref0=1.05, VMAX=0.95),
        "above_volim": controlled(converter=record("REGCA1", Volim=0.9, Lvpnt1=1.05), PMAX=0.5),
        "steps": record("REGCA1", Tg=0, Tfltr=0, Rrpwr=0, Zerox=0.9, Lvpnt0=0.2),
        "no_lags": controlled(Imax=0) + record("REPCA1", Fflag=1, Tfltr=0, Tfv=0, Tp=0, Tg=0),
    }
    bench = Bench(tmp_path, units, p=P)
    assert bench.switch(0.02, duration_s=0.1).check([0.1]) < 1e-4
    read = bench.last_state("generator_trip", 0.1)
    assert [read(name, "Bus", "v") for name in units] == pytest.approx([voltage_with(0, p=P)] * 5)


def test_a_unit_that_cannot_absorb_is_not_certified(tmp_path):
    for iql1, is_safe in ((-1, True), (0, False)):
        bench = Bench(tmp_path, {"unit": controlled("REECB1", Kqv=5, Iql1=iql1, Vref0=1.0)})
        assert (bench.verdict(0.3, 1.05) == "certified_safe") == is_safe


@pytest.mark.parametrize(
    ("dyr", "status", "detail"),
    [
        (record("REGCA1", Iqrmax=2), "approximated", "Iqrmax"),
        (controlled(busr="{grid}", Kqv=2), "approximated", "remote"),
        (controlled("REECC1", T=100), "approximated", "charge"),
        (controlled(QFLAG=2), "missing", "0 or 1"),
        (controlled(**table("q", (0.5, 1), (0.4, 1))), "missing", "do not rise"),
        (controlled() + record("REPCA1", Kc=0.1, FROM=1, TO=9), "approximated", "not in service"),
    ],
)
def test_what_is_not_simulated_is_said(tmp_path, dyr, status, detail):
    (entry,) = (
        e for e in load(**Bench(tmp_path, {"unit": dyr}).network).coverage if e.status != "exact"
    )
    assert (entry.status, entry.accepted) == (status, False)
    assert detail in entry.detail


def shared_study(folder):
    return load_study(SHARED / "inverters" / folder / "study.yaml")


def shared_voltages(folder, until_s):
    point = compile_whole(shared_study(folder), runner()).points[0]
    run = ours(point, point.alternatives[0][0].sequences[0], everywhere(point, duration_s=until_s))
    return on_grid(run, [0.3, until_s])[:, point.positions([1, 2])], point.voltages[:2]


@needs_shared
@pytest.mark.parametrize("folder", ["iql-zero", "vdl-p-priority"])
def test_limits_act_as_in_their_twins(folder):
    assert shared_voltages(folder, 0.8)[0] == pytest.approx(
        shared_voltages(f"{folder}/twin", 0.8)[0], abs=1e-4
    )


@needs_shared
def test_iql_zero_is_not_certified():
    assert assess(shared_study("iql-zero"), "none", runner()).events[0].verdict == "risky"


@needs_shared
@pytest.mark.parametrize(("folder", "bus"), [("local-voltage-control", 0), ("remote-bus", 1)])
def test_the_named_bus_comes_back_to_its_voltage(folder, bus):
    voltages, before = shared_voltages(folder, 5)
    assert voltages[-1, bus] == pytest.approx(before[bus], abs=5e-4)
    assert abs(voltages[-1, 1 - bus] - before[1 - bus]) > 0.01
