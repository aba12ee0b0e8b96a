"""Cases in ANDES's own formats, against ANDES's own reader."""

import json
from pathlib import Path

import andes
import pytest
from importers.support import load, residual, started, write

from pvsa_spec.errors import InputError

KUNDUR = "andes:kundur/kundur_full.xlsx"


@pytest.fixture
def kundur():
    return json.loads(Path(andes.get_case("kundur/kundur_full.json")).read_text())


def load_edited(tmp_path, tables, **network):
    return load(write(tmp_path, "case.json", json.dumps(tables)), **network)


@pytest.mark.parametrize("name", ["ieee39/ieee39_full.xlsx", "ieee14/ieee14_shuntsw.json"])
def test_parameters_are_those_that_andes_reads(name):
    theirs = andes.System(case=andes.get_case(name), default_config=True, no_undill=True)
    andes.io.parse(theirs)
    case = load(f"andes:{name}")
    for model, rows in case.tables.items():
        assert len(rows) == theirs.models[model].n
        for column in rows[0]:
            if column not in ("name", "gs", "bs", "ns", "bias"):  # which ANDES rewrites
                read = getattr(theirs.models[model], column).v
                assert [row.get(column, read[k]) for k, row in enumerate(rows)] == list(read), (
                    model,
                    column,
                )


def test_timed_events_are_dropped_with_a_note():
    case = load(KUNDUR)
    assert "Toggle" not in case.tables
    assert case.notes == ["Disabled the case's own 1 Toggle event."]


@pytest.mark.parametrize("name", ["esdc1a", "esst1a", "ieeevc2", "exac1"])
def test_stock_exciters_start_in_equilibrium(name):
    assert residual(started(load(f"andes:ieee14/ieee14_{name}.xlsx"))) < 1e-8


def test_a_bus_number_saved_as_text_is_the_same_bus(tmp_path, kundur):
    plain = load_edited(tmp_path, kundur)
    kundur["Bus"][0]["idx"] = "1"
    assert load_edited(tmp_path, kundur).tables == plain.tables


def test_its_own_settings_are_kept(tmp_path, kundur):
    kundur["_config"] = [{"section": "System", "key": "mva", "value": 200}]
    case = load_edited(tmp_path, kundur)
    assert (case.base_mva, case.options) == (200, ["System.mva=200"])


def test_a_generator_whose_machine_is_off_is_no_ideal_source(tmp_path, kundur):
    kundur["GENROU"][1]["u"] = 0
    with pytest.raises(InputError, match="700 MW: generator 2"):
        load_edited(tmp_path, kundur)
    case = load_edited(tmp_path, kundur, fallback="converter")
    assert [row["bus"] for row in case.tables["Converter"]] == [2]
    assert residual(started(case)) < 1e-8


def test_a_model_is_replaced_for_the_selected_units():
    replacement = {"by": "typical", "select": {"buses": [1, 3]}}
    case = load(KUNDUR, replace_models={"EXDC2": replacement, "TGOV1": "none"})
    assert [row["syn"] for row in case.tables["EXDC2"]] == [2, 4]
    assert sorted(row["syn"] for row in case.tables["SEXS"]) == [1, 3]
    assert "TGOV1" not in case.tables
    assert residual(started(case)) < 1e-8


def test_a_dyr_file_takes_the_place_of_its_own_models():
    case = load(KUNDUR, dynamics="andes:kundur/kundur_gencls.dyr")
    assert not {"GENROU", "EXDC2", "TGOV1"} & case.tables.keys()
    assert len(case.tables["GENCLS"]) == 4


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        ("Line", {"bus2": 99}, "bus2 99 is not in"),
        ("GENROU", {"xd": "1,8"}, "xd is '1,8'"),
        ("EXDC2", {"syn": None}, "has no syn"),
        ("Bus", {"idx": 2}, "Bus 2 appears twice"),
    ],
)
def test_faults_are_named(tmp_path, kundur, model, change, cause):
    kundur[model][0] |= change
    with pytest.raises(InputError, match=cause):
        load_edited(tmp_path, kundur)


def test_a_sheet_of_an_unknown_model_limits_the_verdicts(tmp_path, kundur):
    kundur["EXDC3"] = kundur.pop("EXDC2")
    (entry,) = (entry for entry in load_edited(tmp_path, kundur).coverage if not entry.accepted)
    assert entry.model == "EXDC3"
    assert "EXDC2" in entry.detail


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("andes:kundur/kundur_ful.xlsx", "Did you mean kundur/kundur_full.xlsx"),
        ("matpower:case_ACTIVSg200O", "Did you mean case_ACTIVSg200"),
        ("andes:ieee14/ieee14_dyn_only.xlsx", "no Bus sheet"),
        ("andes:ieee14/ieee14.dyr", "under network.dynamics"),
        ("andes:ieee14/README.md", "Networks are read from"),
        ("no such file.raw", "does not exist"),
    ],
)
def test_a_wrong_name_gets_the_way_on(name, cause):
    with pytest.raises(InputError, match=cause):
        load(name)
