"""Asks the engine for a place's results, and keeps them fresh while the index changes."""

import asyncio
import contextlib
import os
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from textual.dom import DOMNode

from omnitui.engine.results import HistoryEntry, Hit
from omnitui.errors import OmniError
from omnitui.screens.rows import Found, Heading, Row, history_rows, hit_rows, passage_row
from omnitui.screens.shell import Shell
from omnitui.screens.trail import Visit

DEBOUNCE_SECONDS = 0.18
PAGE = 60
_PASSAGES = 30
_SLOW_SECONDS = 0.4
_BUSY_REFRESH_SECONDS = 5.0
"""A full list is redrawn no more often while indexing runs: it is being read, maybe over SSH."""


@dataclass(frozen=True)
class Answer:
    place: Visit
    hits: Sequence[Hit] = ()
    passages: Sequence[Found] = ()
    history: Sequence[HistoryEntry] = ()
    milliseconds: float = 0.0
    more: bool = False
    error: OmniError | None = None

    def rows(self, unfolded: Collection[str], *, fold: bool, plain: bool) -> list[Row]:
        """The list to show. A `plain` one has all the files, and nothing else."""
        if self.place.within:
            return list(self.passages)
        scored = bool(self.place.words or self.place.like)
        files = hit_rows(self.hits, unfolded, scored=scored, fold=fold and not plain)
        if plain or not self.place.is_home or not files:
            return files
        return [*history_rows(self.history, fold=fold), Heading("Recent files"), *files]


class Finder:
    """One question at a time: a new one cancels the last, so no stale answer is shown."""

    def __init__(
        self,
        shell: Shell,
        owner: DOMNode,
        show: Callable[[Answer, bool], None],
        show_delay: Callable[[], None],
    ) -> None:
        """`show` gets each answer, and whether it only refreshes the one before."""
        self._shell, self._owner, self._show, self._show_delay = shell, owner, show, show_delay
        self.slow = False
        """Whether the answer is taking long enough to say so."""
        self.answer: Answer | None = None
        self.settled = asyncio.Event()
        """Set once the last place asked for is on the screen."""
        self._place = Visit()
        self._limit = PAGE
        self._hurry = asyncio.Event()
        self._refreshing = False
        self._asked_at = 0.0
        self._index_seen: object = None

    def find(self, place: Visit, *, debounce: bool = False) -> None:
        async def work() -> None:
            if debounce:
                await _until(self._hurry, DEBOUNCE_SECONDS)
            timer = asyncio.get_running_loop().call_later(_SLOW_SECONDS, self._note_delay)
            try:
                await self._ask(refresh=False)
            finally:
                timer.cancel()

        self._place, self._limit, self._refreshing = place, PAGE, False
        self.settled.clear()
        self._hurry.clear()
        self._shell.attempt(self._owner, work, replacing="search")

    def drop(self) -> None:
        """Forget the question in flight. The last answer stays."""
        self._owner.workers.cancel_group(self._owner, "search")
        self._place = self.answer.place if self.answer else Visit()
        self._refreshing = self.slow = False
        self.settled.set()

    async def settle(self, timeout: float | None) -> None:
        """Skip what is left of the debounce, and wait a while for the answer."""
        self._hurry.set()
        await _until(self.settled, timeout)

    def refresh(self) -> None:
        async def work() -> None:
            await self._ask(refresh=True)

        if self.settled.is_set():
            self._refreshing = True
            self._shell.attempt(self._owner, work, replacing="search")

    def extend(self) -> None:
        if self.answer and self.answer.more and not self._refreshing:
            self._limit += PAGE
            self.refresh()

    def follow_index(self) -> None:
        """Ask again if the answer may have changed."""
        if self._refreshing or self._index_seen == self._index_state():
            return
        status = self._shell.status
        busy = status.phase in ("scanning", "indexing") and not status.hold
        wait = _BUSY_REFRESH_SECONDS if busy and self.answer and self.answer.hits else 0
        if time.monotonic() - self._asked_at >= wait:
            self.refresh()

    def _note_delay(self) -> None:
        self.slow = True
        self._show_delay()

    def _index_state(self) -> object:
        status = self._shell.status
        return status.mutations, status.owner_pid, status.model, status.phase == "idle"

    async def _ask(self, *, refresh: bool) -> None:
        self._index_seen, self._asked_at = self._index_state(), time.monotonic()
        try:
            self.answer = await self._answer(self._place)
        except Exception as error:  # noqa: BLE001 (shown in place of the results)
            self.answer = Answer(self._place, error=self._shell.explained(error))
        self._refreshing = self.slow = False
        self.settled.set()
        self._show(self.answer, refresh)
        self.follow_index()

    async def _answer(self, place: Visit) -> Answer:
        engine = self._shell.engine
        if place.within:
            words = place.words or os.path.basename(place.within)
            passages = await engine.passages(words, [place.within], limit=_PASSAGES)
            return Answer(place, passages=[passage_row(each) for each in passages])
        results = await engine.search(
            place.box,
            limit=self._limit,
            like=place.query_file,
            literal=place.literal,
            group_duplicates=True,
        )
        history = await engine.history()
        return Answer(place, results.hits, (), history, results.milliseconds, results.more)


async def _until(event: asyncio.Event, timeout: float | None) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), timeout)
