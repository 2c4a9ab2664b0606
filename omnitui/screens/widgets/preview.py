"""The file at the hit: its text, page, picture, frame or waveform."""

import asyncio
import os
import time
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rich.text import Text
from textual.widgets import Input

from omnitui.engine.locator import locator
from omnitui.engine.results import Hit, Preview
from omnitui.printable import date_text, size_text
from omnitui.screens.drawing import (
    EmptyState,
    dotted,
    member_within,
    name_of,
    path_within,
    sanitize,
    sparkline,
    wrapped,
)
from omnitui.screens.palette import Palette
from omnitui.screens.rows import copies_text, line_of, note_of
from omnitui.screens.search_text import examples
from omnitui.screens.terminal.graphics import Drawing, Graphics
from omnitui.screens.widgets.gallery import drawn
from omnitui.screens.widgets.reader import Reader

_SETTLE_SECONDS = 0.04
"""A cursor that moves on within this has not asked for a preview."""
_TYPING_SETTLE_SECONDS = 0.3
"""Drawing a preview between two words would delay the next letter."""
_LOADING_SECONDS = 0.25
_HEADER_ROWS = 2
_WAVEFORM_ROWS = 4
_MEMBER_ROWS = 2


@dataclass(frozen=True)
class _Content:
    """A preview laid out for one size. The text scrolls under the rest."""

    hit: Hit
    picture: Drawing | None = None
    fixed: list[Text] = field(default_factory=list)
    text: list[Text] = field(default_factory=list)
    start: int = 0
    error: str = ""
    origin: list[Text] = field(default_factory=list)
    """The member, and when and by whom it was made."""


class PreviewPane(Reader):
    def __init__(self) -> None:
        super().__init__(id="preview")
        self.hit: Hit | None = None
        self.content: _Content | None = None
        self.shows_examples = False
        """Whether to suggest queries while there is no file."""

    def show(self, hit: Hit | None) -> None:
        # Indexing may nudge a score. That is no reason to lose the reader's place.
        hit = hit and replace(hit, score=0, weak=False)
        if hit != self.hit:
            self.hit = hit
            self.restyle()

    def restyle(self) -> None:
        self.shell.spawn(self, self._load, replacing="preview")
        self.redraw()

    def on_resize(self) -> None:
        self.restyle()

    def title(self) -> Text:
        return Text(name_of(self.content.hit.path) if self.content else "Preview")

    def footnote(self) -> Text:
        return Text(self.content.hit.locator if self.content else "")

    def body(self, width: int, height: int) -> list[Text]:
        content, palette = self.content, self.palette
        if content is None:
            return examples(palette, width) if self.shows_examples and not self.hit else []
        lines = _header(content.hit, palette, width)
        if content.origin:
            lines = [*filter(None, lines), *content.origin, Text()]
        if content.error:
            empty = EmptyState("No preview", sanitize(content.error))
            return lines + empty.draw(palette, width, height - len(lines))
        picture = content.picture
        if picture and picture.columns <= width and len(lines) + len(picture.lines) <= height:
            left = (width - picture.columns) // 2
            self.pictures[self.inner.x + left, self.inner.y + len(lines)] = picture
            lines += [Text(" " * left) + line for line in picture.lines]
        lines += content.fixed
        return lines + self.window(content.text, max(1, height - len(lines)))

    async def _load(self) -> None:
        hit = self.hit
        if hit is None or not self.size.area:
            self._present(None)
            return
        typing = isinstance(self.screen.focused, Input)
        await asyncio.sleep(_TYPING_SETTLE_SECONDS if typing else _SETTLE_SECONDS)
        # The last file stays up for a moment, so that a quick preview does not flicker.
        graphics, (_, _, width, height) = self.shell.graphics, self.inner
        loading = Text.styled(f"Loading…\n\n{sanitize(hit.snippet)}", self.palette.muted)
        waiting = _Content(hit, text=wrapped(loading, width))
        slow = asyncio.get_running_loop().call_later(_LOADING_SECONDS, self._present, waiting)
        height = max(1, height - _HEADER_ROWS)
        try:
            preview = await self.shell.engine.preview(
                hit.path,
                locator=hit.locator,
                chunk_index=hit.chunk_index if hit.chunk_count else None,
                max_edge=graphics.edge(width, height),
                member=hit.member,
            )
            content = await asyncio.to_thread(
                _lay_out, hit, preview, self.palette, graphics, width, height
            )
        except Exception as error:  # noqa: BLE001 (shown in place of the preview)
            content = _Content(hit, error=str(self.shell.user_error(error)))
        finally:
            slow.cancel()
        self._present(content)

    def _present(self, content: _Content | None) -> None:
        self.shell.picture_memory.count(content.picture if content else None)
        self.content, self.top = content, content.start if content else 0
        self.redraw()


