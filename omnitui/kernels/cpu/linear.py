"""Linear layers: weights packed once into panels, and products in fp32, bf16 or int8.

Before int8 rounding, each block of 128 inputs is rotated by a Hadamard matrix, and the weights by
the same one. The product is unchanged, but a transformer's few huge activations are spread over
the block and no longer set the step size for the rest of the row. Every row has its own scale, so
its result does not depend on the other rows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels import threads
from omnitui.kernels.compiler import Matrix, helper, kernel
from omnitui.kernels.cpu.arrays import aligned, empty, expect, matrix, round_up
from omnitui.kernels.cpu.rowwise import gelu, gelu_tanh
from omnitui.kernels.cpu.tile import TALL, tile
from omnitui.kernels.cpu.vector import (
    WIDTH,
    butterflies,
    larger,
    largest,
    load,
    magnitude,
    splat,
    store,
)
from omnitui.kernels.ops import Floats, Weights, narrow, widen
from omnitui.kernels.processor import PROCESSOR

_ROTATED = 4 * WIDTH
_SIGNS = np.random.RandomState(0).choice(np.array([-1, 1], np.float32), (4, WIDTH))
"""Flipped first, or the rotation would gather a row's mean into one value."""
_IDENTITY, _GELU, _GELU_TANH = range(3)
_ACTIVATIONS = {None: _IDENTITY, "gelu": _GELU, "gelu_tanh": _GELU_TANH}
# Rows of `Panels.columns`.
_BIAS, _SCALE, _OFFSET_SUM = range(3)
_LIMIT, _OFFSET = PROCESSOR.int8_limit, PROCESSOR.int8_offset
_MEDIUM = TALL // 3
_BLOCK_BYTES = 320_000
"""Rows that stay in a core's cache while every panel passes over them."""
_SLAB_ROWS = 16 * WIDTH
_MIN_WORK_PER_THREAD = 60_000_000
"""Bytes of weights times rows: about a fifth of a millisecond, and waking a thread takes less."""
_ROWS_PER_READ = 24
"""Reading weights from memory takes as long as multiplying them by this many rows."""


@dataclass(frozen=True)
class Panels:
    weights: NDArray[Any]
    """One row per panel."""
    columns: Floats
    """For each output: its bias and, for int8, its scale and what the input's offset adds."""
    inputs: int
    outputs: int


