"""A screened library in a few figures."""

from typing import Any

import numpy as np

from pvsa_spec.mitigation.plans import Plans
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.verdicts import Verdict

Record = dict[str, Any]


def overview(screen: Screen, events: list[EventResult], plans: Plans | None) -> Record:
    """The few figures by which variants, stages and snapshots are compared."""
    named = list(zip(screen.compiled.events, events, strict=True))
    eroding = [(result.worst.K_pk, event.name) for event, result in named if result.worst]
    worst_k, worst_event = max(eroding, key=lambda e: round(e[0], 6), default=(None, None))
    found = [result.mitigation for result in events if result.mitigation]
    return {
        "verdicts": {v: sum(result.verdict == v for result in events) for v in Verdict},
        "worst_K": worst_k,
        "worst_event": worst_event,
        "lowest_margin_pu": np.fmin.reduce(screen.margin, initial=np.inf),
        "cascade_size": max((len(result.trips) for result in events), default=0),
        "mvar": max((plan.mvar for plan in found), default=None),
        "eta": max((plan.eta for plan in found), default=None),
        "preventive_mvar": plans.preventive.mvar if plans and plans.preventive else None,
    }
