"""An index that an earlier release wrote must still open. Never make a fixture again.

When the format changes, add one for the new format: `python -m tests.store.test_formats`.
"""

import asyncio
import hashlib
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from omnitui.engine.budget import GB, divide
from omnitui.engine.store import schema
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile
from omnitui.engine.store.store import Store
from omnitui.kernels.scan.hadamard import encode
from tests.store.support import passing, search, vectors_of

FIXTURES = Path(__file__).with_name("fixtures")
WIDTH = 96  # Not a power of two, so that both windows of the rotation are pinned.


def note(path, count, **facts):
    """From a hash, which unlike a random generator is the same in every release."""
    noise = np.frombuffer(hashlib.shake_128(os.fsencode(path)).digest(count * WIDTH), np.int8)
    vectors = noise.reshape(count, WIDTH).astype(np.float32) / 1024
    chunks = [ChunkRecord(i, f"é {i}", f"Line {i}", "text", v) for i, v in enumerate(vectors)]
    facts = {"size": 7, "mtime_ns": 10**18, "kind": "text", "chunk_count": count} | facts
    return StoredFile(FileRecord(path, **facts), tuple(chunks))


BASE = [note("/notes/long.md", 70), note(os.fsdecode(b"/notes/caf\xe9.txt"), 2)]
DELTA = [
    note("/media/car.jpg", 1, kind="image", tags=("sports car",), width=4, content_key=b"key"),
    note("/notes/locked.pdf", 0, state="failed", reason="It has a password."),
]


async def write_fixture(folder):
    store = await Store.open(folder)
    await store.set_shares(replace(divide(2 * GB), scan=0))
    await store.adopt("fixture", "fixture", WIDTH)
    await store.put([note("/notes/deleted.md", 3), *BASE])
    await store.compact()
    await store.put(DELTA)
    await store.remove(["/notes/deleted.md"])
    await store.close()


@pytest.mark.parametrize("number", range(1, schema.FORMAT + 1))
async def test_an_index_of_every_format_opens_and_can_be_added_to(folder, small_scale, number):
    shutil.unpack_archive(FIXTURES / f"format-{number}.zip", folder)
    store = await Store.open(folder)
    assert (store.notices, store.counts, store.rows().dead) == ([], (3, 73, 1), 3)
    for each in BASE + DELTA:
        stored = await store.load(each.file.path)
        assert replace(stored.file, indexed_at=0) == each.file
        assert [replace(c, vector=0) for c in stored.chunks] == [
            replace(c, vector=0) for c in each.chunks
        ]
        assert np.array_equal(vectors_of(stored), vectors_of(each))
    assert await passing(store, tags=("car",), extensions=("jpg",)) == {"/media/car.jpg"}
    funnel = await store.read(lambda snapshot: snapshot.funnel)
    stored = funnel.codes[0, :, : funnel.base // 64].T
    assert stored.size and np.array_equal(stored, encode(funnel.in_order)), "the codes have changed"
    await store.put([added := note("/notes/new.md", 2)])
    await store.compact()
    for each in (BASE[0], added):
        assert (await search(store, each.chunks[1].vector))[0][:2] == (each.file.path, 1)
    await store.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made:
        asyncio.run(write_fixture(made))
        shutil.make_archive(str(FIXTURES / f"format-{schema.FORMAT}"), "zip", made)
