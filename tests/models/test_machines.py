"""Machines of DYR files, against PSS/E's traces, closed forms and the models they reduce to."""

import numpy as np
import pytest
from builders import act, by_name, everywhere, in_andes, on_grid, ours, outcome_of, relay
from importers.support import BUSES, SHARED, generator, load, needs_shared, residual, started
from models.plant import (
    SEXS,
    SHED,
    UNIT_MVA,
    at_start,
    device,
    plant,
    point_of,
    record,
    sequence_of,
)

ROUND = "{{}} 6 0.03 0.4 0.05 4 1 1.8 1.7 0.3 0.55 0.25 {}"
SALIENT = "{{}} 5 0.05 0.1 4 1 1.1 0.7 0.35 0.25 0.15 {}"
SATURATED = {
    "RE": "'GENROE' " + ROUND.format("0.15 0.1 0.4"),
    "SL": "'GENSAL' " + SALIENT.format("0.1 0.4"),
    "SE": "'GENSAE' " + SALIENT.format("0.1 0.4"),
    "J": "'GENTPJ1' " + ROUND.format("0.28 0.15 0.1 0.4 0.1"),
    "JS": "'GENTPJU1' {} 5 0.05 0 0.1 4 1 1.1 0.7 0.35 0.7 0.25 0.25 0.15 0.1 0.4 0",
    "JD": "'GENTPJ' {} 5 0 0.5 0 4 1 1.1 0.7 0.35 0.5 0.35 0.5 0.15 0.1 0.4 0",
}
REGULATED = {name: [machine, SEXS] for name, machine in SATURATED.items()}


def loaded(folder, *machines, **sections):
    units = {f"U{number}": [machine] for number, machine in enumerate(machines)}
    return load(**plant(folder, units, **sections))


@needs_shared
@pytest.mark.parametrize("name", ["genroe", "genroe_high_sat", "gensal", "gensae"])
def test_rotor_angles_follow_psse(name):
    folder = SHARED / "traces" / "machines"
    network = {"case": str(folder / "case.raw"), "dynamics": str(folder / f"{name}.dyr")}
    point = point_of(network, act("line_opening", from_bus=101, to_bus=102, at_s=1))
    time_s, (angle,) = record(point, [(device(point, "1", "SynGen"), "delta")], 20)
    psse = np.loadtxt(folder / f"{name}.csv", delimiter=",")
    assert np.degrees(np.interp(psse[:, 0], time_s, angle)) == pytest.approx(psse[:, 1], abs=0.05)


def test_without_saturation_each_reduces_to_a_simpler_model(tmp_path):
    """GENTPJ's dampers differ from GENROU's, so those two are compared without any."""
    units = {
        "RU": ["'GENROU' " + ROUND.format("0.15 0 0")],
        "RE": ["'GENROE' " + ROUND.format("0.15 0 0")],
        "RS": ["'GENROU' {} 5 0.05 1 0.1 4 1 1.1 0.7 0.35 0.7 0.25 0.15 0 0"],
        "SL": ["'GENSAL' " + SALIENT.format("0 0")],
        "SE": ["'GENSAE' " + SALIENT.format("0 0")],
        "R2": ["'GENROU' {} 6 1 0.4 1 4 1 1.8 1.7 0.3 0.3 0.3 0.15 0 0"],
        "J2": ["'GENTPJ' {} 6 0 0.4 0 4 1 1.8 1.7 0.3 0.3 0.3 0.3 0.15 0 0 0.1"],
    }
    point = point_of(plant(tmp_path, units))
    for name in ("delta", "Qe", "XadIfd"):
        _, values = record(point, [(device(point, unit, "SynGen"), name) for unit in units], 1)
        found = dict(zip(units, values, strict=True))
        for unit, simpler in (("RE", "RU"), ("SL", "RS"), ("SE", "RS"), ("J2", "R2")):
            assert np.ptp(found[simpler]) > 1e-3
            assert found[unit] == pytest.approx(found[simpler], abs=1e-6), (unit, name)


@pytest.mark.parametrize(("v", "factor"), [(1.0, 0.1), (1.2, 0.4)])
def test_the_open_circuit_curve_passes_through_both_points(tmp_path, v, factor):
    units = [generator(1, v=v), *(generator(2, name, v=v, mva=UNIT_MVA) for name in SATURATED)]
    idle = {"load": [], "branch": ["1,2,'1',0,0.1,0", "2,3,'1',0,0.1,0"], "generator": units}
    idle["bus"] = [f"{bus},1,1,1,{v}" for bus in BUSES]
    point = point_of(plant(tmp_path, REGULATED, **idle), act("generator_trip", bus=2))
    fields = [at_start(point, device(point, unit, "SynGen"), "vf") for unit in SATURATED]
    assert fields == pytest.approx([v * (1 + factor)] * len(fields), abs=1e-3)
    assert {check.outcome for check in point.mode.checks} == {"passed"}


