"""`Lanes`: a numba type that holds WIDTH doubles, and does everything to all of them at once.

A kernel that fits one replicate a lane reads like scalar code, yet is always vectorised, which
LLVM will not do unasked to a loop with this much state. No lane affects another. Arithmetic mixes
lanes with numbers; a comparison gives a `Mask`, for `select`. All of it works in kernels only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.codegen import get_host_cpu_features
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from mse.arrays import Array
from mse.runtime.compiling import Function, jitable

CPU_FEATURES = config.CPU_FEATURES or get_host_cpu_features()
# Two of the CPU's vectors, so that one is worked on while the other waits for its last result. Any
# more, and the state of a loop no longer fits in the registers. No result depends on it.
WIDTH = 16 if "+avx512f" in CPU_FEATURES else 8
ALL_LANES = 2**WIDTH - 1  # as bits

# These two exist only inside kernels, where a type checker cannot follow.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Emitter: TypeAlias = Callable[..., ir.Value]  # writes a call's LLVM instructions
# An intrinsic gives numba its signature and its emitter, or None; to a kernel it gives lanes.
Typed: TypeAlias = tuple[Signature, Emitter] | None

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class VectorType(types.Type):
    pass


LANES, MASK = VectorType("Lanes"), VectorType("Mask")


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, vector: VectorType) -> None:
        super().__init__(manager, vector, DOUBLES if vector == LANES else FLAGS)


def inlined(function: Function) -> Function:
    """Like `jitable`, for hot loops: no call, and no counting of references, so no new arrays."""
    return jitable(function, forceinline=True, _nrt=False)


def _is_numeric(*kinds: types.Type) -> bool:
    return all(kind == LANES or isinstance(kind, types.Integer | types.Float) for kind in kinds)


def _vectors(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> list[ir.Value]:
    """The arguments of a call, with each plain number copied to every lane."""

    def vector(value: ir.Value, kind: types.Type) -> ir.Value:
        if isinstance(kind, VectorType):
            return value
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(DOUBLES(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return [vector(*each) for each in zip(arguments, signature.args, strict=True)]


def _lowering(emit: Emitter) -> Emitter:
    return lambda context, builder, *call: emit(builder, *_vectors(context, builder, *call))


def _define(
    function: object, operand: VectorType, result: VectorType, emit: Emitter, arity: int = 2
) -> None:
    """Teach numba an operator. `overload` would compile a function for each, which is slow."""

    class Typing(AbstractTemplate):
        def generic(self, kinds: tuple[types.Type], keywords: dict) -> Signature | None:
            fits = _is_numeric(*kinds) if operand == LANES else set(kinds) == {MASK}
            return result(*kinds) if fits and operand in kinds and len(kinds) == arity else None

    infer_global(function)(Typing)
    mixed = [(VectorType, types.Number), (types.Number, VectorType)] if arity == 2 else []
    for kinds in [(VectorType,) * arity, *mixed]:
        lower_builtin(function, *kinds)(_lowering(emit))


def _comparison(symbol: str) -> Emitter:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _extreme(symbol: str) -> Emitter:
    """As in Python, the first argument unless the second beats it: so NaN there stays NaN."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


def _absolute(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    bits = builder.and_(builder.bitcast(value, INTEGERS), INTEGERS([2**63 - 1] * WIDTH))
    return builder.bitcast(bits, DOUBLES)


def _define_operators() -> None:
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, instruction in arithmetic.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(function, LANES, LANES, getattr(ir.IRBuilder, instruction))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define(getattr(operator, name), LANES, MASK, _comparison(symbol))
    _define(min, LANES, LANES, _extreme("<"))
    _define(max, LANES, LANES, _extreme(">"))
    _define(abs, LANES, LANES, _absolute, arity=1)
    _define(operator.neg, LANES, LANES, ir.IRBuilder.fneg, arity=1)
    _define(operator.and_, MASK, MASK, ir.IRBuilder.and_)
    _define(operator.or_, MASK, MASK, ir.IRBuilder.or_)
    _define(operator.invert, MASK, MASK, ir.IRBuilder.not_, arity=1)


_define_operators()


@intrinsic
def sqrt(typing: Context, value: types.Type) -> Typed:
    def emit(builder: ir.IRBuilder, lanes: ir.Value) -> ir.Value:
        name, kind = f"llvm.sqrt.v{WIDTH}f64", ir.FunctionType(DOUBLES, [DOUBLES])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [lanes])

    return (LANES(value), _lowering(emit)) if value == LANES else None


