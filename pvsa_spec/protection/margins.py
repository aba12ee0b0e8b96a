"""Relay data within Θ, and the margins that follow at its corners."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.solver.definite_time import DefiniteTime

LOW, HIGH = 0, 1


@dataclass(frozen=True)
class RelayData:
    """z = voltage × (nominal_tap / tap)^γ + error. Intervals are [2, output], NaN if unknown.

    K = ΔV / (tap (V_trip − error) − V) falls with the tap and the threshold and rises with the
    error, so one corner is exactly the worst: low tap, low threshold, high error, short delay.
    """

    voltage: Floats
    """[output]: at the measured bus, before the event."""
    nominal_tap: Floats
    tap: Floats
    error: Floats
    threshold: Floats
    """[2, output, stage], infinite where a relay has fewer stages."""
    delay_s: Floats
    """[output, stage]: the shortest."""
    reset_ratio: Floats
    breaker_s: Floats
    tap_exponent: Floats
    """[output]: γ, which is 1 unless a transformer of the network lies in between."""

    @cached_property
    def stages(self) -> dict[tuple[int, int], DefiniteTime]:
        """Each stage at the worst corner, by (output, stage). An unknown pickup is NaN."""
        return {
            (output, stage): DefiniteTime(
                float(pickup),
                float(self.delay_s[output, stage]),
                float(self.reset_ratio[output]),
                float(self.breaker_s[output]),
            )
            for (output, stage), pickup in np.ndenumerate(self.threshold[LOW])
            if not np.isinf(pickup)
        }

    @cached_property
    def can_act(self) -> Bools:
        """[output, stage]: enough is known to simulate the stage."""
        return np.asarray(np.isfinite(self.stage_margin))

    def highest(self, voltage: Floats) -> Floats:
        """Return the highest z for voltages of the measured buses: [output, time]."""
        return np.asarray(self.gain[:, None] * voltage + self.error[HIGH, :, None])

    @cached_property
    def gain(self) -> Floats:
        """[output]: the largest ∂z/∂V."""
        return np.asarray((self.nominal_tap / self.tap[LOW]) ** self.tap_exponent)

    @cached_property
    def z0(self) -> Floats:
        """[2, output]: the lowest and highest relay voltage before the event."""
        gains = (self.nominal_tap / self.tap[::-1]) ** self.tap_exponent
        return np.asarray(self.voltage * gains + self.error)

    @cached_property
    def stage_margin(self) -> Floats:
        """[output, stage]: h = inf over Θ of V_trip − z⁰."""
        return np.asarray(self.threshold[LOW] - self.z0[HIGH][:, None])

    @cached_property
    def margin(self) -> Floats:
        """[output]: h of the lowest stage."""
        return np.asarray(self.stage_margin.min(axis=1))

    @cached_property
    def best_margin(self) -> Floats:
        """[output]: sup over Θ of V_trip − z⁰."""
        return np.asarray(np.fmin.reduce(self.threshold[HIGH], axis=1) - self.z0[LOW])

    @cached_property
    def has_margin(self) -> Bools:
        return np.asarray(self.margin > 0)

    @cached_property
    def picked_up(self) -> Bools:
        """Above a threshold before any event, for all of Θ."""
        return np.asarray(self.best_margin <= 0)

    @cached_property
    def data_limited(self) -> Bools:
        return ~self.has_margin & ~self.picked_up
