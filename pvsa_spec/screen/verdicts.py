"""The four verdicts, for each pair of event and relay and for each event."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.screen.cascade import NEVER, fixed_point


class Verdict(IntEnum):
    """In order of precedence: an event takes the highest verdict of its pairs."""

    CERTIFIED_SAFE = 0
    CONSERVATIVE = 1
    DATA_LIMITED = 2
    RISKY = 3

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Judgement:
    """Arrays are [event, output]."""

    rounds: Ints
    """When each relay joins the cautious set, in which relays without a margin trip at once."""
    flagged: Bools
    """In the fixed point even if the data-limited relays stay in."""
    pairs: Ints
    events: Ints
    """[event]"""


def judge(
    erosion: Floats,
    coupling: Floats,
    live: Bools,
    picked_up: Bools,
    data_limited: Bools,
    doubted: Bools,
    usable_margin: float,
) -> Judgement:
    """Apply the robust certificate r + Σ K ≤ 1 − ε.

    `erosion` is K^pk, [event, output], and `coupling` is K^pk of the relays' own trips. NaN in
    either, for a relay that has a margin, is a failure and counts as unbounded. `doubted` marks
    the events whose model or solve cannot carry a certificate.
    """
    has_margin = ~picked_up & ~data_limited
    seed, coupling = (
        np.where(has_margin, np.nan_to_num(k, nan=np.inf, posinf=np.inf), 0)
        for k in (erosion, coupling)
    )
    flagged = fixed_point(picked_up, seed, coupling, live, usable_margin) != NEVER
    rounds = fixed_point(picked_up | data_limited, seed, coupling, live, usable_margin)
    pairs = np.select(
        [~live, doubted[:, None], flagged, rounds != NEVER],
        [Verdict.CERTIFIED_SAFE, Verdict.DATA_LIMITED, Verdict.RISKY, Verdict.DATA_LIMITED],
        Verdict.CERTIFIED_SAFE,
    )
    events = np.where(doubted, Verdict.DATA_LIMITED, pairs.max(axis=1, initial=0))
    return Judgement(rounds, flagged, pairs, events)
