"""The engine's searches. Each embeds its query, then reads the index on a thread of the store.

The modules that bring in compiled kernels are imported on threads too, never on the event loop.
"""

import asyncio
import dataclasses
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
from omnitui.engine.results import Coverage, Filters, FolderMap, Hit, Passage, Results, Sort
from omnitui.engine.search import substrings
from omnitui.engine.search.completion import Completer
from omnitui.engine.search.request import SAMPLED_CHUNKS, Request
from omnitui.engine.search.warmup import Warmup
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.engine.store.table import runs
from omnitui.errors import BadInput, ModelMismatch
from omnitui.printable import short_path

if TYPE_CHECKING:
    from omnitui.engine.search.describe import ResultPage

_MAX_QUERY_CHARS = 8000
_BY_WORDS = "This answer is by names and words alone, as"


class Searcher:
    """A `patient` search waits for the kernels and the model to load, though for no download.

    Any other answers at once with what has loaded, for a caller who will ask again.
    """

    def __init__(self, store: Store, embedder: Embedder, warmup: Warmup) -> None:
        self._store = store
        self._embedder = embedder
        self._warmup = warmup
        self._completer = Completer()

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
        patient: bool = True,
    ) -> Results:
        started = time.perf_counter()
        _require_at_least(limit=(limit, 1), offset=(offset, 0), snippet_chars=(snippet_chars, 0))
        if sort is not None and sort not in get_args(Sort):
            raise BadInput(f"{sort!r} is not an order.", f"Use {', '.join(get_args(Sort))}.")
        parsed = Query(query, Filters()) if literal else parse(query)
        text = _cleaned(parsed.text)
        like_file, like_vectors = await self._like(like) if like else (None, None)
        vector, lack = await self._vector(text, patient=patient)
        has_kernels = patient or bool(like) or await self._warmup.has_words()
        request = Request(
            text=text,
            vector=vector,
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
        page = None
        if not has_kernels:
            hits = await self._store.read(lambda snapshot: substrings.search(snapshot, request))
        elif page := await self._store.read(retrieve):
            from omnitui.engine.search.describe import describe

            hits = await asyncio.to_thread(describe, page, request)
        milliseconds = (time.perf_counter() - started) * 1000
        coverage = self._store.state.coverage if text or like else Coverage()
        coverage = dataclasses.replace(coverage, meaning=0.0) if lack else coverage
        notices = [lack] if lack else []
        if text and not has_kernels:
            notices.append("Search is still being prepared, so words match only as they are typed.")
        if not coverage.complete and not (lack and coverage.words == 1):
            notices.append(f"Not every file is understood yet: {coverage}.")
        more = bool(page and page.more)
        return Results(query, tuple(hits), milliseconds, request.sort, more, (*notices,), coverage)

    async def passages(
        self,
        query: str,
        paths: Sequence[str],
        *,
        limit: int = 10,
        exact: bool = False,
        snippet_chars: int = 400,
        patient: bool = True,
    ) -> list[Passage]:
        _require_at_least(limit=(limit, 1), snippet_chars=(snippet_chars, 0))
        if not (text := _cleaned(query)):
            raise BadInput("There is nothing to look for.", "Give some words.")
        if not paths:
            return []
        vector, _ = await self._vector("" if exact else text, patient=patient)

        def work(snapshot: Snapshot) -> list[Passage]:
            from omnitui.engine.search import passages
            from omnitui.engine.search.lexical import QueryTerms

            mask = passages.mask_of_paths(snapshot, paths)
            if exact:
                return passages.by_phrase(snapshot, mask, text, limit, snippet_chars)
            terms = QueryTerms(text, snapshot, self._store.words)
            return passages.best(snapshot, mask, vector, terms, limit, snippet_chars)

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

    async def _vector(self, text: str, *, patient: bool) -> tuple[Vectors | None, str]:
        """The query's vector, if it needs one; or else a notice of why it has none."""
        warmup = self._warmup
        if not patient and self._store.state.files:
            warmup.start()
        if not text or not await self._has_vectors():
            return None, ""
        if patient and not await self._embedder.is_at_hand():
            return None, f"{_BY_WORDS} the model is not downloaded. `omnitui index` gets it."
        if not (patient or await warmup.has_meaning()):
            if isinstance(warmup.error, ModelMismatch):
                raise warmup.error
            cause = f"cannot be used. {warmup.error}" if warmup.error else "is still loading."
            return None, f"{_BY_WORDS} the model {cause}"
        return (await self._embedder.query(text)).reshape(-1), ""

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
                if record is None or not record.vector_count:
                    raise BadInput(f"Cannot read {short_path(path)}: {error.strerror}.") from None
                seen = record.size, record.mtime_ns  # its drive is away
            if file is None or not record or record.stage != "understood":
                return file, None
            if seen != (record.size, record.mtime_ns):
                return file, None
            parts = snapshot.parts_of(file)
            chunks = runs(parts, snapshot.vector_counts(parts))
            return file, snapshot.vectors(chunks[_spread(len(chunks))])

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
