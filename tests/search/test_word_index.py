import asyncio
import math
import os
import shutil
import tempfile
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnitui.engine.results import Filters
from omnitui.engine.search.request import Wording
from omnitui.engine.search.words import lexical
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.store.table import RowTable
from omnitui.engine.store.words import field
from omnitui.engine.store.words.segment import Segment, SegmentBuilder

WORDS = ["ant", "cow", "dog", "elk", "fox", "gnu"]
TEXTS = st.lists(st.sampled_from(WORDS), min_size=1, max_size=6).map(" ".join)
STEPS = st.lists(
    st.tuples(st.just("put"), st.integers(0, 5), st.lists(TEXTS, max_size=4))
    | st.tuples(st.sampled_from(["remove", "compact", "reopen"]), st.integers(0, 5), st.none()),
    min_size=5,
    max_size=25,
)


@pytest.fixture(autouse=True)
def _small_segments(monkeypatch):
    monkeypatch.setattr(field, "TAIL", 4)
    monkeypatch.setattr(field, "_MAX_SMALL_SEGMENTS", 3)


async def by_words(shop, query, count=100, filters=None):
    """Path to the BM25 score of its best chunk."""

    def work(snapshot):
        terms = QueryTerms(Wording(query), snapshot, shop.store.words)
        chunks = np.sort(terms.best(count, snapshot.mask(filters).files))
        scores = terms.bm25(*terms.term_freqs(chunks)).tolist()
        records = snapshot.records(files := snapshot.files_of(chunks).tolist())
        return {records[file].path: score for file, score in zip(files, scores, strict=True)}

    return await shop.store.read(work)


def plain_bm25(files, query):
    chunks = [(path, Counter(text.split())) for path, texts in files.items() for text in texts]
    best, mean = {}, sum(held.total() for _, held in chunks) / max(1, len(chunks))
    for path, held in chunks:
        score = 0
        for word in set(query.split()):
            holders = sum(word in other for _, other in chunks)
            weight = math.log(1 + (len(chunks) - holders + 0.5) / (holders + 0.5))
            score += weight * held[word] / (held[word] + 1.2 * (0.25 + 0.75 * held.total() / mean))
        if score:
            best[path] = max(score, best.get(path, 0))
    return best


def segment_files(folder):
    return sorted((folder / "words" / "passages").iterdir())


async def filled(open_shop, folder, count=30):
    shop = await open_shop(folder)
    for start in range(0, count, 5):
        await shop.put(*(shop.file(f"/d/{n}", f"cow code{n}x") for n in range(start, start + 5)))
    return shop


@settings(max_examples=25)
@given(steps=STEPS, query=TEXTS)
def test_after_any_history_scores_are_those_of_plain_bm25(open_shop, steps, query):
    async def replay(folder):
        shop, files = await open_shop(folder), {}
        try:
            for step, number, texts in steps:
                path = f"/d/{number}"
                if step == "put":
                    files[path] = texts
                    await shop.put(shop.file(path, *texts))
                elif step == "remove":
                    files.pop(path, None)
                    await shop.store.remove([path])
                elif step == "compact":
                    await shop.store.compact()
                else:
                    await shop.store.close()
                    shop = await open_shop(folder)
                scores = await by_words(shop, query)
                expected = plain_bm25(files, query)
                assert scores == pytest.approx(expected, rel=1e-4)
                two = sorted((await by_words(shop, query, 2)).values())
                assert two == pytest.approx(sorted(expected.values())[-2:], rel=1e-4)
        finally:
            await shop.store.close()

    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(replay(folder))


async def test_common_words_are_not_walked_but_still_count(shop, monkeypatch):
    monkeypatch.setattr(lexical, "WALKED_POSTINGS", 20)
    monkeypatch.setattr(lexical, "_MAX_LOOKUPS", 6)
    for start in range(0, 60, 15):
        await shop.put(*(shop.file(f"/d/{n}", "cow dog") for n in range(start, start + 15)))
    await shop.put(shop.file("/both", "cow elk"), shop.file("/rare", "fox elk"))
    scores = await by_words(shop, "cow elk")
    assert set(scores) == {"/both", "/rare"}
    assert scores["/both"] > scores["/rare"]
    assert 0 < len(await by_words(shop, "cow")) <= 20


@pytest.mark.parametrize("looked_up", [0, 6])
async def test_a_common_word_is_found_in_an_old_folder(shop, monkeypatch, looked_up):
    monkeypatch.setattr(field, "_MAX_SMALL_SEGMENTS", 9)
    monkeypatch.setattr(lexical, "WALKED_POSTINGS", 20)
    monkeypatch.setattr(lexical, "_MAX_LOOKUPS", looked_up)
    old = {"/old/a": ["elk", "cow fox", "cow"], "/old/b": ["cow elk"], "/old/c": ["fox"]}
    await shop.put(*(shop.file(path, *texts) for path, texts in old.items()))
    for start in range(0, 60, 15):
        await shop.put(*(shop.file(f"/d/{n}", "cow dog") for n in range(start, start + 15)))
    scores = await by_words(shop, "cow", filters=Filters(folders=("/old",)))
    assert set(scores) == {"/old/a", "/old/b"} and scores["/old/a"] > scores["/old/b"]


