"""Reranking, weak hits, hints and notices on the screen, from answers that a test controls."""

import asyncio
import contextlib
import re
import unicodedata
from dataclasses import replace

import pytest

from omnitui.app import OmniApp
from omnitui.engine import results as r
from omnitui.engine.query import text_of
from omnitui.engine.query.hints import read_hints
from omnitui.errors import OmniError
from omnitui.screens import finder, keys
from omnitui.screens.highlighting import marked_words
from tests.screens import test_snapshots
from tests.screens.driving import running
from tests.screens.test_snapshots import NOW, STATUS, matches
from tests.screens.test_stages import ChangingEngine, many

fake_engine = test_snapshots.fake_engine

IDLE = replace(STATUS, phase="idle", coverage=r.Coverage())


class RerankingEngine(ChangingEngine):
    """Reranking reverses the first three hits, once `gate` is open."""

    def __init__(self, settings, hits, fields):
        super().__init__(settings, IDLE, hits)
        self.fields, self.gate, self.waiting, self.fault = fields, asyncio.Event(), 0, None

    async def search(self, query="", *, fast, limit, **options):
        if not query:
            return r.Results("", ())
        hits = list(self.hits)
        if not fast:
            self.waiting += 1
            try:
                while not self.gate.is_set():  # set from another thread
                    await asyncio.sleep(0.01)
            finally:
                self.waiting -= 1
            if self.fault:
                raise self.fault
            hits[:3] = hits[2::-1]
        hints = read_hints(text_of(query), NOW)[1]
        fields = {"can_rerank": False, "more": len(hits) > limit, "hints": hints} | self.fields
        return r.Results(query, tuple(hits[:limit]), 4, **fields)


@pytest.fixture
def start(fake_engine, settings, monkeypatch):
    @contextlib.asynccontextmanager
    async def start(hits, *, pick=False, size=(80, 24), **fields):
        async def connect(_):
            return engine

        engine = RerankingEngine(settings, hits, fields)
        monkeypatch.setattr(OmniApp, "_connect", connect)
        async with running(settings, size=size, pick=pick) as user:
            await user.until(lambda: user.app.status.revision)
            yield user, engine

    return start


def weakened(hits):
    return [replace(hit, weak=True) for hit in hits]


async def refreshed_and_extended(user, engine):
    engine.change([replace(hit, locator="Line 9") for hit in engine.hits], mutations=1)
    await user.sees("Line 9")
    await user.press("end")
    await user.until(lambda: len(user.names) > 60)


async def test_the_list_is_reordered_once_and_stays_so(start):
    async with start(many(70), can_rerank=True) as (user, engine):
        await user.search("wait")
        assert user.names[0] == "0.txt"
        engine.gate.set()
        await user.until(lambda: user.name == "2.txt")
        await refreshed_and_extended(user, engine)
        assert user.names[0] == "2.txt"
        await user.pivot("home", "down", "down", "f")
        await user.pivot("left_square_bracket")
        assert (user.names[0], user.name) == ("2.txt", "0.txt")


@pytest.mark.parametrize("pressed", [("down", "home"), ("J",)], ids=["moved", "acted"])
async def test_a_list_in_use_is_never_reordered(start, pressed):
    async with start(many(70), can_rerank=True) as (user, engine):
        await user.search("wait")
        await user.until(lambda: engine.waiting)
        await user.press(*pressed)
        await user.until(lambda: not engine.waiting)
        engine.gate.set()
        await refreshed_and_extended(user, engine)
        assert user.names[0] == "0.txt"


async def test_typing_cancels_a_rerank_and_a_failed_one_leaves_the_answer(start, caplog):
    async with start(many(5), can_rerank=True) as (user, engine):
        await user.type("wait")
        await user.until(lambda: engine.waiting)
        await user.type(" after:never")
        await user.until(lambda: not engine.waiting)
        engine.fault = OmniError("The model broke.")
        engine.gate.set()
        await user.search("wait")
        await user.until(lambda: "The model broke." in caplog.text)
        assert user.names[0] == "0.txt"


