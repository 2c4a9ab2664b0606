"""A list with a cursor, of which only the visible rows are ever drawn."""

from collections.abc import Hashable, Sequence
from typing import ClassVar, Generic, TypeVar

from rich.text import Text
from textual import events
from textual.binding import BindingType
from textual.message import Message

from omnitui.screens.drawing import fit
from omnitui.screens.keys import fixed
from omnitui.screens.widgets.lines import Pane

T = TypeVar("T")


class Moved(Message):
    """The cursor is on another item."""


class Activated(Message):
    """The item under the cursor was clicked twice."""


class Listing(Pane, Generic[T], can_focus=True):
    MARGIN = 0
    BINDINGS: ClassVar[list[BindingType]] = [
        fixed("up", "step(-1)"),
        fixed("down,ctrl+n", "step(1)"),
        fixed("pageup", "move_page(-1)"),
        fixed("pagedown", "move_page(1)"),
        fixed("home", "end(-1)"),
        fixed("end", "end(1)"),
    ]

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self.items: Sequence[T] = ()
        self.cursor = 0
        self._top = 0

    def draw_item(self, item: T, width: int) -> list[Text]:
        raise NotImplementedError

    def draw_empty(self, width: int, height: int) -> list[Text]:
        return []

    def height_of(self, item: T) -> int:
        return 1

    def key_of(self, item: T) -> Hashable:
        """What makes an item the same one after the list has changed."""
        return item

    def selectable(self, item: T) -> bool:
        return True

    @property
    def current(self) -> T | None:
        on_item = self.cursor < len(self.items) and self.selectable(self.items[self.cursor])
        return self.items[self.cursor] if on_item else None

    @property
    def current_key(self) -> Hashable:
        return None if self.current is None else self.key_of(self.current)

    @property
    def at_start(self) -> bool:
        return not any(map(self.selectable, self.items[: self.cursor]))

    @property
    def rows_height(self) -> int:
        return self.inner.height

    def show(self, items: Sequence[T], *, keep: Hashable = None) -> None:
        """Replace the items. The cursor stays with the key `keep`, or else starts over."""
        keys = [self.key_of(item) for item in items]
        if keep is None:
            self.cursor = self._top = 0
        elif keep in keys:
            moved_by = keys.index(keep) - self.cursor
            self.cursor += moved_by
            self._top = max(0, self._top + moved_by)
        self.items = items
        self.move_to(self.cursor)

    def move_to(self, index: int, direction: int = 1) -> None:
        """Put the cursor on the nearest item that can have it, looking first in `direction`."""
        stops = [at for at, item in enumerate(self.items) if self.selectable(item)]
        self.cursor = min(
            stops, key=lambda at: ((at - index) * direction < 0, abs(at - index)), default=0
        )
        self.redraw()
        self.post_message(Moved())

    def action_step(self, by: int) -> None:
        self.move_to(self.cursor + by, by)

    def action_move_page(self, direction: int) -> None:
        self.move_to(self.cursor + direction * max(1, len(self._visible()) - 1), direction)

    def action_end(self, direction: int) -> None:
        self.move_to(direction * len(self.items), direction)

    def on_mouse_scroll_down(self) -> None:
        self.move_to(self.cursor + 1)

    def on_mouse_scroll_up(self) -> None:
        self.move_to(self.cursor - 1, -1)

    def on_click(self, event: events.Click) -> None:
        index = self.index_at(event.x - self.inner.x, event.y - self.inner.y)
        if index is not None and self.selectable(self.items[index]):
            self.move_to(index)
            if event.chain == 2:
                self.post_message(Activated())

    def index_at(self, x: int, y: int) -> int | None:
        for index in self._visible():
            if 0 <= y < (height := self.height_of(self.items[index])):
                return index
            y -= height
        return None

    def body(self, width: int, height: int) -> list[Text]:
        if not self.items:
            return self.draw_empty(width, height)
        self._scroll(height)
        lines = []
        for index in self._visible():
            here = index == self.cursor and self.current is not None
            edge = self.palette.primary if self.has_focus else self.palette.faint
            mark = ("▌" if self.has_focus else "▏") if here else " "
            for text in self.draw_item(self.items[index], width - 2):
                line = Text.assemble((mark, edge), fit(text, width - 1))
                if here:
                    line.stylize_before(
                        self.palette.cursor if self.has_focus else self.palette.passage
                    )
                lines.append(line)
        return lines

    def _scroll(self, height: int) -> None:
        def lowest_top(last: int) -> int:
            room = height - self.height_of(self.items[last])
            while last and (room := room - self.height_of(self.items[last - 1])) >= 0:
                last -= 1
            return last

        self._top = min(self._top, self.cursor, lowest_top(len(self.items) - 1))
        if self._top == self.cursor > 0 and not self.selectable(self.items[self.cursor - 1]):
            self._top -= 1  # keep a heading with its first item
        self._top = max(self._top, lowest_top(self.cursor))

    def _visible(self) -> range:
        end, room = self._top, self.rows_height
        while end < len(self.items) and room > 0:
            room -= self.height_of(self.items[end])
            end += 1
        return range(self._top, end)
