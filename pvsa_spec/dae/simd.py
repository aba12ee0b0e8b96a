"""Eight lanes as one SIMD vector, for compiled loops. A lane is one run of a batch.

Numba does not vectorize the short inner loops of sparse code. With `load` and `store`, a kernel
reads like scalar code and works on eight lanes at once, on any processor. A flat array
stands for [row, SIMD_WIDTH], and saves the multiplication that finds a row.
"""

import hashlib
import math
import operator
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pvsa_spec.arrays import Bools, Floats
from pvsa_spec.resources.kernels import kept

SIMD_WIDTH = 8
"""A batch's number of lanes is a multiple of this."""
WIDE = 32
"""The lanes of a wide vector, for runs that share a matrix. It keeps its array's precision."""

SimdVector = Any
"""Eight numbers in a vector register. Only compiled code has this type."""
Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_BORROWED_FROM = ("simd.py", "inputs.py", "bytecode/terms.py", "bytecode/assembler.py")
"""The files whose functions and constants are compiled into kernels elsewhere."""
_ROUNDER = 1.5 * 2**52  # adding this, and taking it away again, rounds to a whole number
_SERIES = tuple(1 / math.factorial(power) for power in range(16))
_VECTOR = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)
_Built = tuple[Any, Callable[..., Any]]


@cache
def _borrowed_digest() -> str:
    sources = b"".join((Path(__file__).parent / name).read_bytes() for name in _BORROWED_FROM)
    return hashlib.sha256(sources).hexdigest()[:8]


def compiled(function: Kernel) -> Kernel:
    """Compile on first use. NaN and infinity keep their meaning, so that failures show."""
    # Numba's cache, which is named after this, watches no file but the kernel's own.
    function.__qualname__ += f"_{_borrowed_digest()}"
    jit = numba.njit(error_model="numpy", fastmath={"contract"})
    return kept(jit(function))  # type: ignore[no-any-return]


def inlined(function: Kernel) -> Kernel:
    """A part of compiled loops, which costs them no call."""
    jit = numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)
    return jit(function)  # type: ignore[no-any-return]


def aligned(shape: tuple[int, ...], kind: type = np.float64) -> Floats:
    """Zeros that start on a cache line, so that no SIMD vector straddles two."""
    memory: Floats = np.zeros(math.prod(shape) + 64, kind)
    first = -memory.ctypes.data % 64 // memory.itemsize
    return memory[first : first + math.prod(shape)].reshape(shape)


def as_row(values: Bools | Floats) -> Floats:
    """From [lane] to [1, lane], which a kernel can load from."""
    return values[None].astype(np.float64)


@inlined
def is_idle(chosen: Floats, lane: int) -> bool:
    """Whether the SIMD vector that starts at `lane` has no chosen lane."""
    total = 0.0
    for k in range(lane, lane + SIMD_WIDTH):
        total += chosen[0, k]
    return total == 0


def _primitive(definition: Callable[..., _Built]) -> Callable[..., Any]:
    return intrinsic(definition)  # type: ignore[no-any-return]


_SimdType: Any = type("_SimdType", (types.Type,), {"__module__": __name__})
_simd = _SimdType("simd_vector")
_WIDE_OF = {kind: _SimdType(f"wide_{kind}") for kind in (types.float32, types.float64)}
_IN_REGISTERS = {
    _simd: _VECTOR,
    _WIDE_OF[types.float32]: ir.VectorType(ir.FloatType(), WIDE),
    _WIDE_OF[types.float64]: ir.VectorType(ir.DoubleType(), WIDE),
}
register_model(_SimdType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _IN_REGISTERS[kind])
)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, lane: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    width = builder.extract_value(view.shape, 1) if kind.ndim == 2 else row.type(SIMD_WIDTH)
    offset = builder.add(builder.mul(row, width), lane)
    vector_type = ir.VectorType(context.get_value_type(kind.dtype), SIMD_WIDTH)
    return builder.bitcast(builder.gep(view.data, [offset]), vector_type.as_pointer())


def _check(array: Any) -> None:
    if array.dtype not in types.real_domain or array.ndim > 2 or array.layout != "C":
        raise TypeError("SIMD vectors come from contiguous matrices of floats")


