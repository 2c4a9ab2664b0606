"""Gives the members of a file the vectors, OCR and transcripts of their pictures and sound.

Their text is stored by then, and the chunk that names each one has a digest of its bytes. So only
those are unpacked that the index has never seen, in this file or in any other.
"""

import contextlib
import dataclasses
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence

from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Address, Facts, Piece, Text
from omnitui.engine.index import ingest, keys
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.index.passages import READ_ORIGINS
from omnitui.engine.inference.chunk_builder import ChunkBuilder
from omnitui.engine.results import Member
from omnitui.engine.store.records import (
    DIGEST_BYTES,
    METHOD_BYTES,
    ChunkRecord,
    FileEdit,
    FileRecord,
)
from omnitui.engine.store.store import Store
from omnitui.errors import TransientFault, Unreadable

_ByDigest = Mapping[bytes, Sequence[ChunkRecord]]

_KEY_BYTES = DIGEST_BYTES + METHOD_BYTES
_IN_PART = b"!"
"""Ends the key of a member that was not read in full. Nothing reuses its chunks."""
_MOST_OWED = 20_000


def with_media(members: Iterable[Member | None]) -> list[Member]:
    """Of the members of pieces or chunks, those that are named as having pictures or sound."""
    return [each for each in members if each and len(each.media_key) == DIGEST_BYTES]


def is_member_media(chunk: ChunkRecord) -> bool:
    return bool(chunk.member and chunk.member.address and chunk.origin not in READ_ORIGINS)


async def stored_for(store: Store, members: Sequence[Member]) -> list[ChunkRecord]:
    """What the index has of their bytes, under any settings. It serves until they are checked."""
    known = await _whole(store, members)
    return [_lent(chunk, member) for member in members for chunk in known.get(member.media_key, ())]


class MemberMedia:
    """For one file. `note` is told of each part, and `finish` then does what they lack."""

    def __init__(
        self,
        work: Ingest,
        extractor: Extractor,
        record: FileRecord,
        builder: ChunkBuilder,
        paced: Callable[[AsyncIterator[Piece]], AsyncIterator[Piece]],
    ) -> None:
        self.facts = Facts("text")
        self._work = work
        self._extractor = extractor
        self._record = record
        self._builder = builder
        self._paced = paced
        self._method = keys.media_method(work.settings.current, builder.encoder.info)
        self._parts: list[int] = []
        self._owed: dict[bytes, tuple[int, Address]] = {}
        """By digest, the first member that has those bytes, after the number of its part."""

    @property
    def is_owed(self) -> bool:
        return bool(self._parts)

    @property
    def is_full(self) -> bool:
        return len(self._owed) >= _MOST_OWED

    def note(self, number: int, chunks: Sequence[ChunkRecord]) -> None:
        if lacking := self._lacking(chunks):
            self._parts.append(number)
        for member in lacking:
            self._owed.setdefault(member.media_key, (number, member.address))

    async def finish(self) -> None:
        """The parts must have been committed."""
        part_of: dict[Address, tuple[int, bytes]] = {}
        for digest, (number, address) in self._owed.items():
            if not self._current(await self._work.store.member_media([digest])):
                part_of[address] = number, digest
        if part_of:
            await self._encode(part_of)
        for number in self._parts:
            await self._complete(number, {})
        self._parts, self._owed = [], {}

    async def _encode(self, part_of: Mapping[Address, tuple[int, bytes]]) -> None:
        """In one request, since some archives can only be read from their start."""
        builder = self._builder
        fresh: dict[bytes, list[ChunkRecord]] = {}
        troubled: set[Address] = set()

        async def commit(number: int) -> None:
            for chunk in await builder.take():
                assert chunk.member, "only members were asked for"
                _, digest = part_of[chunk.member.address]
                in_part = _IN_PART * (chunk.member.address in troubled)
                keyed = dataclasses.replace(chunk.member, media_key=digest + self._method + in_part)
                fresh.setdefault(digest, []).append(dataclasses.replace(chunk, member=keyed))
            await self._complete(number, fresh)
            fresh.clear()

        async def by_part(pieces: AsyncIterator[Piece]) -> AsyncIterator[Piece]:
            number = None
            try:
                async for piece in pieces:
                    if isinstance(piece, Facts):
                        self._learn(piece.partial, transient=piece.transient)
                    elif piece.member and piece.member.address in part_of:
                        if number not in (None, following := part_of[piece.member.address][0]):
                            await commit(number)
                        number = following
                        if isinstance(piece, Text) and piece.origin == "metadata":
                            troubled.add(piece.member.address)
                        else:
                            yield piece
                    del piece
            except Unreadable as error:
                lost = f"Not all of its pictures and sound are indexed. {error.message}"
                self._learn(lost, transient=isinstance(error, TransientFault))
                troubled.update(address for address, (n, _) in part_of.items() if n == number)
            if number is not None:
                await commit(number)

        path = self._record.path
        asked = dataclasses.replace(builder.encoder.info.recipe, only=frozenset(part_of))
        recipe = await self._work.recipe(asked, path)
        async with contextlib.aclosing(self._extractor.extract(path, recipe)) as pieces:
            await builder.fill(self._paced(by_part(pieces)))

    async def _complete(self, number: int, fresh: _ByDigest) -> None:
        store = self._work.store
        part = await store.load(self._record.path, number)
        if part is None or not (lacking := self._lacking(part.chunks)):
            return
        known = {**self._current(await _whole(store, lacking)), **fresh}
        found = [member for member in lacking if member.media_key in known]
        new = [_lent(chunk, member) for member in found for chunk in known[member.media_key]]
        self._builder.stats.reused["shared"] += len(new) - sum(map(len, fresh.values()))
        outdated = {member.address for member in found}
        rest = [
            chunk
            for chunk in part.chunks
            if not (chunk.member and chunk.member.address in outdated and is_member_media(chunk))
        ]
        if new:
            await self._work.commits.write(FileEdit(self._record, {number: (*new, *rest)}))

    def _lacking(self, chunks: Sequence[ChunkRecord]) -> list[Member]:
        members = {each.member for each in chunks if each.member and each.member.media_key}
        done = {(each.address, each.media_key[:_KEY_BYTES]) for each in members}
        return [
            each
            for each in dict.fromkeys(with_media(chunk.member for chunk in chunks))
            if (each.address, each.media_key + self._method) not in done
        ]

    def _current(self, known: _ByDigest) -> _ByDigest:
        return {
            digest: chunks
            for digest, chunks in known.items()
            if _key(chunks) == digest + self._method
        }

    def _learn(self, partial: str, *, transient: bool) -> None:
        self.facts = Facts(
            "text",
            partial=ingest.merged_notes(self.facts.partial, partial),
            transient=self.facts.transient or transient,
        )


async def _whole(store: Store, members: Sequence[Member]) -> _ByDigest:
    known = await store.member_media({each.media_key for each in members}) if members else {}
    return {digest: chunks for digest, chunks in known.items() if len(_key(chunks)) == _KEY_BYTES}


def _key(chunks: Sequence[ChunkRecord]) -> bytes:
    return chunks[0].member.media_key if chunks[0].member else b""


def _lent(chunk: ChunkRecord, member: Member) -> ChunkRecord:
    return dataclasses.replace(chunk, member=dataclasses.replace(member, media_key=_key([chunk])))
