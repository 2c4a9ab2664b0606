"""The one-bit scan on the CPU.

Codes are (blocks, coordinates, words), and only the columns that the probe names are read. A row's
score is 1 plus the levels of the coordinates whose sign it shares with the query, so 0 is left to
mean "masked out". The sums are bit-sliced: plane `p` holds bit `p` of the sum of each of a line's
rows, so one logical instruction works on all of them, and none counts a population.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.intrinsics import call_llvm, claim, data_of, emit_prefetch, primitive
from omnitui.kernels.ops import Ints
from omnitui.kernels.scan import BLOCK, LINE, WORD
from omnitui.kernels.scan.probe import GROUP, LEVEL_BITS, Probe, sum_bits
from omnitui.kernels.threads import spread

TILE = 32
_LINES = BLOCK // LINE
_WORDS_PER_LINE = LINE // WORD
_LINES_AHEAD = 16
_I16, _I32, _I64 = map(ir.IntType, (16, 32, 64))
_PLANE = ir.VectorType(_I64, _WORDS_PER_LINE)
"""LLVM splits it to fit AVX2 or NEON."""


class Coarse(NamedTuple):
    scores: NDArray[np.uint16]
    """One per row. 0 for a row outside the mask."""
    maxima: NDArray[np.uint16]
    """The best score in each tile of rows."""


Scan = Callable[[NDArray[np.uint64], Probe, NDArray[np.uint64]], Coarse]


def scan(codes: NDArray[np.uint64], probe: Probe, mask: NDArray[np.uint64]) -> Coarse:
    """Score as many rows as `mask` has bits."""
    scores = np.empty(len(mask) * WORD, np.uint16)
    maxima = np.empty(len(scores) // TILE, np.uint16)
    depth = sum_bits(probe)
    spread(
        lambda cursor: _scan(codes, probe, depth, mask, scores, maxima, cursor),
        mask.nbytes * len(probe) * GROUP,
    )
    return Coarse(scores, maxima)


@scan_kernel
def _scan(
    codes: NDArray[np.uint64],
    probe: Probe,
    depth: int,
    mask: NDArray[np.uint64],
    scores: NDArray[np.uint16],
    maxima: NDArray[np.uint16],
    cursor: Ints,
) -> None:
    room = np.empty((_LINES * depth + 1) * _WORDS_PER_LINE, np.uint64)
    aligned = room[-np.int64(room.ctypes.data) % 64 // 8 :][: len(room) - _WORDS_PER_LINE]
    sums = aligned.reshape(_LINES, depth, _WORDS_PER_LINE)
    tile_masks = mask.view(np.uint32)
    while True:
        block = claim(cursor, 1)
        if block * BLOCK >= len(scores):
            return
        allowed = mask[block * BLOCK // WORD : (block + 1) * BLOCK // WORD]
        first, stop = _lines_in_use(allowed)
        sums[first:stop] = 0
        turn = max(first, stop - _LINES_AHEAD)
        for group in range(len(probe)):
            own, following = probe[group], probe[min(group + 1, len(probe) - 1)]
            _add_group(codes[block], own, sums, first, turn, own, _LINES_AHEAD)
            _add_group(codes[block], own, sums, turn, stop, following, first - turn)
        for place in range(len(allowed) * WORD // TILE):
            tile = block * BLOCK // TILE + place
            maxima[tile] = _write_tile(sums, place, tile_masks[tile], scores, tile)


@scan_kernel
def _lines_in_use(mask: NDArray[np.uint64]) -> tuple[int, int]:
    first, stop = 0, len(mask)
    while stop and not mask[stop - 1]:
        stop -= 1
    while first < stop and not mask[first]:
        first += 1
    return first // _WORDS_PER_LINE, -(-stop // _WORDS_PER_LINE)


@primitive
def _add_group(
    _typing: Any, block: Any, group: Any, sums: Any, first: Any, stop: Any, ahead: Any, shift: Any
) -> Any:
    """Add a group's level to the sums of some lines, once for each sign that agrees.

    Meanwhile it fetches the columns of the group `ahead`, `shift` lines further on.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block, group, sums, ahead = (
            data_of(context, builder, signature, arguments, index) for index in (0, 1, 2, 5)
        )
        block, sums = (builder.bitcast(each, _PLANE.as_pointer()) for each in (block, sums))
        depth = _depth(context, builder, signature.args[2], arguments[2])
        first, stop, shift = arguments[3], arguments[4], arguments[6]

        def entry(group: Any, place: int) -> Any:
            return builder.zext(builder.load(builder.gep(group, [_I64(place)])), _I64)

        def columns(group: Any) -> list[Any]:
            starts = (builder.mul(entry(group, place), _I64(_LINES)) for place in range(GROUP))
            return [builder.gep(block, [start]) for start in starts]

        def query_plane(bit: int) -> Any:
            is_set = builder.trunc(builder.lshr(entry(group, GROUP), _I64(bit)), ir.IntType(1))
            return builder.select(is_set, _PLANE([-1] * _WORDS_PER_LINE), _PLANE(None))

        own, later = columns(group), [builder.gep(start, [shift]) for start in columns(ahead)]
        *level, negative = map(query_plane, range(LEVEL_BITS + 1))
        with cgutils.for_range(builder, stop, start=first) as loop:
            for start in later:
                emit_prefetch(builder, builder.gep(start, [loop.index]))
            signs = [builder.load(builder.gep(start, [loop.index]), align=8) for start in own]
            # The complement of a count of positive signs is the count of negative ones.
            agreeing = [builder.xor(plane, negative) for plane in _total(builder, [signs])]
            amount = _product(builder, agreeing, level)
            _add_to(builder, builder.gep(sums, [builder.mul(loop.index, depth)]), depth, amount)

    return numba.void(block, group, sums, numba.int64, numba.int64, ahead, numba.int64), generate