@intrinsic
def broadcast(typing: Context, number: types.Type) -> Typed:
    """The same number in every lane."""
    return (LANES(number), _lowering(lambda builder, lanes: lanes)) if _is_numeric(number) else None


@intrinsic
def select(typing: Context, mask: types.Type, chosen: types.Type, otherwise: types.Type) -> Typed:
    """`chosen` in the lanes where `mask` holds, and `otherwise` in the rest."""
    if mask == MASK and _is_numeric(chosen, otherwise):
        return LANES(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)
    return None


@inlined
def clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return min(max(value, low), high)


@intrinsic
def bits(typing: Context, mask: types.Type) -> Typed:
    """A mask as an integer, with lane 0 in the lowest bit: zero if it holds in no lane."""

    def emit(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
        return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))

    return (types.int64(mask), _lowering(emit)) if mask == MASK else None


@intrinsic
def mask_of(typing: Context, lanes: types.Type) -> Typed:
    """The reverse of `bits`."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        return builder.bitcast(builder.trunc(arguments[0], ir.IntType(WIDTH)), FLAGS)

    return MASK(types.int64), emit


def _is_table(array: types.Type) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> ir.Value:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    element = builder.gep(array.data, [builder.mul(row, cgutils.intp_t(WIDTH))])
    return builder.bitcast(element, DOUBLES.as_pointer())


@intrinsic
def load(typing: Context, table: types.Type, row: types.Type) -> Typed:
    """A row of a C-ordered table that is WIDTH wide. Bounds are not checked."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=DOUBLES)

    return (LANES(table, row), emit) if _is_table(table) else None


@intrinsic
def store(typing: Context, table: types.Type, row: types.Type, lanes: types.Type) -> Typed:
    """Write a row of a C-ordered table that is WIDTH wide. Bounds are not checked."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    fits = _is_table(table) and table.mutable and lanes == LANES
    return (types.none(table, row, lanes), emit) if fits else None


@intrinsic
def prefetch(typing: Context, values: types.Type, place: types.Type) -> Typed:
    """Start to bring values[place] from memory. A place beyond the end does no harm."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        array, number = context.make_array(values)(context, builder, arguments[0]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, to_second_level, of_data = number(0), number(2), number(1)
        pointer = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
        builder.call(function, [pointer, for_reading, to_second_level, of_data])
        return context.get_dummy_value()

    return (types.none(values, types.intp), emit) if _is_table(values) else None


@intrinsic
def align_stack(typing: Context) -> Typed:
    """Start the caller's stack on a cache line.

    Otherwise a vector that is spilled there can span two pages. Where the stack lies is chance, and
    in one process of thirty a search would take up to half as long again.
    """

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        # LLVM does that only for a variable that asks for it, and that it cannot optimise away.
        variable = cgutils.alloca_once(builder, ir.IntType(8))
        variable.align = 64
        kind = ir.FunctionType(ir.VoidType(), [variable.type])
        builder.asm(kind, "", "r", [variable], side_effect=True)
        return context.get_dummy_value()

    return types.none(), emit


@inlined
def store_where(table: Array, row: int, mask: Mask, value: Lanes) -> None:
    """Write some lanes of a row."""
    # Adding zero keeps LLVM from using a masked store, which is very slow on AMD's AVX2 cores.
    store(table, row, select(mask, value, load(table, row) + 0.0))


@jitable
def blank_table(rows: int) -> Array:
    """Room for `load` and `store`. It starts on a cache line, so that no vector spans two."""
    spare = np.empty(rows * WIDTH + 8)
    start = -np.int64(spare.ctypes.data) % 64 // 8
    return spare[start : start + rows * WIDTH].reshape(rows, WIDTH)


