"""The robust screen: every event at every corner of Θ, through the tiers, to a judgement."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Bools, Floats, Ints
from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence, switched_off
from pvsa_spec.network.contingencies import Alternative, with_absorption
from pvsa_spec.protection.erosion import Erosions, pickup_erosion
from pvsa_spec.response.bounds import LateResponse, Response
from pvsa_spec.screen.judgement import Judgement, judge
from pvsa_spec.screen.waves import Waves, respond, waves
from pvsa_spec.solver.status import RunStatus

_CHUNK = 64

log = logging.getLogger(__name__)


class Corner(NamedTuple):
    point: int
    alternative: Alternative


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
        found = []
        for point in compiled.points:
            sequences = [s for ways in point.alternatives for way in ways for s in way.sequences]
            if with_trips:
                sequences += [sequence for corners in trip_sequences(point) for sequence in corners]
            found.append(respond(point, sequences, compiled.usable_margin, runner))
        screen = cls(compiled, found)
        for failure in screen.failures():
            log.warning("%s", failure)
        return screen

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
        points = enumerate(self.compiled.points)
        return [Corner(k, way) for k, point in points for way in point.alternatives[event]]

    def label(self, corner: Corner) -> str:
        labels = (self.compiled.points[corner.point].label, corner.alternative.label)
        return ", ".join(filter(None, labels))

    def responses_at(self, corner: Corner) -> list[Response]:
        return [self.responses[corner.point][sequence] for sequence in corner.alternative.sequences]

    def waves(self, corner: Corner) -> Waves:
        return waves(self.compiled.points[corner.point], self.responses_at(corner))

    def bounds_at(self, k: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield chunks of point `k`: events, their corners' numbers, and each `Waves.upper`."""
        entries = [
            (event, number, corner)
            for event in range(len(self.compiled.events))
            for number, corner in enumerate(self.corners(event))
            if corner.point == k
        ]
        for first in range(0, len(entries), _CHUNK):
            events, numbers, corners = zip(*entries[first : first + _CHUNK], strict=True)
            upper = np.array([self.waves(corner).upper for corner in corners])
            yield np.array(events), np.array(numbers), upper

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
            named = switched_off(base.alternatives[event][0].sequence)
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
                    upper = waves(point, [response]).upper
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
        return np.array(
            [s != RunStatus.OK or self.steps_between_corners(k) for k, s in statuses], bool
        )

    def steps_between_corners(self, event: int) -> bool:
        """Whether a tap changer or a switched shunt can make the worst case lie inside Θ.

        Parts of unknown timing can together run out a timer that neither does alone. And where
        the ends of an interval step differently, a value between them can be worse than both.
        """
        steps: dict[int, set[tuple[tuple[str, str], ...]]] = defaultdict(set)
        for corner in self.corners(event):
            point, (first, *others) = self.compiled.points[corner.point], self.responses_at(corner)
            if first.late and point.whole_simulation.elements:
                if others:
                    return True
                # Scenarios have nothing between them, and each has a study of its own.
                made = sorted((step.name, step.stage) for step in first.late.operations)
                steps[id(point.study)].add(tuple(made))
        return any(len(each) > 1 for each in steps.values())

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
        return [
            response for corner in self.corners(event) for response in self.responses_at(corner)
        ]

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
