"""RAW files, against circuits solved by hand."""

import cmath
import math

import pytest
from importers.support import generator, is_held, load, load_raw, phasors, raw_text, write

from pvsa_spec.errors import InputError, NetworkError
from pvsa_spec.models.system import build_system, start_flow

SOURCE = [generator(1)]
TWO_LEVELS = ["1,'HV',400,3", "2,'LV',220,1"]
WINDING_TAIL = "0,0,0,0,0,1.1,0.9,1.1,0.9,33"


def fed(tmp_path, **sections):
    """The voltages with one source of 1 pu at bus 1, and nothing else unless it is given."""
    sections = {"bus": TWO_LEVELS, "generator": SOURCE, "branch": [], "load": []} | sections
    return phasors(load_raw(tmp_path, **sections))


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("1,1", "0.003,0.04,100", "1.05,0", "0.98,0"),
        ("2,1", "0.003,0.04,100", "420,0", "215.6,0"),
        ("3,1", "0.003,0.04,100", "1.0,420", "1.0,215.6"),
        ("1,2", "0.009,0.12,300", "1.05,0", "0.98,0"),
        ("1,3", f"2700000,{math.hypot(0.009, 0.12)},300", "1.05,0", "0.98,0"),
    ],
)
def test_every_transformer_code_gives_the_same_divider(tmp_path, codes, impedance, first, second):
    record = [f"1,2,0,'1',{codes},1,0,0,2,'',1", impedance, f"{first},30", second]
    v = fed(tmp_path, transformer=record, shunt=["2,'1',1,80,-30"])
    inner_load = (0.8 - 0.3j) * 0.98**2
    expected = 0.98 / cmath.rect(1.05, math.pi / 6) / (1 + (0.003 + 0.04j) * inner_load)
    assert v[2] == pytest.approx(expected, abs=1e-7)


def test_impedance_correction_follows_the_tap(tmp_path):
    record = ["1,2,0,'1',1,1,1,0,0,2,'',1", "0,0.1,100", f"1.05,0,0,{WINDING_TAIL},1", "1,0"]
    v = fed(tmp_path, transformer=record, correction=["1,0.9,0.8,1.1,1.6"], shunt=["2,'1',1,0,-50"])
    assert abs(v[2]) == pytest.approx(1 / 1.05 / (1 + 0.1 * 1.4 * 0.5), abs=1e-7)


@pytest.mark.parametrize(("status", "third_is_fed"), [(1, True), (3, False)])
def test_three_windings_meet_at_a_star(tmp_path, status, third_is_fed):
    record = [f"1,2,3,'1',1,1,1,0,0,2,'',{status}", "0,0.1,100,0,0.16,100,0,0.2,100,1,0"]
    record += ["1.04,0,0", "0.97,0,0", "1.02,0,0"]
    buses = [*TWO_LEVELS, "3,'T',20,1"]
    v = fed(tmp_path, bus=buses, transformer=record, shunt=["2,'1',1,0,-50"])
    x1, x2, load_x = 0.07, 0.03, 1 / (0.5 * 0.97**2)
    current = 1 / 1.04 / (x1 + x2 + load_x)
    assert abs(v[2]) == pytest.approx(0.97 * current * load_x, abs=1e-7)
    assert abs(v.get(3, 0)) == pytest.approx(
        third_is_fed * 1.02 * current * (x2 + load_x), abs=1e-7
    )


def test_line_shunts_act_at_their_own_ends_in_andes_too(tmp_path):
    sections = {"bus": TWO_LEVELS, "generator": SOURCE, "load": []}
    case = load_raw(tmp_path, branch=["1,-2,'A',0,0.1,0.2,0,0,0,0,-0.9,0,-0.4"], **sections)
    system = build_system(case)
    start_flow(system)
    assert system.Bus.v.v[1] == pytest.approx(1 / (1 - 0.1 * (0.1 - 0.4)), abs=1e-7)
    assert len(system.PFlow.mis) == 1, "ANDES starts at the solution"


def test_an_admittance_load_is_a_shunt_and_a_current_load_is_linear(tmp_path):
    line = ["1,2,'1',0,0.1"]
    as_shunt = fed(tmp_path, branch=line, shunt=["2,'1',1,70,-40"])
    assert fed(tmp_path, branch=line, load=["2,'1',1,1,1,0,0,0,0,70,-40"]) == pytest.approx(
        as_shunt
    )
    v = fed(tmp_path, branch=line, load=["2,'1',1,1,1,0,0,0,50"])
    assert abs(v[2]) == pytest.approx(1 - 0.1 * 0.5, abs=1e-7)


def test_the_mva_base_changes_nothing(tmp_path):
    assert phasors(load_raw(tmp_path, base_mva=350)) == pytest.approx(phasors(load_raw(tmp_path)))


