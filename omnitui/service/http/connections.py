"""Closes connections that keep the server waiting, so that they never take another's place."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal, cast

from starlette.types import Scope

MAX_CONNECTIONS = 64
IDLE_SECONDS = 30
_GRACE_SECONDS = 1.0
"""In a crowd, a connection has this long to move, so that a burst of callers is answered."""
_MAX_IN_GRACE = 3 * MAX_CONNECTIONS
"""macOS gives a process 256 descriptors."""
_PROGRESS_BYTES = 2**14
"""Less than this is not progress, or a byte now and then would keep a connection for ever."""
_SWEEP_SECONDS = 0.25

Ends = tuple[tuple[Any, ...], ...]


class ClientConnection:
    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        self.since = time.monotonic()
        """Its last progress. A request that is refused for its source or token makes none."""
        self.state: Literal["waiting", "receiving", "working"] = "waiting"
        self._moved = 0
        self._unsent = 0

    def receiving(self) -> contextlib.AbstractContextManager[None]:
        """A body is on its way. It has a deadline of its own."""
        return self._in_state("receiving")

    def working(self) -> contextlib.AbstractContextManager[None]:
        """The client waits for the server, however long."""
        return self._in_state("working")

    def moved(self, size: int) -> None:
        self._moved += size
        if self._moved >= _PROGRESS_BYTES:
            self._moved, self.since = 0, time.monotonic()

    def count_sent(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        self.moved(max(0, self._unsent - unsent))
        self._unsent = unsent

    @contextlib.contextmanager
    def _in_state(self, state: Literal["receiving", "working"]) -> Iterator[None]:
        self.state, self.since = state, time.monotonic()
        try:
            yield
        finally:
            self.state, self.since = "waiting", time.monotonic()


class Connections:
    def __init__(self) -> None:
        self._open: dict[Ends, ClientConnection] = {}

    def watching(self, http: Callable[..., asyncio.Protocol]) -> type[asyncio.Protocol]:
        """A protocol that speaks through `http`, and has its connections watched here."""
        connections = self

        class Watched(asyncio.Protocol):
            def __init__(self, *args: Any, **keywords: Any) -> None:
                self._http = http(*args, **keywords)

            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                self._ends = _ends(*map(transport.get_extra_info, ("peername", "sockname")))
                self._connection = ClientConnection(cast(asyncio.Transport, transport))
                self._http.connection_made(transport)
                connections._admit(self._ends, self._connection)

            def connection_lost(self, error: Exception | None) -> None:
                if connections._open.get(self._ends) is self._connection:
                    del connections._open[self._ends]
                self._http.connection_lost(error)

            def data_received(self, data: bytes) -> None:
                self._http.data_received(data)

            def eof_received(self) -> bool | None:
                return self._http.eof_received()

            def pause_writing(self) -> None:
                self._http.pause_writing()

            def resume_writing(self) -> None:
                self._http.resume_writing()

        return Watched

    def of(self, scope: Scope) -> ClientConnection | None:
        """The connection that brought a request, unless it has closed."""
        return self._open.get(_ends(scope["client"], scope["server"]))

    async def sweep(self) -> None:
        """Until cancelled."""
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            now = time.monotonic()
            for ends, connection in list(self._open.items()):
                connection.count_sent()
                if connection.state == "waiting" and now - connection.since >= IDLE_SECONDS:
                    self._drop(ends)
            self._thin_out(MAX_CONNECTIONS, _GRACE_SECONDS)

    def _admit(self, ends: Ends, connection: ClientConnection) -> None:
        if ends in self._open:  # the client has reset it, and uses the port again
            self._drop(ends)
        self._open[ends] = connection
        self._thin_out(_MAX_IN_GRACE, 0)

    def _thin_out(self, most: int, grace: float) -> None:
        """Those that have kept the server waiting longest go first."""
        if (excess := len(self._open) - most) > 0:
            latest = time.monotonic() - grace
            stalled = [
                ends
                for ends, each in self._open.items()
                if each.state != "working" and each.since <= latest
            ]
            for ends in sorted(stalled, key=lambda ends: self._open[ends].since)[:excess]:
                self._drop(ends)

    def _drop(self, ends: Ends) -> None:
        # `close` would wait for a client that does not read.
        self._open.pop(ends).transport.abort()


def _ends(*addresses: Any) -> Ends:
    return tuple(tuple(address or ())[:2] for address in addresses)
