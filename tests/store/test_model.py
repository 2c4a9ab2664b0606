"""After any run of operations, the store and a follower agree with a dictionary of files."""

import asyncio
import itertools
import tempfile
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.results import Filters
from omnitui.engine.store import reclaim
from omnitui.engine.store.store import Store
from tests.store.support import (
    assert_holds,
    assert_same,
    expected,
    made_up,
    opened,
    search,
    unit_vectors,
)

paths = st.builds("/r/{}/{}.txt".format, st.sampled_from("ab"), st.integers(0, 5))
puts = st.tuples(
    st.just("put"),
    st.lists(st.tuples(paths, st.sampled_from([0, 1, 7, 16, 16])), min_size=1, max_size=9),
)
operations = st.one_of(
    puts,
    puts,
    st.tuples(st.sampled_from(["remove", "touch"]), paths),
    st.tuples(st.just("remove_under"), st.sampled_from(["/r/a", "/r"])),
    st.tuples(st.just("maintain"), st.integers(1, 4)),
    st.tuples(st.sampled_from(["compact", "reopen", "clear"]), st.none()),
)


async def play(folder, script):
    store, follower = await opened(folder), await Store.open(folder, read_only=True)
    model, query = {}, unit_vectors(2, 1)[0]
    try:
        for turn, (operation, argument) in enumerate(script, 1):
            if operation == "put":
                files = [made_up(path, chunks, turn, mtime_ns=0) for path, chunks in argument]
                await store.put(files)
                model |= {each.file.path: each for each in files}
            elif operation == "remove":
                assert await store.remove([argument]) == bool(model.pop(argument, None))
            elif operation == "touch" and (old := model.get(argument)):
                model[argument] = replace(old, file=replace(old.file, mtime_ns=10**10))
                await store.update([model[argument].file])
            elif operation == "remove_under":
                await store.remove_under(argument)
                model = {path: model[path] for path in model if not path.startswith(argument)}
            elif operation == "maintain":  # Cut short, so that writes fall inside a reclaim.
                steps = itertools.count()
                await store.maintain(lambda: next(steps) >= argument)  # noqa: B023
            elif operation == "compact":
                await store.compact()
                assert store.rows().dead == 0
            elif operation == "reopen":
                await store.close()
                store = await opened(folder)
                assert store.notices == []
            elif operation == "clear":
                encoder, model = store.encoder, {}
                await store.clear()
                await store.adopt(*encoder)
            for reader in (store, follower) if turn % 3 == 0 else (store,):
                await assert_holds(reader, model.values())
                untouched = [each for each in model.values() if not each.file.mtime_ns]
                found = await search(reader, query, 5, Filters(modified_before=1))
                assert_same(found, expected(untouched, query, 5))
    finally:
        await store.close()
        await follower.close()


@given(st.lists(operations, min_size=10, max_size=30))
def test_search_agrees_with_a_plain_model(small_scale, monkeypatch, script):
    monkeypatch.setattr(reclaim, "MIN_DEAD", 1)
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(play(folder, script))


async def test_writes_and_searches_go_on_inside_a_reclaim(store, folder, small_scale):
    files = {n: made_up(f"/r/{n}", 10) for n in range(90)}
    await store.put(list(files.values()))
    await store.remove([files.pop(n).file.path for n in range(0, 90, 2)])
    steps, turns = itertools.count(), 0
    while await store.maintain(lambda: next(steps) % 2 == 1):
        if len(list(folder.glob("*.bf16"))) == 2:
            turns += 1
            files[turns] = made_up(f"/r/{turns}", 10, turns)
            await store.put([files[turns]])
        await assert_holds(store, files.values())
    assert turns > 10 and store.rows().dead < 100 and len(list(folder.glob("*.bf16"))) == 1


async def test_space_is_given_back_only_when_enough_is_free(folder):
    def size():
        return sum(path.stat().st_size for path in folder.iterdir() if path.is_file())

    async def size_without(paths):
        store = await opened(folder)
        await store.remove(paths)
        await store.maintain()
        await store.close()
        return store.rows().dead, size()

    files = [made_up(f"/r/{n}", 10) for n in range(100)]
    files = [replace(f, chunks=tuple(replace(c, text=" " * 3000) for c in f.chunks)) for f in files]
    store = await opened(folder)
    await store.put(files)
    await store.close()
    full = size()
    assert await size_without([f"/r/{n}" for n in range(10)]) == (100, full)
    dead, left = await size_without([f"/r/{n}" for n in range(80)])
    assert dead == 0 and left < full / 3
