"""Chooses and names the pictures, recordings and files that were inserted in a document."""

import io
import posixpath
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

import xxhash

from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import Embedded, ReadJob
from omnitui.engine.extract.readers import compound
from omnitui.engine.extract.readers.damage import contained
from omnitui.engine.extract.readers.package import Package
from omnitui.engine.extract.routes import route
from omnitui.errors import Unreadable

_NOUNS = {"image": "Picture", "audio": "Recording", "video": "Video"}
_ICON_BYTES = 20_000
_SMALL_FORMATS = ("PNG", "GIF", "JPEG", "BMP", "TIFF")
_ICON_SIDE = 64
_RULE_SIDE = 12
# OfficeArt's record for a JPEG, PNG or TIFF, with the one or two digests before the picture.
_BLIP = re.compile(
    rb"[\x1d\x1e\x29\x2a]\xf0(....)(?:.{17}|.{33})(?=(\xff\xd8\xff|\x89PNG|II\*\0|MM\0\*))",
    re.DOTALL,
)
_EXTENSIONS = {b"\xff": "jpg", b"\x89": "png", b"I": "tiff", b"M": "tiff"}


class Inserts:
    """Those of one document. Each is given once, where it first appears.

    `where` is a locator such as `Slide 3`, or empty.
    """

    def __init__(self, job: ReadJob) -> None:
        self._job = job
        self._seen: set[str] = set()
        self._counts: Counter[tuple[str, str]] = Counter()

    def part(self, package: Package, name: str, where: str = "") -> Iterator[Embedded]:
        """A part that is a file as it stands. Kinds with no reader, such as EMF, are left out."""
        opener, size = partial(package.open_member, name), package.size(name)
        if route(name).name != "unknown":
            yield from self.file(name, posixpath.basename(name), opener, size, where)

    def file(
        self, key: str, name: str, opener: Callable[[], IO[bytes]], size: int, where: str = ""
    ) -> Iterator[Embedded]:
        kind = route(name).kind
        title = self._title(key, _NOUNS.get(kind, "Object"), where)
        if title and not (kind == "image" and size < _ICON_BYTES and _is_ornament(opener)):
            yield Embedded(key, name, opener, size, title)

    def picture(self, key: str, data: bytes | memoryview, where: str = "") -> Iterator[Embedded]:
        if extension := _EXTENSIONS.get(bytes(data[:1])):
            name = f"picture.{extension}"
            yield from self.file(key, name, partial(io.BytesIO, data), len(data), where)

    def blips(self, stream: bytes) -> Iterator[Embedded]:
        """The pictures in a stream of an old Office file, wherever in it they lie."""
        at = 0
        while found := _BLIP.search(stream, at):
            at = max(found.end(), found.end(1) + int.from_bytes(found[1], "little"))
            data = memoryview(stream)[found.end() : at]
            # Word stores a picture again each time that it is used.
            yield from self.picture(xxhash.xxh3_64_hexdigest(data), data)

    def wrapped(
        self, key: str, unwrap: Callable[[], compound.Unwrapped | None], where: str = ""
    ) -> Iterator[Embedded]:
        """An OLE object. One that records the name of its file goes by that."""
        found = None
        if title := self._title(key, "Object", where):
            with contained(self._job, title):
                found = unwrap()
        if found:
            name = found.file_name or f"object.{found.extension}"
            opener = partial(io.BytesIO, found.data)
            yield Embedded(key, name, opener, len(found.data), "" if found.file_name else title)

    def wrapped_part(self, package: Package, name: str, where: str = "") -> Iterator[Embedded]:
        def unwrap() -> compound.Unwrapped | None:
            self._job.host.reserve(5 * package.size(name))
            return compound.unwrapped(package.read(name))

        return self.wrapped(name, unwrap, where)

    def _title(self, key: str, noun: str, where: str) -> str:
        """Empty for one that was given before, or is not asked for."""
        if key in self._seen:
            return ""
        self._seen.add(key)
        self._counts[noun, where] += 1
        if self._job.wanted is not None and key not in self._job.wanted:
            return ""
        number = self._counts[noun, where]
        if not where:
            return f"{noun} {number}"
        return f"{noun}{f' {number}' if number > 1 else ''} on {where.lower()}"


def blip_at(stream: bytes, at: int) -> memoryview:
    """The picture whose record starts there. Empty for a drawing."""
    found = _BLIP.match(stream, at + 2)
    end = found.end(1) + int.from_bytes(found[1], "little") if found else 0
    return memoryview(stream)[found.end() if found else 0 : end]


def _is_ornament(opener: Callable[[], IO[bytes]]) -> bool:
    """An icon, a bullet or a rule. One that does not open is left for its reader to explain."""
    from PIL import Image

    try:
        with explained(), opener() as file, Image.open(file, formats=_SMALL_FORMATS) as image:
            return max(image.size) < _ICON_SIDE or min(image.size) < _RULE_SIDE
    except Unreadable:
        return False
