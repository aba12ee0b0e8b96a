"""The integrator's passes over a block, compiled. Arrays are [variable, lane].

`chosen` is [1, lane]. The arrays after it are written, in its lanes alone.
"""

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.grid.packs import PACK, compiled, every, if_less, is_idle, load, put, store

_LARGEST_MOVE = 0.4


@compiled
def copy(source: Floats, chosen: Floats, target: Floats) -> None:
    for lane in range(0, target.shape[1], PACK):
        if not is_idle(chosen, lane):
            for row in range(len(target)):
                put(target, row, lane, load(source, row, lane), chosen)


@compiled
def predict(
    state: Floats, last_move: Floats, share: Floats, chosen: Floats, w: Floats, past: Floats
) -> None:
    """Start a step's first stage from `share` of the last step's move."""
    for lane in range(0, w.shape[1], PACK):
        if not is_idle(chosen, lane):
            for row in range(len(w)):
                now = load(state, row, lane)
                put(w, row, lane, now + load(share, 0, lane) * load(last_move, row, lane), chosen)
                if row < len(past):
                    put(past, row, lane, now, chosen)


@compiled
def extrapolate(state: Floats, share: float, chosen: Floats, w: Floats, past: Floats) -> None:
    """Start the second stage: `w` and `past` go on by `share` of the first stage's move."""
    for lane in range(0, w.shape[1], PACK):
        if not is_idle(chosen, lane):
            for row in range(len(w)):
                now, stage = load(state, row, lane), load(w, row, lane)
                further = every(share) * (stage - now)
                put(w, row, lane, stage + further, chosen)
                if row < len(past):
                    put(past, row, lane, now + further, chosen)


@compiled
def commit(w: Floats, chosen: Floats, state: Floats, last_move: Floats) -> None:
    for lane in range(0, w.shape[1], PACK):
        if not is_idle(chosen, lane):
            for row in range(len(w)):
                new = load(w, row, lane)
                put(last_move, row, lane, new - load(state, row, lane), chosen)
                put(state, row, lane, new, chosen)


@compiled
def newton_move(move: Floats, weights: Floats, chosen: Floats, w: Floats) -> Floats:
    """Add `move`, cut short if it is large, and return its weighted size: [1, lane]."""
    sizes, zero, most = np.zeros_like(chosen), every(0.0), every(_LARGEST_MOVE)
    for lane in range(0, w.shape[1], PACK):
        if is_idle(chosen, lane):
            continue
        size, network, broken = zero, zero, zero
        for row in range(len(w)):
            part = load(move, row, lane) * every(weights[row])
            part = if_less(part, zero, zero - part, part)
            size, broken = if_less(size, part, part, size), broken + part * zero
            if weights[row] > 0.1:
                network = if_less(network, part, part, network)
        store(sizes, 0, lane, size + broken)
        share = if_less(most, network, most / network, every(1.0))
        for row in range(len(w)):
            put(w, row, lane, load(w, row, lane) + share * load(move, row, lane), chosen)
    return sizes


@compiled
def linear_right(
    forcing: Floats, gain: Floats, past: Floats, stage: Floats, share: float, right: Floats
) -> None:
    """The states' rows of forcing + gain (past + share (stage − past)), in every lane."""
    for row in range(len(past)):
        for lane in range(0, past.shape[1], PACK):
            before = load(past, row, lane)
            memory = before + every(share) * (load(stage, row, lane) - before)
            store(right, row, lane, load(forcing, row, lane) + every(gain[row]) * memory)


@compiled
def widen(move: Floats, lowest: Floats, highest: Floats) -> None:
    """Make each variable's range take in `move`, in every lane. A NaN stays."""
    zero = every(0.0)
    for row in range(len(move)):
        for lane in range(0, move.shape[1], PACK):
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
    for lane in range(0, move.shape[1], PACK):
        low, high = every(np.inf), every(-np.inf)
        for row in addresses:
            new, kind = load(move, row, lane), load(rows, row, lane)
            low = if_less(kind, zero, if_less(new, low, new, low), low)
            high = if_less(kind, zero, if_less(high, new, new, high), high)
        store(found, 0, lane, high - low)
    return found
