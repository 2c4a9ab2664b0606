"""The catalogue's tables, and the migrations that make them. See docs/index-format.md."""

import sqlite3
from collections.abc import Callable

_TABLES = """
CREATE TABLE state (
    mutations INTEGER NOT NULL,
    next_id INTEGER NOT NULL,
    encoder TEXT NOT NULL,
    identity TEXT NOT NULL,
    dim INTEGER NOT NULL,
    generation TEXT NOT NULL,
    slots INTEGER NOT NULL,
    synced_slots INTEGER NOT NULL,
    replica TEXT NOT NULL,
    replica_slots INTEGER NOT NULL,
    replica_checksum INTEGER NOT NULL,
    indexed_files INTEGER NOT NULL,
    troubled_files INTEGER NOT NULL,
    chunks INTEGER NOT NULL,
    tombstones INTEGER NOT NULL
);
INSERT INTO state VALUES (0, 1, '', '', 0, '', 0, 0, '', 0, 0, 0, 0, 0, 0);

CREATE TABLE directories (
    id INTEGER PRIMARY KEY,
    path BLOB NOT NULL UNIQUE,
    spelling TEXT NOT NULL
);
CREATE INDEX directories_by_spelling ON directories (spelling COLLATE NOCASE);

CREATE TABLE extensions (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);

CREATE TABLE files (
    id INTEGER PRIMARY KEY,
    directory INTEGER NOT NULL,
    name BLOB NOT NULL,
    extension INTEGER NOT NULL,
    size INTEGER NOT NULL,
    mtime_ns INTEGER NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    content_key BLOB NOT NULL,
    tags TEXT NOT NULL,
    tags_refined INTEGER NOT NULL,
    width INTEGER,
    height INTEGER,
    duration REAL,
    chunk_count INTEGER NOT NULL,
    indexed_at REAL NOT NULL,
    UNIQUE (directory, name)
);
CREATE INDEX files_by_content ON files (content_key);
CREATE INDEX files_troubled ON files (id)
    WHERE state IN ('failed', 'waiting') OR (state = 'indexed' AND reason != '');
CREATE INDEX files_unrefined ON files (id)
    WHERE state = 'indexed' AND kind IN ('image', 'video') AND NOT tags_refined;

CREATE TABLE tags (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
CREATE TABLE tagged (
    tag INTEGER NOT NULL,
    file INTEGER NOT NULL,
    PRIMARY KEY (tag, file)
) WITHOUT ROWID;
CREATE INDEX tagged_by_file ON tagged (file);

CREATE TABLE extents (
    file INTEGER PRIMARY KEY,
    slot INTEGER NOT NULL,
    count INTEGER NOT NULL,
    live INTEGER NOT NULL,
    changed INTEGER NOT NULL
);
CREATE INDEX extents_by_change ON extents (changed);

CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    file INTEGER NOT NULL,
    key INTEGER NOT NULL,
    checksum INTEGER NOT NULL
);
CREATE INDEX chunks_by_key ON chunks (key);

CREATE TABLE passages (
    id INTEGER PRIMARY KEY,
    locator TEXT NOT NULL,
    origin TEXT NOT NULL,
    text TEXT NOT NULL
)
"""


def _create_tables(db: sqlite3.Connection) -> None:
    # Not `executescript`, which would commit the migration's transaction.
    for statement in _TABLES.split(";"):
        db.execute(statement)


_MIGRATIONS: tuple[Callable[[sqlite3.Connection], None], ...] = (_create_tables,)
FORMAT = len(_MIGRATIONS)


def format_of(db: sqlite3.Connection) -> int:
    """0 for a database that has no tables yet."""
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: sqlite3.Connection) -> None:
    """Bring the catalogue up to `FORMAT`, each step in a transaction of its own."""
    for number in range(format_of(db), FORMAT):
        with db:
            db.execute("BEGIN IMMEDIATE")
            _MIGRATIONS[number](db)
            db.execute(f"PRAGMA user_version = {number + 1}")
