"""YAML as people type and save it equals the clean file."""

import codecs

import pytest

from pvsa_spec.spec.base import Interval


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(folder, encoding, newline):
    text = folder.base.replace("L29", "Almería")
    saved = folder.load(text.replace("\n", newline).encode(encoding))
    assert saved == folder.load(text)
    assert saved.problem(("protected_outputs", "Almería", "v_trip_pu"), "").line == 11


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.05", "5e-2"),
        ("0.05", "'0.05'"),
        ("0.05", "+.05"),
        ("0.05", "[0.05, 0.05]"),
        ("bus: 29", "bus: 029"),
        ("  ", "\xa0\xa0"),
        ("pvsa", "---\npvsa"),
        ("events:", "controls:\nevents:"),
        ("trips: {kind: load_disconnection,", "trips: {<<: {kind: load_disconnection, bus: 1},"),
    ],
)
def test_other_spellings(folder, old, new):
    assert folder.load(folder.base.replace(old, new)) == folder.load(folder.base)


@pytest.mark.parametrize("name", ["NO", "007", "1.10", "1e3", "on", "2024-01-02", "1:30", "0x1F"])
def test_names_stay_as_written(folder, name):
    text = folder.base.replace("L29:", f"{name}:\n    zone: {name}")
    study = folder.load(text.replace("name: base", f"name: {name}"))
    assert study.name == study.protected_outputs[name].zone == name


def test_an_alias_takes_its_type_from_where_it_is_used(folder):
    study = folder.load(folder.base.replace("base", "&x 1.20").replace("1.10", "*x"))
    assert study.name == "1.20"
    assert study.protected_outputs["L29"].v_trip_pu == Interval(1.2, 1.2)


def test_accents_have_one_spelling(folder):
    assert folder.load(folder.base.replace("base", "Almeri\u0301a")).name == "Almería"


def test_a_code_page_matters_only_outside_comments(folder):
    assert folder.load(("# Almería\n" + folder.base).encode("cp1252")).name == "base"
    problem = folder.problem(folder.base.replace("base", "Almería").encode("cp1252"))
    assert problem.startswith("s.yaml:2: name: the file is not UTF-8")


def test_a_false_byte_order_mark_is_named(folder):
    assert "not valid utf-8" in folder.problem(codecs.BOM_UTF8 + b"name: \xe9")
