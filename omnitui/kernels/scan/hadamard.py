"""The seeded rotation, and the one-bit codes and query planes that are taken in its basis.

The rotation is part of the stored format: a replica cannot be scored under another one.
"""

import hashlib
from functools import cache

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.scan import BLOCK
from omnitui.kernels.scan.jit import kernel

PLANES = 4
TOP_LEVEL = 2**PLANES - 1

_SEED = b"omnitui rotation 1"
_ROUNDS = 3
_STEP = 0.3352
"""Of the best uniform 16-level quantiser of a unit Gaussian (Max, 1960)."""


def code_words(dim: int) -> int:
    """32-bit words in a row's code. A vector is padded with zeros to fill the last."""
    return -(-dim // 32)


def rotate(vectors: NDArray[np.float32]) -> NDArray[np.float32]:
    """(n, dim) to (n, 32 * words), keeping every inner product."""
    signs = _signs(code_words(vectors.shape[1]))
    columns = np.zeros((signs.shape[1], len(vectors)), np.float32)
    columns[: vectors.shape[1]] = vectors.T
    _rotate(columns, signs)
    return columns.T


def encode(rows: NDArray[np.uint16]) -> NDArray[np.uint32]:
    """Whole blocks of bf16 rows to codes (blocks, words, BLOCK). A set bit is a positive sign."""
    words = code_words(rows.shape[1])
    codes = np.zeros((len(rows) // BLOCK, words, BLOCK), np.uint32)
    _encode(rows, _signs(words), codes)
    return codes


def query_planes(query: NDArray[np.float32]) -> NDArray[np.uint32]:
    """The rotated query at 16 levels, as (words, PLANES) bit planes, lowest plane first."""
    return _planes(rotate(query[None]).reshape(-1))


@cache
def _signs(words: int) -> NDArray[np.float32]:
    # From a hash, since NumPy does not promise that its generators stay the same.
    stream = hashlib.shake_128(_SEED).digest(_ROUNDS * words * 4)
    bits = np.unpackbits(np.frombuffer(stream, np.uint8), bitorder="little")
    return np.where(bits, 1, -1).astype(np.float32).reshape(_ROUNDS, words * 32)


@kernel
def _rotate(columns: NDArray[np.float32], signs: NDArray[np.float32]) -> None:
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


@kernel
def _encode(
    rows: NDArray[np.uint16], signs: NDArray[np.float32], codes: NDArray[np.uint32]
) -> None:
    columns = np.empty((signs.shape[1], BLOCK), np.float32)
    raw = columns.view(np.uint32)
    for block in range(len(codes)):
        for i in range(len(columns)):
            for lane in range(BLOCK):
                raw[i, lane] = rows[block * BLOCK + lane, i] << 16 if i < rows.shape[1] else 0
        _rotate(columns, signs)
        for i in range(len(columns)):
            word, bit = codes[block, i // 32], np.uint32(1 << i % 32)
            for lane in range(BLOCK):
                word[lane] |= bit if columns[i, lane] > 0 else np.uint32(0)


@kernel
def _planes(rotated: NDArray[np.float32]) -> NDArray[np.uint32]:
    squares = 1e-30  # So that a query of zeros divides by something.
    for value in rotated:
        squares += value * value
    step = _STEP * np.sqrt(squares / len(rotated))
    planes = np.zeros((len(rotated) // 32, PLANES), np.uint32)
    for i in range(len(rotated)):
        level = min(TOP_LEVEL, max(0, int(np.floor(rotated[i] / step)) + 2 ** (PLANES - 1)))
        for plane in range(PLANES):
            planes[i // 32, plane] |= (level >> plane & 1) << i % 32
    return planes
