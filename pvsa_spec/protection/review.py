"""The settings review: what each relay would need to ride through the whole library."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.margins import HIGH, RelayData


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
    """`upper` bounds the rise of z as [event, output, time].

    V_trip = z⁰ + M^tr / (1 − ε − r), and z must fall below the reset level in time.
    """
    z0, peak = relays.z0[HIGH], np.maximum(upper.max(axis=(0, 2)), 0)
    threshold, delay_s = np.full((2, *relays.delay_s.shape), np.nan)
    for (output, stage), timing in relays.stages.items():
        wave, margin = upper[:, output], relays.stage_margin[output, stage]
        if np.isnan(peak[output]):
            continue
        # A stage that is slower than the horizon is judged by where that leaves z.
        held = np.maximum(timing.held(wave, width_s), wave[:, -1]).max(initial=0)
        levels = (z0[output] + rise / usable_margin for rise in (peak[output], held))
        threshold[output, stage] = timing.lowest_pickup(*levels)
        if margin > 0:
            delay_s[output, stage] = timing.longest_timer_s(wave, usable_margin * margin, width_s)
        elif margin <= 0:
            delay_s[output, stage] = np.inf
    return Needs(threshold, delay_s, z0 + peak)


def required_voltage(delay_s: float, time_s: Floats, v_pu: Floats, continuous_pu: float) -> float:
    """Return the highest voltage that a ride-through curve wants borne beyond `delay_s`."""
    return float(v_pu[time_s > delay_s].max(initial=continuous_pu))
