"""Lays terms out as instructions on registers. What they have in common is computed once."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from pvsa_spec.arrays import Floats, Indices, Ints
from pvsa_spec.dae.bytecode.terms import Op, Term, as_term

TILE = 16
"""Devices that a register holds, so that a model's registers stay in the fastest cache."""
_SPACING = TILE + 1  # at a power of two, the registers would compete for the same cache lines


class Output(NamedTuple):
    """A value per device, which is stored at `addresses` or added to them."""

    op: Op
    addresses: Ints
    value: Any


class Bytecode(NamedTuple):
    passes: Indices
    """[pass, 3]: the first instruction, the end, and the number of devices."""
    code: Indices
    """[instruction, 5]: the op, its register, and those of its operands.

    In place of operands, a constant has its place in `numbers`, and whatever touches memory has
    its first place in `addresses`.
    """
    addresses: Indices
    numbers: Floats


class _Step(NamedTuple):
    op: Op
    operands: tuple[int, ...]
    """The steps whose results it takes."""
    detail: Any


def assemble(groups: Iterable[list[Output]]) -> Bytecode:
    """Return bytecode that carries out `groups` in turn. Each loads before it stores."""
    passes, code, addresses, numbers = [], list[list[int]](), [np.zeros(0, int)], list[float]()
    taken = 0
    for outputs in groups:
        for devices in sorted({len(output.addresses) for output in outputs} - {0}):
            first = len(code)
            steps = _steps([output for output in outputs if len(output.addresses) == devices])
            for step, registers in zip(steps, _registers(steps), strict=True):
                if step.op == Op.CONSTANT:
                    registers.append(len(numbers))
                    numbers.append(step.detail)
                elif step.detail is not None:
                    registers.append(taken)
                    addresses.append(np.broadcast_to(step.detail, devices))
                    taken += devices
                code.append([step.op, *registers, 0, 0][:5])
            passes.append((first, len(code), devices))
    return Bytecode(
        np.array(passes, dtype=np.uint32).reshape(-1, 3),
        np.array(code, dtype=np.uint32).reshape(-1, 5),
        np.concatenate(addresses).astype(np.uint32),
        np.array(numbers, dtype=np.float64),
    )


def register_rows(bytecode: Bytecode) -> int:
    """Return how many rows the registers of `bytecode` take."""
    return int(bytecode.code[:, 1].max(initial=0)) + TILE


def _steps(outputs: list[Output]) -> list[_Step]:
    steps, stores = list[_Step](), list[_Step]()
    by_term, by_content = dict[Term, int](), dict[object, int]()

    def place(term: Term) -> int:
        if term not in by_term:
            operands = tuple(map(place, term.operands))
            is_constant = term.op == Op.CONSTANT
            content = (term.op, operands, repr(term.number) if is_constant else id(term.addresses))
            if content not in by_content:
                by_content[content] = len(steps)
                steps.append(
                    _Step(term.op, operands, term.number if is_constant else term.addresses)
                )
            by_term[term] = by_content[content]
        return by_term[term]

    for op, addresses, value in outputs:
        step = _Step(op, (place(as_term(value)),), addresses)
        (stores if op == Op.STORE else steps).append(step)
    return steps + stores


def _registers(steps: list[_Step]) -> Iterator[list[int]]:
    """Yield the first row of each step's result, if it has one, and of its operands."""
    last_use = {operand: k for k, step in enumerate(steps) for operand in step.operands}
    unused, freed, held = count(0, _SPACING), list[int](), dict[int, int]()
    for k, step in enumerate(steps):
        operands = [held[operand] for operand in step.operands]
        freed += [held[operand] for operand in set(step.operands) if last_use[operand] == k]
        if step.op in (Op.STORE, Op.SET, Op.ADD_TO):
            yield operands
        else:
            held[k] = freed.pop() if freed else next(unused)
            yield [held[k], *operands]
