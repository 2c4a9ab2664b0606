"""A numba type for 32 floats side by side, which LLVM maps onto the registers of any processor.

In a kernel, `+ - * /` work on two vectors, or on a vector and a number.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from omnitui.kernels.intrinsics import call_llvm

WIDTH = 32

Vector: TypeAlias = Any

I8, I16, I32, F32 = ir.IntType(8), ir.IntType(16), ir.IntType(32), ir.FloatType()
FLOATS, WORDS = ir.VectorType(F32, WIDTH), ir.VectorType(I32, WIDTH)
_LANES = ir.Constant(WORDS, list(range(WIDTH)))
_ROUNDER = 1.5 * 2**23
"""Adding this leaves the nearest whole number in a float's low bits."""
_EXP2_SERIES = (0.00132669799, 0.0096754694, 0.0555074268, 0.240221216, 0.693146949, 1.00000007)
"""A fit of 2^x on [-0.5, 0.5], highest power first."""


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, FLOATS)


register_model(VectorType)(_VectorModel)
VECTOR = VectorType()
_BINARY = ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType))


def pick(builder: Any, first: Any, lanes: Any, second: Any = None) -> Any:
    """The given lanes of a vector, or of two end to end."""
    chosen = list(lanes)
    order = ir.Constant(ir.VectorType(I32, len(chosen)), chosen)
    return builder.shuffle_vector(first, first if second is None else second, order)


def repeat(builder: Any, value: Any, count: int = WIDTH) -> Any:
    single = ir.Constant(ir.VectorType(value.type, 1), None)
    return pick(builder, builder.insert_element(single, value, I32(0)), [0] * count)


def to_floats(builder: Any, halves: Any) -> Any:
    """From bf16 bits."""
    words = ir.VectorType(I32, halves.type.count)
    shifted = builder.shl(builder.zext(halves, words), words([16] * words.count))
    return builder.bitcast(shifted, ir.VectorType(F32, words.count))


def _words(value: int) -> Any:
    return WORDS([value] * WIDTH)


def _floats(value: float) -> Any:
    return FLOATS([value] * WIDTH)


def _rounded_bits(builder: Any, vector: Any) -> Any:
    """The upper half of each word is the nearest bf16."""
    return builder.add(builder.bitcast(vector, WORDS), _words(0x8000))


def _as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    return [
        value
        if kind == VECTOR
        else repeat(builder, context.cast(builder, value, kind, types.float32))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _define(name: Any, emit: Callable[..., Any], result: Any, *forms: tuple[Any, ...]) -> None:
    def type_of(first: Any, second: Any = None) -> Any:
        given = [kind for kind in (first, second) if kind is not None]
        fits = (len(f) == len(given) and all(map(isinstance, given, f)) for f in forms)
        return result if any(fits) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature.args, values))

    type_callable(name)(lambda _: type_of)
    for form in forms:
        lower_builtin(name, *form)(lower)


def _operation(emit: Callable[..., Any], result: Any = VECTOR) -> Callable[..., Any]:
    """Make `emit(builder, *vectors)` callable in kernels, where a number may stand for a vector."""
    _define(emit, emit, result, (VectorType,), (types.Number,), *_BINARY)
    return emit


def _reduction(emit: Callable[..., Any]) -> Callable[..., Any]:
    return _operation(emit, types.float32)


def _arithmetic(instruction: str, *operators: Any) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for each in operators:
        _define(each, emit, VECTOR, *_BINARY)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv, operator.itruediv)


@_operation
def splat(builder: Any, number: Any) -> Any:
    return number


@_operation
def larger(builder: Any, left: Any, right: Any) -> Any:
    """NaN on the left stays NaN."""
    return builder.select(builder.fcmp_ordered(">", right, left), right, left)


@_operation
def smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", right, left), right, left)


@_operation
def magnitude(builder: Any, vector: Any) -> Any:
    return call_llvm(builder, f"llvm.fabs.v{WIDTH}f32", FLOATS, vector)


@_operation
def head(builder: Any, vector: Any, count: Any) -> Any:
    """The first `count` lanes, then zeros."""
    inside = builder.fcmp_ordered("<", FLOATS([float(lane) for lane in range(WIDTH)]), count)
    return builder.select(inside, vector, _floats(0))


@_reduction
def total(builder: Any, vector: Any) -> Any:
    return _reduce(builder, vector, builder.fadd)


@_reduction
def largest(builder: Any, vector: Any) -> Any:
    return _reduce(builder, vector, lambda left, right: larger(builder, left, right))


