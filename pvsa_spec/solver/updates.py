"""The integrator's passes over a batch, compiled. Arrays are [variable, lane].

`chosen` is [1, lane]. The arrays after it are written, in its lanes alone.
"""

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.dae.simd import SIMD_WIDTH, compiled, every, if_less, is_idle, load, put, store

GAMMA = 1 - 0.5**0.5
"""The share of a step that its first stage takes."""


@compiled
def copy(source: Floats, chosen: Floats, target: Floats) -> None:
    for lane in range(0, target.shape[1], SIMD_WIDTH):
        if not is_idle(chosen, lane):
            for row in range(len(target)):
                put(target, row, lane, load(source, row, lane), chosen)


@compiled
def first_stage(
    state: Floats, trend: Floats, span_s: Floats, chosen: Floats, w: Floats, past: Floats
) -> None:
    """Guess the stage that ends `span_s` from now. `trend` is w' and w'': [2, variable, lane]."""
    slope, bend = trend[0], trend[1]
    for lane in range(0, w.shape[1], SIMD_WIDTH):
        if not is_idle(chosen, lane):
            span = load(span_s, 0, lane)
            for row in range(len(w)):
                now = load(state, row, lane)
                ahead = load(slope, row, lane) + span * load(bend, row, lane)
                put(w, row, lane, now + span * ahead, chosen)
                if row < len(past):
                    put(past, row, lane, now, chosen)


@compiled
def second_stage(
    state: Floats,
    span_s: Floats,
    smooth: Floats,
    chosen: Floats,
    slope: Floats,
    w: Floats,
    past: Floats,
) -> None:
    """Keep the first stage's slope, and guess the second. Where `smooth`, it goes on changing."""
    further = every(1 / GAMMA - 1)
    for lane in range(0, w.shape[1], SIMD_WIDTH):
        if not is_idle(chosen, lane):
            span, onwards = load(span_s, 0, lane), further * load(smooth, 0, lane)
            per_span = every(1.0) / span
            for row in range(len(w)):
                now = load(state, row, lane)
                move = load(w, row, lane) - now
                change = move - span * load(slope, row, lane)
                put(slope, row, lane, move * per_span, chosen)
                put(w, row, lane, now + further * move + move + onwards * change, chosen)
                if row < len(past):
                    put(past, row, lane, now + further * move, chosen)


@compiled
def commit(
    w: Floats, per_step: Floats, smooth: Floats, chosen: Floats, state: Floats, trend: Floats
) -> None:
    """Take `w` as the state, with the trend at its end. `per_step` is 1/h, or 0 at a jump."""
    slope, bend, zero = trend[0], trend[1], every(0.0)
    for lane in range(0, w.shape[1], SIMD_WIDTH):
        if not is_idle(chosen, lane):
            per_s = load(per_step, 0, lane)
            to_bend = per_s * every(1 / (1 - GAMMA)) * load(smooth, 0, lane)
            for row in range(len(w)):
                new, first = load(w, row, lane), load(slope, row, lane)
                change = ((new - load(state, row, lane)) * per_s - first) * every(1 / GAMMA)
                put(slope, row, lane, if_less(zero, per_s, first + change, zero), chosen)
                put(bend, row, lane, change * to_bend, chosen)
                put(state, row, lane, new, chosen)


@compiled
def linear_right(
    forcing: Floats, gain: Floats, past: Floats, stage: Floats, share: float, right: Floats
) -> None:
    """The states' rows of forcing + gain (past + share (stage − past)), in every lane."""
    for row in range(len(past)):
        for lane in range(0, past.shape[1], SIMD_WIDTH):
            before = load(past, row, lane)
            memory = before + every(share) * (load(stage, row, lane) - before)
            store(right, row, lane, load(forcing, row, lane) + every(gain[row]) * memory)


@compiled
def widen(move: Floats, lowest: Floats, highest: Floats) -> None:
    """Make each variable's range take in `move`, in every lane. A NaN stays."""
    zero = every(0.0)
    for row in range(len(move)):
        for lane in range(0, move.shape[1], SIMD_WIDTH):
            new, low, high = (
                load(move, row, lane),
                load(lowest, row, lane),
                load(highest, row, lane),
            )
            store(lowest, row, lane, if_less(new, low, new, low))
            store(highest, row, lane, if_less(high, new, new, high) + new * zero)


@compiled
def spread(move: Floats, addresses: Ints, rows: Floats) -> Floats:
    """Return the range of `move` over those `addresses` whose row is free: [1, lane]."""
    found, zero = np.empty((1, move.shape[1])), every(0.0)
    for lane in range(0, move.shape[1], SIMD_WIDTH):
        low, high = every(np.inf), every(-np.inf)
        for row in addresses:
            new, kind = load(move, row, lane), load(rows, row, lane)
            low = if_less(kind, zero, if_less(new, low, new, low), low)
            high = if_less(kind, zero, if_less(high, new, new, high), high)
        store(found, 0, lane, high - low)
    return found
