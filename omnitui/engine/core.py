"""The parts that depend on the choice of model, wired together. A new choice makes new ones."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from omnitui.engine import budget, footprint
from omnitui.engine.background import abandonable
from omnitui.engine.embedding import Embedder
from omnitui.engine.encoder.base import Encoder, Vectors
from omnitui.engine.extract.pool import Extractors
from omnitui.engine.governor import Governor
from omnitui.engine.index.indexer import Indexer
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.index.scope import Scope, read_rules
from omnitui.engine.index.sweep import Target
from omnitui.engine.model import Model
from omnitui.engine.roots import Roots
from omnitui.engine.search.searcher import Searcher
from omnitui.engine.status import IndexReport
from omnitui.engine.store.store import Store
from omnitui.engine.viewer import Viewer
from omnitui.errors import CapTooSmall, ModelMismatch, OmniError
from omnitui.settings import Settings

log = logging.getLogger(__name__)

_HELPER_THREADS = 4
"""They hash, cut and tokenise. Enough that one large file does not hold up the small ones."""


def mismatch(recorded: str, wanted: str) -> ModelMismatch:
    other = f"{recorded}, not {wanted}" if recorded != wanted else f"other {recorded} weights"
    return ModelMismatch(
        f"This index was built with {other}.",
        "Rebuild it with `omnitui index --rebuild`, or go back to the model that built it.",
    )


class Core:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        roots: Roots,
        changed: Callable[[], None],
        *,
        read_only: bool,
        fall_back: bool,
    ) -> None:
        shares = budget.provisional(footprint.cap_of(settings))
        scope = Scope(settings, roots)
        self.store = store
        self.pool = ThreadPoolExecutor(_HELPER_THREADS, "index")
        self.model = Model(
            settings,
            store.encoder and store.encoder[0],
            self._on_open,
            changed,
            new_index=not store.counts[1],
            fall_back=fall_back,
        )
        self.extractors = Extractors(shares)
        self.embedder = Embedder(self.model, self.extractors, self.pool)
        self.viewer = Viewer(store, self.extractors, self.pool)
        self.searcher = Searcher(store, self._embed_query, self._embed_query_file)
        ingest = Ingest(settings, store, self.model, self.extractors, self.pool)
        self.indexer = Indexer(store, scope, ingest, lambda: self.model.encoder, changed)
        self.governor = Governor(
            shares.cap, store, self.model, self.extractors, self.indexer, self.searcher
        )
        self._read_only = read_only
        self._clearing = asyncio.Lock()

    async def encoder(self) -> Encoder:
        """The open encoder, if it is the index's own."""
        self.require_same_model()
        encoder = await self.model.ready()
        if not self._is_adopted(encoder):
            if (recorded := self.store.encoder) and self.store.counts[1]:
                raise mismatch(recorded[0], encoder.info.name)
            async with self._clearing:
                if not self._read_only and not self._is_adopted(encoder):
                    await self._start_afresh()
        return encoder

    def require_same_model(self) -> None:
        """By name, so that the refusal comes before any download."""
        recorded = self.store.encoder
        if recorded and recorded[0] != self.model.name and self.store.counts[1]:
            raise mismatch(recorded[0], self.model.name)

    def forget_failures(self) -> None:
        """Someone asks for another try, so nothing is put off any longer."""
        self.model.forget_failures()
        self.indexer.retries.clear()

    async def change_cap(self, cap: int) -> None:
        """Raises `CapTooSmall`, and then keeps the old cap."""
        before = self.governor.shares.cap
        await self.governor.apply(cap, self.model.encoder)
        try:
            if not self.model.encoder and not await self.model.open_if_on_disk():
                budget.divide(cap)  # refuses what no model could run under
        except CapTooSmall:
            await self.governor.apply(before, None)
            raise
        except OmniError as error:
            log.info("The model cannot be opened: %s", error)  # Its first use will say so.

    async def adopt_edited_rules(self) -> bool:
        """Whether the central ignore file was edited by hand since it was last read."""
        ignore_file = self.indexer.ingest.settings.locations.ignore_file
        if read_rules(ignore_file) == self.indexer.scope.text:
            return False
        await self.rescope()
        return True

    async def rescope(self, folder: str = "/") -> None:
        """Apply the rules as they now stand, and drop the work that was queued under the old."""
        indexer = self.indexer
        async with indexer.between_sweeps():
            indexer.scope = Scope(indexer.ingest.settings, indexer.scope.roots)
            await indexer.withdraw(folder)

    async def sweep(self, targets: Sequence[Target] | None = None) -> Callable[[], IndexReport]:
        """With no targets, every root. See `Indexer.sweep`."""
        if targets is None:
            targets = [Target(root.path) for root in self.indexer.scope.roots]
        if targets:
            await self.encoder()
        return await self.indexer.sweep(targets)

    async def empty_index(self) -> None:
        if self.store.counts[1]:
            # The old vectors go only once the new model has shown that it runs.
            await self.model.embed_now("ready")
        async with self.indexer.between_sweeps(), self._clearing:
            await self.indexer.withdraw()
            await self._start_afresh()
            self.indexer.ingest.reuse.trim(0)

    async def close(self) -> None:
        """In reverse order, and each step even if the one before it fails."""
        async with contextlib.AsyncExitStack() as steps:
            steps.push_async_callback(abandonable, footprint.return_freed_memory)
            steps.callback(self.pool.shutdown, wait=False, cancel_futures=True)
            steps.push_async_callback(self.model.close)
            steps.push_async_callback(self.extractors.close)
            steps.push_async_callback(self.indexer.close)

    def _is_adopted(self, encoder: Encoder) -> bool:
        return self.store.encoder == (encoder.info.name, encoder.info.identity, encoder.info.dim)

    async def _start_afresh(self) -> None:
        """A sweep may be next in line, and a store with no encoder takes no vectors."""
        await self.store.clear()
        if encoder := self.model.encoder:
            await self.store.adopt(encoder.info.name, encoder.info.identity, encoder.info.dim)

    async def _on_open(self, encoder: Encoder) -> None:
        await self.governor.apply(self.governor.shares.cap, encoder)

    async def _embed_query(self, text: str) -> Vectors:
        await self.encoder()
        return await self.embedder.query(text)

    async def _embed_query_file(self, path: str) -> Vectors:
        await self.encoder()
        return await self.embedder.query_file(path)
