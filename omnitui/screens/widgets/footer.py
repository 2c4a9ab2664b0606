"""The line of keys at the foot of a screen. Each can be clicked."""

from collections.abc import Callable, Sequence

from rich.cells import cell_len
from rich.text import Text
from textual import events
from textual.binding import Binding

from omnitui.screens.keys import BY_ACTION
from omnitui.screens.widgets.lines import Lines

Hint = str | tuple[str, str]
"""An action from `keys`, or a key and its label."""
_KEY_NAMES = {"esc": "escape", "↓": "down", "↑": "up", ",": "comma"}


class Footer(Lines):
    """Shows as many hints as fit, in their order, and always the last."""

    def __init__(self, hints: Callable[[], Sequence[Hint]]) -> None:
        super().__init__()
        self._hints = hints
        self._keys_by_end: dict[int, str] = {}

    def draw(self, width: int, height: int) -> list[Text]:
        pairs = [
            (self.shell.key_for(hint), BY_ACTION[hint].description)
            if isinstance(hint, str)
            else hint
            for hint in self._hints()
        ]
        while len(pairs) > 1 and sum(cell_len(key + label) + 3 for key, label in pairs) > width:
            del pairs[-2]
        line = Text()
        self._keys_by_end = {}
        for key, label in pairs:
            line.append(f" {key}", self.palette.title).append(f" {label} ", self.palette.muted)
            self._keys_by_end[line.cell_len] = key
        return [line]

    def on_click(self, event: events.Click) -> None:
        if key := next((key for end, key in self._keys_by_end.items() if event.x < end), None):
            (binding,) = Binding.make_bindings([(_KEY_NAMES.get(key, key), "")])
            self.app.simulate_key(binding.key)
