"""The settings review: what each relay would need to ride through the whole library."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.margins import HIGH, RelayData
from pvsa_spec.solver.definite_time import DefiniteTime
from pvsa_spec.solver.inverse_time import InverseTime
from pvsa_spec.solver.sliding_mean import SlidingMean
from pvsa_spec.spec.grid_codes import RideThrough

_CURVE_CELLS = 4000


@dataclass(frozen=True)
class Needs:
    """Arrays are [output, stage]. NaN where a waveform or a datum is unknown."""

    threshold: Floats
    """The lowest threshold that rides through at the present delay."""
    delay_s: Floats
    """The shortest delay that rides through at the present threshold. Infinite if z can still be
    above the threshold when the horizon ends."""
    peak: Floats
    """[output]: the highest z."""

    def joined(self, other: "Needs") -> "Needs":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Needs(*(np.maximum(mine, theirs) for mine, theirs in pairs))


def needs(upper: Floats, relays: RelayData, width_s: Floats | float, usable_margin: float) -> Needs:
    """`upper` bounds the rise of the readings as [event, reading, time].

    V_trip = z⁰ + M^tr / (1 − ε − r), and z must fall below the reset level in time.
    """
    peaks = upper.max(axis=2)
    z0, peak = relays.z0[HIGH], np.maximum(peaks.max(axis=0), 0)
    threshold, delay_s = np.full((2, *relays.delay_s.shape), np.nan)
    for (output, stage), timing in relays.stages.items():
        reading, margin = relays.reading[output, stage], relays.stage_margin[output, stage]
        wave = upper[:, reading]
        if np.isnan(peak[reading]):
            continue
        # A stage that is slower than the horizon is judged by where that leaves z.
        held = wave[:, -1].max(initial=0)
        # No event holds more than its peak, and few peak above what the others end at.
        held = timing.held(wave[peaks[:, reading] > held], width_s).max(initial=held)
        levels = (z0[output] + rise / usable_margin for rise in (peak[reading], held))
        threshold[output, stage] = timing.lowest_pickup(*levels)
        if isinstance(timing, InverseTime) and np.isfinite(z0[output]):
            unfilled = timing.lowest_unfilled_pickup(z0[output] + wave / usable_margin, width_s)
            threshold[output, stage] = min(threshold[output, stage], max(unfilled, z0[output]))
        if margin > 0:
            level = usable_margin * margin
            over = wave[peaks[:, reading] > level]
            delay_s[output, stage] = len(over) and timing.longest_timer_s(over, level, width_s)
        elif margin <= 0:
            delay_s[output, stage] = np.inf
    return Needs(threshold, delay_s, z0 + peak[: len(z0)])


def required_voltage(delay_s: float, time_s: Floats, v_pu: Floats, continuous_pu: float) -> float:
    """Return the highest voltage that a ride-through curve wants borne beyond `delay_s`."""
    return float(v_pu[time_s > delay_s].max(initial=continuous_pu))


def required_of_slow_stage(
    timing: DefiniteTime, curve: RideThrough, before_pu: float, tap: float, offset: float
) -> float:
    """The same for an inverse-time stage or a mean, whose relay sees V / `tap` + `offset`.

    The voltage steps down along the curve. Before that it has stood at the continuous limit, or
    without one at `before_pu`.
    """
    if np.isnan(tap + offset):
        tap, offset = 1.0, 0.0
    steady_pu = curve.continuous_pu or before_pu
    time_s, v_pu = np.append(curve.time_s, np.inf), np.append(curve.v_pu, curve.continuous_pu or 0)
    v_pu = np.maximum.accumulate(v_pu[::-1])[::-1]
    if isinstance(timing, SlidingMean):
        # The mean moves within each step of the curve.
        fine_s = np.union1d(time_s, np.linspace(0, time_s[-2] + timing.over_s, _CURVE_CELLS))
        rise, time_s = v_pu[np.searchsorted(time_s, fine_s)] - steady_pu, fine_s
        v_pu = steady_pu + timing.mean_bound(rise, np.diff(time_s, prepend=0))
    width_s = np.diff(time_s, prepend=0)
    required = float(timing.held(v_pu, width_s))
    if isinstance(timing, InverseTime):
        pickup = timing.lowest_unfilled_pickup(v_pu / tap + offset, width_s)
        required = min(required, (pickup - offset) * tap)
    return required
