"""Relay data within Θ, and the margins that follow at its corners."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Bools, Floats

LOW, HIGH = 0, 1


@dataclass(frozen=True)
class RelayData:
    """z = voltage × nominal_tap / tap + error. Intervals are [2, output], NaN where unknown.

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

    @cached_property
    def gain(self) -> Floats:
        """[output]: the largest ∂z/∂V."""
        return np.asarray(self.nominal_tap / self.tap[LOW])

    @cached_property
    def z0(self) -> Floats:
        """[2, output]: the lowest and highest relay voltage before the event."""
        return np.asarray(self.voltage * self.nominal_tap / self.tap[::-1] + self.error)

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
