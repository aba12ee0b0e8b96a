"""verify, diff, provenance, and the settings review put to the test."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

import pvsa_spec
from pvsa_spec.errors import NonConvergence
from pvsa_spec.importers.locate import locate
from pvsa_spec.results.comparing import differences
from pvsa_spec.results.provenance import files_of, git_state
from pvsa_spec.results.stored import read_manifest
from pvsa_spec.spec.reading import merged

OUT = Path("results/study")
QUICK = ("--validate", "none", "--jobs", "1")


def extended(name, **changes):
    Path(f"{name}.yaml").write_text(yaml.safe_dump({"extends": "study.yaml", **changes}))
    return f"{name}.yaml"


def append(path, content):
    with Path(path).open("ab") as file:
        file.write(content)


def test_verify_passes_after_the_study_has_moved_with_its_results(pvsa, project):
    assert pvsa("report", OUT).code == 0
    done = pvsa("verify", OUT, "--jobs", "1")
    assert (done.code, done.out[:9]) == (0, "Verified:")


@pytest.mark.parametrize(
    "path", ["study.yaml", *(OUT / name for name in ("summary.json", "events.csv", "report.html"))]
)
def test_verify_catches_an_edited_file(pvsa, project, path):
    append(path, b"\n")
    done = pvsa("verify", OUT)
    assert done.code == 1
    assert f"{path}: has changed since the run." in done.out


def test_verify_catches_an_edited_case_file(pvsa, project):
    shutil.copy(locate(pvsa_spec.load_study("study.yaml"), "case"), "grid.xlsx")
    pvsa("run", extended("own", network={"case": "grid.xlsx"}), *QUICK)
    append("grid.xlsx", b"\0")
    done = pvsa("verify", "results/own")
    assert (done.code, done.out.splitlines()[1:]) == (1, ["grid.xlsx: has changed since the run."])


def test_verify_catches_edited_results_whose_hashes_were_made_to_fit(pvsa, project):
    results = pvsa_spec.open_results(OUT)
    results.summary["events"]["reactor_out"]["verdict"] = "certified_safe"
    results.dataset["K_pk"].loc["reactor_out", "solar_a"] *= 0.999
    (OUT / "summary.json").write_text(json.dumps(results.summary))
    results.dataset.to_netcdf(OUT / "results.nc")
    assert pvsa("report", OUT).code == 2
    read_manifest(OUT).including(OUT, "summary.json", "results.nc").write(OUT)
    done = pvsa("verify", OUT, "--jobs", "1")
    assert done.code == 1
    assert "events.reactor_out.verdict: stored certified_safe, recomputed risky." in done.out
    assert "K_pk: 1 of 6 values differ" in done.out


def test_verify_asks_for_a_study_that_has_gone(pvsa, project):
    Path("study.yaml").rename("renamed.yaml")
    assert "--study" in pvsa("verify", OUT).err
    append("renamed.yaml", b"\n")
    assert "renamed.yaml: has changed" in pvsa("verify", OUT, "--study", "renamed.yaml").out


def test_a_study_changed_in_python_says_so_and_verifies(pvsa, project):
    study = merged(pvsa_spec.load_study("study.yaml"), {"events": {"reactor_out": None}})
    results = pvsa_spec.run(study, "derived", validate="none", jobs=1)
    assert "changed in Python" in results.report.read_text(encoding="utf-8")
    assert pvsa("verify", "derived", "--jobs", "1").code == 0


def test_diff_catches_a_lowered_threshold(pvsa, project):
    pvsa("run", extended("low", protected_outputs={"solar_b": {"v_trip_pu": 1.07}}), *QUICK)
    done = pvsa("diff", OUT, "results/low")
    lines = [" ".join(line.split()) for line in done.out.splitlines()]
    assert (done.code, lines[0]) == (1, "1 verdict is worse: solar_b_ramp.")
    assert "solar_b_ramp certified safe risky" in lines
    assert "protected_outputs.solar_b.v_trip_pu 1.1 1.07" in lines
    assert "solar_b 0.0426 0.0126" in lines
    assert "Plans" in lines
    back = pvsa("diff", "results/low", OUT, "--format", "markdown")
    assert back.code == 0
    assert "| solar_b_ramp | risky | certified safe |" in back.out


def test_diff_of_equal_runs_is_empty(pvsa, project, starter_results):
    done = pvsa("diff", starter_results.folder, OUT)
    assert (done.code, done.out) == (0, "Nothing changed.\n")


def test_a_new_event_is_worse_unless_certified_and_names_stay_text(pvsa, project, awkward_results):
    done = pvsa("diff", OUT, awkward_results.folder, "--format", "markdown")
    assert done.code == 1
    assert done.out.startswith(f"**{len(awkward_results.verdicts) + 2} verdicts are worse")
    assert "| snapshot =noon | – | data limited |" in done.out
    assert "| &lt;script&gt; | – |" in done.out
    assert "| \\$x\\$ | – | data limited |" in done.out
    assert "| \\\\x1b\\[2J\\[red\\]\\|\\`x\\` | – |" in done.out
    back = pvsa("diff", awkward_results.folder, OUT)
    assert back.out.startswith("1 verdict is worse: reactor_out.")


@pytest.mark.parametrize(
    ("before", "after", "count"),
    [
        ({"K": 0.5, "mvar": 200}, {"K": 0.50009, "mvar": 200.019}, 0),
        ({"K": 0.5, "mvar": 200}, {"K": 0.50011, "mvar": 200.021}, 2),
        ({"K": 0.0}, {"K": None}, 1),
        ({"trips": {}}, {"trips": {"a": 0.0}}, 1),
        ({"reasons": ["It takes 94 %."]}, {"reasons": ["It takes 95 %."]}, 0),
        ({"reasons": ["It takes 94 %."]}, {"reasons": ["It takes 96 %."]}, 1),
        ({"output": "load_15"}, {"output": "load_16"}, 1),
        ({"notes": ["to 3e-10 MVA"]}, {"notes": ["to 1e-09 MVA"]}, 0),
        ({"notes": ["to 3e-10 MVA"]}, {"notes": ["to 3e-02 MVA"]}, 1),
        ({"notes": ["Held 3 shunts"]}, {"notes": ["Held 9 shunts"]}, 1),
        ({"notes": ["Held 3 shunts"]}, {"notes": ["Held 4 shunts"]}, 1),
    ],
)
def test_what_the_tolerance_forgives(before, after, count):
    assert len(list(differences(before, after, 1e-4))) == count


def test_a_failed_load_flow_verifies_wherever_its_iteration_ended():
    def count(before, after):
        return len(list(differences({"error": before}, {"error": after}, 1e-4)))

    now = f"light: no solution: {NonConvergence(30, 0.2, 7)}. Check the load."
    assert count("light: no solution; the largest mismatch is at bus 5. Check the load.", now) == 0
    assert count(f"light: no solution: {NonConvergence(1, 3e4, 'B.1')}. Check the load.", now) == 0
    assert count(now.replace("light", "heavy"), now) == count(None, now) == 1


def test_the_inputs_include_the_files_of_variants(project):
    Path("other.raw").touch()
    study = extended("wide", variants={"other": {"network": {"case": "other.raw"}}})
    names = list(files_of(pvsa_spec.load_study(study)))
    assert names == ["wide.yaml", "study.yaml", "other.raw", "andes:kundur/kundur_full.xlsx"]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_recorded_with_whether_an_input_differs_from_it(project):
    def git(*arguments):
        identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
        return subprocess.check_output(["git", *identity, *arguments], text=True).strip()

    study, case = project / "study.yaml", project / "case.raw"
    git("init", "-q")
    assert git_state(project, [study]) is None
    Path(".gitignore").write_text("*.raw")
    git("add", "study.yaml")
    git("commit", "-qm", "Add the study")
    case.touch()
    clean = git_state(project, [study])
    assert (clean.commit, clean.modified) == (git("rev-parse", "HEAD"), False)
    assert git_state(project, [study, case]).modified
    append(study, b"\n")
    assert git_state(project, [study]).modified


def test_the_reviews_settings_ride_through_in_andes(project):
    """Both with the recommended thresholds, and with the shortest delay in place of one."""
    pulse = {"kind": "profile", "bus": 8, "time_s": [0, 0.05, 0.2, 0.25]}
    study = extended(
        "tight",
        assessment={"window_s": 0.6},
        controls=None,
        events={"pulse": pulse | {"delta_q_mvar": [0, 260, 260, 0]}},
        protected_outputs={"solar_b": {"t_delay_s": 0.05}},
    )
    before = pvsa_spec.run(study, validate="none", jobs=1).summary
    changes = {name: relay["stages"][0]["change"] for name, relay in before["review"].items()}
    assert {name for e in before["events"].values() for name in e["trips"]} == set(changes)
    as_delay = {"t_delay_s": before["review"]["solar_b"]["stages"][0]["shortest_t_delay_s"]}
    for settings in (changes, changes | {"solar_b": as_delay}):
        Path("reviewed.yaml").write_text(
            json.dumps({"extends": study, "protected_outputs": settings})
        )
        events = pvsa_spec.run("reviewed.yaml", validate="all", jobs=1).summary["events"].values()
        assert [(e["validation"]["status"], e["validation"]["trips"]) for e in events] == [
            ("ok", {})
        ] * 4
