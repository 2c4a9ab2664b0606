"""Connections to the catalogue, and the small helpers that every query shares."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, TypeVar
from urllib.parse import quote

import aiosqlite
import numpy as np
from numpy.typing import NDArray

from omnitui.errors import EngineGone

T = TypeVar("T")
Ids = Sequence[int] | NDArray[np.int64]

CATALOGUE = "index.sqlite"
_WAL_BYTES_KEPT = 16 << 20
_ROWS_PER_INSERT = (512, 32, 8, 1)
"""Few sizes, so that each statement is compiled once."""


class Connection(aiosqlite.Connection):
    """An aiosqlite connection that runs a whole function on its thread.

    A transaction is then one hop from the event loop, and a cancelled caller cannot leave it open.
    aiosqlite has no public way to do that, hence its ceiling in pyproject.toml.
    """

    def __init__(self, connector: Callable[[], sqlite3.Connection]) -> None:
        super().__init__(connector, iter_chunk_size=64)
        self._thread.daemon = True  # A store that is never closed must not hang the exit.
        self.jobs: set[object] = set()
        """Those not yet done, even if nobody waits for them any more."""

    async def opened(self) -> "Connection":
        await self
        return self

    async def run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        if not self._running:
            raise EngineGone("The index has closed.")

        def job(db: sqlite3.Connection) -> T:
            try:
                return work(db)
            finally:
                self.jobs.discard(job)

        self.jobs.add(job)
        result: T = await self._execute(job, self._conn)  # type: ignore[no-untyped-call]
        return result


def connect(folder: str, options: str = "mode=ro") -> sqlite3.Connection:
    path = quote(os.fsencode(os.path.abspath(os.path.join(folder, CATALOGUE))))
    return sqlite3.connect(f"file:{path}?{options}", uri=True, isolation_level=None, timeout=10)


def connect_writer(folder: str) -> sqlite3.Connection:
    path = os.path.join(folder, CATALOGUE)
    if not os.path.exists(path):
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
    db = connect(folder, "mode=rw")
    try:
        if not scalar(db, "PRAGMA page_count"):
            db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        # Some builds would otherwise write every freed page to the log again, as zeros.
        db.execute("PRAGMA secure_delete = FAST")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = NORMAL")
        db.execute("PRAGMA fullfsync = ON")  # Only a Mac honours it, and needs it.
        db.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES_KEPT}")
    except sqlite3.Error:
        db.close()
        raise
    return db


@contextmanager
def transaction(db: sqlite3.Connection, mode: str = "DEFERRED") -> Iterator[None]:
    db.execute(f"BEGIN {mode}")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


def limit_page_cache(db: sqlite3.Connection, size: int) -> None:
    db.execute(f"PRAGMA cache_size = {-max(1, size // 1024)}")


def is_corruption(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def scalar(db: sqlite3.Connection, sql: str, parameters: Sequence[Any] = ()) -> Any:
    """The first value of the first row, or None when there is no row."""
    row = db.execute(sql, parameters).fetchone()
    return row[0] if row else None


def integers(db: sqlite3.Connection, sql: str, parameters: Sequence[Any] = ()) -> NDArray[np.int64]:
    """The one integer column that `sql` selects."""
    return integer_columns(db, 1, sql, parameters)[0]


def integer_columns(
    db: sqlite3.Connection, width: int, sql: str, parameters: Sequence[Any] = ()
) -> list[NDArray[np.int64]]:
    """The `width` integer columns that `sql` selects.

    They come as one row of text, since sqlite3 would give up and retake the GIL at every row.
    """
    names = [f"c{index}" for index in range(width)]
    joined = ", ".join(f"group_concat({name})" for name in names)
    query = f"WITH found({', '.join(names)}) AS ({sql}) SELECT {joined} FROM found"
    texts = db.execute(query, parameters).fetchone()
    return [np.fromstring(text or "", np.int64, sep=",") for text in texts]


def insert_rows(
    db: sqlite3.Connection,
    table: str,
    rows: Sequence[tuple[Any, ...]],
    constants: str = "",
    on_conflict: str = "ABORT",
) -> None:
    """Many rows a statement, where `executemany` would retake the GIL for each.

    `constants` is SQL for further columns, which are the same in every row.
    """
    start = 0
    while start < len(rows):
        count = next(size for size in _ROWS_PER_INSERT if size <= len(rows) - start)
        values = "VALUES " + ", ".join([f"({', '.join('?' * len(rows[0]))})"] * count)
        source = f"SELECT *, {constants} FROM ({values})" if constants else values
        items = [*chain(*rows[start : start + count])]
        db.execute(f"INSERT OR {on_conflict} INTO {table} {source}", items)
        start += count


def json_list(values: Iterable[int] | NDArray[np.int64]) -> str:
    """For `IN (SELECT value FROM json_each(?))`, which has no limit on its length."""
    return json.dumps([int(value) for value in values])


def storable(text: str) -> str:
    """`text` with any lone surrogate replaced: SQLite takes only valid UTF-8."""
    return text if text.isascii() else text.encode("utf-8", "replace").decode()