def _reduce(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := vector.type.count // 2) >= 1:
        halves = (pick(builder, vector, range(start, start + half)) for start in (0, half))
        vector = combine(*halves)
    return builder.extract_element(vector, I32(0))


@_operation
def exp2(builder: Any, power: Any) -> Any:
    """For powers up to 127, within 3e-7. Results stop at 2^-100, well clear of slow subnormals."""
    power = larger(builder, power, _floats(-100))
    shifted = builder.fadd(power, _floats(_ROUNDER))
    fraction = builder.fsub(power, builder.fsub(shifted, _floats(_ROUNDER)))
    series = _floats(_EXP2_SERIES[0])
    for coefficient in _EXP2_SERIES[1:]:
        product = builder.fmul(series, fraction, flags=("contract",))
        series = builder.fadd(product, _floats(coefficient), flags=("contract",))
    exponent = builder.shl(builder.bitcast(shifted, WORDS), _words(23))
    return builder.bitcast(builder.add(builder.bitcast(series, WORDS), exponent), FLOATS)


@_operation
def butterflies(builder: Any, vector: Any) -> Any:
    """The Walsh-Hadamard transform of the lanes, unscaled."""
    for bit in (1 << stage for stage in range(WIDTH.bit_length() - 1)):
        signs = FLOATS([-1.0 if lane & bit else 1.0 for lane in range(WIDTH)])
        partners = pick(builder, vector, (lane ^ bit for lane in range(WIDTH)))
        vector = call_llvm(builder, f"llvm.fmuladd.v{WIDTH}f32", FLOATS, vector, signs, partners)
    return vector


@_operation
def pair(builder: Any, low: Any, high: Any) -> Any:
    """Two bf16 in each lane. Only fit to be stored in a float32 matrix."""
    lower = builder.lshr(_rounded_bits(builder, low), _words(16))
    upper = builder.and_(_rounded_bits(builder, high), _words(-0x10000))
    return builder.bitcast(builder.or_(lower, upper), FLOATS)


def address(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    start = cgutils.pointer_add(
        builder, array.data, builder.mul(row, builder.extract_value(array.strides, 0))
    )
    return builder.gep(start, [column])


def _place(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any, Any]:
    """The address, the stored type, whether every lane is wanted, and which are."""
    kind, count = signature.args[0], values[3]
    stored = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    start = builder.bitcast(address(context, builder, kind, *values[:3]), stored.as_pointer())
    wanted = builder.icmp_signed("<", _LANES, repeat(builder, builder.trunc(count, I32)))
    return start, stored, builder.icmp_signed(">=", count, count.type(WIDTH)), wanted


def _suffix(stored: Any) -> str:
    return f"v{WIDTH}{stored.element.intrinsic_name}.p0"


def _load(_: Any, matrix: Any, row: Any, column: Any, count: Any) -> Any:
    """`count` values from there on, at most a vector's worth, then zeros."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, stored, whole, wanted = _place(context, builder, signature, values)
        result = cgutils.alloca_once(builder, stored)
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(builder.load(start, align=1), result)
            with otherwise:
                name = f"llvm.masked.load.{_suffix(stored)}"
                part = call_llvm(builder, name, stored, start, I32(1), wanted, stored(None))
                builder.store(part, result)
        loaded = builder.load(result)
        return loaded if stored == FLOATS else to_floats(builder, loaded)

    return VECTOR(matrix, types.intp, types.intp, types.intp), emit


def _store(_: Any, matrix: Any, row: Any, column: Any, count: Any, vector: Any) -> Any:
    """The first `count` lanes, rounded to the matrix's type. Bytes wrap around."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, stored, whole, wanted = _place(context, builder, signature, values)
        value = values[4]
        if stored.element == I16:
            value = builder.trunc(builder.lshr(_rounded_bits(builder, value), _words(16)), stored)
        elif stored.element == I8:
            shifted = builder.fadd(value, _floats(_ROUNDER))
            value = builder.trunc(builder.bitcast(shifted, WORDS), stored)
        with builder.if_else(whole, likely=True) as (then, otherwise):
            with then:
                builder.store(value, start, align=1)
            with otherwise:
                name = f"llvm.masked.store.{_suffix(stored)}"
                call_llvm(builder, name, ir.VoidType(), value, start, I32(1), wanted)

    return types.none(matrix, types.intp, types.intp, types.intp, VECTOR), emit


load, store = intrinsic(_load), intrinsic(_store)
