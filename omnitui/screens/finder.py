"""Asks the engine for a visit's results, and keeps them fresh while the index changes."""

import asyncio
import logging
import os
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Protocol

from textual.timer import Timer
from textual.worker import Worker

from omnitui.engine.status import Status
from omnitui.screens.answer import Answer
from omnitui.screens.rows import passage_row
from omnitui.screens.shell import Shell, wait_at_most
from omnitui.screens.trail import Visit

log = logging.getLogger(__name__)

_DEBOUNCE_SECONDS = 0.18
_PAGE_SIZE = 60
_PASSAGES = 30
_SLOW_SECONDS = 0.4
_BUSY_REFRESH_SECONDS = 5.0
"""A full list is redrawn no more often while indexing runs: it is being read, maybe over SSH."""
_FULL_LIST = 10
"""Fewer files than this follow each status, as someone is probably waiting for more."""


def is_busy(status: Status) -> bool:
    """Whether the index may be changing all the time. Files are read with no model too."""
    return bool(status.stages.named) if status.phase == "starting" else status.phase != "idle"


class SearchView(Protocol):
    """The screen that a `Finder` works for."""

    @property
    def shell(self) -> Shell: ...

    @property
    def is_at_start(self) -> bool: ...

    def spawn(self, work: Callable[[], Awaitable[object]], *, replacing: str) -> Worker[None]: ...

    def set_timer(self, delay: float, callback: Callable[[], None]) -> Timer: ...

    def show_answer(self, answer: Answer, *, refresh: bool) -> None: ...

    def show_delay(self) -> None: ...


class Finder:
    """One search at a time: a new one cancels the last, so no stale answer is shown.

    The first answer is a fast one, and a reranked one may replace it once. From then on, or from
    `keep_order`, every refresh and further page is asked for as the list on the screen was.
    """

    def __init__(self, view: SearchView) -> None:
        self._view, self._shell = view, view.shell
        self._worker: Worker[None] | None = None
        self.slow = False
        """Whether the answer is taking long enough to say so."""
        self.answer: Answer | None = None
        self.settled = asyncio.Event()
        """Set once the last visit asked for is on the screen."""
        self._fast = True
        self._may_reorder = False
        self._reranking: Worker[None] | None = None
        self._final = asyncio.Event()
        """Set once no reranked answer is on its way."""
        self._visit = Visit()
        self._limit = _PAGE_SIZE
        self._skip_debounce = asyncio.Event()
        self._refreshing = False
        self._asked_at = 0.0
        self._index_seen: object = None
        self._loading_seen = ""
        self._timer: Timer | None = None

    def find(self, visit: Visit, *, debounce: bool = False) -> None:
        async def work() -> None:
            if debounce:
                await wait_at_most(self._skip_debounce, _DEBOUNCE_SECONDS)
            timer = asyncio.get_running_loop().call_later(_SLOW_SECONDS, self._note_delay)
            try:
                await self._ask(refresh=False)
            finally:
                timer.cancel()

        self._visit, self._limit, self._refreshing = visit, _PAGE_SIZE, False
        self._stop_reranking()
        self._may_reorder = visit.cursor is None
        self._fast = self._may_reorder or not visit.reranked
        self._final.clear()
        self.settled.clear()
        self._skip_debounce.clear()
        self._worker = self._view.spawn(work, replacing="search")

    def drop(self) -> None:
        """Cancel the search in flight. The last answer stays."""
        if self._worker:
            self._worker.cancel()
        self._visit = self.answer.visit if self.answer else Visit()
        self._fast = not (self.answer and self.answer.reranked)
        self._refreshing = self.slow = self._may_reorder = False
        self._stop_reranking()
        self.settled.set()
        self._final.set()

    def keep_order(self) -> None:
        """The user has turned to the list on the screen, so it must not be reordered."""
        if self.settled.is_set() and self._may_reorder:
            self._may_reorder = False
            self._stop_reranking()
            self._final.set()
            self.follow_index()

    async def settle(self, timeout: float | None) -> None:
        """Skip what is left of the debounce, and wait a while for the answer."""
        self._skip_debounce.set()
        await wait_at_most(self.settled, timeout)

    async def settle_for_good(self) -> None:
        """Keep an answer that is on the screen. For one that is not, wait for the best."""
        self.keep_order()
        self._skip_debounce.set()
        await self._final.wait()

    def refresh(self) -> None:
        if self.settled.is_set():
            self._stop_reranking()
            self._refreshing = True
            self._worker = self._view.spawn(partial(self._ask, refresh=True), replacing="search")

    def extend(self) -> None:
        if self.answer and self.answer.results.more and not (self._refreshing or self._reranking):
            self._limit += _PAGE_SIZE
            self.refresh()

    def follow_index(self) -> None:
        """Ask again if the answer may have changed."""
        if self._timer:
            self._timer.stop()
        if self._refreshing or self._reranking or self._index_seen == self._index_state():
            return
        status = self._shell.status
        full = self.answer and len(self.answer.hits) >= _FULL_LIST
        wait = self._asked_at + _BUSY_REFRESH_SECONDS - time.monotonic()
        if wait > 0 and full and is_busy(status) and status.loading == self._loading_seen:
            # No further status may come: work can end in a hold or an error.
            self._timer = self._view.set_timer(wait, self.follow_index)
        else:
            self.refresh()

    def _note_delay(self) -> None:
        self.slow = True
        self._view.show_delay()

    def _index_state(self) -> object:
        status = self._shell.status
        contents = status.mutations, status.stages, status.coverage
        return contents, status.loading, status.owner_pid, status.model, status.phase == "idle"

    async def _ask(self, *, refresh: bool) -> None:
        self._index_seen, self._asked_at = self._index_state(), time.monotonic()
        self._loading_seen = self._shell.status.loading
        try:
            answer = await self._answer(self._visit, fast=self._fast)
        except Exception as error:  # noqa: BLE001 (shown in place of the results)
            answer = Answer(self._visit, error=self._shell.user_error(error))
        self._refreshing = self.slow = False
        self.answer = answer
        self.settled.set()
        self._view.show_answer(answer, refresh=refresh)
        if answer.results.can_rerank and self._may_reorder:
            self._reranking = self._view.spawn(self._rerank, replacing="rerank")
        else:
            self._final.set()
            self.follow_index()

    async def _rerank(self) -> None:
        try:
            answer = await self._answer(self._visit, fast=False)
        except Exception as error:  # noqa: BLE001 (the first answer stands)
            log.warning("Could not rerank: %s", error)
        else:
            if self._view.is_at_start:
                self.answer, self._fast = answer, False
                self._view.show_answer(answer, refresh=False)
        self._reranking = None
        self.keep_order()

    def _stop_reranking(self) -> None:
        if self._reranking:
            self._reranking.cancel()
        self._reranking = None

    async def _answer(self, visit: Visit, *, fast: bool) -> Answer:
        engine = self._shell.engine
        if visit.within:
            words = visit.words or os.path.basename(visit.within)
            passages = await engine.passages(words, [visit.within], limit=_PASSAGES)
            return Answer(visit, passages=[passage_row(each) for each in passages])
        results = await engine.search(
            visit.box,
            limit=self._limit,
            like=visit.query_file,
            literal=visit.literal,
            group_duplicates=True,
            fast=fast,
        )
        return Answer(visit, results, history=await engine.history(), reranked=not fast)
