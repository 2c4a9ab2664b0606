"""Gives the members of a file the vectors, OCR and transcripts of their pictures and sound.

Their text is stored by then, and the chunk that names each one has a digest of its bytes. So only
those are unpacked that the index has never seen, in this file or in any other.
"""

import contextlib
import dataclasses
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from omnitui.engine.extract.extractor import Extractor
from omnitui.engine.extract.pieces import Address, Facts, Piece, Text
from omnitui.engine.index import ingest, keys, passages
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
from omnitui.engine.system import disk
from omnitui.errors import TransientFault, Unreadable

_KEY_BYTES = DIGEST_BYTES + METHOD_BYTES
_IN_PART = b"!"
"""Ends the key of a member that was not read in full. Nothing reuses its chunks."""
_NO_CHUNKS = b"-"
"""Ends the key in the name of one that gave none, such as music or a brochure's photographs."""
_MOST_OWED = 20_000


class _Made(NamedTuple):
    """Of the pictures and sound in some bytes."""

    key: bytes
    chunks: Sequence[ChunkRecord]


class _FileChanged(Exception):
    """An address may now be another member's."""


def is_member_media(chunk: ChunkRecord) -> bool:
    return bool(chunk.member and chunk.member.address and chunk.origin not in READ_ORIGINS)


async def with_stored(store: Store, part: Sequence[ChunkRecord]) -> tuple[ChunkRecord, ...]:
    """With what the index has of its members, under any settings. It serves until it is checked."""
    members = _with_media(part)
    known = await _stored(store, map(_digest, members))
    return _with(part, {each: known[_digest(each)] for each in members if _digest(each) in known})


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
        self._settings = work.settings.current
        self._parts: list[int] = []
        self._owed: dict[bytes, tuple[int, Address]] = {}
        """By key, the first member that has those bytes, after the number of its part."""

    @property
    def is_owed(self) -> bool:
        return bool(self._parts)

    @property
    def is_full(self) -> bool:
        return len(self._owed) >= _MOST_OWED

    def note(self, number: int, chunks: Sequence[ChunkRecord]) -> None:
        if lacking := self._lacking(chunks):
            self._parts.append(number)
        for member, key in lacking.items():
            self._owed.setdefault(key, (number, member.address))

    async def finish(self) -> bool:
        """The parts must have been committed. False if the file has changed."""
        part_of: dict[Address, tuple[int, bytes]] = {}
        for key, (number, address) in self._owed.items():
            if key not in await self._stored([key]):
                part_of[address] = number, key
        try:
            if part_of:
                await self._encode(part_of)
        except _FileChanged:
            return False
        for number in self._parts:
            await self._complete(number, {})
        self._parts, self._owed = [], {}
        return True

    async def _encode(self, part_of: Mapping[Address, tuple[int, bytes]]) -> None:
        """In one request, since some archives can only be read from their start."""
        builder = self._builder
        whole: set[Address] = set()

        async def commit(number: int) -> None:
            chunks: dict[Address, list[ChunkRecord]] = {address: [] for address in whole}
            for chunk in await builder.take():
                assert chunk.member, "only members were asked for"
                chunks.setdefault(chunk.member.address, []).append(chunk)
            fresh = {}
            for address, own in chunks.items():
                _, key = part_of[address]
                ending = _IN_PART if address not in whole else b"" if own else _NO_CHUNKS
                fresh[key] = _Made(key + ending, own)
            whole.clear()
            await self._require_same_file()
            await self._complete(number, fresh)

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
                        if not (isinstance(piece, Text) and piece.origin == "metadata"):
                            yield piece
                        elif not piece.text:
                            whole.add(piece.member.address)
                    del piece
            except Unreadable as error:
                lost = f"Not all of its pictures and sound are indexed. {error.message}"
                self._learn(lost, transient=isinstance(error, TransientFault))
            if number is not None:
                await commit(number)

        await self._require_same_file()
        path = self._record.path
        asked = dataclasses.replace(builder.encoder.info.recipe, only=frozenset(part_of))
        recipe = await self._work.recipe(asked, path)
        async with contextlib.aclosing(self._extractor.extract(path, recipe)) as pieces:
            await builder.fill(self._paced(by_part(pieces)))
        await self._require_same_file()

    async def _require_same_file(self) -> None:
        stamp = await self._work.in_thread(disk.stamp_of, self._record.path)
        if not ingest.has_stamp(self._record, stamp):
            raise _FileChanged

    async def _complete(self, number: int, fresh: Mapping[bytes, _Made]) -> None:
        part = await self._work.store.load(self._record.path, number)
        if part is None or not (lacking := self._lacking(part.chunks)):
            return
        known = {**await self._stored(lacking.values()), **fresh}
        if found := {member: known[key] for member, key in lacking.items() if key in known}:
            count = sum(len(each.chunks) for each in found.values())
            encoded = sum(len(each.chunks) for each in fresh.values())
            self._builder.stats.reused["shared"] += count - encoded
            edit = FileEdit(self._record, {number: _with(part.chunks, found)})
            await self._work.commits.write(edit)

    def _lacking(self, chunks: Sequence[ChunkRecord]) -> dict[Member, bytes]:
        """Each with the key that it should have."""
        if not (members := _with_media(chunks)):
            return {}
        methods = keys.media_methods(self._settings, self._builder.encoder.info)
        done = {(c.member.address, c.member.media_key[:_KEY_BYTES]) for c in chunks if c.member}
        wanted = {each: _digest(each) + methods[each.kind] for each in members}
        return {each: key for each, key in wanted.items() if (each.address, key) not in done}

    async def _stored(self, wanted: Iterable[bytes]) -> dict[bytes, _Made]:
        known = await _stored(self._work.store, (key[:DIGEST_BYTES] for key in wanted))
        return {each.key[:_KEY_BYTES]: each for each in known.values()}

    def _learn(self, partial: str, *, transient: bool) -> None:
        self.facts = Facts(
            "text",
            partial=ingest.merged_notes(self.facts.partial, partial),
            transient=self.facts.transient or transient,
        )


