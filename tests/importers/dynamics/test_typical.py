"""MATPOWER cases, and the models that stand in where there are none."""

from pathlib import Path

import numpy as np
import pytest
from importers.support import generator, is_held, load, load_raw, residual, started, stored_gap

from pvsa_spec.errors import InputError
from pvsa_spec.importers.dynamics import typical
from pvsa_spec.spec.source import TypicalExciter, TypicalGovernor, TypicalMachine

ILLINOIS = "matpower:case_ACTIVSg200"


@pytest.mark.parametrize("name", ["matpower:case_ACTIVSg2000", "andes:ieee14/ieee14.raw"])
def test_a_solved_case_is_held_and_starts_at_rest(name):
    case = load(name, dynamics="typical")
    assert is_held(case)
    assert stored_gap(case) < 1e-4
    assert residual(started(case)) < 1e-8


def test_case9_solves_to_its_published_voltages():
    """Anderson and Fouad, figure 2.19, in MATPOWER's numbering."""
    published = [1.04, 1.025, 1.025, 1.026, 1.013, 1.032, 1.016, 1.026, 0.996]
    solved = [row["v0"] for row in load("matpower:case9").tables["Bus"]]
    assert solved == pytest.approx(published, abs=5e-4)


def test_tables_that_matlab_would_rescale_are_refused():
    with pytest.raises(InputError, match="savecase"):
        load("matpower:case33bw")


def test_fuels_choose_the_models():
    case = load(ILLINOIS, dynamics="typical")
    fuels = {(model, label.fuel) for (model, _), label in case.labels.items() if label.fuel}
    assert {fuel for model, fuel in fuels if model == "Converter"} == {"wind"}
    assert {fuel for model, fuel in fuels if model != "Converter"} == {"coal", "ng", "nuclear"}
    assert len(case.tables["GENROU"]) == len(case.tables["PV"]) + 1


@pytest.mark.parametrize(("dynamics", "accepted"), [(None, False), ("none", True)])
def test_the_algebraic_path_counts_as_accepted_only_when_asked_for(dynamics, accepted):
    case = load("matpower:case9", dynamics=dynamics)
    assert {(entry.model, entry.accepted) for entry in case.coverage} == {("Source", accepted)}
    assert started(case).dae.n == 0


def test_later_changes_win_for_the_units_that_they_select(tmp_path):
    changes = {
        "all": {"exciter": {"gain_pu": 50, "lag_s": 4}, "governor": "none"},
        "weak": {"select": {"buses": [2]}, "exciter": {"gain_pu": 5}},
    }
    case = load_raw(tmp_path, network={"dynamics": "typical", "typical": changes})
    assert [(row["K"], row["TB"]) for row in case.tables["SEXS"]] == [(5, 4), (50, 4)]
    assert "TGOV1" not in case.tables


def test_limits_widen_for_the_start(tmp_path):
    changes = {"tight": {"exciter": {"field_max_pu": 1}, "governor": {"valve_max_pu": 0.1}}}
    case = load_raw(tmp_path, network={"dynamics": "typical", "typical": changes})
    system = started(case)
    assert case.tables["SEXS"][0]["EMAX"] == pytest.approx(system.GENROU.vf.v[0] + 0.05)
    assert np.all(system.TGOV1.LAG_y.v < system.TGOV1.VMAX.v - 0.01)


def test_a_machine_takes_over_when_the_slack_is_an_inverter(tmp_path):
    network = {
        "dynamics": "typical",
        "typical": {"pv": {"select": {"buses": [1]}, "fuel": "solar"}},
    }
    case = load_raw(tmp_path, network=network)
    assert [row["bus"] for row in case.tables["Slack"]] == [2]
    assert residual(started(case)) < 1e-8
    with pytest.raises(InputError, match="only converters feed"):
        load_raw(tmp_path, network=network, generator=[generator(1)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"select": {"fuels": ["cole"]}}, "selects no unit.*coal"),
        ({"machine": {"xd_transient_pu": 0.1}}, "Make the first exceed the second"),
    ],
)
def test_a_wrong_change_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        load(ILLINOIS, dynamics="typical", typical={"mine": change})


def test_every_value_can_be_changed_and_is_documented():
    manual = (Path(__file__).parents[3] / "docs" / "networks.md").read_text(encoding="utf-8")
    exciters = dict.fromkeys(typical.MACHINES, typical.EXCITER)
    for keys, by_kind in (
        (TypicalMachine, typical.MACHINES),
        (TypicalExciter, exciters),
        (TypicalGovernor, typical.GOVERNORS),
    ):
        assert list(keys.model_fields) == list(by_kind["steam"])
        for key in keys.model_fields:
            assert f"`{key}` | {' | '.join(f'{v[key]:g}' for v in by_kind.values())} |" in manual
