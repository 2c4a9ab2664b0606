import asyncio
import mmap
import threading
import unicodedata
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from omnitui.engine.budget import GB, divide
from omnitui.engine.results import Filters
from omnitui.engine.store import funnel, maintenance, rowfile
from omnitui.kernels.ops import narrow
from omnitui.kernels.scan import BLOCK
from omnitui.kernels.scan.hadamard import encode
from tests.store.support import (
    DIM,
    assert_same,
    expected,
    frozen,
    made_up,
    opened,
    passing,
    search,
    unit_vectors,
    vectors_of,
    with_vectors,
)

QUERY = unit_vectors(1, 1)[0]
NFD = unicodedata.normalize("NFD", "/r/Café")


def near(seed, count, spread):
    return QUERY + spread * unit_vectors(seed, count)


@pytest.mark.parametrize(
    ("filters", "names"),
    [
        ({"kinds": ()}, ""),
        ({"kinds": ("image", "audio")}, "b.JPG c.tar.gz"),
        ({"folders": ("/r/Café",)}, "a.md b.JPG"),
        ({"folders": ("/r/café/sub/",)}, "b.JPG"),
        ({"folders": ("/r/docs",)}, "c.tar.gz"),
        ({"folders": ("/",), "exclude_folders": (NFD, "/r/Docs")}, "c.tar.gz .md"),
        ({"folders": ("/r/%", "/nowhere")}, ""),
        ({"extensions": ("jpg", "md")}, "a.md b.JPG"),
        ({"extensions": ("tar.gz",)}, "c.tar.gz"),
        ({"exclude_extensions": ("gz", "unknown")}, "a.md b.JPG .md"),
        ({"tags": ("CAR",)}, "b.JPG"),
        ({"tags": ("sports car", "carpet"), "exclude_tags": ("red",)}, "c.tar.gz"),
        ({"tags": ("(", "\udcff")}, ""),
        ({"modified_after": 20, "modified_before": 40}, "b.JPG c.tar.gz"),
        ({"kinds": ("text",), "extensions": ("gz",), "filename": "x", "min_score": 1}, "d.gz"),
    ],
)
async def test_filters(store, filters, names):
    await store.put(
        [
            made_up(f"{NFD}/a.md", mtime_ns=10 * 10**9),
            made_up(
                f"{NFD}/sub/b.JPG", kind="image", mtime_ns=20 * 10**9, tags=("Sports car", "red")
            ),
            made_up("/r/docs/c.tar.gz", 0, kind="audio", mtime_ns=30 * 10**9, tags=("carpet",)),
            made_up("/r/Docs/d.gz", mtime_ns=40 * 10**9),
            made_up("/r/docs2/.md"),
            made_up("/r/docs/gone.md", kind="image", tags=("car",)),
        ]
    )
    await store.remove(["/r/docs/gone.md"])
    found = await passing(store, **filters)
    assert {path.rpartition("/")[2] for path in found} == set(names.split())


async def test_filter_columns_are_built_on_first_use_and_follow_changes(store):
    await store.put([made_up(f"/r/{n}/a", mtime_ns=n * 10**9) for n in range(20)])
    await search(store, QUERY)
    unfiltered = store.memory().rows
    assert len(await passing(store, folders=("/r",), modified_after=18)) == 2
    assert store.memory().rows > unfiltered
    first = (await store.load("/r/0/a")).file
    await store.update([replace(first, mtime_ns=99 * 10**9, tags=("new",))])
    await store.put([made_up("/r/19/a"), made_up("/r/b", mtime_ns=50 * 10**9)])
    assert await passing(store, modified_after=18) == {"/r/0/a", "/r/18/a", "/r/b"}
    assert await passing(store, tags=("new",)) == {"/r/0/a"}
    newest = await store.read(lambda s: [s.records([id])[id].path for id in s.newest(2)])
    assert newest == ["/r/0/a", "/r/b"]