def pack(weight: Weights, bias: Weights | None, dtype: type) -> Panels:
    outputs, inputs = weight.shape
    depth = round_up(inputs, _ROTATED if dtype == np.int8 else 2)
    group = 1 if _widens(dtype) else 4 // np.dtype(dtype).itemsize
    panels = aligned(round_up(outputs, WIDTH) // WIDTH, depth * WIDTH, dtype)
    columns = np.zeros((3, len(panels) * WIDTH), np.float32)
    if bias is not None:
        columns[_BIAS, :outputs] = widen(bias)
    for start in range(0, outputs, _SLAB_ROWS):
        part = weight[start : start + _SLAB_ROWS]
        slab: NDArray[Any] = np.zeros((round_up(len(part), WIDTH), depth), dtype)
        if dtype == np.int8:
            scales = columns[_SCALE, start : start + len(part)]
            _quantise(matrix(widen(part)), slab, scales, empty(1, depth), 127, 0)
            scales /= _ROTATED  # each of the two rotations lengthens a block by its square root
            columns[_OFFSET_SUM, start : start + len(slab)] = slab.sum(1, np.int32) * _OFFSET
        else:
            slab[: len(part), :inputs] = narrow(part) if dtype == np.uint16 else widen(part)
        step = f"u{group * slab.itemsize}"
        steps = slab.view(step).reshape(-1, WIDTH, depth // group).transpose(0, 2, 1)
        panels[start // WIDTH :][: len(steps)].view(step).reshape(steps.shape)[:] = steps
    return Panels(panels, columns, inputs, outputs)


def linear(x: Floats, dense: Panels, activation: str | None, residual: Floats | None) -> Floats:
    x, weights = matrix(x), dense.weights
    rows = len(x)
    expect(x.shape, rows, dense.inputs)
    out = empty(rows, len(weights) * WIDTH)
    if residual is not None:
        expect(residual.shape, rows, dense.outputs)
    added = out[:, :0] if residual is None else matrix(residual)
    depth = weights.shape[1] // WIDTH
    operand = np.dtype(np.float32) if _widens(weights.dtype) else weights.dtype
    steps = depth * operand.itemsize // 4
    block = min(rows, round_up(max(4 * TALL, _BLOCK_BYTES // (4 * steps)), TALL))
    finish = _ACTIVATIONS[activation]

    def multiply(top: int, bottom: int, first: int, last: int) -> None:
        # The spare cache line keeps the rows of a tile from sharing one set of the cache.
        staged = empty(block, round_up(depth, WIDTH) + 64 // operand.itemsize, operand)
        scratch = np.empty((2, max(depth, block)), np.float32)
        span = (top, bottom, first, last)
        _multiply(x, weights, dense.columns, finish, added, out, staged, scratch, steps, span)

    parts = weights.nbytes * (rows + _ROWS_PER_READ) // _MIN_WORK_PER_THREAD
    if rows and rows >= 2 * block * threads.count():
        threads.split(lambda top, bottom: multiply(top, bottom, 0, len(weights)), rows, parts, TALL)
    elif rows:
        # Each piece stages all the rows anew, so there are no more pieces than threads.
        parts = min(parts, threads.count())
        threads.split(lambda first, last: multiply(0, rows, first, last), len(weights), parts)
    return out[:, : dense.outputs]


def _widens(dtype: object) -> bool:
    return dtype == np.uint16 and not PROCESSOR.bf16


@helper
def _quantise_row(
    x: Matrix, row: int, out: Matrix, to: int, scratch: Matrix, limit: int, offset: int
) -> Any:
    """Rotate and round a row, and return its scale."""
    width = x.shape[1]
    top, faults = splat(1e-20), splat(0)
    end = 0
    for at in range(0, width, _ROTATED):
        a = butterflies(load(x, row, at, width - at) * load(_SIGNS, 0, 0, WIDTH))
        end = at + WIDTH
        b = butterflies(load(x, row, end, width - end) * load(_SIGNS, 1, 0, WIDTH))
        end += WIDTH
        c = butterflies(load(x, row, end, width - end) * load(_SIGNS, 2, 0, WIDTH))
        end += WIDTH
        d = butterflies(load(x, row, end, width - end) * load(_SIGNS, 3, 0, WIDTH))
        end += WIDTH
        a, b, c, d = a + b, a - b, c + d, c - d
        a, b, c, d = a + c, b + d, a - c, b - d
        store(scratch, 0, at, WIDTH, a)
        store(scratch, 0, at + WIDTH, WIDTH, b)
        store(scratch, 0, at + 2 * WIDTH, WIDTH, c)
        store(scratch, 0, at + 3 * WIDTH, WIDTH, d)
        peak = larger(larger(magnitude(a), magnitude(b)), larger(magnitude(c), magnitude(d)))
        top = larger(peak, top)
        faults += a * 0  # NaN after any NaN or infinity, which rounding would otherwise hide
    scale = largest(top + faults) / limit
    for at in range(0, end, WIDTH):
        store(out, to, at, WIDTH, load(scratch, 0, at, WIDTH) * (1 / scale) + offset)
    return scale


@kernel
def _quantise(
    x: Matrix, out: Matrix, scales: Floats, scratch: Matrix, limit: int, offset: int
) -> None:
    for row in range(x.shape[0]):
        scales[row] = _quantise_row(x, row, out, row, scratch, limit, offset)


@kernel
def _multiply(
    x: Matrix,
    weights: Matrix,
    columns: Matrix,
    activation: int,
    residual: Matrix,
    out: Matrix,
    staged: Matrix,
    scratch: Matrix,
    steps: int,
    span: tuple[int, int, int, int],
) -> None:
    """`span` is a range of rows and one of panels. `scratch` holds a rotated row, then scales."""
    top, bottom, first, last = span
    quantised = weights.itemsize == 1
    for start in range(top, bottom, staged.shape[0]):
        count = min(staged.shape[0], bottom - start)
        for row in range(count):
            if quantised:
                scale = _quantise_row(x, start + row, staged, row, scratch, _LIMIT, _OFFSET)
                scratch[1, row] = scale
            else:
                for at in range(0, x.shape[1], WIDTH):
                    store(staged, row, at, WIDTH, load(x, start + row, at, x.shape[1] - at))
        for panel in range(first, last):
            at = panel * WIDTH
            target = out[:, at:]
            done = 0
            while done < count:
                if count - done >= TALL:
                    height = TALL
                    tile(TALL, staged, done, weights, panel, steps, target, start + done)
                elif count - done >= _MEDIUM:
                    height = _MEDIUM
                    tile(_MEDIUM, staged, done, weights, panel, steps, target, start + done)
                else:
                    height = 1
                    tile(1, staged, done, weights, panel, steps, target, start + done)
                for row in range(start + done, start + done + height):
                    y = load(out, row, at, WIDTH)
                    if quantised:
                        scale = load(columns, _SCALE, at, WIDTH) * scratch[1, row - start]
                        y = (y - load(columns, _OFFSET_SUM, at, WIDTH)) * scale
                    y += load(columns, _BIAS, at, WIDTH)
                    if activation == _GELU:
                        y = gelu(y)
                    elif activation == _GELU_TANH:
                        y = gelu_tanh(y)
                    if residual.shape[1]:
                        y += load(residual, row, at, residual.shape[1] - at)
                    store(out, row, at, WIDTH, y)
                done += height
