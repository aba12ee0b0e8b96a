"""CSVGN1, DER_A and REGFM_A1, against closed forms on a bench."""

import numpy as np
import pytest
from builders import act, by_name, compiled_study, everywhere, on_grid, ours, outcome_of, relay
from importers.support import load
from models.inverter_records import GRID_X, Bench, balanced, first_q, record, voltage_with
from scipy import signal

SWELL = 0.7


def svc(**changes):
    return record("CSVGN1", **changes)


def der(**changes):
    return record("DERA1", **changes)


def former(**changes):
    return record("REGFMA1", **changes)


ABSORBS = {"Kqv": 9, "Iql1": -0.2}
UNITS = {
    "svc": svc(K=20, T3=0.2, CBASE=10),
    "svc_full": svc(K=200),
    "svc_vmax": svc(K=200, VMAX=0.7, T2=0.05, T4=0.1),
    "der_droops": der(Kqv=5, VtripFlag=0),
    "der_imax": der(Kqv=50, Imax=0.2, VtripFlag=0),
    "der_partial": der(**ABSORBS),
    "der_in_time": der(**ABSORBS, tvh1=9),
    "der_whole": der(**ABSORBS, vh0=1.15),
    "former": former(),
    "former_emf": former(Vflag=0, Kpqmax=0.1, Kiqmax=10),
    "former_qmin": former(Qmin=-0.3),
    "former_emin": former(Emin=0.98),
    "former_imax": former(Imax=0.4),
}


@pytest.fixture(scope="module")
def swell(tmp_path_factory):
    bench = Bench(tmp_path_factory.mktemp("swell"), UNITS, base_mva=70)
    return bench.switch(SWELL, until_s=1.5, duration_s=2)


@pytest.mark.parametrize(
    ("name", "current"),
    [
        ("svc", lambda v: 20 * (1 - v) * v),
        ("svc_full", lambda v: -0.5 * v),
        ("svc_vmax", lambda v: -0.2 * v),
        ("der_droops", lambda v: 5 * (1 - v)),
        ("der_imax", lambda v: -0.2),
        ("der_in_time", lambda v: -0.2 * np.clip((1.2 - v) / 0.1, 0, 1)),
        ("der_whole", lambda v: 0),
        ("former", lambda v: (1 - v) / 0.05 / v),
        ("former_emf", lambda v: (1 - v) / (0.15 + 0.05 * v)),
        ("former_qmin", lambda v: -0.3 / v),
        ("former_emin", lambda v: (0.98 - v) / 0.15),
        ("former_imax", lambda v: -0.4),
    ],
)
def test_a_swell_ends_where_the_diagram_puts_it(swell, name, current):
    assert swell.voltage(name, 1.499) == pytest.approx(balanced(current, SWELL), abs=2e-4)


def test_andes_integrates_them_alike(swell):
    assert swell.check([0.05, 0.3, 0.6]) < 1e-3


def test_a_compensator_has_its_transfer_function(tmp_path):
    times = {"T1": 0.1, "T2": 0.03, "T3": 0.8, "T4": 0.06, "T5": 0.02}
    waveforms = Bench(tmp_path, {"svc": svc(**times)}).switch(0.002, duration_s=0.6)
    leads = np.poly1d([0.1, 1]) * np.poly1d([0.03, 1])
    lags = np.poly1d([0.8, 1]) * np.poly1d([0.06, 1]) * np.poly1d([0.02, 1])
    instants, step = signal.step(
        (lags.c, (lags + 20 * GRID_X * leads).c), T=np.linspace(0, 0.6, 13)
    )
    rises = [waveforms.voltage("svc", at_s) - 1 for at_s in instants[1:]]
    assert rises == pytest.approx(0.002 * GRID_X * step[1:], rel=3e-3)


P, Q = 0.9, first_q(0.9)


@pytest.mark.parametrize(("susceptance", "side"), [(0.55, "h"), (-3.5, "l")])
def test_tripped_plants_come_back_only_in_part(tmp_path, susceptance, side):
    units = {
        "in_time": der(**{f"tv{side}1": 9}),
        "partial": der(**{f"tv{side}1": 0.3}),
        "whole": der(vh0=1.11, vl0=0.59),
    }
    waveforms = Bench(tmp_path, units, p=P).switch(susceptance, until_s=0.5)
    v = waveforms.voltage("partial", 0.499)
    left = (1.2 - v) / 0.1 if side == "h" else (v - 0.4) / 0.2
    assert 0.1 < left < 0.9
    for name, share in (("in_time", 1), ("partial", left + 0.5 * (1 - left)), ("whole", 0)):
        expected = balanced(lambda v, s=share: s * Q / v, 0, lambda v, s=share: s * P / v, P)
        assert waveforms.voltage(name, 1) == pytest.approx(expected, abs=1e-4), name


