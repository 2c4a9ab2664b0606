"""The paths in git's index, after gitformat-index(5): versions 2 to 4, whole or split."""

import bisect
import functools
import logging
import os
import struct
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

from omnitui.engine.index.ignore import composed
from omnitui.engine.index.sources import Version, read_file, version

log = logging.getLogger(__name__)

_LARGEST_INDEX = 128_000_000
_LONGEST_PATH = 4096
_MAX_FOLDERS = 500_000
_STAT_BYTES = 40
_EXTENDED = 0x40


@dataclass(frozen=True)
class Tracked:
    """Tracked files and the folders above them, as sorted hashes: 8 bytes for each."""

    hashes: bytes
    ignore_case: bool

    def __contains__(self, path: str) -> bool:
        hashes = memoryview(self.hashes).cast("q")
        wanted = hash(path.lower() if self.ignore_case else path)
        at = bisect.bisect_left(hashes, wanted)
        return at < len(hashes) and hashes[at] == wanted


@dataclass(frozen=True)
class IndexReader:
    id_bytes: int
    """The length of an object's name, which only the repository's configuration tells."""
    ignore_case: bool

    def __call__(self, path: str) -> Tracked:
        return _load(self, path, version(path))


@functools.lru_cache(maxsize=128)
def _load(reader: IndexReader, path: str, _version: Version) -> Tracked:
    hashes: list[int] = []
    folders = {""}
    try:
        for raw in _paths(path, reader.id_bytes):
            name = composed(os.fsdecode(raw))
            name = name.lower() if reader.ignore_case else name
            hashes.append(hash(name))
            while (name := name.rpartition("/")[0]) not in folders:
                folders.add(name)
                hashes.append(hash(name))
            if len(folders) > _MAX_FOLDERS:
                raise ValueError("too many folders")
    except (ValueError, IndexError, struct.error) as error:
        log.info("A git index cannot be read to its end: %s", error)
    return Tracked(array("q", sorted(hashes)).tobytes(), reader.ignore_case)


def _paths(path: str, id_bytes: int) -> Iterator[bytes]:
    data = read_file(path, _LARGEST_INDEX)
    at = 12
    for name, at in _entries(data, id_bytes):  # noqa: B007 - the extensions follow the last
        yield name
    while at + 8 <= len(data) - id_bytes:
        signature, size = struct.unpack_from(">4sI", data, at)
        at += 8
        if signature == b"link" and any(shared_id := data[at : at + id_bytes]):
            shared_path = os.path.join(os.path.dirname(path), f"sharedindex.{shared_id.hex()}")
            deleted = _bits(data, at + id_bytes) if size > id_bytes else iter(())
            for name, _ in _entries(read_file(shared_path, _LARGEST_INDEX), id_bytes):
                if not next(deleted, False):
                    yield name
            return
        at += size


def _entries(data: bytes, id_bytes: int) -> Iterator[tuple[bytes, int]]:
    """Each entry's path, and the offset after it."""
    if not data:
        return
    signature, layout, count = struct.unpack_from(">4sII", data)
    if signature != b"DIRC" or layout not in (2, 3, 4):
        raise ValueError("an unknown format")
    at, name = 12, b""
    for _ in range(count):
        flags = at + _STAT_BYTES + id_bytes
        start = flags + (4 if data[flags] & _EXTENDED else 2)
        shared = b""
        if layout == 4:
            dropped, start = _varint(data, start)
            shared = name[: len(name) - dropped]
        end = data.index(b"\0", start, start + _LONGEST_PATH - len(shared))
        name = shared + data[start:end]
        at = end + 1 if layout == 4 else end + 8 - (end - at) % 8
        yield name, at


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = data[at] & 0x7F
    while data[at] & 0x80:
        at += 1
        value = (value + 1) << 7 | data[at] & 0x7F
        if value > _LONGEST_PATH:
            raise ValueError("a path is too long")
    return value, at + 1


def _bits(data: bytes, at: int) -> Iterator[bool]:
    """An EWAH bitmap: each marker word gives a run of equal words, then a count of plain ones."""
    (count,) = struct.unpack_from(">I", data, at + 4)
    plain = 0
    for (word,) in struct.iter_unpack(">Q", data[at + 8 : at + 8 + 8 * count]):
        if plain:
            plain -= 1
            yield from (bool(word >> bit & 1) for bit in range(64))
        else:
            plain = word >> 33
            yield from (bool(word & 1) for _ in range(64 * (word >> 1 & 0xFFFFFFFF)))
