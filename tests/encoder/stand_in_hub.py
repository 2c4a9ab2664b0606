"""A server on this machine that answers as the hub does, and a cache of the test's own."""

import hashlib
import os
import random
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from huggingface_hub import close_session, constants

from omnitui.engine.encoder import hub, hub_client

WEIGHTS = random.Random(0).randbytes(300_000)
REPO = hub.Repo(
    "some/model", ("deep/config.json", "model.safetensors"), ("optional.json",), licence="MIT"
)
FIRST, SECOND = "1" * 40, "2" * 40


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.answer()

    def do_GET(self):
        self.answer()

    def answer(self):
        server = self.server
        server.requests.append(self.command)
        revision, _, name = self.path.partition("/resolve/")[2].partition("/")
        commit = server.main if revision == "main" else None if server.main_only else revision
        content = server.commits.get(commit, {}).get(name)
        if (refusal := server.refuse(self)) == "hang up":
            return
        if refusal or content is None:
            self.begin(*(refusal or (404, {})), 0)
            return
        about = {"X-Repo-Commit": commit, "ETag": server.tag(content)}
        start = int(self.headers.get("Range", "bytes=0-")[6:-1]) if server.ranges else 0
        self.begin(206 if start else 200, about, len(content) - start)
        if self.command == "GET":
            server.asked.append((name, start))
            self.wfile.write(server.send(start, content[start:]))

    def begin(self, status, headers, length):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": length}).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Hub(ThreadingHTTPServer):
    def __init__(self, monkeypatch):
        super().__init__(("127.0.0.1", 0), Handler)
        self.monkeypatch = monkeypatch
        self.commits, self.requests, self.asked, self.pauses = {}, [], [], []
        self.ranges, self.main_only = True, False
        self.send = lambda _, content: content
        self.refuse = lambda _: None
        self.publish(FIRST, WEIGHTS)

    def publish(self, commit, weights):
        self.files = {"deep/config.json": b"{}", "model.safetensors": weights}
        self.main, self.commits[commit] = commit, self.files

    def pin(self, commit):
        weights = hashlib.sha256(self.commits[commit]["model.safetensors"]).hexdigest()
        self.monkeypatch.setitem(hub.PINS, REPO.name, hub.Pin(commit, weights))

    def tag(self, content):
        if len(content) > 1000:
            return hashlib.sha256(content).hexdigest()
        return hashlib.sha1(b"blob %d\0%s" % (len(content), content)).hexdigest()

    def is_at(self, address):
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        self.monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)


def stand_in_hub(monkeypatch, tmp_path):
    """For a fixture. Pauses between attempts are noted in `pauses`, and take no time."""
    with Hub(monkeypatch) as server:
        server.is_at(f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(constants, "HF_TOKEN_PATH", str(tmp_path / "token"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_IMPLICIT_TOKEN", True)
        monkeypatch.setattr(hub_client, "_outage_until", 0.0)
        server.real_sleep = hub_client._sleep
        monkeypatch.setattr(hub_client, "_sleep", lambda seconds, _: server.pauses.append(seconds))
        for name in [name for name in os.environ if name.upper().endswith("_PROXY")]:
            monkeypatch.delenv(name)
        close_session()  # it reads the environment once
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()
        close_session()


def fetched_weights(repo=REPO):
    return (hub.fetch(repo, lambda _: None) / "model.safetensors").read_bytes()
