"""What the full screens have in common."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from textual import getters
from textual.screen import Screen
from textual.worker import Worker

from omnitui.engine.api import EngineApi
from omnitui.screens.shell import Shell
from omnitui.screens.widgets.footer import Footer, Hint

T = TypeVar("T")


class Page(Screen[T]):
    """A screen with a footer of keys."""

    shell = getters.app(Shell)

    def __init__(self) -> None:
        super().__init__()
        self.footer = Footer(self.hints)

    @property
    def engine(self) -> EngineApi:
        return self.shell.engine

    def hints(self) -> Sequence[Hint]:
        """The keys that matter now, the most useful first."""
        raise NotImplementedError

    def spawn(self, work: Callable[[], Awaitable[object]], *, replacing: str = "") -> Worker[None]:
        return self.shell.spawn(self, work, replacing=replacing)

    def on_descendant_focus(self) -> None:
        self.footer.redraw()
