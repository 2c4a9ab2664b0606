"""An embedding table that stays on disk, for a vocabulary of which any one person needs little."""

import functools
import os
import weakref
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.checkpoint import Checkpoint, fix_for
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Floats, Ints, widen

CACHED_ROWS = 2**14


class DiskTable:
    """Keeps the rows that were used last. Any thread."""

    def __init__(self, checkpoint: Checkpoint, name: str) -> None:
        _, width = checkpoint.shape(name, (None, None))
        self._dtype, start = checkpoint.locate(name)
        try:
            # Held open, so that it outlives a cleaning of the cache, as loaded weights do.
            descriptor = os.open(checkpoint.path, os.O_RDONLY)
        except OSError as error:
            raise _unreadable(checkpoint.path, error.strerror) from None
        weakref.finalize(self, os.close, descriptor)
        size = width * self._dtype.itemsize
        read = functools.partial(_read_row, checkpoint.path, descriptor, start, size)
        self._row = functools.lru_cache(CACHED_ROWS)(read)

    def take(self, ids: Ints) -> Floats:
        values = np.frombuffer(b"".join(map(self._row, ids.tolist())), self._dtype)
        return widen(values).reshape(len(ids), -1)


def _read_row(path: Path, descriptor: int, start: int, size: int, row: int) -> bytes:
    try:
        values = os.pread(descriptor, size, start + row * size)
    except OSError as error:
        raise _unreadable(path, error.strerror) from None
    if len(values) != size:
        raise _unreadable(path, "it is truncated")
    return values


def _unreadable(path: Path, cause: str | None) -> BadCheckpoint:
    return BadCheckpoint(f"The checkpoint {path} cannot be read: {cause}.", fix_for(path))
