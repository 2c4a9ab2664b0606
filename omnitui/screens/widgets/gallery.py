"""Lays results out as tiles, and fetches the pictures of those in sight."""

import asyncio
from collections.abc import Collection, Sequence

from rich.text import Text

from omnitui.engine.results import Hit
from omnitui.errors import OmniError
from omnitui.screens.drawing import centred, fit, member_within, name_of, sanitize, wrapped
from omnitui.screens.rows import Found, kind_label
from omnitui.screens.terminal.graphics import Drawing, Graphics
from omnitui.screens.widgets.lines import Pane

_TILE_COLUMNS, _TILE_ROWS = 25, 11
_PAGES_KEPT = 3
_Key = tuple[str, str, str, float, int, int, Graphics]


def drawn(image: bytes, columns: int, rows: int, graphics: Graphics) -> Drawing:
    """For a thread: the first call imports Pillow and NumPy."""
    from omnitui.screens.terminal.pictures import draw_picture

    return draw_picture(image, columns, rows, graphics)


class Gallery:
    def __init__(self, pane: Pane) -> None:
        self._pane = pane
        self.columns = self._rows = self._tile_width = self._tile_height = 1
        self._top = 0
        self._pictures: dict[_Key, Drawing | None] = {}
        self._wanted: dict[_Key, Hit] = {}
        self._visible_keys: set[_Key] = set()

    def index_at(self, x: int, y: int) -> int | None:
        column, row = x // self._tile_width, y // self._tile_height
        inside = 0 <= column < self.columns and 0 <= row < self._rows
        return (self._top + row) * self.columns + column if inside else None

    def draw(
        self,
        items: Sequence[Found],
        cursor: int,
        selected: Collection[str],
        width: int,
        height: int,
    ) -> list[Text]:
        self.columns = max(1, width // _TILE_COLUMNS)
        self._rows = max(1, round(height / _TILE_ROWS))
        self._tile_width, self._tile_height = width // self.columns, max(3, height // self._rows)
        row = cursor // self.columns
        self._top = max(min(self._top, row), row - self._rows + 1)
        first = self._top * self.columns
        lines = [Text() for _ in range(self._rows * self._tile_height)]
        wanted: dict[_Key, Hit] = {}
        self._visible_keys.clear()
        for at, item in enumerate(items[first : first + self._rows * self.columns]):
            x = at % self.columns * self._tile_width
            y = at // self.columns * self._tile_height
            body = self._tile_body(item, x, y, wanted)
            body += [Text()] * (self._tile_height - 2 - len(body))
            caption = self._caption(item, first + at == cursor, selected)
            for line, text in zip(lines[y:], [*body, caption, Text()], strict=False):
                line.append_text(Text.assemble(" ", fit(text, self._tile_width - 2), " "))
        if wanted.keys() - self._wanted.keys():
            self._pane.shell.spawn(self._pane, self._fetch, replacing="thumbnails")
        self._wanted = wanted
        return lines

    def _tile_body(self, item: Found, x: int, y: int, wanted: dict[_Key, Hit]) -> list[Text]:
        """The picture, or until there is one, the snippet."""
        pane, hit = self._pane, item.hit
        width, height = self._tile_width - 2, self._tile_height - 2
        key = (hit.path, hit.member, hit.locator, hit.modified, width, height, pane.shell.graphics)
        self._visible_keys.add(key)
        if key not in self._pictures:
            wanted[key] = hit
        picture = self._pictures.get(key)
        if picture is None:
            return wrapped(Text.styled(sanitize(hit.snippet), pane.palette.muted), width)[:height]
        left, top = (width - picture.columns) // 2, height - len(picture.lines)
        pane.pictures[pane.inner.x + x + 1 + left, pane.inner.y + y + top] = picture
        return [Text()] * top + [Text(" " * left) + line for line in picture.lines]

    def _caption(self, item: Found, current: bool, selected: Collection[str]) -> Text:
        palette, width = self._pane.palette, self._tile_width - 2
        hit = item.hit
        lead = Text.styled(
            f"{hit.score:.0%}", palette.muted if hit.weak else palette.kinds[hit.kind]
        )
        mark = ("✓" if hit.path in selected else " ", palette.accent)
        text = Text.assemble(lead if item.scored else kind_label(hit, palette), mark)
        name = member_within(hit.member, width - text.cell_len) or name_of(hit.path)
        text.append(name, palette.muted if hit.weak else None)
        text.append(f" +{len(hit.duplicates)}" if hit.duplicates else "", palette.accent)
        text = fit(centred(text, width), width)
        if current:
            text.stylize(palette.chosen if self._pane.has_focus else palette.cursor)
        return text

    async def _fetch(self) -> None:
        for key, hit in list(self._wanted.items()):
            *_, columns, rows, graphics = key
            try:
                preview = await self._pane.shell.engine.preview(
                    hit.path,
                    locator=hit.locator,
                    chunk_index=hit.chunk_index if hit.member else None,
                    max_edge=graphics.edge(columns, rows),
                    member=hit.member,
                )
                image = preview.image
            except (OmniError, OSError):
                image = b""  # the tile keeps its snippet, and the preview tells why
            self._keep(
                key,
                await asyncio.to_thread(drawn, image, columns, rows, graphics) if image else None,
            )
            self._pane.redraw()

    def _keep(self, key: _Key, picture: Drawing | None) -> None:
        shell = self._pane.shell
        shell.picture_memory.count(picture)
        self._pictures[key] = picture
        pages = 1 if shell.picture_memory.exceeds_share(shell.status) else _PAGES_KEPT
        spare = len(self._pictures) - pages * self.columns * self._rows
        for old in [each for each in self._pictures if each not in self._visible_keys][
            : max(0, spare)
        ]:
            del self._pictures[old]
