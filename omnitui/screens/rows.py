"""The rows of the list of results, and how each kind looks."""

import os
import time
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

from rich.style import Style
from rich.text import Text

from omnitui.engine.locator import place_of
from omnitui.engine.results import HistoryEntry, Hit, Kind, Passage
from omnitui.printable import counted
from omnitui.screens.drawing import (
    dotted,
    fit,
    member_extension,
    member_within,
    name_of,
    path_within,
    sanitize,
    spread,
)
from omnitui.screens.palette import Palette

KIND_LABELS: dict[Kind, str] = {
    "text": "TXT",
    "scan": "SCN",
    "image": "IMG",
    "audio": "AUD",
    "video": "VID",
}
_DOCUMENT_LABELS = {
    extension: label
    for label, extensions in {
        "PDF": "pdf",
        "DOC": "doc docx odt rtf rtfd pages epub",
        "XLS": "xls xlsx ods numbers csv tsv",
        "PPT": "ppt pptx odp key",
        "EML": "eml emlx msg mbox mbx",
        "ZIP": "zip tar gz tgz bz2 tbz tbz2 xz txz 7z",
    }.items()
    for extension in extensions.split()
}
_MEMBER_EXTENSIONS: dict[Kind, str] = {
    "image": "png jpg jpeg gif bmp tiff tif heic heif webp avif svg dng cr2 cr3 nef arw raf",
    "audio": "mp3 wav m4a m4b aac flac ogg opus aiff aif caf wma",
    "video": "mp4 mov m4v avi mkv webm mpg mpeg wmv flv 3gp",
}
"""A hit's kind is that of the file around its member."""
_RECENT_SEARCHES = 5
_SCORE_BAR_CELLS = 5
_MIN_WIDTH_FOR_BAR = 64
"""Columns from which a score has a bar as well."""


@dataclass(frozen=True)
class Heading:
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Collapsed:
    """Stands for rows that are hidden until this row is opened."""

    text: str


@dataclass(frozen=True)
class Found:
    hit: Hit
    scored: bool = True
    is_copy: bool = False
    is_passage: bool = False

    @property
    def has_member_line(self) -> bool:
        """Passages are all of one file, so there the member takes the place of its name."""
        return bool(self.hit.member) and not (self.is_copy or self.is_passage)

    @property
    def height(self) -> int:
        if self.has_member_line:
            return 3 if self.hit.snippet or self.hit.tags or note_of(self.hit) else 2
        return 1 if self.is_copy else 2


Row = Heading | Collapsed | Found | HistoryEntry


def key_of(row: Row) -> Hashable:
    match row:
        case Found(hit, is_passage=is_passage):
            return (hit.path, hit.chunk_index) if is_passage else hit.path
        case HistoryEntry(query, like):
            return query, like
    return row


def hit_rows(
    hits: Sequence[Hit], expanded: Collection[str], folded: Collection[str], *, scored: bool
) -> list[Row]:
    """The `folded` paths become one last row. The copies of `expanded` paths follow them."""
    rows: list[Row] = []
    for hit in (each for each in hits if each.path not in folded):
        rows.append(Found(hit, scored))
        for path in hit.duplicates if hit.path in expanded else ():
            rows.append(Found(replace(hit, path=path, duplicates=()), scored, is_copy=True))
    if folded:
        matches = "match" if len(folded) == 1 else "matches"
        rows.append(Collapsed(f"{len(folded)} {'weaker' if rows else 'weak'} {matches}"))
    return rows


def history_rows(history: Sequence[HistoryEntry], *, collapse: bool) -> list[Row]:
    bookmarks = [each for each in history if each.bookmarked]
    others = [each for each in history if not each.bookmarked]
    latest = others[:_RECENT_SEARCHES] if collapse else others
    rows: list[Row] = []
    for heading, entries in (("Bookmarks", bookmarks), ("History", latest)):
        rows += [Heading(heading), *entries] if entries else []
    if older := len(others) - len(latest):
        rows.append(Collapsed(f"{older} older"))
    return rows


def passage_row(passage: Passage) -> Found:
    hit = Hit(
        passage.path,
        passage.score,
        passage.kind,
        passage.snippet,
        passage.locator,
        modified=0,
        marks=passage.marks,
        chunk_index=passage.chunk_index,
        chunk_count=passage.chunk_index + 1,
        member=passage.member,
    )
    return Found(hit, is_passage=True)


def draw_row(row: Row, palette: Palette, width: int, *, selected: bool) -> list[Text]:
    match row:
        case Heading(text, is_warning):
            colour = palette.warning if is_warning else palette.muted
            rule = ("─" * (width - len(text) - 1), palette.faint)
            return [Text.assemble((f"{text} ", colour + palette.strong), rule)]
        case Collapsed(text):
            return [Text.styled(f" ▸ {text}", palette.muted)]
        case HistoryEntry():
            return [_past_search(row, palette, width)]
    return _found(row, palette, width, selected)


