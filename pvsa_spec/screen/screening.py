"""The robust screen: every event at every corner of Θ, through the tiers, to a judgement."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.absorption import with_absorption
from pvsa_spec.network.alternatives import Alternative
from pvsa_spec.network.changes import SwitchingSequence, switched_off
from pvsa_spec.protection.erosion import Erosions, pickup_erosion, trip_erosion
from pvsa_spec.response.bounds import LateResponse, Response
from pvsa_spec.screen.gaps import GapFinder
from pvsa_spec.screen.judgement import Judgement, judge
from pvsa_spec.screen.search.events import Explored, explore
from pvsa_spec.screen.search.mixes import MixSearch, climbs
from pvsa_spec.screen.waves import Waves, bounds_of, readings_of, rise_of, waves, waves_of
from pvsa_spec.solver.status import RunStatus

_VALUES_PER_CHUNK, _FEWEST_PER_CHUNK = 1_000_000, 64
_UNKNOWN = 1e6  # an erosion that is not known

log = logging.getLogger(__name__)


class Corner(NamedTuple):
    point: int
    alternative: Alternative


class ErodingCase(NamedTuple):
    """A corner, with its pickup and trip erosion over the horizon: [output]."""

    corner: Corner
    pickup: Floats
    trip: Floats


def trip_sequences(point: OperatingPoint) -> list[list[SwitchingSequence]]:
    """Each relay's trip at each corner of the absorption scale, the highest first."""
    corners = point.study.uncertainty.q_absorption_scale.corners
    return [
        [with_absorption(point.inventory, r.sequence, s) for s in corners] for r in point.relays
    ]


