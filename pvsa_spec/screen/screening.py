"""The robust screen: every event at every corner of Θ, through the tiers, to a judgement."""

import logging
from collections.abc import Iterable, Iterator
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
from pvsa_spec.protection.erosion import pickup_erosion, trip_erosion
from pvsa_spec.response import linear
from pvsa_spec.response.bounds import Response
from pvsa_spec.response.checks import CheckOutcome
from pvsa_spec.screen.judgement import Judgement, judge
from pvsa_spec.solver.status import RunStatus

CLEAR_SHARE = 0.5
"""The linear tier clears an event only below this share of what events may take."""
_CHUNK = 256

log = logging.getLogger(__name__)


class Waves(NamedTuple):
    """The rise of each relay's voltage, in pu: [output, time].

    `upper` includes the model error, and is −∞ once a relay takes no further part.
    """

    rise: Floats
    upper: Floats


class Corner(NamedTuple):
    point: int
    alternative: Alternative


def waves(point: OperatingPoint, responses: list[Response], rows: Ints | None = None) -> Waves:
    """Turn bus voltages into relay voltages. Several responses are parts of unknown timing."""
    rows = point.relay_rows if rows is None else rows
    gain = point.gain[:, None]
    parts = []
    for response in responses:
        upper = gain * response.upper[rows]
        if not point.relay_devices.isdisjoint(response.off_s):
            retires_s = np.array([relay.retires_s(response.off_s) for relay in point.relays])
            upper[np.maximum(point.grid - point.grid[1] / 2, 0) >= retires_s[:, None]] = -np.inf
        parts.append(Waves(gain * response.rise[rows], upper))
    rise, upper = parts[0]
    if len(parts) > 1:
        peaks = np.array([part.upper.max(axis=1, keepdims=True) for part in parts])
        total = np.where(np.isneginf(peaks).all(axis=0), -np.inf, peaks.clip(min=0).sum(axis=0))
        rise, upper = sum(part.rise for part in parts[1:]) + rise, total + np.zeros_like(upper)
    return Waves(rise, upper + point.study.uncertainty.model_error_pu.high)


def respond(
    point: OperatingPoint,
    sequences: Iterable[SwitchingSequence],
    usable_margin: float,
    runner: Runner,
) -> dict[SwitchingSequence, Response]:
    """Return each sequence's response: linear where that clears it, and nonlinear otherwise."""
    sequences, mode, found = list(dict.fromkeys(sequences)), point.mode, {}
    is_trusted = all(
        check.outcome == CheckOutcome.PASSED for check in mode.checks if "agreement" in check.name
    )
    if point.study.assessment.tier == "auto" and is_trusted and not point.simulation.elements:
        suited = [sequence for sequence in sequences if linear.suits(sequence)]
        for sequence, response in runner.linear(
            mode, suited, point.simulation, point.grid, "Linear tier"
        ):
            if response and _is_far(point, response, usable_margin):
                found[sequence] = response
    rest = [sequence for sequence in sequences if sequence not in found]
    return found | dict(
        runner.nonlinear(mode, rest, point.simulation, point.grid, "Nonlinear tier")
    )


