"""DYR files: where models land, what the study may do about them, and how they respond."""

import numpy as np
import pytest
from importers.support import (
    GENROU,
    generator,
    load,
    load_raw,
    residual,
    simulate,
    started,
    voltage,
)

from pvsa_spec.errors import InputError
from pvsa_spec.network.case import CaseRelay

GRID = "1 'GENCLS' 1 0 0 /\n"
MACHINE = GRID + "2 " + GENROU.format(1)
SEXS = "2 'SEXS' 1 0.1 10 100 0.1 -3 5 /\n"
IEEEST = "2 'IEEEST' 1 1 0 0.1 0.002 0 0 0.05 0.001 0.2 0.05 0.2 0.05 5 5 5 0.1 -0.1 0 0 /\n"
REGCA1 = "2 'REGCA1' 1 1 0.02 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0 /\n"
REECB1 = (
    "2 'REECB1' 1 0 0 {} {} 0 0.5 1.5 0.02 0 0 {} 1.1 -1.1 0 0.05 0.6 -0.6 1.15 0.85 0.1 0.5 1 20 "
    "0.02 99 -99 1 0 1.2 0.02 /\n"
)
REECA1 = (
    "2 'REECA1' 1 0 0 1 1 0 0 0.5 1.5 0.02 0 0 2 1.1 -1.1 0 0 0 0 0.05 0.6 -0.6 1.15 0.85 0.1 0.5 "
    "1 20 0 0.02 99 -99 1 0 1.2 0.02" + " 0" * 16 + " /\n"
)
REPCA1 = (
    "2 'REPCA1' 1 0 0 0 '0' 0 {} 0 0.02 1 5 0 0.05 0 0 0 0.05 0.1 -0.1 0 0 0.6 -0.6 0.1 0.05 0.25 "
    "0 0 99 -99 1 0 0.1 20 20 /\n"
)
SATURATION = "2.5 0.1 3.5 0.3"
CONTROLLERS = {
    "SCRX": "0.1 10 100 0.05 -4 5 0 0",
    "IEEET1": f"0.02 50 0.05 3 -3 0 0.5 0.06 1 0 {SATURATION}",
    "IEEET3": "0 120 0.15 1.2 -1.2 0.5 0.02 0.53 1.19 1.86 4 1",
    "IEEEX1": f"0.02 50 0.05 0 0 3 -3 0 0.5 0.06 1 0 {SATURATION}",
    "ESDC1A": f"0.02 50 0.05 0 0 5 -5 1 0.5 0.06 1 0 {SATURATION}",
    "EXAC2": f"0.01 1 1 400 0.05 20 -20 2 30 -30 1 4 0.5 0.05 1 0.1 0.5 1 14 {SATURATION}",
    "AC8B": f"0.01 40 10 5 0.05 99 -99 1 0.02 15 -15 0.2 0.4 1 0.8 999 0 {SATURATION}",
    "ESST1A": "1 1 0.01 9 -9 1 10 0 0 200 0.02 9 -9 6 -5 0.05 0 1 0 9",
    "ESST3A": "0.02 0.2 -0.2 8 1 5 20 0.01 99 -99 1 3.67 0.435 5.48 0.01 0.01 3.86 3.33 0.4 99 0",
    "ESST4B": "0.01 4 4 1 -0.87 0.01 1 0 1 -0.87 0 6 0.3 8 0.08 0.02 0",
    "HYGOV": "0.05 0.3 5 0.05 0.2 0.2 1 0 1.2 1.2 0.5 0.08",
    "IEESGO": "0.1 0 0.15 0.3 8 0.4 20 0.7 0.4 1 0",
    "IEEEG1": "0 0 20 0.1 0 0.1 0.002 -0.002 1 0 0.2 0.5 0 5 0.4 0 0.4 0.3 0 0 0 0",
    "GAST": "0.05 0.1 0.1 3 1 2 1 0 0",
}
UNITS = {name: MACHINE + f"2 '{name}' 1 {values} /\n" for name, values in CONTROLLERS.items()} | {
    "IEEEST": MACHINE + SEXS + IEEEST + "2 'IEEEVC' 1 0 0.06 /\n",
    "REECA1": GRID + REGCA1 + REECA1 + REPCA1.format(1),
    "REECB1": GRID + REGCA1 + REECB1.format(0, 0, 2) + REPCA1.format(0),
}


