"""What the pool and a worker say to each other, and how it is framed.

A frame is a count, that many lengths, then a pickle and the arrays it refers to. Arrays travel
outside the pickle, so that neither side holds a second copy of a clip.
"""

import asyncio
import pickle
import socket
import struct
from dataclasses import dataclass
from typing import Any, BinaryIO

from omnitui.engine.extract.pieces import Address, Piece, Pixels, Recipe
from omnitui.engine.extract.sniff import Format
from omnitui.engine.results import Member
from omnitui.engine.system.disk import Stamp

SMALL_BYTES = 256_000
"""Plain files up to this size are read many to a request."""
LISTED_MEMBERS = 100
"""The preview of an archive or a mailbox names so many."""
_NUMBER = struct.Struct("<Q")
_SMALL = 1 << 16


@dataclass(frozen=True)
class Read:
    path: str
    recipe: Recipe
    cost: int
    """The highest cost that this turn may be spent on. A costlier file is `Rerouted`."""


@dataclass(frozen=True)
class ReadSmall:
    """Answered with a `SmallFile`, or None, for each path."""

    paths: list[str]
    recipe: Recipe


@dataclass(frozen=True)
class SmallFile:
    """All that the index needs of it, so that the engine does not touch the disk."""

    stamp: Stamp
    format: Format
    digest: bytes
    pieces: list[Piece]


@dataclass(frozen=True)
class Show:
    path: str
    locator: str
    max_edge: int
    passage: str
    member: Member | None = None


@dataclass(frozen=True)
class Unpack:
    """Write a member's bytes to a new file at `target`."""

    path: str
    member: Member
    target: str


@dataclass(frozen=True)
class Still:
    path: str
    recipe: Recipe


@dataclass(frozen=True)
class Ocr:
    """Asked by a reader, and passed on to the OCR worker."""

    pixels: Pixels
    detect_only: bool
    """Only say whether there is text."""


@dataclass(frozen=True)
class Reserve:
    """Asked by a reader, and answered when that many more bytes fit."""

    size: int


@dataclass(frozen=True)
class Parsing:
    """What follows comes from this member, or from the file itself if the address is empty."""

    member: Address


@dataclass(frozen=True)
class Rerouted:
    cost: int


@dataclass(frozen=True)
class Batch:
    """Results in order. An empty one is a sign of life."""

    items: list[Any]
    last: bool = False
    error: Exception | None = None
    child: int | None = None
    """The process that the worker is running, if any."""


Request = Read | ReadSmall | Show | Unpack | Still | Ocr


def frame(message: object) -> list[bytes | memoryview]:
    buffers: list[pickle.PickleBuffer] = []
    body = pickle.dumps(message, protocol=5, buffer_callback=buffers.append)
    arrays = [buffer.raw() for buffer in buffers]
    head = struct.pack(f"<{len(arrays) + 2}Q", len(arrays) + 1, len(body), *map(len, arrays))
    return [head + body, *arrays] if len(body) < _SMALL else [head, body, *arrays]


def receive(stream: BinaryIO) -> Any:
    """The worker's side. Raises `EOFError` once the pool has gone."""

    def take(size: int) -> bytes:
        if len(data := stream.read(size)) < size:
            raise EOFError
        return data

    (count,) = _NUMBER.unpack(take(_NUMBER.size))
    body, *arrays = [take(size) for (size,) in _NUMBER.iter_unpack(take(count * _NUMBER.size))]
    return pickle.loads(body, buffers=arrays)


async def receive_async(channel: socket.socket) -> Any:
    """The pool's side. Nothing is read ahead, so a worker waits for a slow consumer."""
    loop = asyncio.get_running_loop()

    async def take(size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            if not (received := await loop.sock_recv_into(channel, rest)):
                raise EOFError
            rest = rest[received:]
        return data

    (count,) = _NUMBER.unpack(await take(_NUMBER.size))
    sizes = _NUMBER.iter_unpack(await take(count * _NUMBER.size))
    body, *arrays = [await take(size) for (size,) in sizes]
    return pickle.loads(body, buffers=arrays)
