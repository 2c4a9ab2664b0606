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


_STAGE_COLUMNS: dict[str, dict[str, str]] = {
    "files": {"pending": "''", "cost": "0", "priority": "0", "words_only": "0"},
    "extents": {"words_only": "0", "head": "0", "part": "0"},
    "passages": {"starts_piece": "0"},
    "state": dict.fromkeys(("files", "unread", "unencoded", "understood", "words_only"), "0"),
}
"""What format 2 adds, with the value that each row of format 1 has in it."""
_STAGE_TOTALS = "SELECT count(*), count(*) FILTER (WHERE chunk_count) FROM main.files"
_STAGE_INDEXES = """
CREATE INDEX files_unread ON files (cost) WHERE pending = 'read';
CREATE INDEX files_unencoded ON files (priority, mtime_ns) WHERE pending = 'understand';
CREATE INDEX files_by_size ON files (size) WHERE pending = '';
CREATE INDEX extents_by_head ON extents (head, part) WHERE head != 0 AND live
"""


def _add_stages(db: sqlite3.Connection) -> None:
    """No row is rewritten, so a large index takes little time and no spare disk."""
    for table, columns in _STAGE_COLUMNS.items():
        for name, value in columns.items():
            kind = "INTEGER" if value == "0" else "TEXT"
            db.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind} NOT NULL DEFAULT {value}")
    for statement in _STAGE_INDEXES.split(";"):
        db.execute(statement)
    db.execute(f"UPDATE state SET (files, understood) = ({_STAGE_TOTALS})")


_MIGRATIONS: tuple[Callable[[sqlite3.Connection], None], ...] = (_create_tables, _add_stages)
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


def present_as_current(db: sqlite3.Connection) -> None:
    """For a connection that may not migrate: temporary views show format 1 as format 2.

    Call it first in each transaction, since an owner may have migrated the catalogue meanwhile.
    """
    is_old = format_of(db) == 1
    if is_old == bool(db.execute("PRAGMA temp.user_version").fetchone()[0]):
        return
    files, understood = db.execute(_STAGE_TOTALS).fetchone() if is_old else (0, 0)
    for table, columns in _STAGE_COLUMNS.items():
        values = columns | {"files": files, "understood": understood}
        added = ", ".join(f"{values[name]} AS {name}" for name in columns)
        view = f"CREATE TEMP VIEW {table} AS SELECT *, {added} FROM main.{table}"
        db.execute(view if is_old else f"DROP VIEW temp.{table}")
    db.execute(f"PRAGMA temp.user_version = {is_old:d}")