def test_units_regulate_a_remote_bus_and_share_by_their_range(tmp_path):
    units = [
        generator(2, unit, 50, (q, -q), 1.03, remote=3) for unit, q in (("A", 300), ("B", 100))
    ]
    case = load_raw(tmp_path, generator=[*SOURCE, *units])
    assert abs(phasors(case)[3]) == pytest.approx(1.03)
    large, small = case.tables["PV"]
    assert large["q0"] == pytest.approx(3 * small["q0"])


def test_a_unit_stops_at_its_reactive_limit(tmp_path):
    case = load_raw(tmp_path, generator=[*SOURCE, generator(2, p=100, q=(10, -10), v=1.08)])
    assert case.tables["PV"][0]["q0"] == pytest.approx(0.1)
    assert abs(phasors(case)[2]) < 1.05
    assert any("1 unit reached a reactive limit" in note for note in case.notes)


def test_a_stored_solution_is_held_whatever_the_set_points_say(tmp_path):
    solved = phasors(load_raw(tmp_path))
    buses = [
        f"{bus},'',400,{kind},1,1,1,{abs(v):.5f},{math.degrees(cmath.phase(v)):.4f}"
        for (bus, v), kind in zip(solved.items(), (3, 2, 1), strict=True)
    ]
    units = [generator(1, v=0.95), generator(2, p=100, v=0.95)]
    case = load_raw(tmp_path, bus=buses, generator=units)
    assert is_held(case)
    assert phasors(case) == pytest.approx(solved, abs=1e-5)
    edited = load_raw(tmp_path, bus=buses, generator=units, shunt=["3,'1',1,0,20"])
    assert not is_held(edited)
    assert abs(phasors(edited)[2]) == pytest.approx(0.95)


def test_dead_buses_go_and_open_branches_stay(tmp_path):
    buses = [*TWO_LEVELS, "3,'',400,4", "4,'',400,1"]
    lines = ["1,2,'1',0,0.1", "1,2,'2',0,0.1,0,0,0,0,0,0,0,0,0", "2,3,'1',0,0.1"]
    case = load_raw(tmp_path, bus=buses, branch=lines, generator=SOURCE, load=["4,'1',1,1,1,7"])
    assert list(phasors(case)) == [1, 2]
    assert [row["u"] for row in case.tables["Line"]] == [1, 0]
    assert any("7 MW of load: 4" in note for note in case.notes)


def test_ids_are_kept_in_any_order(tmp_path):
    ids = ["2", "1", "G", "3"]
    case = load_raw(
        tmp_path,
        generator=[*SOURCE, *(generator(2, unit, 10) for unit in ids)],
        load=[f"3,'{name}',1,1,1,10" for name in ids],
        shunt=[f"3,'{name}',1,0,1" for name in ids],
        branch=["1,2,'1',0,0.1", *(f"2,3,'{name}',0,0.1" for name in ids)],
    )
    for model in ("PV", "PQ", "Shunt", "Line"):
        assert [case.labels[model, row["idx"]].id for row in case.tables[model][-4:]] == ids


def test_a_line_commutated_link_draws_reactive_power_at_both_ends(tmp_path):
    bridge = "{},1,30,15,0,5,400,0.55,1"
    case = load_raw(tmp_path, dc=["'DC',1,10,52,250,0,0", bridge.format(1), bridge.format(3)])
    rectifier, inverter = case.tables["Converter"]
    current = (math.sqrt(250**2 + 4 * 10 * 52) - 250) / 20
    assert (rectifier["p0"], inverter["p0"]) == pytest.approx((-0.52, 2.5 * current))
    assert all(0.25 < -row["q0"] / abs(row["p0"]) < 0.7 for row in (rectifier, inverter))
    assert {case.labels["Converter", row["idx"]].kind for row in (rectifier, inverter)} == {"hvdc"}
    assert [entry.accepted for entry in case.coverage if entry.model == "HVDC"] == [False, False]


def test_a_vsc_link_and_a_statcom_hold_their_voltages(tmp_path):
    link = ["'V',1,0", "1,1,2,300,1,0,0,0,100", "3,2,1,40,1.01,500,0,0,100,0,1,90,-90"]
    case = load_raw(tmp_path, vsc=link)
    assert abs(phasors(case)[3]) == pytest.approx(1.01)
    assert [row["p0"] for row in case.tables["Converter"]] == pytest.approx([0.4, -0.405])
    statcom = load_raw(tmp_path, facts=["'S',3,0,1,0,0,1.1,25"])
    assert statcom.tables["Converter"][0]["q0"] == pytest.approx(0.25)


def test_a_motor_needs_a_stored_solution(tmp_path):
    with pytest.raises(NetworkError, match="only one can tell the power of InductionMachine"):
        load_raw(tmp_path, motor=["3,'1',1"])


