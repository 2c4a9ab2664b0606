"""Downloads, from a server on this machine that answers as the hub does."""

import hashlib
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from huggingface_hub import constants, try_to_load_from_cache

from omnitui.engine.encoder import hub, sentence_model
from omnitui.errors import BadCheckpoint, BadInput, ModelUnavailable
from omnitui.settings import Settings

WEIGHTS = random.Random(0).randbytes(300_000)
REPO = hub.Repo("some/model", ("config.json", "deep/weights"), ("absent.json",), licence="MIT")


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        content = self.server.files.get(self.path.partition("/resolve/main/")[2])
        self.send_response(404 if content is None else 200)
        self.send_header("X-Repo-Commit", "c" * 40)
        self.send_header("ETag", hashlib.sha256(content or b"").hexdigest())
        self.send_header("Content-Length", len(content or b""))
        self.end_headers()

    def do_GET(self):
        name = self.path.partition("/resolve/main/")[2]
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if self.server.ranges else 0
        self.server.asked.append((name, start))
        content = self.server.files[name][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", len(content))
        self.end_headers()
        self.wfile.write(self.server.send(start, content))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {"config.json": b"{}", "deep/weights": WEIGHTS}
        server.asked, server.ranges, server.send = [], True, lambda _, content: content
        address = f"http://127.0.0.1:{server.server_port}"
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def fetched_weights():
    return (hub.fetch(REPO, lambda _: None) / "deep/weights").read_bytes()


def test_a_download_announces_itself_and_is_not_repeated(server):
    assert hub.cached(REPO) is None
    reports = []
    folder = hub.fetch(REPO, reports.append)
    total = len(WEIGHTS) + 2
    assert (reports[0].done, reports[0].total, reports[0].licence) == (0, total, "MIT")
    assert reports[-1].done == total
    assert try_to_load_from_cache(REPO.name, "deep/weights") == str(folder / "deep/weights")
    server.files.clear()
    assert fetched_weights() == WEIGHTS


@pytest.mark.parametrize("ranges", [True, False])
def test_a_failed_download_resumes_in_the_next_run(server, ranges):
    server.send = lambda start, content: content[: max(0, 100_000 - start)]
    with pytest.raises(ModelUnavailable, match="Cannot download some/model"):
        fetched_weights()
    assert hub.cached(REPO) is None
    server.send, server.ranges = lambda _, content: content, ranges
    assert fetched_weights() == WEIGHTS
    assert server.asked[-1] == ("deep/weights", 100_000 if ranges else 0)


def test_a_connection_that_keeps_dropping_gets_there(server):
    server.send = lambda _, content: content[:50_000]
    assert fetched_weights() == WEIGHTS


def test_damaged_bytes_are_not_kept(server):
    server.send = lambda _, content: content[::-1] if len(content) > 2 else content
    with pytest.raises(BadCheckpoint, match="deep/weights was damaged"):
        fetched_weights()
    server.send = lambda _, content: content
    assert fetched_weights() == WEIGHTS


def test_two_downloads_at_once_share_the_bytes(server):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: fetched_weights(), range(2))) == [WEIGHTS] * 2
    assert sorted(server.asked) == [("config.json", 0), ("deep/weights", 0)]


def test_a_full_disk_is_noticed_first(server, monkeypatch):
    usage = shutil.disk_usage("/")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(ModelUnavailable, match="disk space"):
        fetched_weights()
    assert not server.asked


def test_a_missing_file_is_named(server):
    del server.files["deep/weights"]
    with pytest.raises(ModelUnavailable, match="no deep/weights for some/model"):
        fetched_weights()


def test_a_name_that_cannot_be_a_model_is_bad_input(server):
    with pytest.raises(BadInput, match="owner/name"):
        hub.fetch(hub.Repo("my model", ("config.json",)), lambda _: None)


def test_offline_mode_is_honoured(server, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(ModelUnavailable, match="offline"):
        fetched_weights()


def test_an_unsuitable_text_model_is_refused_before_its_weights_come(server):
    server.files = {"modules.json": b"[]", "config.json": b'{"model_type": "t5"}'}
    server.files["model.safetensors"] = WEIGHTS
    with pytest.raises(BadCheckpoint, match="cannot use some/model"):
        sentence_model.locate(Settings(text_model="some/model"), lambda _: None)
    assert "model.safetensors" not in dict(server.asked)
