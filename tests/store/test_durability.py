import asyncio
import errno
import os
import random
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from omnitui.engine.store import health, schema
from omnitui.engine.store.rowfile import HEADER_BYTES, replica_name
from omnitui.engine.store.state import IndexState
from omnitui.engine.store.store import Store
from omnitui.errors import IndexTooNew, StorageFailed
from tests.store.support import DIM, assert_holds, made_up, opened, search, unit_vectors

FILES = [made_up(f"/r/{n}", 10) for n in range(30)]
QUERY = unit_vectors(0, 1)[0]


@pytest.fixture
async def closed(folder, small_scale):
    store = await opened(folder)
    await store.put(FILES)
    await store.compact()
    await store.close()
    return folder


def only(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def overwrite(path, offset, data=b"\x7f" * 16):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)
    os.utime(path, ns=(1, 1))  # The clock may not have ticked since the index was closed.


def garble_schema(path):
    for found in re.finditer(b"CREATE TABLE state", path.read_bytes()):
        overwrite(path, found.start(), b"\xff" * 100)


def contents(folder):
    return {p: (p.read_bytes(), p.stat().st_mtime_ns) for p in folder.rglob("*") if p.is_file()}


def slot(number):
    return HEADER_BYTES + number * DIM * 2


HARMS = {
    "vectors missing": ("*.bf16", os.unlink, []),
    "vectors empty": ("*.bf16", lambda path: os.truncate(path, 0), []),
    "vectors' header": ("*.bf16", lambda path: overwrite(path, 3), []),
    "vectors cut": ("*.bf16", lambda path: os.truncate(path, slot(205) + 1), FILES[:20]),
    "one vector": ("*.bf16", lambda path: overwrite(path, slot(73)), FILES[:7] + FILES[8:]),
    "replica missing": ("*.bits", os.unlink, FILES),
    "replica changed": ("*.bits", lambda path: overwrite(path, HEADER_BYTES + 9), FILES),
    "cache changed": ("*.cache", lambda path: overwrite(path, 60), FILES),
    "cache empty": ("*.cache", lambda path: os.truncate(path, 0), FILES),
    "catalogue missing": ("*.sqlite", os.unlink, []),
    "catalogue empty": ("*.sqlite", lambda path: os.truncate(path, 0), []),
    "catalogue's header": ("*.sqlite", lambda path: overwrite(path, 0), []),
    "catalogue's schema": ("*.sqlite", garble_schema, []),
    "catalogue cut": ("*.sqlite", lambda path: os.truncate(path, 40_000), []),
    "catalogue's page": ("*.sqlite", lambda path: overwrite(path, 4096 * 8), []),
}


@pytest.mark.parametrize("crashed", [False, True])
@pytest.mark.parametrize("harm", HARMS)
async def test_damage_is_found_at_open_and_mended(closed, harm, crashed):
    pattern, damage, survivors = HARMS[harm]
    damage(only(closed, pattern))
    if crashed:
        (closed / health.SEAL).unlink()
    store = await opened(closed)
    assert len(store.notices) == 1
    await assert_holds(store, survivors)
    await store.put([each for each in FILES if each.file not in [s.file for s in survivors]])
    await store.compact()
    await store.close()
    store = await Store.open(closed)
    assert store.notices == [] and store.rows().scan == "replica"
    await assert_holds(store, FILES)
    await store.close()


@pytest.mark.parametrize("harm", HARMS)
async def test_a_reader_answers_rightly_or_reports_damage_until_an_owner_mends_it(closed, harm):
    pattern, damage, survivors = HARMS[harm]
    damage(only(closed, pattern))
    reader = await Store.open(closed, read_only=True)
    if reader.notices:
        with pytest.raises(StorageFailed, match="omnitui index"):
            await search(reader, QUERY)
    else:
        await assert_holds(reader, survivors)
    await (await Store.open(closed)).close()
    await assert_holds(reader, survivors)
    assert reader.notices == []
    await reader.close()


async def test_a_reader_follows_a_catalogue_that_is_made_anew(closed):
    reader = await Store.open(closed, read_only=True)
    await assert_holds(reader, FILES)
    shutil.rmtree(closed)
    owner = await opened(closed)
    await owner.put(FILES[5:9])
    await assert_holds(reader, FILES[5:9])
    await reader.close()
    await owner.close()


