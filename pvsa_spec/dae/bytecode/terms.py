"""Symbolic values, which note the arithmetic that is done on them. A truth value is 0 or 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from operator import add, mul, sub, truediv
from types import SimpleNamespace
from typing import Any

from pvsa_spec.arrays import Ints


class Op(IntEnum):
    """The instructions of bytecode."""

    CONSTANT = auto()
    INPUT = auto()
    LOAD = auto()
    STORE = auto()
    """Once everything else in its pass is done, unlike the next two."""
    SET = auto()
    ADD_TO = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    PLUS_PRODUCT = auto()
    """a + b c"""
    MINUS_PRODUCT = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    WHERE = auto()
    SIN = auto()
    COS = auto()
    SQRT = auto()
    EXP = auto()
    POWER = auto()
    ARCTAN2 = auto()


@dataclass(frozen=True, eq=False)
class Term:
    """One real number per device and lane."""

    op: Op
    operands: tuple["Term", ...] = ()
    number: float = math.nan
    """Of a constant."""
    addresses: Ints | None = None
    """Of an input or a load: [device]."""

    def __add__(self, other: Any) -> Any:
        return _arithmetic(Op.ADD, self, other)

    def __sub__(self, other: Any) -> Any:
        return _arithmetic(Op.SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _arithmetic(Op.SUBTRACT, other, self)

    def __mul__(self, other: Any) -> Any:
        return _arithmetic(Op.MULTIPLY, self, other)

    def __truediv__(self, other: Any) -> Any:
        return _arithmetic(Op.DIVIDE, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _arithmetic(Op.DIVIDE, other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return 0 - self

    def __abs__(self) -> Any:
        return where(less(self, 0), -self, self)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Term) or exponent not in (-2, -1, 2, 3):
            return _apply(Op.POWER, self, exponent)
        return 1 / _power(self, -exponent) if exponent < 0 else _power(self, exponent)

    def __bool__(self) -> bool:
        raise TypeError("a term has no value yet. Use `where`.")


@dataclass(frozen=True, eq=False)
class Phasor:
    """A complex term."""

    real: Any
    imag: Any

    def __add__(self, other: Any) -> "Phasor":
        return Phasor(self.real + real(other), self.imag + imag(other))

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> "Phasor":
        x, y = real(other), imag(other)
        return Phasor(self.real * x - self.imag * y, self.real * y + self.imag * x)

    def __truediv__(self, other: Any) -> Any:
        return self * conj(other) * (1 / (real(other) ** 2 + imag(other) ** 2))

    def __rtruediv__(self, other: Any) -> Any:
        return Phasor(real(other), imag(other)) / self

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Phasor":
        return Phasor(-self.real, -self.imag)

    def __abs__(self) -> Any:
        return _apply(Op.SQRT, self.real**2 + self.imag**2)

    def __pow__(self, exponent: int) -> Any:
        return _power(self, exponent)


def as_term(value: Any) -> Term:
    return value if isinstance(value, Term) else Term(Op.CONSTANT, number=float(value))


def real(value: Any) -> Any:
    return value if isinstance(value, Term) else value.real


def imag(value: Any) -> Any:
    return 0 if isinstance(value, Term) else value.imag


def conj(value: Any) -> Phasor:
    return Phasor(real(value), -imag(value))


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    if isinstance(condition, Term):
        return _apply(Op.WHERE, condition, then, otherwise)
    return then if condition else otherwise


def less(left: Any, right: Any) -> Term:
    return _apply(Op.LESS, left, right)


def less_equal(left: Any, right: Any) -> Term:
    return _apply(Op.LESS_EQUAL, left, right)


def equal(left: Any, right: Any) -> Any:
    return less_equal(left, right) * less_equal(right, left)


def either(first: Any, second: Any) -> Any:
    return where(first, 1, second)


def sin(angle: Any) -> Term:
    return _apply(Op.SIN, angle)


def cos(angle: Any) -> Term:
    return _apply(Op.COS, angle)


def _exp(value: Any) -> Any:
    size = _apply(Op.EXP, real(value)) if isinstance(real(value), Term) else math.exp(value.real)
    return size if isinstance(value, Term) else Phasor(cos(value.imag), sin(value.imag)) * size


def _sqrt(value: Any) -> Any:
    if not isinstance(value, Phasor):
        return _apply(Op.SQRT, value)
    half_angle = _apply(Op.ARCTAN2, value.imag, value.real) / 2
    return Phasor(cos(half_angle), sin(half_angle)) * _sqrt(abs(value))


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: float) -> Any:
    result: Any = default
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        result = where(condition, choice, result)
    return result


def _power(base: Any, exponent: float) -> Any:
    return math.prod([base] * int(exponent))


def _apply(op: Op, *operands: Any) -> Term:
    return Term(op, tuple(map(as_term, operands)))


def _arithmetic(op: Op, left: Any, right: Any) -> Any:
    if isinstance(left, complex) or isinstance(right, complex | Phasor):
        operation = {Op.ADD: add, Op.SUBTRACT: sub, Op.MULTIPLY: mul, Op.DIVIDE: truediv}[op]
        return operation(Phasor(real(left), imag(left)), right)
    if right == (0 if op in (Op.ADD, Op.SUBTRACT) else 1):
        return left
    return 0 if op == Op.MULTIPLY and right == 0 else _fused(op, as_term(left), as_term(right))


def _fused(op: Op, left: Term, right: Term) -> Any:
    """Save instructions: signs move outwards until a sum takes them, and sums take products."""
    if op == Op.MULTIPLY and _is_negation(left):
        return -(left.operands[1] * right)
    if op in (Op.ADD, Op.SUBTRACT) and _is_negation(right):
        return _fused(Op.ADD if op == Op.SUBTRACT else Op.SUBTRACT, left, right.operands[1])
    if op == Op.ADD and _is_negation(left):
        return _fused(Op.SUBTRACT, right, left.operands[1])
    if op == Op.ADD and left.op == Op.MULTIPLY:
        left, right = right, left
    if op in (Op.ADD, Op.SUBTRACT) and right.op == Op.MULTIPLY and left.number != 0:
        return Term(Op.PLUS_PRODUCT if op == Op.ADD else Op.MINUS_PRODUCT, (left, *right.operands))
    return Term(op, (left, right))


def _is_negation(term: Term) -> bool:
    return term.op == Op.SUBTRACT and term.operands[0].number == 0


NUMPY: dict[str, Any] = {
    "arctan2": lambda y, x: _apply(Op.ARCTAN2, y, x),
    "conj": conj,
    "cos": cos,
    "exp": _exp,
    "greater": lambda left, right: less(right, left),
    "greater_equal": lambda left, right: less_equal(right, left),
    "imag": imag,
    "less": less,
    "less_equal": less_equal,
    "logical_and": SimpleNamespace(reduce=math.prod),
    "nan": math.nan,
    "pi": math.pi,
    "real": real,
    "select": _select,
    "sin": sin,
    "sqrt": _sqrt,
    "tan": lambda angle: sin(angle) / cos(angle),
}
"""What ANDES's generated equations take from NumPy, restated for terms."""
