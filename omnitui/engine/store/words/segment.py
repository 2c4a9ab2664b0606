"""A segment: the posting lists of one range of ids. It never changes once it is made.

On disk, little-endian: the header, the arrays in the order of `_DTYPES`, and from the next multiple
of eight bytes the vocabulary.
"""

import mmap
import os
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from omnitui.engine.store.table import RowTable
from omnitui.engine.store.words.vocabulary import Vocabulary, VocabularyBuilder

_MAGIC = b"omnword2"
_OUTDATED_MAGIC = b"omnword1"
"""It has no vocabulary and lacks a few terms. It serves until it is made again."""
_HEADER = struct.Struct("<8s6qQ")
"""Magic; the id before the range, and its last; ids, terms, postings, words; digest of the rest."""
_DTYPES = ("<i8", "<u8", "<u2", "<u2", "u1")
_FULL_POSTINGS = 1 << 22
_MAX_PAGE_POSTINGS = 1 << 23
"""Far above what real text gives. It keeps a segment's postings under 2**24."""
_SLAB = 1 << 17

CAPACITY = 32_768
PAGE = 512
"""Most texts to hand to `SegmentBuilder.add` at once."""


class DamagedSegment(ValueError):
    """The file is cut short, garbled, or of another format."""


class SegmentStats(NamedTuple):
    """Of the texts of a segment whose files are live."""

    texts: int
    nonempty: int
    """Those that hold a word. Pictures and sounds hold none."""
    words: int