def statuses(case):
    return {entry.model: (entry.status, entry.accepted) for entry in case.coverage}


def lose_the_load(tmp_path, dyr, until_s, step_s=0.01, **sections):
    case = load_raw(tmp_path, dyr, **sections)
    return simulate(case, ("PQ", "PQ_1"), 0.02, until_s, step_s)


@pytest.mark.parametrize("name", UNITS)
def test_a_response_does_not_depend_on_the_system_base(tmp_path, name):
    """The data are on the unit's rating, so each parameter that ANDES leaves unconverted shows."""
    runs = [lose_the_load(tmp_path, UNITS[name], 0.4, base_mva=base) for base in (40, 500)]
    times = np.linspace(0.1, 0.4, 4)
    first, second = (voltage(system, 2, times) for system in runs)
    assert np.abs(first - 1.03).max() > 1e-3
    assert first == pytest.approx(second, abs=2e-6)
    if runs[0].GENROU.n:
        first, second = (system.GENROU.tm.v[0] * system.config.mva for system in runs)
        assert first == pytest.approx(second, abs=1e-3)


@pytest.mark.parametrize("flag", [0, 1])
def test_an_inverter_restores_what_its_local_loop_regulates(tmp_path, flag):
    dyr = GRID + REGCA1 + REECB1.format(flag, 1, 0)
    before = load_raw(tmp_path, dyr).tables["PV"][0]["q0"]
    system = lose_the_load(tmp_path, dyr, 40 if flag else 3, step_s=0.2 if flag else 0.05)
    if flag:
        assert system.REGCA1.Qe.v[0] == pytest.approx(before, abs=5e-3)
    else:
        assert system.Bus.v.v[1] == pytest.approx(1.03, abs=1e-4)


def test_a_rotating_exciter_does_not_reverse(tmp_path):
    dyr = MACHINE + "2 'EXAC1' 1 0 0 0 400 0.02 9 -9 0.3 0.001 1 0 0 1 0 0 0 0 /\n"
    system = lose_the_load(tmp_path, dyr, 0.5, load=["3,'1',1,1,1,50,200"])
    assert system.dae.ts.y[:, system.GENROU.vf.a[0]].min() == pytest.approx(0, abs=2e-3)


def test_exst1_stops_at_its_floor(tmp_path):
    dyr = MACHINE + "2 'EXST1' 1 0 9 -9 1 1 400 0.02 6 -1 0 0 1 /\n"
    system = lose_the_load(tmp_path, dyr, 0.2, load=["3,'1',1,1,1,50,200"])
    assert system.GENROU.vf.v[0] == pytest.approx(-system.Bus.v.v[1], abs=1e-5)


def test_a_self_excited_exciter_starts_at_a_tenth_of_its_ceiling(tmp_path):
    system = started(load_raw(tmp_path, UNITS["IEEET1"].replace("2.5 0.1", "1 0.1")))
    assert system.IEEET1.Se.v[0] > 0.1
    assert system.IEEET1.LA_y.v[0] == pytest.approx(0.3, abs=1e-9)