@jitable
def table(rows: int) -> Array:
    """A table of zeros."""
    zeros = blank_table(rows)
    for row in range(rows):
        for lane in range(WIDTH):
            zeros[row, lane] = 0.0
    return zeros


def _integers(value: int) -> ir.Value:
    return INTEGERS([value] * WIDTH)


def _bits_of(number: float) -> int:
    return int(np.float64(number).view(np.int64))


@intrinsic
def _split(typing: Context, value: types.Type) -> Typed:
    """(m, k) such that value = m 2^k, with m between the roots of a half and of two."""
    result = types.UniTuple(LANES, 2)

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
    ) -> ir.Value:
        lowest = _bits_of(math.sqrt(0.5))
        moved = builder.add(
            builder.bitcast(arguments[0], INTEGERS), _integers(_bits_of(1) - lowest)
        )
        mantissa = builder.add(builder.and_(moved, _integers(2**52 - 1)), _integers(lowest))
        # AVX2 cannot convert 64-bit integers, but the low bits of the double 2^52 count units.
        counted = builder.or_(builder.lshr(moved, _integers(52)), _integers(_bits_of(2**52)))
        power = builder.fsub(builder.bitcast(counted, DOUBLES), DOUBLES([2.0**52 + 1023] * WIDTH))
        return context.make_tuple(builder, result, [builder.bitcast(mantissa, DOUBLES), power])

    return result(LANES), emit


@intrinsic
def _shift_to_exponent(typing: Context, value: types.Type) -> Typed:
    """2^k, from a double whose lowest bits hold k + 1023."""

    def emit(builder: ir.IRBuilder, lanes: ir.Value) -> ir.Value:
        return builder.bitcast(
            builder.shl(builder.bitcast(lanes, INTEGERS), _integers(52)), DOUBLES
        )

    return LANES(LANES), _lowering(emit)


LOG_TWO = math.log(2)
# 2 atanh(s) / s as a polynomial in s^2, interpolated at Chebyshev points: that takes three terms
# fewer than its Taylor series.
LOG_TERMS = (
    2.0000000000000004,
    0.6666666666655292,
    0.40000000061741614,
    0.2857141602110767,
    0.22223434547517906,
    0.18121934431215214,
    0.16837659970680488,
)
EXP_TERMS = tuple((1 / math.factorial(n), 1 / math.factorial(n + 1)) for n in range(12, -1, -2))


@inlined
def log(value: Lanes) -> Lanes:
    """The logarithm of positive normal numbers, to 1e-15. Of any others it is finite nonsense."""
    whole, s, series = log_terms(value)
    return whole + s * series


@inlined
def log_terms(value: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(a, b, c) such that ln(value) = a + b c, for a loop that cannot wait for more than c."""
    # ln(m 2^k) = k ln 2 + 2 atanh(s), where s = (m - 1) / (m + 1)
    mantissa, power = _split(value)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    c0, c1, c2, c3, c4, c5, c6 = LOG_TERMS
    s2 = s * s
    s4 = s2 * s2
    # In pairs, which do not wait for each other as the steps of Horner's rule do.
    series = (c0 + c1 * s2) + s4 * (c2 + c3 * s2) + s4 * s4 * ((c4 + c5 * s2) + s4 * c6)
    return power * LOG_TWO, s, series


@inlined
def exp(value: Lanes) -> Lanes:
    """The exponential, to 1e-13 of itself, of a number that is first clipped to +-700."""
    # exp(x) = 2^k exp(x - k ln 2). A double near 2^52 has no fraction, so adding one rounds k.
    value = clip(value, -700.0, 700.0)
    rounder = 2.0**52 + 1023
    rounded = value * (1 / LOG_TWO) + rounder
    rest = value - (rounded - rounder) * LOG_TWO
    series = broadcast(0.0)
    for even, odd in EXP_TERMS:
        series = series * (rest * rest) + (even + odd * rest)
    return series * _shift_to_exponent(rounded)
