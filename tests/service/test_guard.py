import asyncio
import contextlib
import logging
import os
import socket

import pytest

from omnitui.service.http import address
from omnitui.service.http.guard import MAX_BODY_BYTES
from tests.service.in_process import listening
from tests.service.support import omnitui, request, write_notes

ROUTES = [
    *(("GET", route) for route in ("/health", "/v1/models", "/v1/sources", "/mcp", "/nothing")),
    *(("POST", f"/v1/{name}") for name in ("search", "embeddings", "embed", "tag", "files/tags")),
    *(("POST", f"/v1/{name}") for name in ("files/status", "sources/add", "sources/remove")),
    *(("POST", route) for route in ("/v2/embed", "/v1beta/models/m:embedContent", "/mcp")),
    ("OPTIONS", "/v1/search"),
]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "evil.example"},
        {"Host": "localhost.evil.example:51234"},
        {"Host": "127.0.0.1@evil.example"},
        {"Host": "192.0.2.7"},
        {"Origin": "https://evil.example"},
        {"Origin": "http://127.0.0.1.evil.example"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_gets_403_on_every_route(served, headers):
    assert {request(served.port, *route, {}, headers)[0] for route in ROUTES} == {403}


@pytest.mark.parametrize(
    "headers",
    [{"Host": "LOCALHOST:8000"}, {"Host": "[::1]:1"}, {"Origin": "http://localhost:3000"}],
)
def test_this_machine_is_not_foreign(served, headers):
    assert served.get("/health", headers=headers)[0] == 200


@pytest.mark.parametrize("route", ["/v1/search", "/mcp"])
def test_a_large_body_gets_413_with_or_without_a_length(served, route):
    megabyte = b" " * 2**20
    for body in (megabyte * 8 + b" ", iter([megabyte] * 9)):
        status, answer = served.post(route, body, headers={"Connection": "close"})
        assert status == 413 and "8 MB" in answer["error"]["message"]
    assert served.post(route, b"", headers={"Content-Length": "1000000000"})[0] == 413


def test_a_body_at_the_limit_is_answered(served):
    assert served.post("/v1/search", b'{"query": "rent"}'.ljust(MAX_BODY_BYTES))[0] == 200


def test_a_port_in_use_is_a_clear_error(served, tmp_path):
    done = omnitui(tmp_path / "home", "serve", "--port", str(served.port))
    assert done.returncode == 2
    assert f"Port {served.port} is already in use" in done.stderr.decode()
    assert b"--port" in done.stderr and not (tmp_path / "home").exists()


def test_only_lan_listens_beyond_loopback(settings):
    assert address.host_for(settings) == "127.0.0.1"
    assert address.host_for(settings.changed({"lan": True})) == "0.0.0.0"


@contextlib.asynccontextmanager
async def serving(settings):
    """Gives a function that sends a request."""
    async with listening(settings) as port:
        yield lambda *arguments, **more: asyncio.to_thread(request, port, *arguments, **more)


async def test_on_the_lan_every_call_needs_the_token(settings, caplog):
    caplog.set_level(logging.DEBUG)
    async with serving(settings.changed({"lan": True})) as send:
        token = address.token(settings.locations)
        assert len(token) == 32 and os.stat(settings.locations.token_file).st_mode & 0o777 == 0o600
        assert {(await send(*route, {}))[0] for route in ROUTES} == {401}
        for wrong in ("Bearer", f"Bearer {token[:-1]}", f"Basic {token}", "Bearer caf\xe9"):
            assert (await send("GET", "/v1/models", headers={"Authorization": wrong}))[0] == 401
        right = {"Authorization": f"Bearer {token}"}
        for route, headers, status in [
            ("/v1/models", right, 200),
            ("/v1/models", {"x-goog-api-key": token}, 200),
            (f"/v1/models?key={token}", {}, 200),
            (f"/{token}", right, 404),
            ("/v1/models", right | {"Host": "192.0.2.7:51234"}, 200),
            ("/v1/models", right | {"Host": socket.gethostname()}, 200),
            ("/v1/models", right | {"Host": "evil.example"}, 403),
            ("/v1/models", right | {"Origin": "http://192.0.2.8"}, 403),
        ]:
            assert (await send("GET", route, headers=headers))[0] == status
    assert "GET /v1/models 200" in caplog.text and token not in caplog.text


async def test_roots_can_change_once_the_user_allows_it(settings, tmp_path):
    folder = str(write_notes(tmp_path / "notes").resolve())
    async with serving(settings.changed({"remote_roots": True})) as send:
        _, added = await send("POST", "/v1/sources/add", {"path": folder})
        assert added["changed"] == added["sources"][0]["key"] == folder
        assert (await send("POST", "/v1/sources/pause", {"key": folder}))[1]["sources"][0]["paused"]
        assert (await send("POST", "/v1/sources/add", {"path": f"{folder}/absent"}))[0] == 400
        call = {"name": "remove_source", "arguments": {"key": folder}}
        message = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": call}
        assert not (await send("POST", "/mcp", message))[1]["result"].get("isError")
        assert (await send("GET", "/v1/sources"))[1]["sources"] == []
