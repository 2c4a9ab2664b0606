"""The catalogue's one row of totals, which commits with the change that it describes."""

import sqlite3
from dataclasses import dataclass, fields

from omnitui.engine.results import Coverage
from omnitui.engine.status import Stages
from omnitui.engine.store.records import FileRecord


@dataclass(slots=True)
class IndexState:
    mutations: int = 0
    next_id: int = 1
    encoder: str = ""
    identity: str = ""
    dim: int = 0
    generation: str = ""
    """Names the vector file. It changes whenever slots move."""
    slots: int = 0
    """Rows of the vector file that count. Anything beyond is left from a failed write."""
    synced_slots: int = 0
    """Rows that are known to have reached the disk."""
    replica: str = ""
    """Names the replica file, if there is one."""
    replica_slots: int = 0
    replica_checksum: int = 0
    indexed_files: int = 0
    troubled_files: int = 0
    chunks: int = 0
    """Live ones that have a vector."""
    tombstones: int = 0
    files: int = 0
    """In any state."""
    unread: int = 0
    unencoded: int = 0
    understood: int = 0
    words_only: int = 0
    """Live chunks that have no vector."""

    @classmethod
    def read(cls, db: sqlite3.Connection) -> "IndexState":
        return cls(*db.execute(f"SELECT {', '.join(_NAMES)} FROM state").fetchone())

    def write(self, db: sqlite3.Connection) -> None:
        assignments = ", ".join(f"{name} = ?" for name in _NAMES)
        db.execute(f"UPDATE state SET {assignments}", [getattr(self, name) for name in _NAMES])

    @property
    def last_id(self) -> int:
        return self.next_id - 1

    @property
    def dead_slots(self) -> int:
        return self.slots - self.chunks

    @property
    def passages(self) -> int:
        return self.chunks + self.words_only

    @property
    def stages(self) -> Stages:
        return Stages(self.files, self.unencoded + self.understood, self.understood)

    @property
    def coverage(self) -> Coverage:
        """Files that failed or were skipped will never get further, and so do not count."""
        read = self.unencoded + self.understood
        total = self.unread + read
        return Coverage(read / total, self.understood / total) if total else Coverage()

    def count(self, record: FileRecord, step: int) -> None:
        """Add a file to the totals, or with a `step` of -1 take it out."""
        self.files += step
        self.indexed_files += step * (record.state == "indexed")
        self.troubled_files += step * (record.state in ("failed", "waiting"))
        self.unread += step * (record.pending == "read")
        self.unencoded += step * (record.pending == "understand")
        self.understood += step * (record.stage == "understood")
        self.chunks += step * record.vector_count
        self.words_only += step * record.words_only

    def drop_replica(self) -> None:
        self.replica, self.replica_slots, self.replica_checksum = "", 0, 0


_NAMES = [field.name for field in fields(IndexState)]