def _depth(context: Any, builder: Any, kind: Any, sums: Any) -> Any:
    return builder.extract_value(context.make_array(kind)(context, builder, sums).shape, 1)


def _full_adder(builder: Any, a: Any, b: Any, c: Any) -> tuple[Any, Any]:
    """The sum and the carry."""
    either = builder.xor(a, b)
    carry = builder.or_(builder.and_(either, c), builder.and_(a, b))
    return builder.xor(either, c), carry


def _total(builder: Any, by_place: Sequence[Sequence[Any]]) -> list[Any]:
    """The planes of a sum, lowest first, from the planes that stand at each place value."""
    total: list[Any] = []
    carries: list[Any] = []
    while carries or len(total) < len(by_place):
        waiting = [*(by_place[len(total)] if len(total) < len(by_place) else ()), *carries]
        carries = []
        while len(waiting) > 1:
            a, b, c, *waiting = waiting if len(waiting) > 2 else [*waiting, _PLANE(None)]
            digit, carry = _full_adder(builder, a, b, c)
            waiting.append(digit)
            carries.append(carry)
        total += waiting
    return total


def _product(builder: Any, left: Sequence[Any], right: Sequence[Any]) -> list[Any]:
    by_place: list[list[Any]] = [[] for _ in range(len(left) + len(right) - 1)]
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            by_place[i + j].append(builder.and_(a, b))
    return _total(builder, by_place)[: len(left) + len(right)]


def _add_to(builder: Any, planes: Any, depth: Any, amount: Sequence[Any]) -> None:
    carry = cgutils.alloca_once_value(builder, _PLANE(None))

    def add(place: Any, plane: Any) -> None:
        address = builder.gep(planes, [place])
        digit, carried = _full_adder(
            builder, builder.load(address, align=8), plane, builder.load(carry)
        )
        builder.store(digit, address, align=8)
        builder.store(carried, carry)

    for place, plane in enumerate(amount):
        add(_I64(place), plane)
    with cgutils.for_range(builder, depth, start=_I64(len(amount))) as loop:
        add(loop.index, _PLANE(None))


def _flags(builder: Any, word: Any) -> Any:
    """A lane for each bit. On ARM, LLVM would make a plain cast one bit at a time."""
    lanes, halves = ir.VectorType(_I16, TILE), builder.bitcast(word, ir.VectorType(_I16, 2))
    which = ir.VectorType(_I32, TILE)([lane // 16 for lane in range(TILE)])
    own_bit = lanes([1 << lane % 16 for lane in range(TILE)])
    spread_out = builder.shuffle_vector(halves, halves, which)
    return builder.icmp_unsigned("!=", builder.and_(spread_out, own_bit), lanes(None))


@primitive
def _write_tile(_typing: Any, sums: Any, place: Any, mask: Any, scores: Any, tile: Any) -> Any:
    """Turn the block's tile number `place` from planes into scores, and return their maximum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(_I16, TILE)
        sums, scores = (data_of(context, builder, signature, arguments, index) for index in (0, 3))
        depth = _depth(context, builder, signature.args[0], arguments[0])
        place, mask, tile = arguments[1], arguments[2], arguments[4]
        tiles = _I64(LINE // TILE)
        line = builder.mul(builder.mul(builder.udiv(place, tiles), depth), tiles)
        lowest = builder.gep(
            builder.bitcast(sums, _I32.as_pointer()),
            [builder.add(line, builder.urem(place, tiles))],
        )
        one = lanes([1] * TILE)
        score, worth = (cgutils.alloca_once_value(builder, one) for _ in range(2))
        with cgutils.for_range(builder, depth) as loop:
            plane = builder.load(builder.gep(lowest, [builder.mul(loop.index, tiles)]))
            so_far, value = builder.load(score), builder.load(worth)
            raised = builder.add(so_far, value)
            builder.store(builder.select(_flags(builder, plane), raised, so_far), score)
            builder.store(builder.add(value, value), worth)
        kept = builder.select(_flags(builder, mask), builder.load(score), lanes(None))
        target = builder.gep(builder.bitcast(scores, lanes.as_pointer()), [tile])
        builder.store(kept, target, align=2)
        return call_llvm(builder, f"llvm.vector.reduce.umax.v{TILE}i16", _I16, kept)

    return numba.uint16(sums, numba.int64, numba.uint32, scores, numba.int64), generate