async def test_a_search_that_begins_just_before_a_reclaim_ends_starts_again(closed, monkeypatch):
    owner, reader = await opened(closed), await Store.open(closed, read_only=True)
    await owner.remove(["/r/0"])
    loop, real = asyncio.get_running_loop(), reader._view.vectors

    def late(state):
        asyncio.run_coroutine_threadsafe(owner.compact(), loop).result()
        return real(state)

    monkeypatch.setattr(reader._view, "vectors", late)
    assert len(await search(reader, QUERY, 99)) == 29
    await reader.close()
    await owner.close()


async def test_a_copied_index_opens_with_no_notice(closed, tmp_path):
    copy = shutil.copytree(closed, tmp_path / "copy", copy_function=shutil.copyfile)
    (copy / "rows.cache").unlink()
    store = await Store.open(copy)
    assert store.notices == []
    await assert_holds(store, FILES)
    await store.close()


async def test_a_cache_of_another_moment_is_never_believed(closed):
    earlier = {name: (closed / name).read_bytes() for name in ("rows.cache", "index.sqlite")}
    store = await opened(closed)
    await store.remove(["/r/0"])
    await store.close()
    later = (closed / "rows.cache").read_bytes()
    (closed / "rows.cache").write_bytes(earlier["rows.cache"])
    store = await opened(closed)
    await assert_holds(store, FILES[1:])
    await store.close()
    # A power cut takes the catalogue back, and its counter then passes the cache's stamp again.
    (closed / "rows.cache").write_bytes(later)
    (closed / "index.sqlite").write_bytes(earlier["index.sqlite"])
    store = await opened(closed)
    await store.remove(["/r/29"])
    await assert_holds(store, FILES[:29])
    await store.close()


async def test_a_power_cut_that_loses_the_last_vectors_costs_only_their_files(
    closed, tmp_path, monkeypatch
):
    monkeypatch.setattr(health, "CHEAP_BYTES", 0)
    store = await opened(closed)
    await store.put([made_up("/r/late", 2)])
    image = shutil.copytree(closed, tmp_path / "image")
    await store.close()
    vectors = only(image, "*.bf16")
    overwrite(vectors, slot(301), vectors.read_bytes()[slot(0) : slot(1)])
    store = await opened(image)
    assert "1 file will" in store.notices[0]
    await assert_holds(store, FILES)
    await store.close()


async def test_damage_while_open_does_not_spread_and_is_mended_at_the_next(closed):
    store = await opened(closed)
    vectors = only(closed, "*.bf16")
    overwrite(vectors, slot(0))
    assert await store.load("/r/0") is None
    assert len(await store.vectors_for(chunk.key for chunk in FILES[0].chunks)) == 9
    await search(store, QUERY)
    os.truncate(vectors, slot(100))
    with pytest.raises(StorageFailed, match="damaged"):
        await search(store, QUERY)
    await store.close()
    store = await opened(closed)
    await assert_holds(store, FILES[1:10])
    await store.close()


@pytest.mark.parametrize("read_only", [False, True])
async def test_a_newer_format_is_refused_untouched(closed, read_only):
    with closing(sqlite3.connect(closed / "index.sqlite")) as db:
        db.execute(f"PRAGMA user_version = {schema.FORMAT + 1}")
    before = contents(closed)
    with pytest.raises(IndexTooNew):
        await Store.open(closed, read_only=read_only)
    assert contents(closed) == before


async def test_a_full_catalogue_loses_nothing(store):
    await store.put(FILES)
    limit = "PRAGMA max_page_count = {}"
    await store._write(lambda: store._writer.db.execute(limit.format(1)).fetchall())
    with pytest.raises(StorageFailed, match="full"):
        await store.put([made_up("/r/0", 2000, 1)])
    await assert_holds(store, FILES)
    await store._write(lambda: store._writer.db.execute(limit.format(10**6)).fetchall())
    await store.put([made_up("/r/new")])
    await assert_holds(store, [*FILES, made_up("/r/new")])


