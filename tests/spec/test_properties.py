"""Seeded properties of the parsers."""

import csv
import io
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from pvsa_spec.errors import InputError
from pvsa_spec.spec.reading import merged, read_table, resolved_yaml
from pvsa_spec.spec.reading.tables.cells import quantity

quick = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
TRICKY = [
    "NO",
    "007",
    "null",
    "~",
    "1e3",
    "<<",
    "a: b",
    "#x",
    "=SUM(A1)",
    "{{ 7*7 }}",
    "1_0",
    "09",
    "é",
]
names = st.sampled_from(TRICKY) | st.text("aN0.-:,;#'\"[{*&! ñ", min_size=1).filter(
    lambda name: name == name.strip()
)
SAMPLES = {
    "s.yaml": (
        "extends: base.yaml\ninclude: {events: [e.csv, {path: n.con, subsystems: n.sub}]}\n"
        "network: {load_model: {p: {power: 1}, q: {current: 1}}}\n"
        "controls: {c: {kind: svc, bus: 4, max_mvar: 9, response: {file: r.csv}}}\n"
        "uncertainty: {scenarios: {z: {protected_outputs: {L29: {t_delay_s: [0, 1]}}}}}\n"
        "variants:\n  a: &a {events: {shed_4: null}}\n  b: *a\n"
    ),
    "e.csv": "name;part;kind;bus;at (ms)\ne;1;generator_trip;30;1,5\ne;2;generator_trip;31;\n",
    "r.csv": "time_s,share\n0,0\n0.5,1\n",
    "n.con": "CONTINGENCY 'A'\nOPEN LINE FROM BUS 1 TO 2\nEND\nSINGLE UNIT IN SUBSYSTEM S\nEND\n",
    "n.sub": "SUBSYSTEM S\nJOIN\nAREAS 1 2\nKVRANGE 1 400\nEND\nEND\nEND\n",
}
PIECES = [*"{}[]:,;'\"\n\t -0.&*!#%/é\0", "", "null", "END", "kind", "file", "[]", "{}", "''"]


@quick
@given(name=names, delay=st.floats(0, 3600), factor=st.floats(1e-300, 1e300))
def test_a_resolved_study_loads_back_equal(folder, name, delay, factor):
    changes = {
        "name": name,
        "conditions": {name: {"kind": "load_scaling", "factor": factor}},
        "events": {name: {"kind": "generator_trip", "bus": name}},
        "protected_outputs": {"L29": {"zone": name, "t_delay_s": delay}},
    }
    study = merged(folder.load(folder.base), {**changes, "variants": {name: changes}})
    assert study.conditions[name][0].factor == factor
    assert folder.load(resolved_yaml(study, folder.path).encode()) == study


@quick
@given(
    number=st.decimals(-(10**7), 10**7, places=3) | st.decimals(-10, 10, places=0),
    marks=st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'"), (",", ""), (".", "")]),
    knows_mark=st.booleans(),
)
@example(number=Decimal("1000.000"), marks=(",", " "), knows_mark=False)
def test_a_number_is_read_right_or_refused(number, marks, knows_mark):
    text = f"{number:,f}".translate({ord("."): marks[0], ord(","): marks[1]})
    try:
        read = quantity(text, marks[0] if knows_mark else None, declared=knows_mark)[0]
    except ValueError:
        assert not knows_mark
    else:
        assert read == Decimal(number)


@quick
@given(
    rows=st.lists(st.lists(names, min_size=2, max_size=2), min_size=1, max_size=4),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_cells_survive_any_dialect(folder, rows, delimiter, encoding, quoting):
    rows = [[f"r{first}", second] for first, second in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([["x", "y"], *rows])
    path = folder.write("t.csv", text.getvalue().encode(encoding))
    table = read_table(path, is_heading=lambda cell: cell in ("x", "y"))
    assert [list(row.cells.values()) for row in table.rows] == rows


@pytest.mark.parametrize("name", SAMPLES)
@quick
@given(data=st.data())
def test_a_damaged_file_loads_or_is_refused_with_its_place(folder, name, data):
    texts = dict(SAMPLES)
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(texts[name])))
        end = start + data.draw(st.integers(0, 8))
        texts[name] = texts[name][:start] + data.draw(st.sampled_from(PIECES)) + texts[name][end:]
    for file, text in texts.items():
        folder.write(file, text.encode())
    try:
        study = folder.load(texts["s.yaml"].encode())
    except InputError as error:
        assert error.problems
        assert all(
            problem.file and "Input should" not in problem.message for problem in error.problems
        )
    else:
        assert folder.load(resolved_yaml(study, folder.path).encode()) == study