def _is_far(point: OperatingPoint, response: Response, usable_margin: float) -> bool:
    erosion = pickup_erosion(waves(point, [response]).upper, point.data)
    return bool((erosion[point.data.has_margin] <= CLEAR_SHARE * usable_margin).all())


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
    def of(cls, compiled: CompiledStudy, runner: Runner) -> "Screen":
        found = []
        for point in compiled.points:
            sequences = [s for ways in point.alternatives for way in ways for s in way.sequences]
            sequences += [sequence for corners in trip_sequences(point) for sequence in corners]
            found.append(respond(point, sequences, compiled.usable_margin, runner))
        screen = cls(compiled, found)
        for failure in screen.failures():
            log.warning("%s", failure)
        return screen

    def failures(self) -> Iterator[str]:
        """Say where each run of an event, or of a relay's own trip, stopped short."""
        for point, responses in zip(self.compiled.points, self.responses, strict=True):
            if not any(response.failure for response in responses.values()):
                continue
            events = zip(self.compiled.events, point.alternatives, strict=True)
            trips = zip(point.relays, trip_sequences(point), strict=True)
            runs = {f"Event {e.name}": [s for w in ways for s in w.sequences] for e, ways in events}
            runs |= {f"The trip of {relay.name}": sequences for relay, sequences in trips}
            place = f" ({point.label})" if point.label else ""
            for subject, sequences in runs.items():
                for failure in filter(None, (responses[each].failure for each in sequences)):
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

    @cached_property
    def erosions(self) -> "Erosions":
        shape = (len(self.compiled.events), len(self.compiled.base.relays))
        unseen = np.full(shape, -np.inf)
        found = Erosions(unseen, unseen.copy(), unseen.copy(), np.zeros(shape, dtype=np.int64))
        for k, point in enumerate(self.compiled.points):
            for events, numbers, upper in self.bounds_at(k):
                peak = upper.max(axis=-1)
                pickup = np.where(np.isneginf(peak), -np.inf, pickup_erosion(upper, point.data))
                trip = trip_erosion(upper, point.data, float(point.grid[1]))
                for event, number, *rows in zip(events, numbers, pickup, trip, peak, strict=True):
                    found.binding[event, rows[0] > found.pickup[event]] = number
                    for total, row in zip(found[:3], rows, strict=True):
                        np.maximum(total[event], row, out=total[event])
        out = np.isneginf(found.peak)
        found.pickup[out], found.trip[out] = np.nan, np.nan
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
        """[event, output]: the largest error allowance of any corner, in pu of relay voltage."""
        total = np.zeros(self.live.shape)
        for event, row in enumerate(total):
            for corner in self.corners(event):
                point = self.compiled.points[corner.point]
                own = sum(r.allowance[point.relay_rows] for r in self.responses_at(corner))
                np.maximum(row, own * point.data.gain, out=row)
        return np.where(self.live, total, np.nan)

    @cached_property
    def coupling(self) -> Floats:
        """[tripped output, output]: K^pk of each relay's own trip."""
        total = np.zeros((len(self.compiled.base.relays),) * 2)
        for point, responses in zip(self.compiled.points, self.responses, strict=True):
            for row, sequences in zip(total, trip_sequences(point), strict=True):
                for sequence in sequences:
                    upper = waves(point, [responses[sequence]]).upper
                    np.maximum(row, pickup_erosion(upper, point.data), out=row)
        np.fill_diagonal(total, 0)
        return total

    @cached_property
    def statuses(self) -> list[RunStatus]:
        """Each event's first failure, or `ok`."""
        return [
            next(
                (r.status for r in self.all_responses(event) if r.status != RunStatus.OK),
                RunStatus.OK,
            )
            for event in range(len(self.compiled.events))
        ]

    def all_responses(self, event: int) -> list[Response]:
        return [
            response for corner in self.corners(event) for response in self.responses_at(corner)
        ]

    @cached_property
    def judgement(self) -> Judgement:
        doubted = np.array(
            [s != RunStatus.OK or bool(self.compiled.doubts) for s in self.statuses], dtype=bool
        )
        classes = (self.compiled.picked_up, self.compiled.data_limited)
        return judge(
            self.erosions.pickup,
            self.coupling,
            self.live,
            *classes,
            doubted,
            self.compiled.usable_margin,
        )

    def worst_output(self, event: int) -> int | None:
        return self._worst_outputs[event]

    @cached_property
    def _worst_outputs(self) -> list[int | None]:
        pickup = self.erosions.pickup
        # Column 0 stands for no output, and wins only if the others are all NaN.
        padded = np.pad(
            np.where(np.isnan(pickup), -1, pickup), ((0, 0), (1, 0)), constant_values=-1
        )
        return [k - 1 if k else None for k in padded.argmax(axis=1).tolist()]

    def worst_corner(self, event: int, output: int | None = None) -> Corner:
        output = self.worst_output(event) if output is None else output
        return self.corners(event)[0 if output is None else self.erosions.binding[event, output]]


class Erosions(NamedTuple):
    """The worst over all corners: [event, output]. NaN marks no margin, no relay or a failure."""

    pickup: Floats
    trip: Floats
    peak: Floats
    """The bound on the rise of z in pu, and −∞ where the relay takes no part."""
    binding: Ints
    """The number of the corner that gives `pickup`."""
