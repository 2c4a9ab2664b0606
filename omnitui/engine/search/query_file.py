"""The vectors that stand for a file when it is the query."""

import os

import numpy as np

from omnitui.engine.encoder.base import Vectors
from omnitui.engine.inference.embedder import Embedder
from omnitui.engine.search.request import SAMPLED_CHUNKS
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.engine.store.table import runs
from omnitui.errors import BadInput
from omnitui.kernels.ops import Ints
from omnitui.printable import short_path


async def vectors_of(
    path: str, store: Store, embedder: Embedder | None
) -> tuple[int | None, Vectors]:
    """The file's id, if it has one, and its vectors: the stored ones while they are current."""
    file, vectors = await store.read(lambda snapshot: _stored(snapshot, path))
    if vectors is not None:
        return file, vectors
    if embedder is None:
        return file, np.empty((0, 0), np.float32)
    vectors = await embedder.query_file(path)
    return file, vectors[_spread(len(vectors))]


def _stored(snapshot: Snapshot, path: str) -> tuple[int | None, Vectors | None]:
    file = snapshot.file_id(path)
    record = None if file is None else snapshot.records([file])[file]
    try:
        status = os.stat(path)
        seen = status.st_size, status.st_mtime_ns
    except OSError as error:
        if record is None or not record.vector_count:
            raise BadInput(f"Cannot read {short_path(path)}: {error.strerror}.") from None
        seen = record.size, record.mtime_ns  # its drive is away
    if file is None or not record or record.stage != "understood":
        return file, None
    if seen != (record.size, record.mtime_ns):
        return file, None
    parts = snapshot.parts_of(file)
    chunks = runs(parts, snapshot.vector_counts(parts))[int(snapshot.captioned([file])[0]) :]
    return file, snapshot.vectors(chunks[_spread(len(chunks))])


def _spread(count: int) -> Ints:
    taken = min(count, SAMPLED_CHUNKS)
    return np.arange(taken) * count // max(1, taken)
