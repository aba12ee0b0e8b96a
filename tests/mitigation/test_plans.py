"""Plans, rerun in ANDES with the relays acting."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import (
    WINDOW,
    act,
    by_name,
    compiled_study,
    in_andes,
    joined,
    on_grid,
    outcome_of,
    relay,
    runner,
)

from benchmarks.plans import plan_in_andes, with_controls
from pvsa_spec.results.summary import summary
from pvsa_spec.spec.reading import load_study
from pvsa_spec.workflow.pipeline import assess

NETWORK = {"case": "andes:kundur/kundur_full.xlsx", "shunts": {"r": {"bus": 7, "q_mvar": -100}}}
STEP = act("shunt_disconnection", shunt="r")
RAMP = act("profile", bus=7, time_s=[0, 0.6], delta_q_mvar=[0, 110])
STATCOM = act("statcom", bus=7, max_mvar=200, response={"tau_s": 0.03})
BANK = act("manual_shunt", bus=7, step_mvar=20, steps=10, timing="preventive")


def planned(events, controls, **more):
    threshold = compiled_study(NETWORK).base.voltage(7) + 0.02
    sections = {
        "protected_outputs": {"r": relay(7, threshold, 0.1)},
        "events": events,
        "controls": controls,
    }
    return outcome_of(NETWORK, **joined(sections, more))


def rerun(outcome, name):
    plan = by_name(outcome)[name].mitigation
    assert plan.eta == 0
    return plan_in_andes(outcome.screen.compiled, name, plan.actions, runner())


def test_a_plan_against_a_ramp_holds_and_is_not_wasteful():
    outcome = planned({"e": RAMP}, {"near": STATCOM, "far": STATCOM | {"bus": 10}})
    trips, erosion = rerun(outcome, "e")
    plan = by_name(outcome)["e"].mitigation
    assert list(by_name(outcome)["e"].trips) == ["r"]
    assert not trips
    assert 0.92 <= erosion <= 0.95
    assert list(plan.actions) == ["near"]
    assert plan.controls["far"].useful_mvar < 0.2 * plan.controls["near"].useful_mvar
    assert plan.without_main.eta > 0


def test_no_lagging_control_undoes_a_jump_but_it_can_prevent_the_trip():
    plan = by_name(planned({"e": STEP}, {"c": STATCOM}))["e"].mitigation
    assert (plan.why, plan.binding.time_s) == ("too_slow", 0)
    assert plan.eta > 0.1
    outcome = planned({"e": STEP}, {"c": STATCOM}, mitigation={"goal": "no_trip"})
    trips, erosion = rerun(outcome, "e")
    assert not trips
    assert erosion > 1


def test_a_preventive_plan_takes_whole_steps_and_covers_every_flagged_event():
    outcome = planned({"step": STEP, "ramp": RAMP}, {"bank": BANK})
    common = outcome.plans.preventive
    assert (common.eta, common.events, common.mvar % 20) == (0, ["ramp", "step"], 0)

    def verdicts(mvar):
        network = joined(NETWORK, {"shunts": {"bank": {"bus": 7, "q_mvar": -mvar}}})
        study = outcome.screen.compiled.study
        again = outcome_of(network, protected_outputs=study.protected_outputs, events=study.events)
        return {result.verdict for result in again.events}

    assert verdicts(common.mvar) == {"certified_safe"}
    assert "risky" in verdicts(common.mvar - 20)


@pytest.mark.parametrize(
    ("control", "more", "why"),
    [
        (STATCOM | {"max_mvar": 10}, {}, "saturated"),
        (STATCOM | {"bus": 4}, {}, "too_far"),
        (BANK, {"mitigation": {"v_floor_pu": 0.93}}, "floor"),
    ],
)
def test_a_plan_that_falls_short_says_why(control, more, why):
    plan = by_name(planned({"e": RAMP}, {"c": control}, **more))["e"].mitigation
    assert (plan.why, plan.eta > 0, plan.gap_mvar > 0) == (why, True, True)


def test_the_stated_gap_closes_it():
    short = by_name(planned({"e": STEP}, {"c": STATCOM}))["e"].mitigation
    instant = act("statcom", bus=7, max_mvar=1.1 * short.gap_mvar, response={})
    assert by_name(planned({"e": STEP}, {"c": STATCOM, "more": instant}))["e"].mitigation.eta == 0


def test_smoothing_and_blocking_alter_only_their_event():
    controls = {
        "smooth": act("ramp_smoothing", event="ramp", duration_s=60),
        "block": act("switching_block", event="step"),
    }
    pulse = act("profile", bus=7, time_s=[0, 0.6, 1.2], delta_q_mvar=[0, 75, 0])
    outcome = planned({"step": STEP, "ramp": pulse}, controls)
    for name, control in (("ramp", "smooth"), ("step", "block")):
        assert by_name(outcome)[name].mitigation.actions == {control: 1}
        assert not rerun(outcome, name)[0]


def test_a_plan_covers_the_slowest_response_and_the_largest_absorption():
    exact = by_name(planned({"e": RAMP}, {"c": STATCOM}))["e"].mitigation
    theta = {"q_absorption_scale": [0.9, 1.2], "response_time_scale": [1, 8]}
    robust = by_name(planned({"e": RAMP}, {"c": STATCOM}, uncertainty=theta))["e"].mitigation
    assert robust.eta == 0
    assert robust.mvar > exact.mvar + 20
    assert robust.binding.corner == "absorption × 1.2"


def test_a_control_is_not_called_before_a_late_event():
    late = act("profile", bus=7, time_s=[0, 6], delta_q_mvar=[0, 110], at_s=20)
    outcome = planned({"e": late}, {"c": STATCOM})
    (with_plan,), cells = outcome.plans.waveforms[0], outcome.screen.compiled.base.cells
    assert outcome.events[0].mitigation.eta == 0
    assert np.abs(with_plan[cells.time_s < 18]).max() < 1e-3
    assert not rerun(outcome, "e")[0]


def test_a_failure_of_the_solver_is_shown(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of memory")

    monkeypatch.setattr("pyomo.contrib.solver.solvers.highs.Highs.solve", fail)
    found = summary(planned({"e": RAMP}, {"c": STATCOM}, assessment=WINDOW))
    plan = found["events"]["e"]["mitigation"]
    assert (plan["why"], plan["optimal"], plan["eta"] > 0) == ("solver_failed", False, True)
    assert "out of memory" in found["warnings"][-1]


def test_a_plan_names_the_relays_that_it_ignores():
    relays = {"protected_outputs": {"blind": relay(8, "unknown")}, "assessment": WINDOW}
    assert planned({"e": RAMP}, {"c": STATCOM}, **relays).events[0].mitigation.ignored == ["blind"]


def test_an_island_gets_a_plan_only_from_a_control_within_it():
    """The machine at bus 1 loses all its load."""
    sections = {
        "protected_outputs": {"r": relay(1, 1.02, 0.5)},
        "events": {"e": act("line_opening", from_bus=1, to_bus=5)},
        "assessment": WINDOW,
    }
    outside = {"far": STATCOM | {"bus": 5}, "bank": BANK}
    outcome = outcome_of(NETWORK, controls=outside, **sections)
    (event,), (island,) = outcome.events, outcome.events[0].islands
    assert (event.verdict, event.mitigation, outcome.plans.preventive) == ("risky", None, None)
    assert (island.buses, island.energized) == (["1"], True)
    assert f"{island.generation_mw:.1f} MW of generation" in event.reasons[-2]
    assert event.reasons[-1] == "No control is left in the same island as r."
    inside = outside | {"near": STATCOM | {"bus": 1, "response": {}}}
    assert "near" in outcome_of(NETWORK, controls=inside, **sections).events[0].mitigation.actions


def test_h_is_a_lower_bound_on_what_andes_finds():
    outcome = planned({"e": RAMP}, {"c": STATCOM})
    point = outcome.screen.compiled.base
    sequence = point.controls[0].sequence(
        80, "slowest", point.study.uncertainty.response_time_scale
    )
    run = in_andes(point, [sequence], replace(point.simulation, step_s=0.005))[0]
    true = (point.data.voltage - on_grid(run, point.grid))[:, 0] / point.data.margin / 80
    assert (outcome.plans.benefit[0, 0] <= true + 1e-5).all()
    assert np.median(outcome.plans.benefit[0, 0] / np.maximum(true, 1e-9)) > 0.85


def test_plans_on_the_kundur_reference_hold():
    study = with_controls(load_study(Path(__file__).parents[1] / "reference/kundur/study.yaml"))
    outcome = assess(study, "none", runner())
    held = [name for name, r in by_name(outcome).items() if r.mitigation and r.mitigation.eta == 0]
    assert held
    for name in held:
        trips, erosion = rerun(outcome, name)
        assert not trips
        assert 0.95 <= erosion <= 0.98
