"""Files in parts, with and without vectors, against a plain model of what the store holds."""

import random
from dataclasses import replace

import pytest

from omnitui.engine.store.records import EVERY_PART, FileEdit, FileRecord
from omnitui.engine.store.store import Store
from tests.store.support import DIM, made_up, opened, passing, search


def part(seed, chunks, vectors):
    made = made_up(str(seed), chunks).chunks
    return tuple(c if at < vectors else replace(c, key=0, vector=None) for at, c in enumerate(made))


async def require_same(store, model):
    assert await passing(store, extensions=("txt",)) == set(model)
    everything = [c for parts in model.values() for chunks in parts.values() for c in chunks]
    vectors = sum(chunk.vector is not None for chunk in everything)
    assert (store.state.chunks, store.state.passages) == (vectors, len(everything))
    for path, parts in model.items():
        assert await store.parts(path) == {n: len(chunks) for n, chunks in parts.items()}
        for number, chunks in parts.items():
            stored = await store.load(path, number)
            assert [(c.key, c.text) for c in stored.chunks] == [(c.key, c.text) for c in chunks]
            if chunks and chunks[0].vector is not None:
                assert (await search(store, chunks[0].vector))[0][0] == path


@pytest.mark.parametrize("seed", range(4))
async def test_any_series_of_edits_leaves_what_the_model_holds(folder, small_scale, seed):
    chance, store, model = random.Random(seed), await opened(folder), {}
    for step in range(60):
        name = f"{chance.randrange(4)}.txt"
        path = f"/r/{name}"
        if path not in model:
            await store.name({"/r": [(name, 1, 1, "text", 0, 0)]})
            model[path] = {0: ()}
        elif chance.random() < 0.1:
            await store.remove([path])
            del model[path]
        else:
            numbers = chance.sample(range(4), chance.randrange(3))
            parts = {n: part((step, n), chance.randrange(5), chance.randrange(5)) for n in numbers}
            kept = chance.choice([EVERY_PART, range(2), range(2, 9)])
            await store.edit([FileEdit(FileRecord(path, 1, 1, "text"), parts, kept)])
            model[path] = {n: c for n, c in model[path].items() if not n or n in kept} | parts
        if chance.random() < 0.15:
            await store.compact()
        if chance.random() < 0.1:
            await store.close()
            store = await Store.open(folder)
        await require_same(store, model)
    assert store.notices == []
    await store.close()


async def test_an_edit_does_not_bring_back_a_removed_file(store):
    await store.edit([FileEdit(FileRecord("/r/gone.txt", 1, 1, "text"), {0: part(0, 2, 2)})])
    await store.put([made_up("/r/other.txt")])
    await require_same(store, {"/r/other.txt": {0: made_up("/r/other.txt").chunks}})


async def test_another_model_keeps_the_words_and_drops_the_dead_vectors(store):
    await store.put([made_up("/r/gone.txt"), made_up("/r/music.txt", 0, state="skipped")])
    await store.remove(["/r/gone.txt"])
    await store.name({"/r": [("a.txt", 1, 1, "text", 0, 0)]})
    read = FileRecord("/r/a.txt", 1, 1, "text", "new", pending="understand")
    await store.edit([FileEdit(read, {0: part(0, 2, 0)})])
    await store.adopt("other", "identity", DIM)
    await require_same(store, {"/r/a.txt": {0: part(0, 2, 0)}, "/r/music.txt": {0: ()}})
    assert (store.rows().dead, store.state.unread, store.state.unencoded) == (0, 1, 1)
    assert await store.vectors_for([made_up("/r/gone.txt").chunks[0].key]) == {}
