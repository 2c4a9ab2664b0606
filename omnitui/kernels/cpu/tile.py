"""The inner loop of every matrix product: a few rows times a panel of 32 columns, in registers.

A panel is a run of steps, and a step holds what one instruction multiplies for each column: one
float, a pair of bf16 or four bytes. So a step of a row is always one 32-bit word.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from omnitui.kernels.cpu.vector import F32, I8, I16, I32, WIDTH, address, pick, repeat, to_floats
from omnitui.kernels.intrinsics import call_llvm
from omnitui.kernels.processor import PROCESSOR, Processor

# As many rows as leave the sums in registers: 24 of AVX-512's 32, 12 of AVX2's 16, 24 of NEON's 32.
TALL = 12 if PROCESSOR.register == 16 else 6
SHORT = 8 if PROCESSOR.register == 16 else 4
"""A height that divides the size of a head."""
SQUARE = 8

_PREFETCH_BYTES = 2048
_MADDUBS = {
    8: ("llvm.x86.avx2.pmadd.ub.sw", "llvm.x86.avx2.pmadd.wd"),
    16: ("llvm.x86.avx512.pmaddubs.w.512", "llvm.x86.avx512.pmaddw.d.512"),
}


class _BFloat(ir.Type):  # type: ignore[misc]
    """llvmlite has no name for this type of LLVM's."""

    def _to_string(self) -> str:
        return "bfloat"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _BFloat)

    def __hash__(self) -> int:
        return hash(_BFloat)


def _multiply_add(
    builder: Any, processor: Processor, element: Any, sums: Any, word: Any, step: Any
) -> Any:
    """A register of sums, plus a row's word (repeated) times a register of the panel's step."""
    lanes = processor.register

    def viewed(kind: Any, per_word: int) -> list[Any]:
        return [builder.bitcast(x, ir.VectorType(kind, lanes * per_word)) for x in (word, step)]

    if element == I16 and processor.bf16:
        name = "llvm.x86.avx512bf16.dpbf16ps.512"
        return call_llvm(builder, name, sums.type, sums, *viewed(_BFloat(), 2))
    if element != I8:
        return call_llvm(builder, f"llvm.fmuladd.v{lanes}f32", sums.type, *viewed(F32, 1), sums)
    if processor.int8 == "sdot":
        return call_llvm(
            builder, "llvm.aarch64.neon.sdot.v4i32.v16i8", sums.type, sums, *viewed(I8, 4)
        )
    if processor.int8 == "vnni":
        name = f"llvm.x86.avx512.vpdpbusd.{lanes * 32}"
        return call_llvm(builder, name, sums.type, sums, *viewed(I8, 4))
    shorts = ir.VectorType(I16, lanes * 2)
    multiply, add_pairs = _MADDUBS[lanes]
    products = call_llvm(builder, multiply, shorts, *viewed(I8, 4))
    ones = shorts([1] * shorts.count)
    return builder.add(sums, call_llvm(builder, add_pairs, sums.type, products, ones))


def _require(function: Any, features: str) -> None:
    """Compile one function for these features, in place of those that numba found.

    LLVM aborts on an instruction that it was not told of. Numba's own setting cannot tell it: that
    is read once, perhaps before omnitui is imported.
    """
    # Through `set`, since llvmlite's own `add` takes no attribute that has a value.
    set.add(function.attributes, f'"target-features"="{features}"')