@_primitive
def load(_: Any, array: Any, row: Any, lane: Any) -> _Built:
    """array[row, lane : lane + SIMD_WIDTH]"""
    _check(array)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = builder.load(_address(context, builder, array, *values), align=4)
        return builder.fpext(vector, _VECTOR)

    return _simd(array, types.intp, types.intp), build


@_primitive
def store(_: Any, array: Any, row: Any, lane: Any, vector: Any) -> _Built:
    """array[row, lane : lane + SIMD_WIDTH] = vector"""
    _check(array)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = builder.fptrunc(
            values[3], ir.VectorType(context.get_value_type(array.dtype), SIMD_WIDTH)
        )
        builder.store(vector, _address(context, builder, array, *values[:3]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, _simd), build


def _wide_address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vectors = builder.bitcast(data, _IN_REGISTERS[_WIDE_OF[kind.dtype]].as_pointer())
    return builder.gep(vectors, [row])


@_primitive
def load_wide(_: Any, array: Any, row: Any) -> _Built:
    """array[row], of [row, WIDE]"""
    _check(array)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_wide_address(context, builder, array, *values), align=4)

    return _WIDE_OF[array.dtype](array, types.intp), build


@_primitive
def store_wide(_: Any, array: Any, row: Any, vector: Any) -> _Built:
    """array[row] = vector"""
    _check(array)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _wide_address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _WIDE_OF[array.dtype]), build


@_primitive
def every_wide(_: Any, array: Any, number: Any) -> _Built:
    """A wide vector with `number` in each lane, in the precision of `array`."""
    kind = _WIDE_OF[array.dtype]

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _filled(builder, _IN_REGISTERS[kind], values[1])

    return kind(array, array.dtype), build


@_primitive
def in_precision_of(_: Any, array: Any, vector: Any) -> _Built:
    """A wide vector, in the precision of `array`."""
    kind = _WIDE_OF[array.dtype]

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convert = builder.fpext if array.dtype == types.float64 else builder.fptrunc
        return convert(values[1], _IN_REGISTERS[kind])

    return kind(array, vector), build


def _filled(builder: Any, vector_type: Any, number: Any) -> Any:
    vector = ir.Constant(vector_type, None)
    for lane in range(vector_type.count):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@_primitive
def prefetch(_: Any, array: Any, row: Any, lane: Any) -> _Built:
    """Start fetching a SIMD vector from memory. A row outside the array does no harm."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _address(context, builder, array, *values)
        pointer, flag = builder.bitcast(pointer, cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [pointer, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp), build


@_primitive
def every(_: Any, number: Any) -> _Built:
    """A SIMD vector with `number` in each lane."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _filled(builder, _VECTOR, values[0])

    return _simd(types.float64), build


def _choice(comparison: str) -> Callable[..., Any]:
    @_primitive
    def choose(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> _Built:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values[:2]), *values[2:])

        return left(left, left, left, left), build

    return choose


if_less = _choice("<")
"""(left, right, then, otherwise): np.where(left < right, then, otherwise)"""
if_at_most = _choice("<=")


@inlined
def put(array: Floats, row: int, lane: int, vector: SimdVector, chosen: Floats) -> None:
    """`store`, in those lanes where `chosen`, which is [1, lane], is above 0."""
    old = load(array, row, lane)
    store(array, row, lane, if_less(every(0.0), load(chosen, 0, lane), vector, old))


@inlined
def sine_and_cosine(angle: SimdVector) -> tuple[SimdVector, SimdVector]:
    """By the series for a quarter of the angle, less its whole turns, and two doublings."""
    turns, one = angle * every(0.5 / np.pi), every(1.0)
    small = (turns - ((turns + every(_ROUNDER)) - every(_ROUNDER))) * every(np.pi / 2)
    square, sine, cosine = small * small, every(_SERIES[15]), every(_SERIES[14])
    for power in range(12, -1, -2):
        sine = every(_SERIES[power + 1]) - square * sine
        cosine = every(_SERIES[power]) - square * cosine
    sine = small * sine
    for _ in range(2):
        sine, cosine = (sine + sine) * cosine, one - (sine + sine) * sine
    return sine, cosine


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    @_primitive
    def apply(_: Any, left: Any, right: Any) -> _Built:
        def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=["contract"])

        return left(left, left), build

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures
        fits = left == right and left in _IN_REGISTERS
        return (lambda left, right: apply(left, right)) if fits else None

    for operation in operations:
        overload(operation)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")
