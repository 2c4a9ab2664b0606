"""The encoder as the event loop sees it: opened when first needed, and always behind the gate."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, TypeVar

from omnitui.engine.encoder.base import EncodedMedia, Encoder, Role, Tokens, Vectors
from omnitui.engine.extract.pieces import Clip, Media, Picture, Sound
from omnitui.engine.gate import Gate, Priority
from omnitui.engine.inference.batcher import Batcher
from omnitui.engine.inference.loader import ModelLoader
from omnitui.engine.system.tasks import Tasks, in_daemon_thread, unless_closed
from omnitui.errors import ModelUnavailable, TransientFault

T = TypeVar("T")
log = logging.getLogger(__name__)

_PICTURES_PER_BATCH = 4
_RETRY_SECONDS = 30.0
"""A failed download is remembered this long, so that a thousand photos do not each try again."""
_RELOAD_SECONDS = 60.0
_TEXTS_PER_STEP = 256
_LABELS: dict[type[Media], str] = {Picture: "pictures", Clip: "video", Sound: "sound"}


@dataclass
class EncodingStats:
    """What one file or request took."""

    chunks_encoded: int = 0
    tokens: int = 0
    reused: Counter[str] = field(default_factory=Counter)


class ModelRunner:
    def __init__(self, loader: ModelLoader, gate: Gate, executor: Executor, *, tags: bool) -> None:
        self.loader = loader
        self.gate = gate
        self.executor = executor
        """For hashing, cutting and tokenising."""
        self.encoder: Encoder | None = None
        self.tokens = 0
        """Of indexing and other bulk work, counted as each batch ends."""
        self._tasks = Tasks()
        self._opening: asyncio.Task[Encoder] | None = None
        self._fetches: dict[type[Media], tuple[float, asyncio.Task[None]]] = {}
        self._callers: set[asyncio.Future[Any]] = set()
        self._next_reload = 0.0
        self._preparing = asyncio.Lock()
        self._tags_unprepared = tags
        self._text = Batcher(self.gate, "text", self._text_capacity, self._embed)
        self._bulk = Batcher(self.gate, "embeddings", self._text_capacity, self._embed)
        self._media = {kind: self._media_batcher(kind) for kind in _LABELS}

    @property
    def name(self) -> str:
        return self.loader.name

    async def ready(self) -> Encoder:
        if self.encoder is not None:
            return self.encoder
        self.gate.require_open()
        if self._opening is None or self._opening.done():
            self._opening = self._tasks.start(self._open())
        return await unless_closed(asyncio.shield(self._opening))

    async def embed_now(self, text: str, role: Role = "query") -> tuple[Vectors, int]:
        """One vector and its count of tokens, ahead of all indexing."""
        encoder = await self.ready()

        def work() -> tuple[Vectors, int]:
            tokens = encoder.tokenize([_encodable(text, encoder)], role)
            return encoder.embed_tokens(tokens)[0], len(tokens[0])

        self.gate.note_activity()
        return await self.gate.run("query", "query", work)

    async def tokenize(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        """Once ready."""
        encoder = self._open_encoder
        return await asyncio.get_running_loop().run_in_executor(
            self.executor, lambda: encoder.tokenize([_encodable(t, encoder) for t in texts], role)
        )

    def embed_batched(
        self, inputs: Sequence[Tokens], *, first: bool = False
    ) -> list[asyncio.Future[Vectors]]:
        """For the index, once ready."""
        return self._text.submit(inputs, len, first=first)

    async def embed_texts(
        self, texts: Sequence[str], role: Role, priority: Priority, stats: EncodingStats
    ) -> list[Vectors]:
        """For a caller, once ready. At `index` priority it takes turns with the indexer."""
        vectors: list[Vectors] = []
        if priority == "query":
            for text in texts:
                vector, tokens = await self.embed_now(text, role)
                vectors.append(vector)
                stats.tokens += tokens
            return vectors
        for start in range(0, len(texts), _TEXTS_PER_STEP):
            inputs = await self.tokenize(texts[start : start + _TEXTS_PER_STEP], role)
            vectors += await self._answered(asyncio.gather(*self._bulk.submit(inputs, len)))
            stats.tokens += sum(map(len, inputs))
        return vectors

    async def embed_media(self, media: Media, role: Role, priority: Priority) -> EncodedMedia:
        await self.fetch(type(media))
        priority = "long query" if priority == "query" else priority
        return (await self.gate.run(priority, "file", lambda: self._embed_media([media], role)))[0]

    async def embed_media_batched(self, media: Media) -> EncodedMedia:
        await self.fetch(type(media))
        if not isinstance(media, Sound):
            await self.prepare_tags()
        return await self._answered(self._media[type(media)].submit([media], lambda _: 1)[0])

    async def prepare_tags(self) -> None:
        """In short jobs, between which text goes on being indexed."""
        encoder = await self.ready()
        async with self._preparing:
            while self._tags_unprepared:
                self._tags_unprepared = await self.gate.run("index", "tags", encoder.prepare_step)

    async def fetch(self, kind: type[Media]) -> None:
        encoder = await self.ready()
        started, task = self._fetches.get(kind, (0.0, None))
        if task is None or (_failed(task) and time.monotonic() - started > _RETRY_SECONDS):
            task = self._tasks.start(self.loader.fetch(encoder, kind))
            self._fetches[kind] = time.monotonic(), task
        try:
            await unless_closed(asyncio.shield(task))
        except ModelUnavailable as error:
            # A fresh one each time: a shared exception would gather every caller's frames.
            raise ModelUnavailable(error.message, error.mend) from None

    def forget_failures(self) -> None:
        """Also the downloads that went well: a file may have been damaged since."""
        self.loader.failure = None
        self._fetches = {
            k: (at, task) for k, (at, task) in self._fetches.items() if not task.done()
        }

    async def close(self) -> None:
        await self._tasks.cancel()
        await in_daemon_thread(lambda: self.gate.close(timeout=0.5))
        if self.encoder:
            self.encoder.towers.clear()
        self.encoder = self._opening = None
        for answer in self._callers:
            answer.cancel()

    @property
    def _open_encoder(self) -> Encoder:
        if self.encoder is None:
            raise ModelUnavailable("The model is not open.")
        return self.encoder

    async def _answered(self, answer: asyncio.Future[T]) -> T:
        """A closed gate runs no more jobs, so a batcher's last requests would wait for ever."""
        self._callers.add(answer)
        try:
            return await unless_closed(answer)
        finally:
            self._callers.discard(answer)

    async def _open(self) -> Encoder:
        self.encoder = await self.loader.open()
        return self.encoder

    def _text_capacity(self) -> int:
        return self._open_encoder.batch_tokens(shaped=self.gate.active)

    def _embed(self, inputs: list[Tokens]) -> list[Vectors]:
        # Copies: one cached row must not keep its whole batch alive.
        vectors = [row.copy() for row in self._open_encoder.embed_tokens(inputs)]
        self.tokens += sum(map(len, inputs))
        return vectors

    def _embed_media(self, media: list[Media], role: Role) -> list[EncodedMedia]:
        """A fault may lie in weights that reached the device wrongly, so they are loaded anew."""
        encoder = self._open_encoder
        with encoder.towers.at_work():
            try:
                return encoder.embed_media(media, role)
            except (TransientFault, RuntimeError, MemoryError) as error:
                if time.monotonic() < self._next_reload:
                    raise
                log.warning("Loading the towers again after %r", error)
            self._next_reload = time.monotonic() + _RELOAD_SECONDS
            encoder.towers.release_idle(0)
            return encoder.embed_media(media, role)

    def _media_batcher(self, kind: type[Media]) -> Batcher[Media, EncodedMedia]:
        def capacity() -> int:
            return _PICTURES_PER_BATCH if kind is Picture and not self.gate.active else 1

        def work(media: list[Media]) -> list[EncodedMedia]:
            answers = self._embed_media(media, "document")
            self.tokens += sum(answer.tokens for answer in answers)
            return answers

        return Batcher(self.gate, _LABELS[kind], capacity, work)


def _failed(task: asyncio.Task[None]) -> bool:
    return task.done() and (task.cancelled() or task.exception() is not None)


def _encodable(text: str, encoder: Encoder) -> str:
    """No more than could fit the window, and without bytes that are not UTF-8."""
    return text[: encoder.info.window * 64].encode(errors="replace").decode()
