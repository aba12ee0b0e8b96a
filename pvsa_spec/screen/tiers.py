"""Takes each sequence through the tiers, from the cheapest to the first that is close enough."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.protection.erosion import erosion, pickup_erosion
from pvsa_spec.response import linear
from pvsa_spec.response.bounds import LateResponse, Response
from pvsa_spec.response.checks import CheckOutcome
from pvsa_spec.response.horizon import ACCURACIES
from pvsa_spec.response.nonlinear import TIGHT_SHARE
from pvsa_spec.response.shared.path import is_one_step
from pvsa_spec.response.shared.responses import SharedResponse
from pvsa_spec.response.shared.window import LONGEST_WINDOW_S
from pvsa_spec.screen.waves import Responses, waves
from pvsa_spec.solver.status import RunStatus

CLEAR_SHARE = 0.5
"""The linear tier clears an event only below this share of what events may take."""
_CLOSE_SHARE, _SPARE_ALLOWANCES = 0.75, 2
_NEAR_SHARE = 0.9
_FOLLOWING = "Following until settled"

_Test = Callable[[Response], bool]


def respond(
    point: OperatingPoint,
    sequences: Iterable[SwitchingSequence],
    usable_margin: float,
    runner: Runner,
    unsearched: Collection[SwitchingSequence] = (),
) -> Responses:
    """Return each sequence's response, which is linear where that clears it.

    Only the `unsearched` ones share factors, as a search steers by small differences.
    """
    sequences, mode, simulation = list(dict.fromkeys(sequences)), point.mode, point.simulation
    found: Responses = {}
    tails: dict[SwitchingSequence, LateResponse] = {}
    bounded: set[SwitchingSequence] = set()
    # On a large grid the full model is dear, so a close bound may come nearer to the limit.
    is_large = len(point.voltages) >= runner.sharing.in_window
    is_far = partial(_is_far, point, usable_margin)
    clears = partial(_is_well_inside, point, usable_margin) if is_large else is_far

    def keep_if_cleared(sequence: SwitchingSequence, window: Response | None) -> None:
        bounded.update([sequence] if window else [])
        if window and (clears if sequence in unsearched else is_far)(window):
            found[sequence] = window

    if _may_be_linear(point):
        plain = [s for s in sequences if s in unsearched and is_one_step(s)]
        for sequence, (window, tail) in _on_shared_factors(point, plain, runner):
            keep_if_cleared(sequence, window)
            tails |= {sequence: tail} if tail else {}
        if not simulation.elements:
            suited = [s for s in sequences if s not in found and linear.suits(s)]
            for pair in runner.linear(mode, suited, simulation, point.grid, "Linear tier"):
                keep_if_cleared(*pair)
    rest = [sequence for sequence in sequences if sequence not in found]
    rest.sort(key=bounded.__contains__)  # the hard ones first, so that no worker ends on them
    found |= runner.nonlinear(mode, rest, simulation, point.grid, "Nonlinear tier")
    found |= _cleared_by_tails(found, tails, clears)
    found = {sequence: found[sequence] for sequence in sorted(sequences, key=tails.__contains__)}
    if is_large and point.study.assessment.until_settled and _may_be_linear(point):
        left = {s: r for s, r in found.items() if s in unsearched and not r.late}
        far = {s: r for s, r in left.items() if r.status == RunStatus.OK and is_far(r)}
        found |= _cleared_by_long_steps(point, far, clears, runner) if runner.first_level else {}
    return _followed_on(point, found, simulation.watched, runner, _FOLLOWING)


def simulated(
    point: OperatingPoint,
    sequences: list[SwitchingSequence],
    watched: Ints,
    runner: Runner,
    step: str,
) -> Responses:
    """Return each sequence's response at the `watched` buses, on the nonlinear tier alone."""
    simulation = replace(point.simulation, watched=watched)
    found = dict(runner.nonlinear(point.mode, sequences, simulation, point.grid, step))
    return _followed_on(point, found, watched, runner, step)


def _may_be_linear(point: OperatingPoint) -> bool:
    agreement = (check for check in point.mode.checks if "agreement" in check.name)
    is_trusted = all(check.outcome == CheckOutcome.PASSED for check in agreement)
    return point.study.assessment.tier == "auto" and is_trusted


