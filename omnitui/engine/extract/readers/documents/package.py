"""The parts of a document that is a zip file or a bundle, behind one interface."""

import io
import os
import posixpath
import zipfile
from contextlib import suppress
from functools import cached_property
from typing import IO, NamedTuple
from urllib.parse import unquote

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob, damaged, locked, too_large
from omnitui.printable import size_text

_ENCRYPTED, _UTF8 = 0x1, 0x800
_LISTING_COPIES = 12
_END_RECORD = b"PK\5\6"
_LONGEST_END = 22 + 0xFFFF


class _Zipped(NamedTuple):
    archive: zipfile.ZipFile
    entry: zipfile.ZipInfo


class Package:
    """Every part that is opened counts towards the limits, before a byte of it is unpacked."""

    def __init__(self, job: ReadJob) -> None:
        self._job = job
        self._parts: dict[str, str | _Zipped] = {}
        self._admitted: set[str] = set()
        self._unpacked = 0
        self.folder = ""
        """The name at the top of every path, in a bundle that was zipped for mailing."""
        if os.path.isdir(job.path):
            self._add_folder(job.path)
        else:
            self._add_zip(job.file)

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def find(self, folder: str, link: str) -> str | None:
        """The part that a link in `folder` means. Programs differ on case, slashes and escapes."""
        path = posixpath.normpath(posixpath.join(folder, link.replace("\\", "/"))).lstrip("/")
        if path in self._parts:
            return path
        return self._folded.get(unquote(path).lower())

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {unquote(name).lower(): name for name in self._parts}

    def size(self, name: str) -> int:
        part = self._parts[name]
        return os.path.getsize(part) if isinstance(part, str) else part.entry.file_size

    def admit(self, name: str) -> None:
        """Refuse this part if it is locked, or takes the document past a limit."""
        if name not in self._parts:
            raise damaged(f"its part {name} is missing")
        if name in self._admitted:
            return
        part, size = self._parts[name], self.size(name)
        unpacked = self._unpacked + size
        if not isinstance(part, str):
            if part.entry.flag_bits & _ENCRYPTED:
                raise locked()
            expansion = unpacked // max(1, self._job.size)
            if size > limits.EXPANSION_FREE_BYTES:
                expansion = max(expansion, size // max(1, part.entry.compress_size))
            if unpacked > limits.EXPANSION_FREE_BYTES and expansion > limits.EXPANSION:
                raise too_large(f"it expands {expansion:,}-fold", f"{limits.EXPANSION}-fold")
        if unpacked > limits.UNPACKED_BYTES:
            has = f"it unpacks to {size_text(unpacked)}"
            raise too_large(has, size_text(limits.UNPACKED_BYTES))
        self._admitted.add(name)
        self._unpacked = unpacked

    def open(self, name: str) -> IO[bytes]:
        self.admit(name)
        return self.open_member(name)

    def open_member(self, name: str) -> IO[bytes]:
        """For an embedded file, to which the limits on members apply instead."""
        part = self._parts[name]
        return open(part, "rb") if isinstance(part, str) else part.archive.open(part.entry)

    def read(self, name: str) -> bytes:
        with self.open(name) as stream:
            self._job.host.reserve(2 * self.size(name))
            return stream.read()

    def expand(self, name: str) -> None:
        """Add the parts of a zip file that is itself a part."""
        self._add_zip(io.BytesIO(self.read(name)))

    def _add_folder(self, root: str) -> None:
        def fail(error: OSError) -> None:
            raise error

        for folder, _, names in sorted(os.walk(root, onerror=fail)):
            for name in sorted(names):
                path = os.path.join(folder, name)
                if os.path.isfile(path) and not os.path.islink(path):
                    self._parts[os.path.relpath(path, root)] = path

    def _add_zip(self, file: IO[bytes]) -> None:
        self._job.host.reserve(_LISTING_COPIES * _listing_size(file))
        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise damaged("its table of contents is missing") from None
        entries = {
            _name(entry): entry
            for entry in archive.infolist()
            if not entry.is_dir() and not entry.filename.startswith("__MACOSX/")
        }
        top = next(iter(entries), "").partition("/")[0] + "/"
        wrapped = "." in top and all(name.startswith(top) for name in entries)
        if wrapped:
            self.folder = top[:-1]
        for name, entry in entries.items():
            self._parts[name.removeprefix(top) if wrapped else name] = _Zipped(archive, entry)


def _name(entry: zipfile.ZipInfo) -> str:
    name = entry.filename.replace("\\", "/").lstrip("/")
    if not entry.flag_bits & _UTF8:
        with suppress(UnicodeError):  # Apple's programs write UTF-8 without saying so.
            return name.encode("cp437").decode()
    return name


def _listing_size(file: IO[bytes]) -> int:
    """The bytes of a zip file's table of contents, without reading it. 0 if there is none."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - _LONGEST_END))
    _, found, end = file.read().rpartition(_END_RECORD)
    return min(size, int.from_bytes(end[8:12], "little")) if found else 0
