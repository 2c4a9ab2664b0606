"""The segments of one field, passages or names, and the tail that is not yet among them."""

import contextlib
import json
import os
import sqlite3
import threading
import unicodedata
from typing import Literal

from omnitui.engine.store.table import RowTable
from omnitui.engine.store.words.segment import PAGE, DamagedSegment, Segment, SegmentBuilder
from omnitui.engine.system.usage import return_freed_memory

Field = Literal["passages", "names"]
Range = tuple[int, int]
"""The ids above the first, up to and including the second."""

TAIL = 1024
"""Ids that may wait in the tail. Any process can index that many on its first search."""
_MAX_IDS_PER_SEARCH = 8 * TAIL
_MAX_SMALL_SEGMENTS = 24
_CHECKED_BYTES = 32 << 20
_PASSAGES = "SELECT id, text FROM passages WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
# As one row, since sqlite3 gives up and retakes the GIL at each.
_NAMES = """SELECT '[' || group_concat(id) || ']', CAST(group_concat(name, '/') AS BLOB)
    FROM (SELECT id, name FROM files WHERE id > ? AND id <= ? ORDER BY id LIMIT ?)"""


class FieldIndex:
    """Any thread may use it. A search never waits for a segment that is being written."""

    def __init__(self, folder: str, field: Field) -> None:
        self.field = field
        self.segments: tuple[Segment, ...] = ()
        self._folder = os.path.join(folder, field)
        self._lock = threading.Lock()
        self._writing = threading.Lock()  # a cancelled caller's thread may still be at work
        self._listed_at: int | None = None
        self._tail = SegmentBuilder(0)
        self._tail_segment: Segment | None = None

    @property
    def covered(self) -> int:
        segments = self.segments
        return segments[-1].through if segments else 0

    def current(self, db: sqlite3.Connection, last_id: int) -> list[Segment]:
        """Segments that between them cover every id up to `last_id`, unless some await repair."""
        with self._lock:
            tail = self._tail
            if tail.through < last_id:
                size = tail.size
                self._fill(tail, db, min(last_id, tail.through + _MAX_IDS_PER_SEARCH))
                if tail.size > size:
                    self._tail_segment = tail.segment()
            return [*self.segments, *filter(None, [self._tail_segment])]

    def follow(self) -> None:
        """Take up what another process has written."""
        try:
            listed_at = os.stat(self._folder).st_mtime_ns
        except OSError:
            listed_at = None
        with self._writing:
            if listed_at != self._listed_at:
                self._publish(_without_overlaps(self._load()[0]))
                self._listed_at = listed_at

    def is_complete(self, last_id: int) -> bool:
        """Whether a search would cover every id."""
        segments = self.segments
        ends = [0, *(segment.through for segment in segments)]
        joined = all(segment.after == end for segment, end in zip(segments, ends, strict=False))
        return joined and last_id - ends[-1] <= _MAX_IDS_PER_SEARCH

    def open(self, last_id: int) -> bool:
        """Load as the owner, and delete what cannot be used. True if some of that was damaged."""
        found, damaged = self._load()
        kept, checked = [], 0
        # A power cut can take the catalogue back behind a segment, whose ids will be given anew.
        for segment in reversed(_without_overlaps([s for s in found if s.through <= last_id])):
            checked += len(segment.buffer)
            if checked > _CHECKED_BYTES or segment.is_intact(self._path(segment.name)):
                kept.append(segment)
            else:
                damaged = True
        self._keep_only(kept[::-1])
        return damaged

    def clear(self) -> None:
        with self._writing:
            self._keep_only([])
        with self._lock:
            self._tail, self._tail_segment = SegmentBuilder(0), None

    def due(self, last_id: int) -> Range | None:
        """The ids to index next: a gap, a long tail, or a run of small segments."""
        covered = 0
        for segment in self.segments:
            if segment.after > covered:
                return covered, segment.after
            covered = segment.through
        if last_id - covered >= TAIL:
            return covered, last_id
        run: list[Segment] = []
        for segment in self.segments:
            fits = sum(each.fullness for each in run) + segment.fullness < 0.95
            small = segment.fullness < 0.5
            if len(run) >= _MAX_SMALL_SEGMENTS or (len(run) > 1 and not (fits and small)):
                return run[0].after, run[-1].through
            run = ([*run, segment] if fits else [segment]) if small else []
        return None

    def outdated(self) -> Range | None:
        """The newest segment that an earlier release wrote."""
        found = [(each.after, each.through) for each in self.segments if not each.vocabulary]
        return found[-1] if found else None

    def most_deleted(self, live_in_all: int, table: RowTable) -> Range | None:
        """Once a fifth of all entries are of deleted files, the segment with most of them."""
        if 5 * live_in_all >= 4 * sum(len(segment.ids) for segment in self.segments):
            return None
        deleted = {each: len(each.ids) - each.stats(table).texts for each in self.segments}
        worst = max(deleted, key=deleted.__getitem__)
        return (worst.after, worst.through) if deleted[worst] else None

    def rebuild(self, db: sqlite3.Connection, table: RowTable, ids: Range) -> None:
        """Index `ids`, or as many as one segment holds: from sound segments, or the catalogue."""
        builder = SegmentBuilder(ids[0])
        for segment in self.segments:
            is_next = segment.after == builder.through and segment.through <= ids[1]
            if is_next and segment.vocabulary and segment.is_intact(self._path(segment.name)):
                builder.merge(segment, table)
        self._fill(builder, db, ids[1])
        os.makedirs(os.path.dirname(self._folder), 0o700, exist_ok=True)
        os.makedirs(self._folder, 0o700, exist_ok=True)
        with self._writing:
            new = builder.segment().save(self._folder)
            others = [s for s in self.segments if s.through <= new.after or s.after >= new.through]
            self._keep_only(sorted([*others, new], key=lambda segment: segment.after))
        if builder.size > _MAX_IDS_PER_SEARCH:
            return_freed_memory()  # A long pass has no idle moment for that.

    def _fill(self, builder: SegmentBuilder, db: sqlite3.Connection, through: int) -> None:
        while builder.through < through and not builder.full:
            ids, texts = self._page(db, (builder.through, through, PAGE))
            if ids:
                builder.add(ids, texts, names=self.field == "names")
            if len(ids) < PAGE:
                builder.through = through

    def _page(self, db: sqlite3.Connection, bounds: tuple[int, ...]) -> tuple[list[int], list[str]]:
        if self.field == "passages":
            rows = db.execute(_PASSAGES, bounds).fetchall()
            return [at for at, _ in rows], [text for _, text in rows]
        ids, names = db.execute(_NAMES, bounds).fetchone()
        if ids is None:
            return [], []
        return json.loads(ids), unicodedata.normalize("NFC", os.fsdecode(names)).split("/")

    def _publish(self, segments: list[Segment]) -> None:
        with self._lock:
            self.segments = tuple(segments)
            if self._tail.after != self.covered:
                self._tail, self._tail_segment = SegmentBuilder(self.covered), None

    def _keep_only(self, segments: list[Segment]) -> None:
        self._publish(segments)
        for name in set(self._names()) - {segment.name for segment in segments}:
            with contextlib.suppress(OSError):
                os.unlink(self._path(name))

    def _load(self) -> tuple[list[Segment], bool]:
        found, damaged = [], False
        for name in self._names():
            if name.endswith(".seg"):
                try:
                    segment = Segment.load(self._path(name))
                except (DamagedSegment, OSError):
                    segment = None
                if segment and segment.name == name:
                    found.append(segment)
                else:
                    damaged = True
        return found, damaged

    def _names(self) -> list[str]:
        try:
            return os.listdir(self._folder)
        except OSError:
            return []

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, name)


def _without_overlaps(segments: list[Segment]) -> list[Segment]:
    """A crash can leave a merged segment beside its parts. The merged one wins."""
    kept: list[Segment] = []
    for segment in sorted(segments, key=lambda each: (each.after, -each.through)):
        if not kept or segment.after >= kept[-1].through:
            kept.append(segment)
    return kept