def _on_shared_factors(
    point: OperatingPoint, sequences: list[SwitchingSequence], runner: Runner
) -> Iterable[tuple[SwitchingSequence, SharedResponse]]:
    buses, sharing = len(point.voltages), runner.sharing
    fits_window = point.grid[-1] <= LONGEST_WINDOW_S and not point.simulation.elements
    with_window = buses >= sharing.in_window and bool(fits_window)
    with_tail = buses >= sharing.after_window and point.study.assessment.until_settled
    if not (with_window or with_tail):
        return ()
    return runner.shared(point.mode, sequences, point.whole_simulation, point.cells, with_window)


def _cleared_by_tails(
    windows: Responses, tails: dict[SwitchingSequence, LateResponse], clears: _Test
) -> Responses:
    """Return those that the linear tier clears after the window, whichever tier that was on."""
    cleared: Responses = {}
    for sequence, tail in tails.items():
        if (window := windows[sequence]).status == RunStatus.OK and not window.limiters:
            whole = replace(window, late=tail)
            cleared |= {sequence: whole} if clears(whole) else {}
    return cleared


def _cleared_by_long_steps(
    point: OperatingPoint, windows: Responses, clears: _Test, runner: Runner
) -> Responses:
    """Return those that the lowest accuracy clears after the window. It takes half the time."""
    cleared: Responses = {}
    late = runner.late(point.mode, [*windows], point.whole_simulation, point.cells, _FOLLOWING, 0)
    for sequence, part in late:
        # Whether a regulator steps can turn on the smallest error.
        if part.status == RunStatus.OK and not part.stirred and not part.operations:
            whole = replace(windows[sequence], late=part)
            cleared |= {sequence: whole} if clears(whole) else {}
    return cleared


def _followed_on(
    point: OperatingPoint, found: Responses, watched: Ints, runner: Runner, step: str
) -> Responses:
    if not point.study.assessment.until_settled:
        return found
    solved = [s for s, each in found.items() if each.status == RunStatus.OK and not each.late]
    simulation = replace(point.whole_simulation, watched=watched)
    rows = np.searchsorted(watched, point.relay_buses)
    for level in range(runner.first_level, len(ACCURACIES) - 1):
        late = runner.late(point.mode, solved, simulation, point.cells, step, level)
        found |= {sequence: replace(found[sequence], late=part) for sequence, part in late}
        solved = [s for s in solved if _is_too_loose(point, found[s], rows)]
    return found


def _is_too_loose(point: OperatingPoint, response: Response, rows: Ints) -> bool:
    """Whether the allowance after the window is large enough to decide a verdict or a plan."""
    assert response.late
    share = erosion(point.gain * response.late.allowance[rows], point.data.margin)
    if not (share > TIGHT_SHARE).any():
        return response.late.is_disputed
    taken = pickup_erosion(waves(point, [response], rows).readings[:, point.cells.late], point.data)
    assessment = point.study.assessment
    is_near = taken > _NEAR_SHARE * (1 - assessment.epsilon - assessment.reservation)
    decides = is_near & (taken - share < 1) & (share > TIGHT_SHARE)
    return response.late.is_disputed or (
        response.late.status == RunStatus.OK and bool(decides.any())
    )


def _is_far(point: OperatingPoint, usable_margin: float, response: Response) -> bool:
    return bool((_taken(point, response) <= CLEAR_SHARE * usable_margin).all())


def _is_well_inside(point: OperatingPoint, usable_margin: float, response: Response) -> bool:
    """Whether each relay is far, or would stay certified with three times its last allowance."""
    taken, relays = _taken(point, response) / usable_margin, point.data
    if (taken <= CLEAR_SHARE).all():
        return True
    allowed = erosion(point.gain * response.last.allowance[point.relay_rows], relays.margin)
    with_spare = taken + _SPARE_ALLOWANCES * allowed[relays.has_margin] / usable_margin
    return bool(((taken <= CLEAR_SHARE) | (taken <= _CLOSE_SHARE) & (with_spare <= 1)).all())


def _taken(point: OperatingPoint, response: Response) -> Floats:
    """The highest erosion of each relay that has a margin."""
    if not point.relay_devices.isdisjoint(response.off_s):
        peak = waves(point, [response]).upper.max(axis=-1)
    else:  # the same, in a fraction of the time
        highest = np.maximum(response.upper.max(axis=-1), response.last.upper.max(axis=-1))
        peak = point.gain * highest[point.relay_rows] + point.study.uncertainty.added_rise_pu
    return erosion(peak, point.data.margin)[point.data.has_margin]
