"""The keys, as they are now bound, and the query language."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import BindingType

from omnitui.engine.query import KEYS, NEGATABLE
from omnitui.screens import keys
from omnitui.screens.base import Page
from omnitui.screens.drawing import fit
from omnitui.screens.widgets.footer import Hint
from omnitui.screens.widgets.reader import Reader

_COLUMN = 70
_MOVING = {
    "↓ ↑": "From the box into the results, and back",
    "tab": "Complete a qualifier, or go to the next pane",
    "esc": "Back to the box; there, start over",
    "arrows": "On the map, step to the next file that way",
    "shift+arrows": "On the map, pan",
}
_EXAMPLES = {
    "type": "image,pdf",
    "ext": "pdf",
    "in": "~/code",
    "tag": "beach",
    "filename": "report",
    "has": '"net 30"',
    "date": "2026-03",
    "after": "2w",
    "before": "2025-01-31",
    "created": "2019",
    "by": "ann",
    "score": "50%",
    "sort": "date",
}


class _HelpPane(Reader):
    heading = "Help"
    first: str | None = None
    """The section to begin with."""

    def body(self, width: int, height: int) -> list[Text]:
        sections = self._sections()
        if width < 2 * _COLUMN:
            return self.window([line for section in sections for line in section], height)
        total = sum(map(len, sections))
        left: list[Text] = []
        right: list[Text] = []
        for section in sections:
            (right if right or 2 * len(left) + len(section) > total else left).extend(section)
        return self.window(
            [fit(a, width // 2) + b for a, b in zip_longest(left, right, fillvalue=Text())], height
        )

    def _sections(self) -> list[list[Text]]:
        rebound = self.shell.settings.keys
        groups = {
            title: {" ".join(keys.keys_of(str(each.id), rebound)): each.tooltip for each in group}
            for title, group in keys.GROUPS.items()
        }
        qualifiers = {f"{key}:{_EXAMPLES.get(key, '')}": about for key, about in KEYS.items()}
        qualifiers["-ext:log"] = f"A minus excludes: {', '.join(NEGATABLE)}"
        qualifiers['"exact words"'] = "Files that hold the phrase come first"
        tables = {"Navigation": _MOVING, **groups, "In the box": qualifiers}
        palette = self.palette
        return [
            [
                Text.styled(title, palette.strong),
                *(Text.assemble((f"  {k:19} ", palette.primary), v) for k, v in table.items()),
                Text(),
            ]
            for title, table in sorted(tables.items(), key=lambda each: each[0] != self.first)
        ]


class HelpScreen(Page[None]):
    BINDINGS: ClassVar[list[BindingType]] = [keys.fixed("escape,q,question_mark,f1", "dismiss")]

    def __init__(self, first: str | None) -> None:
        super().__init__()
        self._pane = _HelpPane()
        self._pane.first = first

    def compose(self) -> ComposeResult:
        yield self._pane
        yield self.footer

    def hints(self) -> Sequence[Hint]:
        return [("↓", "more"), "commands", ("esc", "back")]
