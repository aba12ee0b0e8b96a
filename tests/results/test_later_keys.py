"""Results of one release, verified by a later one that stores more."""

import json
from importlib.metadata import version
from pathlib import Path

import pytest
import xarray

import pvsa_spec
from pvsa_spec.results import verifying
from pvsa_spec.results.stored import read_manifest

RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*/stored"))


def paths(value, path=()):
    children = value.items() if isinstance(value, dict) else ()
    for key, child in enumerate(value) if isinstance(value, list) else children:
        yield (*path, key)
        yield from paths(child, (*path, key))


@pytest.fixture
def mismatches(starter_results, monkeypatch):
    """The keys at which results that `written_by` stored fail, after `change` to them."""
    added = {(7, 1, 0): {"outputs/*/bus", "/doubts"}, (7, 10, 0): {"followed_s", "K_pk"}}
    monkeypatch.setattr(verifying, "ADDED_IN", verifying.ADDED_IN | added)

    def mismatches(written_by, change=lambda summary: None, arrays=()):
        stored, fresh = (pvsa_spec.open_results(starter_results.folder) for _ in range(2))
        change(stored.summary)
        for name in arrays:
            del stored.dataset[name]
        manifest = read_manifest(stored.folder).model_copy(
            update={"versions": {"pvsa": written_by}}
        )
        found = verifying.disagreements(stored, manifest, fresh.summary, fresh.dataset, 1e-4)
        return {problem.key for problem in found}

    return mismatches


@pytest.mark.parametrize(
    ("written_by", "expected"),
    [
        ("0.2.0", set()),
        ("7.0.3", set()),
        ("7.1.0", {"outputs.solar_a.bus", "doubts"}),
        ("7.9.0.dev1", {"outputs.solar_a.bus", "doubts"}),
        ("7.10.0", {"outputs.solar_a.bus", "doubts", "events.reactor_out.followed_s", "K_pk"}),
        ("unknown", {"outputs.solar_a.bus", "doubts", "events.reactor_out.followed_s", "K_pk"}),
    ],
)
def test_results_may_lack_only_what_later_releases_added(mismatches, written_by, expected):
    def change(summary):
        del summary["outputs"]["solar_a"]["bus"], summary["doubts"]
        del summary["events"]["reactor_out"]["followed_s"]

    assert mismatches(written_by, change, ["K_pk"]) == expected


def test_a_later_key_is_compared_where_it_is_stored(mismatches):
    assert mismatches("0.2.0") == set()
    assert mismatches("0.2.0", lambda summary: summary.update(doubts=["?"])) == {"doubts"}


def test_a_name_is_forgiven_only_in_the_place_where_it_is_new(mismatches):
    assert mismatches("0.2.0", lambda s: s["coverage"][0].pop("bus")) == {"coverage.0.bus"}


def test_a_null_is_missed_too(mismatches):
    assert mismatches("0.2.0", lambda s: s["study"].pop("reviewer")) == {"study.reviewer"}


def test_results_with_a_horizon_do_not_pass_for_those_of_the_first_release(mismatches):
    assert mismatches("0.1.0", lambda summary: summary.pop("grid_codes")) == {"grid_codes"}


@pytest.mark.parametrize("folder", RELEASED, ids=lambda folder: folder.parent.name)
def test_nothing_that_a_release_stored_is_listed_as_later(folder):
    later = verifying.LaterKeys(verifying.release_of(read_manifest(folder).versions["pvsa"]))
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    arrays = [(name,) for name in xarray.load_dataset(folder / "results.nc").variables]
    assert [path for path in (*paths(summary), *arrays) if path in later] == []


def test_the_coming_release_has_its_entry():
    assert max(verifying.ADDED_IN) == verifying.release_of(version("pvsa"))
