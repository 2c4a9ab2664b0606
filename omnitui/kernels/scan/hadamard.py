"""The seeded rotation, and the one-bit codes that are taken in its basis.

The rotation is part of the stored format: a replica cannot be scored under another one.
"""

import hashlib
from functools import cache

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import scan_kernel
from omnitui.kernels.ops import Floats
from omnitui.kernels.scan import WORD, code_width

_SEED = b"omnitui rotation 1"
_ROUNDS = 3


def rotate(vectors: Floats) -> Floats:
    """(n, dim) to (n, width), keeping every inner product."""
    signs = _signs(code_width(vectors.shape[1]))
    columns = np.zeros((signs.shape[1], len(vectors)), np.float32)
    columns[: vectors.shape[1]] = vectors.T
    _rotate(columns, signs)
    return columns.T


def encode(rows: NDArray[np.uint16]) -> NDArray[np.uint64]:
    """bf16 rows to (rows // WORD, width): a word per coordinate, with 1 for a positive sign."""
    signs = _signs(code_width(rows.shape[1]))
    codes = np.empty((len(rows) // WORD, signs.shape[1]), np.uint64)
    _encode(rows, signs, codes)
    return codes


@cache
def _signs(width: int) -> Floats:
    # From a hash, since NumPy does not promise that its generators stay the same.
    stream = hashlib.shake_128(_SEED).digest(_ROUNDS * width // 8)
    bits = np.unpackbits(np.frombuffer(stream, np.uint8), bitorder="little")
    return np.where(bits, 1, -1).astype(np.float32).reshape(_ROUNDS, width)


@scan_kernel
def _rotate(columns: Floats, signs: Floats) -> None:
    """Rotate each column in place.

    A Hadamard matrix needs a power of two, and 384 and 768 are none. So each round flips signs and
    transforms the largest power of two that fits, at the head and the tail by turns. Every step is
    orthogonal, and the windows overlap, so the whole is orthogonal and mixes all coordinates.
    """
    width, lanes = columns.shape
    window = 1
    while window * 2 <= width:
        window *= 2
    scale = np.float32(1 / np.sqrt(window))
    flat = columns.reshape(width * lanes)
    for turn in range(len(signs)):
        first = (width - window) * (turn % 2)
        for i in range(first, first + window):
            factor = signs[turn, i] * scale
            for lane in range(lanes):
                columns[i, lane] *= factor
        span = lanes
        while span < window * lanes:
            for start in range(first * lanes, (first + window) * lanes, 2 * span):
                low, high = flat[start : start + span], flat[start + span : start + 2 * span]
                for i in range(span):
                    low[i], high[i] = low[i] + high[i], low[i] - high[i]
            span *= 2


@scan_kernel
def _encode(rows: NDArray[np.uint16], signs: Floats, codes: NDArray[np.uint64]) -> None:
    columns = np.empty((signs.shape[1], WORD), np.float32)
    raw = columns.view(np.uint32)
    for run in range(len(codes)):
        for i in range(len(columns)):
            for lane in range(WORD):
                raw[i, lane] = rows[run * WORD + lane, i] << 16 if i < rows.shape[1] else 0
        _rotate(columns, signs)
        for i in range(len(columns)):
            word = np.uint64(0)
            for lane in range(WORD):
                word |= np.uint64(columns[i, lane] > 0) << np.uint64(lane)
            codes[run, i] = word