def test_an_impossible_load_has_no_power_flow(tmp_path):
    with pytest.raises(NetworkError, match="9000 MW of load"):
        load_raw(tmp_path, load=["3,'1',1,1,1,9000,40"])


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("150,40", "15O,40", 8, "field 6 is 15O"),
        ("3,'1',1,1,1", "4,'1',1,1,1", 8, "bus 4 is not in the bus data. Did you mean 3"),
        ("3,'C'", "2,'C'", 6, "bus 2 appears twice"),
        ("'B'", "'B", 5, "quote"),
        ("0,100,33", "0,100,29", 1, "revision 29"),
        ("0,100,33", "1,100,33", 1, "changes to a case"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(write(tmp_path, "grid.raw", raw_text().replace(old, new)))
    assert caught.value.problems[0].line == line


def test_a_file_cut_short_is_refused(tmp_path):
    text = raw_text()
    with pytest.raises(InputError, match="cut short"):
        load(write(tmp_path, "grid.raw", text[: text.index("1,3,'1'")]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = "@!IC,SBASE\n" + raw_text().replace("'A'", "'Añón/1, S'")
    (tmp_path / "saved.RAW").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    case = load(tmp_path / "saved.RAW")
    assert case.tables["Bus"][0]["name"] == "Añón/1, S"
    assert phasors(case) == phasors(load_raw(tmp_path))


def test_revision_35_with_a_switch_and_distributed_generation(tmp_path):
    lines = ["0,100,35,0,1,50", "", "", "GENERAL, THRSHZ=0.0001", "0", *TWO_LEVELS, "3,'',220", "0"]
    lines += ["3,'1',1,1,1,0,80,0,0,0,0,1,1,0,0,30,1", "0", "0", "1,'1',0,0,,,1.0,0,0,100", "0"]
    lines += ["1,2,'1',0,0.1", "0", "2,3,'@1',0.0001", "0", "Q"]
    case = load(write(tmp_path, "grid.raw", "\n".join(lines)))
    assert case.frequency_hz == 50
    assert abs(phasors(case)[3]) == pytest.approx((1 + math.sqrt(1 - 4 * 0.05)) / 2, abs=1e-5)


@pytest.mark.parametrize("name", ["L'ALBA", "FORLI' 2", "CANTU'", "D'A L'OR"])
def test_apostrophes_belong_to_a_name(tmp_path, name):
    case = load_raw(tmp_path, bus=["1,'A',400,3", "2,'B',400,2", f"3,'{name}  ',400,1"])
    assert case.tables["Bus"][2]["name"] == name.replace("'", "’")
    assert phasors(case) == phasors(load_raw(tmp_path))


def revision_36(bypass=0, droop=""):
    """The default network, with a coupler to a switched shunt, as PSS/E 36 lays it out."""
    unit = "{},'1',{},0,999,-999,{},0,0,200,0,0.25,0,0,1,1,100,999,0,0,1,1,0,1,0,1,0,1,0,1,'{}','U'"
    line = "{},'1',0.01,0.1,0.05,'LINE'" + ",0" * 16 + ",1,{},1,0,1,1"
    sections = [
        ["GENERAL, THRSHZ=0.0001", "0", "1,'A',400,3", "2,'B',400,2", "3,'C',400,1", "4,'D',400,1"],
        ["3,'1',1,1,1,150,40,0,0,0,0,1,1,0,0,0,0,'','TOWN'"],
        ["3,'1',1,0,-10,'REACTOR'"],
        ["'CURVE',1,2,0,-50,50,0.99,1.01,0.95,1.05"],
        [unit.format(1, 0, 1.02, ""), unit.format(2, 100, 1.03, droop)],
        ["'SET','A SET',100,100"],
        [line.format(ends, bypass) for ends in ("1,2", "2,3", "1,3")],
        ["3,4,'1',0.0001,'SET',1,1,1,2,'COUPLER'", "1,4,'1',0.0001,'SET',0,1,1,2,'OPEN'"],
        *[[]] * 11,
        ["4,'1',0,0,1,1.05,0.95,0,0,100,'',25,'BANK',1,1,25"],
    ]
    rows = [row for section in sections for row in (*section, "0")]
    return "\n".join(["0,100,36,0,1,60", "title", "title", *rows, "Q", ""])


def test_revision_36_is_the_same_network_as_33(tmp_path):
    found = phasors(load(write(tmp_path, "36.raw", revision_36()), dynamics="none"))
    plain = phasors(load_raw(tmp_path, shunt=["3,'1',1,0,15"]))
    assert [found[bus] for bus in plain] == pytest.approx(list(plain.values()), abs=1e-5)


def test_what_revision_36_adds_to_the_equations_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"36.raw:\d+: branch record: it is bypassed"):
        load(write(tmp_path, "36.raw", revision_36(bypass=1)))
    case = load(write(tmp_path, "36.raw", revision_36(droop="CURVE")), dynamics="none")
    assert [e.detail for e in case.coverage if not e.accepted] == [
        "the voltage droop of generator 2 id 1"
    ]
