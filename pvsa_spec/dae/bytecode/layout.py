"""Where a batch keeps its numbers: rows of one memory, [row, lane], and places among its inputs."""

from typing import Any

import numpy as np

from pvsa_spec.arrays import Floats, Ints
from pvsa_spec.dae.bytecode.terms import Op, Term
from pvsa_spec.dae.equations import Equations


def loaded(rows: Ints) -> Term:
    return Term(Op.LOAD, addresses=rows)


class MemoryLayout:
    """`Batch` says what each stretch of rows means. The models' notes come last."""

    def __init__(self, equations: Equations) -> None:
        self.start, self.height = equations.start, 0
        self.inputs: list[Floats] = []
        self.notes: list[Floats] = []
        self.w, self.total, self.rows = (self._new_rows(equations.size) for _ in range(3))
        self.past = self._new_rows(equations.states)
        self.real, self.imag = (self._new_rows(equations.buses) for _ in range(2))
        self.jacobian = self._new_rows(len(equations.jacobian_pattern.rows))
        self.settings = self._new_rows(3)
        self.time, self.inverse_step, self.update_flags = (
            loaded(row) for row in self.settings[:, None]
        )
        self.first_note, self._inputs_taken = self.height, 0
        self._mass = self.input_places(equations.mass[: equations.states])

    def gain(self, states: Ints) -> Any:
        """Return aE of these states."""
        return Term(Op.INPUT, addresses=self._mass[states]) * self.inverse_step

    def input_places(self, values: Floats) -> Ints:
        """Add inputs with these values, and return their addresses."""
        self.inputs.append(np.ravel(values).astype(np.float64))
        self._inputs_taken += values.size
        return np.arange(self._inputs_taken - values.size, self._inputs_taken)

    def new_input(self, values: Floats) -> Term:
        return Term(Op.INPUT, addresses=self.input_places(values))

    def new_note(self, start: Floats) -> Term:
        self.notes.append(start)
        return loaded(self._new_rows(len(start)))

    def _new_rows(self, count: int) -> Ints:
        self.height += count
        return np.arange(self.height - count, self.height)
