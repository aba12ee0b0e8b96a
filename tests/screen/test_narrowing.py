"""Whatever is certified stays so, and trips nothing, when its study is narrowed."""

from dataclasses import replace

import pytest
from builders import act, ours, relay, runner

from benchmarks.narrowing.studies import Draw
from benchmarks.narrowing.trial import trial
from pvsa_spec.compiler.compiled_study import compile_study
from pvsa_spec.spec.study import Study
from pvsa_spec.workflow.pipeline import assess


# In 735 a line's second end closes just after its first, at the worst of an unknown timing.
@pytest.mark.parametrize("seed", [*range(6), 735])
def test_narrowing_never_makes_things_worse(seed):
    found = trial(seed, runner())
    assert (found.lost, found.tripping) == ([], [])
    assert found.checked > 0


def test_a_late_action_is_bounded_as_tightly_as_one_in_the_window():
    """It swings 0.1 pu in 85 ms, which two runs with the same first steps both misjudge."""
    keys = Draw(226).keys
    at_collector = {"measurement": {"side": "collector", "plant": "wind"}}
    keys["protected_outputs"] = {"R": relay(8, 1.5) | at_collector}
    keys["events"] = {"late": act("generator_trip", bus=3, at_s=2)}
    point = compile_study(Study.model_validate(keys), runner()).base
    settings = replace(point.simulation, duration_s=2.5, step_s=0.002)
    run = ours(point, point.alternatives[0][0].sequence, settings)
    true_pu = float((run.values - run.values[0]).max())
    keys["protected_outputs"]["R"]["v_trip_pu"] = float(run.values[0, 0]) + true_pu / 0.85
    (event,) = assess(Study.model_validate(keys), "none", runner()).events
    assert true_pu > 0.003
    assert event.verdict == "certified_safe"
