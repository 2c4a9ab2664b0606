"""Chooses and names the pictures, recordings and files that were inserted in a document."""

import io
import posixpath
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import Embedded, ReadJob
from omnitui.engine.extract.readers.documents import compound
from omnitui.engine.extract.readers.documents.damage import contained
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.extract.routes import route
from omnitui.errors import Unreadable

_NOUNS = {"image": "Picture", "audio": "Recording", "video": "Video"}
_ICON_BYTES = 20_000
_SMALL_FORMATS = ("PNG", "GIF", "JPEG", "BMP", "TIFF")
_ICON_SIDE = 64
_RULE_SIDE = 12
_SIGNATURES = {b"\xff\xd8": "jpg", b"\x89P": "png", b"GI": "gif", b"II": "tiff", b"MM": "tiff"}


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
        file_name = posixpath.basename(name)
        # Word calls a screenshot `image1.tmp`.
        if route(name).name == "unknown" and name not in self._seen:
            with contained(self._job, f"Its part {name}"), opener() as file:
                file_name += "." + _SIGNATURES.get(file.read(2), "")
        if route(file_name).name != "unknown":
            yield from self.file(name, file_name, opener, size, where)

    def file(
        self, key: str, name: str, opener: Callable[[], IO[bytes]], size: int, where: str = ""
    ) -> Iterator[Embedded]:
        kind = route(name).kind
        title = self._title(key, _NOUNS.get(kind, "Object"), where)
        if title and not (kind == "image" and size < _ICON_BYTES and _is_ornament(opener)):
            yield Embedded(key, name, opener, size, title)

    def picture(self, key: str, data: bytes | memoryview, where: str = "") -> Iterator[Embedded]:
        if extension := _SIGNATURES.get(bytes(data[:2])):
            name = f"picture.{extension}"
            yield from self.file(key, name, partial(io.BytesIO, data), len(data), where)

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


def _is_ornament(opener: Callable[[], IO[bytes]]) -> bool:
    """An icon, a bullet or a rule. One that does not open is left for its reader to explain."""
    from PIL import Image

    try:
        with explained(), opener() as file, Image.open(file, formats=_SMALL_FORMATS) as image:
            return max(image.size) < _ICON_SIDE or min(image.size) < _RULE_SIDE
    except Unreadable:
        return False