def kind_label(hit: Hit, palette: Palette) -> Text:
    extension = member_extension(hit.member) or os.path.splitext(hit.path)[1][1:].lower()
    kinds = (kind for kind, each in _MEMBER_EXTENSIONS.items() if extension in each.split())
    kind = next(kinds, hit.kind) if member_extension(hit.member) else hit.kind
    document = _DOCUMENT_LABELS.get(extension) if kind == "text" else None
    return Text.styled(document or KIND_LABELS[kind], palette.kinds[kind])


def note_of(hit: Hit) -> str:
    """Beside a member, the file's note is shown only if it is about that member."""
    return hit.note if not hit.member or f"{hit.member}: " in hit.note else ""


def line_of(hit: Hit) -> int | None:
    place = place_of(hit.locator)
    return place.number if place and place.unit == "line" else None


def age_text(timestamp: float) -> str:
    seconds = time.time() - timestamp
    for unit, length in (("y", 31_557_600), ("mo", 2_629_800), ("d", 86_400), ("h", 3600)):
        if seconds >= length:
            return f"{seconds // length:.0f}{unit}"
    return f"{seconds // 60:.0f}m" if seconds >= 60 else "now"


def _past_search(entry: HistoryEntry, palette: Palette, width: int) -> Text:
    mark = (" ★ ", palette.warning) if entry.bookmarked else (" ↺ ", palette.muted)
    like = f"similar to {name_of(entry.like)} " if entry.like else ""
    text = Text.assemble(mark, (like, palette.secondary), sanitize(entry.query))
    return spread(text, Text.styled(age_text(entry.used), palette.muted), width)


def _found(row: Found, palette: Palette, width: int, selected: bool) -> list[Text]:
    hit = row.hit
    if row.is_copy:
        lead = Text.styled("   ↳", palette.muted)
    elif row.scored:
        lead = Text.styled(f"{hit.score:4.0%}", palette.muted if hit.weak else "")
    else:
        lead = Text.styled(f"{age_text(hit.modified):>4}", palette.muted)
    if row.scored and width >= _MIN_WIDTH_FOR_BAR:
        filled = 0 if row.is_copy else max(1, round(hit.score * _SCORE_BAR_CELLS))
        lead.append(" " + "━" * filled, palette.kinds[hit.kind])
        lead.append((" " if row.is_copy else "─") * (_SCORE_BAR_CELLS - filled), palette.faint)
    lead += Text.assemble(("✓" if selected else " ", palette.accent), kind_label(hit, palette), " ")

    emphasis = palette.muted if hit.weak else palette.strong
    place = Text.styled(hit.locator if row.scored else "", palette.secondary)
    title = name_of(hit.path)
    if row.is_passage and hit.member:
        title = member_within(hit.member, width - lead.cell_len - place.cell_len - 1)
    name = Text.styled(title, emphasis + (palette.accent if selected else None))
    if hit.duplicates:
        name.append(f" +{len(hit.duplicates)}", palette.accent)
    room = width - lead.cell_len - name.cell_len - place.cell_len - 3
    if room >= 5 and not row.is_passage:
        name.append("  " + path_within(os.path.dirname(hit.path), room), palette.muted)
    first = spread(lead + name, place, width)
    if row.is_copy:
        return [first]
    indent = lead.cell_len if width >= _MIN_WIDTH_FOR_BAR else 5
    below = [_detail_line(hit, palette, width - indent)]
    if row.has_member_line:
        member = f"› {member_within(hit.member, width - indent - 2)}"
        below.insert(0, Text.styled(member, palette.muted if hit.weak else palette.primary))
    return [
        first,
        *(Text(" " * indent) + fit(line, width - indent) for line in below[: row.height - 1]),
    ]


def _detail_line(hit: Hit, palette: Palette, width: int) -> Text:
    """The tags and the snippet, cut so that the first matching word is in sight."""
    if not (hit.snippet or hit.tags or hit.note or hit.chunk_count):
        return Text.styled("Only its name is known so far", palette.muted + Style(italic=True))
    snippet = Text.styled(sanitize(hit.snippet), palette.muted)
    for start, end in hit.marks:
        snippet.stylize(palette.match, start, end)
    first, first_end = hit.marks[0] if hit.marks else (0, 0)
    if hit.marks and snippet[:first_end].cell_len > width * 3 // 4:
        start = max(0, first - width // 5)
        start = hit.snippet.find(" ", start, first) + 1 or start
        snippet = Text.styled("…", palette.muted) + snippet[start:]
    tags = [Text.styled(sanitize(tag), palette.kinds[hit.kind]) for tag in hit.tags]
    note = Text.styled(sanitize(note_of(hit)), palette.warning)
    # A picture's snippet may only repeat its tags.
    if tags and hit.snippet.replace(" ·", ",") == ", ".join(hit.tags):
        return dotted(palette, *tags, note)
    if hit.marks:
        return dotted(palette, snippet, *tags, note)
    return dotted(palette, note, *tags[: 3 if snippet else None], snippet)


def copies_text(hit: Hit) -> str:
    kind = "near duplicate" if hit.duplicate_kind == "near" else "exact duplicate"
    return counted(len(hit.duplicates), kind) if hit.duplicates else ""