def _with_media(chunks: Iterable[ChunkRecord]) -> list[Member]:
    """Of their members, those that have pictures or sound."""
    keyed = (chunk.member for chunk in chunks if chunk.member and chunk.member.media_key)
    return list({each.address: each for each in keyed}.values())


def _digest(member: Member) -> bytes:
    return member.media_key[:DIGEST_BYTES]


async def _stored(store: Store, digests: Iterable[bytes]) -> dict[bytes, _Made]:
    """By digest, the last that was made of all of those bytes."""
    wanted, found = set(digests), {}
    for digest, chunks in (await store.member_media(wanted) if wanted else {}).items():
        key = chunks[0].member.media_key if chunks[0].member else b""
        if (ending := key[_KEY_BYTES:]) != _IN_PART:
            found[digest] = _Made(key, () if ending == _NO_CHUNKS else chunks)
    return found


def _with(part: Sequence[ChunkRecord], found: Mapping[Member, _Made]) -> tuple[ChunkRecord, ...]:
    """Those members get these chunks in place of any that they had."""
    by_address = {member.address: made for member, made in found.items()}
    media = [_keyed(c, member, made.key) for member, made in found.items() for c in made.chunks]
    texts = []
    for chunk in part:
        member = chunk.member
        made = by_address.get(member.address) if member else None
        if chunk.origin not in READ_ORIGINS:
            media += () if made else (chunk,)
        elif not (member and member.media_key and made):
            texts.append(chunk)
        elif not made.chunks:
            texts.append(_keyed(chunk, member, made.key))
        elif member.name.endswith(member.file_name):
            # A name like "Picture 2" is not kept: it would answer every query with either word.
            texts.append(_keyed(chunk, member, _digest(member)))
    return passages.arranged(texts, media)


def _keyed(chunk: ChunkRecord, member: Member, key: bytes) -> ChunkRecord:
    return dataclasses.replace(chunk, member=dataclasses.replace(member, media_key=key))
