"""An index that an earlier release wrote must still open. Never make a fixture again.

When the format changes, add one for the new format: `python -m tests.store.test_formats`.
"""

import asyncio
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from omnitui.engine.budget import GB, divide
from omnitui.engine.results import Member, Metadata
from omnitui.engine.status import Stages
from omnitui.engine.store import health, schema
from omnitui.engine.store.records import ChunkRecord, FileEdit, FileRecord, StoredFile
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
IN_PARTS = FileEdit(
    FileRecord("/notes/read.log", 7, 1, "text", "new", pending="understand", priority=-2),
    {part: (ChunkRecord(0, f"part {part}", "Line 1", "text", None, not part),) for part in (0, 2)},
)
SENT = Metadata(1.5e9, "sent", "Zoë <zoe@example.org>")
ATTACHED = Member(("7", "caf\udce9"), "Roof › caf\udce9.jpg", "a.jpg", "image", SENT, b"k" * 20)
WITH_MEMBERS = FileEdit(
    replace(IN_PARTS.file, metadata=Metadata(1e9, "taken", "Ann", "X100", "Porto")),
    {**IN_PARTS.parts, 2: (replace(IN_PARTS.parts[2][0], member=ATTACHED),)},
)


async def write_fixture(folder):
    store = await Store.open(folder)
    await store.set_shares(replace(divide(2 * GB), scan=0))
    await store.adopt("fixture", "fixture", WIDTH)
    await store.put([note("/notes/deleted.md", 3), *BASE])
    await store.compact()
    await store.put(DELTA)
    await store.remove(["/notes/deleted.md"])
    await store.name(
        {"/notes": [("named.md", 7, 1, "text", 0, 0), ("read.log", 7, 1, "text", 0, 0)]}
    )
    await store.edit([WITH_MEMBERS])
    await store.close()


async def assert_whole(store, number):
    assert (store.notices, store.counts, store.rows().dead) == ([], (3, 73, 1), 3)
    for each in BASE + DELTA:
        stored = await store.load(each.file.path)
        assert replace(stored.file, indexed_at=0) == each.file
        assert [replace(c, vector=0) for c in stored.chunks] == [
            replace(c, vector=0) for c in each.chunks
        ]
        assert np.array_equal(vectors_of(stored), vectors_of(each))
    assert store.state.stages == (Stages(4, 3, 3) if number == 1 else Stages(6, 4, 3))
    long = IN_PARTS if number == 2 else WITH_MEMBERS
    for part, chunks in long.parts.items() if number > 1 else ():
        stored = await store.load(long.file.path, part)
        record = replace(stored.file, indexed_at=0, chunk_count=0, words_only=0)
        assert (record, stored.chunks) == (long.file, chunks)
    whole = "part 0part 2" if number == 2 else f"part 0\n\n── {ATTACHED.name} ──\npart 2"
    sizes = await store.with_text(
        long.file.path,
        lambda text: [[s.end for s in text.stretches(name)] for name in ("", ATTACHED.name)],
    )
    assert sizes == (None if number == 1 else [[6, len(whole)], [6] * (number > 2)])
    assert await passing(store, tags=("car",), extensions=("jpg",)) == {"/media/car.jpg"}
    by_zoe = await passing(store, by=("zoe",), created_after=0.0)
    assert by_zoe == ({long.file.path} if number > 2 else set())


@pytest.mark.parametrize("number", range(1, schema.FORMAT + 1))
async def test_an_index_of_every_format_opens_and_can_be_added_to(folder, small_scale, number):
    shutil.unpack_archive(FIXTURES / f"format-{number}.zip", folder)
    reader = await Store.open(folder, read_only=True)
    await assert_whole(reader, number)
    assert health.stored_format(folder) == number
    store = await Store.open(folder)
    await assert_whole(store, number)
    await assert_whole(reader, number)
    await reader.close()
    funnel = await store.read(lambda snapshot: snapshot.funnel)
    stored = funnel.codes[0, :, : funnel.base // 64].T
    assert stored.size and np.array_equal(stored, encode(funnel.in_order)), "the codes have changed"
    await store.put([added := note("/notes/new.md", 2)])
    await store.compact()
    for each in (BASE[0], added):
        assert (await search(store, each.chunks[1].vector))[0][:2] == (each.file.path, 1)
    await store.close()


KILLED_MIGRATION = """
import asyncio, os, sys
from omnitui.engine.store import health, store
connect, statements = health.connect_writer, []

def die(statement):
    if statements or "ALTER" in statement:
        statements.append(statement)
    if len(statements) == int(sys.argv[2]):
        os.kill(os.getpid(), 9)

def traced(folder):
    (db := connect(folder)).set_trace_callback(die)
    db.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the disk
    return db

health.connect_writer = traced
asyncio.run(store.Store.open(sys.argv[1]))
"""


@pytest.mark.parametrize(
    ("number", "statement", "left"),
    [(1, 9, 1), (1, 20, 1), (1, 30, 2), (2, 10, 2), (2, 15, 2), (2, 16, 3)],
)
async def test_a_kill_during_the_migration_loses_nothing(folder, number, statement, left):
    shutil.unpack_archive(FIXTURES / f"format-{number}.zip", folder)
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_MIGRATION, folder, str(statement)], check=False
    )
    assert killed.returncode == -9 and health.stored_format(folder) == left
    for read_only in (True, False):
        store = await Store.open(folder, read_only)
        await assert_whole(store, number)
        await store.close()


async def test_a_reader_of_format_1_follows_an_owner_that_migrates(folder):
    shutil.unpack_archive(FIXTURES / "format-1.zip", folder)
    reader = await Store.open(folder, read_only=True)
    assert len(await passing(reader)) == 4
    owner = await Store.open(folder)
    await owner.name({"/notes": [("read.log", 7, 1, "text", 0, 0)]})
    await owner.edit([IN_PARTS])
    assert len(await passing(reader)) == 5 and reader.state.stages == Stages(5, 4, 3)
    assert await reader.parts("/notes/read.log") == {0: 1, 2: 1}
    await asyncio.gather(reader.close(), owner.close())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as made:
        asyncio.run(write_fixture(made))
        shutil.make_archive(str(FIXTURES / f"format-{schema.FORMAT}"), "zip", made)
