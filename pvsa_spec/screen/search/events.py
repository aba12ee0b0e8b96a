"""Searches one operating point for each event's worst case between its corners."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.alternatives import Alternative
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.screen.search.closings import ClosingSearch
from pvsa_spec.screen.search.sections import AbsorptionSearch, EventSearch, raised
from pvsa_spec.screen.search.steps import one_step_pu, stirred
from pvsa_spec.screen.search.timings import TimingSearch
from pvsa_spec.screen.tiers import respond
from pvsa_spec.screen.waves import Responses


@dataclass(frozen=True)
class Explored:
    """An operating point with all the alternatives that were run on it, and their responses."""

    point: OperatingPoint
    responses: Responses


def explore(
    point: OperatingPoint,
    more: list[SwitchingSequence],
    usable_margin: float,
    runner: Runner,
    *,
    is_compared: bool = False,
) -> Explored:
    """Run the point's corners and `more`, then search between them. Searches share batches.

    `is_compared` says that a search steers by the differences between this point and others.
    """
    sequences = [s for ways in point.alternatives for way in ways for s in way.sequences]
    sequences += more
    unsearched = set() if is_compared else set(sequences) - _searched(point)
    found = respond(point, sequences, usable_margin, runner, unsearched)
    searches = [
        kind(point, event, ways, found, usable_margin)
        for event in range(len(point.alternatives))
        for ways, kind in _open_questions(point, event, found)
    ]
    if not searches:
        return Explored(point, found)
    _run(searches, found, usable_margin, runner)
    # A line's second end can close at any moment of the worst timings too.
    starts = [(s, way) for s in searches if isinstance(s, TimingSearch) for way in s.open_ended()]
    found |= (
        respond(point, [way.sequence for _, way in starts], usable_margin, runner) if starts else {}
    )
    crossed = {
        (search.event, way.choice): ClosingSearch(point, search.event, [way], found, usable_margin)
        for search, way in starts
    }
    _run(list(crossed.values()), found, usable_margin, runner)
    searches += crossed.values()
    ways = [{way.choice: way for way in each} for each in point.alternatives]
    for search in searches:
        for choice, way in search.ways.items():
            # Two searches can start from one corner, and each allows for what it may have missed.
            known = ways[search.event].get(choice)
            ways[search.event][choice] = (
                raised([way], np.array(known.between_pu))[0] if known and known.between_pu else way
            )
    alternatives = [list(each.values()) for each in ways]
    for event in {search.event for search in searches}:
        # Some timing that was not tried may run out any timer that starts.
        runs = (found[sequence] for way in alternatives[event] for sequence in way.sequences)
        if not point.events[event].timing_known and (names := stirred(point, runs)):
            alternatives[event] = raised(alternatives[event], one_step_pu(point, names, runner))
    return Explored(replace(point, alternatives=alternatives), found)


def _searched(point: OperatingPoint) -> set[SwitchingSequence]:
    return {
        sequence
        for event, ways in zip(point.events, point.alternatives, strict=True)
        if not event.timing_known or event.closings
        for way in ways
        for sequence in way.sequences
    }


def _run(searches: list[EventSearch], found: Responses, usable: float, runner: Runner) -> None:
    waiting = [search.run() for search in searches]
    while asked := [(steps, new) for steps in waiting if (new := next(steps, None)) is not None]:
        waiting = [steps for steps, _ in asked]
        if sequences := [s for _, new in asked for s in new if s not in found]:
            found |= respond(searches[0].point, sequences, usable, runner)


def _open_questions(
    point: OperatingPoint, event: int, found: Responses
) -> Iterator[tuple[list[Alternative], type[EventSearch]]]:
    """Yield the corners between which there is something to search, and how."""
    ways = point.alternatives[event]
    if len(ways) < 2:
        return
    for way in ways:
        if way.choice.live_ends and not way.choice.adds_peaks:
            yield [way], ClosingSearch
    if not point.events[event].timing_known:
        for _, pair in itertools.groupby(ways, lambda way: way.choice[:2]):
            yield list(pair), TimingSearch
        return
    for _, group in itertools.groupby(ways, lambda way: way.choice.live_ends):
        ends = list(group)
        if len(ends) > 1 and stirred(point, (found[way.sequence] for way in ends)):
            yield ends, AbsorptionSearch
