"""Studies whose worst case was never built, or never judged. The times are from runs in ANDES."""

import json
from pathlib import Path

import andes
import numpy as np
import pytest
from builders import WINDOW, act, by_name, outcome_of, relay
from faults.faulty import outcome

from pvsa_spec.results.summary import summary
from pvsa_spec.screen.settings_review import settings_review


@pytest.mark.parametrize(
    ("name", "event", "trips", "corner"),
    [
        ("conservative-one-corner", "close", {"L26": 0.2}, "energized from bus 26"),
        ("closing-plus-action", "close", {"L29": 0.26}, "energized from bus 29"),
        ("family-scenario", "n1.reactor_8", {"L8": 0.152}, "scenario night"),
        ("n1-all-omits-hvdc", "n1.link", {"L28": 0.2}, ""),
        ("absorption-via-line", "lose_14", {"L9": 0.113}, "absorption × 1.3"),
        ("negative-model-error", "reactor_out", {"L7": 0.116}, ""),
        ("relay-retires-early", "solar_trip", {"site": 0.224}, ""),
    ],
)
def test_the_trip_is_found_at_its_corner_and_andes_agrees(name, event, trips, corner):
    found = by_name(outcome(name, "flagged"))[event]
    assert found.verdict == "risky"
    assert found.cascade_corner.startswith(corner)
    assert found.trips == pytest.approx(trips, abs=0.01)
    assert found.validation.trips == pytest.approx(trips, abs=0.01)


def test_conservative_takes_a_rerun_of_every_flagged_corner():
    slow = {name: {"t_delay_s": 20} for name in ("L26", "L29")}
    slow["L26"]["v_trip_pu"] = 1.0645
    (event,) = outcome("conservative-one-corner", "flagged", protected_outputs=slow).events
    assert (event.verdict, event.trips) == ("conservative", {})
    assert event.validation.reruns >= 2
    assert f"all {event.validation.reruns} flagged corners" in event.reasons[-1]


def test_a_relay_that_trips_only_at_another_corner_is_named():
    changes = {"L29": {"t_delay_s": 0.005}}
    (event,) = outcome("conservative-one-corner", protected_outputs=changes).events
    assert "L29" in event.trips
    assert "L26" in {*event.trips, *event.other_trips}
    assert event.other_trips.keys().isdisjoint(event.trips)


def test_a_scenario_with_a_shorter_delay_is_not_cleared_by_the_study_as_written():
    pulse = act("profile", bus=7, time_s=[0, 0.05, 0.1], delta_q_mvar=[0, 150, 0])
    quick = {"protected_outputs": {"L7": {"v_trip_pu": 1.101, "t_delay_s": 0.01}}}
    changes = {
        "protected_outputs": {"L7": {"v_trip_pu": 1.1, "t_delay_s": 0.3}},
        "events": {"reactor_out": None, "pulse": pulse},
        "uncertainty": {"scenarios": {"as_found": None, "quick": quick}},
    }
    found = outcome("review-keep", "flagged", **changes)
    (event,), (stage,) = found.events, settings_review(found.screen, found.events)["L7"].stages
    assert (event.verdict, event.worst.corner, event.cascade_corner) == (
        "risky",
        "",
        "scenario quick",
    )
    assert (stage.advice, stage.scenarios) == ("raise_threshold", ["quick"])


def test_the_review_covers_every_scenario_and_its_advice_holds_there():
    found = outcome("review-keep")
    (stage,) = settings_review(found.screen, found.events)["L7"].stages
    assert (stage.advice, stage.v_trip_pu, stage.scenarios) == (
        "raise_threshold",
        1.1,
        ["as_found"],
    )
    changed = {"protected_outputs": {"L7": stage.change}}
    again = outcome("review-keep", **changed, uncertainty={"scenarios": {"as_found": changed}})
    assert again.events[0].trips == {}


def test_a_stage_that_only_a_scenario_has_is_reviewed():
    extra = {"L7": {"v_trip_pu": 1.12, "stages": {"low": {"v_trip_pu": 1.09, "t_delay_s": 0.2}}}}
    found = outcome(
        "review-keep", uncertainty={"scenarios": {"as_found": {"protected_outputs": extra}}}
    )
    stages = summary(found)["review"]["L7"]["stages"]
    assert [(s["stage"], s["advice"]) for s in stages] == [("", "keep"), ("low", "raise_threshold")]


def test_each_of_two_closing_lines_is_tried_from_either_end():
    lines = [{"from_bus": 26, "to_bus": 29}, {"from_bus": 26, "to_bus": 27}]
    closings = [
        act("line_energization", **lines[0]),
        act("line_energization", **lines[1], at_s=0.3),
    ]
    conditions = {"line_out": [act("line_opening", **line) for line in lines]}
    changes = {"conditions": conditions, "events": {"close": closings}, "assessment": WINDOW}
    ways = outcome("closing-plus-action", **changes).screen.compiled.base.alternatives[0]
    ways = [way for way in ways if not way.choice.closes_s]
    assert len({way.sequence for way in ways}) == 9
    assert {tuple(change.at_s for change in way.sequence) for way in ways} == {(0, 0.3)}
    assert "energized from bus 29, 26 only" in [way.label for way in ways]


