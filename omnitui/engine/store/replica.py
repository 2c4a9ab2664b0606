"""When the one-bit replica is adopted, and how the delta is folded into it."""

import os
import zlib

from omnitui.engine.store import rowfile
from omnitui.engine.store.state import IndexState
from omnitui.kernels.scan import BLOCK

SLAB_BYTES = 8 << 20
"""Of vectors, handled at a time by any pass over the file."""
LEAST_FOLD = 256
"""A smaller delta costs a search nothing worth saving."""
CROSSOVER_BYTES_PER_CORE = 16 * 10**6
"""An exact scan of this much takes a core about as long as a whole funnel query."""
_WIDEST = 4096
"""Beyond this many dimensions a coarse score would overflow 16 bits."""


def slab_rows(dim: int) -> int:
    return max(BLOCK, SLAB_BYTES // (2 * dim) // BLOCK * BLOCK)


def exact_limit(scan_share: int) -> int:
    """The most bytes of vectors that are scanned exactly: the cap's share, or the crossover."""
    return min(scan_share, CROSSOVER_BYTES_PER_CORE * min(8, os.cpu_count() or 1))


def foldable(state: IndexState, limit: int) -> int:
    """Rows of the delta that belong in the replica. Once adopted, it stays until a reclaim."""
    adopted = state.replica or (state.chunks * state.dim * 2 > limit and state.dim <= _WIDEST)
    return (state.slots - state.replica_slots) // BLOCK * BLOCK if adopted else 0


def fold_slab(folder: str, vectors: rowfile.RowFile, state: IndexState) -> None:
    """Append the codes of the delta's first slab, and stamp `state` with them.

    The file is not synced. If a power cut loses some of it, its checksum fails and it is rebuilt.
    """
    from omnitui.kernels.scan.hadamard import encode

    flags = os.O_RDWR if state.replica else rowfile.CREATE
    state.replica = state.replica or rowfile.new_token()
    count = min(slab_rows(state.dim), (state.slots - state.replica_slots) // BLOCK * BLOCK)
    codes = encode(rowfile.read_vectors(vectors, state.replica_slots, count))
    rowfile.replica_file(folder, state, flags).write(state.replica_slots, codes)
    state.replica_slots += count
    state.replica_checksum = zlib.crc32(codes.data, state.replica_checksum)


def is_intact(folder: str, state: IndexState, *, thorough: bool) -> bool:
    try:
        file = rowfile.replica_file(folder, state)
        file.require(state.replica_slots)
        if not thorough:
            return True
        checksum, step = 0, SLAB_BYTES // file.row_bytes
        for first in range(0, state.replica_slots, step):
            checksum = zlib.crc32(
                file.read(first, min(step, state.replica_slots - first)), checksum
            )
    except rowfile.Damaged:
        return False
    return checksum == state.replica_checksum
