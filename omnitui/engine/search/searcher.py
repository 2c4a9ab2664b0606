"""The engine's searches. Each embeds its query, then reads the index on a thread of the store.

The modules that bring in compiled kernels are imported on threads too, never on the event loop.
"""

import asyncio
import importlib
import os
import time
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, get_args

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.budget import MB
from omnitui.engine.encoder.base import Vectors
from omnitui.engine.inference.embedder import Embedder
from omnitui.engine.query import Query, parse
from omnitui.engine.results import Filters, FolderMap, Hit, Passage, Results, Sort
from omnitui.engine.search.completion import Completer
from omnitui.engine.search.request import SAMPLED_CHUNKS, Request
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.errors import BadInput
from omnitui.printable import short_path

if TYPE_CHECKING:
    from omnitui.engine.search.describe import ResultPage

_MAX_QUERY_CHARS = 8000


class Searcher:
    def __init__(self, store: Store, embedder: Embedder) -> None:
        self._store = store
        self._embedder = embedder
        self._completer = Completer()

    async def warm(self) -> None:
        """Load the word kernels, or on a first run compile them, before a search has to."""

        def work(snapshot: Snapshot) -> None:
            from omnitui.engine.search.lexical import QueryTerms
            from omnitui.engine.search.snippets import snippets

            words = self._store.words
            terms = QueryTerms("ready", snapshot, words)
            terms.term_freqs(terms.best(1, snapshot.table.live))
            words.segments(words.names, snapshot)
            snippets([], terms.weighted, 1000)

        await self._store.read(work)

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
        started = time.perf_counter()
        _require_at_least(limit=(limit, 1), offset=(offset, 0), snippet_chars=(snippet_chars, 0))
        if sort is not None and sort not in get_args(Sort):
            raise BadInput(f"{sort!r} is not an order.", f"Use {', '.join(get_args(Sort))}.")
        parsed = Query(query, Filters()) if literal else parse(query)
        text = _cleaned(parsed.text)
        like_file, like_vectors = await self._like(like) if like else (None, None)
        vector = await self._embedder.query(text) if text and await self._has_vectors() else None
        request = Request(
            text=text,
            vector=None if vector is None else vector.reshape(-1),
            like_vectors=like_vectors,
            like_file=like_file,
            typed=parsed.filters,
            given=filters or Filters(),
            sort=parsed.sort or sort or ("relevance" if text or like else "date"),
            offset=offset,
            limit=limit,
            group_duplicates=group_duplicates,
            snippet_chars=snippet_chars,
        )

        def retrieve(snapshot: Snapshot) -> "ResultPage | None":
            if not snapshot.file_count:
                return None
            from omnitui.engine.search import pipeline

            return pipeline.retrieve(snapshot, self._store.words, request)

        hits: list[Hit] = []
        if page := await self._store.read(retrieve):
            from omnitui.engine.search.describe import describe

            hits = await asyncio.to_thread(describe, page, request)
        milliseconds = (time.perf_counter() - started) * 1000
        return Results(query, tuple(hits), milliseconds, request.sort, bool(page and page.more))

    async def passages(
        self,
        query: str,
        paths: Sequence[str],
        *,
        limit: int = 10,
        exact: bool = False,
        snippet_chars: int = 400,
    ) -> list[Passage]:
        _require_at_least(limit=(limit, 1), snippet_chars=(snippet_chars, 0))
        if not (text := _cleaned(query)):
            raise BadInput("There is nothing to look for.", "Give some words.")
        if not paths or not await self._has_vectors():
            return []
        vector = None if exact else (await self._embedder.query(text)).reshape(-1)

        def work(snapshot: Snapshot) -> list[Passage]:
            from omnitui.engine.search import passages
            from omnitui.engine.search.lexical import QueryTerms

            mask = passages.mask_of_paths(snapshot, paths)
            if vector is None:
                return passages.by_phrase(snapshot, mask, text, limit, snippet_chars)
            terms = QueryTerms(text, snapshot, self._store.words)
            return passages.by_meaning(snapshot, mask, vector, terms, limit, snippet_chars)

        return await self._store.read(work)

    async def complete(self, key: str, prefix: str) -> list[str]:
        return await self._store.read(lambda shot: self._completer.complete(shot, key, prefix))

    async def folder_map(
        self, folder: str = "", *, refined: bool = False, room: int = 32 * MB
    ) -> FolderMap:
        await asyncio.to_thread(importlib.import_module, "omnitui.engine.search.folder_map")
        from omnitui.engine.search.folder_map import draw, sample

        taken = await self._store.read(lambda snapshot: sample(snapshot, folder, room))
        return await asyncio.to_thread(draw, taken, refined=refined)

    async def _has_vectors(self) -> bool:
        return bool(self._store.counts.chunks or await self._store.read(lambda s: s.state.chunks))

    async def _like(self, path: str) -> tuple[int | None, Vectors]:
        """The file's id, if it has one, and its vectors: the stored ones while they are current."""

        def stored(snapshot: Snapshot) -> tuple[int | None, Vectors | None]:
            file = snapshot.file_id(path)
            record = None if file is None else snapshot.records([file])[file]
            try:
                status = os.stat(path)
                seen = status.st_size, status.st_mtime_ns
            except OSError as error:
                if record is None or not record.chunk_count:
                    raise BadInput(f"Cannot read {short_path(path)}: {error.strerror}.") from None
                seen = record.size, record.mtime_ns  # its drive is away
            if file is None or not record or not record.chunk_count:
                return file, None
            if seen != (record.size, record.mtime_ns):
                return file, None
            return file, snapshot.vectors(file + _spread(record.chunk_count))

        file, vectors = await self._store.read(stored)
        if vectors is not None:
            return file, vectors
        if not await self._has_vectors():
            return file, np.empty((0, 0), np.float32)
        vectors = await self._embedder.query_file(path)
        return file, vectors[_spread(len(vectors))]


def _spread(count: int) -> NDArray[np.int64]:
    taken = min(count, SAMPLED_CHUNKS)
    return np.arange(taken) * count // max(1, taken)


def _cleaned(text: str) -> str:
    """In NFC, as the indexed text is, and without the stray bytes of a name that is not UTF-8."""
    whole = " ".join(text.replace("\0", " ").split())[:_MAX_QUERY_CHARS]
    return unicodedata.normalize("NFC", whole.encode(errors="replace").decode())


def _require_at_least(**numbers: tuple[int, int]) -> None:
    for name, (number, least) in numbers.items():
        if number < least:
            raise BadInput(f"{name} must be at least {least}, not {number}.")
