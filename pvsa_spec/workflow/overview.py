"""A screened library in a few figures."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pvsa_spec.mitigation.plans import Plans
from pvsa_spec.network.contingencies import Event
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.verdicts import Verdict


@dataclass(frozen=True)
class Leaders:
    """The event that takes most of a margin: within the window, and within the horizon."""

    worst_K: float | None
    worst_event: str | None
    K_horizon: float | None
    horizon_event: str | None

    @classmethod
    def of(cls, results: Iterable[tuple[Event, EventResult]]) -> "Leaders":
        named = [(event.name, result) for event, result in results]
        early = [(r.worst.K_pk, name) for name, r in named if r.worst]
        whole = [(r.worst_horizon.K_horizon, name) for name, r in named if r.worst_horizon]
        first, second = (
            max(each, key=lambda e: round(e[0], 6), default=(None, None)) for each in (early, whole)
        )
        return cls(*first, *second)


@dataclass(frozen=True)
class Overview:
    """The few figures by which variants, stages and snapshots are compared."""

    verdicts: dict[Verdict, int]
    worst_K: float | None
    worst_event: str | None
    K_horizon: float | None
    horizon_event: str | None
    horizon: str
    lowest_margin_pu: float
    cascade_size: int
    mvar: float | None
    eta: float | None
    preventive_mvar: float | None


def overview(screen: Screen, events: list[EventResult], plans: Plans | None) -> Overview:
    worst = Leaders.of(zip(screen.compiled.events, events, strict=True))
    found = [result.mitigation for result in events if result.mitigation]
    return Overview(
        verdicts={v: sum(result.verdict == v for result in events) for v in Verdict},
        **vars(worst),
        horizon=screen.compiled.study.assessment.horizon,
        lowest_margin_pu=np.fmin.reduce(screen.compiled.margin, initial=np.inf),
        cascade_size=max((len(result.trips) for result in events), default=0),
        mvar=max((plan.mvar for plan in found), default=None),
        eta=max((plan.eta for plan in found), default=None),
        preventive_mvar=plans.preventive.mvar if plans and plans.preventive else None,
    )