def _header(hit: Hit, palette: Palette, width: int) -> list[Text]:
    facts = dotted(
        palette,
        size_text(hit.size) if hit.size else "",
        f"{hit.width}×{hit.height}" if hit.width else "",
        locator("second", hit.duration) if hit.duration else "",
        time.strftime("%Y-%m-%d", time.localtime(hit.modified)) if hit.modified else "",
        copies_text(hit),
    )
    folder = os.path.dirname(hit.path)
    if facts.cell_len + 3 + len(path_within(folder, width)) <= width:
        return [dotted(palette, path_within(folder, width), facts), Text()]
    return [Text.styled(path_within(folder, width), palette.muted), facts]


def _origin(preview: Preview, palette: Palette, width: int) -> list[Text]:
    metadata, lines = preview.metadata, []
    if preview.member:
        # Wrapping leaves the end of a row unused.
        name = Text(member_within(preview.member, max(width - 2, width * _MEMBER_ROWS - 12)))
        for at, row in enumerate(wrapped(name, width - 2)):
            lines.append(Text.styled(("  " if at else "› ") + row.plain, palette.primary))
    when = "" if metadata.created is None else date_text(metadata.created)
    labelled = (
        (f"{metadata.event.capitalize()} ", when),
        ("From " if metadata.event == "sent" else "By ", metadata.by),
        ("", metadata.camera),
        ("", metadata.place),
    )
    rows = [Text()]
    for label, value in labelled:
        fact = Text.assemble((label, palette.muted), sanitize(value)) if value else Text()
        if (longer := dotted(palette, rows[-1], fact)).cell_len <= width or not rows[-1]:
            rows[-1] = longer
        elif fact:
            rows.append(fact)
    return lines + list(filter(None, rows))


def _lay_out(
    hit: Hit, preview: Preview, palette: Palette, graphics: Graphics, width: int, height: int
) -> _Content:
    from omnitui.screens.highlighting import lay_out, marked_words

    origin = _origin(preview, palette, width)
    height = max(1, height - len(origin) - bool(origin))
    text: list[Text] = []
    focus = 0
    if preview.text.strip():
        text, focus = lay_out(preview, marked_words(hit), line_of(hit), palette, width)
    fixed = []
    if preview.waveform:
        levels = _resampled(preview.waveform, width)
        bars = sparkline(levels, width, min(_WAVEFORM_ROWS, max(1, height // 4)))
        fixed += [*(Text.styled(row, palette.kinds[hit.kind]) for row in bars), Text()]
    if hit.tags:
        tags = (Text.styled(sanitize(tag), palette.kinds[hit.kind]) for tag in hit.tags)
        fixed += wrapped(dotted(palette, *tags), width)[:2]
    if note := preview.note or note_of(hit):
        fixed += wrapped(Text.styled(sanitize(note), palette.warning), width)

    picture = None
    if preview.image:
        fixed.insert(0, Text())
        # Half cells give only a page's shape, so there its words get most of the room.
        share = 0.3 if graphics.sharp or preview.kind in ("image", "video") else 0.55
        rows = height - len(fixed) - min(len(text), round(height * share))
        picture = drawn(preview.image, width, rows, graphics) if rows >= 2 else None
    if not (picture or fixed or text):
        return _Content(hit, error="This file has nothing to show.", origin=origin)
    room = height - len(fixed) - (len(picture.lines) if picture else 0)
    return _Content(hit, picture, fixed, text, start=focus - room // 3, origin=origin)


def _resampled(peaks: tuple[float, ...], count: int) -> list[float]:
    edges = [len(peaks) * at // count for at in range(count + 1)]
    return [max(peaks[low : max(low + 1, high)]) for low, high in pairwise(edges)]
