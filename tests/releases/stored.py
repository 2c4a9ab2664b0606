"""A release's home and files, unpacked for one test.

The release wrote absolute paths, below a folder that tests cannot share. So that one prefix is
replaced by the test's own folder, wherever it was stored, and nothing else is changed.
"""

import json
import os
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/stored.tar.xz"))


class Stored:
    """`answers` is what the release said of it all: see scripts/keep_release.py."""

    def __init__(self, release, folder):
        folder = folder.resolve()  # The index holds no links, and on macOS /tmp and /var are such.
        self.home, self.files = folder / "home", folder / "files"
        _unpack(HERE / release / "stored.tar.xz", folder)
        old, new = json.loads((folder / "answers.json").read_bytes())["place"], str(folder)
        for path in (folder / "answers.json", *self.home.glob("*.json")):
            _replace(path, json.dumps(old)[1:-1], json.dumps(new)[1:-1])
        _replace(self.home / ".omniignore", old, new)
        _replace_in_tables(self.home / "index/index.sqlite", old, new)
        self.answers = json.loads((folder / "answers.json").read_bytes())

    def as_it_was_left(self):
        """Gives the index's files their times back, so that the seal of its last close holds."""
        index = self.home / "index"
        for name, (size, modified) in json.loads((index / "seal.json").read_bytes()).items():
            assert (index / name).stat().st_size == size
            os.utime(index / name, ns=(modified, modified))
        return self


def _unpack(archive, folder):
    # The first releases of Python 3.11 have no filters, and later Pythons warn without one.
    options = {"filter": "data"} if hasattr(tarfile, "data_filter") else {}
    shutil.unpack_archive(archive, folder, **options)


def _replace(path, old, new):
    path.write_bytes(path.read_bytes().replace(os.fsencode(old), os.fsencode(new)))


def _replace_in_tables(path, old, new):
    """It names no table, so that it serves the next format too."""
    columns = """SELECT t.name, c.name, c.type FROM sqlite_master t, pragma_table_info(t.name) c
        WHERE t.type = 'table' AND c.type IN ('TEXT', 'BLOB')"""
    with closing(sqlite3.connect(path)) as db, db:
        for table, column, kind in db.execute(columns).fetchall():
            db.execute(
                f'UPDATE "{table}" SET "{column}" = CAST(replace("{column}", :old, :new) AS {kind})'
                f' WHERE instr(CAST("{column}" AS TEXT), :old)',
                {"old": old, "new": new},
            )
