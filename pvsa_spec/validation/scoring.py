"""The paper's validation table: how the screen's flags compare with simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mean


@dataclass(frozen=True)
class Comparison:
    """One validated event."""

    family: str
    rank: int
    flagged: bool
    dangerous: bool
    """A relay picked up or tripped in the simulation."""
    predicted: frozenset[str]
    simulated: frozenset[str]


@dataclass(frozen=True)
class Score:
    screened: int
    validated: int
    dangerous: int
    false_positives: int
    unsafe_negatives: int
    jaccard: float | None
    """Mean overlap of the predicted and simulated trip sets, where either has a trip."""
    top_k_capture: float | None
    """The share of the k dangerous events that are among the k ranked highest."""


def score(screened: int, cases: Sequence[Comparison]) -> Score:
    ranked = sorted(cases, key=lambda case: case.rank)
    dangerous = sum(case.dangerous for case in ranked)
    overlaps = [
        len(case.predicted & case.simulated) / len(case.predicted | case.simulated)
        for case in ranked
        if case.predicted | case.simulated
    ]
    return Score(
        screened=screened,
        validated=len(ranked),
        dangerous=dangerous,
        false_positives=sum(case.flagged and not case.dangerous for case in ranked),
        unsafe_negatives=sum(case.dangerous and not case.flagged for case in ranked),
        jaccard=mean(overlaps) if overlaps else None,
        top_k_capture=mean(case.dangerous for case in ranked[:dangerous]) if dangerous else None,
    )


def triage_curve(cases: Sequence[Comparison]) -> list[float]:
    """Return the share of the dangerous events found after simulating 0, 1, 2 … in rank order."""
    found, total = [0], sum(case.dangerous for case in cases)
    for case in sorted(cases, key=lambda case: case.rank):
        found.append(found[-1] + case.dangerous)
    return [count / total for count in found] if total else []
