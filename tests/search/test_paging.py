"""One order, however it is cut into pages."""

import random

import pytest

WORDS = ["ant", "cow", "dog", "elk", "fox", "gnu", "hen"]


@pytest.fixture
async def stocked(shop):
    draw = random.Random(0)
    await shop.put(
        *(
            shop.file(
                f"/d/{draw.choice(WORDS)} {n}.{draw.choice(['md', 'csv'])}",
                *(" ".join(draw.choices(WORDS, k=draw.randint(1, 9))) for _ in range(n % 3 + 1)),
                near="cow elk",
                cosine=draw.uniform(0, 0.6),
                mtime_ns=draw.randrange(50),
                content_key=bytes([n % 250]),
            )
            for n in range(400)
        )
    )
    return shop


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(
    "query", ["cow elk", "cow", '"cow elk"', "cow spreadsheet", "cow elk sort:name", "sort:date"]
)
async def test_pages_neither_repeat_nor_drop(stocked, query, grouped):
    whole = await stocked.hits(query, limit=1000, group_duplicates=grouped)
    paged, draw, more = [], random.Random(1), True
    while more:
        page = await stocked.searcher.search(
            query, limit=draw.randint(20, 90), offset=len(paged), group_duplicates=grouped
        )
        paged, more = paged + list(page.hits), page.more
    assert sorted(hit.path for hit in paged) == sorted(hit.path for hit in whole)
    assert len(whole) == 400 or grouped
    if "sort" not in query:
        assert [(h.path, h.score, h.weak) for h in paged] == [
            (h.path, h.score, h.weak) for h in whole
        ]
        assert whole == tuple(sorted(whole, key=lambda hit: (hit.weak, -hit.score)))


async def test_matches_are_in_order_of_name_across_pages(shop):
    await shop.put(
        *(shop.file(f"/d/{n}.txt", "report " * (n % 7 + 1)) for n in range(1, 201)),
        *(shop.file(f"/d/0{n}.md", "other things") for n in range(9)),
    )
    pages = [await shop.paths("report sort:name", limit=20, offset=at) for at in range(0, 200, 20)]
    assert [path for page in pages for path in page] == [f"/d/{n}.txt" for n in range(1, 201)]