async def test_a_snapshot_answers_by_id(store):
    kept = made_up("/r/kept", 4)
    await store.put([made_up("/r/gone", 2), made_up("/r/bare", 0), kept])
    await store.remove(["/r/gone"])
    scores = vectors_of(kept) @ QUERY

    def check(snapshot):
        assert [snapshot.file_id(f"/r/{n}") for n in ("gone", "bare", "kept")] == [None, 3, 4]
        assert snapshot.files_of([0, 1, 3, 4, 7, 8]).tolist() == [-1, -1, 3, 4, 4, -1]
        assert snapshot.chunk_counts([1, 3, 4]).tolist() == [0, 0, 4]
        assert np.allclose(snapshot.score_chunks(QUERY, [1, 3, 5]), [-np.inf, -np.inf, scores[1]])
        assert np.array_equal(snapshot.vectors([7, 1]), [vectors_of(kept)[3], np.zeros(DIM)])
        assert snapshot.mask(only=[1, 4]).file_ids().tolist() == [4]
        assert {id: p.text for id, p in snapshot.passages([1, 5]).items()} == {5: "text 1"}

    await store.read(check)


async def test_the_funnel_finds_what_stands_out_with_exact_scores(store, small_scale):
    files = [made_up(f"/r/{n}", 10) for n in range(500)]
    files[::50] = [
        with_vectors(f"/r/{n}", [*unit_vectors(n + 2, 9), near(n + 2, 1, 0.5)[0]])
        for n in range(0, 500, 50)
    ]
    await store.put(files)
    await store.compact()
    assert store.rows().scan == "replica" and store.rows().delta < 64
    found = await search(store, QUERY)
    stored = [await store.load(each.file.path) for each in files]
    assert_same(found, expected(stored, QUERY))
    either = np.stack([vectors_of(files[7])[2], vectors_of(files[499])[9]])
    assert {each[:2] for each in await search(store, either, 2)} == {("/r/7", 2), ("/r/499", 9)}


async def test_folds_fill_one_block_of_the_replica_and_go_on_in_the_next(folder):
    vectors = unit_vectors(0, BLOCK + 700)
    store = await opened(folder)
    await store.set_shares(replace(divide(2 * GB), scan=0))
    for part, rows in enumerate(np.split(vectors, [BLOCK - 300, BLOCK - 100])):
        await store.put([with_vectors(f"/r/{part}", rows)])
        await store.compact()
        assert (await search(store, rows[-70], 1))[0][:2] == (f"/r/{part}", len(rows) - 70)
    await store.close()
    (folder / "seal.json").unlink()  # So that the checksum is checked.
    store = await opened(folder)
    codes = await store.read(lambda snapshot: snapshot.funnel.codes)
    wanted = encode(frozen(narrow(vectors)))
    assert np.array_equal(np.hstack(codes).T[: len(wanted)], wanted) and not store.notices
    await store.close()


async def test_rows_are_asked_for_ahead_only_while_they_come_from_the_disk(store, monkeypatch):
    await store.put([made_up("/r/a", 2000)])
    file, asked, reads = await store.read(lambda snapshot: snapshot._file), [], [0]
    file._maps[True] = SimpleNamespace(madvise=lambda _, *span: asked.append(span))
    monkeypatch.setattr(rowfile, "_disk_reads", lambda: reads[0])
    rows = np.array([1, 2, 900, 1999])

    def read(from_disk):
        asked.clear()
        with file.fetching(rows):
            reads[0] += from_disk
        return bool(asked)

    assert [read(turn == 6) for turn in range(8)] == [True] * 4 + [False] * 3 + [True]
    assert len(asked) == 3 and all(start % mmap.PAGESIZE == 0 for start, _ in asked)
    for first in rowfile.HEADER_BYTES + rows * file.row_bytes:
        assert any(start <= first <= start + size - file.row_bytes for start, size in asked)


@pytest.mark.parametrize("size", [3, 30])
async def test_a_narrow_filter_returns_its_own_best_beside_many_closer_chunks(
    store, small_scale, size
):
    few = [made_up(f"/r/few/{n}", size) for n in range(3)]
    await store.put([*few, *(with_vectors(f"/r/{n}", near(n, 50, 0.3)) for n in range(60))])
    await store.compact()
    assert_same(await search(store, QUERY, 10, Filters(folders=("/r/few",))), expected(few, QUERY))


