"""What the full screens have in common."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar, cast

from textual.screen import Screen
from textual.worker import Worker

from omnitui.engine.api import EngineApi
from omnitui.screens.shell import Shell
from omnitui.screens.widgets.footer import Footer, Hint

T = TypeVar("T")


class Page(Screen[T]):
    """A screen with a footer of keys."""

    def __init__(self) -> None:
        super().__init__()
        self.footer = Footer(self.hints)

    @property
    def shell(self) -> Shell:
        return cast(Shell, self.app)

    @property
    def engine(self) -> EngineApi:
        return self.shell.engine

    def hints(self) -> Sequence[Hint]:
        """The keys that matter now, the most useful first."""
        raise NotImplementedError

    def attempt(
        self, work: Callable[[], Awaitable[object]], *, replacing: str = ""
    ) -> Worker[None]:
        return self.shell.attempt(self, work, replacing=replacing)

    def on_descendant_focus(self) -> None:
        self.footer.redraw()
