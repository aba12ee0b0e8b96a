"""A screened library in a few figures."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.mitigation.plans import Plans
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.verdicts import Verdict


@dataclass(frozen=True)
class Overview:
    """The few figures by which variants, stages and snapshots are compared."""

    verdicts: dict[Verdict, int]
    worst_K: float | None
    worst_event: str | None
    lowest_margin_pu: float
    cascade_size: int
    mvar: float | None
    eta: float | None
    preventive_mvar: float | None


def overview(screen: Screen, events: list[EventResult], plans: Plans | None) -> Overview:
    named = list(zip(screen.compiled.events, events, strict=True))
    eroding = [(result.worst.K_pk, event.name) for event, result in named if result.worst]
    worst_k, worst_event = max(eroding, key=lambda e: round(e[0], 6), default=(None, None))
    found = [result.mitigation for result in events if result.mitigation]
    return Overview(
        verdicts={v: sum(result.verdict == v for result in events) for v in Verdict},
        worst_K=worst_k,
        worst_event=worst_event,
        lowest_margin_pu=np.fmin.reduce(screen.compiled.margin, initial=np.inf),
        cascade_size=max((len(result.trips) for result in events), default=0),
        mvar=max((plan.mvar for plan in found), default=None),
        eta=max((plan.eta for plan in found), default=None),
        preventive_mvar=plans.preventive.mvar if plans and plans.preventive else None,
    )
