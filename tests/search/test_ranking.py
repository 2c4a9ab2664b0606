"""Words, names, filters and paging, over vectors that each test places itself."""

import os
import random
from dataclasses import replace

import pytest

from omnitui.engine.results import Filters
from omnitui.engine.store.records import StoredFile
from omnitui.errors import BadInput, BadQuery

DAY_NS = 86_400 * 10**9


def crowd(shop, query, cosine, count=150):
    """Files that are near the query in meaning, and hold none of its words."""
    return [
        shop.file(f"/crowd/{n}.md", f"filler prose {'x' * (n % 7)}", near=query, cosine=cosine)
        for n in range(count)
    ]


@pytest.mark.parametrize(
    ("query", "text"),
    [
        ("0x80070057", "failed with 0x80070057, and then"),
        ("INV-2022-0417", "see /scans/INV-2022-0417.pdf"),
        ("ERR_CONN_RESET", "net::ERR_CONN_RESET at load"),
        ("getUserName", "def get_user_name(self):"),
        ("GitHub", "hosted on github"),
        ("Zoe\u0308 Muller", "signed by Zoë Müller"),
        ("東京タワー", "昨日は東京タワーに行きました"),
        ("the sea was calm that night", "and yet the sea\nwas calm that night, he said"),
    ],
)
async def test_exact_words_beat_a_vague_likeness(shop, query, text):
    padding = " ".join(f"word{chr(97 + n % 26)}" for n in range(80))
    await shop.put(*crowd(shop, query, 0.4), shop.file("/it.md", "start", f"{padding} {text}"))
    best = (await shop.hits(query))[0]
    assert (best.path, best.chunk_index) == ("/it.md", 1)
    assert best.marks


async def test_the_right_code_beats_its_neighbours(shop):
    query = "INV-2022-0417"
    await shop.put(
        *(
            shop.file(f"/{n}.md", f"Invoice INV-2022-{n:04}", near=query, cosine=0.6 - n / 5000)
            for n in range(300, 500)
        )
    )
    assert (await shop.paths(query))[0] == "/417.md"


async def test_one_shared_word_does_not_lift_text_over_a_picture(shop):
    query = "a man rides a brown horse on the beach"
    await shop.put(
        *crowd(shop, query, 0.1),
        shop.file("/rocket.md", "man in orbit", near=query, cosine=0.2),
        shop.file("/p.jpg", "", near=query, cosine=0.27, kind="image"),
    )
    assert (await shop.paths(query))[:2] == ["/p.jpg", "/rocket.md"]


@pytest.mark.parametrize(
    "query",
    ['"a', "a*", "-a", "NEAR(a b)", "a OR", "'; DROP--", "\0", "\udc80x", "***", "x" * 10**5],
)
async def test_any_text_is_a_query(shop, query):
    await shop.put(shop.file("/a.md", "a near b"))
    (hit,) = await shop.hits(query)
    assert 0 <= hit.score <= 1


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("IMG_2041", "IMG_2041.HEIC"),
        ("img_2041.heic", "IMG_2041.HEIC"),
        ("tax returns", "MyTaxReturn-2023.pdf"),
        ("2023_MyTaxReturn.pdf", "2023_MyTaxReturn.pdf"),
        ("GitHub", "github.zip"),
        ("🎉", "party 🎉.mov"),
        ("résumé", "re\u0301sume\u0301.pages"),
        ("libreoff", "libreoffice.odt"),
        ("請求書", "3月の請求書.pdf"),
        ("what is the notebook for", "What is the notebook for.ipynb"),
        ("src/main.rs", "main.rs"),
        ("caf", os.fsdecode(b"caf\xe9.txt")),
    ],
)
async def test_a_file_with_no_content_is_found_by_name(shop, query, name):
    locked = shop.file(f"/d/{name}", state="failed", reason="It is locked.")
    await shop.put(*crowd(shop, query, 0.3), locked, shop.file("/d/IMG_20411.HEIC"))
    best = (await shop.hits(query))[0]
    assert (best.path, best.note, best.weak) == (f"/d/{name}", "It is locked.", False)


async def test_any_name_typed_in_full_comes_first(shop):
    draw = random.Random(0)
    parts = ["my", "Tax", "PDFs", "the", "_", "-", " ", ".", "20", "é", "東京", "(1)", "notes", "X"]
    names = {"".join(draw.choices(parts, k=draw.randint(1, 7))).strip() + ".md" for _ in range(150)}
    names = {" ".join(name.split()).casefold(): " ".join(name.split()) for name in names}.values()
    await shop.put(*(shop.file(f"/d/{name}") for name in names))
    for name in names:
        assert (await shop.paths(name, literal=True))[0] == f"/d/{name}"


