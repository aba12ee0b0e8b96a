"""Three-phase faults: their voltages, the overvoltage after clearing, and their families."""

import numpy as np
import pytest
from builders import (
    KUNDUR,
    PLANTS,
    WINDOW,
    act,
    by_name,
    compiled_study,
    everywhere,
    in_andes,
    on_grid,
    ours,
    outcome_of,
    relay,
)
from importers.support import generator, raw_text, write
from pydantic import ValidationError

from benchmarks.faults import Drawn, peaks_in_andes
from pvsa_spec.errors import InputError
from pvsa_spec.response.nonlinear import simulate

CIRCUIT = {"from_bus": 8, "to_bus": 9, "circuit": "2"}
CLEARED = act("fault", bus=8, duration_s=0.1, x_pu=0.01, cleared_by=CIRCUIT)


@pytest.mark.parametrize("x_pu", [1e-4, 0.02, 0.5])
def test_a_fault_divides_the_voltage_and_leaves_nothing_behind(tmp_path, x_pu):
    """A source of 1 pu behind 0.1 pu, a line of 0.1 pu, and a dead-end line beyond the fault."""
    lines = ["1,2,'1',0,0.1,0", "2,3,'1',0,0.1,0"]
    sections = {"load": [], "generator": [generator(1, mva=100, x=0.1)], "branch": lines}
    text = raw_text(bus=["1,'A',400,3", "2,'B',400,1", "3,'C',400,1"], **sections)
    network = {"case": str(write(tmp_path, "a.raw", text))}
    network["dynamics"] = str(write(tmp_path, "a.dyr", "1 'GENCLS' 1 0 0 /"))
    point = compiled_study(
        network, events={"f": act("fault", bus=2, duration_s=0.1, x_pu=x_pu)}
    ).base
    run = ours(point, point.alternatives[0][0].sequence, everywhere(point, 0.02, duration_s=0.2))
    during = np.array([x_pu + 0.1, x_pu, x_pu]) / (x_pu + 0.2)
    assert on_grid(run, [0.05, 0.15]) == pytest.approx(np.array([during, [1, 1, 1]]), abs=1e-5)


def test_the_overvoltage_after_clearing_is_bounded_and_trips_a_relay():
    point = compiled_study(events={"f": CLEARED}).base
    line = point.inventory.line((8, 9), "2").key
    (peaks,) = peaks_in_andes(point.mode.case, [Drawn(CLEARED, line)], [(1.0, 0.004)])
    rise, start = peaks[0, point.positions([5])[0]], point.voltage(5)
    relays = {"low": relay(5, start + 0.8 * rise, 0.02), "high": relay(5, start + 1.5 * rise)}
    outcome = outcome_of(events={"f": CLEARED}, protected_outputs=relays, assessment=WINDOW)
    assert rise > 0.005
    assert outcome.screen.erosions.peak[0] == pytest.approx([rise + 5e-4] * 2, abs=5e-4)
    assert by_name(outcome)["f"].verdict == "risky"
    assert list(by_name(outcome)["f"].trips) == ["low"]


def test_every_bolted_fault_is_solved_with_constant_power_loads_and_plants():
    data = {"duration_s": 0.06}
    events = {each: act("family", each=each, fault=data) for each in ("bus_fault", "line_fault")}
    zip_loads = {"impedance": 0.5, "current": 0.3, "power": 0.2}
    compiled = compiled_study(PLANTS | {"load_model": zip_loads}, events=events)
    point, names = compiled.base, [event.name for event in compiled.events]
    assert len(names) == len(point.voltages) + 2 * 15
    sequences = [ways[0].sequence for ways in point.alternatives]
    simulation = everywhere(point, 0.005, duration_s=0.1)
    runs = simulate(point.mode.solver, sequences, simulation)
    assert {run.status for run in runs} == {"ok"}
    k = names.index("line_fault.line_8_9_2_at_8")
    (theirs,) = in_andes(point, [sequences[k]], simulation)
    assert on_grid(theirs, [0.03])[0].min() < 0.01 < 0.7 < on_grid(theirs, [0.1])[0].min()
    assert on_grid(runs[k], [0.03, 0.1]) == pytest.approx(on_grid(theirs, [0.03, 0.1]), abs=5e-4)


def test_a_line_may_open_while_the_fault_stays():
    fault, opening = act("fault", bus=5, duration_s=0.1), act("line_opening", from_bus=1, to_bus=5)
    point = compiled_study(events={"f": [fault, opening | {"at_s": 0.04}]}).base
    simulation = everywhere(point, 0.01, duration_s=0.08, keep_islands=True)
    run = ours(point, point.alternatives[0][0].sequence, simulation)
    (unit, bus), (before, after) = point.positions([1, 5]), on_grid(run, [0.03, 0.06])
    assert before[unit] < 0.5 < 0.8 < after[unit]
    assert after[bus] < 0.01


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"conditions": {"c": CLEARED}}, "no condition. Make it an event"),
        ({"events": {"e": CLEARED | {"cleared_by": CIRCUIT | {"to_bus": 1}}}}, "no line between"),
        ({"events": {"e": CLEARED | {"duration_s": 2}}, "assessment": WINDOW}, "starts at 2 s"),
        ({"events": {"e": act("family", each="bus_fault")}}, "no duration"),
        ({"events": {"e": act("family", each="all", fault={"duration_s": 1})}}, "Remove it"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(sections, message):
    with pytest.raises((InputError, ValidationError), match=message):
        compiled_study({"case": KUNDUR}, **sections)
