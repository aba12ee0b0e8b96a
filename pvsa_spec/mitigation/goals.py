"""How high each relay's voltage may rise at each instant, under the two goals."""

from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats
from pvsa_spec.protection.margins import RelayData


def ceilings(
    upper: Floats, relays: RelayData, levels: Floats, width_s: Floats | float, goal: str
) -> Floats:
    """Return the lowest of each relay's stages' ceilings: [output, time].

    `upper` bounds the unmitigated rise, and `levels` is the rise that counts as a pickup:
    [output, stage]. To allow no pickup is to allow no trip of a stage without a delay.
    """
    ceiling = np.full(upper.shape, np.inf)
    for (output, stage), timing in relays.stages.items():
        if np.isfinite(level := levels[output, stage]):
            may_pick_up = goal == "no_trip" and level > 0
            allowed = timing if may_pick_up else replace(timing, delay_s=0.0)
            own = allowed.ceiling(upper[output], level, width_s)
            ceiling[output] = np.minimum(ceiling[output], own)
    return ceiling
