"""Large stores of seeded vectors, written through the store's own write path.

The vectors are shaped like embeddings: variance falls off along the dimensions, and the chunks of
one file share a part. Files hold 1 to 15 chunks, and lie 100 to a folder.
"""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from omnitui.engine.results import KINDS
from omnitui.engine.search.similar import unit
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile
from omnitui.engine.store.store import Store
from omnitui.errors import StorageFailed
from omnitui.kernels.ops import Floats
from omnitui.printable import size_text

DIM = 768
EXTENSIONS = ("md", "py", "pdf", "txt", "jpg", "html")
DAY = 86_400
FILLER_ROWS = 2000
_ROWS_PER_FILLER = 100
_FILES_PER_WRITE = 1000
_BYTES_PER_ROW = DIM * 2 + DIM // 8 + 150


def unit_vectors(random: np.random.Generator, count: int) -> Floats:
    noise = np.frombuffer(random.bytes(count * DIM), np.int8).reshape(count, DIM)
    return unit((noise + np.float32(0.5)) / np.sqrt(np.arange(DIM, dtype=np.float32) + 16))


def path_of(number: int) -> str:
    folder = f"/seeded/{number // 100 % 10}/{number // 100}"
    return f"{folder}/file{number}.{EXTENSIONS[number % len(EXTENSIONS)]}"


def seeded_file(number: int, vectors: Floats) -> StoredFile:
    modified = number * 7919 % 1000 * DAY * 10**9
    record = FileRecord(path_of(number), 1, modified, KINDS[number % len(KINDS)])
    chunks = (ChunkRecord(number * 16 + at, "", "", "text", row) for at, row in enumerate(vectors))
    return StoredFile(record, tuple(chunks))


def filler_path(number: int) -> str:
    return f"/filler/{number % 2}/{number}"


def filler(random: np.random.Generator, batch: int, dim: int) -> list[StoredFile]:
    """`FILLER_ROWS` random rows, in files outside any root, to make a real index large."""
    count = FILLER_ROWS // _ROWS_PER_FILLER
    vectors = unit(random.standard_normal((count, _ROWS_PER_FILLER, dim), np.float32))
    files = []
    for number, own in enumerate(vectors, batch * count):
        chunks = (ChunkRecord(number << 8 | n, "", "", "picture", v) for n, v in enumerate(own))
        files.append(StoredFile(FileRecord(filler_path(number), 1, 1, "video"), tuple(chunks)))
    return files


async def seeded_store(folder: Path, rows: int) -> Store:
    """Open, and as it would be after an idle moment."""
    if (needed := rows * _BYTES_PER_ROW) > shutil.disk_usage(folder.parent).free:
        raise StorageFailed(
            f"This benchmark needs {size_text(needed)} of disk.", "Ask for fewer with --rows."
        )
    store = await Store.open(folder)
    await store.adopt("seeded", "seeded", DIM)
    for files in _batches(rows):
        await store.put(files)
    await store.maintain()
    return store


def _batches(rows: int) -> Iterator[list[StoredFile]]:
    random, first = np.random.default_rng(0), 0
    while rows:
        ends = np.unique(np.minimum(rows, random.integers(1, 16, _FILES_PER_WRITE).cumsum()))
        shared = unit_vectors(random, len(ends)).repeat(np.diff(ends, prepend=0), axis=0)
        vectors = unit(shared + unit_vectors(random, len(shared)))
        yield [seeded_file(n, own) for n, own in enumerate(np.split(vectors, ends[:-1]), first)]
        rows, first = rows - len(vectors), first + len(ends)
