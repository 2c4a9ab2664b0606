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


_METADATA_COLUMNS = {
    "created": ("REAL", "NULL"),
    "event": ("TEXT NOT NULL", "'created'"),
    **dict.fromkeys(("author", "camera", "place"), ("BLOB NOT NULL", "x''")),
}
_MEMBER_COLUMNS = {
    "files": _METADATA_COLUMNS,
    "extents": dict.fromkeys(
        ("characters", "first_section", "last_section", "heading"), ("INTEGER", "-1")
    ),
}
"""What format 3 adds, with its type and the value that each earlier row has in it."""
_MEMBERS = """members (
    id INTEGER PRIMARY KEY,
    count INTEGER NOT NULL,
    address_key INTEGER NOT NULL,
    parent_key INTEGER NOT NULL,
    address TEXT NOT NULL,
    name BLOB NOT NULL,
    file_name BLOB NOT NULL,
    kind TEXT NOT NULL,
    media_key BLOB NOT NULL,
    created REAL,
    event TEXT NOT NULL,
    author BLOB NOT NULL,
    camera BLOB NOT NULL,
    place BLOB NOT NULL
)"""
_MEMBER_INDEXES = """
CREATE INDEX members_by_name ON members (name);
CREATE INDEX members_by_media ON members (media_key) WHERE length(media_key) > 16;
CREATE INDEX files_described ON files (id, created, author)
    WHERE created IS NOT NULL OR author != x''
"""


def _add_members(db: sqlite3.Connection) -> None:
    """No row is rewritten here either."""
    for table, columns in _MEMBER_COLUMNS.items():
        for name, (kind, value) in columns.items():
            db.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind} DEFAULT {value}")
    db.execute(f"CREATE TABLE {_MEMBERS}")
    for statement in _MEMBER_INDEXES.split(";"):
        db.execute(statement)


_MIGRATIONS: tuple[Callable[[sqlite3.Connection], None], ...] = (
    _create_tables,
    _add_stages,
    _add_members,
)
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
    """For a connection that may not migrate: temporary views show an older format as this one.

    Call it first in each transaction, since an owner may have migrated the catalogue meanwhile.
    """
    found = format_of(db)
    old = found if found < FORMAT else 0
    if old == db.execute("PRAGMA temp.user_version").fetchone()[0]:
        return
    for kind, name in db.execute("SELECT type, name FROM temp.sqlite_schema").fetchall():
        db.execute(f"DROP {kind} temp.{name}")
    if old:
        for table, values in _missing_columns(db, old).items():
            added = ", ".join(f"{value} AS {name}" for name, value in values.items())
            db.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {added} FROM main.{table}")
        db.execute(f"CREATE TEMP TABLE {_MEMBERS}")
    db.execute(f"PRAGMA temp.user_version = {old}")


def _missing_columns(db: sqlite3.Connection, old: int) -> dict[str, dict[str, str]]:
    """By table, what format `old` lacks, with SQL for the value."""
    missing = {
        table: {name: value for name, (_, value) in columns.items()}
        for table, columns in _MEMBER_COLUMNS.items()
    }
    if old == 1:
        for table, columns in _STAGE_COLUMNS.items():
            missing[table] = columns | missing.get(table, {})
        files, understood = db.execute(_STAGE_TOTALS).fetchone()
        missing["state"] |= {"files": str(files), "understood": str(understood)}
    return missing
