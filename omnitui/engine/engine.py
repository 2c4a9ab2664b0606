"""The engine: `api.EngineApi`, in this process. That module documents each method."""

import asyncio
import dataclasses
import os
import time
from collections.abc import Mapping, Sequence
from typing import Any, Self

from omnitui.engine.api import EngineApi
from omnitui.engine.files import explain
from omnitui.engine.files.copies import Copies
from omnitui.engine.index.ignore import rule_for_folder
from omnitui.engine.index.prune import excluded_files
from omnitui.engine.index.scope import Scope, read_rules
from omnitui.engine.paths import canonical, within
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
from omnitui.engine.runtime import admin
from omnitui.engine.runtime.components import Components
from omnitui.engine.runtime.runtime import Runtime
from omnitui.engine.status import IgnoreEffect, IndexReport, PathStatus, Root, Status
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.engine.userdata import json_file
from omnitui.errors import BadInput
from omnitui.printable import short_path
from omnitui.settings import Settings

_SAMPLES = 8


class Engine(EngineApi):
    """Indexes folders and searches them by meaning.

    ```python
    async with Engine() as engine:
        await engine.add_root("~/Documents")
        await engine.index()
        results = await engine.search("the lease for the flat")
    ```

    Use it from one event loop. Every failure that a person can act on is an `OmniError`.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        watch: bool = False,
        read_only: bool = False,
        fall_back: bool = True,
    ) -> None:
        """`settings` default to the user's own.

        With `watch`, every root is kept up to date in the background; without it, only `index`
        indexes. A `read_only` engine takes no lock and writes nothing, so it can search an index
        that another process owns. With `fall_back`, a new index whose model is `auto` takes `lite`
        if the omni model does not run; without it, `Status.fallback` only offers that.
        """
        if watch and read_only:
            raise BadInput("A read-only engine cannot watch.")
        settings = settings or Settings.load()
        self._runtime = Runtime(settings, watch=watch, read_only=read_only, fall_back=fall_back)
        self._copies = Copies(settings.locations.cache)
        self._read_only = read_only

    @classmethod
    async def open(
        cls,
        settings: Settings | None = None,
        *,
        watch: bool = False,
        read_only: bool = False,
        fall_back: bool = True,
    ) -> Self:
        """Returns without waiting for the model. Raises `IndexBusy` if the index has an owner."""
        engine = cls(settings, watch=watch, read_only=read_only, fall_back=fall_back)
        return await engine.__aenter__()

    async def __aenter__(self) -> Self:
        if self._runtime.components is None:
            try:
                await self._runtime.open()
                if not self._read_only:
                    await in_daemon_thread(self._copies.delete_old)
            except BaseException:
                await self.close()
                raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._runtime.close()
        if not self._read_only:
            await in_daemon_thread(self._copies.delete_old)

    async def current_settings(self) -> Settings:
        return self._runtime.settings.current

    async def change_settings(
        self, changes: Mapping[str, Any], *, rebuild: bool = False
    ) -> Settings:
        return await self._runtime.change_settings(changes, rebuild=rebuild)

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
        fast: bool = False,
    ) -> Results:
        parts = await self._runtime.ready()
        parts.guard.require_same_model()
        if query or like:
            parts.gate.note_activity()
        with parts.gate.searching():
            results = await parts.searcher.search(
                query,
                limit=limit,
                offset=offset,
                like=canonical(like) if like else None,
                filters=filters,
                sort=sort,
                literal=literal,
                group_duplicates=group_duplicates,
                snippet_chars=snippet_chars,
                fast=fast,
                patient=self._is_patient(parts),
            )
        if query or like:
            self._runtime.monitor.latencies.append(results.milliseconds)
            parts.revision.bump()
        if self._runtime.supervisor and (query or like or filters):
            self._runtime.supervisor.tag_refiner.note_shown(results.hits)
        if (query or like or filters) and parts.indexer.busy:
            await admin.prefer_searched(parts, results, "" if literal else query, filters)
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
        parts = await self._runtime.ready()
        parts.guard.require_same_model()
        return await parts.searcher.passages(
            query,
            list(map(canonical, paths)),
            limit=limit,
            exact=exact,
            snippet_chars=snippet_chars,
            patient=self._is_patient(parts),
        )

    async def keystroke(self) -> None:
        (await self._runtime.ready()).gate.note_activity()

    async def complete(self, key: str, prefix: str) -> list[str]:
        return await (await self._runtime.ready()).searcher.complete(key, prefix)

    async def folder_map(self, folder: str = "", *, refined: bool = False) -> FolderMap:
        parts = await self._runtime.ready()
        folder, room = folder and canonical(folder), parts.governor.shares.previews
        return await parts.searcher.folder_map(folder, refined=refined, room=room)

    async def preview(
        self,
        path: str,
        *,
        locator: str = "",
        chunk_index: int | None = None,
        max_edge: int = 1024,
        member: str | None = None,
    ) -> Preview:
        parts, path = await self._allowed(path)
        return await parts.viewer.preview(path, locator, chunk_index, member, max_edge)

    async def read(
        self,
        path: str,
        *,
        locator: str = "",
        offset: int | None = None,
        max_chars: int = 4000,
        member: str = "",
    ) -> Excerpt:
        parts, path = await self._allowed(path)
        return await parts.viewer.read(path, member, locator, offset, max_chars)

    async def unpack(self, path: str, member: str, *, chunk_index: int | None = None) -> str:
        parts, path = await self._allowed(path)
        return await parts.viewer.unpack(path, member, chunk_index, self._copies)

    async def tag_image(self, path: str, *, limit: int = 5) -> list[str]:
        parts, path = await self._allowed(path)
        with parts.indexer.in_foreground():
            return list((await parts.embedder.tags(path))[:limit])

    async def embed(
        self, texts: Sequence[str], *, query: bool = False, split: bool = False
    ) -> Embeddings:
        texts = [texts] if isinstance(texts, str) else texts
        embedder = (await self._runtime.ready()).embedder
        return await embedder.texts(texts, "query" if query else "document", split=split)

    async def embed_file(self, path: str, *, query: bool = False) -> Embeddings:
        parts = await self._runtime.ready()
        with parts.indexer.in_foreground():
            return await parts.embedder.file(path, "query" if query else "document")

    async def status(self, *, after: int | None = None) -> Status:
        if after is not None:
            await (await self._runtime.ready()).revision.wait(after)
        return await self._runtime.status()

    async def path_status(self, paths: Sequence[str]) -> list[PathStatus]:
        parts = await self._runtime.ready()
        return await explain.path_statuses(paths, parts.store, parts.indexer.scope)

    async def failures(self, *, limit: int = 200) -> list[PathStatus]:
        records = await (await self._runtime.ready()).store.problem_files(limit)
        return await self.path_status([each.path for each in records])

    async def retry(self, paths: Sequence[str] | None = None) -> None:
        parts = await self._runtime.ready(to_write=True)
        marked = await admin.mark_for_retry(parts, paths and list(map(canonical, paths)))
        if not self._runtime.resume() and (supervisor := self._runtime.supervisor):
            supervisor.rescan_paths(marked)

    async def index(self, *, rebuild: bool = False) -> IndexReport:
        parts = await self._runtime.ready(to_write=True)
        started, gate = time.perf_counter(), parts.gate
        admin.forget_failures(parts)
        if parts.roots:
            parts.reranker.files.start_download(at_once=True)
        with parts.indexer.in_foreground():
            try:
                if rebuild:
                    await admin.clear_index(parts)
                held = gate.index_seconds
                await parts.indexer.reload_edited_rules()
                offset = await parts.indexer.sweep()
            except asyncio.CancelledError:
                self._runtime.rescan()  # the caller has left, and the index may be empty
                raise
            await parts.indexer.drained()
        report = dataclasses.replace(
            parts.indexer.progress.report(offset),
            seconds=time.perf_counter() - started,
            encoder_seconds=gate.index_seconds - held,
        )
        self._runtime.resume()
        await parts.reranker.files.downloaded()
        if self._runtime.supervisor and parts.roots:
            await parts.warmup.finished()  # so that the next search is by meaning
        while not self._runtime.supervisor and await parts.store.maintain():
            pass
        return report

    async def upgrade_pictures(self) -> None:
        parts = await self._runtime.ready(to_write=True)
        with parts.indexer.in_foreground():
            await parts.indexer.upgrade_pictures()
            await parts.indexer.drained()

    async def override_hold(self, *, overridden: bool = True) -> None:
        parts = await self._runtime.ready(to_write=True)
        parts.indexer.power_hold.override(overridden)
        parts.indexer.admit()
        parts.revision.bump()

    async def roots(self) -> list[Root]:
        return await self._runtime.monitor.roots(await self._runtime.ready())

    async def add_root(self, path: str) -> Root:
        folder = (await self._runtime.ready(to_write=True)).roots.add(os.fspath(path)).path
        self._runtime.rescan([folder])
        return next(root for root in await self.roots() if root.path == folder)

    async def remove_root(self, path: str) -> None:
        parts = await self._runtime.ready(to_write=True)
        folder = parts.roots.named(os.fspath(path)).path
        await admin.remove_root(parts, folder)
        if self._runtime.supervisor:
            self._runtime.supervisor.watcher.forget(folder)
        self._runtime.rescan()

    async def pause_root(self, path: str, *, paused: bool = True) -> None:
        parts = await self._runtime.ready(to_write=True)
        folder = parts.roots.named(os.fspath(path)).path
        parts.roots.change(folder, paused=paused)
        if paused:
            await parts.indexer.withdraw(folder)
        self._runtime.rescan(root.path for root in parts.roots if within(root.path, folder))

    async def ignore_rules(self) -> str:
        return read_rules(self._runtime.settings.current.locations.ignore_file)

    async def try_ignore_rules(self, rules: str) -> IgnoreEffect:
        parts = await self._runtime.ready()
        scope = Scope(parts.settings.current, parts.roots, rules)
        dropped, kept = await excluded_files(parts.store, scope, "/")
        return IgnoreEffect(kept, len(dropped), tuple(dropped[:_SAMPLES]))

    async def set_ignore_rules(self, rules: str) -> None:
        await self._set_rules(rules, "/")

    async def ignore_folder(self, path: str) -> None:
        folder = canonical(path)
        if folder in self._runtime.roots:
            raise BadInput(f"{short_path(folder)} is a root.", "Remove the root instead.")
        rules = (await self.ignore_rules()).rstrip("\n")
        await self._set_rules(f"{rules}\n{rule_for_folder(folder)}\n", folder)

    async def history(self) -> list[HistoryEntry]:
        await self._runtime.ready()
        return self._runtime.history.entries()

    async def remember(
        self, query: str, *, like: str | None = None, bookmarked: bool | None = None
    ) -> None:
        await self._runtime.ready(to_write=True)
        self._runtime.history.remember(query, like, bookmarked)

    async def forget(self, query: str, *, like: str | None = None) -> None:
        await self._runtime.ready(to_write=True)
        self._runtime.history.forget(query, like)

    def _is_patient(self, parts: Components) -> bool:
        """Where nothing goes on in the background, a later search would find no more."""
        return not (self._runtime.supervisor or parts.indexer.busy)

    async def _allowed(self, path: str) -> tuple[Components, str]:
        parts = await self._runtime.ready()
        return parts, await parts.viewer.allowed(parts.indexer.scope, path)

    async def _set_rules(self, rules: str, folder: str) -> None:
        parts = await self._runtime.ready(to_write=True)
        json_file.write(
            parts.settings.current.locations.ignore_file, rules.encode(errors="replace")
        )
        await parts.indexer.reload_rules(folder)
        self._runtime.rescan()
        await admin.remove_excluded(parts, folder)
