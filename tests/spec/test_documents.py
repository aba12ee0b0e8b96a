"""The manual's examples run, and the generated files are current."""

import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from pvsa_spec.errors import InputError
from pvsa_spec.spec.reading import limits, load_study, resolved_yaml
from pvsa_spec.spec.reference import COMMAND, generated_files
from pvsa_spec.spec.schema import study_schema

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "study-files.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^```\w+\n(.*?)^```", MANUAL, re.DOTALL | re.MULTILINE)
FILES = {part.split()[1]: part for part in EXAMPLES if part.startswith("# ")}
STUDIES = [name for name, text in FILES.items() if re.search("^(pvsa|extends):", text, re.M)]


@pytest.fixture
def examples(folder):
    for name, text in FILES.items():
        folder.write(name, text)
    return folder


@pytest.fixture(scope="module")
def validator():
    return Draft202012Validator(study_schema())


def test_the_generated_files_are_current():
    for name, text in generated_files().items():
        is_current = (ROOT / name).read_text(encoding="utf-8") == text
        assert is_current, f"{name} is out of date. Run {COMMAND}."


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "wrong.yaml"])
def test_examples_load_and_fit_the_schema(examples, validator, name):
    resolved = resolved_yaml(load_study(name), examples.path)
    for text in (FILES[name], resolved):
        assert list(validator.iter_errors(yaml.safe_load(text))) == []


def test_the_wrong_example_gives_the_messages_shown(examples):
    with pytest.raises(InputError) as refusal:
        load_study("wrong.yaml")
    assert f"{refusal.value}\n" in EXAMPLES


def test_the_python_example_runs(examples):
    (code,) = (part for part in EXAMPLES if part.startswith("from "))
    exec(code, names := {})
    assert names["slow"].protected_outputs["L29"].t_delay_s == (0.5, 0.5)


def test_the_example_tables_mean_what_they_say(examples):
    study = load_study("audit.yaml")
    l4, l8 = study.protected_outputs["L4"], study.protected_outputs["L8"]
    assert (l4.v_trip_pu, l4.t_delay_s, l4.trips[0].bus) == ((1.1, 1.1), (0.1, 0.1), 4)
    assert (l4.stages["fast"].v_trip_pu, l4.stages["fast"].t_delay_s) == ((1.2, 1.2), (0.05, 0.05))
    assert (l8.v_trip_pu, l8.t_delay_s, l8.measurement.tap) == ((1.1, 1.1), "unknown", (0.97, 0.99))
    assert [action.kind for action in study.events["feeder_8"]] == [
        "line_opening",
        "load_disconnection",
    ]
    assert study.events["half_20"][0].fraction == 0.5
    assert study.events["EAST_single_line_opening"].select.kv == (200, 400)
    assert study.controls["statcom_26"].response.tau_s == (0.04, 0.06)


def test_the_manual_states_every_limit():
    for name, limit in vars(limits).items():
        if name.isupper():
            assert (f"| {limit // 10**6} MB |" if "BYTES" in name else f"| {limit:,} |") in MANUAL


@pytest.mark.parametrize(
    ("old", "new"),
    [("1.10", "110"), ("t_delay_s", "t_delay"), ("plant", "plnt"), ("name: east\n", "")],
)
def test_the_schema_refuses_what_loading_refuses(validator, old, new):
    assert not validator.is_valid(yaml.safe_load(FILES["base.yaml"].replace(old, new)))


def test_the_schema_is_well_formed_and_checks_partial_files(validator):
    Draft202012Validator.check_schema(validator.schema)
    assert not validator.is_valid(yaml.safe_load(FILES["wrong.yaml"]))