async def test_small_segments_merge_and_dead_words_go(open_shop, tmp_path):
    shop = await filled(open_shop, tmp_path, 60)
    assert len(segment_files(tmp_path)) <= 4
    await shop.store.remove([f"/d/{n}" for n in range(50)])
    assert not await shop.store.maintain()
    assert sum(len(Segment.load(path).ids) for path in segment_files(tmp_path)) <= 12
    assert len(await by_words(shop, "cow")) == 10
    await shop.store.close()


@pytest.mark.parametrize("harm", ["truncate", "empty", "garble", "delete", "delete all"])
async def test_damage_is_mended_from_the_stored_text(open_shop, tmp_path, monkeypatch, harm):
    monkeypatch.setattr(field, "_MAX_IDS_PER_SEARCH", 8)
    await (await filled(open_shop, tmp_path)).store.close()
    victim = segment_files(tmp_path)[0]
    content = victim.read_bytes()
    if harm == "delete all":
        shutil.rmtree(tmp_path / "words")
    elif harm == "delete":
        victim.unlink()
    else:
        garbled = content[:64] + b"\xff" * (len(content) - 64)
        victim.write_bytes({"truncate": content[:-9], "empty": b"", "garble": garbled}[harm])
    reader = await open_shop(tmp_path, read_only=True)
    assert await reader.hits("cow code1x")
    assert harm == "garble" or "exact words" in reader.store.notices[0]
    await reader.store.close()
    shop = await open_shop(tmp_path)
    assert any("word index" in notice for notice in shop.store.notices) == ("delete" not in harm)
    await shop.store.maintain()
    assert len(await by_words(shop, "cow")) == 30
    await shop.store.close()


async def test_segments_ahead_of_the_catalogue_are_dropped(open_shop, tmp_path):
    await (await filled(open_shop, tmp_path / "old")).store.close()
    shutil.copytree(tmp_path / "old" / "words", tmp_path / "new" / "words")
    shop = await open_shop(tmp_path / "new")
    await shop.put(shop.file("/new", "elk"))
    assert list(await by_words(shop, "elk")) == ["/new"]
    assert not await by_words(shop, "cow")
    await shop.store.close()


async def test_a_reader_follows_the_owner_through_a_rebuild(open_shop, tmp_path):
    owner = await filled(open_shop, tmp_path, 5)
    reader = await open_shop(tmp_path, read_only=True)
    assert len(await by_words(reader, "cow")) == 5
    await owner.store.clear()
    await owner.store.adopt("lite", "test", 384)
    await owner.put(owner.file("/later", "cow elk"))
    assert list(await by_words(reader, "cow")) == ["/later"]
    await reader.store.close()
    await owner.store.close()


async def test_words_are_found_while_segments_cannot_be_written(open_shop, tmp_path):
    (tmp_path / "words").write_text("in the way")
    shop = await filled(open_shop, tmp_path, 10)
    assert len(await by_words(shop, "cow")) == 10
    await shop.store.close()


async def test_segments_are_private(open_shop, tmp_path):
    await (await filled(open_shop, tmp_path, 5)).store.close()
    assert {os.stat(path).st_mode & 0o077 for path in (tmp_path / "words").rglob("*")} == {0}


@given(
    texts=st.lists(TEXTS, min_size=1, max_size=12),
    cut=st.integers(0, 12),
    dead=st.integers(0, 2**12),
)
def test_a_merge_gives_the_postings_and_words_that_analysing_the_live_texts_would(texts, cut, dead):
    def built(after, through, ids):
        builder = SegmentBuilder(after)
        if ids:
            builder.add(ids, [texts[at - 1] for at in ids], names=False)
        builder.through = through
        return builder.segment()

    ids, cut = np.arange(1, len(texts) + 1), min(cut, len(texts))
    table = RowTable("", 0, ids, ids, np.ones_like(ids), dead >> ids & 1 == 0)
    merged = SegmentBuilder(0)
    with mock.patch("omnitui.engine.store.words.segment._SLAB", 3):
        merged.merge(built(0, cut, ids[:cut].tolist()), table)
        merged.merge(built(cut, len(ids), ids[cut:].tolist()), table)
        found = merged.segment()
    expected = built(0, len(ids), ids[table.live].tolist())
    for name in ("ids", "dictionary", "lengths", "members", "times"):
        assert getattr(found, name).tolist() == getattr(expected, name).tolist()
    assert set(found.vocabulary.counts()) == set(expected.vocabulary.counts())
