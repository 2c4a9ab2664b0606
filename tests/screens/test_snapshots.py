"""The main screens, from fixed answers: a real engine's scores and timings vary by machine.

After a change that is meant, run with UPDATE_SNAPSHOTS=1 and read the difference.
"""

import asyncio
import contextlib
import io
import math
import os
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image
from rich.cells import cell_len

from omnitui.app import OmniApp
from omnitui.engine import budget
from omnitui.engine import results as r
from omnitui.engine import status as s
from omnitui.errors import EngineGone, ModelMismatch
from omnitui.printable import size_text
from omnitui.screens import keys, picture_memory, rows
from omnitui.screens.widgets import preview
from tests.screens.driving import running

SNAPSHOTS = Path(__file__).with_name("snapshots")
NOW, MB = 1_800_000_000, 10**6
CODE = 'import time\n\n\ndef backoff(n):\n    """Wait longer each time."""\n    time.sleep(2**n)\n'
HITS = (
    r.Hit(
        "/lib/code/retry.py",
        0.82,
        "text",
        "Wait longer each time.",
        "Line 4",
        NOW - 9e4,
        marks=((0, 4),),
        size=2100,
        chunk_count=3,
    ),
    r.Hit(
        "/lib/仕事/障害対応 🎉.pdf",
        0.61,
        "scan",
        "接続に失敗したら待つ。",
        "Page 3",
        NOW - 9e5,
        duplicates=("/lib/a.pdf",),
    ),
    r.Hit(
        "/lib/pictures/👨‍👩‍👧 ❤️.jpg", 0.55, "image", "", "", NOW - 9e6, tags=("hourglass", "clock")
    ),
    r.Hit(
        "/lib/talks/queues.mp3",
        0.47,
        "audio",
        "so we wait and try again",
        "4:00",
        NOW - 9e7,
        duration=1800,
    ),
    r.Hit("/lib/notes.md", 0.2, "text", "Unrelated.", "Line 1", NOW - 9e7, weak=True),
)
STATUS = s.Status(
    "lite",
    "cpu",
    roots=(
        s.Root("/lib", files=31204, progress=s.Progress(31204, 48900)),
        s.Root("/usb", offline=True, files=12),
    ),
    files=31204,
    chunks=90000,
    failed=1,
    phase="indexing",
    revision=1,
    progress=s.Progress(31204, 48900),
    current="/lib/code/retry.py",
    seconds_left=240,
    stages=s.Stages(48901, 40000, 31204),
    coverage=r.Coverage(40000 / 48900, 31204 / 48900),
    kinds={"text": s.Progress(31000, 40000), "image": s.Progress(204, 8900)},
    tokens_per_second=24000,
    throughput=(2, 3, 5, 6, 7, 6, 7),
    latencies=(4, 6, 3, 9),
    work=s.IndexReport(
        indexed=31204,
        failed=1,
        chunks_encoded=39,
        chunks_reused=61,
        reused_by_layer={"edit": 40, "copy": 21},
    ),
    gate_holder="index: text",
    shaping=True,
    rows=s.Rows(88000, 2000, 40),
    memory=s.Memory(
        4000 * MB,
        2100 * MB,
        1100 * MB,
        (s.Allocator("weights", 1200 * MB, 1500 * MB), s.Allocator("workers", 300 * MB, 900 * MB)),
    ),
)


