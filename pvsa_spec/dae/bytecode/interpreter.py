"""Runs bytecode for the chosen lanes of a batch."""

from typing import Any

import numpy as np

from pvsa_spec.arrays import Floats, Indices
from pvsa_spec.dae.bytecode.assembler import TILE
from pvsa_spec.dae.bytecode.terms import Op
from pvsa_spec.dae.inputs import read_input
from pvsa_spec.dae.simd import (
    SIMD_WIDTH,
    compiled,
    every,
    if_at_most,
    if_less,
    inlined,
    is_idle,
    load,
    put,
    sine_and_cosine,
    store,
)


@compiled
def interpret(
    passes: Indices,
    code: Indices,
    addresses: Indices,
    numbers: Floats,
    shared: Floats,
    own_row: Indices,
    own: Floats,
    memory: Floats,
    registers: Floats,
    chosen: Floats,
) -> None:
    """The arguments are a `Bytecode`, the `Inputs.arrays`, the memory, and flat registers."""
    for lane in range(0, memory.shape[1], SIMD_WIDTH):
        if is_idle(chosen, lane):
            continue
        for number in range(len(passes)):
            devices = int(passes[number, 2])
            for first in range(0, devices, TILE):
                count = min(TILE, devices - first)
                for line in range(passes[number, 0], passes[number, 1]):
                    op, target, a = code[line, 0], code[line, 1], code[line, 2]
                    places = range(np.uint64(a + first), np.uint64(a + first + count))
                    if op == Op.CONSTANT:
                        value = every(numbers[a])
                        for k in range(TILE):
                            store(registers, target + k, 0, value)
                    elif op == Op.INPUT:
                        for k, place in enumerate(places):
                            value = read_input(shared, own_row, own, addresses[place], lane)
                            store(registers, target + k, 0, value)
                    elif op == Op.LOAD:
                        for k, place in enumerate(places):
                            store(registers, target + k, 0, load(memory, addresses[place], lane))
                    elif op in (Op.STORE, Op.SET):
                        for k, place in enumerate(places):
                            value = load(registers, target + k, 0)
                            put(memory, addresses[place], lane, value, chosen)
                    elif op == Op.ADD_TO:
                        for k, place in enumerate(places):
                            row, more = addresses[place], load(registers, target + k, 0)
                            put(memory, row, lane, load(memory, row, lane) + more, chosen)
                    else:
                        _compute(op, registers, target, a, code[line, 3], code[line, 4], count)


@inlined
def _compute(op: int, file: Floats, target: int, a: int, b: int, c: int, count: int) -> None:
    zero, one = every(0.0), every(1.0)
    if op == Op.ADD:
        for k in range(TILE):
            store(file, target + k, 0, load(file, a + k, 0) + load(file, b + k, 0))
    elif op == Op.SUBTRACT:
        for k in range(TILE):
            store(file, target + k, 0, load(file, a + k, 0) - load(file, b + k, 0))
    elif op == Op.MULTIPLY:
        for k in range(TILE):
            store(file, target + k, 0, load(file, a + k, 0) * load(file, b + k, 0))
    elif op == Op.PLUS_PRODUCT:
        for k in range(TILE):
            product = load(file, b + k, 0) * load(file, c + k, 0)
            store(file, target + k, 0, load(file, a + k, 0) + product)
    elif op == Op.MINUS_PRODUCT:
        for k in range(TILE):
            product = load(file, b + k, 0) * load(file, c + k, 0)
            store(file, target + k, 0, load(file, a + k, 0) - product)
    elif op == Op.DIVIDE:
        for k in range(TILE):
            store(file, target + k, 0, load(file, a + k, 0) / load(file, b + k, 0))
    elif op == Op.LESS:
        for k in range(TILE):
            left, right = load(file, a + k, 0), load(file, b + k, 0)
            store(file, target + k, 0, if_less(left, right, one, zero))
    elif op == Op.LESS_EQUAL:
        for k in range(TILE):
            left, right = load(file, a + k, 0), load(file, b + k, 0)
            store(file, target + k, 0, if_at_most(left, right, one, zero))
    elif op == Op.WHERE:
        for k in range(TILE):
            then, otherwise = load(file, b + k, 0), load(file, c + k, 0)
            store(file, target + k, 0, if_less(zero, load(file, a + k, 0), then, otherwise))
    elif op in (Op.SIN, Op.COS):
        for k in range(count):
            sine, cosine = sine_and_cosine(load(file, a + k, 0))
            store(file, target + k, 0, sine if op == Op.SIN else cosine)
    else:
        for k in range(count * SIMD_WIDTH):
            file[target * SIMD_WIDTH + k] = _rare(
                op, file[a * SIMD_WIDTH + k], file[b * SIMD_WIDTH + k]
            )


@inlined
def _rare(op: int, x: float, y: float) -> Any:
    if op == Op.SQRT:
        return np.sqrt(x)
    if op == Op.EXP:
        return np.exp(x)
    return x**y if op == Op.POWER else np.arctan2(x, y)
