"""The engine's searches. Each embeds its query, then reads the index on a thread of the store.

The modules that bring in compiled kernels are imported on threads too, never on the event loop.
"""

import asyncio
import importlib
import time
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, get_args

from omnitui.engine.budget import MB
from omnitui.engine.encoder.base import Vectors
from omnitui.engine.inference.embedder import Embedder
from omnitui.engine.inference.reranker import Reranker
from omnitui.engine.language import is_english, may_be_english
from omnitui.engine.query import Query, parse
from omnitui.engine.query.hints import as_filter_for, lone_year, read_hints
from omnitui.engine.query.phrases import phrase_spans
from omnitui.engine.results import Coverage, Filters, FolderMap, Hit, Passage, Results, Sort
from omnitui.engine.search import notices, query_file, substrings
from omnitui.engine.search.calibration import Calibration
from omnitui.engine.search.completion import Completer
from omnitui.engine.search.language_notice import LanguageNotice
from omnitui.engine.search.request import Request
from omnitui.engine.search.subjects import SubjectReader
from omnitui.engine.search.warmup import Warmup
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.errors import BadInput, ModelMismatch
from omnitui.settings import Settings

if TYPE_CHECKING:
    from omnitui.engine.search.describe import ResultPage

_MAX_QUERY_CHARS = 8000
_RERANKED = 12


