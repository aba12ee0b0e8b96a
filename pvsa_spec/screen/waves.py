"""From the responses of buses to what the relays see."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.compiler.operating_points import OperatingPoint
from pvsa_spec.network.alternatives import Alternative
from pvsa_spec.network.changes import SwitchingSequence
from pvsa_spec.protection.erosion import eroding
from pvsa_spec.response.bounds import Response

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
