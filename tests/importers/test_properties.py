"""Seeded properties of the parsers and the solver."""

import contextlib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from importers.support import GENROU, load, load_raw, phasors, raw_text, write

from pvsa_spec.errors import PvsaError
from pvsa_spec.importers.psse.dyr import read_dyr
from pvsa_spec.importers.psse.fields import number

seeded = settings(
    max_examples=80,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
finite = st.floats(-1e6, 1e6)
DYR = (
    "1 'GENCLS' 1 0 0 /\n2 "
    + GENROU.format(1)
    + "2 'SEXS' 1 0.1 10 100 0.1 -3 5 /\n1 'VTGTPAT' 3 2 '1' -1 1.15 0.5 0.08 /\n"
)
RAW = raw_text(
    transformer=["1,2,3,'1',1,1,1,0,0,2,'',1", "0,0.1,100,0,0.2,100,0,0.2,100,1,0", *["1,0,0"] * 3],
    facts=["'S',3,0,1,0,0,1.0,25"],
)
SCRAPS = st.sampled_from(
    ["", ",", "'", "/", "\n", " ", "0", "-", "9", "1e999", "nan", "Q", "é", "."]
)


@st.composite
def damaged(draw, text):
    start = draw(st.integers(0, len(text)))
    return text[:start] + draw(SCRAPS) + text[start + draw(st.integers(0, 3)) :]


@seeded
@given(
    st.lists(st.tuples(finite, st.sampled_from("eED"), st.sampled_from([" ", ",", "\n", "\t, "])))
)
def test_a_record_reads_the_same_however_it_is_laid_out(values):
    body = "".join(f"{value:.17e}".replace("e", letter) + gap for value, letter, gap in values)
    (record,) = read_dyr(f"/ heading\n 7, 'model ', '1 ' {body} / 1 2 3\n", Path("a.dyr"))
    assert (record.line, record.first, record.model, record.fields[0]) == (2, "7", "MODEL", "1")
    assert [number(field) for field in record.fields[1:]] == [value for value, _, _ in values]


@seeded
@given(damaged(RAW))
def test_a_damaged_raw_file_is_read_or_refused(tmp_path, text):
    with contextlib.suppress(PvsaError):
        case = load(write(tmp_path, "grid.raw", text))
        assert all(0.4 < abs(v) < 1.7 for v in phasors(case).values())


@seeded
@given(damaged(DYR))
def test_a_damaged_dyr_file_never_leaves_an_ideal_source(tmp_path, text):
    with contextlib.suppress(PvsaError):
        tables = load_raw(tmp_path, text).tables
        machines = [row for name in ("GENROU", "GENCLS", "Source") for row in tables.get(name, [])]
        assert sorted(row["bus"] for row in machines) == [1, 2]


@settings(seeded, max_examples=40)
@given(st.floats(0.95, 1.08), st.floats(0, 80), st.floats(-80, 0), st.sampled_from([2, 3]))
def test_a_unit_holds_its_voltage_or_rests_on_the_right_limit(tmp_path, v_set, high, low, bus):
    units = ["1,'1',0,0,999,-999,1.0", f"2,'1',100,0,{high},{low},{v_set},{bus}"]
    case = load_raw(tmp_path, generator=units)
    v, q = abs(phasors(case)[bus]), case.tables["PV"][0]["q0"] * 100
    assert low - 1e-4 <= q <= high + 1e-4
    if abs(v - v_set) > 1e-6:
        assert q == pytest.approx(high if v < v_set else low, abs=1e-4)
