"""The one-bit scan on an Apple GPU. It gives the very scores of `bits.scan`."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.scan import BLOCK, WORD, bits
from omnitui.kernels.scan.probe import Probe, probe_of, sum_bits

# One thread per tile of 32 rows, with its sums bit-sliced as on the CPU. Neighbouring threads load
# neighbouring words. Inputs are only indexed, never cast: MLX puts a short one in another address
# space.
SOURCE = """
    const uint tile = thread_position_in_grid.x;
    const uint allowed = mask[tile];
    const size_t first = size_t(tile / TILES) * WIDTH * TILES + tile % TILES;
    uint sums[DEPTH] = {0};
    for (int group = 0; allowed != 0 && group < GROUPS; ++group) {
        const uint level = probe[group * 16 + 15];
        const uint negative = 0u - (level >> 3);
        uint count[4] = {0};
        for (int place = 0; place < 15; ++place) {
            uint carry = codes[first + probe[group * 16 + place] * TILES] ^ negative;
            for (int plane = 0; plane < 4; ++plane) {
                count[plane] ^= carry;
                carry &= ~count[plane];
            }
        }
        for (int shift = 0; shift < 3; ++shift) {
            if (((level >> shift) & 1) == 0) continue;
            uint carry = 0;
            for (int plane = shift; plane < DEPTH; ++plane) {
                const uint added = plane - shift < 4 ? count[(plane - shift) & 3] : 0;
                const uint either = sums[plane] ^ added;
                const uint both = sums[plane] & added;
                sums[plane] = either ^ carry;
                carry = both | (either & carry);
            }
        }
    }
    uint best = 0;
    for (uint row = 0; row < 32; ++row) {
        uint score = 1;
        for (int plane = 0; plane < DEPTH; ++plane) {
            score += ((sums[plane] >> row) & 1) << plane;
        }
        score *= (allowed >> row) & 1;
        scores[size_t(tile) * 32 + row] = ushort(score);
        best = score > best ? score : best;
    }
    maxima[tile] = ushort(best);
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
            input_names=["codes", "probe", "mask"],
            output_names=["scores", "maxima"],
            source=SOURCE,
        )
        self._on_device: dict[int, Any] = {}
        """By the id of the host's array, for as long as that lives."""

    def __call__(
        self, codes: NDArray[np.uint64], probe: Probe, mask: NDArray[np.uint64]
    ) -> bits.Coarse:
        import mlx.core as mx

        if id(codes) not in self._on_device:
            # Metal shares the pages when it can. When it copies, the old copy must go first.
            self._on_device.clear()
            self._on_device[id(codes)] = mx.asarray(codes.view(np.uint32))
            weakref.finalize(codes, self._on_device.pop, id(codes), None)
        tiles = len(mask) * WORD // bits.TILE
        scores, maxima = self._kernel(
            inputs=[self._on_device[id(codes)], mx.array(probe), mx.array(mask.view(np.uint32))],
            template=[
                ("WIDTH", codes.shape[1]),
                ("TILES", BLOCK // bits.TILE),
                ("GROUPS", len(probe)),
                ("DEPTH", sum_bits(probe)),
            ],
            grid=(tiles, 1, 1),
            threadgroup=(min(tiles, _THREADGROUP), 1, 1),
            output_shapes=[(tiles * bits.TILE,), (tiles,)],
            output_dtypes=[mx.uint16, mx.uint16],
        )
        mx.eval(scores, maxima)
        return bits.Coarse(np.array(scores, copy=False), np.array(maxima, copy=False))


def agrees_with_cpu(scan: bits.Scan, width: int) -> bool:
    """Whether `scan` gives the CPU kernel's output on seeded codes of this width."""
    random = np.random.default_rng(0)
    codes = random.integers(2**64, size=(2, width, BLOCK // WORD), dtype=np.uint64)
    probe = probe_of(random.standard_normal(width, np.float32))
    # Into a second block, and not a whole number of threadgroups.
    mask = random.integers(2**64, size=BLOCK // WORD + 37, dtype=np.uint64)
    mask[0] = 0
    codes.flags.writeable = False  # As a mapped replica is.
    theirs, ours = scan(codes, probe, mask), bits.scan(codes, probe, mask)
    return all(np.array_equal(*pair) for pair in zip(theirs, ours, strict=True))
