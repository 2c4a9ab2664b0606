"""`fast`, `weak` and the finer types, over the socket, HTTP and MCP."""

import asyncio
import contextlib

import pytest

from omnitui import Engine
from omnitui.engine.results import Filters, Hit, Results
from omnitui.errors import BadInput
from omnitui.service import methods, wire
from omnitui.service.blocking import BlockingRemote
from omnitui.service.mcp.tools import TOOLS
from omnitui.service.owner import Owner
from omnitui.service.remote import Remote


@pytest.fixture
async def engine(settings, monkeypatch):
    """Its one hit is weak, and `asked` has the arguments of each search."""

    async def search(query, **options):
        opened.asked.append(options)
        return Results(query, (Hit("/lib/a.txt", 0.2, "text", "", "", 0, weak=True),))

    async with Engine(settings) as opened:
        opened.asked = []
        monkeypatch.setattr(opened, "search", search)
        yield opened


@pytest.mark.parametrize("is_older", [False, True])
async def test_fast_goes_only_to_an_owner_that_knows_it(engine, settings, monkeypatch, is_older):
    if is_older:
        monkeypatch.setattr(wire, "FEATURES", ())
        monkeypatch.delitem(methods._hints("search"), "fast")
    path = settings.locations.socket

    def ask():
        with contextlib.closing(BlockingRemote.open(path, {})) as blocking:
            return blocking.call("search", query="a", fast=True)

    owner = Owner(engine, path, print)
    await owner.listen()
    remote = await Remote.open(path, {}, print)
    try:
        assert (await asyncio.to_thread(ask))["hits"]
        assert (await remote.call("search", {"query": "a", "fast": True})).hits
        assert engine.asked == [{} if is_older else {"fast": True}] * 2
        with pytest.raises(BadInput, match="older") if is_older else contextlib.nullcontext():
            await remote.call("search", {"query": "a", "filters": Filters(types=("pdf",))})
    finally:
        await remote.close()
        await owner.close()


async def test_an_agent_can_ask_for_types_and_is_told_what_is_weak(engine):
    tool = TOOLS["search"]
    asked = tool.arguments.read({"query": "a", "fast": True, "kinds": ["pdf", "photo"]})
    answer = await tool.run(engine, asked)
    assert (engine.asked[0]["fast"], engine.asked[0]["filters"].types) == (True, ("image", "pdf"))
    assert answer["results"][0]["weak"] and answer["results"][0]["weaker"]
    verdict, row, *_ = tool.blocks(answer)
    assert "Nothing here matches well" in verdict and "20% weak" in row
