"""A timeline beside the record of an incident: the pairs, the report, and mistakes."""

import csv
import html
import re

import numpy as np
import pytest
from builders import PLANTS, act, compiled_study, joined, relay, runner

import pvsa_spec
from pvsa_spec.errors import InputError
from pvsa_spec.report.figures.record import against_record
from pvsa_spec.report.page import render
from pvsa_spec.report.record import record_outcome
from pvsa_spec.results.stored import read_manifest
from pvsa_spec.timeline import timelines
from pvsa_spec.timeline.record import record_warnings

START_S = 45_100.0
"""Seconds since midnight, of which seven digits lose the milliseconds."""


def plant_relay(plant, t_delay_s):
    """Picked up from the start, so that it trips at its delay."""
    place = {"measurement": {"side": "collector", "plant": plant}}
    return relay(7, 0.5, t_delay_s, act("plant_trip", plant=plant)) | place


def at(time_s, p_mw=10, **more):
    return {"time_s": START_S + time_s, "p_mw": p_mw, **more}


RECORD = {
    "source": "The operator's report",
    "clock": "seconds after midnight",
    "start_s": START_S,
    "left_out": "It omits the rooftops.",
    "trips": {
        "wind": at(1.053, 140, v_kv=[360, 420], nominal_kv=400),
        "solar": at(1.001, 210, q_mvar=-60, v_pu=0.9, calibrated=["time_s", "v_pu"]),
        "quiet": at(2),
        "late": at(9),
        "hydro": at(2.5, -40),
    },
}
SECTIONS = {
    "protected_outputs": {
        "solar": plant_relay("solar", 1.0),
        "wind": plant_relay("wind", 1.1) | {"connection_bus": 9},
        "roofs": relay(8, 0.5, 1.5, act("embedded_generation_loss", bus=8, p_mw=7, q_mvar=-2)),
        "quiet": relay(8, 2),
        "late": relay(9, 2),
    },
    "timeline": {
        "duration_s": 3,
        "step_s": 0.05,
        "actions": {
            "small": [
                act("embedded_generation_loss", bus=7, p_mw=3, at_s=0.5),
                act("embedded_generation_loss", bus=7, p_mw=5, at_s=2),
            ],
            "feeder": act("load_disconnection", bus=7, fraction=0.1, at_s=2.2),
            "unit": act("generator_trip", bus=4, at_s=2.9),
        },
        "record": RECORD,
    },
}
STUDY = {"pvsa": 1, "name": "incident", "network": PLANTS, **SECTIONS}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study = STUDY | {"variants": {"short": {"timeline": {"duration_s": 0.1, "actions": None}}}}
    return pvsa_spec.run(study, tmp_path_factory.mktemp("record") / "out", validate="none", jobs=1)


@pytest.fixture
def results(stored):
    """A copy whose summary a test may change."""
    return pvsa_spec.open_results(stored.folder)


def pairs_of(results):
    return {pair["output"]: pair for pair in results.summary["timeline"]["record"]["comparison"]}


