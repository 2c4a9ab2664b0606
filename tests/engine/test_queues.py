import asyncio
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.extract.pieces import Recipe
from omnitui.engine.extract.routes import route
from omnitui.engine.index import priority
from omnitui.engine.index.progress import ProgressTracker
from omnitui.engine.index.read_queue import IndexJob, ReadQueue
from omnitui.engine.index.understand_queue import UnderstandQueue
from omnitui.engine.store.queues import Remaining
from omnitui.engine.store.records import FileRecord, StoredFile
from omnitui.engine.store.store import Store

AREAS = {"/root": "/root"}


def job(name, size=100):
    return IndexJob(f"/root/{name}", size, route(name), "/root", "changed")


def names(batches):
    return [[each.path.removeprefix("/root/") for each in batch] for batch in batches]


def test_cheap_files_are_read_first_and_small_ones_together():
    queue = ReadQueue(None)
    sizes = {"huge.log": 10**9, "a.mp4": 9, "a.pdf": 9, "a.txt": 9, "b.txt": 9, "book.txt": 10**6}
    for name, size in sizes.items():
        queue.add(job(name, size))
    assert queue.holds_up_encoder
    batches = list(queue.admit(gently=False))
    assert names(batches) == [["a.txt", "b.txt"], ["book.txt"], ["a.pdf"], ["a.mp4"], ["huge.log"]]
    for quick in (0, 1, 3):
        queue.finish(batches[quick])
    assert not queue.holds_up_encoder


def test_a_saved_document_does_not_wait_for_the_notes():
    queue = ReadQueue(None)
    for number in range(200):
        queue.add(job(f"{number}.txt"))
    queue.add(replace(job("saved.pdf"), saved=True))
    queue.add(job("saved.pdf"))  # by a rescan
    assert names(queue.admit(gently=True))[1:] == [["saved.pdf"]]


@given(
    st.lists(st.tuples(st.sampled_from(["a.txt", "b.txt", "c.png", "d.mov"]), st.booleans())),
    st.booleans(),
)
def test_a_path_is_read_once_at_a_time_and_its_last_change_always_is(steps, gently):
    queue, running, last_added, last_run = ReadQueue(None), [], {}, {}

    def finish_one():
        queue.finish(batch := running.pop(0))
        last_run.update({each.path: each.size for each in batch})

    for size, (name, finishes) in enumerate(steps):
        queue.add(job(name, size * 10**6))
        last_added[f"/root/{name}"] = size * 10**6
        running += queue.admit(gently=gently)
        paths = [each.path for batch in running for each in batch]
        assert len(set(paths)) == len(paths)
        if finishes:
            finish_one()
    while running := running + list(queue.admit(gently=gently)):
        finish_one()
    assert last_run == last_added and not queue


async def test_the_catalogues_queue_comes_whole_in_pages_and_keeps_to_its_areas(tmp_path):
    store = await Store.open(tmp_path / "index")
    files = [(f"{n}.txt", 1, 1, "text", n % 2, 0) for n in range(1300)]
    await store.name({"/root/a": files, "/root/paused": files, "/rooted": files})
    queue, read = ReadQueue(store), []
    queue.rewind()
    while queue:
        await queue.refill(AREAS | {"/root/paused": ""})
        for batch in list(queue.admit(gently=False)):
            read += (each.path for each in batch)
            queue.finish(batch)
    assert sorted(read) == sorted(f"/root/a/{name}" for name, *_ in files)
    await store.close()


async def test_a_film_in_flight_does_not_hold_up_a_document_even_with_no_room(tmp_path):
    store = await Store.open(tmp_path / "index")
    records = [
        FileRecord(f"/root/{name}", 9, -age, route(name).kind, "new", pending="understand")
        for age, name in enumerate(["film.mp4", "a.pdf", "b.pdf"])
    ]
    await store.put([StoredFile(each) for each in records])
    queue = UnderstandQueue(store)
    queue.rewind()
    await queue.refill(AREAS, only_urgent=False)
    started = queue.admit(0, Recipe(), (), only_urgent=False)
    assert [each.queued.file.path for each in started] == ["/root/film.mp4", "/root/a.pdf"]
    await store.close()


@pytest.mark.parametrize(
    ("path", "count", "expected"),
    [
        ("/data/notes/a.md", 9, priority.ORDINARY),
        ("/data/database/a.md", 9, priority.ORDINARY),
        ("/data/my_dataset/train/1.jpg", 9, priority.BULK),
        ("/data/app/logs/today.txt", 9, priority.BULK),
        ("/data/blog/server.log.1", 9, priority.BULK),
        ("/data/reviews/1.txt", 5000, priority.BULK),
        ("/data/camera/1.jpg", 5000, priority.ORDINARY),
        ("/data/Bildschirmfoto 2025-01-02.png", 9, priority.SCREENSHOT),
        ("/data/Screenshots/1.png", 9, priority.SCREENSHOT),
        ("/data/music/1.mp3", 9, priority.RECORDING),
    ],
)
def test_what_a_path_says_of_its_priority(path, count, expected):
    folder, _, name = path.rpartition("/")
    priorities = priority.FolderPriorities(folder, "/data", count)
    assert priorities.of(name, route(name), 100, 0) == expected


async def test_the_time_left_weighs_each_kind_by_its_measured_cost():
    progress = ProgressTracker()
    for kind, work, seconds in (("text", 1e7, 100), ("image", 100, 300)):
        progress.count_understood(kind, work)
        progress.count_seconds([("understand", kind)], seconds)
    left = [("text", 1000, 2e7), ("image", 10, 10)]
    remaining = [Remaining("/r", k, "understand", n, 0, work) for k, n, work in left]
    await progress.recount(asyncio.sleep(0, remaining))
    assert progress.seconds_left() == pytest.approx(200 + 30, rel=0.02)
    progress.count_understood("text", 1e7)
    progress.count_seconds([("understand", "text")], 100)
    assert progress.seconds_left() == pytest.approx(100 + 30, rel=0.02)
