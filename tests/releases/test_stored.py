"""What a user stored with any release opens, whole. Never write a release's files again.

tests/store/test_formats.py pins the bytes of each format. This is a whole home, seen from outside.
"""

import os
import time

import pytest

from omnitui import Engine, Settings
from tests.releases import contents
from tests.releases.programs import Server
from tests.releases.stored import RELEASES, Stored


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.delenv("OMNITUI_MODEL")  # It must come from the stored settings.
    return Stored(request.param, tmp_path)


def opened(stored, **options):
    return Engine(Settings.load(home=stored.home), **options)


def stamps(paths):
    return {
        path: (path.stat().st_ino, path.stat().st_size, path.stat().st_mtime_ns) for path in paths
    }


async def require_whole(engine, stored):
    answers = stored.answers
    await engine.embed(["ready"])  # So that no search below depends on how soon the model loads.
    assert await contents.totals_in(engine) == answers["totals"]
    assert await contents.files_in(engine, stored.files, answers["files"]) == answers["files"]
    assert await contents.failures_in(engine) == answers["failures"]
    assert all(each.reason for each in await engine.failures())
    assert await contents.roots_in(engine) == answers["roots"]
    # The user wrote the last two. Above them are the release's defaults, which may be corrected.
    rules = (await engine.ignore_rules()).splitlines()
    assert rules[-2:] == answers["ignore_rules"].splitlines()[-2:]
    settings = await contents.settings_in(engine)
    assert {name: settings[name] for name in answers["settings"]} == answers["settings"]
    # The setting allows ten years at most. After those, only the bookmarks are owed.
    oldest = time.time() - settings["history_days"] * 86_400
    owed = [each for each in answers["history"] if each["bookmarked"] or each["used"] > oldest]
    assert await contents.history_in(engine) == owed
    for search in answers["searches"]:
        best = await contents.best_for(engine, search["query"], search["like"])
        assert best == search["best"], search["query"]
    # The text of dead rows: a file that was deleted, and one as it was before its edit.
    for word in ("walrus", "crampons"):
        assert [hit for hit in (await engine.search(word)).hits if word in hit.snippet] == []


async def require_same_replica(engine, stored, replica):
    rows = (await engine.status()).rows
    assert (rows.scan, rows.base) == ("replica", stored.answers["replica_rows"])
    assert replica and stamps(replica) == replica


async def test_it_opens_read_only_and_is_left_as_it_was(stored):
    stored.as_it_was_left()
    before = stamps(path for path in stored.home.rglob("*") if path.is_file())
    replica = stamps(stored.home.rglob("*.bits"))
    async with opened(stored, read_only=True) as engine:
        await require_whole(engine, stored)
        await require_same_replica(engine, stored, replica)
    assert stamps(before) == before


async def test_its_owner_opens_it_and_a_pass_encodes_nothing_and_loses_nothing(stored):
    stored.as_it_was_left()
    replica = stamps(stored.home.rglob("*.bits"))
    async with opened(stored) as engine:
        await require_whole(engine, stored)
        await require_same_replica(engine, stored, replica)
        # A later release may read a file again, or retry one, so those counts are left free.
        report = await engine.index()
        assert (report.chunks_encoded, report.tokens_encoded, report.removed) == (0, 0, 0)
        assert report.failed == len(stored.answers["failures"])
    async with opened(stored) as engine:
        await require_whole(engine, stored)
        await require_same_replica(engine, stored, replica)


async def test_a_copy_from_a_backup_opens_and_its_vectors_are_reused(stored):
    """Its files have other times than the seal says, so every checksum is tested."""
    replica = stamps(stored.home.rglob("*.bits"))
    async with opened(stored) as engine:
        assert await contents.totals_in(engine) == stored.answers["totals"]
        await require_same_replica(engine, stored, replica)
        with open(stored.files / "notes/diary.txt", "a") as diary:
            diary.write(" Then it snowed.")
        os.rename(stored.files / "media/picture.png", stored.files / "notes/moved.png")
        # Of the diary's passages, only the last is new.
        assert (await engine.index()).chunks_encoded == 1
        assert await contents.totals_in(engine) == stored.answers["totals"]
        assert (await engine.search("snowed")).hits[0].path == str(stored.files / "notes/diary.txt")


async def test_saving_keeps_what_was_there(stored):
    config = stored.home / "config.toml"
    lines = set(config.read_text().splitlines())
    async with opened(stored) as engine:
        history = await contents.history_in(engine)
        await engine.change_settings({"lan": False})
        await engine.remember("something new")
        await engine.pause_root(str(stored.files / "media"))
        await engine.pause_root(str(stored.files / "media"), paused=False)
    async with opened(stored, read_only=True) as engine:
        assert (await contents.history_in(engine))[1:] == history
        assert await contents.roots_in(engine) == stored.answers["roots"]
    assert lines < set(config.read_text().splitlines())


def test_its_token_still_admits_a_caller(stored):
    token = stored.answers["token"]
    # Anyone can read this token, so it must not be able to add a root.
    with Server(stored.home, "--lan", OMNITUI_REMOTE_ROOTS="false") as server:
        assert server.request("GET", "/v1/models")[0] == 401
        assert server.request("GET", f"/v1/models?key={token}")[0] == 200
        for header in ({"Authorization": f"Bearer {token}"}, {"x-goog-api-key": token}):
            assert server.request("GET", "/v1/models", headers=header)[0] == 200
