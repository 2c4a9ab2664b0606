"""Fused attention over packed sequences, which never holds more than 32 queries' scores.

Scores are computed transposed, a lane per query, so that softmax is plain vector arithmetic down
the keys and both products run on the same tile as the linear layers.
"""

import math

import numpy as np

from omnitui.kernels import threads
from omnitui.kernels.compiler import Matrix, helper, kernel
from omnitui.kernels.cpu.arrays import aligned, empty, round_up
from omnitui.kernels.cpu.rowwise import LOG2_E
from omnitui.kernels.cpu.tile import SHORT, SQUARE, tile, transpose
from omnitui.kernels.cpu.vector import WIDTH, Vector, exp2, larger, load, pair, splat, store, total
from omnitui.kernels.ops import Floats, Ints, Layout

_MASKED = -1e30
_MIN_WORK_PER_THREAD = 4_000_000
"""Scores times the width of a row."""
_MIN_READ_PER_THREAD = 1_000_000
"""Bytes of keys."""


def attention(
    q: Floats,
    k: Floats,
    v: Floats,
    layout: Layout,
    heads: int,
    causal: bool,
    distance_bias: Floats | None,
    operand: type,
) -> Floats:
    size = q.shape[1] // heads
    longest = int(layout.lengths.max())
    keys, depth = round_up(longest, SHORT), round_up(size, WIDTH)
    words = keys * np.dtype(operand).itemsize // 4
    bias = _bias(distance_bias, causal, keys + WIDTH)
    out = empty(*q.shape)

    def attend(first: int, last: int) -> None:
        panel = aligned(1, max(keys, depth) * WIDTH, operand)
        operands = (aligned(keys, depth, operand), aligned(words, depth), panel)
        work = (aligned(keys, WIDTH), aligned(WIDTH, depth), aligned(depth, WIDTH))
        task = (q, k, v, layout.starts, layout.lengths, size, causal, bias, out)
        _attend(*task, *operands, *work, panel.view(np.float32).reshape(-1, WIDTH), first, last)

    parts = layout.rows * longest * q.shape[1] // _MIN_WORK_PER_THREAD
    threads.split(attend, len(layout.lengths) * k.shape[1] // size, parts)
    return out


def few_attention(
    q: Floats, k: Matrix, v: Matrix, starts: Ints, lengths: Ints, heads: int
) -> Floats:
    """For a few queries, each with its own run of keys: they would leave a tile nearly empty."""
    out = np.zeros(q.shape, np.float32)
    longest = int(lengths.max())

    def attend(first: int, last: int) -> None:
        scores = empty(heads, round_up(longest, WIDTH))
        _attend_few(q, k, v, starts, lengths, out, scores, first, last)

    read = len(q) * longest * k.shape[1] * k.itemsize
    threads.split(attend, len(q), min(len(q), read // _MIN_READ_PER_THREAD))
    return out


def _bias(by_distance: Floats | None, causal: bool, reach: int) -> Floats:
    """What to add to a score, at `reach + query - key`, for each head or for all alike."""
    if by_distance is None and not causal:
        return np.empty((0, 0), np.float32)
    bias = np.zeros((1, 2 * reach), np.float32)
    if by_distance is not None:
        middle = by_distance.shape[1] // 2
        bias = by_distance.take(np.arange(-reach, reach) + middle, axis=1, mode="clip") * LOG2_E
    if causal:
        bias[:, :reach] = _MASKED
    return bias


@helper
def _put_steps(words: Matrix, step: int, at: int, paired: bool, even: Vector, odd: Vector) -> None:
    """Two successive rows of an operand: one step of bf16 pairs, or two steps of floats."""
    if paired:
        store(words, step // 2, at, WIDTH, pair(even, odd))
    else:
        store(words, step, at, WIDTH, even)
        store(words, step + 1, at, WIDTH, odd)


@helper
def _transpose(source: Matrix, rows: int, columns: int, target: Matrix) -> None:
    for row in range(0, rows, SQUARE):
        for column in range(0, columns, SQUARE):
            transpose(source, row, column, target)


@kernel
def _attend(
    q: Matrix,
    k: Matrix,
    v: Matrix,
    starts: Ints,
    lengths: Ints,
    size: int,
    causal: bool,
    bias: Matrix,
    out: Matrix,
    keys: Matrix,
    values: Matrix,
    panel: Matrix,
    scores: Matrix,
    upright: Matrix,
    turned: Matrix,
    panel_words: Matrix,
    first: int,
    last: int,
) -> None:
    """`first` and `last` count pairs of a sequence and a key head.

    Arguments from `keys` on are scratch. `keys` and `values` hold one head's, in the operand type;
    `panel`, also seen as `panel_words`, holds a block's queries and later its softmax weights;
    `upright` is queries x head, and `turned` the same transposed.
    """
    paired = keys.itemsize == 2
    per_step = 2 if paired else 1
    key_heads = k.shape[1] // size
    group = q.shape[1] // k.shape[1]
    scale = LOG2_E / math.sqrt(size)
    for unit in range(first, last):
        start, length = starts[unit // key_heads], lengths[unit // key_heads]
        key_head = unit % key_heads
        for key in range(0, (length + SHORT - 1) // SHORT * SHORT, 2):
            for at in range(0, size, WIDTH):
                row, column = start + key, key_head * size + at
                even = size - at if key < length else 0
                odd = size - at if key + 1 < length else 0
                store(keys, key, at, WIDTH, load(k, row, column, even))
                store(keys, key + 1, at, WIDTH, load(k, row + 1, column, odd))
                both = load(v, row, column, even), load(v, row + 1, column, odd)
                _put_steps(values, key, at, paired, both[0], both[1])
        for block in range(group * ((length + WIDTH - 1) // WIDTH)):
            head, top = key_head * group + block % group, block // group * WIDTH
            queries = min(WIDTH, length - top)
            seen = top + queries if causal else length

            # scores = keys x queries
            for query in range(queries):
                for at in range(0, size, WIDTH):
                    part = load(q, start + top + query, head * size + at, size - at)
                    store(upright, query, at, WIDTH, part)
            _transpose(upright, queries, size, turned)
            for at in range(0, size, 2):
                both = load(turned, at, 0, queries), load(turned, at + 1, 0, queries)
                _put_steps(panel_words, at, 0, paired, both[0] * scale, both[1] * scale)
            for key in range(0, seen, SHORT):
                tile(SHORT, keys, key, panel, 0, size // per_step, scores, key)

            # Softmax down the keys, two at a time. The division comes last, on fewer values.
            if bias.shape[0]:
                for key in range(seen):
                    more = load(bias, head % bias.shape[0], bias.shape[1] // 2 + top - key, WIDTH)
                    store(scores, key, 0, WIDTH, load(scores, key, 0, WIDTH) + more)
            if seen % 2:
                store(scores, seen, 0, WIDTH, splat(_MASKED))
            peak = splat(_MASKED)
            for key in range(0, seen, 2):
                both = load(scores, key, 0, WIDTH), load(scores, key + 1, 0, WIDTH)
                peak = larger(peak, larger(both[0], both[1]))
            sums = splat(0)
            for key in range(0, seen, 2):
                both = load(scores, key, 0, WIDTH), load(scores, key + 1, 0, WIDTH)
                both = exp2(both[0] - peak), exp2(both[1] - peak)
                sums += both[0] + both[1]
                _put_steps(panel_words, key, 0, paired, both[0], both[1])

            # out = values x weights
            for at in range(0, size, SHORT):
                tile(SHORT, values.T, at, panel, 0, (seen + per_step - 1) // per_step, turned, at)
            sums = 1 / sums
            for at in range(size):
                store(turned, at, 0, WIDTH, load(turned, at, 0, WIDTH) * sums)
            _transpose(turned, size, queries, upright)
            for query in range(queries):
                for at in range(0, size, WIDTH):
                    part = load(upright, query, at, WIDTH)
                    store(out, start + top + query, head * size + at, size - at, part)


@kernel
def _attend_few(
    q: Matrix,
    k: Matrix,
    v: Matrix,
    starts: Ints,
    lengths: Ints,
    out: Matrix,
    scores: Matrix,
    first: int,
    last: int,
) -> None:
    """Reads keys and values once each, in the order in which they are stored."""
    heads = scores.shape[0]
    size = q.shape[1] // heads
    group = q.shape[1] // k.shape[1]
    scale = LOG2_E / math.sqrt(size)
    for row in range(first, last):
        start, length = starts[row], lengths[row]
        for key in range(length):
            for key_head in range(heads // group):
                for head in range(key_head * group, (key_head + 1) * group):
                    sums = splat(0)
                    for at in range(0, size, WIDTH):
                        part = load(k, start + key, key_head * size + at, size - at)
                        sums += part * load(q, row, head * size + at, size - at)
                    scores[head, key] = total(sums) * scale
        for head in range(heads):
            peak = np.float32(_MASKED)
            for key in range(length):
                peak = max(peak, scores[head, key])
            for key in range(0, length, WIDTH):
                store(scores, head, key, WIDTH, exp2(load(scores, head, key, WIDTH) - peak))
            sums = splat(0)
            for key in range(0, length, WIDTH):
                sums += load(scores, head, key, length - key)
            share = 1 / total(sums)
            for key in range(0, length, WIDTH):
                store(scores, head, key, WIDTH, load(scores, head, key, length - key) * share)
        for key in range(length):
            for key_head in range(heads // group):
                for head in range(key_head * group, (key_head + 1) * group):
                    for at in range(0, size, WIDTH):
                        part = load(v, start + key, key_head * size + at, size - at)
                        acc = load(out, row, head * size + at, size - at)
                        store(out, row, head * size + at, size - at, acc + part * scores[head, key])
