"""The one-bit scan on the CPU.

With signs s = ±1 and query levels l = 0..15, the coarse inner product is the sum of s * (2l - 15).
That is 15 * width - 2 * distance, where distance weighs each plane's Hamming distance by its
place value. A row's score is 15 * width + 1 - distance, so 0 is left to mean "masked out".
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from omnitui.kernels.scan import BLOCK
from omnitui.kernels.scan.hadamard import PLANES, TOP_LEVEL
from omnitui.kernels.scan.jit import (
    call_llvm,
    claim,
    data_of,
    emit_prefetch,
    kernel,
    primitive,
    spread,
)

TILE = 32
_BLOCKS_PER_CLAIM = 128
_WORDS_AHEAD = 16


class Coarse(NamedTuple):
    scores: NDArray[np.uint16]
    """One a row. 0 for a row outside the mask."""
    maxima: NDArray[np.uint16]
    """The best score in each tile of rows."""


Scan = Callable[[NDArray[np.uint32], NDArray[np.uint32], NDArray[np.uint64]], Coarse]


def scan(codes: NDArray[np.uint32], planes: NDArray[np.uint32], mask: NDArray[np.uint64]) -> Coarse:
    """Score codes (blocks, words, BLOCK) against planes (words, PLANES), under a bit a row."""
    scores = np.empty(len(codes) * BLOCK, np.uint16)
    maxima = np.empty(len(scores) // TILE, np.uint16)
    spread(lambda cursor: _scan(codes, planes, mask, scores, maxima, cursor), codes.nbytes)
    return Coarse(scores, maxima)


def _splat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, BLOCK)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), BLOCK)([0] * BLOCK))


@primitive
def _score_block(_typing: Any, codes: Any, planes: Any, scores: Any, block: Any, mask: Any) -> Any:
    """One block as one 64-lane vector, which LLVM splits to fit AVX-512, AVX2 or NEON."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        i16, i32, i64 = ir.IntType(16), ir.IntType(32), ir.IntType(64)
        lanes, narrow = ir.VectorType(i32, BLOCK), ir.VectorType(i16, BLOCK)
        codes, planes, scores = (
            data_of(context, builder, signature, arguments, index) for index in range(3)
        )
        block, mask = arguments[3:]
        shape = context.make_array(signature.args[1])(context, builder, arguments[1]).shape
        words = builder.extract_value(shape, 0)
        first = builder.gep(builder.bitcast(codes, lanes.as_pointer()), [builder.mul(block, words)])
        counts = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(PLANES)]
        with cgutils.for_range(builder, words) as loop:
            address = builder.gep(first, [loop.index])
            ahead = builder.bitcast(builder.gep(address, [i64(_WORDS_AHEAD)]), i32.as_pointer())
            for line in range(0, BLOCK, 16):
                emit_prefetch(builder, builder.gep(ahead, [i64(line)]))
            code = builder.load(address, align=4)
            of_word = builder.gep(planes, [builder.mul(loop.index, i64(PLANES))])
            for plane, count in enumerate(counts):
                bits = _splat(builder, builder.load(builder.gep(of_word, [i64(plane)])))
                differing = call_llvm(
                    builder, f"llvm.ctpop.v{BLOCK}i32", lanes, builder.xor(code, bits)
                )
                builder.store(builder.add(builder.load(count), differing), count)
        distance = lanes(None)
        for count in reversed(counts):
            distance = builder.add(builder.add(distance, distance), builder.load(count))
        top = builder.add(builder.mul(builder.trunc(words, i32), i32(32 * TOP_LEVEL)), i32(1))
        score = builder.trunc(builder.sub(_splat(builder, top), distance), narrow)
        allowed = builder.bitcast(mask, ir.VectorType(ir.IntType(1), BLOCK))
        target = builder.gep(builder.bitcast(scores, narrow.as_pointer()), [block])
        builder.store(builder.select(allowed, score, narrow(None)), target, align=2)

    return numba.void(codes, planes, scores, numba.int64, numba.uint64), generate


@primitive
def _tile_maximum(_typing: Any, scores: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        i16 = ir.IntType(16)
        start = data_of(context, builder, signature, arguments, 0)
        tiles = builder.bitcast(start, ir.VectorType(i16, TILE).as_pointer())
        lanes = builder.load(builder.gep(tiles, [arguments[1]]), align=2)
        return call_llvm(builder, f"llvm.vector.reduce.umax.v{TILE}i16", i16, lanes)

    return numba.uint16(scores, numba.int64), generate


@kernel
def _scan(
    codes: NDArray[np.uint32],
    planes: NDArray[np.uint32],
    mask: NDArray[np.uint64],
    scores: NDArray[np.uint16],
    maxima: NDArray[np.uint16],
    cursor: NDArray[np.int64],
) -> None:
    while True:
        start = claim(cursor, _BLOCKS_PER_CLAIM)
        if start >= len(codes):
            return
        for block in range(start, min(start + _BLOCKS_PER_CLAIM, len(codes))):
            if mask[block]:
                _score_block(codes, planes, scores, block, mask[block])
            else:
                scores[block * BLOCK : (block + 1) * BLOCK] = 0
            for tile in range(block * BLOCK // TILE, (block + 1) * BLOCK // TILE):
                maxima[tile] = _tile_maximum(scores, tile)
