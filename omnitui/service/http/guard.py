"""What every request passes first: where it comes from, its token, and the size of its body."""

import asyncio
import contextlib
import hmac
import ipaddress
import logging
import re
import socket
import time

from starlette.datastructures import Headers, QueryParams
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from omnitui.service.http.replies import refusal

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 8 * 2**20
_BODY_SECONDS = 60
# Bodies past this size take turns, so that many of them cannot add up to break the memory cap.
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

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token
        self._turns = asyncio.Semaphore(_LARGE_BODIES_AT_ONCE)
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
            async with contextlib.AsyncExitStack() as turn:
                body = await self._read_body(headers, receive, turn)
                await self._app(scope, _replaying(body, receive), noting_status)
        except _Refused as refused:
            response = refusal(scope["path"], refused.status, refused.message)
            if refused.unread:
                await send_early(response, receive, noting_status)
            else:
                await response(scope, receive, noting_status)
        # Only a route's own pattern is logged: the rest of an address can hold the token.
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
        offers = (
            bearer.strip() if scheme.lower() == "bearer" else "",
            headers.get("x-goog-api-key", ""),
            query.get("key", ""),
        )
        if not any(hmac.compare_digest(each.encode(), self._token.encode()) for each in offers):
            raise _Refused(401, "Send the server's token as `Authorization: Bearer TOKEN`.")

    async def _read_body(
        self, headers: Headers, receive: Receive, turn: contextlib.AsyncExitStack
    ) -> bytes:
        too_large = f"The body is larger than {MAX_BODY_BYTES // 2**20} MB."
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            raise _Refused(413, too_large)
        body, more = bytearray(), True
        try:
            async with asyncio.timeout(_BODY_SECONDS) as deadline:
                while more:
                    message = await receive()
                    part, more = message.get("body", b""), message.get("more_body", False)
                    if len(body) <= _LARGE_BODY_BYTES < len(body) + len(part):
                        deadline.reschedule(None)
                        await turn.enter_async_context(self._turns)
                        deadline.reschedule(asyncio.get_running_loop().time() + _BODY_SECONDS)
                    body += part
                    if len(body) > MAX_BODY_BYTES:
                        raise _Refused(413, too_large, unread=more)
        except TimeoutError:
            raise _Refused(408, f"The body did not arrive in {_BODY_SECONDS} s.") from None
        return bytes(body)


async def send_early(response: Response, receive: Receive, send: Send) -> None:
    """Reply at once, then hear the body out: to close on it would lose the reply in a reset."""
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