async def test_huge_files_cannot_starve_the_list(store, small_scale):
    others = [made_up(f"/r/{n}", 2) for n in range(100)]
    huge = [with_vectors(f"/r/huge{n}", near(n + 2, 1500, 0.3)) for n in range(2)]
    await store.put([*huge, *others])
    await store.compact()
    found = await search(store, QUERY, 20)
    assert {each[0] for each in found[:2]} == {"/r/huge0", "/r/huge1"}
    assert_same(found[2:], expected(others, QUERY, 18))


@pytest.mark.parametrize("seed", range(5))
async def test_the_prune_changes_no_result(store, small_scale, seed):
    random, pool = np.random.default_rng(seed), unit_vectors(seed, 150)

    def tied(names):
        """Files drawn from one small pool, so that many tie with the last of the list."""
        return [with_vectors(f"/r/{n}", random.choice(pool, random.integers(1, 9))) for n in names]

    await store.put(tied(range(200)))
    await store.compact()
    await store.put(tied(range(180, 260)))
    assert store.rows().delta > 64

    def check(snapshot):
        for query in unit_vectors(99, 10):
            for k in (1, 7, 60, 1000):
                asked = (query[None], k, snapshot.mask())
                whole = snapshot.funnel.nearest(*asked, prune=False)
                assert all(map(np.array_equal, snapshot.funnel.nearest(*asked), whole))

    await store.read(check)


def test_the_shortlist_grows_with_the_corpus_and_the_list():
    assert funnel.shortlist_size(10**7, 60) > funnel.shortlist_size(10**6, 60)
    assert funnel.shortlist_size(1000, 5000) > 5000


async def test_the_replica_is_adopted_when_the_matrix_passes_its_share(store):
    await store.put([made_up(f"/r/{n}", 10) for n in range(100)])
    for share, scan in ((1000 * DIM * 2, "exact"), (1000 * DIM * 2 - 1, "replica")):
        await store.set_shares(replace(divide(2 * GB), scan=share))
        assert not await store.maintain()
        assert store.rows().scan == scan
    assert store.memory().scan == 960 * DIM // 8 + 40 * DIM * 2


async def test_the_fold_waits_while_someone_searches(store, small_scale):
    await store.put([made_up("/r/a", 64)])
    await store.maintain()
    await store.put([made_up("/r/b", 640)])
    assert await store.maintain(lambda: True) and store.rows().delta == 640
    assert await store.maintain(lambda: store.rows().delta < 640) and store.rows().delta == 576
    assert not await store.maintain() and store.rows().delta == 0


async def test_a_long_pass_folds_without_an_idle_moment(store, small_scale, monkeypatch):
    monkeypatch.setattr(maintenance, "_LARGEST_BACKLOG", 200 * DIM * 2)
    for n in range(10):
        await store.put([made_up(f"/r/{n}", 150)])
        assert store.rows().scan == "replica" or n == 0
        assert store.rows().delta < 200 + 64  # Only whole blocks are folded.


async def test_a_search_does_not_wait_for_a_write(store):
    await store.put([made_up("/r/a")])
    inside, release = threading.Event(), threading.Event()

    def slow_write():
        with store._writer.change() as state:
            store._writer.delete(state, 1)
            inside.set()
            release.wait()

    writing = asyncio.create_task(store._write(slow_write))
    await asyncio.to_thread(inside.wait)
    try:
        assert len(await search(store, QUERY)) == 1
    finally:
        release.set()
    await writing
    assert await search(store, QUERY) == []


async def test_a_snapshot_outlives_the_files_that_a_reclaim_replaces(store, small_scale):
    files = [made_up(f"/r/{n}") for n in range(50)]
    await store.put(files)
    await store.compact()
    inside, release = threading.Event(), threading.Event()

    def slow_search(snapshot):
        inside.set()
        release.wait()
        found = snapshot.nearest(QUERY, 10, snapshot.mask(Filters(kinds=("text",)))).files
        return [snapshot.records(found)[file].path for file in found]

    searching = asyncio.create_task(store.read(slow_search))
    await asyncio.to_thread(inside.wait)
    try:
        await store.remove([each.file.path for each in files[:40]])
        await store.compact()
        assert_same(await search(store, QUERY), expected(files[40:], QUERY))
    finally:
        release.set()
    assert await searching == [each[0] for each in expected(files, QUERY)]
