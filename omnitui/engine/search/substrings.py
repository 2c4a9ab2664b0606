"""A search that needs no compiled kernel, for the seconds of a first run in which they are made.

It reads names and passages straight from the catalogue, for a moment and no longer.
"""

import re
import time

import numpy as np

from omnitui.engine.results import Hit
from omnitui.engine.search.filtering import mask_of, required_text
from omnitui.engine.search.hits import hit_of, ordered
from omnitui.engine.search.listing import at_passing_members, listed
from omnitui.engine.search.request import Match, Request, Snippet
from omnitui.engine.store.filters import among
from omnitui.engine.store.records import StoredPassage
from omnitui.engine.store.snapshot import Snapshot

_SECONDS = 0.15
"""For names, and as long again for passages."""
_IDS_PER_STEP = 2048
_MAX_WORDS = 8
_LEAD_IN = 40
_NAME_SCORE, _WORDS_SCORE = 0.7, 0.5
_FOLDERS = "(SELECT spelling FROM directories WHERE directories.id = directory)"


def search(snapshot: Snapshot, request: Request) -> list[Hit]:
    """The files that hold every word: in their paths, with one in the name, or in one passage."""
    mask = mask_of(snapshot, None, request.typed, request.given)
    end, words = request.offset + request.limit, _words(request.text)
    if in_name := _words(f"{request.typed.filename} {request.given.filename}"):
        named = _holding(snapshot, "files", "name", in_name)
        mask = mask.within(among(snapshot.table, named))
    for text, wanted in required_text(request.typed, request.given):
        ids = np.array(_holding(snapshot, "passages", "text", _words(text) or [text]), np.int64)
        holders = snapshot.files_of(ids[mask.allows(ids)])
        mask = mask.within(among(snapshot.table, holders) == wanted)
    listing = [] if request.text else listed(snapshot, request, mask, end)
    found = {file: Match(file, file, 1.0, whole=True) for file in listing}
    for table, column, around, score in (
        ("files", "name", _FOLDERS, _NAME_SCORE),
        ("passages", "text", "", _WORDS_SCORE),
    ):
        ids = np.array(_holding(snapshot, table, column, words, around) if words else [], np.int64)
        by_name = table == "files"
        ids = ids[mask.files[snapshot.table.positions(ids)] if by_name else mask.allows(ids)]
        for file, chunk in zip(snapshot.files_of(ids).tolist(), ids.tolist(), strict=True):
            found.setdefault(file, Match(file, chunk, score, by_name, whole=by_name))
    matches = at_passing_members(list(found.values())[request.offset : end], mask, request)
    records = snapshot.records([match.file for match in matches])
    stored = snapshot.passages([match.chunk for match in matches])
    hits = [
        hit_of(
            records[match.file],
            match,
            snapshot.chunk_index(match.file, match.chunk),
            stored[match.chunk].member if match.chunk in stored else None,
            _snippet(stored.get(match.chunk), words, request.snippet_chars),
        )
        for match in matches
    ]
    return ordered(hits, request.sort)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)[:_MAX_WORDS]


def _holding(
    snapshot: Snapshot, table: str, column: str, words: list[str], around: str = ""
) -> list[int]:
    """Shortest first, as those are most about the words. SQLite folds the case of ASCII alone.

    All the words but one may instead be in the text that the SQL `around` gives.
    """
    likes = [f"LIKE ?{number} ESCAPE '\\'" for number in range(3, 3 + len(words))]
    own = [f"CAST({column} AS TEXT) {like}" for like in likes]
    tests = " AND ".join(own)
    if around:
        either = [f"({test} OR {around} {like})" for test, like in zip(own, likes, strict=True)]
        tests = f"({' OR '.join(own)}) AND {' AND '.join(either)}"
    patterns = ["%{}%".format(word.replace("_", "\\_")) for word in words]
    query = f"SELECT length({column}), id FROM {table} WHERE id > ?1 AND id <= ?2 AND {tests}"
    found: list[tuple[int, int]] = []
    deadline = time.monotonic() + _SECONDS
    for last in range(snapshot.state.last_id, 0, -_IDS_PER_STEP):
        found += snapshot.db.execute(query, (last - _IDS_PER_STEP, last, *patterns))
        if time.monotonic() > deadline:
            break
    return [at for _, at in sorted(found)]


def _snippet(passage: StoredPassage | None, words: list[str], size: int) -> Snippet:
    if passage is None:
        return Snippet("", (), "")
    pattern = re.compile("|".join(map(re.escape, words)) or "$^", re.IGNORECASE)
    text = " ".join(passage.text.split())
    first = pattern.search(text)
    start = text.rfind(" ", 0, max(0, first.start() - _LEAD_IN)) + 1 if first else 0
    shown = text[start : start + size]
    marks = tuple(each.span() for each in pattern.finditer(shown) if each[0])
    return Snippet(shown, marks, passage.locator)