@pytest.mark.parametrize(
    "filter", ["0.1 0.002 0 0 0.05 0.001", "0.1 0 0.2 0 0 0", "0 0 0.1 0 0.3 0", "0 0 0 0 0 0"]
)
def test_the_stabilizer_keeps_its_filter(tmp_path, filter):
    record = IEEEST.replace("0.1 0.002 0 0 0.05 0.001", filter)
    row = load_raw(tmp_path, MACHINE + SEXS + record).tables["IEEEST"][0]
    s, (a1, a2, a3, a4, a5, a6) = 7j, map(float, filter.split())
    written = (1 + a5 * s + a6 * s**2) / (1 + a1 * s + a2 * s**2) / (1 + a3 * s + a4 * s**2)
    simulated = 1 / (1 + row["A1"] * s + row["A2"] * s**2)
    if row["A4"]:  # Otherwise ANDES bypasses the second section.
        simulated *= (1 + row["A5"] * s + row["A6"] * s**2) / (1 + row["A3"] * s + row["A4"] * s**2)
    assert simulated == pytest.approx(written, rel=2e-3)


def test_a_frequency_meter_that_andes_adds_is_in_service(tmp_path):
    assert list(started(load_raw(tmp_path, UNITS["REECB1"])).BusFreq.ue.v) == [1]


def test_models_find_their_unit_by_bus_and_id(tmp_path):
    units = [generator(1), generator(2, "2", 30, mva=50), generator(2, "wa", 60, mva=80)]
    dyr = GRID + (REGCA1 + REECB1.format(0, 0, 2)).replace("' 1 ", "' 'WA' ")
    dyr += "2 " + GENROU.format("'2 '")
    case = load_raw(tmp_path, dyr, generator=units, hertz=50)
    (machine,), (converter,) = case.tables["GENROU"], case.tables["REGCA1"]
    assert (machine["Sn"], machine["fn"], converter["Sn"]) == (50, 50, 80)
    assert case.tables["REECB1"][0]["reg"] == converter["idx"]
    assert case.tables["Source"][0]["bus"] == 1


def test_the_stock_dyr_gives_the_rows_of_its_workbook():
    ours = load("andes:npcc/npcc.raw", dynamics="andes:npcc/npcc_full.dyr")
    theirs = load("andes:npcc/npcc.xlsx")
    for model in ("GENROU", "GENCLS", "IEEEX1", "TGOV1"):
        shared = ours.tables[model][0].keys() - {"idx", "gen", "syn"}
        for column in shared:
            values = (sorted(row[column] for row in case.tables[model]) for case in (ours, theirs))
            assert next(values) == pytest.approx(next(values)), (model, column)


@pytest.mark.parametrize("record", ["", "2 'GENDCO' 1 1 2 3 /\n"])
def test_a_unit_without_a_model_is_refused_or_takes_the_fallback(tmp_path, record):
    with pytest.raises(InputError, match=r"100 MW: generator 2 id 1.*network\.fallback"):
        load_raw(tmp_path, GRID + record)
    for fallback, model in (
        ("typical", "GENROU"),
        ("converter", "Converter"),
        ("source", "Source"),
    ):
        case = load_raw(tmp_path, GRID + record, {"fallback": fallback})
        assert statuses(case)[model] == ("typical", True)
        assert residual(started(case)) < 1e-8


@pytest.mark.parametrize("machine", ["", "2 'GENDCO' 1 1 2 3 /\n"])
def test_the_fallback_keeps_the_controllers_that_the_file_gives(tmp_path, machine):
    governor = "2 'TGOV1' 1 0.07 0.5 1 0 1 1 0 /\n"
    case = load_raw(tmp_path, GRID + machine + SEXS + IEEEST + governor, {"fallback": "typical"})
    exact = dict.fromkeys(("GENCLS", "SEXS", "IEEEST", "TGOV1"), ("exact", True))
    assert statuses(case) == exact | {"GENROU": ("typical", True)}
    system = started(case)
    assert (system.SEXS.EMIN.v[0], system.IEEEST.n, system.GENROU.Sn.v[0]) == (-3, 1, 200)
    assert residual(system) < 1e-8


