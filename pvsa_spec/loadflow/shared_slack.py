"""A load flow in which the running units share what the schedule leaves unbalanced."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.loadflow.newton import Generators
from pvsa_spec.loadflow.reactive_limits import LimitedFlow

_ROUNDS, _LEFT_PU = 12, 1e-6


def solve_sharing(
    solve: Callable[[Generators, Floats], LimitedFlow],
    units: Generators,
    start: Floats,
    island: Ints,
    p_range: Floats,
    shortfall: Floats,
) -> LimitedFlow:
    """Move the slack's power to the units, by their largest output and within their range.

    `island` is [unit], `p_range` is [2, unit], and `shortfall` is a first guess: [island].
    """
    scheduled, total = units.output.real, shortfall.copy()
    low, high = np.minimum(p_range[0], scheduled), np.maximum(p_range[1], scheduled)
    weight = np.where(scheduled > 0, high, 0.0)
    for _ in range(_ROUNDS):
        p = scheduled.copy()
        for number in np.flatnonzero(total):
            own = np.flatnonzero((island == number) & (weight > 0))
            p[own] = _shared(p[own], total[number], weight[own], low[own].clip(min=0), high[own])
        solution = solve(replace(units, output=p + 1j * units.output.imag), start)
        if solution.flow.failure:
            break
        needed = np.bincount(island, solution.flow.output.real - scheduled, len(total)).astype(
            float
        )
        left, total, start = needed - total, needed, solution.flow.x
        if np.abs(left).max() < _LEFT_PU:
            break
    return solution


def _shared(p: Floats, more: float, weight: Floats, low: Floats, high: Floats) -> Floats:
    wanted = p.sum() + more
    while abs(rest := wanted - p.sum()) > _LEFT_PU / 10:
        free = weight * (p < high if rest > 0 else p > low)
        if not free.any():
            break
        p = (p + rest * free / free.sum()).clip(low, high)
    return p
