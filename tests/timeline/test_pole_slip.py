"""Ties that open far out of step, from voltages at which Newton's method alone finds V = 0."""

import pytest
from builders import act, compiled_study, relay, runner

from pvsa_spec.timeline.timelines import run_timeline

TIES = [act("line_opening", from_bus=7, to_bus=8, circuit=k) for k in (1, 2, 3)]


def split_at(angle_deg):
    """Kundur's east loses most of its generation, and falls out of step."""
    loss = [act("generator_trip", bus=4, at_s=0.1), act("dispatch", bus=3, p_mw=200)]
    ends = {"from_bus": 6, "to_bus": 9}
    ties = act("out_of_step", **ends, angle_deg=angle_deg, t_delay_s=0, trips=TIES)
    timeline = {"duration_s": 0.7, "actions": {"loss": loss}, "schemes": {"ties": ties}}
    relays = {f"bus_{bus}": relay(bus, 2) for bus in (7, 8)}
    return run_timeline(compiled_study(protected_outputs=relays, timeline=timeline), None, runner())


def test_the_voltages_recover_as_they_do_after_an_earlier_split():
    early, late = split_at(120), split_at(160)
    assert early.completed
    assert late.completed
    assert 0 < late.separation_s - early.separation_s < 0.1
    before, after = late.transmission_jumps_pu[:, -1].T
    assert before.max() < 0.55
    # Each island's voltage follows from its machines' fluxes, which change little in that time.
    assert after == pytest.approx(early.transmission_jumps_pu[:, -1, 1], abs=0.03)
