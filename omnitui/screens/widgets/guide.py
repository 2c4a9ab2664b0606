"""The line under the search box: completions, or else what is wrong, or else the trail and
how the words were read.
"""

import asyncio

from rich.text import Text

from omnitui.screens import search_text
from omnitui.screens.drawing import sanitize, spread, wrapped
from omnitui.screens.finder import Finder
from omnitui.screens.trail import Trail
from omnitui.screens.widgets.lines import Lines
from omnitui.screens.widgets.search_box import SearchBox

_INDENT = _GAP = 3
_GROW_SECONDS = 0.6


class Guide(Lines):
    def __init__(self, box: SearchBox, trail: Trail, finder: Finder) -> None:
        super().__init__()
        self._box, self._trail, self._finder = box, trail, finder

    def update(self) -> None:
        self.redraw()
        if self._box.problem():
            self.shell.spawn(self, self._grow, replacing="grow")
        else:
            self.remove_class("-explaining")

    def draw(self, width: int, height: int) -> list[Text]:
        palette, box = self.palette, self._box
        width -= _INDENT + 1
        completing = bool(box.completions and box.has_focus)
        summary = search_text.summary(self._finder, self._trail.here, palette, brief=completing)
        room = width - summary.cell_len - 1
        if completing:
            lines = [spread(box.completions_line(palette, room), summary, width)]
        elif problem := box.problem():
            text = Text.styled(sanitize(problem.message), palette.error)
            lines = wrapped(text.append(f" {sanitize(problem.mend)}", palette.muted), width)
        else:
            lines = [spread(self._trail_and_reading(room), summary, width)]
        return [Text(" " * _INDENT) + line for line in lines]

    def _trail_and_reading(self, width: int) -> Text:
        palette, key = self.palette, self.shell.key_for("use_hints")
        reading = search_text.reading(self._finder.answer, key, palette, width)
        room = width - reading.cell_len - _GAP if reading else width
        trail = search_text.breadcrumbs(self._trail, palette, room)
        if not (trail and reading):
            return trail or reading
        return trail + Text(" " * _GAP) + reading if trail.cell_len <= room else reading

    async def _grow(self) -> None:
        """Make room for a long explanation, but not for a value that is only half typed."""
        await asyncio.sleep(_GROW_SECONDS)
        if self._box.problem() and not self._box.completions:
            self.set_class(len(self.draw(self.size.width, 2)) > 1, "-explaining")