def test_a_family_that_only_a_scenario_has_members_of_is_screened():
    found = outcome(
        "family-scenario", network={"shunts": {"reactor_7": None}}, assessment={"build_up": True}
    )
    assert {name: e.verdict for name, e in by_name(found).items()} == {"n1.reactor_8": "risky"}
    assert summary(found)["scenarios"] == {"night": {"risky": ["n1.reactor_8"], "data_limited": []}}


def test_a_member_that_a_scenario_has_switched_off_is_screened_where_it_is_on():
    off = {"reactor_off": act("shunt_disconnection", shunt="reactor_7")}
    found = outcome("family-scenario", uncertainty={"scenarios": {"night": {"conditions": off}}})
    assert [len(found.screen.corners(k)) for k in range(2)] == [1, 1]


def test_all_has_each_link_once_and_every_compensator_whatever_they_are_called():
    statcom = {
        "kind": "statcom",
        "bus": 28,
        "rating_mvar": 200,
        "q_mvar": -150,
        "control": "fixed_q",
    }
    network = {
        "hvdc": {"link": {"far_bus": 29, "q_mvar": 0}},
        "compensators": {"unit": statcom},
        "shunts": {"unit": {"bus": 28, "q_mvar": -1}},
    }
    events = {"n1": {"select": {"buses": [28, 29]}}}
    found = by_name(outcome("n1-all-omits-hvdc", network=network, events=events, assessment=WINDOW))
    assert [name for name in found if "link" in name] == ["n1.link"]
    assert found["n1.compensator_unit_unit"].verdict == "risky"
    assert found["n1.shunt_unit_unit"].verdict == "certified_safe"


def test_absorption_lost_through_a_line_is_that_of_the_devices_by_name():
    named = [act("load_disconnection", bus=14), act("shunt_disconnection", bus=14)]
    found = by_name(outcome("absorption-via-line", events={"named": named}))
    assert found["lose_14"].worst.K_pk == pytest.approx(found["named"].worst.K_pk, rel=0.02)
    (island,) = found["lose_14"].islands
    assert (island.buses, island.load_mw, island.energized) == (["14"], 20, False)


def test_a_machine_lost_with_its_transformer_is_scaled_as_if_it_had_tripped():
    events = {
        "lose_14": None,
        "by_line": act("line_opening", from_bus=7, to_bus=8),
        "by_name": act("generator_trip", bus=8),
    }
    low = {"low": act("voltage_setpoint", bus=8, delta_v_pu=-0.06)}
    screen = outcome("absorption-via-line", events=events, conditions=low, assessment=WINDOW).screen
    high, usual = (
        np.array([screen.waves(screen.corners(k)[end]).rise.max() for k in range(2)])
        for end in (0, 1)
    )
    assert high[0] - usual[0] == pytest.approx(high[1] - usual[1], rel=0.2)
    assert high[0] - usual[0] > 0.002


@pytest.mark.parametrize(
    "rest", [act("embedded_generation_loss", bus=7, p_mw=20), act("shunt_disconnection", shunt="c")]
)
def test_a_relay_stays_while_anything_that_it_trips_is_left(rest):
    trips = [act("plant_trip", plant="solar"), rest]
    relays = {"site": {"trips": trips}, "own": relay(7, 0.96, trips=trips[0])}
    network = {"shunts": {"c": {"bus": 7, "q_mvar": 1}}}
    found = outcome(
        "relay-retires-early", protected_outputs=relays, network=network, assessment=WINDOW
    )
    assert found.screen.live.tolist() == [[False, True]]


def test_more_closings_than_are_run_are_not_certified():
    ends = [(3, 4), (5, 8), (10, 13), (17, 27), (22, 23), (26, 28), (1, 2)]
    lines = [{"from_bus": a, "to_bus": b} for a, b in ends]
    events = {
        "in_turn": [act("line_energization", **line) for line in lines],
        "together": [act("line_energization", ends="together", **line) for line in lines],
    }
    found = outcome_of(
        {"case": "andes:ieee39/ieee39_full.xlsx"},
        conditions={f"out_{k}": act("line_opening", **line) for k, line in enumerate(lines)},
        protected_outputs={"L16": relay(16, 1.5)},
        events=events,
        assessment=WINDOW,
    )
    in_turn, together = (by_name(found)[name] for name in events)
    assert (in_turn.verdict, together.verdict) == ("data_limited", "certified_safe")
    assert any("7 lines close in turn" in reason for reason in in_turn.reasons)


@pytest.mark.parametrize(("scale", "verdict"), [(1, "certified_safe"), (1.2, "data_limited")])
def test_a_motors_absorption_is_not_scaled_and_says_so(tmp_path, scale, verdict):
    case = json.loads(Path(andes.get_case("kundur/kundur_full.json")).read_text())
    case["Motor3"] = [{"idx": "m", "bus": 9, "Sn": 50, "Vn": 230}]
    (tmp_path / "case.json").write_text(json.dumps(case))
    (event,) = outcome_of(
        {"case": str(tmp_path / "case.json")},
        protected_outputs={"L9": relay(9, 1.5)},
        events={"motor_off": act("load_disconnection", bus=9)},
        uncertainty={"q_absorption_scale": [1, scale]},
        assessment=WINDOW,
    ).events
    assert event.verdict == verdict
    assert any("disconnects a motor" in reason for reason in event.reasons) == (scale > 1)