@pytest.mark.parametrize(("unknown", "stand_in"), [("GENDCO", "GENROU"), ("REGCB1", "Converter")])
def test_the_fallback_lends_no_exciter_that_the_file_lacks(tmp_path, unknown, stand_in):
    case = load_raw(tmp_path, GRID + f"2 '{unknown}' 1 1 2 3 /\n", {"fallback": "typical"})
    assert statuses(case).keys() == {"GENCLS", stand_in}


def test_an_unknown_exciter_limits_the_verdicts_until_the_study_decides(tmp_path):
    dyr = MACHINE + "2 'EXELI' 1 1 2 3 /\n" + IEEEST
    case = load_raw(tmp_path, dyr)
    assert statuses(case)["EXELI"] == ("missing", False)
    assert "IEEEST" not in case.tables
    assert statuses(case)["IEEEST"][0] == "missing"
    accepted = load_raw(tmp_path, dyr, {"accept_approximations": ["exeli"]})
    assert statuses(accepted)["EXELI"] == ("missing", True)
    for choice in ({"fallback": "typical"}, {"replace_models": {"EXELI": "typical"}}):
        case = load_raw(tmp_path, dyr, choice)
        assert case.tables["IEEEST"][0]["avr"] == case.tables["SEXS"][0]["idx"]
        assert all(entry.accepted for entry in case.coverage)


def test_replacing_a_model_that_no_unit_has_is_an_error(tmp_path):
    with pytest.raises(InputError, match="Did you mean SEXS"):
        load_raw(tmp_path, MACHINE + SEXS, {"replace_models": {"SEX": "none"}})


def test_a_load_model_is_reported_missing(tmp_path):
    case = load_raw(tmp_path, MACHINE + "3 'CLODBL' * 1 2 3 /\n")
    assert statuses(case)["CLODBL"] == ("missing", False)


def test_a_user_model_wrapper_is_opened(tmp_path):
    wrapped = REGCA1.replace("'REGCA1' 1", "'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4")
    assert load_raw(tmp_path, GRID + wrapped).tables == load_raw(tmp_path, GRID + REGCA1).tables


def test_overvoltage_stages_become_relays(tmp_path):
    dyr = MACHINE + (
        "1 'VTGTPAT' 3 2 '1' -1 1.15 0.5 0.08 /\n"
        "2 'VTGTPAT' 3 2 '1' 0.8 5.0 0.5 0.08 / undervoltage only\n"
        "3 'VTGDCAT' 2 2 '1' 0.8 1.2 0.0 0.05 /\n"
    )
    assert load_raw(tmp_path, dyr).relays == [
        CaseRelay("VTGTPAT_1", 3, 2, "1", 1.15, 0.5, 0.08),
        CaseRelay("VTGDCAT_3", 2, 2, None, 1.2, 0.0, 0.05),
    ]
    assert load_raw(tmp_path, dyr, {"import_relays": False}).relays == []


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ("3 2 'G1'", "no generator 2 id G1. Write the ID 1"),
        ("3 9 '1'", "Correct the bus"),
        ("9 2 '1'", "no bus 9"),
    ],
)
def test_a_relay_that_finds_no_unit_is_an_error_whatever_is_accepted(tmp_path, place, cause):
    dyr = MACHINE + f"1 'VTGTPAT' {place} -1 1.15 0.5 0.08 /\n"
    with pytest.raises(InputError, match=cause):
        load_raw(tmp_path, dyr, {"accept_approximations": "all"})


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (SEXS.replace(" -3", ""), "5 values after the ID, and needs 6"),
        (SEXS.replace("0.1 10", "0,1 10"), "7 values"),
        (SEXS.replace("100", "1OO"), "K is '1OO'"),
        (SEXS.replace("/", "") + IEEEST, "no closing slash"),
        ("1 'VTGTPAT' 3 2 '1' 1.15 0.8 0.5 0.08 /", "Write VL first"),
        ("1 'VTGTPAT' 3 2 '1' 80 115 0.5 0.08 /", "in pu"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, record, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load_raw(tmp_path, MACHINE + record)
    assert caught.value.problems[0].line == 3