def test_the_loss_of_embedded_absorption_reaches_the_verdict(tmp_path):
    """With its 0.2 pu of absorption the voltage stays near 1.105 pu. Without, it is 1.144 pu."""
    for changes, is_safe in (({"VtripFlag": 0}, True), ({"vh1": 1.05, "vh0": 1.08}, False)):
        bench = Bench(tmp_path, {"unit": der(**ABSORBS, **changes)})
        bench.network["import_relays"] = False
        assert (bench.verdict(0.75, 1.125) == "certified_safe") == is_safe


def test_the_whole_trip_is_a_protected_output(tmp_path):
    wrapped = der().replace("'DERA1' 1", "'USRMDL' 1 'DERAU1' 101 1 6 41 10 23")
    (stage,) = load(**Bench(tmp_path, {"on": wrapped, "off": der(VtripFlag=0)}).network).relays
    assert (stage.name, stage.v_trip_pu, stage.t_delay_s) == ("DERA1_2_1", 1.2, 0.16)


def test_a_small_event_is_certified(tmp_path):
    units = {"svc": svc(), "der": der(FreqFlag=1, Kqv=2), "former": former()}
    assert Bench(tmp_path, units, p=0.3).verdict(0.03) == "certified_safe"


def test_droops_share_a_surplus_at_50_hz(tmp_path):
    """The grid is a former with a droop of 1 %. Of 0.3 pu, it alone would make 50.15 Hz."""
    band = {"fl": 47, "fh": 52}
    plant = record("REGCA1") + record("REECB1") + record("REPCA1", Fflag=1, Kig=3, Dup=0, Ki=3)
    units = {
        "plant": plant,
        "der": der(FreqFlag=1, Dup=0, **band),
        "der_pmin": der(FreqFlag=1, PMIN=0.48, **band),
        "der_trips": der(**band | {"fh": 50.1}),
        "former": former(mp=0.05),
        "former_pmin": former(Pmin=0.48, Kipmax=0.3),
    }
    bench = Bench(tmp_path, units, p=0.5, hertz=50, grid=former(Pmin=-2, Kiv=1))
    read = bench.last_state("profile", 8, time_s=[0, 0.5], delta_p_mw=[0, 60])
    shared = 0.5 - 0.3 * 0.2 / 1.2
    assert read("plant", "REGCA1", "Pe") / 2 == pytest.approx(shared, abs=1e-4)
    for name, model, variable, expected in (
        ("der", "DERA1", "Pord", shared),
        ("der_pmin", "DERA1", "Pord", 0.48),
        ("der_trips", "DERA1", "ip", 0),
        ("former", "REGFMA1", "p", shared),
        ("former_pmin", "REGFMA1", "p", 0.48),
    ):
        assert read(name, model, variable) == pytest.approx(expected, abs=1e-4), name


def test_they_leave_with_their_unit(tmp_path):
    units = {"svc": svc(), "der": der(), "former": former()}
    read = Bench(tmp_path, units, p=P).last_state("generator_trip", 0.1)
    assert [read(name, "Bus", "v") for name in units] == pytest.approx([voltage_with(0, p=P)] * 3)


def test_a_grid_former_holds_up_an_island(tmp_path):
    """It is left with 40 MW and 60 Mvar, which its droop carries."""
    network = Bench(
        tmp_path, {"unit": former()}, p=0.5, loads=["2,'1',1,1,1,0,0,0,0,40,-60"]
    ).network
    sections = {
        "protected_outputs": {"unit": relay(2, 1.2)},
        "events": {"split": act("line_opening", from_bus=1, to_bus=2)},
    }
    assert by_name(outcome_of(network, **sections))["split"].verdict == "certified_safe"
    point = compiled_study(network, **sections).points[0]
    run = ours(point, point.alternatives[0][0].sequences[0], everywhere(point, duration_s=2))
    assert on_grid(run, [2])[0, 1] == pytest.approx(1 + 0.05 * first_q(0.3), abs=1e-4)


def test_the_older_record_of_a_grid_former_is_read(tmp_path):
    case = load(**Bench(tmp_path, {"unit": former(QVflag="")}).network)
    assert case.tables["REGFMA1"][0]["Kiv"] == 5.86
    assert [entry.status for entry in case.coverage if entry.model == "REGFMA1"] == ["approximated"]
