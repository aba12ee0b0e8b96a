"""The share of each margin that a waveform takes: K^pk and K^tr."""

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.margins import RelayData


def erosion(rise: Floats, margin: Floats) -> Floats:
    """K = [rise]₊ / h, and NaN where h is not positive."""
    return np.asarray(np.maximum(rise, 0) / np.where(margin > 0, margin, np.nan))


def pickup_erosion(upper: Floats, relays: RelayData) -> Floats:
    """K^pk from bounds on the rise of z: [..., output, time] → [..., output]."""
    return erosion(upper.max(axis=-1), relays.margin)


def trip_erosion(upper: Floats, relays: RelayData, step_s: float) -> Floats:
    """K^tr of the stage that comes nearest to tripping: [..., output, time] → [..., output]."""
    rise = np.full((*upper.shape[:-1], relays.delay_s.shape[1]), -np.inf)
    for (output, stage), timing in relays.stages.items():
        rise[..., output, stage] = timing.trip_level(upper[..., output, :], step_s)
    return np.asarray(erosion(rise, relays.stage_margin).max(axis=-1))
