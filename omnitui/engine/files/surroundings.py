"""What the index holds around a hit: its member, and the text on both sides of its passage."""

from collections.abc import Sequence
from dataclasses import dataclass

from omnitui.engine.extract.wire import LISTED_MEMBERS
from omnitui.engine.files import places
from omnitui.engine.locator import place_of
from omnitui.engine.results import Member, Span
from omnitui.engine.store import text
from omnitui.engine.store.file_text import FileText
from omnitui.engine.store.records import FileRecord, StoredPassage

_CHUNKS_BEFORE, _CHUNKS_AFTER = 6, 12
_FIRST_RUNS = 4
"""Of a member: its pictures and sound lie apart from its text."""


@dataclass(frozen=True)
class Surroundings:
    record: FileRecord
    member: Member | None = None
    locator: str = ""
    text: str = ""
    """All of one member, or of none."""
    first_line: int | None = None
    passage: Span | None = None
    caption: str = ""
    """The title, caption or author that was hit. `text` is then the start."""
    is_listing: bool = False
    """The file has no text of its own, and `text` names its first members."""

    @property
    def passage_text(self) -> str:
        return self.text[slice(*self.passage)] if self.passage else ""


def find(
    stored: FileText, locator: str, index: int | None, member: str | None
) -> Surroundings | None:
    """None if the file has no such member. An `index` that is not that member's is passed over."""
    hit = chunk_at(stored, index, member)
    if index is None or hit is None:
        if (index := index_of(stored, member or "", locator)) is None:
            names = "" if member else "\n".join(stored.first_members(LISTED_MEMBERS))
            listing = Surroundings(stored.record, None, locator, names, is_listing=bool(names))
            return None if member else listing
        (hit,) = stored.passages(range(index, index + 1))
    elif locator.startswith("Line") or not locator:
        locator = hit.locator  # a hit may name a later line of its passage
    if hit.origin != "metadata":
        shown, line, span = _around(stored, index, hit)
        return Surroundings(stored.record, hit.member, locator or _page_of(hit), shown, line, span)
    caption = "" if text.names_member(hit) else hit.text.strip()
    if start := _content_of(stored, index, hit):
        shown, line, _ = _around(stored, *start)
        where = locator or _page_of(start[1])
        return Surroundings(stored.record, hit.member, where, shown, line, caption=caption)
    return Surroundings(stored.record, hit.member, locator, caption=caption)


def chunk_at(stored: FileText, index: int | None, member: str | None) -> StoredPassage | None:
    """Indexing renumbers chunks, so that of an old hit may by now be another member's."""
    found = [] if index is None or index < 0 else stored.passages(range(index, index + 1))
    return next((each for each in found if member in (None, places.member_name(each))), None)


def index_of(stored: FileText, member: str, locator: str) -> int | None:
    """The chunk at that place in the member, or in the file's own text; or else its first."""
    if not (stretches := stored.stretches(member)):
        return None
    wanted = place_of(locator)
    chunks = stretches[0].chunks
    if not wanted and chunk_at(stored, chunks.start, member):
        return chunks.start
    own = _within(stored, chunks, member)
    first = places.by_namesake(stretches, member)[0]
    if own and wanted and (at := places.last_up_to(stored, stretches, first, member, wanted)):
        own = _within(stored, stretches[at].chunks, member)
    before = [
        (number, -index)
        for index, each in own
        if wanted
        and (number := places.number_in(each, member, wanted)) is not None
        and number <= wanted.number
    ]
    return -max(before)[1] if before else own[0][0] if own else None


def _page_of(passage: StoredPassage) -> str:
    """A recording is left with no place, so that its best frame is shown."""
    return passage.locator if passage.locator.startswith("Page") else ""


def _within(stored: FileText, chunks: range, member: str) -> list[tuple[int, StoredPassage]]:
    numbered = zip(chunks, stored.passages(chunks), strict=True)
    return [(index, each) for index, each in numbered if places.member_name(each) == member]


def _content_of(
    stored: FileText, index: int, hit: StoredPassage
) -> tuple[int, StoredPassage] | None:
    """The first chunk of what a title or a name stands for."""
    runs = [range(index, index + _CHUNKS_AFTER)]
    if hit.member and text.names_member(hit):
        stretches = stored.stretches(hit.member.name)
        own = next(
            among
            for among in reversed(places.by_namesake(stretches, hit.member.name))
            if stretches[among.start].chunks.start <= index
        )
        runs = [stretches[at].chunks for at in own[:_FIRST_RUNS]]
    content = [
        (at, each)
        for chunks in runs
        for at, each in enumerate(stored.passages(chunks[:_CHUNKS_AFTER]), chunks.start)
        if each.origin != "metadata" and text.is_same_member(each.member, hit.member)
    ]
    # The picture on a late page is stored before the text of the first.
    return min(content, key=lambda each: place_of(each[1].locator) or ("", 0), default=None)


def _around(
    stored: FileText, index: int, hit: StoredPassage
) -> tuple[str, int | None, Span | None]:
    """The text, the line on which it starts, and the hit within it."""
    if not hit.text.strip():
        return "", None, None
    place = place_of(hit.locator)
    is_page = bool(place and places.unit_of(place) == "page")

    def belonging(chunks: range) -> list[StoredPassage]:
        return [
            each
            for each in stored.passages(chunks)
            if each.text
            and each.origin != "metadata"
            and text.is_same_member(each.member, hit.member)
            and (each.locator == hit.locator or not is_page)
            and bool(places.line_of(each.locator)) == bool(places.line_of(hit.locator))
        ]

    before = belonging(range(max(0, index - _CHUNKS_BEFORE), index))
    passages = [*before, hit, *belonging(range(index + 1, index + 1 + _CHUNKS_AFTER))]
    shown, starts = text.joined(_on_their_lines(passages))
    start = shown.index(hit.text.strip(), starts[len(before)][0])
    return shown, places.line_of(passages[0].locator), (start, start + len(hit.text.strip()))


def _on_their_lines(passages: Sequence[StoredPassage]) -> list[StoredPassage]:
    """The encoder's cut drops chunks that are blank, and their lines are put back."""
    padded, line = [], None
    for each in passages:
        if number := places.line_of(each.locator):
            gap, line = number - (line or number), number + each.text.count("\n")
            each = each._replace(text="\n" * gap + each.text)
        padded.append(each)
    return padded
