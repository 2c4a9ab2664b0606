"""Vectors for texts and files that are not being indexed: queries, and callers' own input."""

import asyncio
import contextlib
import os
import stat
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from omnitui.engine.encoder.base import Role, Vectors
from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Text
from omnitui.engine.gate import Priority
from omnitui.engine.inference import chunker
from omnitui.engine.inference.chunk_builder import ChunkBuilder
from omnitui.engine.inference.guard import ModelGuard
from omnitui.engine.inference.runner import EncodingStats, ModelRunner
from omnitui.engine.paths import canonical, is_bundle
from omnitui.engine.results import Embeddings
from omnitui.engine.system import disk
from omnitui.errors import BadInput, Unreadable
from omnitui.printable import short_path

_QUERY_CHUNKS = 16
"""A file that is a query speaks through its start: nobody waits for a whole film."""
_SHORT_TEXT = 1000


class Embedder:
    def __init__(self, runner: ModelRunner, guard: ModelGuard, extractor: Extractor) -> None:
        self._runner = runner
        self._guard = guard
        self._extractor = extractor

    async def is_at_hand(self) -> bool:
        """Whether a query would need no download."""
        return await self._guard.is_at_hand()

    async def query(self, text: str) -> Vectors:
        await self._guard.encoder()
        vector, _ = await self._runner.embed_now(text)
        return vector

    async def dictionary(self) -> Callable[[str], bool]:
        """Whether a word is a common one of the model's languages: those are one token each."""
        token_starts = (await self._guard.encoder()).token_starts
        return lambda word: len(token_starts(f" {word.lower()}")) == 1

    async def query_file(self, path: str) -> Vectors:
        await self._guard.encoder()
        self._runner.gate.note_activity()
        builder, _ = await self._read(path, "document", "query", _QUERY_CHUNKS)
        return np.stack(_without_caption(builder))

    async def texts(self, texts: Sequence[str], role: Role, *, split: bool) -> Embeddings:
        encoder = await self._runner.ready()
        if split:
            window, starts = encoder.info.window, encoder.token_starts
            texts = await asyncio.get_running_loop().run_in_executor(
                self._runner.executor,
                lambda: [
                    chunk.text.strip()
                    for text in texts
                    for chunk in chunker.cut(Text(_as_read(text)), window, starts)[0]
                    or [chunker.Chunk(text, "")]
                ],
            )
        stats = EncodingStats()
        lone_query = role == "query" and len(texts) == 1 and len(texts[0]) < _SHORT_TEXT
        priority: Priority = "query" if lone_query else "index"
        return self._plain(await self._runner.embed_texts(texts, role, priority, stats), stats)

    async def file(self, path: str, role: Role) -> Embeddings:
        builder, stats = await self._read(path, role, "index", None)
        return self._plain(_without_caption(builder), stats)

    async def tags(self, path: str) -> tuple[str, ...]:
        encoder = await self._runner.ready()
        try:
            picture = await self._extractor.picture(path, encoder.info.recipe)
        except OSError as error:
            raise BadInput(f"Cannot read {short_path(path)}.", disk.explain(error)) from None
        encoded = await self._runner.embed_media_batched(picture)
        return tuple(dict.fromkeys(tag for each in encoded.vectors for tag in each.tags))

    async def _read(
        self, given: str, role: Role, priority: Priority, enough: int | None
    ) -> tuple[ChunkBuilder, EncodingStats]:
        path = canonical(given)
        stats = EncodingStats()
        try:
            if not stat.S_ISREG(os.stat(path).st_mode) and not is_bundle(os.path.basename(path)):
                raise Unreadable("It is not a file.")
            encoder = await self._runner.ready()
            builder = ChunkBuilder(self._runner, encoder, stats, role, priority)
            async with contextlib.aclosing(
                self._extractor.extract(path, encoder.info.recipe, urgent=priority == "query")
            ) as pieces:
                await builder.fill(pieces, enough)
        except (FileNotFoundError, NotADirectoryError):
            raise BadInput(f"There is no file {short_path(path)}.", "Check the path.") from None
        except OSError as error:
            raise BadInput(f"Cannot read {short_path(path)}.", disk.explain(error)) from None
        except Unreadable as error:
            raise Unreadable(f"Cannot use {short_path(path)}.", str(error)) from None
        if not builder.chunks:
            raise Unreadable(f"{short_path(path)} holds no words, speech or picture.")
        return builder, stats

    def _plain(self, vectors: list[Vectors], stats: EncodingStats) -> Embeddings:
        return Embeddings(
            self._runner.name, tuple(tuple(v.tolist()) for v in vectors), stats.tokens
        )


def _without_caption(builder: ChunkBuilder) -> list[Vectors]:
    """A picture stands for itself, and not for its caption or the town in which it was taken."""
    if builder.facts.kind != "image":
        return builder.vectors
    shown = [c.vector for c in builder.chunks if c.origin != "metadata" and c.vector is not None]
    return shown or builder.vectors


def _as_read(text: str) -> str:
    """As a file with this text would come from extraction."""
    text = text.encode(errors="replace").decode()
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
