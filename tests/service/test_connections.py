"""Clients that are idle or slow, in every phase of a request, beside one that is not."""

import asyncio
import json
import resource
import socket

import pytest

from omnitui.service.http import address, connections, guard, routes
from omnitui.service.http.connections import MAX_CONNECTIONS
from omnitui.service.http.guard import MAX_REQUESTS
from tests.service.in_process import listening

GET = b"GET /v1/sources HTTP/1.1\r\nHost: localhost\r\n\r\n"
MODELS = GET.replace(b"sources", b"models")
LARGE = 2**18 + 1000


def post(length, sent=b""):
    head = b"POST /v1/files/status HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
    return head % length + sent


WHOLE_POST = post(LARGE, b'{"paths": ["/a"]}'.ljust(LARGE))
STALLS = {
    "silent": b"",
    "half a head": GET[:30],
    "idle after a reply": GET,
    "one byte after a reply": GET + b"G",
    "half a body": post(100, b"{"),
    "half a large body": post(2 * LARGE, bytes(LARGE)),
    "a body that was refused": post(10**9, b"{"),
}


class Clients:
    def __init__(self, port):
        self.port, self.writers = port, []

    async def send(self, data):
        link = socket.socket()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        link.setblocking(False)
        await asyncio.get_running_loop().sock_connect(link, ("127.0.0.1", self.port))
        reader, writer = await asyncio.open_connection(sock=link)
        self.writers.append(writer)
        writer.write(data)
        return reader

    async def status(self, data):
        async with asyncio.timeout(20):
            return int((await (await self.send(data)).readline()).split()[1])


@pytest.fixture
async def clients(settings, request, monkeypatch):
    monkeypatch.setattr(connections, "_SWEEP_SECONDS", 0.02)
    monkeypatch.setattr(connections, "_GRACE_SECONDS", 0.5)
    released = asyncio.Event()

    async def models(_):
        """Takes as long as the test likes, and then says more than a socket holds."""
        made.begun += 1
        await released.wait()
        return {"text": " " * made.reply_bytes}

    monkeypatch.setattr(routes, "_models", models)
    async with listening(settings.changed(getattr(request, "param", {}))) as port:
        made = Clients(port)
        made.release, made.begun, made.reply_bytes = released.set, 0, 0
        yield made
        for writer in made.writers:
            writer.transport.abort()


async def until_closed(reader):
    received = bytearray()
    async with asyncio.timeout(20):
        try:
            while block := await reader.read(2**20):
                received += block
        except ConnectionError:
            pass
    return bytes(received)


@pytest.mark.parametrize("stall", STALLS)
async def test_stalled_clients_lock_nobody_out_and_the_oldest_is_closed(clients, stall):
    stalled = [await clients.send(STALLS[stall]) for _ in range(MAX_CONNECTIONS + 2)]
    assert await clients.status(GET) == 200
    assert await clients.status(WHOLE_POST) == 200
    await until_closed(stalled[0])


@pytest.mark.parametrize("clients", [{"lan": True}], indirect=True)
async def test_nor_do_those_without_the_token(clients, settings):
    for _ in range(MAX_CONNECTIONS):
        await clients.send(GET + post(100, b"{"))
    key = b"?key=%s HTTP" % address.token(settings.locations).encode()
    assert await clients.status(GET.replace(b" HTTP", key)) == 200


async def test_a_flood_of_silent_clients_is_bounded_at_once(clients, monkeypatch):
    monkeypatch.setattr(connections, "_GRACE_SECONDS", 600)
    monkeypatch.setattr(connections, "_MAX_IN_GRACE", 4)
    silent = [await clients.send(b"") for _ in range(4)]
    assert await clients.status(GET) == 200
    await until_closed(silent[0])


@pytest.mark.parametrize("start", [b"GET /", GET + b"GET /", post(10**9)])
async def test_a_byte_now_and_then_does_not_keep_a_connection(clients, monkeypatch, start):
    monkeypatch.setattr(connections, "IDLE_SECONDS", 0.3)
    closing = asyncio.create_task(until_closed(await clients.send(start)))
    while not closing.done():
        clients.writers[0].write(b"a")
        await asyncio.wait([closing], timeout=0.05)
    closing.result()


async def test_a_body_that_never_ends_gets_408(clients, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_SECONDS", 0.2)
    monkeypatch.setattr(guard, "_BODY_SECONDS", 0.5)
    assert await clients.status(post(100, b"{")) == 408


async def test_a_reply_is_dropped_if_unread_and_not_if_read_slowly(clients, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_SECONDS", 1.0)
    clients.reply_bytes = 24 * 2**20
    clients.release()
    unread, slow = await clients.send(MODELS * 2), await clients.send(MODELS)
    for _ in range(24):
        await slow.readexactly(2**20)
        await asyncio.sleep(0.08)
    assert len(await until_closed(unread)) < clients.reply_bytes


async def test_only_work_fills_the_server_and_none_of_it_is_cut_off(clients, monkeypatch):
    working = [await clients.send(MODELS) for _ in range(MAX_REQUESTS)]
    while clients.begun < MAX_REQUESTS:
        await asyncio.sleep(0.01)
    monkeypatch.setattr(connections, "IDLE_SECONDS", 0.5)
    head, _, body = (await until_closed(await clients.send(GET))).partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 429") and b"retry-after: 1" in head
    assert "64 requests" in json.loads(body)["error"]["message"]
    clients.release()
    assert {await each.readline() for each in working} == {b"HTTP/1.1 200 OK\r\n"}
    assert await clients.status(GET) == 200


async def test_a_request_that_is_cut_short_is_not_carried_out(clients):
    clients.release()
    await clients.send(MODELS.replace(b"\r\n\r\n", b"\r\nContent-Length: 9\r\n\r\n{}"))
    assert await clients.status(GET) == 200
    clients.writers[0].close()
    assert await clients.status(GET) == 200
    assert not clients.begun


def test_listening_lifts_a_macs_limit_on_open_files(settings):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, before[1]))
    try:
        address.listen(settings.changed({"port": 0})).close()
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == 1024
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
