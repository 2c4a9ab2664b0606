"""Turns the pieces of one file into chunks with vectors."""

import asyncio
from collections import Counter, defaultdict, deque
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field, replace

from omnitui.engine.encoder.base import Encoder, Role, Stretch, Vectors, unclear_note
from omnitui.engine.extract.pieces import Facts, Media, Picture, Piece, Sound, Text
from omnitui.engine.gate import Priority
from omnitui.engine.inference import chunker
from omnitui.engine.inference.reuse import VectorCache, chunk_key, text_chunk_key
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.store.records import ChunkRecord, Origin
from omnitui.engine.system.tasks import cancel_all

_GROUP = 64
_CHUNKS_AHEAD = 256
"""How far reading may run ahead of the encoder. It bounds the memory that a long file takes."""
_MAX_TAGS = 12
_TRACKS_NOTED = 3


@dataclass
class ChunkBuilder:
    """With a `cache` it works for the index: vectors are reused, and media share batches."""

    runner: ModelRunner
    encoder: Encoder
    stats: EncodingStats
    role: Role = "document"
    priority: Priority = "index"
    cache: VectorCache | None = None
    previous: Mapping[int, Vectors] = field(default_factory=dict)
    """The vectors of the file's last version, by chunk key."""
    pictures: Mapping[str, ChunkRecord] = field(default_factory=dict)
    """By locator, those that were encoded from these very bytes."""
    first: bool = False
    """Whether its text goes ahead of that of other files."""

    def __post_init__(self) -> None:
        self.chunks: list[ChunkRecord] = []
        self.facts = Facts("text")
        self._tags: Counter[str] = Counter()
        self._refined: set[bool] = set()
        self._left_out: dict[str, None] = {}
        self._unclear: defaultdict[str, list[Stretch]] = defaultdict(list)
        self._ahead: deque[tuple[int, asyncio.Task[list[ChunkRecord]]]] = deque()

    @property
    def vectors(self) -> list[Vectors]:
        return [chunk.vector for chunk in self.chunks if chunk.vector is not None]

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(tag for tag, _ in self._tags.most_common(_MAX_TAGS))

    @property
    def tags_refined(self) -> bool:
        return self._refined == {True}

    @property
    def left_out(self) -> str:
        return " ".join(filter(None, [self.facts.partial, *self._left_out, self.unclear]))

    @property
    def unclear(self) -> str:
        """Where speech could not be made out, in the file or in its first few members."""
        notes = [
            f"{name}: {unclear_note(stretches)}" if name else unclear_note(stretches)
            for name, stretches in self._unclear.items()
        ]
        if (more := len(notes) - _TRACKS_NOTED) > 0:
            notes[_TRACKS_NOTED:] = [f"Other members with unclear speech: {more:,}."]
        return " ".join(notes)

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

    async def take(self) -> tuple[ChunkRecord, ...]:
        """Between two pieces: the chunks so far, which it then forgets."""
        await self._collect(0)
        chunks, self.chunks = self.chunks, []
        return tuple(chunks)

    async def _add_text(self, piece: Text, enough: int | None = None) -> None:
        encoder = self.encoder
        chunks, left_out = await asyncio.get_running_loop().run_in_executor(
            self.runner.executor, chunker.cut, piece, encoder.info.window, encoder.token_starts
        )
        chunks = chunks[:enough]
        self._left_out[left_out] = None
        for start in range(0, len(chunks), _GROUP):
            group = chunks[start : start + _GROUP]
            records = self._records(group, piece, starts_piece=not start)
            self._ahead.append((len(group), asyncio.create_task(records)))
            await self._collect(_CHUNKS_AHEAD)

    async def _add_media(self, piece: Media) -> None:
        if isinstance(piece, Picture) and not piece.member and piece.locator in self.pictures:
            await self._collect(0)
            self.chunks.append(self.pictures[piece.locator])
            self.stats.reused["edit"] += 1
            return
        if self.cache:
            encoded = await self.runner.embed_media_batched(piece)
        else:
            encoded = await self.runner.embed_media(piece, self.role, self.priority)
        await self._collect(0)
        origin: Origin = "sound" if isinstance(piece, Sound) else "picture"
        for each in encoded.vectors:
            key = chunk_key(each.vector.tobytes(), self.encoder.info)
            chunk = ChunkRecord(key, "", each.locator, origin, each.vector, member=piece.member)
            self.chunks.append(chunk)
            if not (piece.member and piece.member.address):
                self._tags.update(each.tags)
                self._refined.add(each.tags_refined)
        self.stats.chunks_encoded += len(encoded.vectors)
        self.stats.tokens += encoded.tokens
        if encoded.unclear:
            self._unclear[piece.member.name if piece.member else ""] += encoded.unclear
        for text in encoded.texts:
            await self._add_text(replace(text, member=piece.member))

    async def _records(
        self, chunks: list[chunker.Chunk], piece: Text, *, starts_piece: bool
    ) -> list[ChunkRecord]:
        texts = [chunk.text.strip() for chunk in chunks]
        keys = [text_chunk_key(text, self.encoder.info) for text in texts]
        if self.cache:
            vectors = await self.cache.vectors(keys, texts, self.previous, self.stats, self.first)
        else:
            vectors = await self.runner.embed_texts(texts, self.role, self.priority, self.stats)
        return [
            ChunkRecord(
                key,
                chunk.text,
                chunk.locator,
                piece.origin,
                vector,
                starts_piece and not at,
                piece.member,
            )
            for at, (key, chunk, vector) in enumerate(zip(keys, chunks, vectors, strict=True))
        ]

    def _chunks_ahead(self) -> int:
        return sum(count for count, _ in self._ahead)

    async def _collect(self, leave: int) -> None:
        while self._chunks_ahead() > leave:
            self.chunks += await self._ahead[0][1]
            self._ahead.popleft()
