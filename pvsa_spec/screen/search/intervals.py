"""The highest value of functions of one number, of which only samples are known."""

import numpy as np

from pvsa_spec.arrays import Bools, Floats

_PIECES, _MOST_GAPS = 4, 6


def ceilings(x: Floats, values: Floats, is_smooth: Bools) -> Floats:
    """Return how high each function can go in each gap: [sample, function] → [gap, function].

    A peak bends downwards, so it lies below the lines that continue the gaps on either side. In a
    gap that is not smooth the function may jump, and either line may hold up to the far end.
    """
    width, is_smooth = np.diff(x)[:, None], is_smooth[:, None]
    slope = np.where(is_smooth, np.diff(values, axis=0) / width, np.nan)
    slope = np.pad(slope, ((1, 1), (0, 0)), constant_values=np.nan)
    from_left = values[:-1] + slope[:-2].clip(min=0) * width
    from_right = values[1:] - slope[2:].clip(max=0) * width
    inside = np.where(is_smooth, np.fmin(from_left, from_right), np.fmax(from_left, from_right))
    return np.asarray(np.fmax(np.maximum(values[:-1], values[1:]), inside))


def finer(x: Floats, promise: Floats, resolution: float) -> Floats:
    """Return `x`, with the most promising gaps cut into quarters. Gaps with none stay whole."""
    gaps = np.argsort(-promise.round(6), kind="stable")[:_MOST_GAPS]
    gaps = gaps[promise[gaps] > 0]
    inner = x[gaps, None] + np.diff(x)[gaps, None] * np.arange(1, _PIECES) / _PIECES
    inner = ((inner / resolution).round() * resolution).round(9)
    return np.union1d(x, inner[(inner > x[0]) & (inner < x[-1])])
