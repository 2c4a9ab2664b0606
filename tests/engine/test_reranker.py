import asyncio
import threading
from dataclasses import replace

import numpy as np
import pytest

from omnitui import Engine
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.hub_cache import RepoCache
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.cross_encoder import MS_MARCO, CrossEncoder
from omnitui.engine.inference import reranker_files
from omnitui.kernels import threads
from tests.encoder.stand_in_hub import stand_in_hub
from tests.engine.helpers import NOTES, best, raising, until

QUERY, PASSAGES = "what does sourdough need?", list(NOTES.values())


@pytest.fixture(scope="module")
def real_files():
    folder = hub.fetch(MS_MARCO)
    return {name: (folder / name).read_bytes() for name in MS_MARCO.files}


@pytest.fixture
def parts(engine, real_files):
    return engine._runtime.components


@pytest.fixture
def server(monkeypatch, tmp_path, settings, real_files):
    """A hub that has the reranker, and a cache that has only the text model."""
    text = RepoCache(sentence_model.repo_of(settings).name).folder
    monkeypatch.delitem(hub.PINS, MS_MARCO.name)
    for server in stand_in_hub(monkeypatch, tmp_path):
        (tmp_path / "cache").mkdir()
        (tmp_path / "cache" / text.name).symlink_to(text)
        server.files |= real_files
        yield server


async def test_logits_are_computed_once_and_the_weights_are_counted(engine, parts, monkeypatch):
    logits = await parts.reranker.logits(QUERY, PASSAGES)
    assert logits.dtype == np.float32 and logits[0] > logits[1:].max() + 5
    weights, *_ = (await engine.status()).memory.allocators
    assert 30e6 < weights.used <= weights.share
    monkeypatch.setattr(CrossEncoder, "logits", raising(RuntimeError("computed again")))
    again = await parts.reranker.logits(QUERY, [PASSAGES[2], PASSAGES[0], PASSAGES[0]])
    assert again.tolist() == logits[[2, 0, 0]].tolist()
    assert await parts.reranker.logits("another query", PASSAGES) is None
    assert not parts.reranker.is_ready()


async def test_the_setting_turns_it_off_at_once(engine, parts):
    assert parts.reranker.is_ready()
    await engine.change_settings({"rerank": False})
    assert not parts.reranker.is_ready()
    assert await parts.reranker.logits(QUERY, PASSAGES) is None


async def test_it_is_shed_near_the_cap_and_comes_back(parts, monkeypatch):
    await parts.reranker.logits(QUERY, PASSAGES)
    with monkeypatch.context() as patch:
        patch.setattr("omnitui.engine.system.usage.measure", lambda _: parts.governor.shares.cap)
        await parts.governor.check(None, 0)
        await until(lambda: not parts.governor.search_bytes)
        assert await parts.reranker.logits("brakes", PASSAGES) is None
    await until(lambda: not parts.governor.shedding)
    assert (await parts.reranker.logits("brakes", PASSAGES)).argmax() == 1


async def test_a_cancelled_search_ends_at_the_next_layer(parts, monkeypatch):
    offer, offers, go_on = parts.gate.offer, [], threading.Event()

    def held_offer():
        if parts.gate.holder == "reranking":
            offers.append(1)
            go_on.wait(60)
        offer()

    monkeypatch.setattr(parts.gate, "offer", held_offer)
    passages = [f"{number} {PASSAGES[0] * 20}" for number in range(40)]
    search = asyncio.create_task(parts.reranker.logits(QUERY, passages))
    await until(lambda: offers)
    search.cancel()
    await asyncio.wait([search])
    go_on.set()
    await until(lambda: not parts.gate.holder)
    assert len(offers) <= threads.count()
    assert (await parts.reranker.logits(QUERY, PASSAGES)).argmax() == 0


async def test_index_downloads_it_and_neither_fails_nor_waits_if_it_cannot(server, engine):
    reranker = engine._runtime.components.reranker
    assert await reranker.logits(QUERY, PASSAGES) is None and not server.requests
    server.refuse = lambda _: "hang up"
    assert (await engine.index()).indexed == len(NOTES)
    assert server.requests and not server.pauses and not reranker.is_ready()
    assert await best(engine, QUERY) == "bread.md"

    server.refuse, before = lambda _: None, await engine.status()
    assert (await engine.index()).unchanged == len(NOTES)
    assert (await reranker.logits(QUERY, PASSAGES)).argmax() == 0
    assert (await engine.status()).mutations != before.mutations


async def test_an_index_with_nothing_to_encode_gets_it_too(server, settings, folder):
    for rerank in (False, True):
        async with Engine(replace(settings, rerank=rerank)) as engine:
            await engine.add_root(str(folder))
            assert bool((await engine.index()).chunks_encoded) != rerank
        assert bool(server.requests) == bool(hub.cached(MS_MARCO)) == rerank


async def test_index_does_not_wait_for_a_hub_that_is_silent(server, engine, monkeypatch):
    monkeypatch.setattr(reranker_files, "_STALLED_SECONDS", 0.1)
    release = threading.Event()
    server.refuse = lambda _: release.wait() and "hang up"
    try:
        assert (await engine.index()).indexed == len(NOTES)
    finally:
        release.set()


async def test_a_watching_owner_shows_the_download_and_mends_damage(
    server, settings, folder, monkeypatch
):
    monkeypatch.setattr("omnitui.engine.runtime.supervisor._POLL_SECONDS", 0.05)
    monkeypatch.setattr("omnitui.engine.inference.reranker._REST_SECONDS", 0)
    monkeypatch.setattr(reranker_files, "_RETRY_SECONDS", 0.1)
    release = threading.Event()
    server.refuse = lambda _: len(server.requests) == 1 and "hang up"
    server.send = lambda _, content: release.wait(60) and content
    async with Engine(settings, watch=True) as engine:
        await engine.add_root(str(folder))
        parts = engine._runtime.components
        await until(lambda: parts.loader.download)
        assert (await engine.status()).download.name == MS_MARCO.name
        release.set()
        await until(lambda: parts.reranker.files.arrivals == 1)
        (hub.cached(MS_MARCO) / "tokenizer.json").write_text("{}")
        assert await parts.reranker.logits(QUERY, PASSAGES) is None
        await until(lambda: parts.reranker.files.arrivals == 2)
        assert (await parts.reranker.logits(QUERY, PASSAGES)).argmax() == 0