def emit_tile(
    builder: Any,
    processor: Processor,
    element: Any,
    rows: list[Any],
    stride: Any,
    panel: Any,
    steps: Any,
    outputs: list[Any],
) -> None:
    """Multiply `rows`, whose words are `stride` bytes apart, by a panel of `element`s."""
    if element == I8 and processor.int8 == "sdot":
        _require(builder.function, processor.features)
    lanes = processor.register
    # Narrow registers take the panel in two halves, which leaves room for twice the rows.
    columns = WIDTH if lanes == 16 else WIDTH // 2
    registers = range(columns // lanes)
    floats = ir.VectorType(F32, lanes)
    summed = ir.VectorType(I32, lanes) if element == I8 else floats
    # Without a bf16 instruction, a step is one bf16 a column, widened as it is read.
    widened = element == I16 and not processor.bf16
    stored = ir.VectorType(I16 if widened else I32, lanes)
    column_bytes = 2 if widened else 4

    def at(pointer: Any, offset: Any, kind: Any) -> Any:
        start = builder.bitcast(pointer, I8.as_pointer())
        offset = steps.type(offset) if isinstance(offset, int) else offset
        return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())

    def prefetch(pointer: Any, start: int, size: int) -> None:
        for offset in range(start, start + size, 64):
            line = at(pointer, offset, I8)
            call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(3), I32(1))

    for output in outputs:  # rows lie far apart, where the processor would not look ahead
        prefetch(output, 0, WIDTH * 4)
    for first in range(0, WIDTH, columns):
        sums = [[cgutils.alloca_once_value(builder, summed(None)) for _ in registers] for _ in rows]
        starts = [first + index * lanes for index in registers]
        with cgutils.for_range(builder, steps) as loop:
            step = at(panel, builder.mul(loop.index, steps.type(WIDTH * column_bytes)), I8)
            prefetch(step, _PREFETCH_BYTES + first * column_bytes, columns * column_bytes)
            parts = [builder.load(at(step, s * column_bytes, stored), align=1) for s in starts]
            parts = [to_floats(builder, part) for part in parts] if widened else parts
            for row, slots in zip(rows, sums, strict=True):
                word = builder.load(at(row, builder.mul(loop.index, stride), I32), align=1)
                word = repeat(builder, word, lanes)
                for part, slot in zip(parts, slots, strict=True):
                    old = builder.load(slot)
                    builder.store(_multiply_add(builder, processor, element, old, word, part), slot)
        for output, slots in zip(outputs, sums, strict=True):
            for start, slot in zip(starts, slots, strict=True):
                value = builder.load(slot)
                value = builder.sitofp(value, floats) if element == I8 else value
                builder.store(value, at(output, start * 4, floats), align=4)


def _tile(
    _: Any, height: Any, left: Any, row: Any, panels: Any, panel: Any, steps: Any, out: Any, to: Any
) -> Any:
    """out[to : to + height] = left[row : row + height] x the first `steps` of panels[panel].

    `left` holds words, whatever its type says, and may be a transposed view.
    """
    if not isinstance(height, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _, left_value, first, panels_value, index, count, out_value, target = values
        number = first.type

        def rows_of(kind: Any, matrix: Any, start: Any) -> list[Any]:
            rows = (builder.add(start, number(each)) for each in range(height.literal_value))
            return [address(context, builder, kind, matrix, each, number(0)) for each in rows]

        strides = context.make_array(left)(context, builder, left_value).strides
        emit_tile(
            builder,
            PROCESSOR,
            context.get_data_type(panels.dtype),
            rows_of(left, left_value, first),
            builder.extract_value(strides, 1) if left.dtype == types.float32 else number(4),
            address(context, builder, panels, panels_value, index, number(0)),
            count,
            rows_of(out, out_value, target),
        )

    whole = types.intp
    return types.none(height, left, whole, panels, whole, whole, out, whole), emit


def _transpose(_: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
    """The `SQUARE` x `SQUARE` floats at (row, column) go, transposed, to (column, row)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source_value, top, left, target_value = values
        half = SQUARE // 2

        def lines(kind: Any, matrix: Any, first: Any, start: Any) -> list[Any]:
            rows = (builder.add(first, first.type(each)) for each in range(SQUARE))
            places = (address(context, builder, kind, matrix, each, start) for each in rows)
            return [builder.bitcast(p, ir.VectorType(F32, SQUARE).as_pointer()) for p in places]

        def zipped(first: Any, second: Any, start: int) -> Any:
            order = (start + lane // 2 + lane % 2 * SQUARE for lane in range(SQUARE))
            return pick(builder, first, order, second)

        rows = [builder.load(each, align=4) for each in lines(source, source_value, top, left)]
        for _ in range(half.bit_length()):  # three perfect shuffles
            rows = [zipped(rows[i], rows[i + half], at) for i in range(half) for at in (0, half)]
        for value, place in zip(rows, lines(target, target_value, left, top), strict=True):
            builder.store(value, place, align=4)

    return types.none(source, types.intp, types.intp, target), emit


tile, transpose = intrinsic(prefer_literal=True)(_tile), intrinsic(_transpose)
