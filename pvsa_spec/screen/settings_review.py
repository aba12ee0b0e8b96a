"""The settings review of a screened library: what to change on each relay, and which first."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import reduce

import numpy as np

from pvsa_spec.protection import review
from pvsa_spec.protection.margins import HIGH, LOW, RelayData
from pvsa_spec.screen.records import EventResult
from pvsa_spec.screen.screening import Screen

_THRESHOLD_STEP_PU, _DELAY_STEP_S = 0.001, 0.01


class Advice(StrEnum):
    """docs/audit.md says when each is given."""

    KEEP = auto()
    RAISE_THRESHOLD = auto()
    LENGTHEN_DELAY = auto()
    BEYOND_WITHSTAND = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class StageReview:
    stage: str
    v_trip_pu: float
    t_delay_s: float
    lowest_v_trip_pu: float
    shortest_t_delay_s: float
    advice: Advice
    change: dict[str, float]
    """The advice, as keys of a study."""


@dataclass(frozen=True)
class RideThroughGap:
    """A stage that can trip at a voltage of the connection point that it is required to bear."""

    stage: str
    trips_at_pu: float
    required_pu: float


@dataclass
class RelayReview:
    rank: int
    stops: int
    starts: int
    trips_in: int
    peak_pu: float
    withstand_pu: float | None
    stages: list[StageReview]
    ride_through: list[RideThroughGap]


def settings_review(screen: Screen, results: list[EventResult]) -> dict[str, RelayReview]:
    """What each relay needs to ride through, ranked by the cascades that the change would stop."""
    compiled, base = screen.compiled, screen.compiled.base
    # No setting is known to suffice for an event that has no bound.
    chunks = []
    for k, point in enumerate(compiled.points):
        for events, _, upper in screen.bounds_at(k):
            upper[screen.unbounded[events, None] & np.isfinite(upper[..., -1]), -1] = np.nan
            chunks.append(
                review.needs(upper, point.data, point.cells.width_s, compiled.usable_margin)
            )
    if not chunks:
        return {}
    needs, records = reduce(review.Needs.joined, chunks), {}
    starters = [{t.output for t in result.cascade if t.cause is None} for result in results]
    for k, relay in enumerate(base.relays):
        withstand = relay.settings.withstand_pu or compiled.study.review.withstand_pu
        stages = [
            _stage_review(name, base.data, needs, (k, stage), withstand)
            for stage, name in enumerate(relay.stages)
        ]
        records[relay.name] = RelayReview(
            rank=0,
            stops=sum(started == {relay.name} for started in starters),
            starts=sum(relay.name in started for started in starters),
            trips_in=sum(relay.name in result.trips for result in results),
            peak_pu=needs.peak[k],
            withstand_pu=withstand,
            stages=stages,
            ride_through=_ride_through(screen, k),
        )
    ranked = sorted(records.items(), key=lambda r: (-r[1].stops, -r[1].starts, -r[1].trips_in))
    for place, (_, record) in enumerate(ranked, start=1):
        record.rank = place
    return dict(ranked)


def _stage_review(
    name: str, data: RelayData, needs: review.Needs, at: tuple[int, int], withstand: float | None
) -> StageReview:
    threshold = np.ceil(needs.threshold[at] / _THRESHOLD_STEP_PU + 1e-6) * _THRESHOLD_STEP_PU
    delay_s = (
        needs.delay_s[at]
        and (np.floor(needs.delay_s[at] / _DELAY_STEP_S + 1e-6) + 1) * _DELAY_STEP_S
    )
    present, present_s, most = data.threshold[LOW][at], data.delay_s[at], withstand or math.inf
    change: dict[str, float]
    if np.isnan(threshold):
        advice, change = Advice.UNKNOWN, {}
    elif present >= needs.threshold[at] or present_s >= delay_s:
        advice, change = Advice.KEEP, {}
    elif threshold <= most:
        advice, change = Advice.RAISE_THRESHOLD, {"v_trip_pu": threshold}
    elif np.isfinite(delay_s) and needs.peak[at[0]] <= most:
        advice, change = Advice.LENGTHEN_DELAY, {"t_delay_s": delay_s}
    else:
        advice, change = Advice.BEYOND_WITHSTAND, {}
    return StageReview(name, present, present_s, threshold, delay_s, advice, change)


def _ride_through(screen: Screen, output: int) -> list[RideThroughGap]:
    """The stages that can trip inside the no-trip zone, at the worst corner of tap and error."""
    curve, base = screen.compiled.study.review.ride_through, screen.compiled.base
    if curve is None:
        return []
    data, relay, found = base.data, base.relays[output], []
    grid_v = base.voltage(relay.grid_bus)
    # Behind a plant's transformer, the drop across it is taken to stay as it is now.
    tap = data.tap[LOW, output]
    offset = data.z0[HIGH, output] - grid_v / tap
    for stage, name in enumerate(relay.stages):
        delay_s = data.delay_s[output, stage]
        points = (np.array(curve.time_s), np.array(curve.v_pu))
        required = review.required_voltage(delay_s, *points, curve.continuous_pu or 0.0)
        trips_at = (data.threshold[LOW, output, stage] - offset) * tap
        if required and not trips_at > required:
            found.append(RideThroughGap(name, trips_at, required))
    return found
