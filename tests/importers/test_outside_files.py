"""Other people's files, against the states and traces that PSS/E and PowerWorld stored."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from builders import WINDOW, runner
from importers.support import (
    SHARED,
    is_held,
    load,
    needs_shared,
    phasors,
    residual,
    simulate,
    started,
    stored_gap,
    voltage,
    write,
)

from pvsa_spec.errors import NetworkError
from pvsa_spec.resources import bundled
from pvsa_spec.screen.screening import Screen
from pvsa_spec.spec.reading import load_study, merged
from pvsa_spec.workflow.pipeline import compile_whole

pytestmark = needs_shared
PUBLIC = SHARED / "public"


@pytest.mark.parametrize(
    "name", ["bare0late", "lineshunt", "mag1", "mag2", "sbase200", "swsh", "windv2"]
)
def test_twins_have_the_same_voltages(name):
    twin, plain = (phasors(load(SHARED / f"twins/{name}{end}.raw")) for end in ("", "_plain"))
    assert twin == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(
    "name", ["11BUS_KUNDUR_30.raw", "case6_3w.raw", "ACTIVSg2000.raw", "FourBusMulti.raw"]
)
def test_solved_files_are_held(name):
    case = load(PUBLIC / name)
    assert is_held(case)
    assert stored_gap(case) < 1e-4


@pytest.mark.parametrize(
    ("raw", "dyr"),
    [
        ("ACTIVSg200.RAW", "ACTIVSg200_dynamics.dyr"),
        ("FourBusMulti.raw", "FourBus_multigen.dyr"),
        ("Hawaii40_20231026.RAW", "Hawaii40_20231026.dyr"),
        ("two_area_genroe.raw", "two_area_genroe.dyr"),
        ("../european/nordic44.raw", "../european/nordic44.dyr"),
        ("saudi.raw", "saudi_dynamics.dyr"),
        ("240busWECC_2018_PSS33.raw", "240busWECC_2018_PSS.dyr"),
    ],
)
def test_pairs_start_in_equilibrium_at_their_stored_state(raw, dyr):
    case = load(PUBLIC / raw, dynamics=PUBLIC / dyr)
    assert stored_gap(case) < (0.005 if "nordic" in raw else 1e-4)
    assert {entry.status for entry in case.coverage} == {"exact"}
    assert residual(started(case)) < 1e-8


def test_the_replica_is_screened_on_activsg2000s_own_dynamics(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "replica.md").read_text(encoding="utf-8")
    path = write(tmp_path, "on_dyr.yaml", re.search(r"# on_dyr.yaml\n(.*?)```", page, re.DOTALL)[1])
    for file in (bundled("studies") / "iberia_replica.yaml", *PUBLIC.glob("ACTIVSg2000.*")):
        shutil.copy(file, tmp_path)
    compiled = compile_whole(merged(load_study(path), {"assessment": WINDOW}), runner())
    screen = Screen.of(compiled, runner(), with_trips=False)
    verdicts = {event.name: screen.judgement.verdict(k) for k, event in enumerate(compiled.events)}
    assert (len(compiled.base.relays), compiled.doubts) == (9, [])
    assert {entry.status for entry in compiled.base.mode.case.coverage} == {"exact", "typical"}
    assert set(verdicts.values()) == {"certified_safe", "risky"}
    assert (verdicts["schedule_step"], verdicts["cloud"]) == ("risky", "certified_safe")


def test_a_case_with_no_power_flow_says_where():
    with pytest.raises(NetworkError, match=r"no power flow.*at bus \d+"):
        load(PUBLIC / "case25_v35_savnwb.raw")


@pytest.mark.parametrize(
    ("name", "ends", "bus", "column"),
    [
        ("sexs", {101, 102}, 102, 1),
        ("renewable", {101, 103}, 103, 3),
        ("esac1a", {101, 102}, 102, 2),
        ("exst1", {1, 4}, 2, 2),
    ],
)
def test_traces_follow_psse(name, ends, bus, column):
    raw, dyr, csv = (next((SHARED / "traces" / name).glob(f"*.{e}")) for e in ("raw", "dyr", "csv"))
    case = load(raw, dynamics=dyr)
    line = next(row for row in case.tables["Line"] if {row["bus1"], row["bus2"]} == ends)
    psse = np.loadtxt(csv, delimiter=",")
    psse = psse[(np.abs(psse[:, 0] - 1) > 0.02) & (psse[:, 0] <= 5)]
    system = simulate(case, ("Line", line["idx"]), at_s=1, until_s=5, step_s=0.01)
    assert voltage(system, bus, psse[:, 0]) == pytest.approx(psse[:, column], abs=0.002)