class FakeEngine:
    """An engine that always answers the same."""

    def __init__(self, settings, status=STATUS, refusal=None):
        self.settings, self.state, self.refusal = settings, status, refusal

    async def status(self, after=None):
        if after:
            await asyncio.Event().wait()
        return self.state

    async def search(self, query="", **options):
        if self.refusal:
            raise self.refusal
        return r.Results(query, HITS if self.state.files else (), 4, coverage=self.state.coverage)

    async def preview(self, path, **options):
        if path.endswith(".mp3"):
            waveform = tuple(n * 37 % 100 / 100 for n in range(200))
            return r.Preview(path, "audio", HITS[3].snippet, passage=(0, 9), waveform=waveform)
        if path.endswith(".jpg"):
            Image.linear_gradient("L").save(picture := io.BytesIO(), "PNG")
            return r.Preview(path, "image", image=picture.getvalue())
        return r.Preview(path, "text", CODE, 1, (14, len(CODE)))

    async def folder_map(self, folder, refined=False):
        points = tuple(
            r.MapPoint(
                f"/lib/{n}.py",
                r.KINDS[n // 60],
                0.503 + math.cos(n / 9) * n / 400,
                0.503 + math.sin(n / 9) * n / 400,
                (n - 3, n - 9),
            )
            for n in range(180)
        )
        clusters = (r.MapCluster(0.2, 0.8, 90, ("rent", "会議")),)
        return r.FolderMap(folder, points, clusters, 900, refined)

    async def failures(self):
        return [s.PathStatus("/lib/payslip.pdf", reason="The file is password-protected.")]

    async def history(self):
        return [
            r.HistoryEntry("rent", None, NOW - 60, True),
            r.HistoryEntry("", "/a.jpg", NOW - 9e3),
        ]

    async def complete(self, key, prefix):
        return []

    async def current_settings(self):
        return self.settings

    async def roots(self):
        return list(self.state.roots)

    async def keystroke(self, *arguments, **options):
        pass

    remember = close = keystroke


@pytest.fixture
def fake_engine(monkeypatch, settings):
    def fake_engine(**options):
        async def connect(_):
            return FakeEngine(settings, **options)

        monkeypatch.setattr(OmniApp, "_connect", connect)

    monkeypatch.setenv("HOME", "/nobody")
    monkeypatch.setattr(budget, "cores", SimpleNamespace(usable=lambda: 2))
    monkeypatch.setattr(rows, "time", SimpleNamespace(time=lambda: NOW))
    monkeypatch.setattr(
        preview, "time", SimpleNamespace(strftime=time.strftime, localtime=time.gmtime)
    )
    fake_engine()
    return fake_engine


async def matches(user, name):
    width, height = user.app.size
    file = SNAPSHOTS / f"{name}-{width}x{height}.txt"
    await user.until(lambda: sum(not each.is_finished for each in user.app.workers) == 1)
    if os.environ.get("UPDATE_SNAPSHOTS"):
        await asyncio.sleep(2)
        file.write_text(user.screen + "\n", encoding="utf-8")
    expected = file.read_text(encoding="utf-8")
    with contextlib.suppress(AssertionError):
        await user.until(lambda: user.screen + "\n" == expected)
    assert user.screen + "\n" == expected
    assert {cell_len(strip.text) for strip in user.strips} == {width}


@pytest.mark.parametrize("size", [(80, 24), (160, 45)])
async def test_the_main_screens(fake_engine, settings, size):
    async with running(settings, size=size) as user:
        await user.sees("Bookmarks", "tokens/s")
        await matches(user, "start")
        await user.search("wait -ext:log")
        await matches(user, "results")
        await user.press("down", "down", "down")
        await matches(user, "audio")
        for key, name in (("m", "map"), ("d", "dashboard"), ("comma", "settings"), ("f1", "help")):
            await user.press(key)
            await matches(user, name)
            await user.press("escape")


async def test_no_color_writes_none_and_still_shows_the_cursor_and_the_picture(
    fake_engine, settings, monkeypatch
):
    monkeypatch.setenv("NO_COLOR", "1")
    async with running(settings, size=(80, 24)) as user:
        await user.search("wait")
        await user.press("down", "down")
        await matches(user, "no-color")
        styles = [segment.style for strip in user.strips for segment in strip if segment.style]
        assert all(c is None or c.is_default for each in styles for c in (each.color, each.bgcolor))


async def test_size_and_licence_are_shown_before_the_first_byte(fake_engine, settings):
    download = s.Download("omni-nano", 0, 1900 * MB, "CC-BY-NC-4.0")
    fake_engine(
        status=s.Status(
            "omni-nano", "mlx", STATUS.roots, phase="downloading", download=download, revision=1
        )
    )
    async with running(settings, size=(80, 24)) as user:
        await user.sees("1.9 GB", "CC-BY-NC-4.0")
        await matches(user, "download")


async def test_an_index_of_another_model_comes_with_the_offer_to_rebuild(fake_engine, settings):
    fake_engine(refusal=ModelMismatch("The index was built by omni-nano."))
    async with running(settings) as user:
        await user.sees("Rebuild the index?", "built by omni-nano")
        await user.choose("Cancel")
        await user.sees("Press ctrl+r to rebuild")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (EngineGone("The engine has closed.", "Start it again."), "Start it again."),
        (OSError(5, "Input/output error"), "Input/output error."),
        (ZeroDivisionError(), "an internal error."),
    ],
)
async def test_a_failure_in_the_engine_is_shown_in_place(
    fake_engine, settings, monkeypatch, caplog, fault, words
):
    async def fail(*_, **__):
        raise fault

    async with running(settings, size=(80, 24)) as user:
        await user.search("wait")
        with monkeypatch.context() as broken:
            broken.setattr(FakeEngine, "search", fail)
            broken.setattr(FakeEngine, "folder_map", fail)
            await user.search("wait longer")
            await user.sees(words)
            assert user.names == []
            await user.press("m")
            await user.sees("Map of", words)
            await user.press("escape")
        await user.search("wait again")
        assert "retry.py" in user.names
    assert ("ZeroDivisionError" in caplog.text) == isinstance(fault, ZeroDivisionError)
    caplog.clear()


