"""A pane of text that scrolls."""

from typing import ClassVar

from rich.text import Text
from textual.binding import BindingType

from omnitui.screens.keys import fixed
from omnitui.screens.widgets.lines import Pane


class Reader(Pane, can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        fixed("up", "scroll_lines(-1)"),
        fixed("down", "scroll_lines(1)"),
        fixed("pageup", "move_page(-1)"),
        fixed("pagedown", "move_page(1)"),
    ]
    top = 0

    def window(self, lines: list[Text], height: int) -> list[Text]:
        """The part of `lines` that has been scrolled to."""
        self.top = max(0, min(self.top, len(lines) - height))
        return lines[self.top : self.top + height]

    def action_scroll_lines(self, by: int) -> None:
        self.top += by
        self.redraw()

    def action_move_page(self, direction: int) -> None:
        self.action_scroll_lines(direction * max(1, self.inner.height // 2))

    def on_mouse_scroll_down(self) -> None:
        self.action_scroll_lines(3)

    def on_mouse_scroll_up(self) -> None:
        self.action_scroll_lines(-3)
