"""The one-bit scan on an Apple GPU. It gives the very scores of `bits.scan`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.scan import BLOCK, bits
from omnitui.kernels.scan.hadamard import PLANES

# One thread a row. A SIMD group is one tile of 32 rows, and its loads of a word lie side by side.
# Inputs are only indexed, never cast: MLX puts a short one in another address space.
SOURCE = """
    const uint row = thread_position_in_grid.x;
    uint score = 0;
    if ((mask[row / 32] >> (row % 32)) & 1) {
        const size_t first = size_t(row / 64) * WORDS * 64 + row % 64;
        score = 15 * 32 * WORDS + 1;
        for (int word = 0; word < WORDS; ++word) {
            const uint code = codes[first + word * 64];
            for (int plane = 0; plane < 4; ++plane) {
                score -= popcount(code ^ planes[word * 4 + plane]) << plane;
            }
        }
    }
    scores[row] = ushort(score);
    const uint best = simd_max(score);
    if (row % 32 == 0) {
        maxima[row / 32] = ushort(best);
    }
"""
_THREADGROUP = 256


def available() -> bool:
    import mlx.core as mx

    return bool(mx.metal.is_available())


class MetalScan:
    """A `bits.Scan`. Make and call it only on the thread that owns MLX."""

    def __init__(self) -> None:
        import mlx.core as mx

        self._kernel: Any = mx.fast.metal_kernel(
            name="omnitui_bit_scan",
            input_names=["codes", "planes", "mask"],
            output_names=["scores", "maxima"],
            source=SOURCE,
        )
        self._codes: NDArray[np.uint32] | None = None
        self._device_codes: Any = None

    def __call__(
        self, codes: NDArray[np.uint32], planes: NDArray[np.uint32], mask: NDArray[np.uint64]
    ) -> bits.Coarse:
        import mlx.core as mx

        if codes is not self._codes:
            # Metal shares the pages when it can. When it copies, the old copy must go first.
            self._codes = self._device_codes = None
            self._device_codes, self._codes = mx.asarray(codes), codes
        rows = len(codes) * BLOCK
        scores, maxima = self._kernel(
            inputs=[self._device_codes, mx.array(planes), mx.array(mask.view(np.uint32))],
            template=[("WORDS", codes.shape[1])],
            grid=(rows, 1, 1),
            threadgroup=(min(rows, _THREADGROUP), 1, 1),
            output_shapes=[(rows,), (rows // bits.TILE,)],
            output_dtypes=[mx.uint16, mx.uint16],
        )
        mx.eval(scores, maxima)
        return bits.Coarse(np.array(scores, copy=False), np.array(maxima, copy=False))


def agrees_with_cpu(scan: bits.Scan, words: int) -> bool:
    """Whether `scan` gives the CPU kernel's output on seeded codes of this width."""
    random = np.random.default_rng(0)
    blocks = 37  # Not a whole number of threadgroups.
    codes = random.integers(2**32, size=(blocks, words, BLOCK), dtype=np.uint32)
    planes = random.integers(2**32, size=(words, PLANES), dtype=np.uint32)
    mask = random.integers(2**64, size=blocks, dtype=np.uint64)
    mask[0] = 0
    codes.flags.writeable = False  # As a mapped replica is.
    theirs, ours = scan(codes, planes, mask), bits.scan(codes, planes, mask)
    return all(np.array_equal(*pair) for pair in zip(theirs, ours, strict=True))
