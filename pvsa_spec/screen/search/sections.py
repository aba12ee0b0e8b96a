"""The search for an event's worst case, along one uncertain number at a time."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.network.alternatives import Alternative, Choice
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.screen.search.intervals import ceilings, finer
from pvsa_spec.screen.search.steps import stepping_apart
from pvsa_spec.screen.tiers import CLEAR_SHARE
from pvsa_spec.screen.waves import Responses, waves_of
from pvsa_spec.solver.status import RunStatus

REFINEMENTS, TIGHT_PU, TIGHT_SHARE = 3, 3e-4, 0.02
_RESOLUTION_SCALE = 1e-3

Steps = Generator[list[SwitchingSequence], None, None]
"""A search under way. It yields the sequences whose responses it needs in order to go on."""


@dataclass
class Section:
    """The choices along one number, and the values of it that are to be run."""

    choice: Callable[[float], Choice]
    samples: Floats
    resolution: float


def raised(ways: list[Alternative], by_pu: Floats) -> list[Alternative]:
    """Return the alternatives with `by_pu` more allowed for what lies between them."""
    return [
        replace(way, between_pu=tuple((by_pu + (np.array(way.between_pu or 0.0))).tolist()))
        for way in ways
    ]


class EventSearch(ABC):
    """The alternatives of one event at one point, to which the search adds."""

    def __init__(
        self,
        point: OperatingPoint,
        event: int,
        corners: list[Alternative],
        found: Responses,
        usable_margin: float,
    ) -> None:
        self.point, self.event, self.found = point, event, found
        self.translated, self.start = point.translated(event), corners[0].choice
        self.ways = {way.choice: way for way in corners}
        self.outputs = len(point.relays)
        margins = [point.data.stage_margin[at] for at in point.data.stages]
        margins = [*point.data.margin, *point.data.reading_margin[self.outputs :], *margins]
        self.near_pu = CLEAR_SHARE * usable_margin * np.nan_to_num(margins)
        self._heights: dict[Choice, Floats] = {}

    @abstractmethod
    def run(self) -> Steps: ...

    def _refine(self, sections: list[Section], others: list[Choice] | None = None) -> Steps:
        """Sample each section more finely wherever it may hide more than the best so far."""
        hidden = np.zeros(len(self.near_pu))
        for _ in range(1 + REFINEMENTS):
            choices = [[each.choice(x) for x in each.samples.tolist()] for each in sections]
            yield self._add([*itertools.chain(*choices), *(others or ())])
            if self._has_failed():
                return
            best, count = self._best(), sum(len(each.samples) for each in sections)
            tight, hidden = np.maximum(TIGHT_PU, TIGHT_SHARE * best), 0 * hidden
            for section, along in zip(sections, choices, strict=True):
                jumps = np.array([self._steps_apart(pair) for pair in itertools.pairwise(along)])
                heights = np.array([self._height(choice) for choice in along])
                over = ceilings(section.samples, heights, ~jumps) - best
                hidden = np.maximum(hidden, over.max(axis=0))
                promise = np.where(over + best > self.near_pu, over - tight, 0).max(axis=1)
                promise = np.maximum(promise, TIGHT_PU * jumps)
                section.samples = finer(section.samples, promise, section.resolution)
            if count == sum(len(each.samples) for each in sections):
                break
        single = [way for way in self.ways.values() if not way.choice.adds_peaks]
        self.ways |= {way.choice: way for way in raised(single, self.point.data.by_output(hidden))}

    @property
    def _is_settled(self) -> bool:
        return self.point.study.assessment.until_settled

    def _add(self, choices: list[Choice]) -> list[SwitchingSequence]:
        self.ways |= {c: self.translated.at(c) for c in choices if c not in self.ways}
        return [self.ways[choice].sequence for choice in choices]

    def _has_failed(self) -> bool:
        """The event is then never certified, and its bounds say nothing."""
        sequences = (sequence for way in self.ways.values() for sequence in way.sequences)
        return any(self.found[sequence].last.status != RunStatus.OK for sequence in sequences)

    def _height(self, choice: Choice) -> Floats:
        """Each reading's peak, then the level that each stage holds for its delay, in pu."""
        if choice not in self._heights:
            upper, point = waves_of(self.point, self.found, self.ways[choice]).readings, self.point
            held = [
                timing.trip_level(upper[point.data.reading[at]], point.cells.width_s)
                for at, timing in point.data.stages.items()
            ]
            self._heights[choice] = np.fmax([*upper.max(axis=1), *held], 0)
        return self._heights[choice]

    def _best(self) -> Floats:
        return np.asarray(np.max([self._height(c) for c in self.ways if not c.adds_peaks], axis=0))

    def _steps_apart(self, choices: tuple[Choice, ...]) -> bool:
        responses = (self.found[self.ways[choice].sequence] for choice in choices)
        return self._is_settled and bool(stepping_apart(self.point, responses))


class AbsorptionSearch(EventSearch):
    """Where a regulator can step, the ends of the absorption scale need not be the worst."""

    def run(self) -> Steps:
        scale = self.point.study.uncertainty.q_absorption_scale
        samples = np.array([scale.low, *np.linspace(*scale, 5)[1:-1].round(9), scale.high])
        if not self._has_failed():
            section = Section(
                lambda x: self.start._replace(absorption=x), samples, _RESOLUTION_SCALE
            )
            yield from self._refine([section])
