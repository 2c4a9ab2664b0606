"""What HTTP and MCP say while files are named, read and understood."""

import asyncio
import json
from dataclasses import replace

import pytest

from omnitui import Engine
from omnitui.engine.results import Coverage, Excerpt, Results
from omnitui.engine.status import PathStatus, Stages
from omnitui.errors import NotAllowed
from omnitui.service import wire
from omnitui.service.mcp.tools import TOOLS
from omnitui.service.methods import decode_result
from tests.service.in_process import listening
from tests.service.support import request, write_notes

NOTICE = "Some files are not yet understood."
STAGES = {"named": 4, "read": 3, "understood": 0}
COVERAGE = {"words": 0.75, "meaning": 0}


@pytest.fixture
async def notes(settings, tmp_path, monkeypatch):
    """A root in which bread.md is read and the rest is named, while the model downloads."""
    folder = write_notes(tmp_path.resolve() / "notes")
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        now = replace(await engine.status(), phase="downloading")

    async def status(*_, **__):
        return replace(now, stages=Stages(**STAGES), coverage=Coverage(**COVERAGE))

    async def search(_, query, **__):
        return Results(query, (), notices=(NOTICE,), coverage=Coverage(**COVERAGE))

    async def path_status(_, paths):
        return [PathStatus(p, stage="read" if "bread" in p else "named") for p in paths]

    async def read(_, path, **__):
        return Excerpt(path, "Knead", "Line 1", 0, None)

    for method in (status, search, path_status, read):
        monkeypatch.setattr(Engine, method.__name__, method)
    return folder


async def test_http_gives_notices_stages_and_the_stage(settings, notes):
    async def ask(route, body=None):
        return (await asyncio.to_thread(request, port, "POST" if body else "GET", route, body))[1]

    async with listening(settings) as port:
        found = await ask("/v1/search", {"query": "bread"})
        assert (found["notices"], found["coverage"]) == ([NOTICE], COVERAGE)
        for route in ("/health", "/v1/sources"):
            answer = await ask(route)
            assert (answer["stages"], answer["coverage"]) == (STAGES, COVERAGE)
        assert answer["indexing"]
        paths = [str(notes / "bread.md"), str(notes / "lease.txt"), str(notes.parent / "outside")]
        rows = (await ask("/v1/files/status", {"paths": paths}))["files"]
        assert [row["stage"] for row in rows] == ["read", "named", None]


async def test_mcp_tells_them_and_reads_a_file_that_is_only_read(settings, notes):
    async def text(name, **arguments):
        tool = TOOLS[name]
        return "\n".join(tool.blocks(await tool.run(engine, tool.arguments.read(arguments))))

    bread, lease = str(notes / "bread.md"), str(notes / "lease.txt")
    async with Engine(settings) as engine:
        assert NOTICE in await text("search", query="bread")
        assert "4 named, 3 read, 0 understood" in await text("list_sources")
        assert "found by its name and words" in await text("file_status", paths=[bread])
        assert "Knead" in await text("read_file", path=bread)
        with pytest.raises(NotAllowed, match="only by name"):
            await text("read_file", path=lease)


@pytest.mark.parametrize("stage", ["read", None])
def test_a_stage_crosses_the_socket(stage):
    sent = [PathStatus("/a", stage=stage)]
    assert decode_result("path_status", json.loads(wire.pack({"sent": sent}))["sent"]) == sent
