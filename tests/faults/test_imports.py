"""Small files that were misread or refused. The voltages are those of their own programs."""

import pytest
from faults.faulty import outcome

from pvsa_spec.results.summary import summary


def run(name, **changes):
    return outcome(f"imports/{name}/study", **changes)


@pytest.mark.parametrize(
    ("name", "v_pu", "verdict"),
    [
        ("xiidm-line-open-one-end", 1.0087, "risky"),
        ("xiidm-battery-sign", 1.0355, "risky"),
        ("cgmes-phase-shifter-ratio", 1.0373, "risky"),
        # Its SV file was solved with the switch closed.
        ("cgmes-switch-out-of-service", 1.0568, "data_limited"),
        ("cgmes-no-reactive-limits", 1.0444, "risky"),
        ("pandapower-tap-table", 1.0514, "risky"),
        ("pandapower-star-point-tap", 1.0135, "certified_safe"),
        ("pandapower-line-to-dead-bus", 0.9950, "certified_safe"),
        ("raw-31-switched-shunt", 1.0513, "certified_safe"),
    ],
)
def test_the_relays_bus_is_at_the_right_voltage(name, v_pu, verdict):
    found = run(name)
    point = found.screen.compiled.base
    assert point.voltage(point.relays[0].bus) == pytest.approx(v_pu, abs=5e-4)
    assert found.events[0].verdict == verdict


@pytest.mark.parametrize(
    "name",
    [
        *("bus-names-numbers-and-text", "xiidm-empty-property", "xiidm-iidm-ending"),
        *("raw-apostrophe-in-name", "raw-revision-36"),
    ],
)
def test_a_file_that_was_refused_gives_verdicts(name):
    assert [event.verdict for event in run(name).events] == ["certified_safe"] * 2


def test_an_apostrophe_stays_in_its_name():
    point = run("raw-apostrophe-in-name").screen.compiled.base
    assert point.inventory.bus_rows[3]["name"] == "L’ALBA"
    assert point.voltage(3) == pytest.approx(0.9984, abs=5e-4)


def test_a_tap_that_pandapower_leaves_idle_is_noted():
    notes = summary(run("pandapower-star-point-tap"))["network"]["notes"]
    assert any("trafo3w 0 has no effect" in note for note in notes)


def test_a_unit_on_a_load_bus_must_be_accepted():
    (event,) = run("raw-unit-on-type1-bus").events
    assert event.verdict == "data_limited"
    assert "generator 4 id 1 injects 100 MW and -150 Mvar at a bus of type 1" in event.reasons[0]
    accepting = {"accept_approximations": ["UnitOnLoadBus"]}
    assert run("raw-unit-on-type1-bus", network=accepting).events[0].verdict == "certified_safe"


def test_case1888rte_stands_still_with_one_machine_rated_higher():
    found = run("typical-unstable-case1888rte", events={"units": None, "lines": None})
    assert "data_limited" not in [event.verdict for event in found.events]
    notes = summary(found)["network"]["notes"]
    assert any("1 machine got a higher rating: generator 1670 id 1" in note for note in notes)