async def test_pictures_count_as_memory_while_they_are_held(fake_engine, settings):
    allocators = tuple(s.Allocator(f"part {n}", MB, 2 * MB) for n in range(7))
    fake_engine(status=replace(STATUS, memory=replace(STATUS.memory, allocators=allocators)))
    async with running(settings, size=(80, 24)) as user:
        memory = user.app.picture_memory
        await user.search("wait")
        assert memory.used == 0
        await user.press("down", "down")
        await user.until(lambda: memory.used > 50_000)
        await user.press("d")
        await user.sees("part 6", "previews", f"{size_text(memory.used)} / 1", "GB unaccounted")
        await user.press("escape", "up")
        await user.until(lambda: memory.used == 0)


@pytest.mark.parametrize(("share", "pages"), [(100 * MB, 3), (0, 1)])
async def test_over_its_share_the_gallery_keeps_only_what_is_in_sight(
    fake_engine, settings, monkeypatch, share, pages
):
    async def search(_, query="", **options):
        return r.Results(query, tuple(replace(HITS[2], path=f"/{n}.jpg") for n in range(16)), 4)

    monkeypatch.setattr(FakeEngine, "search", search)
    monkeypatch.setattr(picture_memory, "_share", lambda _: share)
    async with running(settings, size=(80, 24)) as user:
        await user.search("clock")
        await user.press("g")
        results = user.main.results
        for _ in range(5):
            await user.press("down")
            await user.until(lambda: len(results.pictures) == 2)
        assert len(results.gallery._pictures) == 2 * pages


async def test_no_screen_fails_in_a_tiny_terminal(fake_engine, settings):
    async with running(settings) as user:
        await user.search("wait")
        for key in ("g", "S", "m", "d", "comma", "f1"):
            await user.press(key)
            for size in ((20, 5), (3, 2), (60, 15)):
                await user.pilot.resize_terminal(*size)
                assert len(user.strips) == size[1]
            await user.press("escape", *(["down"] if key == "g" else []))
        assert user.app.screen is user.main


def test_the_manual_names_every_action():
    manual = (Path(__file__).parents[2] / "docs" / "app.md").read_text(encoding="utf-8")
    assert [action for action in keys.BY_ACTION if f"`{action}`" not in manual] == []