@pytest.mark.parametrize("call", ["pwrite", "fsync", "replace"])
async def test_a_failure_at_every_write_in_turn_loses_nothing(closed, monkeypatch, call):
    real, allowed = getattr(os, call), [0]

    def failing(*arguments):
        allowed[0] -= 1
        if allowed[0] >= 0:
            return real(*arguments)
        if call == "pwrite":
            real(arguments[0], arguments[1][:50], arguments[2])
        raise OSError(errno.ENOSPC, "No space left on device")

    store, model = await opened(closed), list(FILES)
    for turn in range(100):
        edit, failed = made_up("/r/0", 9, turn + 1), False
        with monkeypatch.context() as patch:
            allowed[0] = turn * (1 + turn // 8)  # A fold writes each of its columns alike.
            patch.setattr(os, call, failing)
            try:
                await store.put([edit])
                model[0] = edit
                await store.compact()
            except StorageFailed as error:
                assert "full" in str(error)
                failed = True
            await assert_holds(store, model)
            assert len(list(closed.glob("*.bf16"))) == 1
            await store.close()
        store = await opened(closed)
        assert store.notices == []
        if not failed:
            break
    await assert_holds(store, model)
    await store.close()
    assert 0 < turn < 99


LIMITED = """if True:
    import asyncio, itertools, resource, sys
    from omnitui.errors import StorageFailed
    from tests.store.support import made_up, opened
    async def main():
        store = await opened(sys.argv[1])
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
        try:
            for n in itertools.count(30):
                await store.put([made_up(f"/r/{n}", int(sys.argv[2]))])
        except StorageFailed:
            print(n)
        await store.close()
    asyncio.run(main())"""


@pytest.mark.parametrize("chunks", [1, 600], ids=["the log", "the vectors"])
async def test_writes_that_the_system_refuses_lose_nothing(closed, chunks):
    command = [sys.executable, "-B", "-c", LIMITED, closed, str(chunks)]
    refused = int(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    store = await opened(closed)
    assert store.notices == []
    await assert_holds(store, FILES + [made_up(f"/r/{n}", chunks) for n in range(30, refused)])
    await store.close()


@pytest.mark.parametrize("removed", [[], ["/r/0"]])
async def test_no_commit_names_codes_that_a_power_cut_could_take(closed, monkeypatch, removed):
    store, unsynced, real = await opened(closed), set(), (os.pwrite, os.fsync, IndexState.write)
    await store.put([made_up("/r/more", 200)])
    await store.remove(removed)

    def pwrite(descriptor, *rest):
        unsynced.add(os.fstat(descriptor).st_ino)
        return real[0](descriptor, *rest)

    def fsync(descriptor):
        unsynced.discard(os.fstat(descriptor).st_ino)
        real[1](descriptor)

    def write(state, db):
        assert (closed / replica_name(state)).stat().st_ino not in unsynced
        real[2](state, db)

    monkeypatch.setattr(os, "pwrite", pwrite)
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(IndexState, "write", write)
    await store.compact()
    assert store.rows().delta < 64
    await store.close()


async def test_a_lost_row_cache_is_written_again(closed):
    only(closed, "*.cache").unlink()
    await (await Store.open(closed)).close()
    assert (closed / "rows.cache").exists()


VICTIM = """if True:
    import asyncio, itertools, sys
    from omnitui.engine.store import replica
    from tests.store.support import made_up, opened
    replica.CROSSOVER_BYTES_PER_CORE, replica.SLAB_BYTES = 1, 1 << 13
    async def main():
        store = await opened(sys.argv[1])
        for version in itertools.count(int(sys.argv[2])):
            await store.put([made_up(f"/r/{(version + n) % 30}", 10, version) for n in (0, 11)])
            print(version, flush=True)
            await store.compact()
    asyncio.run(main())"""


async def test_kill_9_never_pairs_a_file_with_another_s_vector(closed):
    chance, version = random.Random(0), 0
    for _ in range(3):
        command = [sys.executable, "-c", VICTIM, closed, str(version + 2)]
        with subprocess.Popen(
            command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE
        ) as victim:
            try:
                told = [victim.stdout.readline() for _ in range(3)]
                await asyncio.sleep(chance.random() * 0.05)
            finally:
                victim.send_signal(signal.SIGKILL)
            version = int([*told, *victim.stdout][-1])
        store = await opened(closed)
        records = await store.files(each.file.path for each in FILES)
        assert (store.notices, len(records)) == ([], 30)
        assert max(record.size for record in records.values()) >= version
        await assert_holds(store, [made_up(path, 10, each.size) for path, each in records.items()])
        await store.close()
        assert len(list(closed.glob("*.bf16"))) == len(list(closed.glob("*.bits"))) == 1