async def test_names_stay_out_of_prose_queries(shop):
    query = "report on sales"
    name = "/d/annual report on staff costs, sales and the weather.zip"
    await shop.put(*crowd(shop, "report on staff sales", 0.3), shop.file(name))
    assert name not in await shop.paths("report on staff sales", limit=200)
    assert name in await shop.paths(query)


async def test_many_name_matches_take_turns_with_content(shop):
    photos = [shop.file(f"/p/holiday_{n}.jpg") for n in range(90)]
    await shop.put(*crowd(shop, "holiday", 0.6), *photos)
    hits = await shop.hits("holiday", limit=20)
    assert 8 <= sum("crowd" in hit.path for hit in hits) <= 12
    assert [hit.score for hit in hits] == sorted((hit.score for hit in hits), reverse=True)


async def test_filters_apply_before_selection(shop):
    far = [shop.file(f"/small/{n}.txt", f"zebra {n}") for n in range(3)]
    near = [shop.file(f"/big/{n}.md", "zebra zebra", near="zebra") for n in range(600)]
    await shop.put(*far, *near)
    expected = {f"/small/{n}.txt" for n in range(3)}
    for narrow in (
        "in:/small",
        "in:small",
        "in:SMALL",
        "ext:txt",
        "-ext:md",
        "-in:big",
        "name:txt",
    ):
        assert set(await shop.paths(f"zebra {narrow}")) == expected
    assert await shop.paths("zebra ext:txt", filters=Filters(folders=("/big",))) == []
    assert await shop.paths("zebra ext:txt", filters=Filters(filename="2")) == ["/small/2.txt"]
    assert len(await shop.paths("zebra ext:txt", literal=True)) == 60
    with pytest.raises(BadQuery, match="no folder /smal"):
        await shop.hits("zebra in:/smal")


async def test_one_huge_file_leaves_room_for_the_rest(shop):
    huge = shop.file("/huge.log", *(f"zebra zebra {n}" for n in range(3000)))
    one = shop.file("/one.md", "a zebra, among others", near="zebra", cosine=0.15)
    await shop.put(huge, one, *crowd(shop, "zebra", 0.2))
    assert set((await shop.paths("zebra"))[:2]) == {"/huge.log", "/one.md"}


async def test_qualifiers_alone_list_files_without_the_model(shop):
    await shop.put(
        shop.file("/d/b10.md", "x", mtime_ns=3 * DAY_NS),
        shop.file("/d/B2.md", "y", mtime_ns=1 * DAY_NS),
        shop.file("/d/c.jpg", "", mtime_ns=20 * DAY_NS, kind="image", tags=("sports car",)),
        shop.file("/d/a.zip", mtime_ns=30 * DAY_NS),
    )
    assert await shop.paths() == ["/d/c.jpg", "/d/b10.md", "/d/B2.md"]
    assert await shop.paths("type:text sort:name") == ["/d/B2.md", "/d/b10.md"]
    assert await shop.paths("tag:car") == await shop.paths("after:1970-01-10") == ["/d/c.jpg"]
    assert await shop.paths("ext:zip") == await shop.paths("name:a") == ["/d/a.zip"]
    assert shop.embedded == []


async def test_an_index_with_no_vectors_needs_no_model(shop, tmp_path):
    (tmp_path / "a.md").write_text("x")
    assert await shop.paths("report") == await shop.paths(like=str(tmp_path / "a.md")) == []
    assert await shop.searcher.passages("report", ["/"]) == []
    assert (await shop.searcher.folder_map()).points == ()
    await shop.put(shop.file("/report.zip"))
    assert await shop.paths("report") == ["/report.zip"]
    assert shop.embedded == []


async def test_pages_sorting_floors_and_weak_hits(shop):
    await shop.put(
        *(
            shop.file(f"/{n}.md", f"t{n}", near="query", cosine=0.9 - n / 120, mtime_ns=n)
            for n in range(100)
        )
    )
    pages = [await shop.searcher.search("query", limit=40, offset=at) for at in (0, 40, 80, 10**9)]
    hits = [hit for page in pages for hit in page.hits]
    assert [hit.path for hit in hits] == [f"/{n}.md" for n in range(100)]
    assert [page.more for page in pages] == [True, True, False, False]
    assert not hits[20].weak
    assert hits[90].weak
    strong = [hit for hit in hits if not hit.weak]
    assert await shop.paths("query sort:date", limit=3) == [hit.path for hit in strong[:-4:-1]]
    assert len(await shop.hits(f"query score:{hits[9].score}")) == 10
    for bad in ({"limit": 0}, {"offset": -1}, {"sort": "size"}):
        with pytest.raises(BadInput):
            await shop.hits("query", **bad)


