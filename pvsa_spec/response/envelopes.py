"""From a run with steps of any length to the range of its waveforms in each late cell."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.response.bounds import resample
from pvsa_spec.solver.step_control import SWING_S
from pvsa_spec.solver.time_loop import Run

_SAMPLES_PER_STEP = 6
_SPECTRUM_S, _SPECTRUM_STEP_S, _MEAN_S = 2 / 3 * SWING_S, 0.02, 3.0


@dataclass(frozen=True)
class WaveEnvelope:
    """What a run's waveforms lie between, at closely spaced instants: [instant, channel]."""

    time_s: Floats
    high: Floats
    low: Floats

    @classmethod
    def of(cls, run: Run, edges_s: Floats) -> "WaveEnvelope":
        """Where the run damped a swing out, its amplitude is put back from then on."""
        time_s, values = _splined(run, edges_s)
        high, low, swing = values.copy(), values.copy(), np.zeros(values.shape[1])
        for start_s, end_s in run.damped_s:
            instants = np.arange(start_s - _SPECTRUM_S, start_s, _SPECTRUM_STEP_S)
            swing += amplitude(resample(time_s, values, instants))
            centre, after = values.copy(), time_s >= start_s
            if (fading := after & (time_s < end_s)).any():
                centre[fading] = _moving_mean(time_s, values, time_s[fading], end_s)
            high[after] = np.maximum(high, centre + swing)[after]
            low[after] = np.minimum(low, centre - swing)[after]
        return cls(time_s, high, low)

    def in_cells(self, edges_s: Floats) -> Floats:
        """Return the highest values, and minus the lowest: [2, cell, channel].

        Each edge starts a cell. Past the run's end, its last values hold.
        """
        return np.array([highest(self.time_s, side, edges_s) for side in (self.high, -self.low)])


def highest(time_s: Floats, values: Floats, edges_s: Floats) -> Floats:
    """From [instant, channel], with an instant on each edge, to the highest in each cell."""
    firsts = np.searchsorted(time_s, edges_s).clip(max=len(time_s) - 1)
    found: Floats = np.maximum.reduceat(values, firsts)
    found[:-1] = np.maximum(found[:-1], values[firsts[1:]])
    return found


def amplitude(values: Floats) -> Floats:
    """Return the sum of the amplitudes of all swings in evenly spaced [instant, channel].

    That is the most they can add up to when their peaks meet, which they need not have done yet.
    It is the sum of the spectrum's magnitudes, under a window that is 1 in the middle.
    """
    place = np.linspace(-1, 1, len(values))
    taper = np.cos(np.pi / 2 * place) ** 2
    trend = np.polynomial.polynomial.polyfit(place, values, 2, w=np.sqrt(taper))
    swings = (values - np.polynomial.polynomial.polyval(place, trend).T) * taper[:, None]
    return np.asarray(np.abs(np.fft.fft(swings, 4 * len(values), axis=0)).mean(axis=0))


def _splined(run: Run, edges_s: Floats) -> tuple[Floats, Floats]:
    """Fill in the steps, each smooth stretch by itself, with a sample on every edge."""
    from scipy.interpolate import CubicSpline  # slow to load, and a window alone needs none

    ends = np.unique([0, *np.flatnonzero(run.breakpoints), len(run.time_s) - 1])
    times, parts = [run.time_s[:1]], [run.values[:1]]
    for first, last in pairwise(ends):
        time_s, kept = np.unique(run.time_s[first : last + 1], return_index=True)
        if len(time_s) == 1:
            instants, values = time_s, run.values[last : last + 1]
        else:
            places = np.arange(1, _SAMPLES_PER_STEP * (len(time_s) - 1) + 1) / _SAMPLES_PER_STEP
            within = edges_s[(edges_s > time_s[0]) & (edges_s < time_s[-1])]
            instants = np.union1d(np.interp(places, np.arange(len(time_s)), time_s), within)
            values = CubicSpline(time_s, run.values[first + kept])(instants)
        times.append(instants)
        parts.append(values)
    return np.concatenate(times), np.concatenate(parts)


def _moving_mean(time_s: Floats, values: Floats, instants: Floats, until_s: float) -> Floats:
    areas = np.diff(time_s)[:, None] * (values[1:] + values[:-1]) / 2
    integral = np.vstack([np.zeros_like(values[0]), np.cumsum(areas, axis=0)])
    before, after = instants - _MEAN_S, np.minimum(instants + _MEAN_S, until_s)
    change = resample(time_s, integral, after) - resample(time_s, integral, before)
    return np.asarray(change / (after - before)[:, None])
