"""--verbose, and what the log says of a step that fails."""

import logging
import re
from pathlib import Path

import pytest
import yaml
from builders import KUNDUR, act, compiled_study, everywhere, in_andes, ours, relay

import pvsa_spec
from pvsa_spec.network.changes import ramp

COLLAPSE = act("reactive_setpoint", bus=7, delta_q_mvar=-5000, at_s=0.25)
STEP = r"the step at 0.2500 s failed: \d+ iterations? left a mismatch of \S+ pu, the largest at bus"


@pytest.fixture(autouse=True)
def collapsing_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = {
        "pvsa": 1,
        "name": "collapse",
        "network": {"case": KUNDUR},
        "conditions": {"light": act("load_scaling", factor=0.98)},
        "protected_outputs": {"r": relay(1, 1.9)},
        "events": {"sag[red]\x1b": COLLAPSE},
        "timeline": {"duration_s": 0.5, "actions": {"sag": COLLAPSE}},
    }
    Path("study.yaml").write_text(yaml.safe_dump(study))


@pytest.mark.parametrize("words", [("run", "--verbose"), ("-v", "run"), ("-v", "run", "-v")])
def test_verbose_names_each_step_that_failed(pvsa, words):
    done = pvsa(*words, "--validate", "none", "--jobs", 1)
    assert done.code == 0
    assert len(re.findall(rf"warning: Event sag\[red\]\\x1b: {STEP} \d+\n", done.err)) == 1
    assert re.search(f"warning: The timeline: {STEP}", done.err)
    assert "warning:" not in done.out
    assert "debug:" not in done.err


def test_twice_verbose_shows_the_iterations_and_the_next_command_is_quiet(pvsa):
    done = pvsa("run", "-vv", "--no-cache", "--validate", "none", "--jobs", 1)
    assert re.search(r"Condition light\ndebug: Iteration 0: mismatch \S+ pu at bus 8", done.err)
    assert not re.search("info:|warning:", pvsa("run", "--validate", "none", "--jobs", 1).err)


def test_python_gets_standard_logging_and_prints_nothing(caplog, capsys):
    with caplog.at_level(logging.WARNING, logger="pvsa_spec"):
        pvsa_spec.run("study.yaml", validate="none", jobs=1)
    assert any(re.search(STEP, message) for message in caplog.messages)
    assert capsys.readouterr() == ("", "")


def test_both_integrators_blame_the_bus_that_cannot_be_supplied():
    spur = {"bus": 7, "p_mw": 10, "rating_mva": 20}
    point = compiled_study({"case": KUNDUR, "plants": {"weak": spur}}).base
    overload = (ramp(("Bus", "collector:weak"), "q", -3.0),)
    simulation = everywhere(point, duration_s=0.05)
    for run in (ours(point, overload, simulation), *in_andes(point, [overload], simulation)):
        assert (run.status, run.failure.time_s) == ("diverged", 0)
        assert run.failure.newton.bus == "collector:weak"
        assert run.failure.newton.iterations > 0
        assert run.failure.newton.mismatch_pu > 0.1
