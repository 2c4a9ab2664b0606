"""Closes connections that keep the server waiting, so that they never take another's place."""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from typing import Any, Literal

from starlette.types import Scope

MAX_CONNECTIONS = 64
IDLE_SECONDS = 30
_GRACE_SECONDS = 1.0
"""Over the limit, a connection has this long to progress, so that a burst is answered."""
_MAX_IN_GRACE = 3 * MAX_CONNECTIONS
"""macOS gives a process 256 descriptors."""
_PROGRESS_BYTES = 2**14
"""Less than this is not progress, or a byte now and then would keep a connection for ever."""
_SWEEP_SECONDS = 0.25

Endpoints = tuple[tuple[Any, ...], ...]


class ClientConnection:
    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        self.since = time.monotonic()
        """Its last progress. A request that is refused for its source or token makes none."""
        self.state: Literal["waiting", "receiving", "working"] = "waiting"
        self._transferred = 0
        self._unsent = 0

    def receiving(self) -> contextlib.AbstractContextManager[None]:
        """A body is on its way. It has a deadline of its own."""
        return self._in_state("receiving")

    def working(self) -> contextlib.AbstractContextManager[None]:
        """The client waits for the server, however long."""
        return self._in_state("working")

    def count_bytes(self, size: int) -> None:
        self._transferred += size
        if self._transferred >= _PROGRESS_BYTES:
            self._transferred, self.since = 0, time.monotonic()

    def count_sent(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        self.count_bytes(max(0, self._unsent - unsent))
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
        self._open: dict[Endpoints, ClientConnection] = {}

    def watching(self, http: type[asyncio.Protocol]) -> type[asyncio.Protocol]:
        """The protocol `http`, with its connections watched here."""
        connections = self

        class Watched(http):  # type: ignore[valid-type, misc]
            def connection_made(self, transport: asyncio.Transport) -> None:
                addresses = map(transport.get_extra_info, ("peername", "sockname"))
                self.__endpoints = _endpoints(*addresses)
                self.__connection = ClientConnection(transport)
                super().connection_made(transport)
                connections._admit(self.__endpoints, self.__connection)

            def connection_lost(self, error: Exception | None) -> None:
                if connections._open.get(self.__endpoints) is self.__connection:
                    del connections._open[self.__endpoints]
                super().connection_lost(error)

        return Watched

    def of(self, scope: Scope) -> ClientConnection | None:
        """The connection that brought a request, unless it has closed."""
        return self._open.get(_endpoints(scope["client"], scope["server"]))

    async def sweep(self) -> None:
        """Until cancelled."""
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            now = time.monotonic()
            for endpoints, connection in list(self._open.items()):
                connection.count_sent()
                if connection.state == "waiting" and now - connection.since >= IDLE_SECONDS:
                    self._drop(endpoints)
            self._evict(MAX_CONNECTIONS, _GRACE_SECONDS)

    def _admit(self, endpoints: Endpoints, connection: ClientConnection) -> None:
        if endpoints in self._open:  # the client has reset it, and uses the port again
            self._drop(endpoints)
        self._open[endpoints] = connection
        self._evict(_MAX_IN_GRACE, 0)

    def _evict(self, limit: int, grace: float) -> None:
        """Those that have kept the server waiting longest go first."""
        if (excess := len(self._open) - limit) > 0:
            latest = time.monotonic() - grace
            stalled = [
                endpoints
                for endpoints, each in self._open.items()
                if each.state != "working" and each.since <= latest
            ]
            for endpoints in sorted(stalled, key=lambda endpoints: self._open[endpoints].since)[
                :excess
            ]:
                self._drop(endpoints)

    def _drop(self, endpoints: Endpoints) -> None:
        # `close` would wait for a client that does not read.
        self._open.pop(endpoints).transport.abort()


def _endpoints(*addresses: Any) -> Endpoints:
    return tuple(tuple(address or ())[:2] for address in addresses)
