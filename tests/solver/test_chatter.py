"""Long steps that go back and forth are shortened, and those that go on are not."""

import numpy as np
from builders import compiled_study

from pvsa_spec.solver.step_control import StepControl


def test_only_steps_that_turn_back_are_shortened():
    equations = compiled_study().base.mode.solver.equations
    start, both = np.tile(equations.start[:, None], 2), np.ones(2, dtype=bool)
    control = StepControl(equations, np.array([0]), 1e-5, start)
    step_s = np.full(2, 128.0)
    for k in range(1, 9):
        w = start.copy()
        # At a remote bus, and too little for the local error to see.
        w[equations.voltages.start + 5] += [2e-5 * (k % 2), 2e-5 * k]
        assert not control.is_too_long(w, step_s, both).any()
        control.advance(k * step_s, step_s, both, ~both)
    assert control.wanted_s.tolist() == [64, 256]
