"""From erosions to a verdict, for each pair of event and relay and for each event."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.screen.cascade import NEVER, fixed_point
from pvsa_spec.screen.verdicts import Verdict


@dataclass(frozen=True)
class Judgement:
    """Arrays are [event, output]."""

    rounds: Ints
    """When each relay joins the cautious set, in which relays without a margin trip at once."""
    flagged: Bools
    """In the fixed point even if the data-limited relays stay in."""
    pairs: Ints
    """The `severity` of each verdict."""
    events: Ints
    """[event]: the highest of its pairs."""

    def verdict(self, event: int) -> Verdict:
        return Verdict.of(self.events[event])


def judge(
    erosion: Floats,
    coupling: Floats,
    live: Bools,
    picked_up: Bools,
    data_limited: Bools,
    doubted: Bools,
    usable_margin: float,
    unsettled: Bools,
) -> Judgement:
    """Apply the robust certificate r + Σ K ≤ 1 − ε.

    `erosion` is K^pk, [event, output], and `coupling` is K^pk of the relays' own trips. NaN in
    either, for a relay that has a margin, is a failure and counts as unbounded. `doubted` marks
    the events whose model or solve cannot carry a certificate. Nor can those that are `unsettled`
    or otherwise lack a bound, but what they took in their runs still counts against them.
    """
    has_margin = ~picked_up & ~data_limited
    seed, coupling = (
        np.where(has_margin, np.nan_to_num(k, nan=np.inf, posinf=np.inf), 0)
        for k in (erosion, coupling)
    )
    flagged = fixed_point(picked_up, seed, coupling, live, usable_margin) != NEVER
    rounds = fixed_point(picked_up | data_limited, seed, coupling, live, usable_margin)
    safe, limited, risky = (
        verdict.severity
        for verdict in (Verdict.CERTIFIED_SAFE, Verdict.DATA_LIMITED, Verdict.RISKY)
    )
    cases = [~live, doubted[:, None], flagged, (rounds != NEVER) | unsettled[:, None]]
    pairs = np.select(cases, [safe, limited, risky, limited], safe)
    events = np.maximum(
        pairs.max(axis=1, initial=safe), np.where(doubted | unsettled, limited, safe)
    )
    return Judgement(rounds, flagged, pairs, events)
