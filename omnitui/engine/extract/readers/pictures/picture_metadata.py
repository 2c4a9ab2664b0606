"""Finds the blocks of metadata in a picture file, and hides them from its decoder.

A decoder that is shown only pixels cannot refuse a good picture for a fault in its caption.
"""

import bisect
import io
import re
import zlib
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import IO, Any

from PIL.ExifTags import IFD, Base

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Host
from omnitui.engine.extract.readers.pictures.exif import Directory

_METADATA_BYTES = 8_000_000
"""Read from one file. Only an editor's history or a depth map is ever larger."""
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_APP1, _APP2, _APP13, _COMMENT, _SCAN = 0xE1, 0xE2, 0xED, 0xFE, 0xDA
_MARKER = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)
_PNG_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_PNG_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT")
_XMP_ORIENTATION = re.compile(rb'tiff:Orientation(?:="|>)([1-8])')

Range = tuple[int, int]


@dataclass
class Blocks:
    main: Directory = field(default_factory=Directory)
    exif: Directory = field(default_factory=Directory)
    gps: Directory = field(default_factory=Directory)
    xmp: list[bytes] = field(default_factory=list)
    iptc: bytes = b""
    texts: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """PNG's, by keyword in lower case, and JPEG's comments."""

    def set_exif(self, main: Directory) -> None:
        self.main, self.exif, self.gps = main, main.child(IFD.Exif), main.child(IFD.GPSInfo)

    @property
    def orientation(self) -> int:
        if Base.Orientation in self.main:
            return next((int(n) for n in self.main.numbers(Base.Orientation) if n in range(9)), 1)
        match = _XMP_ORIENTATION.search(self.xmp[0]) if self.xmp else None
        return int(match[1]) if match else 1


def split(file: IO[bytes], host: Host) -> tuple[Blocks, IO[bytes]]:
    """The metadata of a JPEG, PNG or TIFF, and the file for its decoder."""
    file.seek(0)
    head, blocks = file.read(4), Blocks()
    if head.startswith(b"\xff\xd8"):
        return blocks, _without(file, _read_jpeg(file, blocks))
    if head == b"\x89PNG":
        return blocks, _without(file, _read_png(file, blocks, host))
    if head.startswith((b"II", b"MM")):
        blocks.set_exif(main := Directory(file))
        blocks.xmp.append(main.data(Base.XMLPacket))
        blocks.iptc = main.data(Base.IPTCNAA) or main.data(Base.ImageResources)
        # Pillow gives up at a broken tag, and passes over one whose type is zero.
        return blocks, _without(file, [(at + 2, at + 4) for at in main.broken], zeroed=True)
    return blocks, file


def from_decoder(info: dict[Any, Any]) -> Blocks:
    """The decoders of HEIF, AVIF and WebP hand these over unparsed."""
    blocks = Blocks(xmp=[info.get("xmp") or b""])
    blocks.set_exif(Directory.of(info.get("exif") or b""))
    return blocks


def _read_jpeg(file: IO[bytes], blocks: Blocks) -> list[Range]:
    hidden: list[Range] = []
    exif, extended, room, at = b"", b"", _METADATA_BYTES, 2
    while True:
        file.seek(at)
        ahead = file.read(64)
        if not (match := _MARKER.search(ahead)):
            if len(ahead) < 64:
                break
            at += len(ahead) - 3
            continue
        marker, size = match[1][0], max(0, int.from_bytes(match[2]) - 2)
        if marker == _SCAN:
            break
        start, at = at + match.start(), at + match.end() + size
        if marker not in (_APP1, _APP2, _APP13, _COMMENT):
            continue
        hidden.append((start, at))
        if marker == _APP2 or (room := room - size) < 0:
            continue
        file.seek(at - size)
        data = file.read(size)
        if marker == _COMMENT:
            if b"\0" not in (comment := data.rstrip(b"\0")):
                blocks.texts["comment"].append(decode(comment))
        elif data.startswith(b"Exif\0"):
            exif += data[6:]
        elif data.startswith(_XMP):
            blocks.xmp.append(data[len(_XMP) :])
        elif data.startswith(_EXTENDED_XMP):
            extended += data[len(_EXTENDED_XMP) + 40 :]  # after a digest, a length and an offset
        elif data.startswith(_PHOTOSHOP):
            blocks.iptc += data[len(_PHOTOSHOP) :]
    blocks.set_exif(Directory.of(exif))
    blocks.xmp.append(extended)
    return hidden


