"""Paths as the index knows them: absolute, with no link and no `..` in them."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator

from omnitui.errors import BadInput

_MAC_PATH_BYTES = 1024
_ACCENTS = re.compile("[\u0300-\u036f]")
_NUMBER = re.compile("0*([0-9]+)")


def canonical(path: str | os.PathLike[str]) -> str:
    """The path as a directory listing would spell it."""
    given = os.fspath(path)
    try:
        real = os.path.realpath(os.path.expanduser(given))
    except ValueError as error:
        raise BadInput(f"{given!r} is not a path: {error}.") from None
    if sys.platform == "darwin":
        real = _spelled_on_disk(real)
    if not real.isascii() and not os.path.lexists(real):
        for form in ("NFD", "NFC"):
            if os.path.lexists(other := unicodedata.normalize(form, real)):
                return os.path.realpath(other)
    return real


def within(path: str, folder: str) -> bool:
    """Whether `path` is `folder` or lies below it."""
    return path == folder or path.startswith(folder.rstrip("/") + "/")


def lineage(path: str) -> Iterator[str]:
    """The path, then each folder above it."""
    yield path
    while (parent := os.path.dirname(path)) != path:
        yield (path := parent)


def is_bundle(name: str) -> bool:
    """Whether a directory of this name is one document."""
    return extension(name) in ("pages", "numbers", "key", "rtfd")


def extension(path: str) -> str:
    _, dot, suffix = path.rpartition("/")[2].rpartition(".")
    return suffix.lower() if dot else ""


def natural_key(name: str) -> str:
    """Sorts names as a person does: `é` beside `e`, and `2` before `10`."""
    if not name.isascii():
        name = _ACCENTS.sub("", unicodedata.normalize("NFKD", name))
    return _NUMBER.sub(lambda number: f"0{chr(len(number[1]))}{number[1]}", name.casefold())


def _spelled_on_disk(path: str) -> str:
    """APFS accepts any case and normal form, but listings and events use the stored one."""
    import fcntl

    event_only, get_path = 0x8000, 50  # O_EVTONLY reads and downloads nothing; F_GETPATH
    try:
        descriptor = os.open(path, event_only | os.O_NONBLOCK)
        try:
            answer = fcntl.fcntl(descriptor, get_path, bytes(_MAC_PATH_BYTES))
        finally:
            os.close(descriptor)
    except OSError:
        return path
    stored = os.fsdecode(answer.partition(b"\0")[0])
    # With hard links or firmlinks the answer can be another name altogether.
    return stored if casefolded(stored) == casefolded(path) else path


def casefolded(path: str) -> str:
    return unicodedata.normalize("NFC", path).casefold()