class Segment:
    """Covers the ids above `after`, up to and including `through`."""

    def __init__(self, buffer: bytes | mmap.mmap) -> None:
        if len(buffer) < _HEADER.size:
            raise DamagedSegment
        magic, after, through, ids, terms, postings, _, digest = _HEADER.unpack_from(buffer)
        sizes = (ids, terms, ids, postings, postings)
        whole = _HEADER.size + 10 * ids + 8 * terms + 3 * postings
        if min(sizes) < 0 or ids > CAPACITY or (postings and not ids):
            raise DamagedSegment
        self.vocabulary = Vocabulary.at(buffer, _aligned(whole)) if magic == _MAGIC else None
        """None in an outdated segment."""
        if not (self.vocabulary or (magic == _OUTDATED_MAGIC and len(buffer) == whole)):
            raise DamagedSegment
        self.after: int = after
        self.through: int = through
        self.buffer = buffer
        self._digest = digest
        self._counted: tuple[int, object, SegmentStats] = (-1, None, SegmentStats(0, 0, 0))
        arrays, offset = [], _HEADER.size
        for dtype, size in zip(_DTYPES, sizes, strict=True):
            arrays.append(np.frombuffer(buffer, dtype, size, offset))
            offset += arrays[-1].nbytes
        self.ids: NDArray[np.int64] = arrays[0]
        self.dictionary: NDArray[np.uint64] = arrays[1]
        self.lengths: NDArray[np.uint16] = arrays[2]
        self.members: NDArray[np.uint16] = arrays[3]
        self.times: NDArray[np.uint8] = arrays[4]
        self.row = [*(array.ctypes.data for array in arrays), ids, terms, postings]
        """This segment as `kernels.postings` takes it."""

    @classmethod
    def load(cls, path: str) -> "Segment":
        with open(path, "rb") as file:
            if not os.fstat(file.fileno()).st_size:
                raise DamagedSegment
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        mapped.madvise(mmap.MADV_RANDOM)
        return cls(mapped)

    @property
    def name(self) -> str:
        return f"{self.after}-{self.through}.seg"

    def files_in(self, table: RowTable) -> slice:
        """The positions of the files that may have an id in this range."""
        after, stop = table.ids.searchsorted((self.after, self.through), side="right")
        return slice(max(0, after - 1), stop)

    def stats(self, table: RowTable) -> SegmentStats:
        """It is taken again only when a file of this range has come or gone."""
        stamp, files, stats = self._counted
        if stamp != table.mutations:
            own = self.files_in(table)
            ids = table.ids[own]
            # Between two given ids files only ever die, so their number says which are left.
            now = [*ids[:1], *ids[-1:], np.count_nonzero(table.live[own])]
            if now != files:
                lengths = self.lengths[table.positions(self.ids) >= 0]
                stats = SegmentStats(
                    len(lengths), int(np.count_nonzero(lengths)), int(lengths.sum())
                )
            self._counted = table.mutations, now, stats
        return stats

    @property
    def fullness(self) -> float:
        return max(len(self.ids) / CAPACITY, len(self.members) / _FULL_POSTINGS)

    def is_intact(self, path: str) -> bool:
        """Check the file against its digest. It is read, so that the mapping stays cold."""
        digest = xxhash.xxh3_64()
        with open(path, "rb") as file:
            file.seek(_HEADER.size)
            while block := file.read(1 << 20):
                digest.update(block)
        return bool(digest.intdigest() == self._digest)

    def save(self, folder: str) -> "Segment":
        """Write it whole or not at all, and return it mapped from there."""
        path = os.path.join(folder, self.name)
        descriptor = os.open(path + ".new", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        try:
            with open(descriptor, "wb") as file:
                file.write(self.buffer)
                file.flush()
                os.fsync(descriptor)
            os.replace(path + ".new", path)
        except OSError:
            os.unlink(path + ".new")
            raise
        return Segment.load(path)


class SegmentBuilder:
    """A segment in the making."""

    def __init__(self, after: int) -> None:
        self.after = self.through = after
        self.size = 0
        self._postings = 0
        self._ids = [np.empty(0, np.int64)]
        self._lengths = [np.empty(0, np.uint16)]
        self._vocabulary = VocabularyBuilder()
        # Only the pages that are touched take memory, and the allocator cannot keep them after.
        room = mmap.mmap(-1, 8 << 24, flags=mmap.MAP_PRIVATE)
        self._keys = np.frombuffer(room, np.uint64)  # term (40 bits), member (16), times (8)

    @property
    def full(self) -> bool:
        return self.size + PAGE > CAPACITY or self._postings > _FULL_POSTINGS

    def add(self, ids: Sequence[int], texts: Sequence[str], *, names: bool) -> None:
        """Names keep their stop words, and every beginning of each word."""
        from omnitui.engine.store.words.analysis import analyse
        from omnitui.kernels.text.terms import JOINED, PREFIXES, STEMS, STOP

        terms = analyse(texts, PREFIXES if names else STEMS)
        self._vocabulary.add(texts, terms)
        text = terms.text
        kept = (terms.role != STOP) | names
        keys = (terms.term << 16 | text + self.size)[kept]
        keys, times = np.unique(keys, return_counts=True)
        lengths = np.bincount(text[kept & (terms.role != JOINED)], minlength=len(texts))
        keys = keys.astype(np.uint64) << 8 | np.minimum(times, 255).astype(np.uint64)
        self._add_keys(keys[:_MAX_PAGE_POSTINGS])
        self._add_texts(np.array(ids, np.int64), np.minimum(lengths, 0xFFFF).astype(np.uint16))
        self.through = ids[-1]

    def merge(self, segment: Segment, table: RowTable) -> None:
        """Add the next segment's live texts. That is far quicker than analysing them again."""
        assert segment.vocabulary, "an outdated segment is made again from its texts"
        live = table.positions(segment.ids) >= 0
        before = self._postings
        renumbered = (live.cumsum() - 1 + self.size).astype(np.uint64)
        starts = (segment.dictionary & 0xFFFFFF).astype(np.int64)
        for first in range(0, len(segment.members), _SLAB):
            members, times = (
                each[first : first + _SLAB] for each in (segment.members, segment.times)
            )
            entries = starts.searchsorted(np.arange(first, first + len(members)), side="right") - 1
            keys = segment.dictionary[entries] >> 24 << 24 | renumbered[members] << 8 | times
            self._add_keys(keys[live[members]])
        self._add_texts(segment.ids[live], segment.lengths[live])
        kept = None if live.all() else self._keys[before : self._postings]
        self._vocabulary.merge(segment.vocabulary, kept)
        self.through = segment.through

    def _add_keys(self, keys: NDArray[np.uint64]) -> None:
        self._keys[self._postings : self._postings + len(keys)] = keys
        self._postings += len(keys)

    def _add_texts(self, ids: NDArray[np.int64], lengths: NDArray[np.uint16]) -> None:
        self._ids.append(ids)
        self._lengths.append(lengths)
        self.size += len(ids)

    def segment(self) -> Segment:
        """It makes no second array as large as the keys, which take 32 MB when it is full."""
        keys = self._keys[: self._postings]
        keys.sort()
        starts = np.concatenate([_term_starts(keys, at) for at in range(0, len(keys) or 1, _SLAB)])
        dictionary = keys[starts] >> 24 << 24 | starts.astype(np.uint64)
        lengths = np.concatenate(self._lengths)
        by_byte = keys.view(np.uint8).reshape(-1, 8)
        members, times = by_byte[:, 1:3].view("<u2")[:, 0], by_byte[:, 0]
        arrays = [np.concatenate(self._ids), dictionary, lengths, members, times]
        size = _HEADER.size + sum(array.nbytes for array in arrays)
        arrays += [np.zeros(_aligned(size) - size, np.uint8), *self._vocabulary.arrays()]
        size = _HEADER.size + sum(array.nbytes for array in arrays)
        buffer, offset = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE), _HEADER.size
        for array in arrays:
            np.frombuffer(buffer, array.dtype, len(array), offset)[:] = array
            offset += array.nbytes
        sizes = (self.size, len(starts), len(keys), int(lengths.sum()))
        digest = xxhash.xxh3_64_intdigest(memoryview(buffer)[_HEADER.size :])
        _HEADER.pack_into(buffer, 0, _MAGIC, self.after, self.through, *sizes, digest)
        return Segment(buffer)


def _aligned(size: int) -> int:
    return size + -size % 8


def _term_starts(keys: NDArray[np.uint64], first: int) -> NDArray[np.int64]:
    """Within one slab of sorted keys."""
    terms = keys[max(0, first - 1) : first + _SLAB] >> 24
    changes = np.flatnonzero(terms[1:] != terms[:-1]) + max(1, first)
    return changes if first or not len(keys) else np.append(0, changes)
