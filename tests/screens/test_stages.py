"""The app while files are named, read and understood."""

import asyncio
import contextlib
from dataclasses import replace

import pytest

from omnitui.app import OmniApp
from omnitui.engine import results as r
from omnitui.engine import status as s
from omnitui.screens import finder
from tests.screens import test_snapshots
from tests.screens.driving import running
from tests.screens.test_snapshots import HITS, MB, NOW, STATUS, FakeEngine, matches

fake_engine = test_snapshots.fake_engine

NAMED = r.Hit("/lib/code/waiting.py", 0.5, "text", "", "", NOW, size=900)
NOTICE = "The model is not ready, so this search used names and words."
OFFLINE = "Cannot download omni-nano: offline mode is on. Unset HF_HUB_OFFLINE and try again."
READING = s.Status(
    "omni-nano",
    "mlx",
    (s.Root("/lib", progress=s.Progress(0, 1800)),),
    phase="indexing",
    progress=s.Progress(0, 1800),
    kinds={"text": s.Progress(0, 1500), "image": s.Progress(0, 300)},
    seconds_left=720,
    memory=STATUS.memory,
    revision=1,
    stages=s.Stages(1800, 1200, 0),
    coverage=r.Coverage(2 / 3, 0),
    loading="meaning",
)
DOWNLOADING = replace(
    READING,
    phase="downloading",
    download=s.Download("omni-nano", 512 * MB, 1900 * MB, "CC-BY-NC-4.0"),
)
STOPPED = replace(READING, phase="error", error=OFFLINE, seconds_left=None, loading="")


class ChangingEngine(FakeEngine):
    def __init__(self, settings, status, hits):
        super().__init__(settings, status)
        self.hits, self.searches = hits, 0

    def change(self, hits, **fields):
        self.hits = hits
        self.state = replace(self.state, revision=self.state.revision + 1, **fields)

    async def status(self, after=None):
        while after == self.state.revision:
            await asyncio.sleep(0.01)
        return self.state

    async def search(self, query="", **options):
        self.searches += 1
        coverage = self.state.coverage
        notices = () if coverage.complete else (NOTICE,)
        return r.Results(query, tuple(self.hits), 4, notices=notices, coverage=coverage)


@pytest.fixture
def start(fake_engine, settings, monkeypatch):
    @contextlib.asynccontextmanager
    async def start(status, hits=(HITS[0], NAMED), size=(80, 24)):
        async def connect(_):
            return engine

        engine = ChangingEngine(settings, status, hits)
        monkeypatch.setattr(OmniApp, "_connect", connect)
        async with running(settings, size=size) as user:
            await user.until(lambda: user.app.status.revision)
            await user.search("wait")
            yield user, engine

    return start


def many(count):
    return [replace(HITS[0], path=f"/lib/{n}.txt") for n in range(count)]


@pytest.mark.parametrize(("name", "status"), [("reading", DOWNLOADING), ("no-model", STOPPED)])
async def test_files_are_listed_beside_a_download_or_an_error(start, name, status):
    async with start(status) as (user, _):
        await user.sees("words 66% · meaning 0%", "waiting.py", "1,800 named")
        await user.press("down")
        await matches(user, name)
        await user.press("d")
        await matches(user, f"{name}-dashboard")


@pytest.mark.parametrize("status", [DOWNLOADING, STOPPED, replace(READING, phase="starting")])
async def test_an_empty_list_says_why_and_fills_by_itself(start, status):
    async with start(status, hits=()) as (user, engine):
        await user.sees("No match so far", "The model is not ready")
        engine.change([NAMED], mutations=1)
        await user.until(lambda: user.names)
        assert user.names == ["waiting.py"]


async def test_the_model_arriving_refreshes_at_once_and_keeps_the_cursor(start, monkeypatch):
    monkeypatch.setattr(finder, "_BUSY_REFRESH_SECONDS", 3600)
    hits = many(12)
    async with start(READING, hits) as (user, engine):
        await user.press("down")
        assert user.name == "1.txt"
        engine.change([*hits[2:], replace(hits[1], weak=True)], loading="")
        await user.until(lambda: user.names[0] == "2.txt")
        assert user.name == "1.txt"


@pytest.mark.parametrize("status", [DOWNLOADING, STOPPED])
async def test_a_full_list_waits_and_still_gets_the_last_change(start, monkeypatch, status):
    monkeypatch.setattr(finder, "_BUSY_REFRESH_SECONDS", 3)
    async with start(status, many(12)) as (user, engine):
        before = engine.searches
        for count in range(13, 16):
            engine.change(many(count), mutations=count)
            await asyncio.sleep(0.5)
        await user.until(lambda: len(user.names) == 15)
        assert engine.searches - before < 3


async def test_a_complete_answer_says_nothing_of_coverage(start):
    async with start(READING) as (user, engine):
        await user.sees("meaning 0%", "12 min left", "loading the model")
        done = {"stages": s.Stages(1800, 1800, 1800), "coverage": r.Coverage(), "files": 1800}
        engine.change(HITS, phase="idle", loading="", **done)
        await user.sees("✓ Up to date · 1,800 files", "4 files")
        assert "meaning" not in user.screen and "left" not in user.screen


@pytest.mark.parametrize(
    ("changes", "shown"),
    [
        ({"hold": "Low Power Mode"}, ["Index · on hold", "1,200 read", "Low Power Mode ·"]),
        ({"download": s.Download("vit", 0, 0)}, ["Downloading…", " vit ", "1,200 read"]),
        ({"stages": s.Stages(250_000, 120_000, 99_000)}, ["250k named", "99k understood"]),
        ({"phase": "idle"}, ["1,200 read", "│ words 66% · meaning 0%"]),
        ({"stages": s.Stages(), "coverage": r.Coverage()}, ["0 / 1,800 files · 12 min left"]),
    ],
    ids=["hold", "unknown size", "large", "paused", "older owner"],
)
async def test_the_index_pane_fits_each_state(start, changes, shown):
    async with start(replace(READING, **changes)) as (user, _):
        assert [text for text in shown if text not in user.screen] == []
