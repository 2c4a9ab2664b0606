"""The catalogue's one row of totals, which commits with the change that it describes."""

import sqlite3
from dataclasses import dataclass, fields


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
    tombstones: int = 0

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

    def drop_replica(self) -> None:
        self.replica, self.replica_slots, self.replica_checksum = "", 0, 0


_NAMES = [field.name for field in fields(IndexState)]
