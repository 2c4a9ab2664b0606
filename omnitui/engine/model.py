"""The encoder as the event loop sees it: opened when first needed, and always behind the gate."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from omnitui.engine.background import Tasks, abandonable, unless_closed
from omnitui.engine.encoder.base import Encoder, Perceived, Role, Tokens, Vectors
from omnitui.engine.encoder.choose import backend_name, weights_on_disk
from omnitui.engine.extract.pieces import Clip, Media, Picture, Sound
from omnitui.engine.feeder import Feeder
from omnitui.engine.gate import Gate, Priority
from omnitui.engine.loader import Loader
from omnitui.errors import ModelUnavailable, TransientFault
from omnitui.settings import Settings

T = TypeVar("T")
log = logging.getLogger(__name__)

_PICTURES_A_HOLD = 4
_RETRY_SECONDS = 30.0
"""A failed download is remembered this long, so that a thousand photos do not each try again."""
_RELOAD_SECONDS = 60.0
_LABELS: dict[type[Media], str] = {Picture: "pictures", Clip: "video", Sound: "sound"}


class Model:
    """See `Loader` for the arguments."""

    def __init__(
        self,
        settings: Settings,
        recorded: str | None,
        on_open: Callable[[Encoder], Awaitable[None]],
        changed: Callable[[], None],
        *,
        new_index: bool,
        fall_back: bool,
    ) -> None:
        self.backend = backend_name(settings)
        self.gate = Gate(preemptible=self.backend == "cpu", shaping=settings.shaping)
        self.loader = Loader(
            settings,
            self.gate,
            on_open,
            changed,
            recorded=recorded,
            new_index=new_index,
            fall_back=fall_back,
        )
        self.encoder: Encoder | None = None
        self.tokens = 0
        """Of indexing and other bulk work, counted as each hold ends."""
        self._settings = settings
        self._changed = changed
        self._tasks = Tasks()
        self._opening: asyncio.Task[Encoder] | None = None
        self._fetches: dict[type[Media], tuple[float, asyncio.Task[None]]] = {}
        self._callers: set[asyncio.Future[Any]] = set()
        self._next_reload = 0.0
        self._preparing = asyncio.Lock()
        self._tags_unprepared = settings.tags
        self._text = Feeder(self.gate, "text", self._text_capacity, self._embed)
        self._bulk = Feeder(self.gate, "embeddings", self._text_capacity, self._embed)
        self._media = {kind: self._media_feeder(kind) for kind in _LABELS}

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

    async def open_if_on_disk(self) -> Encoder | None:
        on_disk = await abandonable(lambda: weights_on_disk(self._settings, self.name))
        return await self.ready() if on_disk else None

    async def embed_now(self, text: str, role: Role = "query") -> tuple[Vectors, int]:
        """One vector and its count of tokens, ahead of all indexing."""
        encoder = await self.ready()

        def work() -> tuple[Vectors, int]:
            tokens = encoder.tokenize([_encodable(text, encoder)], role)
            return encoder.embed_tokens(tokens)[0], len(tokens[0])

        self.gate.stamp()
        return await self.gate.run("query", "query", work)

    def tokenize(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        """Any thread, once ready."""
        return self._open_encoder.tokenize([_encodable(t, self._open_encoder) for t in texts], role)

    def embed(self, inputs: Sequence[Tokens]) -> list[asyncio.Future[Vectors]]:
        """For the index, once ready."""
        return self._text.order(inputs, len)

    async def embed_bulk(self, inputs: Sequence[Tokens]) -> list[Vectors]:
        """For a caller. It counts as indexing, and its holds take turns with the indexer's."""
        return await self._answered(asyncio.gather(*self._bulk.order(inputs, len)))

    async def perceive(self, media: Media, role: Role, priority: Priority) -> Perceived:
        await self.fetch(type(media))
        priority = "long query" if priority == "query" else priority
        return (await self.gate.run(priority, "file", lambda: self._perceive([media], role)))[0]

    async def perceive_for_index(self, media: Media) -> Perceived:
        await self.fetch(type(media))
        if not isinstance(media, Sound):
            await self.prepare_tags()
        return await self._answered(self._media[type(media)].order([media], lambda _: 1)[0])

    async def prepare_tags(self) -> None:
        """In short holds, between which text goes on being indexed."""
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
        self._fetches = {kind: each for kind, each in self._fetches.items() if not each[1].done()}

    async def close(self) -> None:
        await self._tasks.cancel()
        await abandonable(lambda: self.gate.close(timeout=0.5))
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
        """A closed gate runs no more holds, so a feeder's last orders would wait for ever."""
        self._callers.add(answer)
        try:
            return await unless_closed(answer)
        finally:
            self._callers.discard(answer)

    async def _open(self) -> Encoder:
        self.encoder = encoder = await self.loader.open()
        self._changed()
        return encoder

    def _text_capacity(self) -> int:
        return self._open_encoder.batch_tokens(shaped=self.gate.active)

    def _embed(self, inputs: list[Tokens]) -> list[Vectors]:
        # Copies: one cached row must not keep its whole batch alive.
        vectors = [row.copy() for row in self._open_encoder.embed_tokens(inputs)]
        self.tokens += sum(map(len, inputs))
        return vectors

    def _perceive(self, media: list[Media], role: Role) -> list[Perceived]:
        """A fault may lie in weights that reached the device wrongly, so they are loaded anew."""
        encoder = self._open_encoder
        with encoder.towers.at_work():
            try:
                return encoder.perceive(media, role)
            except (TransientFault, RuntimeError, MemoryError) as error:
                if time.monotonic() < self._next_reload:
                    raise
                log.warning("Loading the towers again after %r", error)
            self._next_reload = time.monotonic() + _RELOAD_SECONDS
            encoder.towers.release_idle(0)
            return encoder.perceive(media, role)

    def _media_feeder(self, kind: type[Media]) -> Feeder[Media, Perceived]:
        def capacity() -> int:
            return _PICTURES_A_HOLD if kind is Picture and not self.gate.active else 1

        def work(media: list[Media]) -> list[Perceived]:
            answers = self._perceive(media, "document")
            self.tokens += sum(answer.tokens for answer in answers)
            return answers

        return Feeder(self.gate, _LABELS[kind], capacity, work)


def _failed(task: asyncio.Task[None]) -> bool:
    return task.done() and (task.cancelled() or task.exception() is not None)


def _encodable(text: str, encoder: Encoder) -> str:
    """No more than could fit the window, and without bytes that are not UTF-8."""
    return text[: encoder.info.window * 64].encode(errors="replace").decode()