class Searcher:
    """A `patient` search waits for the kernels and the model to load, though for no download.

    Any other answers at once with what has loaded, for a caller who will ask again.
    """

    def __init__(
        self,
        store: Store,
        embedder: Embedder,
        warmup: Warmup,
        reranker: Reranker | None,
        settings: Settings,
    ) -> None:
        self._store = store
        self._embedder = embedder
        self._warmup = warmup
        self._reranker = reranker
        self._completer = Completer()
        self.language_notice = LanguageNotice(settings)
        self._calibration = Calibration(
            store, has_default_text_model=settings.has_default_text_model
        )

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
        parsed = Query(query, Filters(), finished=query[-1:].isspace()) if literal else parse(query)
        text, given = _cleaned(parsed.text), filters or Filters()
        is_plain = literal or bool(like)
        rest, hints = (text, ()) if is_plain else read_hints(text, time.time())
        like_file, like_vectors = await self._like(like) if like else (None, None)
        reader = await self._reader(text, patient=patient)
        has_kernels = patient or bool(like) or await self._warmup.has_words()
        reader = replace(
            reader, has_kernels=has_kernels, scope=(parsed.filters, given), hints=hints
        )
        subject, besides_hints = await reader.read_both(text, rest, finished=parsed.finished)
        request = Request(
            subject=subject,
            hints=reader.hinted,
            besides_hints=besides_hints,
            year="" if is_plain else lone_year(rest, hints),
            phrases=() if is_plain else _phrases(text),
            like_vectors=like_vectors,
            like_file=like_file,
            typed=parsed.filters,
            given=given,
            sort=parsed.sort or sort or ("relevance" if text or like else "date"),
            offset=offset,
            limit=limit,
            group_duplicates=group_duplicates,
            snippet_chars=snippet_chars,
            thresholds=await self._calibration.thresholds(reader.embedder),
        )
        if has_kernels:
            found = await self._ranked(request, fast=fast)
        else:
            hits = await self._store.read(lambda snapshot: substrings.search(snapshot, request))
            found = Results("", tuple(hits), notices=(notices.PREPARING,) if text else ())
        coverage = self._store.state.coverage if text or like else Coverage()
        coverage = replace(coverage, meaning=0.0) if reader.lack else coverage
        spellings = subject.wording.spellings
        said = [
            notices.respelled(spellings),
            *notices.incomplete(coverage, reader.lack),
            *found.notices,
            "" if found.hits or offset else notices.none_created(parsed.filters, given),
            notices.OUTDATED if text and self._store.words.is_outdated else "",
            await self._language_advice(text, found.hits),
        ]
        return replace(
            found,
            query=query,
            milliseconds=(time.perf_counter() - started) * 1000,
            sort=request.sort,
            notices=tuple(filter(None, said)),
            coverage=coverage,
            hints=tuple(as_filter_for(h, found.hits[0]) for h in hints) if found.hits else hints,
            spellings=spellings,
        )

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
        reader = await self._reader("" if exact else text, patient=patient)
        subject = await reader.read("" if exact else text, finished=query[-1].isspace())

        def work(snapshot: Snapshot) -> list[Passage]:
            from omnitui.engine.search import passages
            from omnitui.engine.search.words.lexical import QueryTerms

            mask = passages.mask_of_paths(snapshot, paths)
            if exact:
                return passages.by_phrase(snapshot, mask, text, limit, snippet_chars)
            terms = QueryTerms(subject.wording, snapshot, self._store.words)
            return passages.best(snapshot, mask, subject.vector, terms, limit, snippet_chars)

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

    async def _ranked(self, request: Request, *, fast: bool) -> Results:
        """The page, reranked if it is among the first hits and the search is not `fast`."""
        start, end = request.offset, request.offset + request.limit
        query = request.subject.wording.meant
        reranker = self._reranker
        is_reranked = (
            reranker is not None
            and start < _RERANKED
            and request.sort == "relevance"
            and request.like_vectors is None
            and request.subject.vector is not None
            and may_be_english(query)
            and reranker.is_ready()
        )
        first, last = (0, max(end, _RERANKED)) if is_reranked else (start, end)

        def retrieve(snapshot: Snapshot) -> "ResultPage | None":
            if not snapshot.file_count:
                return None
            from omnitui.engine.search import pipeline

            return pipeline.retrieve(snapshot, self._store.words, request, first, last)

        if (page := await self._store.read(retrieve)) is None:
            return Results("", ())
        from omnitui.engine.search import reranking
        from omnitui.engine.search.describe import describe

        groups, movable = page.groups, reranking.movable(page.groups[: _RERANKED * is_reranked])
        if reranker and not fast and (places := list(movable)):
            logits = await reranker.logits(query, [groups[at].passage.text for at in places])
            groups = groups if logits is None else reranking.reranked(groups, places, logits)
        shown = groups[start - first : end - first]
        return Results(
            "",
            tuple(await asyncio.to_thread(describe, shown, page.terms, request)),
            more=page.more or first + len(groups) > end,
            notices=(page.notice,),
            can_rerank=fast and next(movable, None) is not None,
        )

    async def _reader(self, text: str, *, patient: bool) -> SubjectReader:
        if not patient and self._store.state.files:
            self._warmup.start()
        is_needed = bool(text) and await self._has_vectors()
        lack = await self._lack_of_model(patient=patient) if is_needed else ""
        return SubjectReader(self._store, self._embedder if is_needed and not lack else None, lack)

    async def _lack_of_model(self, *, patient: bool) -> str:
        """Why a query can have no vector, if so."""
        if patient:
            return "" if await self._embedder.is_at_hand() else notices.NOT_DOWNLOADED
        if await self._warmup.has_meaning():
            return ""
        if isinstance(error := self._warmup.error, ModelMismatch):
            raise error
        return notices.without_model(error)

    async def _language_advice(self, text: str, hits: Sequence[Hit]) -> str:
        """Not beside a good answer in English, which another model would not better."""
        is_served = hits and not hits[0].weak and is_english(hits[0].snippet)
        if not text or (is_served and may_be_english(text)):
            return ""
        if self.language_notice.is_stale(self._store.state):
            await self._store.read(self.language_notice.of)
        return self.language_notice.text

    async def _like(self, path: str) -> tuple[int | None, Vectors]:
        embedder = self._embedder if await self._has_vectors() else None
        return await query_file.vectors_of(path, self._store, embedder)

    async def _has_vectors(self) -> bool:
        return bool(self._store.counts.chunks or await self._store.read(lambda s: s.state.chunks))


def _cleaned(text: str) -> str:
    """In NFC, as the indexed text is, and without the stray bytes of a name that is not UTF-8."""
    whole = " ".join(text.replace("\0", " ").split())[:_MAX_QUERY_CHARS]
    return unicodedata.normalize("NFC", whole.encode(errors="replace").decode())


def _phrases(text: str) -> tuple[str, ...]:
    quoted = (text[start + 1 : end - 1].strip() for start, end in phrase_spans(text))
    return tuple(each for each in quoted if any(map(str.isalnum, each)))


def _require_at_least(**numbers: tuple[int, int]) -> None:
    for name, (number, least) in numbers.items():
        if number < least:
            raise BadInput(f"{name} must be at least {least}, not {number}.")