def section(results):
    page = render(results, read_manifest(results.folder), None)
    found = re.search('<section id="record">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", found)).split())


def test_each_trip_is_paired_or_shown_alone(results):
    assert [(name, pair["pairing"]) for name, pair in pairs_of(results).items()] == [
        ("solar", "both"),
        ("wind", "both"),
        ("quiet", "not_tripped"),
        ("hydro", "no_relay"),
        ("late", "outside_run"),
        ("roofs", "not_recorded"),
    ]
    assert "record" not in results.summary["variants"]["short"]["timeline"]


def test_the_figures_are_on_the_clock_and_at_the_connection_point(results):
    text = (results.folder / "timeline_record.csv").read_text(encoding="utf-8")
    solar, wind = list(csv.DictReader(text.splitlines()))[:2]
    assert (wind["recorded_time_s"], wind["simulated_time_s"]) == ("45101.053", "45101.1")
    assert (solar["later_s"], wind["later_s"]) == ("-0.001", "0.047")
    jumps = results.dataset.swap_dims(timeline_jump="timeline_jump_s")
    grid = jumps["timeline_jump_transmission_pu"]
    before, after = grid.sel(output="solar", timeline_jump_s=1.0).values
    assert abs(after - before) > 2e-5
    assert float(solar["simulated_v_pu"]) == pytest.approx(before, abs=1e-6)
    assert float(solar["higher_pu"]) == pytest.approx(before - 0.9, abs=1e-5)
    at_bus_9 = grid.sel(output="late", timeline_jump_s=1.1).values[0]
    assert (wind["bus"], float(wind["simulated_v_pu"])) == ("9", pytest.approx(at_bus_9, abs=1e-6))
    assert (wind["recorded_v_pu_low"], wind["recorded_v_pu_high"]) == ("0.9", "1.05")
    assert wind["higher_pu"] == "0.0"


def test_a_relay_without_delay_is_compared_on_the_jump_that_trips_it():
    def traced(v_trip_pu):
        opening = {"out": act("shunt_disconnection", shunt="reactor", at_s=0.1)}
        relays = {"fast": relay(7, v_trip_pu, 0, act("plant_trip", plant="solar"))}
        timeline = {"duration_s": 0.2, "actions": opening}
        compiled = compiled_study(PLANTS, protected_outputs=relays, timeline=timeline)
        return timelines.run_timeline(compiled, None, runner())

    before, after = traced(2).transmission_jumps_pu[0, 0]
    trace = traced(round((before + after) / 2, 4))
    assert trace.trips == {"fast": pytest.approx(0.1)}
    assert abs(trace.transmission_jumps_pu[0, 0, 1] - after) > 2e-5
    assert trace.before_trips["fast"].v_pu == pytest.approx(after, abs=1e-6)


def test_a_relay_without_delay_on_a_slow_rise_is_compared_at_its_threshold():
    opening = {"out": act("shunt_disconnection", shunt="reactor", at_s=0.05)}
    relays = {"fast": relay(7, 0.965, 0, act("plant_trip", plant="solar"))}
    timeline = {"duration_s": 0.6, "actions": opening}
    compiled = compiled_study(PLANTS, protected_outputs=relays, timeline=timeline)
    trace = timelines.run_timeline(compiled, None, runner())
    assert trace.trips["fast"] > 0.06
    assert trace.before_trips["fast"].v_pu == pytest.approx(0.965, abs=1e-4)


def test_generation_lost_has_embedded_generation_and_no_load(results):
    lost = results.summary["timeline"]["record"]["generation_lost"]
    assert [(each["time_s"] - START_S, each["name"]) for each in lost] == [
        (pytest.approx(time_s), name)
        for time_s, name in [
            *[(0.5, "small"), (1, "solar"), (1.1, "wind")],
            *[(1.5, "roofs"), (2, "small"), (2.9, "unit")],
        ]
    ]
    assert [each["p_mw"] for each in lost[:5]] == pytest.approx([3, 200, 150, 7, 5], rel=0.02)
    assert pairs_of(results)["roofs"]["simulated"]["q_mvar"] == -2


def test_a_record_reruns_nothing(stored, monkeypatch):
    monkeypatch.setattr(timelines, "simulate", lambda *_, **__: pytest.fail("it ran again"))
    for record in (None, RECORD | {"start_s": 0}):
        sections = joined(SECTIONS, {"timeline": {"record": record}})
        trace = timelines.run_timeline(compiled_study(PLANTS, **sections), None, runner())
        assert trace.trips == pytest.approx(stored.summary["timeline"]["trips"])


def test_the_report_credits_marks_and_tells_what_is_missing(results):
    text = section(results)
    for said in (
        "The record has 5 trips, of which the run has 2. They come in the record's order.",
        "1 solar 45101.001 † 45101.000 -0.001 0.900 † ",
        "2 wind 45101.053 45101.100 +0.047 0.900 to 1.050 360.0 to 420.0 kV",
        "3 quiet Does not trip",
        "4 hydro No relay in the study",
        "5 late Outside the run",
        "roofs Not in the record – 45101.500",
        "so its agreement is no prediction",
        "Source of the record: The operator's report It omits the rooftops.",
        "none of its variants",
    ):
        assert said in text
    pairs_of(results)["solar"]["recorded"]["calibrated"] = []
    assert "Calibration not stated" in section(results)
    results.summary["timeline"]["record"]["calibration"] = "The ramp was tuned."
    assert "Calibration. The ramp was tuned." in section(results)


@pytest.mark.parametrize(
    ("recorded_s", "simulated_s", "said"),
    [
        ([1, 2, 3, 4], [1, 2, 4, 3], "The first 2 keep the record's order, but d trips before c."),
        ([1, 2, 3, 4], [2, 3, 4, 1], "Their order differs: d trips before a."),
        ([1, 2, 3, 4], [1, 1, 3, 4], "Their order differs: b trips with a."),
        ([1, 1, 3, 4], [2, 1, 3, 4], "They come in the record's order."),
    ],
)
def test_the_order_is_judged(recorded_s, simulated_s, said):
    pairs = [
        {"output": n, "pairing": "both", "recorded": {"time_s": a}, "simulated": {"time_s": b}}
        for n, a, b in zip("abcd", recorded_s, simulated_s, strict=True)
    ]
    assert record_outcome({"comparison": pairs}).endswith(said)


def test_crowded_trips_are_drawn_apart_and_the_steps_add_up(results):
    drawings = against_record(results).drawings
    whole, close = (
        np.array(re.findall(r'<circle cx="([\d.]+)" cy="([\d.]+)"', drawing), dtype=float)
        for drawing in drawings[1::2]
    )
    assert whole[1, 0] - whole[0, 0] < 9 < 100 < close[1, 0] - close[0, 0]
    # 210 MW, then 140 and 10. The trip of load adds nothing.
    assert np.diff(whole[:, 1]) / np.diff(whole[:, 1])[0] == pytest.approx(
        [1, 10 / 140, 0, 10 / 140], abs=0.01
    )
    pairs_of(results)["wind"]["recorded"]["time_s"] += 0.5
    pairs_of(results)["wind"]["simulated"]["time_s"] += 0.5
    assert len(against_record(results).drawings) == 2


@pytest.mark.parametrize("time_s", [-80_000, START_S, 86_400])
def test_a_record_with_nothing_to_compare_is_still_drawn(results, time_s):
    lone = pairs_of(results)["hydro"]
    lone["recorded"]["time_s"] = time_s
    results.summary["timeline"]["record"] |= {"comparison": [lone], "generation_lost": []}
    assert "The record has 1 trip, of which the run has none." in section(results)
    assert "nan" not in "".join(against_record(results).drawings)


def test_slips_are_warned_of_before_the_run(stored):
    slips = {"record": RECORD | {"trips": {"sollar": at(1), "wind": at(-1)}}}
    variants = {"other": {"timeline": {"record": {"start_s": 0}}}}
    sections = SECTIONS | {"timeline": SECTIONS["timeline"] | slips, "variants": variants}
    in_variant, unknown, outside = record_warnings(compiled_study(PLANTS, **sections))
    assert "does nothing in other" in in_variant
    assert unknown.endswith("sollar. Did you mean solar?")
    assert "from 45100 to 45103 s" in outside
    assert "outside it: wind." in outside
    assert sum("timeline.record" in text for text in stored.summary["warnings"]) == 2


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"v_kv": 418}, "v_kv needs its voltage level. Add nominal_kv"),
        ({"v_kv": 1.04, "nominal_kv": 400}, "outside 0.5 to 2. Give both in kV"),
        ({"v_kv": 418, "nominal_kv": 400, "v_pu": 1.04}, "exactly one of v_pu, v_kv"),
        ({"v_pu": 104}, "For 104 %, write 1.04"),
        ({"calibrated": ["q_mvar"]}, "calibrated names q_mvar, which this trip lacks"),
    ],
)
def test_a_wrong_figure_is_refused_at_its_trip(keys, said):
    study = joined(STUDY, {"timeline": {"record": {"trips": {"quiet": keys}}}})
    with pytest.raises(InputError) as refusal:
        pvsa_spec.load_study(study)
    (problem,) = refusal.value.problems
    assert problem.key.startswith("timeline.record.trips.quiet")
    assert said in problem.message
