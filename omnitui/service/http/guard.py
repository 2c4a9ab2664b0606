"""What every request passes first: where it comes from, its token, and the size of its body."""

import asyncio
import contextlib
import hmac
import ipaddress
import logging
import re
import socket
import tempfile
import time
from typing import IO

from starlette.datastructures import Headers, QueryParams
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from omnitui.service.http.connections import ClientConnection, Connections
from omnitui.service.http.replies import error_reply

log = logging.getLogger(__name__)

MAX_REQUESTS = 64
MAX_BODY_BYTES = 8 * 2**20
_BODY_SECONDS = 60
# Bodies past this size arrive in a temporary file and then take turns, to keep to the memory cap.
_LARGE_BODY_BYTES = 2**18
_LARGE_BODIES_AT_ONCE = 2

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_AUTHORITY = re.compile(r"(?:([a-z0-9._-]+)|\[([0-9a-f:.]+)\])(?::\d{1,5})?")


class _Refused(Exception):
    def __init__(self, status: int, message: str, *, unread: bool = True) -> None:
        self.unread = unread
        self.status = status
        self.message = message


class Guard:
    """With a `token` the server is on the network. With none it is on loopback."""

    def __init__(self, app: ASGIApp, token: str | None, connections: Connections) -> None:
        self._app = app
        self._token = token
        self._connections = connections
        self._request_slots = asyncio.Semaphore(MAX_REQUESTS)
        self._large_body_slots = asyncio.Semaphore(_LARGE_BODIES_AT_ONCE)
        machine = socket.gethostname().lower()
        short = machine.partition(".")[0]
        self._machine_names = (machine, short, f"{short}.local")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, status = time.perf_counter(), 0

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            headers = Headers(scope=scope)
            self._check_source(headers)
            self._check_token(headers, QueryParams(scope["query_string"]))
            if connection := self._connections.of(scope):
                await self._answer(connection, scope, receive, noting_status)
        except ClientDisconnect:
            pass
        except _Refused as refused:
            response = error_reply(scope["path"], refused.status, refused.message)
            if refused.unread:
                await _send_early(response, receive, noting_status)
            else:
                await response(scope, receive, noting_status)
        # Only a route's own pattern is logged: the rest of an address can contain the token.
        route = getattr(scope.get("route"), "path", "-")
        elapsed = (time.perf_counter() - started) * 1000
        log.info("%s %s %d in %.0f ms", scope["method"], route, status, elapsed)

    def _check_source(self, headers: Headers) -> None:
        """A web page can reach this port, but only under its own name as Host or Origin."""
        host = headers.get("host", "").lower()
        if not self._is_this_machine(_name_in(host)):
            raise _Refused(403, "The Host header does not name this machine.")
        for origin in headers.getlist("origin"):
            scheme, _, authority = origin.lower().partition("://")
            local = authority == host or _name_in(authority) in _LOOPBACK_NAMES
            if scheme not in ("http", "https") or not local:
                raise _Refused(403, "Requests from other web sites are not answered.")

    def _is_this_machine(self, name: str) -> bool:
        if name in _LOOPBACK_NAMES:
            return True
        return self._token is not None and (name in self._machine_names or _is_address(name))

    def _check_token(self, headers: Headers, query: QueryParams) -> None:
        if self._token is None:
            return
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        candidates = (
            bearer.strip() if scheme.lower() == "bearer" else "",
            headers.get("x-goog-api-key", ""),
            query.get("key", ""),
        )
        if not any(hmac.compare_digest(each.encode(), self._token.encode()) for each in candidates):
            raise _Refused(401, "Send the server's token as `Authorization: Bearer TOKEN`.")

    async def _answer(
        self, connection: ClientConnection, scope: Scope, receive: Receive, send: Send
    ) -> None:
        """A request takes up a slot only while it waits for us, never for its client."""
        async with contextlib.AsyncExitStack() as stack:

            async def releasing(message: Message) -> None:
                await stack.aclose()
                await send(message)

            spool = stack.enter_context(tempfile.SpooledTemporaryFile(_LARGE_BODY_BYTES))  # noqa: SIM115
            with connection.receiving():
                await _receive_body(Headers(scope=scope), receive, spool, connection)
            if self._request_slots.locked():
                busy = f"{MAX_REQUESTS} requests are being answered already. Try again."
                raise _Refused(429, busy, unread=False)
            await stack.enter_async_context(self._request_slots)
            stack.enter_context(connection.working())
            if spool.tell() > _LARGE_BODY_BYTES:
                await stack.enter_async_context(self._large_body_slots)
            spool.seek(0)
            await self._app(scope, _replaying(spool.read(), receive), releasing)


async def _receive_body(
    headers: Headers, receive: Receive, spool: IO[bytes], connection: ClientConnection
) -> None:
    too_large = f"The body is larger than {MAX_BODY_BYTES // 2**20} MB."
    if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise _Refused(413, too_large)
    more = True
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            while more:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                more = message.get("more_body", False)
                connection.count_bytes(spool.write(message.get("body", b"")))
                if spool.tell() > MAX_BODY_BYTES:
                    raise _Refused(413, too_large, unread=more)
        spool.flush()
    except TimeoutError:
        raise _Refused(408, f"The body did not arrive in {_BODY_SECONDS} s.") from None
    except OSError as error:
        raise _Refused(503, f"The body cannot be kept: {error.strerror}.", unread=more) from None


async def _send_early(response: Response, receive: Receive, send: Send) -> None:
    """Reply at once, then drain the body, or closing would lose the reply in a reset."""
    head = {"status": response.status_code, "headers": response.raw_headers}
    await send({"type": "http.response.start", **head})
    await send({"type": "http.response.body", "body": response.body, "more_body": True})
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_BODY_SECONDS):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


def _name_in(authority: str) -> str:
    match = _AUTHORITY.fullmatch(authority)
    return match[1] or match[2] if match else ""


def _is_address(name: str) -> bool:
    """DNS rebinding needs a name, so any plain address is safe to answer under."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
