"""Gathers the text of a file as it is read, and commits it part by part."""

from collections.abc import AsyncIterator

from omnitui.engine.extract.pieces import Facts, Piece, Text
from omnitui.engine.extract.wire import SMALL_BYTES
from omnitui.engine.index import ingest, member_media, passages
from omnitui.engine.index.ingest import Ingest
from omnitui.engine.store.records import ChunkRecord, FileEdit, FileRecord
from omnitui.errors import TransientFault, Unreadable

_MOST_MEMBERS = 1024
_MOST_MEMBERS_WITH_MEDIA = 64
"""Of one part. Their pictures and sound are committed a part at a time."""


class ReadParts:
    """The last part is left for the caller, who commits it with the file's new record."""

    def __init__(self, work: Ingest, unread: FileRecord, *, may_have_media: bool) -> None:
        self.count = self.chunks = 0
        self.left_out = ""
        self.has_ocr = False
        """Whether the pictures that it kept had words in them."""
        self._work = work
        self._unread = unread
        self._may_have_media = may_have_media
        self._pieces: list[Text] = []
        self._size = 0
        self._notes: dict[str, None] = {}

    async def go_on_from(self, previous: FileRecord) -> None:
        """Keep all that is stored, and add to it."""
        self.count = max(await self._work.store.parts(previous.path), default=0) + 1
        self.chunks, self.left_out = previous.chunk_count, previous.reason

    async def fill(self, pieces: AsyncIterator[Piece], *, may_stop_short: bool) -> Facts:
        """A member that takes its worker down need not cost those before it."""
        facts = Facts("text")
        try:
            async for piece in pieces:
                if isinstance(piece, Facts):
                    facts = piece
                elif isinstance(piece, Text):
                    await self._add(piece)
        except Unreadable as error:
            has_some = self.chunks or self._pieces
            if isinstance(error, TransientFault) or not (may_stop_short and has_some):
                raise
            facts = Facts("text", partial=f"Some of its members are left out. {error.message}")
        new = " ".join(filter(None, [facts.partial, *self._notes]))
        self.left_out = ingest.merged_notes(self.left_out, new)
        return facts

    async def take(self, *, has_media: bool) -> dict[int, tuple[ChunkRecord, ...]]:
        """The part that has been gathered, by its number; or nothing if it is stored already."""
        number, pieces, unread, store = self.count, self._pieces, self._unread, self._work.store
        self.count, self._pieces, self._size = number + 1, [], 0
        stored = await store.load(unread.path, number) if unread.chunk_count else None
        old = [chunk for chunk in stored.chunks if chunk.vector is not None] if stored else []
        texts = [chunk for chunk in old if chunk.origin in passages.READ_ORIGINS]
        own = [
            chunk
            for chunk in (old if has_media else ())
            if chunk.origin not in passages.READ_ORIGINS and not member_media.is_member_media(chunk)
        ]
        self.has_ocr |= any(chunk.origin == "ocr" for chunk in own)
        new = (
            await self._work.in_thread(passages.cut, pieces, texts)
            if texts
            else passages.cut(pieces)
        )
        self.chunks += len(new)
        chunks = await member_media.with_stored(store, (*own, *new))
        if stored:
            return {} if passages.are_same(chunks, stored.chunks) else {number: chunks}
        return {number: chunks} if chunks or (unread.chunk_count and not number) else {}

    async def keep_only_media_of_the_rest(self) -> None:
        """A long scan or recording has more parts than its text fills."""
        stored = await self._work.store.parts(self._unread.path) if self._unread.chunk_count else ()
        for number in [each for each in stored if each >= self.count]:
            self.count = number
            if media := await self.take(has_media=True):
                await self._work.commits.write(FileEdit(self._unread, media))

    async def _add(self, piece: Text) -> None:
        if len(piece.text) <= SMALL_BYTES:
            sections, note = passages.sections(piece)
        else:
            sections, note = await self._work.in_thread(passages.sections, piece)
        self._notes[note] = None
        for section in sections:
            size = _share_of_part(section)
            if self._size + size > passages.PART_CHARACTERS and (
                full := await self.take(has_media=self._may_have_media)
            ):
                await self._work.commits.write(FileEdit(self._unread, full))
            self._pieces.append(section)
            self._size += size


def _share_of_part(piece: Text) -> int:
    """In characters."""
    if not piece.member:
        return len(piece.text)
    most = _MOST_MEMBERS_WITH_MEDIA if piece.member.media_key else _MOST_MEMBERS
    return max(len(piece.text), passages.PART_CHARACTERS // most)
