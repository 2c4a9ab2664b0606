"""What an engine says it holds. The release is asked once, and the tests ask the same again."""

import dataclasses
import json
import os

BULK = "archive/nightly"
"""Copies of one file. They are counted, and not read one by one."""


async def files_in(engine, folder, names):
    paths = [os.path.join(folder, name) for name in names]
    files = {}
    for name, status in zip(names, await engine.path_status(paths), strict=True):
        files[name] = file = _some(status, "indexed", "chunk_count", "tags")
        if status.indexed:
            file["kind"] = status.kind
        if status.indexed and not name.startswith(BULK):
            passages = await engine.passages("anything", [status.path], limit=100)
            file["passages"] = sorted([each.chunk_index, each.locator] for each in passages)
            # Without its layout, which is how text is shown and not what was stored.
            file["text"] = " ".join((await engine.read(status.path, max_chars=10**5)).text.split())
    return files


async def totals_in(engine):
    status = await engine.status()
    return _some(status, "model", "dim", "files", "chunks", "failed")


async def failures_in(engine):
    return sorted(each.path for each in await engine.failures())


async def roots_in(engine):
    return [_some(root, "path", "paused", "offline", "files") for root in await engine.roots()]


async def history_in(engine):
    return [_some(each, "query", "like", "used", "bookmarked") for each in await engine.history()]


async def settings_in(engine):
    return json.loads(json.dumps(dataclasses.asdict(await engine.current_settings())))


async def best_for(engine, query, like):
    """Only the winner: scores and the order of weaker hits may change."""
    hits = (await engine.search(query, like=like, limit=3)).hits
    fields = ("path", "kind", "locator", "size", "modified", "width", "height", "duration")
    return _some(hits[0], *fields) if hits else None


def _some(record, *names):
    return json.loads(json.dumps({name: getattr(record, name) for name in names}))
