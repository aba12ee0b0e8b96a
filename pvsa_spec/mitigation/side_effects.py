"""Screens the rest of the library again with a plan's preventive part in place."""

from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.compiler.compiled_study import CompiledStudy
from pvsa_spec.execution.runner import Runner
from pvsa_spec.mitigation.demands import Cap, Search
from pvsa_spec.mitigation.search import Moved, Planner
from pvsa_spec.screen.screening import Screen
from pvsa_spec.screen.search.events import explore

_AIM, _SLACK = 0.02, 0.02
"""A cap aims this far inside a limit. An event that is flagged already may grow by that much."""


def hold_back(planner: Planner, search: Search, guarded: set[int], for_good: bool) -> bool:
    """Cap the best plan's preventive part if it endangers a guarded event, and return whether so.

    With `for_good`, no more tries are to come, so the cap allows no preventive action at all.
    """
    is_preventive = np.array([control.is_preventive for control in planner.controls])
    amounts, events = search.best.amounts * is_preventive, guarded - search.events
    if not amounts.any() or not events:
        return False
    before, limit = _taken(planner.screen, planner.screen), _limits(planner.screen)
    moved = planner.moved_by(search.best)
    # The coarser accuracy clears most events, and the usual one has the last word.
    for runner in (replace(planner.runner, first_level=0), planner.runner):
        after = _taken_with(planner, amounts, events, moved, runner)
        pairs = [(k, i) for k, i in np.argwhere(after > limit).tolist() if k in events]
        if not (events := {event for event, _ in pairs}):
            return False
    used = np.flatnonzero(amounts)
    alone = [after] * len(used)
    if len(used) > 1:
        each = (np.where(np.arange(len(amounts)) == k, amounts, 0) for k in used)
        alone = [_taken_with(planner, one, events, {}, planner.runner) for one in each]
    for pair in pairs:
        blame = np.array([each[pair] - before[pair] for each in alone]).clip(1e-9, 1e3)
        share = (limit[pair] - _AIM - before[pair]) / (after[pair] - before[pair])
        share = max(share, 0.0) if np.isfinite(after[pair]) else 0.5
        weights = np.zeros(len(amounts))
        weights[used] = blame / blame.sum() / amounts[used]
        search.caps.append(Cap(pair[0], weights, share))
    if for_good:
        search.caps.append(Cap(pairs[0][0], is_preventive / planner.limit.clip(min=1e-9), 0.0))
    search.resume(planner.nothing(search.demands))
    return True


def _limits(screen: Screen) -> Floats:
    """What `_taken` may reach: [event, output]. A relay that was clear must stay so."""
    erosions, usable_margin = screen.erosions, screen.compiled.usable_margin
    flagged = np.maximum(erosions.trip + _SLACK, 1)
    return np.where(erosions.pickup <= usable_margin, usable_margin, flagged)


def _taken(screen: Screen, first: Screen) -> Floats:
    """Pickup erosion where the `first` screen was clear, and else trip erosion: [event, output].

    It is infinite where a margin, a solution or a stable end has been lost since.
    """
    was_clear = first.erosions.pickup <= first.compiled.usable_margin
    taken = np.where(was_clear, screen.erosions.pickup, screen.erosions.trip)
    taken[screen.live & np.isnan(taken)] = np.inf
    taken[screen.unbounded & ~first.unbounded] = np.inf
    return taken


def _taken_with(
    planner: Planner, amounts: Floats, events: set[int], moved: Moved, runner: Runner
) -> Floats:
    compiled, explored = planner.compiled, []
    for k, original in enumerate(compiled.points):
        if any(original.alternatives[event] for event in events):
            point = planner.point_after(k, planner.before(k, amounts), moved)
            if not point or point.doubts:
                return np.full(planner.screen.live.shape, np.inf)
            # The worst timing may have moved, so its search starts again from the corners.
            scale = point.study.uncertainty.q_absorption_scale
            corners = [
                point.translated(event).corners(scale) if ways and event in events else []
                for event, ways in enumerate(point.alternatives)
            ]
            point = replace(point, alternatives=corners)
            explored.append(explore(point, [], compiled.usable_margin, runner))
    again = CompiledStudy(compiled.study, compiled.events, [each.point for each in explored])
    return _taken(Screen(again, [each.responses for each in explored]), planner.screen)
