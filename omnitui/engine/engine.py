"""The engine: `api.EngineApi`, in this process. That module documents each method."""

import asyncio
import dataclasses
import os
import time
from collections.abc import Sequence

from omnitui.engine import explain, saved
from omnitui.engine.background import abandonable
from omnitui.engine.core import Core
from omnitui.engine.index.ignore import rule_for_folder
from omnitui.engine.index.prune import excluded_files
from omnitui.engine.index.scope import Scope, read_rules
from omnitui.engine.lifecycle import Lifecycle
from omnitui.engine.paths import canonical, lineage, within
from omnitui.engine.results import (
    Embeddings,
    Excerpt,
    Filters,
    FolderMap,
    HistoryEntry,
    Passage,
    Preview,
    Results,
    Sort,
)
from omnitui.engine.status import IgnoreEffect, IndexReport, PathStatus, Root, Status
from omnitui.errors import BadInput
from omnitui.printable import short_path

_SAMPLES = 8


class Engine(Lifecycle):
    """Indexes folders and searches them by meaning.

    ```python
    async with Engine() as engine:
        await engine.add_root("~/Documents")
        await engine.index()
        results = await engine.search("the lease for the flat")
    ```

    Use it from one event loop. Every failure that a person can act on is an `OmniError`.
    """

    async def search(
        self,
        query: str = "",
        *,
        limit: int = 60,
        offset: int = 0,
        like: str | None = None,
        filters: Filters | None = None,
        sort: Sort | None = None,
        literal: bool = False,
        group_duplicates: bool = False,
        snippet_chars: int = 220,
    ) -> Results:
        """The best files for `query`, or those most like the file `like`."""
        core = await self._core()
        core.require_same_model()
        if query or like:
            core.model.gate.stamp()
        with core.model.gate.searching():
            results = await core.searcher.search(
                query,
                limit=limit,
                offset=offset,
                like=canonical(like) if like else None,
                filters=filters,
                sort=sort,
                literal=literal,
                group_duplicates=group_duplicates,
                snippet_chars=snippet_chars,
            )
        if query or like:
            self._monitor.latencies.append(results.milliseconds)
            self._monitor.changed()
        if self._upkeep and (query or like or filters):
            self._upkeep.tag_refiner.note_shown(results.hits)
        return results

    async def passages(
        self,
        query: str,
        paths: Sequence[str],
        *,
        limit: int = 10,
        exact: bool = False,
        snippet_chars: int = 400,
    ) -> list[Passage]:
        """The best passages within files or folders."""
        core = await self._core()
        core.require_same_model()
        return await core.searcher.passages(
            query,
            list(map(canonical, paths)),
            limit=limit,
            exact=exact,
            snippet_chars=snippet_chars,
        )

    async def keystroke(self) -> None:
        """Say that someone is typing, so that indexing makes way for the query to come."""
        (await self._core()).model.gate.stamp()

    async def complete(self, key: str, prefix: str) -> list[str]:
        return await (await self._core()).searcher.complete(key, prefix)

    async def folder_map(self, folder: str = "", *, refined: bool = False) -> FolderMap:
        searcher = (await self._core()).searcher
        return await searcher.folder_map(folder and canonical(folder), refined=refined)

    async def preview(
        self,
        path: str,
        *,
        locator: str = "",
        chunk_index: int | None = None,
        max_edge: int = 1024,
    ) -> Preview:
        core, path = await self._allowed(path)
        return await core.viewer.preview(path, locator, chunk_index, max_edge)

    async def read(
        self, path: str, *, locator: str = "", offset: int | None = None, max_chars: int = 4000
    ) -> Excerpt:
        """An indexed file's text, from a locator or an offset."""
        core, path = await self._allowed(path)
        return await core.viewer.read(path, locator, offset, max_chars)

    async def tag_image(self, path: str, *, limit: int = 5) -> list[str]:
        core, path = await self._allowed(path)
        with core.indexer.in_foreground():
            return list((await core.embedder.tags(path))[:limit])

    async def embed(
        self, texts: Sequence[str], *, query: bool = False, split: bool = False
    ) -> Embeddings:
        """One vector a text, or with `split` one a chunk."""
        if isinstance(texts, str):
            texts = [texts]
        embedder = (await self._core()).embedder
        return await embedder.texts(texts, "query" if query else "document", split=split)

    async def embed_file(self, path: str, *, query: bool = False) -> Embeddings:
        """One vector for each chunk, page or segment of any file."""
        core = await self._core()
        with core.indexer.in_foreground():
            return await core.embedder.file(path, "query" if query else "document")

    async def status(self, *, after: int | None = None) -> Status:
        """The engine's state. With `after`, waits until the revision differs from it."""
        core = await self._core()
        if after is not None:
            await self._monitor.wait(after)
            core = await self._core()
        if self._read_only:
            await self._store.refresh()
        return await self._monitor.status(core, self._upkeep, self._notices)

    async def path_status(self, paths: Sequence[str]) -> list[PathStatus]:
        """Whether each path is indexed, and if not, why."""
        scope = (await self._core()).indexer.scope
        real = await abandonable(lambda: list(map(canonical, paths)))
        records = await self._store.files(list({each for path in real for each in lineage(path)}))
        return await abandonable(lambda: [explain.path_status(p, records, scope) for p in real])

    async def failures(self, *, limit: int = 200) -> list[PathStatus]:
        await self._core()
        return await self.path_status([each.path for each in await self._store.troubled(limit)])

    async def retry(self, paths: Sequence[str] | None = None) -> None:
        core = await self._owned_core()
        if paths is None:
            records = await self._store.troubled()
        else:
            records = list((await self._store.files(list(map(canonical, paths)))).values())
        again = [each for each in records if each.state != "indexed" or each.reason]
        core.forget_failures()
        await self._store.update([dataclasses.replace(each, state="waiting") for each in again])
        if self._upkeep and self._upkeep.error:
            self._upkeep.look_at_everything()
        elif self._upkeep:
            self._upkeep.look_at_paths(each.path for each in again)

    async def index(self, *, rebuild: bool = False) -> IndexReport:
        """Bring every root up to date. `rebuild` first empties the index."""
        core = await self._owned_core()
        started, gate = time.perf_counter(), core.model.gate
        core.forget_failures()
        with core.indexer.in_foreground():
            try:
                if rebuild:
                    await core.empty_index()
                held = gate.index_seconds
                await core.adopt_edited_rules()
                reported = await core.sweep()
            except asyncio.CancelledError:
                if self._upkeep:  # the caller has left, and the index may be empty
                    self._upkeep.look_at_everything()
                raise
            await core.indexer.drained()
        report = dataclasses.replace(
            reported(),
            seconds=time.perf_counter() - started,
            encoder_seconds=gate.index_seconds - held,
        )
        if self._upkeep and self._upkeep.error:
            self._upkeep.look_at_everything()
        while not self._upkeep and await self._store.maintain(lambda: False):
            pass
        return report

    async def override_hold(self, *, overridden: bool = True) -> None:
        """Index in spite of `Status.hold`, until its cause ends; or heed it again."""
        indexer = (await self._owned_core()).indexer
        indexer.power_hold.override(overridden)
        indexer.admit()
        self._monitor.changed()

    async def roots(self) -> list[Root]:
        return await self._monitor.roots(await self._core())

    async def add_root(self, path: str) -> Root:
        await self._owned_core()
        folder = self._roots.add(os.fspath(path)).path
        if self._upkeep:
            self._upkeep.look_at_folders([folder])
        self._monitor.changed()
        return next(root for root in await self.roots() if root.path == folder)

    async def remove_root(self, path: str) -> None:
        """Forget a root and its files. Those that another root covers stay."""
        core = await self._owned_core()
        folder = self._roots.named(os.fspath(path)).path
        self._roots.change(
            folder, paused=True
        )  # ends its sweep; and after a crash it is still listed
        async with core.indexer.between_sweeps():
            await core.indexer.withdraw(folder)
            if not any(
                within(r.path, folder) or within(folder, r.path)
                for r in self._roots
                if r.path != folder
            ):
                await self._store.remove_under(folder)
            self._roots.remove(folder)
            await self._drop_excluded(core, folder)
        if self._upkeep:
            self._upkeep.watcher.forget(folder)
            self._upkeep.look_at_everything()

    async def pause_root(self, path: str, *, paused: bool = True) -> None:
        """Stop or resume indexing a root. Its files can still be found."""
        core = await self._owned_core()
        folder = self._roots.named(os.fspath(path)).path
        self._roots.change(folder, paused=paused)
        if paused:
            await core.indexer.withdraw(folder)
        if self._upkeep:
            self._upkeep.look_at_folders(r.path for r in self._roots if within(r.path, folder))
        self._monitor.changed()

    async def ignore_rules(self) -> str:
        return read_rules(self._settings.locations.ignore_file)

    async def try_ignore_rules(self, rules: str) -> IgnoreEffect:
        await self._core()
        scope = Scope(self._settings, self._roots, rules)
        dropped, kept = await excluded_files(self._store, scope, "/")
        return IgnoreEffect(kept, len(dropped), tuple(dropped[:_SAMPLES]))

    async def set_ignore_rules(self, rules: str) -> None:
        await self._set_rules(rules, "/")

    async def ignore_folder(self, path: str) -> None:
        folder = canonical(path)
        if folder in self._roots:
            raise BadInput(f"{short_path(folder)} is a root.", "Remove the root instead.")
        rules = (await self.ignore_rules()).rstrip("\n")
        await self._set_rules(f"{rules}\n{rule_for_folder(folder)}\n", folder)

    async def history(self) -> list[HistoryEntry]:
        await self._core()
        return self._history.entries()

    async def remember(
        self, query: str, *, like: str | None = None, bookmarked: bool | None = None
    ) -> None:
        await self._owned_core()
        if bookmarked is not None or self._settings.history != "off":
            self._history.remember(query, like, bookmarked)

    async def forget(self, query: str, *, like: str | None = None) -> None:
        await self._owned_core()
        self._history.forget(query, like)

    async def _allowed(self, path: str) -> tuple[Core, str]:
        core = await self._core()
        return core, await core.viewer.allowed(core.indexer.scope, path)

    async def _set_rules(self, rules: str, folder: str) -> None:
        core = await self._owned_core()
        saved.write(self._settings.locations.ignore_file, rules.encode(errors="replace"))
        await self._rescope(core, folder)
        await self._drop_excluded(core, folder)

    async def _drop_excluded(self, core: Core, folder: str) -> None:
        dropped, _ = await excluded_files(self._store, core.indexer.scope, folder)
        await core.indexer.remove(dropped)
        self._monitor.changed()
