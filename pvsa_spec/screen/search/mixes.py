"""Searches a scenario for the worst mix of its units' compliance and its plants' taps."""

import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.scenarios import Position, Scenario
from pvsa_spec.errors import NetworkError
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.alternatives import Choice
from pvsa_spec.network.separation import cut_offs
from pvsa_spec.response.bounds import Response
from pvsa_spec.screen.search.events import Explored, explore
from pvsa_spec.screen.search.sections import raised
from pvsa_spec.screen.search.steps import one_step_pu, stepping_apart
from pvsa_spec.screen.tiers import CLEAR_SHARE
from pvsa_spec.screen.waves import waves_of

ALL_MIXES_UP_TO, MOST_GROUPS, MOST_PREDICTED = 3, 10, 16
NEAR_SHARE = 0.75
"""The tap of a plant that an event acts on counts only past this share of a usable margin."""
_NEGLIGIBLE_PU = 2e-5


def climbs(scenario: Scenario) -> bool:
    """Whether it has too many mixes to run, so that the worst is predicted from a few."""
    return (
        sum(factor.varies and factor.reaches_far for factor in scenario.factors) > ALL_MIXES_UP_TO
    )


class MixSearch:
    """Each mix is an operating point of its own, on which the events are run again."""

    def __init__(
        self, scenario: Scenario, corners: list[Explored], usable_margin: float, runner: Runner
    ) -> None:
        self.scenario, self.usable_margin, self.runner = scenario, usable_margin, runner
        self.first, self.gaps = corners[0].point, list[str]()
        self.found: dict[Position | None, Explored] = {e.point.position: e for e in corners}
        self.events = {k for k, ways in enumerate(self.first.alternatives) if ways}
        self.varying = [k for k, factor in enumerate(scenario.factors) if factor.varies]
        self.low: Position = (0.0,) * len(scenario.factors)

    def run(self) -> list[Explored]:
        """Return the scenario's points, the corners first."""
        if not self.varying or not self.events or not self.first.relays:
            return list(self.found.values())
        far = [k for k in self.varying if self.scenario.factors[k].reaches_far]
        # Units that are not absorbing go along where all move, which makes that a corner.
        every = [k for k in self.varying if k in far or not self.scenario.factors[k].is_tap]
        high = _moved(self.low, every, 1.0)
        if far:
            self._visit({_moved(self.low, every, 0.5): self.events, high: self.events})
        if not climbs(self.scenario):
            mixes = (c for size in range(1, len(far)) for c in itertools.combinations(far, size))
            self._visit({_moved(self.low, mix, 1.0): self.events for mix in mixes})
        else:
            groups = [each.tolist() for each in np.array_split(far, min(len(far), MOST_GROUPS))]
            self._climb(self.low, groups, self.events)
            self._climb(high, groups, self._worse_at(high))
        self._visit(self._own_mixes())
        self._allow_for_steps()
        return list(self.found.values())

    def _climb(self, start: Position, groups: list[list[int]], events: set[int]) -> None:
        """Move each group alone to its other end, then together all that made a pair worse.

        A mix that is predicted but not run is allowed for, by the sum of its groups' effects.
        """
        end = 1.0 - start[groups[0][0]]
        singles = [_moved(start, group, end) for group in groups]
        self._visit(dict.fromkeys(singles, events))
        before = self._excess(start)
        gains = np.nan_to_num([self._excess(each) - before for each in singles]).clip(min=0)
        gains[gains < _NEGLIGIBLE_PU] = 0
        predicted, wanted = before + gains.sum(axis=0), defaultdict[Position, set[int]](set)
        pairs = np.argwhere((gains > 0).sum(axis=0) > 1).tolist()
        allowed = np.zeros(before.shape)
        for event, reading in sorted(pairs, key=lambda pair: -predicted[*pair].round(6)):
            worse = [k for at in np.flatnonzero(gains[:, event, reading]) for k in groups[at]]
            mix = _moved(start, worse, end)
            is_near = predicted[event, reading] > self._level(CLEAR_SHARE)[reading]
            if is_near and (mix in wanted or len(wanted) < MOST_PREDICTED):
                wanted[mix].add(event)
            else:
                allowed[event, reading] = gains[:, event, reading].sum() * self.usable_margin
        self._visit(wanted)
        if allowed.any():
            self._raise(self._key(start), dict(enumerate(self.first.data.by_output(allowed))))

    def _own_mixes(self) -> dict[Position, set[int]]:
        """An event takes most from a unit or a plant that absorbs in full while others do not."""
        factors, wanted = self.scenario.factors, defaultdict[Position, set[int]](set)
        excess = np.fmax.reduce([self._excess(position) for position in self.found], axis=0)
        is_near = (excess > self._level(NEAR_SHARE)).any(axis=1)
        for event in sorted(self.events):
            sequence = self.first.alternatives[event][0].sequence
            devices = {change.device for change in sequence}
            buses = {bus for part in cut_offs(self.first.inventory, sequence) for bus in part.buses}
            own = [
                k
                for k in self.varying
                if (factors[k].device.key in devices or factors[k].device.bus in buses)
                and (factors[k].reaches_far or (factors[k].is_tap and is_near[event]))
            ]
            if own:
                wanted[_moved(self.low, own, 1.0)].add(event)
        return wanted

    def _allow_for_steps(self) -> None:
        if not self.first.whole_simulation.elements:
            return
        allowed, known = {}, dict[frozenset[str], Floats]()
        for event in self.events:
            alike = defaultdict[Choice, list[Response]](list)
            for each in self.found.values():
                for way in each.point.alternatives[event]:
                    alike[way.choice] += [each.responses[s] for s in way.sequences[:1]]
            names = set().union(*(stepping_apart(self.first, runs) for runs in alike.values()))
            if names:
                if (key := frozenset(names)) not in known:
                    known[key] = one_step_pu(self.first, names, self.runner)
                allowed[event] = known[key]
        for position in self.found:
            self._raise(position, allowed)

    def _visit(self, wanted: dict[Position, set[int]]) -> None:
        for position, events in wanted.items():
            known = self.found.get(key := self._key(position))
            done = {k for k in self.events if known and known.point.alternatives[k]}
            if not events - done:
                continue
            try:
                point = self.scenario.point(position, self.first.events).only(events - done)
            except NetworkError as error:
                self.gaps.append(self.scenario.gap(position, error))
                continue
            new = explore(
                point, [], self.usable_margin, self.runner, is_compared=climbs(self.scenario)
            )
            if known:
                pairs = zip(known.point.alternatives, new.point.alternatives, strict=True)
                both = replace(point, alternatives=[old or ways for old, ways in pairs])
                new = Explored(both, known.responses | new.responses)
            self.found[key] = new

    def _raise(self, position: Position | None, by_pu: dict[int, Floats]) -> None:
        point = self.found[position].point
        ways = [raised(w, by_pu[k]) if k in by_pu else w for k, w in enumerate(point.alternatives)]
        self.found[position] = replace(
            self.found[position], point=replace(point, alternatives=ways)
        )

    def _key(self, position: Position | None) -> Position | None:
        return None if position is None or self.scenario.is_as_written(position) else position

    def _excess(self, position: Position | None) -> Floats:
        """z⁰ + rise / u − V_trip, in pu: [event, reading]. NaN where it is not known."""
        excess = np.full((len(self.first.alternatives), len(self.first.data.owner)), np.nan)
        if found := self.found.get(self._key(position)):
            point, data = found.point, found.point.data
            for row, ways in zip(excess, point.alternatives, strict=True):
                if ways:
                    uppers = [waves_of(point, found.responses, way).readings for way in ways]
                    row[:] = np.max(uppers, axis=(0, 2)).clip(min=0) / self.usable_margin
            excess -= np.where(np.isinf(data.reading_margin), np.nan, data.reading_margin)
        return excess

    def _level(self, share: float) -> Floats:
        """The excess at which an event takes `share` of each usable margin: [reading]."""
        return np.asarray((share - 1) * self.first.data.reading_margin.clip(min=0))

    def _worse_at(self, position: Position) -> set[int]:
        """The events that come near a threshold there, and nearer than at the low ends."""
        floor = np.fmax(self._excess(self.low), self._level(CLEAR_SHARE))
        return set(np.flatnonzero((self._excess(position) > floor).any(axis=1)).tolist())


def _moved(position: Position, factors: list[int] | tuple[int, ...], to: float) -> Position:
    return tuple(to if k in factors else at for k, at in enumerate(position))
