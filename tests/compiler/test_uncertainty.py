"""The robust bound over Θ, and what does not depend on how a study is written."""

import numpy as np
import pytest
from builders import (
    PLANTS,
    act,
    by_name,
    compiled_study,
    joined,
    outcome_of,
    relay,
    runner,
)

from pvsa_spec.results.summary import summary
from pvsa_spec.screen.screening import Screen

EVENTS = {
    "reactor": act("shunt_disconnection", shunt="reactor"),
    "solar": act("plant_trip", plant="solar"),
    "ramp": act("fixed_pf_ramp", plant="wind", delta_p_mw=-100, duration_s=0.3),
    "shed": act("load_disconnection", bus=8, fraction=0.05),
}
THETA = {
    "v_trip_pu": (1.05, 1.07),
    "tap": (0.93, 0.95),
    "error_pu": (-0.003, 0.003),
    "t_delay_s": (0.05, 0.3),
    "q_absorption_scale": (0.8, 1.2),
    "model_error_pu": (-0.001, 0.001),
}


def sections(theta):
    measurement = {
        "side": "reconstructed",
        "bus": 7,
        "tap": theta["tap"],
        "error_pu": theta["error_pu"],
    }
    output = relay(7, theta["v_trip_pu"], theta["t_delay_s"], measurement=measurement)
    wide = {key: theta[key] for key in ("q_absorption_scale", "model_error_pu")}
    return {
        "protected_outputs": {"r": output},
        "events": EVENTS,
        "uncertainty": wide,
        "assessment": {"tier": "nonlinear", "window_s": 0.6},
    }


def screened(theta):
    return Screen.of(compiled_study(PLANTS, **sections(theta)), runner())


def test_draws_inside_theta_stay_below_the_robust_bound():
    robust, rng = screened(THETA).erosions, np.random.default_rng(7)
    for _ in range(4):
        drawn = screened({name: rng.uniform(*ends) for name, ends in THETA.items()}).erosions
        assert (drawn.pickup <= robust.pickup).all()
        assert (drawn.trip <= robust.trip).all()


def test_widening_theta_never_gains_a_certificate():
    theta, counts = {name: np.mean(ends) for name, ends in THETA.items()}, []
    certified = screened(theta).judgement.events == 0
    for name, ends in [*THETA.items(), ("tap", (0.9, 0.95)), ("v_trip_pu", "unknown")]:
        counts.append(certified.sum())
        theta[name], before = ends, certified
        certified = screened(theta).judgement.events == 0
        assert (certified <= before).all()
    assert counts[0] == len(EVENTS) > counts[-1] > certified.sum() == 0


def test_the_absorption_scale_is_a_larger_reactor():
    def rise(scale):
        return screened(THETA | {"q_absorption_scale": scale, "model_error_pu": 0}).erosions.peak[
            1, 0
        ]

    assert rise(1.2) / rise(1) == pytest.approx(1.2, abs=0.02)


def test_the_corner_that_binds_is_named():
    scenarios = {
        "soft": {"network": {"load_model": "current"}},
        "same": {"network": {"load_model": "impedance"}},
    }
    outcome = outcome_of(
        PLANTS, **joined(sections(THETA), {"uncertainty": {"scenarios": scenarios}})
    )
    alone = outcome_of(PLANTS | {"load_model": "current"}, **sections(THETA))
    worst = by_name(outcome)["reactor"].worst
    assert worst.corner == "scenario soft, absorption × 1.2"
    assert worst.K_pk == by_name(alone)["reactor"].worst.K_pk
    sweeps = summary(outcome)["uncertainty"]
    held = [step["spare_pu"] for step in sweeps.pop("delay")]
    assert held[0] > held[-1] >= sweeps["threshold"][-1]["spare_pu"]
    assert set(sweeps) == {"threshold", "tap", "error", "model_error", "absorption"}
    assert all(
        np.all(np.diff([step["spare_pu"] for step in sweep]) < 0) for sweep in sweeps.values()
    )


def test_poor_compliance_raises_the_voltage_before_the_event():
    conditions = {
        "light": act("load_scaling", factor=0.3),
        "cables": act("reactive_setpoint", bus=7, delta_q_mvar=400),
    }
    compiled = compiled_study(
        conditions=conditions,
        uncertainty={"compliance": {"share": [0.75, 1], "select": {"buses": [2]}}},
        controls={"avr": act("avr", bus=2, max_pu=0.01, response={})},
    )
    full, lax = (
        point.inventory.at_bus("generator", 2, None)[0].power.imag for point in compiled.points
    )
    assert full < 0
    assert lax == pytest.approx(0.75 * full)
    assert compiled.points[1].voltage(7) > compiled.base.voltage(7)
    assert [point.controls[0].inputs[0][2] for point in compiled.points] == [-1, -0.75]


def test_variants_are_compared_with_the_study():
    variants = {
        "voltage": {
            "network": {"plants": {"solar": {"control": "voltage"}, "wind": {"control": "voltage"}}}
        }
    }
    variants["broken"] = {
        "conditions": {"heavy": act("reactive_setpoint", bus=7, delta_q_mvar=-9000)}
    }
    one = {"events": {"reactor": EVENTS["reactor"]}}
    found = summary(outcome_of(PLANTS, **sections(THETA) | one, variants=variants))
    assert found["variants"]["voltage"]["worst_K"] < found["overview"]["worst_K"] - 0.01
    assert "power flow" in found["variants"]["broken"]["error"]


def test_the_order_of_entries_changes_nothing():
    def backwards(value):
        return (
            {k: backwards(v) for k, v in reversed(value.items())}
            if isinstance(value, dict)
            else value
        )

    controls = {f"c{bus}": act("statcom", bus=bus, max_mvar=90, response={}) for bus in (6, 7)}
    study = joined(
        sections(THETA), {"protected_outputs": {"q": relay(8, 0.95)}, "controls": controls}
    )
    first, second = outcome_of(PLANTS, **study), outcome_of(backwards(PLANTS), **backwards(study))
    assert summary(first) == summary(second)
    assert any(result.mitigation for result in first.events)
