"""Quoted phrases, `has:` and `-has:`."""

import asyncio
import tempfile
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnitui.engine.results import Filters
from omnitui.engine.search import ranking
from omnitui.engine.search.words import phrases


async def test_files_with_the_phrase_come_first_and_the_rest_are_weak(shop):
    await shop.put(
        shop.file("/near.md", "the fox is quick and brown", near="quick brown fox", cosine=0.9),
        shop.file("/endings.md", "quick brown foxes"),
        shop.file("/has.md", "a fox, quick or brown", "other things", "A Quick\nbrown FOX ran"),
        shop.file("/cut.md", "and then the quick", "brown fox ran"),
        shop.file("/quick brown fox.zip"),
    )
    results = await shop.searcher.search('"quick brown fox"')
    strong = {hit.path: hit.chunk_index for hit in results.hits if not hit.weak}
    assert strong == {"/has.md": 2, "/cut.md": 0, "/quick brown fox.zip": 0}
    assert [hit.path for hit in results.hits[3:]] == ["/near.md", "/endings.md"]
    assert results.notices == ()


async def test_an_absent_phrase_is_told(shop):
    await shop.put(shop.file("/a.md", "brown and quick"), shop.file("/b.md", "slow red hen"))
    results = await shop.searcher.search('"quick brown" animals')
    assert results.notices == ('No file has the phrase "quick brown".',)
    assert results.hits[0].path == "/a.md"
    assert all(hit.weak for hit in results.hits)
    both = await shop.searcher.search('"brown and" "red hen"')
    assert both.notices == ('No file has the phrases "brown and" and "red hen".',)


@pytest.mark.parametrize(
    ("phrase", "holds", "lacks"),
    [
        ("to be or not to be", "To be, or not to be", "not to be or to be"),
        ("GitHub Actions", "on github actions", "actions on github"),
        ("github actions", "on GitHub Actions", "actions on GitHub"),
        ("the rapist", "the rapist", "the therapist rapist"),
        ("café crème", "un CAFE CREME", "crème café"),
        ("東京タワー", "昨日は東京タワーに", "タワーは東京に"),
        ("university", "the University", "the universe"),
        ("Kuendigung", "die Kündigung", "die Kundigung"),
        ("Kündigung", "die Kuendigung", "gekündigt"),
        ("5550104477", "call (555) 010-4477", "call 15550104477"),
        ("555 010 4477", "call 5550104477", "010 555 4477"),
        ("C++ code", "some c++ code", "code in c++, or c code"),
        ("invoice 2022-0417", "Invoice 2022/0417", "invoice 2022-04170 0417"),
    ],
)
async def test_what_holds_a_phrase(shop, phrase, holds, lacks):
    await shop.put(shop.file("/holds", holds), shop.file("/lacks", lacks))
    assert [hit.path for hit in await shop.hits(f'"{phrase}"') if not hit.weak] == ["/holds"]
    assert await shop.paths(f'has:"{phrase}"') == ["/holds"]
    assert await shop.paths(f'-has:"{phrase}"') == ["/lacks"]


async def test_has_is_strict_and_adds_up(shop):
    await shop.put(
        shop.file("/both.md", "start", "signed leases", "a draft"),
        shop.file("/lease.md", "the lease"),
        shop.file("/near.md", "a rental, released", near="rent", cosine=0.9),
    )
    assert set(await shop.paths("rent has:lease")) == {"/both.md", "/lease.md"}
    assert await shop.paths("rent has:lease has:draft") == ["/both.md"]
    assert await shop.paths("rent has:lease -has:draft") == ["/lease.md"]
    assert await shop.paths("rent has:leese") == []
    assert await shop.paths("rent", filters=Filters(lacks=("lease",))) == ["/near.md"]
    (hit,) = await shop.hits("has:draft")
    assert [hit.snippet[start:end] for start, end in hit.marks] == ["draft"]


async def test_a_phrase_of_common_words_is_sought_for_only_so_long(shop, monkeypatch):
    monkeypatch.setattr(ranking, "_MAX_READ_FOR_PHRASE", 1)
    await shop.put(shop.file("/old", "as is"), *(shop.file(f"/{n}", "is as") for n in range(300)))
    (notice,) = (await shop.searcher.search('"as is"')).notices
    assert notice.startswith("None of the likeliest")
    assert await shop.paths('has:"as is"') == ["/old"]


async def test_a_cancelled_search_stops_reading(shop, monkeypatch):
    await shop.put(*(shop.file(f"/{n}", "is as") for n in range(600)))
    reached, proceed, read = threading.Event(), threading.Event(), []

    def is_in(_, text):
        read.append(text)
        reached.set()
        return not proceed.wait(30)

    monkeypatch.setattr(phrases.Phrase, "is_in", is_in)
    search = asyncio.create_task(shop.hits('has:"as is"'))
    await asyncio.to_thread(reached.wait, 30)
    search.cancel()
    await asyncio.wait([search])
    proceed.set()
    await shop.store.close()
    assert len(read) == phrases._READ_AT_ONCE


WORDS = st.lists(st.sampled_from(["ant", "cow", "the", "of"]), min_size=1, max_size=3).map(" ".join)


@settings(max_examples=20)
@given(
    files=st.lists(st.lists(WORDS, min_size=1, max_size=3), min_size=1, max_size=8),
    asked=st.lists(WORDS, min_size=4, max_size=4),
)
def test_has_agrees_with_reading_every_pair_of_passages(open_shop, files, asked):
    async def check(folder):
        shop = await open_shop(folder)
        try:
            await shop.put(*(shop.file(f"/{n}", *texts) for n, texts in enumerate(files)))
            for phrase in asked:
                expected = {
                    f"/{n}"
                    for n, texts in enumerate(files)
                    if any(phrase in " ".join(texts[at : at + 2]) for at in range(len(texts)))
                }
                assert set(await shop.paths(f'has:"{phrase}"')) == expected
        finally:
            await shop.store.close()

    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(check(folder))
