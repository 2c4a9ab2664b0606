"""When the one-bit replica is adopted, and how the delta is folded into it."""

import os
import zlib

import numpy as np

from omnitui import cores
from omnitui.engine.store import rowfile
from omnitui.engine.store.state import IndexState
from omnitui.kernels.scan import BLOCK, WORD, blocks_of

SLAB_BYTES = 8 << 20
"""Of vectors, handled at a time by any pass over the file."""
MIN_FOLD = 1024
"""A smaller delta costs a search little, and any fold dirties a page of every column."""
CROSSOVER_BYTES_PER_CORE = 16 * 10**6
"""An exact scan of this much takes a core about as long as a whole funnel query."""
WIDEST = 16384
"""Beyond this many dimensions a coarse score would overflow 16 bits."""


def slab_rows(dim: int) -> int:
    return max(WORD, SLAB_BYTES // (2 * dim) // WORD * WORD)


def exact_limit(scan_share: int) -> int:
    """The most bytes of vectors that are scanned exactly: the cap's share, or the crossover."""
    return min(scan_share, CROSSOVER_BYTES_PER_CORE * min(8, cores.usable()))


def foldable(state: IndexState, limit: int) -> int:
    """Rows of the delta that belong in the replica. Once adopted, it stays until a reclaim."""
    adopted = state.replica or (state.chunks * state.dim * 2 > limit and state.dim <= WIDEST)
    return (state.slots - state.replica_slots) // WORD * WORD if adopted else 0


def fold_slab(folder: str, vectors: rowfile.RowFile, state: IndexState) -> None:
    """Append the codes of the delta's first slab, and stamp `state` with them.

    The caller must `sync` before it commits: codes that a power cut took would read as zeros.
    """
    from omnitui.kernels.scan.hadamard import encode

    flags = os.O_RDWR if state.replica else rowfile.CREATE
    state.replica = state.replica or rowfile.new_token()
    block, row = divmod(state.replica_slots, BLOCK)
    delta = (state.slots - state.replica_slots) // WORD * WORD
    count = min(slab_rows(state.dim), delta, BLOCK - row)
    codes = encode(rowfile.read_vectors(vectors, state.replica_slots, count))
    file = rowfile.replica_file(folder, state, flags)
    if not row:
        # In one piece, or its columns would be strewn over both the disk and the page cache.
        file.write_within(block, 0, np.zeros(file.row_bytes, np.uint8))
    for coordinate, column in enumerate(np.ascontiguousarray(codes.T)):
        file.write_within(block, (coordinate * BLOCK + row) // 8, column)
    state.replica_slots += count
    state.replica_checksum = zlib.crc32(codes.data, state.replica_checksum)


def sync(folder: str, state: IndexState) -> None:
    if state.replica:
        rowfile.replica_file(folder, state, os.O_RDWR).sync()


def is_intact(folder: str, state: IndexState, *, thorough: bool) -> bool:
    blocks, checksum = blocks_of(state.replica_slots), 0
    try:
        file = rowfile.replica_file(folder, state)
        file.require(blocks)
        if not thorough:
            return True
        for block in range(blocks):
            columns = np.frombuffer(file.read(block, 1), np.uint64).reshape(-1, BLOCK // WORD)
            filled = columns[:, : (state.replica_slots - block * BLOCK) // WORD]
            checksum = zlib.crc32(np.ascontiguousarray(filled.T).data, checksum)
    except rowfile.Damaged:
        return False
    return checksum == state.replica_checksum