def test_gentpj_follows_its_published_equations(tmp_path):
    """They are stated in the voltages Eq1, Eq2, Ed1 and Ed2, and on the unit's rating."""
    point = point_of(plant(tmp_path, {"J": REGULATED["J"]}, p_mw=35))
    names = ("e1q", "e1d", "psi2d", "psi2q", "Id", "Iq", "vd", "vq", "vf")
    key = device(point, "J", "SynGen")
    time_s, values = record(point, [(key, name) for name in names], 0.3, 0.001)
    e1q, e1d, e2q, e2d, i_d, i_q, vd, vq, vf = values
    i_d, i_q = i_d * 100 / UNIT_MVA, i_q * 100 / UNIT_MVA
    level = np.hypot(vq + 0.15 * i_d, vd - 0.15 * i_q) + 0.1 * np.hypot(i_d, i_q)
    root = np.interp(
        level, [0, 2], np.polyval(np.polyfit([1, 1.2], np.sqrt([0.1, 0.48]), 1), [0, 2])
    )
    sd, sq = 1 + root**2 / level, 1 + root**2 / level * 1.7 / 1.8
    eq2 = (e2q - e1q + i_d * 0.05 / sd) * 1.55 / 0.05
    ed2 = (e2d - e1d - i_q * 0.27 / sq) * 1.42 / 0.27
    eq1, ed1 = e2q - eq2 + i_d * 1.55 / sd, e2d - ed2 - i_q * 1.42 / sq
    assert vq == pytest.approx(e2q - i_d * (0.15 + 0.10 / sd), abs=1e-5)
    assert vd == pytest.approx(e2d + i_q * (0.15 + 0.13 / sq), abs=1e-5)
    for state, rate in (
        (e1q, (vf - sd * eq1) / 6),
        (e1d, -sq * ed1 / 0.4),
        (e2q, -sd * eq2 * 0.05 / 1.55 / 0.03),
        (e2d, -sq * ed2 * 0.27 / 1.42 / 0.05),
    ):
        expected = np.cumsum(np.diff(time_s) * (rate[1:] + rate[:-1]) / 2)
        assert state[1:] - state[0] == pytest.approx(expected, abs=0.01 * np.ptp(state))


def test_both_integrators_agree_on_any_base_as_units_trip(tmp_path):
    instants, found = np.linspace(0.025, 0.385, 10), []
    trips = [act("generator_trip", bus=2, id=unit, at_s=0.2) for unit in ("RE", "SL", "SE", "J")]
    for base_mva in (40, 500):
        point = point_of(plant(tmp_path, REGULATED, base_mva=base_mva), [SHED, *trips])
        settings = everywhere(point, duration_s=0.4)
        found.append(on_grid(ours(point, sequence_of(point), settings), instants))
    assert residual(started(point.mode.case)) < 1e-8
    assert np.abs(found[0] - point.voltages).max() > 0.01
    assert found[0] == pytest.approx(found[1], abs=1e-5)
    reference = in_andes(point, [sequence_of(point)], settings)[0]
    assert found[1] == pytest.approx(on_grid(reference, instants), abs=1e-4)


def test_units_that_trip_leave_the_grid_as_if_they_had_never_run(tmp_path):
    units = [generator(1, v=1.02, x=0), *(generator(2, n, 20, v=1.03, mva=40) for n in REGULATED)]
    network = plant(tmp_path, REGULATED, generator=units) | {"load_model": "power"}
    trip = act("generator_trip", bus=2)
    _, (after,) = record(point_of(network, trip), [(("Bus", 2), "v")], 0.1)
    without = point_of(network, conditions={"off": trip})
    assert {check.outcome for check in without.mode.checks} == {"passed"}
    assert after[-1] == pytest.approx(without.voltages[1], abs=1e-3)


def test_a_harmless_event_is_certified_with_limiters_on_every_unit(tmp_path):
    network = plant(tmp_path, REGULATED)
    network["limiters"] = {
        "under": {"kind": "uel", "q_min_pu": -0.3},
        "over": {"kind": "oel", "field_max_pu": 3, "delay_s": 5},
    }
    small = act("load_disconnection", bus=3, fraction=0.05)
    outcome = outcome_of(network, protected_outputs={"r": relay(3, 1.1)}, events={"small": small})
    assert {check.outcome for check in outcome.screen.compiled.base.mode.checks} == {"passed"}
    assert by_name(outcome)["small"].verdict == "certified_safe"


@pytest.mark.parametrize(
    ("points", "status"), [("0.1 0", "exact"), ("0 0.4", "exact"), ("0.3 0.2", "approximated")]
)
def test_points_that_give_no_curve_give_no_saturation(tmp_path, points, status):
    records = [f"'{model}' " + ROUND.format(f"0.15 {points}") for model in ("GENROU", "GENROE")]
    case = loaded(tmp_path, *records)
    assert {entry.status for entry in case.coverage if "GENRO" in entry.model} == {status}
    system = started(case)
    assert (system.GENROU.Se.v[0], system.GENROE.Se.v[0]) == (0, 0)


def test_a_rotor_past_90_degrees_keeps_a_positive_field(tmp_path):
    records = [f"'{model}' " + ROUND.format("0.15 0 0") for model in ("GENROU", "GENROE")]
    units = [generator(1, v=1.05), *(generator(2, f"U{n}", 20, v=0.98, mva=40) for n in (0, 1))]
    system = started(loaded(tmp_path, *records, generator=units, load=[]))
    assert system.GENROU.psi2d.v[0] < 0 < system.GENROU.vf.v[0]
    assert system.GENROU.vf.v == pytest.approx(system.GENROE.vf.v)
