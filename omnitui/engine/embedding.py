"""Vectors for texts and files that are not being indexed: queries, and callers' own input."""

import asyncio
import contextlib
import os
import stat
import unicodedata
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from omnitui.engine.encoder.base import Role, Vectors
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.pool import Extractors
from omnitui.engine.extract.routes import is_bundle
from omnitui.engine.gate import Priority
from omnitui.engine.index import chunker, disk
from omnitui.engine.index.draft import Draft
from omnitui.engine.index.reuse import Cost
from omnitui.engine.model import Model
from omnitui.engine.paths import canonical
from omnitui.engine.results import Embeddings
from omnitui.errors import BadInput, Unreadable
from omnitui.printable import short_path

_QUERY_CHUNKS = 16
"""A file that is a query speaks through its start: nobody waits for a whole film."""
_SHORT_TEXT = 1000
_TEXTS_A_STEP = 256


class Embedder:
    def __init__(self, model: Model, extractors: Extractors, pool: Executor) -> None:
        self._model = model
        self._extractors = extractors
        self._pool = pool

    async def query(self, text: str) -> Vectors:
        return (await self._model.embed_now(text))[0]

    async def query_file(self, path: str) -> Vectors:
        self._model.gate.stamp()
        draft, _ = await self._read(path, "document", "query", _QUERY_CHUNKS)
        return np.stack([chunk.vector for chunk in draft.chunks])

    async def texts(self, texts: Sequence[str], role: Role, *, split: bool) -> Embeddings:
        encoder = await self._model.ready()
        if split:
            window, starts = encoder.info.window, encoder.token_starts
            texts = await asyncio.get_running_loop().run_in_executor(
                self._pool,
                lambda: [
                    chunk.text.strip()
                    for text in texts
                    for chunk in chunker.cut(Text(_as_read(text)), window, starts)[0]
                    or [chunker.Chunk(text, "")]
                ],
            )
        cost = Cost()
        lone_query = role == "query" and len(texts) == 1 and len(texts[0]) < _SHORT_TEXT
        vectors = await self._embed(texts, role, "query" if lone_query else "index", cost)
        return self._plain(vectors, cost)

    async def file(self, path: str, role: Role) -> Embeddings:
        draft, cost = await self._read(path, role, "index", None)
        return self._plain([chunk.vector for chunk in draft.chunks], cost)

    async def tags(self, path: str) -> tuple[str, ...]:
        encoder = await self._model.ready()
        try:
            picture = await self._extractors.picture(path, encoder.info.recipe)
        except OSError as error:
            raise BadInput(f"Cannot read {short_path(path)}.", disk.explain(error)) from None
        perceived = await self._model.perceive_for_index(picture)
        return tuple(dict.fromkeys(tag for each in perceived.sightings for tag in each.tags))

    async def _read(
        self, given: str, role: Role, priority: Priority, enough: int | None
    ) -> tuple[Draft, Cost]:
        path = canonical(given)
        cost = Cost()
        try:
            if not stat.S_ISREG(os.stat(path).st_mode) and not is_bundle(os.path.basename(path)):
                raise Unreadable("It is not a file.")
            encoder = await self._model.ready()
            draft = Draft(
                encoder,
                self._pool,
                lambda _, texts: self._embed(texts, role, priority, cost),
                lambda media: self._model.perceive(media, role, priority),
                cost,
            )
            async with contextlib.aclosing(
                self._extractors.extract(path, encoder.info.recipe, urgent=priority == "query")
            ) as pieces:
                await draft.fill(pieces, enough)
        except (FileNotFoundError, NotADirectoryError):
            raise BadInput(f"There is no file {short_path(path)}.", "Check the path.") from None
        except OSError as error:
            raise BadInput(f"Cannot read {short_path(path)}.", disk.explain(error)) from None
        except Unreadable as error:
            raise Unreadable(f"Cannot use {short_path(path)}.", str(error)) from None
        if not draft.chunks:
            raise Unreadable(f"{short_path(path)} holds no words, speech or picture.")
        return draft, cost

    async def _embed(
        self, texts: Sequence[str], role: Role, priority: Priority, cost: Cost
    ) -> list[Vectors]:
        vectors: list[Vectors] = []
        if priority == "query":
            for text in texts:
                vector, tokens = await self._model.embed_now(text, role)
                vectors.append(vector)
                cost.tokens += tokens
            return vectors
        for start in range(0, len(texts), _TEXTS_A_STEP):
            inputs = await asyncio.get_running_loop().run_in_executor(
                self._pool, self._model.tokenize, texts[start : start + _TEXTS_A_STEP], role
            )
            vectors += await self._model.embed_bulk(inputs)
            cost.tokens += sum(map(len, inputs))
        return vectors

    def _plain(self, vectors: list[Vectors], cost: Cost) -> Embeddings:
        return Embeddings(self._model.name, tuple(tuple(v.tolist()) for v in vectors), cost.tokens)


def _as_read(text: str) -> str:
    """As a file with this text would come from extraction."""
    text = text.encode(errors="replace").decode()
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
