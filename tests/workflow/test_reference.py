"""The four reference studies against their simulated ground truth, and a slice of the campaign."""

from pathlib import Path

import pytest
from builders import runner
from reference.score import score

import pvsa_spec
from benchmarks.campaign import campaign

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.mark.parametrize("name", ["kundur", "ieee39", "npcc", "gb"])
def test_every_line_of_the_score_holds(name, tmp_path):
    pvsa_spec.run(REFERENCE / name / "study.yaml", tmp_path, validate="none", jobs=1)
    lines = score(REFERENCE / name, tmp_path)
    assert len(lines) == 7
    assert [line for line in lines if not line[2]] == []


@pytest.mark.parametrize("network", ["ieee14", "case118-plants"])
def test_a_slice_of_the_campaign_finds_nothing_unsafe(network):
    tally = campaign(network, 12, runner())
    assert (tally.unsafe, tally.below) == (0, 0)
    assert min(tally.near, tally.linear, tally.certified) > 0
