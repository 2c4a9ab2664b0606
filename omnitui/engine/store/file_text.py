"""One file's stored text, at any chunk, offset or member. Its length adds nothing to the cost."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

from omnitui.engine.store import members, passages, text
from omnitui.engine.store.database import scalar
from omnitui.engine.store.records import FileRecord, StoredPassage

_CACHED_FILES = 8
_CACHED_MEMBERS = 16
_LISTED_PARTS = 16
_PARTS = """SELECT part, file, count + words_only, characters, first_section, last_section, heading
    FROM extents WHERE"""


class Stretch(NamedTuple):
    """Chunks in a row within one part, and where their text lies in that of the file or member."""

    chunks: range
    """Their places among all the chunks of the file."""
    start: int
    end: int
    is_separated: bool
    has_heading: bool


class Outline:
    """Where the parts of one version of a file lie. It is made once, from a row for each."""

    def __init__(self, db: sqlite3.Connection, file: int) -> None:
        query = f"{_PARTS} file = ?1 UNION ALL {_PARTS} head = ?1 AND head != 0 AND live"
        rows = [row for row in sorted(db.execute(query, (file,))) if row[2]]
        self.ids = [range(first, first + count) for _, first, count, *_ in rows]
        self.measures = [text.TextMeasure(*row[3:]) for row in rows]
        self.firsts = list(accumulate(map(len, self.ids), initial=0))
        """The place of each part's first chunk, and last the number of chunks."""
        self.by_id = sorted((ids.start, part) for part, ids in enumerate(self.ids))
        self.stretches: dict[str, list[Stretch]] = {}
        self.last_joined: tuple[range, text.Joined] = range(0), ("", [])
        """The next page most likely lies in the same chunks."""


Outlines = dict[tuple[int, int], Outline]
"""By a file's id and the number of its last change."""


class FileText:
    """Valid only inside `Store.with_text`. It reads no vector."""

    def __init__(
        self, db: sqlite3.Connection, file: int, record: FileRecord, outlines: Outlines
    ) -> None:
        self.record = record
        self._db = db
        version = file, scalar(db, "SELECT changed FROM extents WHERE file = ?", (file,))
        self._outline = outlines.get(version) or Outline(db, file)
        if len(self._outline.ids) > 1 and version not in outlines:
            if len(outlines) >= _CACHED_FILES:
                outlines.clear()
            outlines[version] = self._outline

    def passages(self, chunks: range) -> list[StoredPassage]:
        """By their places among all the chunks of the file."""
        outline, found = self._outline, []
        for part in range(self._part_of(chunks.start), len(outline.ids)):
            first = outline.firsts[part]
            if first >= chunks.stop:
                break
            if ids := outline.ids[part][max(0, chunks.start - first) : chunks.stop - first]:
                found += passages.of_range(self._db, ids)
        return found

    def stretches(self, member: str = "") -> list[Stretch]:
        """In order: those of the whole file, or of the members of one name."""
        known = self._outline.stretches
        if (found := known.get(member)) is None:
            if len(known) >= _CACHED_MEMBERS:
                known.clear()
            runs = self._runs(member) if member else starmap(range, pairwise(self._outline.firsts))
            found = known[member] = list(self._laid_out(runs, is_one_member=bool(member)))
        return found

    def text_of(self, stretch: Stretch) -> text.Joined:
        """As `text.joined`, with what comes between it and the stretch before."""
        if stretch.start == stretch.end:
            return "", []
        chunks, (body, starts) = self._outline.last_joined
        if chunks != stretch.chunks:
            body, starts = text.joined(self.passages(stretch.chunks))
            self._outline.last_joined = stretch.chunks, (body, starts)
        lead = text.SEPARATOR * stretch.is_separated
        lead += text.heading(starts[0][1].member) * stretch.has_heading
        return lead + body, [(len(lead) + at, each) for at, each in starts] if lead else starts

    def first_members(self, limit: int) -> list[str]:
        """The names of those that lie directly in the file, and then `…` if there may be more."""
        names: dict[str, None] = {}
        for part, ids in enumerate(self._outline.ids):
            names |= dict.fromkeys(members.outermost_names(self._db, ids))
            if len(names) > limit or part == _LISTED_PARTS:
                return [*list(names)[:limit], "…"]
        return list(names)

    def _laid_out(self, runs: Iterable[range], *, is_one_member: bool) -> Iterator[Stretch]:
        """The text of one member starts with no heading, and only a namesake gets one."""
        end = last_section = 0
        for chunks in runs:
            measure, start = self._measure(chunks), end
            is_shown = measure.characters if is_one_member else measure.first_section
            is_new = bool(is_shown) and measure.first_section != last_section
            is_separated = is_new and bool(last_section)
            may_head = is_separated if is_one_member else is_new
            has_heading = may_head and text.changes_member(last_section, measure.first_section)
            end += len(text.SEPARATOR) * is_separated + measure.characters
            end += (measure.heading or len(text.heading(None))) * has_heading
            last_section = measure.last_section if is_shown else last_section
            yield Stretch(chunks, start, end, is_separated, has_heading)

    def _runs(self, name: str) -> list[range]:
        """The chunks of the members of that name, in runs that each lie within a part."""
        outline, found = self._outline, list[range]()
        if not outline.ids:
            return []
        all_ids = range(outline.by_id[0][0], outline.ids[outline.by_id[-1][1]].stop)
        for ids in members.named(self._db, name, all_ids):
            _, part = outline.by_id[bisect_right(outline.by_id, (ids.start, len(outline.ids))) - 1]
            if ids.start in outline.ids[part]:  # Other files' parts lie between this one's.
                first = outline.firsts[part] + ids.start - outline.ids[part].start
                goes_on = found and found[-1].stop == first != outline.firsts[part]
                found.append(range(found.pop().start if goes_on else first, first + len(ids)))
        return sorted(found, key=lambda run: run.start)

    def _measure(self, chunks: range) -> text.TextMeasure:
        """It is stored for a whole part, unless an earlier format wrote that."""
        part = self._part_of(chunks.start)
        stored = self._outline.measures[part]
        is_stored = len(chunks) == len(self._outline.ids[part]) and stored.characters >= 0
        return stored if is_stored else text.measure(self.passages(chunks))

    def _part_of(self, chunk: int) -> int:
        return max(0, bisect_right(self._outline.firsts, chunk) - 1)
