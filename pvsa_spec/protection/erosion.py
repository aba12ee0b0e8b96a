"""The share of each margin that a waveform takes: K^pk and K^tr."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.margins import LOW, RelayData


def cells_in_dwell(delay_s: float, step_s: float) -> int:
    """Return the fewest cells of the time grid that an unbroken stretch of `delay_s` touches."""
    return int(delay_s / step_s + 1e-9) + 1


def dwell_excursion(upper: Floats, delay_s: float, step_s: float) -> Floats:
    """M^tr = max over τ of min over [τ, τ + delay] of the waveform: [..., time] → [...].

    It is −∞ for a delay longer than the window, and the peak for no delay.
    """
    cells = cells_in_dwell(delay_s, step_s)
    lowest = minimum_filter1d(upper, min(cells, upper.shape[-1] + 1), mode="constant", cval=-np.inf)
    return np.asarray(lowest.max(axis=-1))


def erosion(rise: Floats, margin: Floats) -> Floats:
    """K = [rise]₊ / h, and NaN where h is not positive."""
    return np.asarray(np.maximum(rise, 0) / np.where(margin > 0, margin, np.nan))


def pickup_erosion(upper: Floats, relays: RelayData) -> Floats:
    """K^pk from bounds on the rise of z: [..., output, time] → [..., output]."""
    return erosion(upper.max(axis=-1), relays.margin)


def trip_rise(upper: Floats, relays: RelayData, step_s: float) -> Floats:
    """The rise that counts towards a trip: [..., output, time] → [..., output, stage].

    A stage trips only if z reaches its threshold and then stays above its reset level.
    """
    rise = np.full((*upper.shape[:-1], relays.delay_s.shape[1]), -np.inf)
    hysteresis = (1 - relays.reset_ratio[:, None]) * np.nan_to_num(relays.threshold[LOW], posinf=0)
    for (output, stage), delay_s in np.ndenumerate(relays.delay_s):
        if not np.isinf(relays.threshold[LOW, output, stage]):
            wave = upper[..., output, :]
            held = dwell_excursion(wave, delay_s, step_s) + hysteresis[output, stage]
            rise[..., output, stage] = np.minimum(held, wave.max(axis=-1))
    return rise


def trip_erosion(upper: Floats, relays: RelayData, step_s: float) -> Floats:
    """K^tr of the stage that comes nearest to tripping: [..., output, time] → [..., output]."""
    return np.asarray(erosion(trip_rise(upper, relays, step_s), relays.stage_margin).max(axis=-1))


def longest_stretch_s(above: Floats, step_s: float) -> Floats:
    """The longest time that a waveform can stay in cells marked `above`: [..., time] → [...]."""
    count = np.cumsum(above, axis=-1)
    since_last_gap = count - np.maximum.accumulate(np.where(above, 0, count), axis=-1)
    return np.asarray(since_last_gap.max(axis=-1) * step_s)
