import os
import sqlite3
import stat
import subprocess
import sys
import unicodedata
from dataclasses import replace

import numpy as np
import pytest

from omnitui.engine.budget import GB, divide
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile
from omnitui.engine.store.store import Store
from omnitui.errors import BadInput, EngineGone, IndexBusy, ModelMismatch
from omnitui.kernels.ops import narrow, widen
from tests.store.support import (
    DIM,
    assert_holds,
    made_up,
    opened,
    search,
    unit_vectors,
    vectors_of,
    with_vectors,
)

ODD_PATHS = [
    os.fsdecode(b"/r/caf\xe9/\xff\xfe.txt"),
    unicodedata.normalize("NFD", "/r/café/été.txt"),
    "/r/café/été.txt",
    "/r/a,b/new\nline 'quoted' %_*.txt",
    "/top.txt",
]


async def test_a_file_comes_back_as_it_went_in(folder):
    record = FileRecord(
        "/r/a.mp4",
        5,
        -7,
        "video",
        "indexed",
        "no sound",
        b"\0k",
        ("Red car", "猫"),
        True,
        4,
        3,
        1.5,
    )
    chunk = ChunkRecord(-(2**63), "nul \0 and 猫", "4:00", "speech", unit_vectors(0, 1)[0])
    store = await opened(folder)
    await store.put([StoredFile(record, (chunk,))])
    await store.close()
    store = await Store.open(folder)
    loaded = await store.load("/r/a.mp4")
    assert loaded.file.indexed_at > 0
    assert replace(loaded.file, indexed_at=0) == replace(record, chunk_count=1)
    assert replace(loaded.chunks[0], vector=None) == replace(chunk, vector=None)
    assert np.array_equal(loaded.chunks[0].vector, chunk.vector)
    assert (await store.by_digest(b"\0"), await store.by_digest(b"\1")) == ([loaded.file], [])
    assert (store.encoder, store.notices) == (("model", "identity", DIM), [])
    await store.close()


async def test_any_name_is_kept_listed_and_removed(store):
    files = [made_up(path) for path in ODD_PATHS]
    await store.put(files)
    await assert_holds(store, files)
    listing = await store.listing(await store.directories("/"))
    assert {os.path.join(d, name) for d in listing for name in listing[d]} == set(ODD_PATHS)
    assert await store.remove([*ODD_PATHS, ODD_PATHS[0], "/unknown"]) == len(ODD_PATHS)
    assert await store.directories("/") == []


async def test_values_that_sqlite_refuses_do_not_stop_a_batch(store):
    chunk = ChunkRecord(1, "lone \ud800", "", "text", unit_vectors(0, 1)[0])
    record = FileRecord("/r/a", 1, 2**64, "text", reason="bad \udcff", tags=("\udcff",))
    await store.put([StoredFile(record, (chunk,))])
    assert (await store.load("/r/a")).chunks[0].text == "lone ?"


async def test_a_folder_does_not_take_in_its_namesakes(store):
    await store.put([made_up(p) for p in ("/r/a/x", "/r/a/b/y", "/r/ab/z", "/r/a.txt", "/r/a0/w")])
    assert await store.directories("/r/a") == ["/r/a", "/r/a/b"]
    assert await store.count_under("/r/a/") == 2
    assert await store.listing(["/r/a", "/none"]) == {"/r/a": {"x": (0, 1, "indexed")}, "/none": {}}
    assert await store.remove_under("/r/a") == 2
    assert store.counts == (3, 9, 0)


async def test_states_are_counted_and_listed(store):
    await store.put(
        [
            made_up("/r/ok"),
            made_up("/r/part", reason="cut short"),
            made_up("/r/pic", 1, kind="image"),
            made_up("/r/empty", 0, state="skipped", reason="empty"),
            made_up("/r/bad", 0, state="failed", content_key=b"bad"),
        ]
    )
    assert store.counts == (3, 7, 1)
    assert [each.path for each in await store.problem_files(9)] == ["/r/part", "/r/bad"]
    assert await store.by_digest(b"ba") == []
    picture, ok = (await store.files(["/r/pic", "/r/ok", "/r/none"])).values()
    await store.update([replace(picture, tags_refined=True), replace(ok, state="waiting")])
    assert store.counts == (2, 7, 2) and (await store.load("/r/pic")).file.tags_refined
    assert len((await store.load("/r/ok")).chunks) == 3


async def test_the_last_of_one_path_in_a_batch_wins(store):
    await store.put([made_up("/r/a", 2, 1), made_up("/r/a", 4, 2)])
    await assert_holds(store, [made_up("/r/a", 4, 2)])


