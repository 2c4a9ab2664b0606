"""The parts of a document that is a zip file or a bundle, behind one interface."""

import io
import os
import zipfile
from typing import IO, NamedTuple

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob, damaged, locked, too_large
from omnitui.printable import size_text

_ENCRYPTED = 0x1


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
        if os.path.isdir(job.path):
            self._add_folder(job.path)
        else:
            self._add_zip(job.file)
        if "Index.zip" in self._parts:
            self._add_zip(io.BytesIO(self.read("Index.zip")))

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def size(self, name: str) -> int:
        part = self._parts[name]
        return os.path.getsize(part) if isinstance(part, str) else part.entry.file_size

    def admit(self, name: str) -> None:
        """Refuse the document if this part is locked, or takes it past a limit."""
        if name not in self._parts:
            raise damaged(f"its part {name} is missing")
        if name in self._admitted:
            return
        part, size = self._parts[name], self.size(name)
        self._admitted.add(name)
        self._unpacked += size
        if not isinstance(part, str):
            if part.entry.flag_bits & _ENCRYPTED:
                raise locked()
            expansion = self._unpacked // max(1, self._job.size)
            if size > limits.EXPANSION_FREE_BYTES:
                expansion = max(expansion, size // max(1, part.entry.compress_size))
            if self._unpacked > limits.EXPANSION_FREE_BYTES and expansion > limits.EXPANSION:
                raise too_large(f"it expands {expansion:,}-fold", f"{limits.EXPANSION}-fold")
        if self._unpacked > limits.UNPACKED_BYTES:
            has = f"it unpacks to {size_text(self._unpacked)}"
            raise too_large(has, size_text(limits.UNPACKED_BYTES))

    def open(self, name: str) -> IO[bytes]:
        self.admit(name)
        part = self._parts[name]
        return open(part, "rb") if isinstance(part, str) else part.archive.open(part.entry)

    def read(self, name: str) -> bytes:
        with self.open(name) as stream:
            self._job.host.reserve(2 * self.size(name))
            return stream.read()

    def _add_folder(self, root: str) -> None:
        def fail(error: OSError) -> None:
            raise error

        for folder, _, names in sorted(os.walk(root, onerror=fail)):
            for name in sorted(names):
                path = os.path.join(folder, name)
                if os.path.isfile(path) and not os.path.islink(path):
                    self._parts[os.path.relpath(path, root)] = path

    def _add_zip(self, file: IO[bytes]) -> None:
        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise damaged("its table of contents is missing") from None
        entries = {
            entry.filename.replace("\\", "/"): entry
            for entry in archive.infolist()
            if not entry.is_dir() and not entry.filename.startswith("__MACOSX/")
        }
        # A bundle that was zipped for mailing has its own name at the top of every path.
        top = next(iter(entries), "").partition("/")[0] + "/"
        wrapped = "." in top and all(name.startswith(top) for name in entries)
        for name, entry in entries.items():
            self._parts[name.removeprefix(top) if wrapped else name] = _Zipped(archive, entry)
