"""Takes each sequence through the tiers, from the cheapest to the first that is close enough."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Ints
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.protection.erosion import erosion, pickup_erosion
from pvsa_spec.response import linear
from pvsa_spec.response.bounds import Response, Tier
from pvsa_spec.response.checks import CheckOutcome
from pvsa_spec.response.horizon import ACCURACIES
from pvsa_spec.response.nonlinear import TIGHT_SHARE
from pvsa_spec.response.tail.responses import is_one_step
from pvsa_spec.screen.waves import Responses, waves
from pvsa_spec.solver.status import RunStatus

CLEAR_SHARE = 0.5
"""The linear tier clears an event only below this share of what events may take."""
_NEAR_SHARE = 0.9


def respond(
    point: OperatingPoint,
    sequences: Iterable[SwitchingSequence],
    usable_margin: float,
    runner: Runner,
    unsearched: Collection[SwitchingSequence] = (),
) -> Responses:
    """Return each sequence's response, which is linear where that clears it.

    After the window only the `unsearched` ones may be, as a search steers by small differences.
    """
    sequences, mode, found = list(dict.fromkeys(sequences)), point.mode, {}
    may_be_linear = point.study.assessment.tier == "auto" and all(
        check.outcome == CheckOutcome.PASSED for check in mode.checks if "agreement" in check.name
    )
    if may_be_linear and not point.simulation.elements:
        suited = [sequence for sequence in sequences if linear.suits(sequence)]
        for sequence, response in runner.linear(
            mode, suited, point.simulation, point.grid, "Linear tier"
        ):
            if response and _is_far(point, response, usable_margin):
                found[sequence] = response
    rest = [sequence for sequence in sequences if sequence not in found]
    found |= runner.nonlinear(mode, rest, point.simulation, point.grid, "Nonlinear tier")
    if may_be_linear and point.study.assessment.until_settled:
        windows = {s: found[s] for s in sequences if s in unsearched and is_one_step(s)}
        found |= _with_linear_tails(point, windows, usable_margin, runner)
    return _followed_on(point, found, point.simulation.watched, runner, "Following until settled")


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


def _with_linear_tails(
    point: OperatingPoint, windows: Responses, usable_margin: float, runner: Runner
) -> Responses:
    """Return those that the linear tier clears after the window, whichever tier that was on."""
    calm = [
        sequence
        for sequence, window in windows.items()
        if window.status == RunStatus.OK
        and not window.limiters
        and (window.basis == Tier.LINEAR or _is_far(point, window, usable_margin))
    ]
    cleared, doubted, simulation = {}, set(), point.whole_simulation
    for sequence, tail in runner.tails(point.mode, calm, simulation, point.cells):
        whole = replace(windows[sequence], late=tail.late) if tail else None
        if tail and whole and _is_far(point, whole, usable_margin):
            cleared[sequence] = whole
            doubted |= set() if tail.is_stable else {sequence}
    tested = runner.stable_ends(point.mode, [s for s in calm if s in doubted], simulation)
    for sequence, is_stable in tested:
        if not is_stable:
            del cleared[sequence]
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


def _is_far(point: OperatingPoint, response: Response, usable_margin: float) -> bool:
    if not point.relay_devices.isdisjoint(response.off_s):
        peak = waves(point, [response]).upper.max(axis=-1)
    else:  # the same, in a fraction of the time
        highest = np.maximum(response.upper.max(axis=-1), response.last.upper.max(axis=-1))
        peak = point.gain * highest[point.relay_rows] + point.study.uncertainty.added_rise_pu
    taken = erosion(peak, point.data.margin)
    return bool((taken[point.data.has_margin] <= CLEAR_SHARE * usable_margin).all())
