"""Values for a qualifier that is being typed, commonest first."""

import os
from collections import Counter

from omnitui.engine.paths import casefolded
from omnitui.engine.store.snapshot import Snapshot
from omnitui.errors import BadInput

_MAX_VALUES = 20
_COUNTS = {
    "ext": """SELECT extensions.name, count FROM extensions JOIN
        (SELECT extension, count(*) AS count FROM files WHERE state != 'skipped' GROUP BY 1)
        ON extension = extensions.id""",
    "tag": """SELECT name, count FROM tags JOIN
        (SELECT tag, count(*) AS count FROM tagged GROUP BY 1) ON tag = id""",
    "in": """SELECT path, count FROM directories JOIN
        (SELECT directory, count(*) AS count FROM files GROUP BY 1) ON directory = id""",
}
_RECOUNT = 0.02
"""Counting reads every file's row, so a large index is counted again only after many writes."""


class Completer:
    def __init__(self) -> None:
        self._counted: dict[str, tuple[int, int, list[tuple[str, str]]]] = {}

    def complete(self, snapshot: Snapshot, key: str, prefix: str) -> list[str]:
        if key == "by":
            return snapshot.authors(prefix, _MAX_VALUES)
        if key not in _COUNTS:
            raise BadInput(f"{key!r} has no values in the index.", "Ask for ext, tag, in or by.")
        values = self._values(snapshot, key)
        if key == "in":
            return _folders(values, prefix)
        start = casefolded(prefix).removeprefix("." if key == "ext" else "")
        return [value for value, plain in values if f" {start}" in f" {plain}"][:_MAX_VALUES]

    def _values(self, snapshot: Snapshot, key: str) -> list[tuple[str, str]]:
        """Each value as it is, and as it is compared."""
        if key in self._counted:
            mutations, files, values = self._counted[key]
            changes = abs(snapshot.state.mutations - mutations) + abs(snapshot.file_count - files)
            if changes <= _RECOUNT * (files - 10_000) or not changes:
                return values
        counts: Counter[str] = Counter()
        for value, count in snapshot.db.execute(_COUNTS[key]).fetchall():
            if key == "in":
                value = os.fsdecode(value)
                while value := value.rpartition("/")[0]:
                    counts[value] += count
            elif value:
                counts[value] += count
        if key == "in":
            # A folder that holds nothing but one other folder filters no better, so it comes last.
            for parent in [p for f, n in counts.items() if counts[p := os.path.dirname(f)] == n]:
                counts[parent] = 0
        ordered = sorted(counts, key=lambda value: (-counts[value], value))
        values = [(value, casefolded(value)) for value in ordered]
        self._counted[key] = snapshot.state.mutations, snapshot.file_count, values
        return values


def _folders(values: list[tuple[str, str]], prefix: str) -> list[str]:
    """Those whose path starts with `prefix`, or for a bare word, whose name does."""
    home = os.path.expanduser("~").rstrip("/")
    start = casefolded(os.path.expanduser(prefix))
    if start.startswith("/"):
        found = [value for value, plain in values if plain.startswith(start)]
    else:
        depth = start.count("/") + 1
        found = [v for v, plain in values if "/".join(plain.split("/")[-depth:]).startswith(start)]
    found = found[:_MAX_VALUES]
    if prefix.startswith("~"):
        return ["~" + value[len(home) :] for value in found if f"{value}/".startswith(f"{home}/")]
    return found