@pytest.mark.parametrize(("seen", "picked"), [(True, "/lib/0.txt"), (False, "/lib/2.txt")])
async def test_enter_picks_what_was_seen_or_else_the_best(start, monkeypatch, seen, picked):
    async with start(many(5), pick=True, can_rerank=True) as (user, engine):
        if seen:
            await user.type("wait")
            await user.until(lambda: engine.waiting)
        else:
            engine.gate.set()
            monkeypatch.setattr(finder, "_DEBOUNCE_SECONDS", 3600)
            await user.type("wait")
        await user.press("enter")
        await user.until(lambda: user.app.return_value)
        assert user.app.return_value == [picked]


async def test_with_only_weak_hits_nothing_is_picked_unseen(start):
    async with start(weakened(many(70)), pick=True) as (user, _):
        await user.type("wait")
        await user.sees("Nothing matches well", "60 weak matches", "0 files")
        await matches(user, "nothing")
        await user.press("ctrl+g")
        await user.sees("╭─ Nothing matches well", "0.txt")
        await user.press("ctrl+g", "enter")
        await user.until(lambda: user.names)
        assert "Nothing matches well" in user.screen and user.app.return_value is None
        await user.press("enter")
        assert user.app.return_value == ["/lib/0.txt"]


async def test_only_strong_hits_are_counted_wherever_they_come(start):
    hits = many(70)
    async with start(hits[:2] + weakened(hits[2:])) as (user, engine):
        await user.search("wait")
        await user.sees(" 2 files", "53 weaker matches")
        engine.hits = weakened(hits[:55]) + hits[55:60] + weakened(hits[60:])
        engine.fields = {"sort": "name"}
        await user.search("wait sort:name")
        await user.sees(" 5 files", "55 weaker matches")
        assert user.name == "55.txt"


@pytest.mark.parametrize("size", [(80, 24), (160, 45)])
async def test_hints_and_notices_move_no_row_and_a_key_makes_filters(start, size):
    async with start(many(30), size=size) as (user, engine):
        await user.type("wait")
        await user.sees("0.txt")
        top = user.screen.splitlines()[4][:30]
        engine.fields = {
            "notices": ("Also searched for “waiting”.", "No file holds [b]the\x1b phrase."),
            "spellings": (("waitting", "waiting"),),
        }
        await user.type("ting slides in 2024")
        await user.sees("type:slides", "date:2024", "No file holds [b]the", "ctrl+y as filters")
        assert top == user.screen.splitlines()[4][:30]
        await matches(user, "hints")
        await user.pivot("ctrl+y")
        assert user.main.box.value == "waitting type:slides date:2024 "
        await user.press("ctrl+y")
        await user.told("No word here")
        await user.pivot("alt+left")
        assert user.main.box.value == "waitting slides in 2024"
        await user.press("down", "end")
        await user.sees("29.txt", "No file holds")


def test_the_new_key_gives_way_to_a_users_own():
    rebound = {"similar": "ctrl+y", "dashboard": "ctrl+t"}
    keys.check(rebound)
    assert keys.keys_of("use_hints", rebound) == ["f10"]


@pytest.mark.parametrize(
    ("snippet", "text", "expected"),
    [
        ("we [received] it", "Received, unreceived", ["Received"]),
        ("die Haus[genehmigung] da", "Hausgenehmigung", ["genehmigung"]),
        ("get[User]Name()", "def getUserName():", ["User"]),
        ("in [C++] or", "C and C++", ["C++"]),
        ("a [net 30] term", "net\n30", ["net\n30"]),
        ("the [intern]…", "internationally", ["internationally"]),
        ("[Prüfung]", unicodedata.normalize("NFD", "Prüfung"), ["Pru\u0308fung"]),
    ],
)
def test_the_preview_marks_what_the_snippet_marks(snippet, text, expected):
    marks = ((snippet.index("["), snippet.index("]") - 1),)
    hit = r.Hit("/a", 1, "text", re.sub(r"[\[\]]", "", snippet), "", 0, marks=marks)
    assert re.findall(marked_words(hit), text) == expected
