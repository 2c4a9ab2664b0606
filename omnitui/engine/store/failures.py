"""Turns what SQLite and the disk raise into errors that name the cause and the fix."""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from omnitui.engine.store import health
from omnitui.engine.store.database import is_corruption
from omnitui.engine.store.rowfile import Damaged
from omnitui.errors import EngineGone, IndexBusy, StorageFailed

REPAIR_HINT = "Start omnitui again, or run `omnitui index`, to repair it."
_DISK_FAULTS = (
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_NOMEM,
)


@contextmanager
def explained(folder: str, *, owner: bool) -> Iterator[None]:
    """Damage that an `owner` meets is noted, so that the next open checks everything."""
    try:
        yield
    except (Damaged, OSError, sqlite3.DatabaseError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if isinstance(error, Damaged) or is_corruption(error):
            if owner:
                health.break_seal(folder)
            raise StorageFailed(f"The index is damaged ({error}).", REPAIR_HINT) from error
        if code == sqlite3.SQLITE_FULL or getattr(error, "errno", 0) in (
            errno.ENOSPC,
            errno.EDQUOT,
        ):
            raise StorageFailed(
                "The disk that holds the index is full.",
                "Free some space. What was indexed before is safe.",
            ) from error
        if code == sqlite3.SQLITE_INTERRUPT:
            raise EngineGone("The index has closed.") from error
        if code == sqlite3.SQLITE_BUSY:
            raise IndexBusy("Another program has locked the index.") from error
        if isinstance(error, OSError) or code in _DISK_FAULTS:
            cause = getattr(error, "strerror", None) or error
            raise StorageFailed(
                f"The index in {os.path.abspath(folder)} cannot be used: {cause}.",
                "Check the disk's free space and the folder's permissions.",
            ) from error
        raise
