"""Small pieces of a line: users' text made safe, text cut to a width, bars and sparklines."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.style import Style
from rich.text import Text

from omnitui.printable import printable, short_path
from omnitui.screens.palette import Palette

NOTHING = "\u200b"
"""Stands for a character that is not drawn, so that offsets into the text stay valid."""
# Terminals disagree on the width of composed emoji, so their parts are shown instead.
_EMOJI_JOINERS = re.compile("[\u200d\ufe0f\u20e3\U0001f3fb-\U0001f3ff]")
WITHIN = " › "
"""Between a file and a member of it."""
_LEVELS = "▁▂▃▄▅▆▇█"
CONSOLE = Console(color_system=None, width=1000)
"""Rich wants one in order to wrap and render. Nothing is printed on it."""


def sanitize(text: str) -> str:
    """Users' text as one harmless line of the same length, and of a width terminals agree on."""
    return _EMOJI_JOINERS.sub(NOTHING, printable(text))


def name_of(path: str) -> str:
    return sanitize(os.path.basename(path) or path)


def path_within(path: str, width: int) -> str:
    """A path that loses its start, the least informative part, if it is too long."""
    text = sanitize(short_path(path))
    if cell_len(text) <= width:
        return text
    text = text[-width:]
    while text and cell_len(text) >= width:
        text = text[1:]
    return "…" + text[max(0, text.find("/")) :] if width > 0 else ""


def member_within(member: str, width: int) -> str:
    """A member's name. If it is too long, the members around it give way, and then its folders."""
    if cell_len(text := sanitize(member)) <= width:
        return text
    around, _, own = text.rpartition(WITHIN)
    if (room := width - cell_len(WITHIN + own)) > 0:
        return fit(Text(around), room).plain + WITHIN + own
    return path_within(own, width) if member_extension(own) else fit(Text(own), width).plain


def member_extension(member: str) -> str:
    """Nothing for one that is named by a title, as a message is."""
    found = re.search(r"\.([a-z][a-z0-9]{0,6}|7z)\Z", member.lower())
    return found[1] if found else ""


def fit(text: Text, width: int) -> Text:
    """A copy that is exactly `width` cells wide."""
    if width <= 0:
        return Text()
    fitted = Text().append_text(text)
    if fitted.cell_len != width:
        fitted.truncate(width, overflow="ellipsis", pad=True)
    return fitted


def spread(left: Text, right: Text, width: int) -> Text:
    """`left` and `right` at the two ends of a line. The left gives way."""
    if not right:
        return fit(left, width)
    return fit(Text.assemble(fit(left, width - right.cell_len - 1), " ", right), width)


def centred(text: Text, width: int) -> Text:
    return Text.assemble(" " * max(0, (width - text.cell_len) // 2), text)


def wrapped(text: Text, width: int) -> list[Text]:
    return list(text.wrap(CONSOLE, max(2, width), overflow="fold"))


def dotted(palette: Palette, *parts: Text | str) -> Text:
    """The parts that are not empty, with dots between them."""
    texts = [Text.styled(part, palette.muted) if isinstance(part, str) else part for part in parts]
    return Text.styled(" · ", palette.faint).join(text for text in texts if text)


class EmptyState(NamedTuple):
    """Why a pane is empty, and what to do next."""

    title: str
    advice: str = ""
    is_error: bool = False

    def draw(self, palette: Palette, width: int, height: int) -> list[Text]:
        title = Text.styled(self.title, palette.error if self.is_error else palette.strong)
        advice, room = Text.styled(self.advice, palette.muted), min(width - 2, 64)
        lines = [*wrapped(title, room), Text(), *wrapped(advice, room)]
        for line in lines:
            line.rstrip()
        return [Text()] * ((height - len(lines)) // 3) + [centred(line, width) for line in lines]


def bar(palette: Palette, share: float, width: int, style: Style) -> Text:
    filled = round(min(1.0, max(0.0, share)) * width)
    return Text.assemble(("━" * filled, style), ("─" * (width - filled), palette.faint))


def sparkline(values: Sequence[float], width: int, rows: int = 1) -> list[str]:
    """The last `width` values as bars `rows` high, top row first."""
    values = values[-width:] if width > 0 else ()
    peak = max(values, default=0) or 1
    heights = [max(1, round(value / peak * 8 * rows)) for value in values]
    return [
        "".join(_LEVELS[min(8, h - floor) - 1] if h > floor else " " for h in heights)
        for floor in range(8 * rows - 8, -1, -8)
    ]


def rounded(number: float) -> str:
    """A count in a few characters, as `24k`."""
    if number >= 1e6:
        return f"{number / 1e6:.1f}M"
    if number >= 1e3:
        return f"{number / 1e3:.{int(number < 1e4)}f}k"
    return f"{number:.0f}"
