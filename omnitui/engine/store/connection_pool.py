"""The reading connections. In WAL mode none of them ever waits for the writer."""

import asyncio
import os
import sqlite3
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from omnitui.engine.store import schema
from omnitui.engine.store.database import Connection, connect, limit_page_cache, transaction
from omnitui.errors import EngineGone

T = TypeVar("T")

COUNT = 4
"""Enough that a search finds one free beside a map, a rescan and a word segment being built."""


def _blank() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:", isolation_level=None)
    schema.migrate(db)
    return db


class ConnectionPool:
    """With no `folder` they read an empty catalogue, which exists only in memory."""

    def __init__(self, folder: str | None, page_cache: int, *, migrated: bool = True) -> None:
        self._migrated = migrated
        self._connector = partial(connect, os.path.abspath(folder)) if folder else _blank
        self._page_cache = page_cache
        self._connections: list[Connection] = []
        self._growing = asyncio.Lock()
        self._closed = False

    async def run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """Run `work` inside one read transaction."""

        def in_transaction(db: sqlite3.Connection) -> T:
            with transaction(db):
                if not self._migrated:
                    schema.present_as_current(db)
                return work(db)

        async with self._growing:
            if self._closed:
                raise EngineGone("The index has closed.")
            if len(self._connections) < COUNT and all(each.jobs for each in self._connections):
                self._connections.append(await Connection(self._connect).opened())
        return await min(self._connections, key=lambda each: len(each.jobs)).run(in_transaction)

    async def set_page_cache(self, size: int) -> None:
        """Bytes for all of them together."""
        self._page_cache = size
        for connection in list(self._connections):
            await connection.run(partial(limit_page_cache, size=size // COUNT))

    async def close(self, *, interrupt: bool) -> None:
        async with self._growing:
            self._closed = True
        connections, self._connections = self._connections, []
        for connection in connections:
            if interrupt and connection.jobs:
                await connection.interrupt()
        await asyncio.gather(*(connection.close() for connection in connections))

    def _connect(self) -> sqlite3.Connection:
        db = self._connector()
        limit_page_cache(db, self._page_cache // COUNT)
        return db
