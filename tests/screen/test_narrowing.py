"""Whatever is certified stays so, and trips nothing, when its study is narrowed."""

import pytest
from builders import runner

from benchmarks.narrowing.trial import trial


@pytest.mark.parametrize("seed", range(12))
def test_narrowing_never_makes_things_worse(seed):
    found = trial(seed, runner())
    assert (found.lost, found.tripping) == ([], [])
    assert found.checked > 0
