"""A download is in the engine's status from its start to its end."""

import asyncio
import json
import threading
from types import SimpleNamespace

import pytest

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.images import VIT
from omnitui.engine.encoder.speech.transcriber import whisper_repo
from omnitui.engine.inference import loader as loading
from omnitui.engine.status import Download
from omnitui.errors import ModelUnavailable
from tests.encoder.stand_in_hub import stand_in_hub

server = pytest.fixture(stand_in_hub, name="server")
WHISPER = whisper_repo("tiny")
FETCHER = SimpleNamespace(fetch=hub.fetch)
"""An encoder whose kinds of media are the repositories themselves."""


async def nothing(*_):
    pass


@pytest.fixture
async def loader(server, settings, monkeypatch):
    """`shown` gathers every download that the status could have had."""
    modules = [{"type": "Transformer"}, {"type": "Pooling", "path": "1_Pooling"}]
    for repo in (sentence_model.repo_of(settings), VIT, WHISPER):
        server.files |= {name: f'"{name}"'.encode() for name in repo.files[:-1]}
        monkeypatch.delitem(hub.PINS, repo.name)
    server.files["config.json"] = b'{"model_type": "bert"}'
    server.files["modules.json"] = json.dumps(modules).encode()
    monkeypatch.setattr(
        loading, "open_encoder", lambda given, _, __, report: sentence_model.locate(given, report)
    )
    loader = loading.ModelLoader(
        settings,
        "cpu",
        SimpleNamespace(encoder=None, counts=SimpleNamespace(chunks=0)),
        SimpleNamespace(require_open=lambda: None, offer=None),
        SimpleNamespace(apply=nothing, shares=SimpleNamespace(cap=0)),
        SimpleNamespace(bump=lambda: loader.shown.append(loader.download)),
        fall_back=False,
    )
    loader.shown = []
    return loader


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


def hold(server, repo):
    """Keeps the hub from answering about `repo` until the event is set."""
    release, refuse = threading.Event(), server.refuse

    def wait(request):
        if repo.name in request.path:
            release.wait(60)
        return refuse(request)

    server.refuse = wait
    return release


@pytest.mark.parametrize("model", ["text", "pictures", "speech"])
async def test_it_shows_before_the_hub_answers_and_has_no_gap(server, loader, settings, model):
    repo = {"text": sentence_model.repo_of(settings), "pictures": VIT, "speech": WHISPER}[model]
    release = hold(server, repo)
    task = asyncio.create_task(loader.open() if model == "text" else loader.fetch(FETCHER, repo))
    await until(lambda: server.requests and loader.download)
    assert loader.download == Download(repo.name, 0, 0, "Apache-2.0")
    release.set()
    await task
    end = loader.shown.index(None)
    assert not any(loader.shown[end:])
    done = [each.done for each in loader.shown[:end]]
    assert done == sorted(done) and done[-1] == loader.shown[end - 1].total > 300_000


async def test_a_model_on_disk_shows_none(loader):
    for _ in range(2):
        loader.shown.clear()
        await loader.open()
        await loader.fetch(FETCHER, VIT)
    assert not any(loader.shown)


async def test_one_download_does_not_hide_another(server, loader):
    release = hold(server, VIT)
    pictures = asyncio.create_task(loader.fetch(FETCHER, VIT))
    await until(lambda: loader.download)
    await loader.fetch(FETCHER, WHISPER)
    assert all(loader.shown) and loader.download.name == VIT.name
    assert loader.shown[-2].name == f"{VIT.name} and {WHISPER.name}"
    release.set()
    await pictures
    assert loader.download is None


async def test_one_that_fails_is_shown_no_longer(server, loader):
    server.refuse = lambda _: "hang up"
    with pytest.raises(ModelUnavailable):
        await loader.open()
    assert loader.shown[0] and loader.download is None
