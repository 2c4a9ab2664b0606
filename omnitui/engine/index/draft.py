"""Turns the pieces of one file into chunks with vectors."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import Executor

from omnitui.engine.background import cancel_all
from omnitui.engine.encoder.base import Encoder, Perceived, Vectors
from omnitui.engine.extract.pieces import Facts, Media, Piece, Sound, Text
from omnitui.engine.index import chunker
from omnitui.engine.index.keys import chunk_key
from omnitui.engine.index.reuse import Cost
from omnitui.engine.store.records import ChunkRecord, Origin

EmbedChunks = Callable[[list[int], list[str]], Awaitable[list[Vectors]]]
"""Takes keys and texts."""

_GROUP = 64
_CHUNKS_AHEAD = 256
"""How far reading may run ahead of the encoder. It bounds the memory that a long file takes."""
_MOST_TAGS = 12


class Draft:
    def __init__(
        self,
        encoder: Encoder,
        pool: Executor,
        embed: EmbedChunks,
        perceive: Callable[[Media], Awaitable[Perceived]],
        cost: Cost,
    ) -> None:
        self.chunks: list[ChunkRecord] = []
        self.facts = Facts("text")
        self._encoder = encoder
        self._pool = pool
        self._embed = embed
        self._perceive = perceive
        self._cost = cost
        self._tags: Counter[str] = Counter()
        self._left_out: dict[str, None] = {}
        self._ahead: deque[tuple[int, asyncio.Task[list[ChunkRecord]]]] = deque()

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(tag for tag, _ in self._tags.most_common(_MOST_TAGS))

    @property
    def left_out(self) -> str:
        return " ".join(filter(None, [self.facts.partial, *self._left_out]))

    async def fill(self, pieces: AsyncIterator[Piece], enough: int | None = None) -> None:
        """Take in every piece, or only as many as give `enough` chunks."""
        media = 0
        try:
            async for piece in pieces:
                if isinstance(piece, Facts):
                    self.facts = piece
                elif isinstance(piece, Text):
                    await self._add_text(piece, enough)
                else:
                    await self._add_media(piece)
                    media += 1  # Music may give no chunk, however long it goes on.
                if enough and max(media, len(self.chunks) + self._chunks_ahead()) >= enough:
                    break
                del piece  # a decoded clip should not outlive its turn
            await self._collect(0)
        finally:
            await cancel_all(task for _, task in self._ahead)

    async def _add_text(self, piece: Text, enough: int | None = None) -> None:
        encoder = self._encoder
        chunks, left_out = await asyncio.get_running_loop().run_in_executor(
            self._pool, chunker.cut, piece, encoder.info.window, encoder.token_starts
        )
        chunks = chunks[:enough]
        self._left_out[left_out] = None
        for start in range(0, len(chunks), _GROUP):
            group = chunks[start : start + _GROUP]
            self._ahead.append(
                (len(group), asyncio.create_task(self._records(group, piece.origin)))
            )
            await self._collect(_CHUNKS_AHEAD)

    async def _add_media(self, piece: Media) -> None:
        perceived = await self._perceive(piece)
        await self._collect(0)
        origin: Origin = "sound" if isinstance(piece, Sound) else "picture"
        for sighting in perceived.sightings:
            key = chunk_key(sighting.vector.tobytes(), self._encoder.info)
            self.chunks.append(ChunkRecord(key, "", sighting.locator, origin, sighting.vector))
            self._tags.update(sighting.tags)
        self._cost.chunks_encoded += len(perceived.sightings)
        self._cost.tokens += perceived.tokens
        for text in perceived.texts:
            await self._add_text(text)

    async def _records(self, chunks: list[chunker.Chunk], origin: Origin) -> list[ChunkRecord]:
        texts = [chunk.text.strip() for chunk in chunks]
        keys = [chunk_key(text.encode(errors="replace"), self._encoder.info) for text in texts]
        vectors = await self._embed(keys, texts)
        return [
            ChunkRecord(key, chunk.text, chunk.locator, origin, vector)
            for key, chunk, vector in zip(keys, chunks, vectors, strict=True)
        ]

    def _chunks_ahead(self) -> int:
        return sum(count for count, _ in self._ahead)

    async def _collect(self, leave: int) -> None:
        while self._chunks_ahead() > leave:
            self.chunks += await self._ahead[0][1]
            self._ahead.popleft()
