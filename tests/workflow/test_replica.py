"""The replica follows the day. benchmarks/replica_checks.py holds the slower checks."""

import numpy as np
import pytest
from builders import runner

from pvsa_spec import load_study
from pvsa_spec.resources import bundled
from pvsa_spec.spec.reading import override
from pvsa_spec.workflow.auditing import audit
from pvsa_spec.workflow.pipeline import compile_whole

pytestmark = pytest.mark.xdist_group("replica")
PICKUP_PU = 242 / 220
SITES = {
    "granada": (355, -165),
    "badajoz_1": (582, -165),
    "badajoz_2": (145, -37),
    "badajoz_1_line_2": (118, -22),
    "seville": (550, -195),
    "cadiz": (127.5, None),
    "malaga": (154, None),
    "cuenca": (530, None),
}
"""Table 3-3 of the panel's report, in its order: MW and Mvar."""


@pytest.fixture
def timeline(replica_results):
    return replica_results.summary["timeline"]


@pytest.fixture(scope="module")
def study(replica_results):
    return load_study(replica_results.folder.parent / "study.yaml")


def entries(timeline, **wanted):
    return [entry for entry in timeline["sequence"] if wanted.items() <= entry.items()]


def first_s(timeline, kind):
    return entries(timeline, kind=kind)[0]["time_s"]


def test_it_says_that_it_is_no_reconstruction_and_no_prediction(replica_results):
    description = replica_results.summary["study"]["description"]
    assert "not a reconstruction of Spain" in description
    assert "no prediction" in description


def test_no_action_disconnects_generation(timeline):
    assert [(e["name"], e["p_mw"]) for e in entries(timeline, kind="action")] == [("solar_ramp", 0)]


def test_the_sites_trip_in_the_records_order_with_its_power(timeline):
    trips = [entry for entry in entries(timeline, kind="trip") if entry["name"] in SITES]
    assert [trip["name"] for trip in trips] == list(SITES)
    for trip, (p_mw, q_mvar) in zip(trips, SITES.values(), strict=True):
        assert trip["p_mw"] == pytest.approx(p_mw, rel=0.01)
        assert q_mvar is None or trip["q_mvar"] == pytest.approx(q_mvar, abs=3)


def test_granada_trips_first_and_at_once_while_its_transmission_bus_looks_acceptable(
    replica_results, timeline
):
    _, first, *_ = timeline["sequence"]
    assert first["name"] == "granada"
    until_trip = slice(0, first["time_s"] - 1e-6)
    before = replica_results.dataset.sel(output="granada", timeline_time=until_trip)
    assert float(before["timeline_transmission_pu"].max()) < 1.05
    assert PICKUP_PU - 1e-3 < float(before["timeline_relay_pu"].max()) < PICKUP_PU


def test_the_trips_keep_the_days_clock(timeline):
    trips = timeline["trips"]
    assert trips["badajoz_1"] - trips["granada"] == pytest.approx(19.2, abs=3)
    assert max(trips.values()) - trips["badajoz_1"] < 3
    assert 25 < first_s(timeline, "de_energized") - trips["granada"] < 35


def test_small_plants_trip_and_the_voltage_rises_until_badajoz(replica_results, timeline):
    first, second = timeline["trips"]["granada"], timeline["trips"]["badajoz_1"]
    small = entries(timeline, name="small_plants")
    assert sum(first < entry["time_s"] < second for entry in small) >= 3
    assert sum(entry["p_mw"] for entry in small) == pytest.approx(429, rel=0.01)
    voltage = replica_results.dataset["timeline_transmission_pu"].sel(output="badajoz_1")
    every_4_s = voltage.sel(timeline_time=np.arange(first + 2, second, 4), method="nearest")
    assert (np.diff(every_4_s) > 0).all()


def test_shedding_separation_and_blocking_end_in_a_dark_peninsula(replica_results, timeline):
    assert timeline["completed"]
    kinds = ("pump_disconnection", "out_of_step", "hvdc_block", "de_energized")
    times_s = [max(timeline["trips"].values()), *(first_s(timeline, kind) for kind in kinds)]
    assert (np.diff(times_s) > 0).all()
    assert times_s[1] < first_s(timeline, "demand_disconnection") < times_s[-1]
    assert 100 < timeline["de_energized_buses"] < 200
    assert np.isnan(replica_results.dataset["timeline_relay_pu"][:, -1]).all()


def test_every_recorded_trip_is_paired_on_the_days_clock(timeline):
    rows = [row for row in timeline["record"]["comparison"] if row["pairing"] == "both"]
    assert [row["output"] for row in rows] == list(SITES)
    assert rows[0]["simulated"]["time_s"] == pytest.approx(57.22, abs=0.5)


def test_the_audit_finds_what_the_panel_found(replica_results):
    findings = replica_results.summary["ride_through"]
    diverging = {name for name, relay in findings.items() if relay["finding"] == "non_compliant"}
    assert diverging == {"granada", "badajoz_2", "seville"}


def test_the_compliant_variant_complies():
    ablations = load_study(bundled("studies") / "iberia_ablations.yaml")
    relays = audit(override(ablations, ("variants", "compliant_relays")), runner()).relays
    assert [relay.finding for relay in relays.values()] == ["compliant"] * 9


def test_the_screen_sees_the_cascade_coming(replica_results):
    events = replica_results.summary["events"]
    assert "granada" in events["schedule_step"]["pickups"]
    trips = events["reactor_4041_out"]["trips"]
    assert SITES.keys() <= trips.keys()
    assert min(trips, key=trips.get) == "granada"
    assert events["cloud"]["verdict"] == "certified_safe"


def test_each_operator_action_uses_margin_unseen_by_a_voltage_check(study):
    base = compile_whole(study, runner()).base
    (granada,) = (relay for relay in base.relays if relay.name == "granada")
    stages = [stage.inventory.bus_rows for stage in base.stages[1:]]
    ratios = [buses[granada.bus]["v0"] / PICKUP_PU for buses in stages]
    assert len(ratios) == 5
    assert ratios == sorted(ratios)
    assert 0.98 < ratios[-1] < 1
    assert max(buses[granada.grid_bus]["v0"] for buses in stages) < 1.05
