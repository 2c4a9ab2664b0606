import asyncio

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnitui.engine.search.snippets import snippet_at
from omnitui.errors import BadInput

FILLER = "".join(f"line {n} of nothing much\n" for n in range(20))


def marked(found):
    return [found.snippet[start:end] for start, end in found.marks]


async def test_the_snippet_shows_the_richest_stretch_and_its_line(shop):
    text = f"a heron\n{FILLER}  the grey Herons\tfish at the CAFÉ\n{FILLER}"
    await shop.put(shop.file("/a.md", text))
    (hit,) = await shop.hits("the grey heron cafe", snippet_chars=80)
    assert marked(hit) == ["grey", "Herons", "CAFÉ"]
    assert hit.snippet[0] == hit.snippet[-1] == "…"
    assert len(hit.snippet) <= 80
    assert hit.locator == "Line 21"  # the snippet starts a few words before the first mark


async def test_a_short_passage_is_shown_whole(shop):
    await shop.put(shop.file("/a.md", "\x1b[/b] 東京タワー\nuser_name"))
    (hit,) = await shop.hits("東京タワー userName")
    assert (hit.snippet, hit.locator) == ("\x1b[/b] 東京タワー user_name", "Line 1")
    assert marked(hit) == ["東京タワー", "user_name"]


@settings(max_examples=500)
@given(st.text("ab \n\u3000", max_size=60), st.text("ab \n", max_size=60), st.integers(0, 70))
def test_a_snippet_fits_and_marks_what_it_was_given(before, after, size):
    text = f"{before}X{after}"
    at = len(before)
    snippet = snippet_at(text, "Line 1", (at, at + 1), size)
    assert len(snippet.text) <= size
    assert snippet.text.strip("…") in " ".join(text.split())
    if len(" ".join(text.split())) <= size:
        assert snippet.text == " ".join(text.split())
    if size >= 8:
        assert [snippet.text[start:end] for start, end in snippet.marks] == ["X"]
        assert 1 <= int(snippet.locator.split()[1]) <= 1 + before.count("\n")


async def test_passages_rank_within_files_and_folders(shop):
    await shop.put(
        shop.file("/d/a.md", "nothing", "a heron", "more", "grey heron"),
        shop.file("/d/e/b.md", "grey skies"),
        shop.file("/elsewhere.md", "grey heron"),
    )
    one, both = await asyncio.gather(
        shop.searcher.passages("grey heron", ["/d/a.md"]),
        shop.searcher.passages("grey heron", ["/d/e", "/d/a.md", "/missing"], limit=3),
    )
    assert [(each.chunk_index, each.locator) for each in one[:2]] == [
        (3, "Line 31"),
        (1, "Line 11"),
    ]
    assert len(one) == 4
    assert {each.snippet for each in both} == {"grey heron", "a heron", "grey skies"}
    assert await shop.searcher.passages("grey", ["/missing"]) == []
    with pytest.raises(BadInput):
        await shop.searcher.passages(" ", ["/d"])


async def test_an_exact_phrase_is_literal_and_may_cross_passages(shop):
    await shop.put(
        shop.file("/a.md", "costs (a+b)*\nOF the\n", "whole. Also (a+b)* of them\n", "ab")
    )
    found = await shop.searcher.passages("(a+b)* of the", ["/a.md"], exact=True)
    assert [(each.chunk_index, marked(each)) for each in found] == [
        (0, ["(a+b)* OF the"]),
        (1, ["(a+b)* of the"]),
    ]
    (crossing,) = await shop.searcher.passages("the whole", ["/"], exact=True)
    assert (crossing.chunk_index, marked(crossing)) == (0, ["the whole"])
    assert shop.embedded == []
