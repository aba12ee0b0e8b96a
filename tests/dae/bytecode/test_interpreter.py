"""Bytecode, against NumPy's value of the same formulas."""

import numpy as np
import pytest

from pvsa_spec.dae.bytecode.assembler import Output, assemble, register_rows
from pvsa_spec.dae.bytecode.interpreter import interpret
from pvsa_spec.dae.bytecode.layout import loaded
from pvsa_spec.dae.bytecode.terms import NUMPY, Op, Term
from pvsa_spec.dae.inputs import Inputs
from pvsa_spec.dae.simd import SIMD_WIDTH, as_row

DEVICES, LANES = 37, 16  # the last tile is not full, and there are two SIMD vectors
X, Y, RESULT = np.arange(3 * DEVICES).reshape(3, -1)
EVERY_LANE = np.ones(LANES, dtype=bool)


@pytest.fixture
def memory():
    return np.random.default_rng(0).uniform(-2, 2, (3 * DEVICES, LANES))


def interpreted(outputs, memory, lanes=EVERY_LANE, inputs=None):
    bytecode, after = assemble([outputs]), memory.copy()
    registers = np.zeros(register_rows(bytecode) * SIMD_WIDTH)
    interpret(
        *bytecode, *(inputs or Inputs(np.zeros(1), LANES)).arrays, after, registers, as_row(lanes)
    )
    return after


@pytest.mark.parametrize(
    "formula",
    [
        "-x * (y - 3) + 2 / y - (1 - x) / 7 + 0 * x + 1 * y",
        "x**2 + y**3 + x ** (-1.0) + y ** (-2.0) + abs(x) ** (-0.5) + abs(x) ** y",
        "sin(30 * x) + cos(x - y) + tan(y / 2) + arctan2(x, y) + exp(x) + pi",
        "-x * y - (-y) + (-x + -y) * -x - (0 - x * y) + x * y * (x * x + y * y - x * y)",
        "sqrt(x)",
        "less(sqrt(x), y) + 2 * less_equal(x, x) + 4 * greater(x, y)",
        "1 * greater_equal(sqrt(y), 1)",
        "select([less(x, 0), logical_and.reduce((less(x, 1), less(y, 0)))], [y, x], default=nan)",
        "select([less(x, 0), True], [1.5, y], default=nan)",
        "abs(x * exp(1j * y) - (2 + 1j * x) ** 2 / (y - 1j) + 1 / (x + 1j))",
        "imag(sqrt(x + 1j * y) * conj(1 - exp(x + 1j * y))) + real(1j - x) + imag(y)",
    ],
)
def test_bytecode_computes_what_numpy_does(formula, memory):
    term = eval(formula, NUMPY | {"x": loaded(X), "y": loaded(Y)})
    with np.errstate(invalid="ignore"):
        expected = eval(formula, vars(np) | {"x": memory[X], "y": memory[Y]})
    found = interpreted([Output(Op.STORE, RESULT, term)], memory)[RESULT]
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)


def test_stores_wait_for_all_loads(memory):
    after = interpreted([Output(Op.STORE, X, loaded(Y)), Output(Op.STORE, Y, loaded(X))], memory)
    np.testing.assert_array_equal(after[[X, Y]], memory[[Y, X]])


def test_devices_add_up_on_a_shared_row_in_the_chosen_lanes_alone(memory):
    lanes, rows = np.arange(LANES) % 3 == 0, RESULT[np.arange(DEVICES) % 5]
    expected = memory.copy()
    np.add.at(expected, rows, memory[X] * lanes)
    np.testing.assert_allclose(
        interpreted([Output(Op.ADD_TO, rows, loaded(X))], memory, lanes), expected
    )


def test_an_input_changes_in_one_lane_only(memory):
    inputs = Inputs(np.arange(200.0), LANES)
    expected = np.repeat(inputs.shared[:, None], LANES, axis=1)
    for address in range(1, 200, 2):
        inputs.by_lane(address)[address % LANES] = expected[address, address % LANES] = -address
    addresses = np.arange(DEVICES) * 5
    store = Output(Op.STORE, RESULT, Term(Op.INPUT, addresses=addresses))
    np.testing.assert_array_equal(
        interpreted([store], memory, inputs=inputs)[RESULT], expected[addresses]
    )


def test_what_two_outputs_share_is_computed_once():
    x, y = loaded(X), loaded(Y)
    bytecode = assemble(
        [[Output(Op.ADD_TO, RESULT, x / y + 1), Output(Op.ADD_TO, RESULT, x / y - 1)]]
    )
    assert bytecode.code[:, 0].tolist().count(Op.DIVIDE) == 1