@dataclass(frozen=True)
class Screen:
    """The responses at every point, and the robust quantities that follow from them."""

    compiled: CompiledStudy
    responses: list[dict[SwitchingSequence, Response]]

    @classmethod
    def of(cls, compiled: CompiledStudy, runner: Runner, with_trips: bool = True) -> "Screen":
        """Without the relays' own trips, each event's verdict is the same, but not its pickups."""
        usable_margin, gaps = compiled.usable_margin, list(compiled.gaps)
        found: dict[str, list[Explored]] = defaultdict(list)
        climbing = {scenario.name for scenario in compiled.scenarios if climbs(scenario)}
        for point in compiled.points:
            trips = [s for corners in trip_sequences(point) for s in corners if with_trips]
            is_compared = point.scenario in climbing
            found[point.scenario].append(
                explore(point, trips, usable_margin, runner, is_compared=is_compared)
            )
        for scenario in compiled.scenarios:
            search = MixSearch(scenario, found[scenario.name], usable_margin, runner)
            found[scenario.name] = search.run()
            gaps += search.gaps
        explored = [each for points in found.values() for each in points]
        points, gaps = [each.point for each in explored], list(dict.fromkeys(gaps))
        screen = cls(replace(compiled, points=points, gaps=gaps), [e.responses for e in explored])
        for failure in screen.failures():
            log.warning("%s", failure)
        return screen

    def at(self, points: Sequence[int]) -> "Screen":
        """Return the screen of some of its points. Events that they lack erode nothing."""
        chosen = replace(self.compiled, points=[self.compiled.points[k] for k in points], gaps=[])
        return Screen(chosen, [self.responses[k] for k in points])

    def failures(self) -> Iterator[str]:
        """Say where each run of an event, or of a relay's own trip, stopped short."""
        for point, responses in zip(self.compiled.points, self.responses, strict=True):
            if not any(response.last.failure for response in responses.values()):
                continue
            events = zip(self.compiled.events, point.alternatives, strict=True)
            trips = zip(point.relays, trip_sequences(point), strict=True)
            runs = {f"Event {e.name}": [s for w in ways for s in w.sequences] for e, ways in events}
            runs |= {f"The trip of {relay.name}": sequences for relay, sequences in trips}
            place = f" ({point.label})" if point.label else ""
            for subject, sequences in runs.items():
                known = filter(None, map(responses.get, sequences))
                for failure in filter(None, (response.last.failure for response in known)):
                    yield f"{subject}{place}: {failure}"

    def corners(self, event: int) -> list[Corner]:
        return self._corners[event]

    @cached_property
    def _corners(self) -> list[list[Corner]]:
        points = list(enumerate(self.compiled.points))
        return [
            [Corner(k, way) for k, point in points for way in point.alternatives[event]]
            for event in range(len(self.compiled.events))
        ]

    def label(self, corner: Corner) -> str:
        labels = (self.compiled.points[corner.point].label, corner.alternative.label)
        return ", ".join(filter(None, labels))

    def labelled(self, event: int, label: str | None) -> Corner | None:
        return next((corner for corner in self.corners(event) if self.label(corner) == label), None)

    def responses_at(self, corner: Corner) -> list[Response]:
        return [self.responses[corner.point][sequence] for sequence in corner.alternative.sequences]

    def waves(self, corner: Corner) -> Waves:
        point = self.compiled.points[corner.point]
        return waves_of(point, self.responses[corner.point], corner.alternative)

    def rise(self, corner: Corner) -> Floats:
        """Return `Waves.rise` for each reading."""
        point = self.compiled.points[corner.point]
        return readings_of(point, rise_of(point, self.responses_at(corner), point.relay_rows))

    def bounds_at(self, k: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield chunks of point `k`: events, their corners' numbers, and each `Waves.readings`."""
        entries = [
            (event, number, corner.alternative)
            for event in range(len(self.compiled.events))
            for number, corner in enumerate(self.corners(event))
            if corner.point == k
        ]
        point = self.compiled.points[k]
        size = max(
            _VALUES_PER_CHUNK // (len(point.relays) * len(point.cells) + 1), _FEWEST_PER_CHUNK
        )
        for first in range(0, len(entries), size):
            events, numbers, ways = zip(*entries[first : first + size], strict=True)
            yield np.array(events), np.array(numbers), bounds_of(point, self.responses[k], ways)

    @property
    def erosions(self) -> Erosions:
        """Over the horizon."""
        return self._erosions[-1]

    @property
    def window_erosions(self) -> Erosions:
        return self._erosions[0]

    @cached_property
    def _erosions(self) -> list[Erosions]:
        cells, shape = (
            self.compiled.base.cells,
            (len(self.compiled.events), len(self.compiled.margin)),
        )
        spans = [cells.window, slice(None)][: 1 + self.compiled.study.assessment.until_settled]
        found = [Erosions.unseen(shape) for _ in spans]
        for k, point in enumerate(self.compiled.points):
            for events, numbers, upper in self.bounds_at(k):
                for erosions, span in zip(found, spans, strict=True):
                    erosions.take_in(
                        events, numbers, upper[..., span], point.data, cells.width_s[span]
                    )
        for erosions in found:
            out = np.isneginf(erosions.peak)
            erosions.pickup[out], erosions.trip[out] = np.nan, np.nan
        return found

    @cached_property
    def live(self) -> Bools:
        """[event, output]: the event leaves the relay something to trip."""
        return ~np.isneginf(self.erosions.peak)

    @cached_property
    def de_energized(self) -> Bools:
        """[event, output]: the event cuts the relay off without naming its asset, so K is 0."""
        base, found = self.compiled.base, ~self.live
        for event, output in np.argwhere(found):
            named = switched_off(self.corners(event)[0].alternative.sequence)
            found[event, output] = not (asset := base.relays[output].asset) or not asset <= named
        return np.asarray(found & (self.compiled.margin > 0))

    @cached_property
    def allowance(self) -> Floats:
        """[event, output]: the window's largest error allowance, in pu of relay voltage."""
        total = np.zeros(self.live.shape)
        for event, row in enumerate(total):
            for corner in self.corners(event):
                point = self.compiled.points[corner.point]
                own = sum(r.allowance[point.relay_rows] for r in self.responses_at(corner))
                np.maximum(row, own * point.data.gain, out=row)
        return np.where(self.live, total, np.nan)

    @cached_property
    def coupling(self) -> Floats:
        """[tripped output, output]: the erosion by each relay's own trip, over the horizon."""
        return self._coupling(in_window=False)

    @cached_property
    def window_coupling(self) -> Floats:
        return self._coupling(in_window=True)

    def _coupling(self, in_window: bool) -> Floats:
        total = np.zeros((len(self.compiled.base.relays),) * 2)
        for point, responses in zip(self.compiled.points, self.responses, strict=True):
            for row, sequences in zip(total, trip_sequences(point), strict=True):
                for response in filter(None, map(responses.get, sequences)):
                    upper = waves(point, [response]).readings
                    if in_window:
                        upper = upper[:, point.cells.window]
                    elif response.last.status != RunStatus.OK:
                        upper[np.isfinite(upper)] = np.nan
                    np.maximum(row, pickup_erosion(upper, point.data), out=row)
        np.fill_diagonal(total, 0)
        return total

    @cached_property
    def window_solved(self) -> Bools:
        """[event]: every run got through the window."""
        responses = map(self.all_responses, range(len(self.compiled.events)))
        return np.array([all(r.status == RunStatus.OK for r in each) for each in responses], bool)

    @cached_property
    def statuses(self) -> list[RunStatus]:
        """Each event's first failure within the horizon, or `ok`."""
        failures = map(self.first_failure, range(len(self.compiled.events)))
        return [failed.status if failed else RunStatus.OK for failed in failures]

    @cached_property
    def unbounded(self) -> Bools:
        """[event]: its responses bound only what was simulated, and not all that it can do."""
        statuses = enumerate(self.statuses)
        return np.array([s != RunStatus.OK or bool(self.gaps(k)) for k, s in statuses], bool)

    def gaps(self, event: int) -> list[str]:
        """Say which of the event's cases have been neither run nor bounded."""
        sequences = (corner.alternative.sequence for corner in self.corners(event))
        return self._gap_finder.gaps(event, sequences, self.all_responses(event))

    @cached_property
    def _gap_finder(self) -> GapFinder:
        return GapFinder(self.compiled)

    def first_failure(self, event: int) -> Response | LateResponse | None:
        responses = self.all_responses(event)
        parts = (*responses, *(response.last for response in responses))
        return next((part for part in parts if part.status != RunStatus.OK), None)

    def runs_away(self, event: int) -> bool:
        """Whether nothing holds the frequency after the event."""
        return any(r.late and r.late.runs_away for r in self.all_responses(event))

    def followed_s(self, event: int) -> float:
        """How long the event alone was followed, at the corner that took longest."""
        responses, window_s = self.all_responses(event), self.compiled.study.assessment.window_s
        if not self.window_solved[event]:
            return round(
                min((r.failure.time_s for r in responses if r.failure), default=window_s), 2
            )
        return max([window_s, *(r.late.followed_s for r in responses if r.late)])

    def all_responses(self, event: int) -> list[Response]:
        return self._all_responses[event]

    @cached_property
    def _all_responses(self) -> list[list[Response]]:
        return [[r for each in own for r in self.responses_at(each)] for own in self._corners]

    @cached_property
    def judgement(self) -> Judgement:
        doubted = ~self.window_solved | bool(self.compiled.doubts)
        classes = (self.compiled.picked_up, self.compiled.data_limited)
        return judge(
            self.erosions.pickup,
            self.coupling,
            self.live,
            *classes,
            doubted,
            self.compiled.usable_margin,
            self.unbounded,
        )

    def worst_corner(self, event: int, erosions: Erosions | None = None) -> Corner:
        """Return the corner that binds the event's worst output: by default, over the horizon."""
        erosions = erosions or self.erosions
        output = erosions.worst_outputs[event]
        return self.corners(event)[0 if output is None else erosions.binding[event, output]]

    def cases(self, event: int) -> list[ErodingCase]:
        """Return the corners that can be simulated as one run, the nearest to a trip first."""
        found = []
        for corner in self.corners(event):
            if not corner.alternative.choice.adds_peaks:
                point, (_, upper, readings) = self.compiled.points[corner.point], self.waves(corner)
                trip = trip_erosion(readings, point.data, point.cells.width_s)
                # What is not known may trip, unless the relay is gone or has nothing to act on.
                acts = ~np.isneginf(upper).all(axis=1) & point.data.can_act.any(axis=1)
                erosions = (pickup_erosion(readings, point.data), trip)
                known = (np.where(acts, np.nan_to_num(k, nan=_UNKNOWN), 0) for k in erosions)
                found.append(ErodingCase(corner, *known))
        return sorted(found, key=lambda case: -case.trip.max(initial=0).round(6))

    def first_case(self, event: int) -> Corner:
        """Return the worst corner, or for a sum of peaks the timing that is nearest to a trip."""
        corner = self.worst_corner(event)
        return self.cases(event)[0].corner if corner.alternative.choice.adds_peaks else corner
