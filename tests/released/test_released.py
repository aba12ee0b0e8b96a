"""A study and its results as each release stored them. These files are never edited."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest
import xarray

import pvsa_spec
from pvsa_spec.results.stored import read_manifest

RELEASES = {"0.1.0": "format_1", "0.2.0": "release_0_2"}


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def folder(release, tmp_path):
    return shutil.copytree(Path(__file__).parent / RELEASES[release], tmp_path / "copy")


def holds(found, stored):
    """Later releases may add keys, and may change or drop none."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


def test_the_study_opens_as_it_was_resolved(folder):
    written = pvsa_spec.load_study(folder / "study.yaml")
    resolved = pvsa_spec.load_study(folder / "stored/study.resolved.yaml")
    assert written.model_dump() == resolved.model_dump()
    summary = json.loads((folder / "stored/summary.json").read_text(encoding="utf-8"))
    assert set(written.protected_outputs) == set(summary["outputs"])


def test_the_results_open_whole_and_render(folder, pvsa):
    results, stored = pvsa_spec.open_results(folder / "stored"), folder / "stored"
    assert holds(results.summary, json.loads((stored / "summary.json").read_text(encoding="utf-8")))
    arrays = xarray.load_dataset(stored / "results.nc")
    xarray.testing.assert_equal(results.dataset[list(arrays)], arrays)
    assert pvsa("report", stored).code == 0
    assert 'id="snapshots"' in (stored / "report.html").read_text(encoding="utf-8")


def verified(folder, pvsa, changed=()):
    """Only the essential files are kept here, so the copy's manifest has to forget the others."""
    manifest = read_manifest(stored := folder / "stored")
    files = {name: sha for name, sha in manifest.files.items() if (stored / name).exists()}
    manifest.model_copy(update={"files": files}).including(stored, *changed).write(stored)
    return pvsa("verify", stored, "--study", folder / "study.yaml", "--jobs", 1)


def test_the_results_verify_with_the_horizon_that_they_were_made_with(folder, release, pvsa):
    assert verified(folder, pvsa).out.startswith("Verified")
    assert pvsa("report", folder / "stored").code == 0
    page = (folder / "stored/report.html").read_text(encoding="utf-8")
    assert ("Nothing after the window was looked at" in page) == (release == "0.1.0")


@pytest.mark.parametrize("release", [r for r in RELEASES if r != version("pvsa")])
def test_a_figure_that_has_changed_names_the_release_that_wrote_it(folder, release, pvsa):
    stored = folder / "stored"
    summary = json.loads((stored / "summary.json").read_text(encoding="utf-8"))
    summary["overview"]["worst_K"] += 1
    (stored / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    found = verified(folder, pvsa, ["summary.json"])
    assert found.code == 1
    assert "1 mismatch." in found.out
    assert f"pvsa {release} wrote these results" in found.out