def _read_png(file: IO[bytes], blocks: Blocks, host: Host) -> list[Range]:
    """Text may come after the pixels, which are stepped over."""
    hidden: list[Range] = []
    room, at = _METADATA_BYTES, 8
    while True:
        host.heartbeat()
        file.seek(at)
        head = file.read(8)
        size, kind = int.from_bytes(head[:4]), head[4:]
        if len(head) < 8 or kind == b"IEND" or not kind.isalpha():
            return hidden
        start, at = at, at + size + 12
        if kind in _PNG_PIXELS:
            continue
        hidden.append((start, at))
        if room > 0 and kind == b"eXIf":
            blocks.set_exif(Directory.of(file.read(min(size, room))))
            room -= size
        elif room > 0 and kind in _PNG_TEXT:
            # Half, so that one huge text leaves room for those after it.
            keyword, value = _png_text(kind, file.read(min(size, room)), room // 2 + 1)
            room -= len(value)
            _add_png_text(blocks, keyword, value)


def _png_text(kind: bytes, data: bytes, longest: int) -> tuple[str, bytes]:
    keyword, _, value = data.partition(b"\0")
    is_packed = kind == b"zTXt" or (kind == b"iTXt" and value.startswith(b"\1"))
    if kind != b"tEXt":
        value = value[1:] if kind == b"zTXt" else value[2:].split(b"\0", 2)[-1]
    try:
        value = zlib.decompressobj().decompress(value, longest) if is_packed else value[:longest]
    except zlib.error:
        value = b""
    return keyword[:80].decode("latin-1").lower(), value


def _add_png_text(blocks: Blocks, keyword: str, value: bytes) -> None:
    profile = keyword.removeprefix("raw profile type ")
    if profile != keyword:
        # ImageMagick's form: a name, a length, and then hexadecimal.
        with suppress(ValueError, IndexError):
            value = bytes.fromhex(value.split(maxsplit=2)[2].decode())
    if profile in ("exif", "app1"):
        blocks.set_exif(Directory.of(value))
    elif profile in ("xmp", "xml:com.adobe.xmp"):
        blocks.xmp.append(value)
    elif profile in ("iptc", "8bim"):
        blocks.iptc = blocks.iptc or value
    elif profile == keyword:
        blocks.texts[keyword].append(decode(value))


def _without(file: IO[bytes], hidden: list[Range], *, zeroed: bool = False) -> IO[bytes]:
    """If `zeroed`, zeros take the place of what is hidden, so that offsets stay right."""
    if not hidden:
        return file
    size = file.seek(0, io.SEEK_END)
    edges = [0, *(min(edge, size) for each in hidden for edge in each), size]
    parts: list[tuple[IO[bytes], int, int]] = []
    for number, (start, end) in enumerate(pairwise(edges)):
        if start < end and number % 2 == 0:
            parts.append((file, start, end))
        elif start < end and zeroed:
            parts.append((io.BytesIO(bytes(end - start)), 0, end - start))
    return io.BufferedReader(_Spliced(parts))


class _Spliced(io.RawIOBase):
    """Ranges of files, one after the other."""

    def __init__(self, parts: list[tuple[IO[bytes], int, int]]) -> None:
        self._parts, self._at = parts, 0
        self._ends = list(accumulate(end - start for _, start, end in parts))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, (0, self._at, self._ends[-1])[whence] + offset)
        return self._at

    def readinto(self, buffer: Any) -> int:
        if (index := bisect.bisect_right(self._ends, self._at)) == len(self._ends):
            return 0
        left = self._ends[index] - self._at
        file, _, end = self._parts[index]
        file.seek(end - left)
        data = file.read(min(left, len(buffer)))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