async def test_dead_slots_serve_reuse_until_they_are_reclaimed(store):
    moved = made_up("/r/a")
    keys = [chunk.key for chunk in moved.chunks]
    await store.put([made_up("/r/first"), moved])
    await store.remove(["/r/a"])
    found = await store.vectors_for([*keys, 12345])
    assert np.array_equal([found.pop(key) for key in keys], vectors_of(moved)) and not found
    assert store.rows().dead == 3
    await store.compact()
    assert (await store.vectors_for(keys), store.rows().dead) == ({}, 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3.4e38])
async def test_a_vector_that_is_not_finite_is_never_stored_or_searched_for(store, bad):
    vectors = unit_vectors(0, 2)
    vectors[1, 5] = bad
    await store.put([with_vectors("/r/bad", vectors), made_up("/r/good")])
    stored = await store.load("/r/bad")
    assert (stored.file.state, stored.chunks) == ("waiting", ())
    assert [found[0] for found in await search(store, vectors[0])] == ["/r/good"]
    with pytest.raises(BadInput):
        await search(store, np.full(DIM, np.nan, np.float32))


def test_bf16_rounds_to_nearest_even():
    values = np.array([1 + 2**-8, 1 + 3 * 2**-8, 1 + 2**-8 + 2**-20, -1 - 2**-9], np.float32)
    assert widen(narrow(values)).tolist() == [1, 1 + 2**-6, 1 + 2**-7, -1]


async def test_another_encoder_is_refused_until_the_index_is_cleared(store):
    await store.put([made_up("/r/a")])
    with pytest.raises(ModelMismatch, match="--rebuild"):
        await store.adopt("model", "other weights", DIM)
    with pytest.raises(ModelMismatch):
        await search(store, unit_vectors(0, 1, 32)[0])
    before = store.mutations, store.state.last_id
    await store.clear()
    assert store.encoder is None and await search(store, unit_vectors(0, 1)[0]) == []
    await store.adopt("other", "identity", 33)
    await store.put([with_vectors("/r/b", unit_vectors(0, 1, 33))])
    assert store.mutations > before[0] and store.state.last_id > before[1]
    assert (await search(store, unit_vectors(0, 1, 33)[0]))[0][2] == pytest.approx(1, abs=0.01)


async def test_the_index_is_private(folder):
    store = await opened(folder)
    await store.put([made_up("/r/a")])
    await store.close()
    assert all(not stat.S_IMODE(p.stat().st_mode) & 0o077 for p in [folder, *folder.iterdir()])


async def test_a_second_store_follows_the_owner_and_creates_nothing(folder, small_scale):
    follower = await Store.open(folder, read_only=True)
    assert await search(follower, unit_vectors(0, 1)[0]) == [] and not folder.exists()
    owner = await opened(folder)
    files = [made_up(f"/r/{n}") for n in range(90)]
    for step in (
        lambda: owner.put(files),
        owner.compact,
        lambda: owner.remove([files.pop(3).file.path]),
        owner.compact,
        owner.close,
    ):
        await step()
        await assert_holds(follower, files)
    assert follower.rows().scan == "replica"
    with pytest.raises(IndexBusy):
        await follower.put(files)
    await follower.close()


async def test_the_page_cache_keeps_to_its_share(store):
    shares = divide(2 * GB)
    await store.set_shares(shares)
    await store.put([made_up(f"/r/{n}") for n in range(400)])
    await store.remove_under("/r")
    statements = []
    await store._write(lambda: store._writer.db.set_trace_callback(statements.append))
    await store.compact()
    vacuum = next(at for at, each in enumerate(statements) if "incremental_vacuum" in each)
    assert statements[vacuum - 1] == "PRAGMA cache_size = -2048"
    size = "PRAGMA cache_size"
    reader = await store.read(lambda snapshot: snapshot.db.execute(size).fetchone()[0])
    writer = await store._write(lambda: store._writer.db.execute(size).fetchone()[0])
    assert -1024 * (writer + 4 * reader) == pytest.approx(shares.page_cache, rel=0.01)


async def test_a_closed_store_says_so(store):
    await store.close()
    for call in (store.load("/r/a"), store.remove(["/r/a"])):
        with pytest.raises(EngineGone):
            await call


async def test_a_mistake_in_sql_is_not_blamed_on_the_disk(store):
    with pytest.raises(sqlite3.OperationalError):
        await store.read(lambda snapshot: snapshot.db.execute("SELECT nothing"))


async def test_status_and_a_rescan_load_no_compiler(folder, small_scale):
    store = await opened(folder)
    await store.put([made_up("/r/a", 100)])
    await store.compact()
    await store.close()
    script = """if True:
        import asyncio, sys
        from omnitui.engine.store.store import Store
        async def main():
            store = await Store.open(sys.argv[1])
            assert await store.listing(await store.directories("/")) and store.rows().base
            await store.maintain()
            await store.close()
        asyncio.run(main())
        assert "numba" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script, folder], check=True)
