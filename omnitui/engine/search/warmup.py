"""Loads what a search needs, in the background, so that no search has to wait for it."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Literal

from omnitui.engine.encoder.towers import TEXT
from omnitui.engine.gate import Priority
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import ModelRunner
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.engine.system.revision import Revision
from omnitui.engine.system.tasks import cancel_all
from omnitui.kernels import compiling

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.02


@dataclass(eq=False)
class Warmup:
    """First the kernels for words, then the model and the kernels for meaning."""

    _store: Store
    _runner: ModelRunner
    _guard: ModelGuard
    _revision: Revision
    _all_read: asyncio.Event
    """With no vectors to search yet, the model leaves the cores to the reading until this."""

    def __post_init__(self) -> None:
        self.loading: Literal["", "words", "meaning"] = ""
        self._has_meaning = False
        self.error: Exception | None = None
        """Why the model did not load."""
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        """After a failure, it tries again once something else has opened the model."""
        if self._task is None or (self.error and self._runner.encoder and self._task.done()):
            self.loading, self.error = "meaning" if self._task else "words", None
            self._task = asyncio.create_task(self._load())

    async def has_words(self) -> bool:
        await self._wait_for_cache("words")
        return self.loading != "words"

    async def has_meaning(self) -> bool:
        if self._is_model_loaded():  # as by the indexer
            await self._wait_for_cache("words", "meaning")
        return self._has_meaning

    async def finished(self) -> None:
        self.start()
        assert self._task is not None
        await asyncio.wait([self._task])

    async def close(self) -> None:
        await cancel_all([self._task] if self._task else [])
        self._move_on("")

    def _is_model_loaded(self) -> bool:
        encoder = self._runner.encoder
        return encoder is not None and TEXT in encoder.towers.sizes()

    async def _wait_for_cache(self, *steps: str) -> None:
        """It waits while kernels come from their cache, but not while they are compiled."""
        while self.loading in steps and self._task and not compiling.has_begun():
            await asyncio.wait([self._task], timeout=_LOOK_SECONDS)

    async def _load(self) -> None:
        try:
            await self._store.read(self._search_words)
            self._move_on("meaning")
            if not self._store.counts.chunks:
                await self._all_read.wait()
            encoder = await self._guard.encoder()
            inputs = await self._runner.tokenize(["ready"], "query")
            priority: Priority = "query" if self._is_model_loaded() else "index"
            await self._runner.gate.run(priority, "loading", lambda: encoder.embed_tokens(inputs))
            await self._store.warm()
            self._has_meaning = True
        except Exception as error:
            log.info("Loading for searches failed", exc_info=error)
            self.error = error
        self._move_on("")

    def _move_on(self, loading: Literal["", "meaning"]) -> None:
        self.loading = loading
        self._revision.bump()

    def _search_words(self, snapshot: Snapshot) -> None:
        from omnitui.engine.search.paths import names
        from omnitui.engine.search.request import Wording
        from omnitui.engine.search.snippets import snippets
        from omnitui.engine.search.words.lexical import QueryTerms
        from omnitui.engine.search.words.related import Lookup, related

        words = self._store.words
        terms = QueryTerms(Wording("ready"), snapshot, words)
        terms.term_freqs(terms.best(1, snapshot.table.live))
        related(
            [Lookup("ready", 0)],
            words.segments(words.names, snapshot),
        )
        names.warm(snapshot)
        snippets([], terms.weighted, 1000)
