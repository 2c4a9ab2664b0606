"""The results, as a list or as a gallery of pictures."""

import functools
from collections.abc import Hashable, Sequence
from typing import ClassVar

from rich.text import Text
from textual.binding import BindingType
from textual.message import Message

from omnitui.engine.results import Hit
from omnitui.screens import rows
from omnitui.screens.drawing import EmptyState, fit, wrapped
from omnitui.screens.keys import fixed
from omnitui.screens.rows import Found, Heading, Row
from omnitui.screens.widgets.gallery import Gallery
from omnitui.screens.widgets.listing import Listing

# Not for rows that show an age, which goes stale.
_draw_row_cached = functools.lru_cache(128)(rows.draw_row)


class LeftAtTheTop(Message):
    """Up was pressed with nothing above the cursor."""


class ResultList(Listing[Row]):
    BINDINGS: ClassVar[list[BindingType]] = [
        fixed("left", "step_sideways(-1)"),
        fixed("right", "step_sideways(1)"),
    ]

    def __init__(self) -> None:
        super().__init__(id="results")
        self.heading = "Results"
        self.selected: dict[str, Hit] = {}
        self.gallery: Gallery | None = None
        self.empty_state = EmptyState("")
        self.notices: Sequence[str] = ()
        """Shown at the foot, where they move no row."""

    @property
    def hit(self) -> Hit | None:
        return self.current.hit if isinstance(self.current, Found) else None

    @property
    def rows_height(self) -> int:
        return self.inner.height - len(self._notice_lines())

    def toggle_gallery(self) -> None:
        self.gallery = None if self.gallery else Gallery(self)

    def key_of(self, item: Row) -> Hashable:
        return rows.key_of(item)

    def height_of(self, item: Row) -> int:
        return item.height if isinstance(item, Found) else 1

    def selectable(self, item: Row) -> bool:
        return not isinstance(item, Heading)

    def draw_item(self, item: Row, width: int) -> list[Text]:
        selected = isinstance(item, Found) and item.hit.path in self.selected
        if isinstance(item, Found) and item.scored:
            return _draw_row_cached(item, self.palette, width, selected=selected)
        return rows.draw_row(item, self.palette, width, selected=selected)

    def draw_empty(self, width: int, height: int) -> list[Text]:
        return self.empty_state.draw(self.palette, width, height)

    def footnote(self) -> Text:
        files = [at for at, item in enumerate(self.items) if isinstance(item, Found)]
        note = Text(f"{files.index(self.cursor) + 1}/{len(files)}" if self.cursor in files else "")
        if self.selected:
            return Text.assemble((f"{len(self.selected)} selected ", self.palette.accent), note)
        return note

    def body(self, width: int, height: int) -> list[Text]:
        if not self.items:
            return super().body(width, height)
        notices = self._notice_lines()
        room = height - len(notices)
        if self.gallery:
            files = [item for item in self.items if isinstance(item, Found)]
            lines = self.gallery.draw(files, self.cursor, self.selected, width, height)[:room]
        else:
            lines = super().body(width, room)[:room]
        return lines + [Text()] * (room - len(lines)) + notices

    def _notice_lines(self) -> list[Text]:
        # A gallery's last line is blank, so its tiles keep their size.
        most = 1 if self.gallery else self.inner.height // 3
        width, style = self.inner.width - 2, self.palette.warning
        lines = [line for each in self.notices for line in wrapped(Text.styled(each, style), width)]
        if len(lines) > most > 0:
            lines[most - 1] = fit(lines[most - 1] + Text.styled("…", style), width)
        return [Text(" ") + line for line in lines[:most]]

    def index_at(self, x: int, y: int) -> int | None:
        if y >= self.rows_height:
            return None
        if not self.gallery:
            return super().index_at(x, y)
        index = self.gallery.index_at(x, y)
        return index if index is not None and index < len(self.items) else None

    def action_step(self, by: int) -> None:
        target = self.cursor + by * (self.gallery.columns if self.gallery else 1)
        if by < 0 and not any(map(self.selectable, self.items[: max(0, target + 1)])):
            self.post_message(LeftAtTheTop())
        else:
            self.move_to(target, by)

    def action_step_sideways(self, by: int) -> None:
        if self.gallery:
            self.move_to(self.cursor + by, by)
