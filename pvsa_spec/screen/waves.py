"""From the responses of buses to what the relays see, and the tiers that give the responses."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.execution.runner import Runner
from pvsa_spec.network.alternatives import Alternative
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.protection.erosion import eroding, erosion, pickup_erosion
from pvsa_spec.response import linear
from pvsa_spec.response.bounds import Response
from pvsa_spec.response.checks import CheckOutcome
from pvsa_spec.response.horizon import ACCURACIES
from pvsa_spec.response.nonlinear import TIGHT_SHARE
from pvsa_spec.solver.status import RunStatus

CLEAR_SHARE = 0.5
"""The linear tier clears a window only below this share of what events may take."""
_NEAR_SHARE = 0.9

Responses = dict[SwitchingSequence, Response]


class Waves(NamedTuple):
    """The rise of each relay's voltage over the horizon, in pu: [output, cell].

    `upper` includes the model error, and is −∞ once a relay takes no further part.
    """

    rise: Floats
    upper: Floats
    readings: Floats
    """The same bound on all that the stages read: [reading, cell]. `upper` is its first rows."""


def readings_of(point: OperatingPoint, rise: Floats) -> Floats:
    """From the rise of z to that of each reading: [..., output, cell] → [..., reading, cell].

    With the window for a horizon, a mean's last cell is what it comes to if z stays as it ends.
    """
    return point.data.readings(rise, point.cells.length_s)


def eroding_wave(point: OperatingPoint, readings: Floats) -> Floats:
    """Return K(t) × the margin, which is the rise of z unless a mean is read: [output, cell]."""
    return eroding(readings.T, point.data).T


def waves(
    point: OperatingPoint,
    responses: list[Response],
    rows: Ints | None = None,
    between_pu: tuple[float, ...] = (),
) -> Waves:
    """Turn bus voltages into relay voltages. Several responses are parts of unknown timing.

    `between_pu` is that of their `Alternative`. To a sum of peaks it adds only after the window.
    """
    rows = point.relay_rows if rows is None else rows
    rise, parts = rise_of(point, responses, rows), _bounds(point, responses, rows)
    upper, *others = parts
    if others:
        upper = np.empty_like(upper)
        for cells in (slice(None), point.cells.window):
            peaks = parts[..., cells].max(axis=-1, keepdims=True)
            is_out = np.isneginf(peaks).all(axis=0)
            upper[:, cells] = np.where(is_out, -np.inf, peaks.clip(min=0).sum(axis=0))
    upper = upper + point.study.uncertainty.added_rise_pu
    if between_pu:
        allowed = np.array(between_pu)[point.data.owner, None]
        upper[:, point.cells.late if others else slice(None)] += allowed
    return Waves(rise, upper[: len(rise)], upper)


def waves_of(point: OperatingPoint, found: Responses, alternative: Alternative) -> Waves:
    responses = [found[sequence] for sequence in alternative.sequences]
    return waves(point, responses, between_pu=alternative.between_pu)


def rise_of(point: OperatingPoint, responses: list[Response], rows: Ints) -> Floats:
    """Return `Waves.rise` alone."""
    gain = point.gain[:, None]
    first, *others = (gain * response.over(point.cells, "rise")[rows] for response in responses)
    return sum(others) + first if others else first


def bounds_of(point: OperatingPoint, found: Responses, ways: Sequence[Alternative]) -> Floats:
    """Return `Waves.readings` of many alternatives at once: [alternative, reading, cell]."""
    upper = _bounds(point, [found[way.sequences[0]] for way in ways], point.relay_rows)
    upper += point.study.uncertainty.added_rise_pu
    for k, way in enumerate(ways):
        if len(way.sequences) > 1 or way.between_pu:
            upper[k] = waves_of(point, found, way).readings
    return upper


def _bounds(point: OperatingPoint, responses: list[Response], rows: Ints) -> Floats:
    """The readings of each response by itself, without the model error."""
    cells = point.cells
    bounds = np.empty((len(responses), len(rows), len(cells)))
    for upper, response in zip(bounds, responses, strict=True):
        upper[:], off_s = response.over(cells, "upper")[rows], response.last.off_s
        if point.relay_devices.isdisjoint(off_s):
            continue
        retires_s = np.array([relay.retires_s(off_s) for relay in point.relays])
        # A late cell is wide, and would show a relay what its own disconnection does.
        for instant_s, bound in response.late.before_off.items() if response.late else ():
            retiring = retires_s == instant_s
            upper[retiring, cells.late] = upper[retiring, cells.late].clip(
                max=bound[rows][retiring, None]
            )
        upper[cells.start_s >= retires_s[:, None]] = -np.inf
    bounds *= point.gain[:, None]
    return readings_of(point, bounds)


def respond(
    point: OperatingPoint,
    sequences: Iterable[SwitchingSequence],
    usable_margin: float,
    runner: Runner,
) -> Responses:
    """Return each sequence's response. Its window is linear where that clears it."""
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
    found |= runner.nonlinear(mode, rest, point.simulation, point.grid, "Nonlinear tier")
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


def _followed_on(
    point: OperatingPoint, found: Responses, watched: Ints, runner: Runner, step: str
) -> Responses:
    if not point.study.assessment.until_settled:
        return found
    solved = [sequence for sequence in found if found[sequence].status == RunStatus.OK]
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
    if response.late or not point.relay_devices.isdisjoint(response.off_s):
        peak = waves(point, [response]).upper.max(axis=-1)
    else:  # the same, in a fraction of the time
        peak = point.gain * response.upper.max(axis=-1)[point.relay_rows]
        peak += point.study.uncertainty.added_rise_pu
    taken = erosion(peak, point.data.margin)
    return bool((taken[point.data.has_margin] <= CLEAR_SHARE * usable_margin).all())
