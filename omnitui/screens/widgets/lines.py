"""Widgets that are drawn line by line, and write only the lines that changed."""

from collections.abc import Callable

from rich.segment import Segment
from rich.text import Text
from textual import getters
from textual.filter import LineFilter
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from omnitui.screens.drawing import CONSOLE, NOTHING, fit
from omnitui.screens.palette import Palette
from omnitui.screens.shell import Shell
from omnitui.screens.terminal.graphics import Drawing


class Lines(Widget):
    """Subclasses define `draw`, and call `redraw` when it would answer differently."""

    shell = getters.app(Shell)

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self.pictures: dict[tuple[int, int], Drawing] = {}
        """The pictures among the lines last drawn, by column and row."""
        self._lines: list[Text] = []
        self._strips: dict[int, Strip] = {}
        self._drawn_for: object = None

    @property
    def palette(self) -> Palette:
        return self.shell.palette

    def draw(self, width: int, height: int) -> list[Text]:
        raise NotImplementedError

    def on_mount(self) -> None:
        self.shell.look_changed.subscribe(self, lambda _: self.restyle())

    def restyle(self) -> None:
        """The theme, or the way pictures are drawn, has changed."""
        self.refresh()

    def redraw(self) -> None:
        if self._drawn_for != self._draw_state() or not self.screen.is_active:
            self._drawn_for = None
            self.refresh()
            return
        before, pictures = self._lines, self.pictures
        self._draw_all()
        # Sixels lie over blank lines, which look unchanged but must be written to wipe them.
        stale = {
            row
            for (_, top), drawing in pictures.items() ^ self.pictures.items()
            for row in range(top, top + len(drawing.lines))
        }
        for y, (old, new) in enumerate(zip(before, self._lines, strict=True)):
            if old != new or y in stale:
                self._strips.pop(y, None)
                self.refresh(Region(0, y, self.size.width, 1))

    def render_lines(self, crop: Region) -> list[Strip]:
        if self._drawn_for != self._draw_state():
            self._strips.clear()
            self._draw_all()
        if self.screen.is_active:
            for (x, y), drawing in self.pictures.items():
                if crop.overlaps(Region(x, y, drawing.columns, len(drawing.lines))):
                    self.shell.place(drawing, self.region.x + x, self.region.y + y)
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        if y not in self._strips:
            line = self._lines[y] if y < len(self._lines) else Text()
            base = self.palette.base
            segments = (
                Segment(text.replace(NOTHING, ""), base + style)
                for text, style, _ in line.render(CONSOLE)
            )
            self._strips[y] = Strip(segments).adjust_cell_length(self.size.width, base).simplify()
        return self._strips[y]

    def get_line_filters(self) -> list[LineFilter]:
        # A kitty placeholder's colour is its picture's id, which a filter would change.
        if any(drawing.kitty_id for drawing in self.pictures.values()):
            return []
        return list(super().get_line_filters())

    def _draw_state(self) -> object:
        return self.size, self.palette, self.has_focus

    def _draw_all(self) -> None:
        width, height = self.size
        self._drawn_for, self.pictures = self._draw_state(), {}
        lines = self.draw(width, height)[:height] if width and height else []
        self._lines = lines + [Text()] * (height - len(lines))


class Drawn(Lines):
    """Lines that a function draws, given the width."""

    def __init__(self, draw: Callable[[int], list[Text]], *, id: str | None = None) -> None:
        super().__init__(id=id)
        self._function = draw

    def draw(self, width: int, height: int) -> list[Text]:
        return self._function(width)


class Pane(Lines):
    """Lines within a frame. Textual's own border would repaint them all for a new title."""

    MARGIN = 1
    """Blank columns between the frame and the content."""
    heading = ""

    def body(self, width: int, height: int) -> list[Text]:
        raise NotImplementedError

    def title(self) -> Text:
        return Text(self.heading)

    def footnote(self) -> Text:
        return Text()

    @property
    def inner(self) -> Region:
        """Where the body goes."""
        side = 1 + self.MARGIN
        return Region(side, 1, max(1, self.size.width - 2 * side), max(1, self.size.height - 2))

    def draw(self, width: int, height: int) -> list[Text]:
        palette, (_, _, columns, rows) = self.palette, self.inner
        frame = palette.primary if self.has_focus else palette.faint
        body = self.body(columns, rows)[:rows]
        body += [Text()] * (rows - len(body))
        left, right = "│" + " " * self.MARGIN, " " * self.MARGIN + "│"
        title = _label(self.title(), width)
        title.stylize_before(palette.title if self.has_focus else palette.muted + palette.strong)
        note = _label(self.footnote(), width)
        note.stylize_before(palette.muted)
        return [
            Text.assemble(("╭─", frame), title, ("─" * (width - 3 - title.cell_len) + "╮", frame)),
            *(Text.assemble((left, frame), fit(line, columns), (right, frame)) for line in body),
            Text.assemble(("╰" + "─" * (width - 3 - note.cell_len), frame), note, ("─╯", frame)),
        ]


def _label(text: Text, width: int) -> Text:
    return Text.assemble(" ", fit(text, min(text.cell_len, width - 6)), " ") if text else Text()