async def test_duplicates_stack_and_leave_the_page_full(shop):
    def file(path, cosine, **facts):
        return shop.file(path, "same", near="query", cosine=cosine, **facts)

    copies = [file(f"/{n}/LICENSE", 0.9, content_key=b"k") for n in range(150)]
    drafts = [file("/a.md", 0.71), file("/b.md", 0.7, size=105)]
    unlike = [file("/longer.md", 0.69, size=200), file("/other.txt", 0.68)]
    await shop.put(*copies, *drafts, *unlike)
    hits = await shop.hits("query", group_duplicates=True)
    assert [(len(hit.duplicates), hit.duplicate_kind) for hit in hits] == [
        *((149, "exact"), (1, "near"), (0, ""), (0, ""))
    ]
    assert hits[1].duplicates == ("/b.md",)


async def test_similar_uses_stored_vectors_while_they_are_current(shop, tmp_path):
    source = tmp_path / "source.md"
    source.write_text("x")
    texts = [f"part {n}" for n in range(40)]
    stamp = {"size": 1, "mtime_ns": source.stat().st_mtime_ns}
    await shop.put(
        shop.file(source, *texts, **stamp),
        shop.file("/copy.md", *texts),
        shop.file("/shares-a-header.md", texts[0], "other", "things"),
    )
    hits = await shop.hits(like=str(source))
    assert [hit.path for hit in hits] == ["/copy.md", "/shares-a-header.md"]
    assert hits[0].score > 0.99
    assert await shop.paths("name:header", like=str(source)) == ["/shares-a-header.md"]
    assert shop.embedded == []
    source.write_text("changed")
    await shop.hits(like=str(source))
    assert shop.embedded == [str(source)]
    with pytest.raises(BadInput, match="Cannot read"):
        await shop.hits(like=str(tmp_path / "missing.md"))


async def test_a_shared_header_is_no_duplicate(shop):
    await shop.put(*(shop.file(f"/{n}.py", "the licence", f"body {n}") for n in range(3)))
    assert len(await shop.hits("licence", group_duplicates=True)) == 3
    assert await shop.hits("licence type:video", group_duplicates=True) == ()


async def test_pictures_do_not_make_every_text_look_long(shop):
    await shop.put(shop.file("/a.md", "grey heron fishing"), shop.file("/b.md", "other long words"))
    await shop.hits("heron")
    before = (await shop.hits("heron grey"))[0].score
    await shop.put(*(shop.file(f"/{n}.jpg", "", kind="image") for n in range(200)))
    assert (await shop.hits("heron grey ext:md"))[0].score == pytest.approx(before, abs=0.01)


async def test_completion_offers_the_commonest_first(shop):
    await shop.put(
        *(shop.file(f"/top/Notes/{n}.md", "x") for n in range(3)),
        shop.file("/top/new/a.MOV", "", kind="video", tags=("sports car", "cart")),
        shop.file("/top/new/b.mp4", "", kind="video", tags=("sports car",)),
    )
    complete = shop.searcher.complete
    assert await complete("ext", ".M") == ["md", "mov", "mp4"]
    assert await complete("tag", "car") == ["sports car", "cart"]
    assert await complete("in", "n") == await complete("in", "/top/") == ["/top/Notes", "/top/new"]
    await shop.store.remove(["/top/new/a.MOV"])
    assert await complete("tag", "car") == ["sports car"]
    with pytest.raises(BadInput):
        await complete("colour", "")


def words_only(stored):
    chunks = tuple(replace(chunk, key=0, vector=None) for chunk in stored.chunks)
    return StoredFile(replace(stored.file, state="new", pending="understand"), chunks)


async def test_a_file_with_no_vector_ranks_among_those_with_the_same_words(shop):
    query = "grey heron fishing"
    texts = {
        "all": (query, 0.7),
        "two": ("grey heron flying", 0.5),
        "one": ("a heron at rest", 0.3),
    }
    for name, (text, cosine) in texts.items():
        await shop.put(shop.file(f"/{name}/a.md", text, near=query, cosine=cosine))
        await shop.put(words_only(shop.file(f"/{name}/b.md", text)))
    await shop.put(*(shop.file(f"/other/{n}.md", f"other words {n}") for n in range(9)))
    hits = (await shop.hits(query))[:6]
    assert [hit.path.split("/")[1] for hit in hits] == ["all", "all", "two", "two", "one", "one"]
    for first, second in zip(hits[::2], hits[1::2], strict=True):
        assert first.score == pytest.approx(second.score, abs=0.02)


async def test_the_only_file_with_a_word_leads_though_it_has_no_vector(shop):
    await shop.put(shop.file("/near.md", "a seal on the ice", near="walrus", cosine=0.5))
    await shop.put(words_only(shop.file("/read.md", "the walrus slept")))
    assert await shop.paths("walrus") == ["/read.md", "/near.md"]
    assert await shop.paths("penguin") == ["/near.md"]
