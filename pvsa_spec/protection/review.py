"""The settings review: what each relay would need to ride through the whole library."""

from dataclasses import dataclass

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.erosion import dwell_excursion, longest_stretch_s
from pvsa_spec.protection.margins import HIGH, LOW, RelayData


@dataclass(frozen=True)
class Needs:
    """Arrays are [output, stage]. NaN where a waveform or a datum is unknown."""

    threshold: Floats
    """The lowest threshold that rides through at the present delay."""
    delay_s: Floats
    """The shortest delay that rides through at the present threshold. Infinite if z can still be
    above the threshold when the window ends."""
    peak: Floats
    """[output]: the highest z."""

    def joined(self, other: "Needs") -> "Needs":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Needs(*(np.maximum(mine, theirs) for mine, theirs in pairs))


def needs(upper: Floats, relays: RelayData, step_s: float, usable_margin: float) -> Needs:
    """`upper` bounds the rise of z as [event, output, time].

    V_trip = z⁰ + M^tr / (1 − ε − r), and z must fall below the reset level in time.
    """
    z0, peak = relays.z0[HIGH], np.maximum(upper.max(axis=(0, 2)), 0)
    threshold, delay_s = np.full((2, *relays.delay_s.shape), np.nan)
    for (output, stage), present_s in np.ndenumerate(relays.delay_s):
        present, wave = relays.threshold[LOW, output, stage], upper[:, output]
        if np.isinf(present) or np.isnan(peak[output]):
            continue
        # A stage that is slower than the window is judged by where the window leaves z.
        held = np.maximum(dwell_excursion(wave, present_s, step_s), wave[:, -1]).max(initial=0)
        ratio = relays.reset_ratio[output]
        by_dwell = (z0[output] + held / usable_margin) / ratio
        threshold[output, stage] = min(by_dwell, z0[output] + peak[output] / usable_margin)
        if not np.isnan(margin := relays.stage_margin[output, stage]):
            reaches = wave.max(axis=1) > usable_margin * margin
            above = (wave > usable_margin * margin - (1 - ratio) * present) & reaches[:, None]
            stretch_s = longest_stretch_s(above, step_s).max()
            delay_s[output, stage] = np.inf if above[:, -1].any() or margin <= 0 else stretch_s
    return Needs(threshold, delay_s, z0 + peak)


def required_voltage(delay_s: float, time_s: Floats, v_pu: Floats, continuous_pu: float) -> float:
    """Return the highest voltage that a ride-through curve wants borne beyond `delay_s`."""
    return float(v_pu[time_s > delay_s].max(initial=continuous_pu))
