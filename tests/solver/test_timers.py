"""Relay timing on a waveform known in closed form: z = 1 + 0.1 sin(2πt)."""

import numpy as np
import pytest
from builders import compiled_study

from pvsa_spec.solver.definite_time import DefiniteTime
from pvsa_spec.solver.time_loop import SimulationSettings, run_time_loop
from pvsa_spec.solver.timers import ProtectionElement, Signal


class Sine:
    """An engine whose first variable follows the waveform."""

    lanes = 1

    def __init__(self, equations):
        self.state = equations.start[:, None].copy()
        self.state[0] = 1.0

    def attempt(self, time_s, step_s, lanes, set_ramps):
        self.trial = self.state.copy()
        self.trial[0] = 1 + 0.1 * np.sin(2 * np.pi * (time_s + step_s))
        return self.trial, lanes

    def accept(self, lanes):
        self.state = self.trial if lanes[0] else self.state

    def limiters_moved(self, lane):
        return ()


def operations(*elements):
    equations = compiled_study().base.mode.solver.equations
    simulation = SimulationSettings(2.0, 0.01, np.array([0]), elements)
    return run_time_loop(Sine(equations), equations, [()], simulation)[0].log.operations


def stage(delay_s, pickup=1.05, reset=None, breaker_s=0.0, **more):
    timing = DefiniteTime(pickup, delay_s, (reset or pickup) / pickup, breaker_s)
    return ProtectionElement("r", Signal(0), timing, (), **more)


@pytest.mark.parametrize("delay_s", [0, 0.003, 0.05, 0.33])
def test_a_relay_trips_one_delay_after_the_crossing(delay_s):
    (found,) = operations(stage(delay_s, breaker_s=0.04))
    assert found.pickup_s == pytest.approx(1 / 12, abs=1e-4)
    assert found.time_s == pytest.approx(1 / 12 + delay_s + 0.04, abs=3e-4)


def test_time_above_the_threshold_does_not_add_up_across_a_reset():
    assert operations(stage(0.34)) == []  # it is above for a third of a second, twice


def test_a_reset_ratio_keeps_the_timer_running():
    (found,) = operations(stage(0.4, reset=1.0))  # which z passes at 0.5 s
    assert found.time_s == pytest.approx(1 / 12 + 0.4, abs=2e-4)


def test_the_first_stage_to_run_out_ends_the_others():
    (found,) = operations(stage(0.3, stage="slow"), stage(0.01, pickup=1.0866025, stage="fast"))
    assert (found.stage, found.time_s) == ("fast", pytest.approx(1 / 6 + 0.01, abs=3e-4))
