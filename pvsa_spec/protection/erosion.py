"""The share of each margin that a waveform takes: K^pk and K^tr."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.protection.margins import RelayData


def erosion(rise: Floats, margin: Floats) -> Floats:
    """K = [rise]₊ / h, and NaN where h is not positive."""
    return np.asarray(np.maximum(rise, 0) / np.where(margin > 0, margin, np.nan))


def eroding(rise: Floats, relays: RelayData) -> Floats:
    """Return the rise that takes as much of the lowest margin as the readings take of their own.

    [..., reading] → [..., output]. Without a mean, or without a margin, it is the rise of z.
    """
    if not relays.means:
        return rise
    has_margin = relays.has_margin[relays.owner]
    with np.errstate(all="ignore"):
        weight = np.where(has_margin, relays.margin[relays.owner] / relays.reading_margin, 1)
        return relays.by_output(np.where(weight > 0, rise * weight, -np.inf))


def pickup_erosion(upper: Floats, relays: RelayData) -> Floats:
    """K^pk from bounds on the rise of the readings: [..., reading, time] → [..., output]."""
    return erosion(eroding(upper.max(axis=-1), relays), relays.margin)


def trip_erosion(upper: Floats, relays: RelayData, width_s: Floats | float) -> Floats:
    """K^tr of the stage that comes nearest to tripping: [..., reading, time] → [..., output]."""
    rise = np.full((*upper.shape[:-2], *relays.delay_s.shape), -np.inf)
    for (output, stage), timing in relays.stages.items():
        # A stage picks cells out, which is far quicker if all of one cell lies together.
        own = np.asfortranarray(upper[..., relays.reading[output, stage], :])
        rise[..., output, stage] = timing.trip_level(own, width_s)
    return np.asarray(erosion(rise, relays.stage_margin).max(axis=-1))


@dataclass(frozen=True)
class Erosions:
    """The worst over all corners: [event, output]. NaN marks no margin, no relay or a failure."""

    pickup: Floats
    trip: Floats
    peak: Floats
    """The bound on the rise of z in pu, and −∞ where the relay takes no part."""
    mean_peak: Floats
    """The same for the relay's means, or for z where it reads none."""
    binding: Ints
    """The number of the corner that gives `pickup`."""

    @classmethod
    def unseen(cls, shape: tuple[int, int]) -> "Erosions":
        pickup, trip, peak, mean_peak = np.full((4, *shape), -np.inf)
        return cls(pickup, trip, peak, mean_peak, np.zeros(shape, dtype=np.int64))

    def take_in(
        self, events: Ints, corners: Ints, upper: Floats, relays: RelayData, width_s: Floats
    ) -> None:
        """Add the bounds of some corners of some events: [entry, reading, time]."""
        peaks = upper.max(axis=-1)
        peak = peaks[:, : len(relays.voltage)].copy()
        pickup = np.where(np.isneginf(peak), -np.inf, pickup_erosion(peaks[..., None], relays))
        peaks[:, relays.owner[len(relays.voltage) :]] = -np.inf
        np.maximum.at(self.mean_peak, events, relays.by_output(peaks))
        trip = trip_erosion(upper, relays, width_s)
        for event, corner, *rows in zip(events, corners, pickup, trip, peak, strict=True):
            self.binding[event, rows[0] > self.pickup[event]] = corner
            for total, row in zip((self.pickup, self.trip, self.peak), rows, strict=True):
                np.maximum(total[event], row, out=total[event])

    @cached_property
    def worst_outputs(self) -> list[int | None]:
        """[event]"""
        # Column 0 stands for no output, and wins only if the others are all NaN.
        known = np.where(np.isnan(self.pickup), -1, self.pickup)
        padded = np.pad(known, ((0, 0), (1, 0)), constant_values=-1)
        return [k - 1 if k else None for k in padded.argmax(axis=1).tolist()]

    def worst_of(self, output: int) -> tuple[int | None, float | None]:
        """Return the event that takes most of a relay's margin, and how much."""
        if np.isnan(pickup := self.pickup[:, output]).all():
            return None, None
        return (event := int(np.nanargmax(pickup.round(6)))), float(pickup[event])
