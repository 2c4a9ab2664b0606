"""Where the user is, and the breadcrumbs that lead back."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from omnitui.engine import query
from omnitui.screens.drawing import name_of, sanitize

_MAX_VISITS = 50


@dataclass(frozen=True)
class Visit:
    """Everything that decides a list of results."""

    box: str = ""
    like: str | None = None
    """A file that is the query for as long as the box has no words."""
    within: str | None = None
    """A file whose passages are listed."""
    literal: bool = False
    step: str = ""
    """The pivot that led here."""
    cursor: Hashable = None
    reranked: bool = False
    """With a `cursor`: the order in which the list was left."""

    @property
    def words(self) -> str:
        return self.box.strip() if self.literal else query.text_of(self.box)

    @property
    def query_file(self) -> str | None:
        return None if self.words else self.like

    @property
    def is_home(self) -> bool:
        return not (self.box.strip() or self.like or self.within)

    @property
    def crumb(self) -> str:
        if self.within:
            return f"passages of {name_of(self.within)}"
        if self.step:
            return sanitize(self.step)
        if self.query_file:
            return f"similar to {name_of(self.query_file)}"
        return sanitize(self.words or self.box.strip()) or "start"


class Trail:
    """A browser's history: going somewhere new drops what lay ahead."""

    def __init__(self) -> None:
        self.start_over()

    def start_over(self) -> None:
        self.visits = [Visit()]
        self.at = 0

    @property
    def here(self) -> Visit:
        return self.visits[self.at]

    def amend(self, **changes: Any) -> None:
        self.visits[self.at] = replace(self.here, **changes)

    def go(self, visit: Visit) -> None:
        self.visits = [*self.visits[: self.at + 1], visit][-_MAX_VISITS:]
        self.at = len(self.visits) - 1

    def move(self, by: int) -> bool:
        """Go back or forward, if the trail leads there."""
        possible = 0 <= self.at + by < len(self.visits)
        self.at += by * possible
        return possible
