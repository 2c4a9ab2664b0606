"""One repository's folder in the Hugging Face cache, which other tools read and write too.

`snapshots/COMMIT/NAME` links to `blobs/HASH`, and `refs/NAME` holds a commit. Our verdicts on
blobs lie beside those, so that they go when the model is deleted.
"""

import contextlib
import fcntl
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

_HASH = re.compile(r"[0-9a-f]{40}|[0-9a-f]{64}")
_SHA256_DIGITS = 64


class RepoCache:
    def __init__(self, name: str) -> None:
        from huggingface_hub import constants

        self.folder = Path(constants.HF_HUB_CACHE) / f"models--{name.replace('/', '--')}"
        self.blobs = self.folder / "blobs"

    def snapshot(self, commit: str) -> Path:
        return self.folder / "snapshots" / commit

    def commits(self) -> list[str]:
        """Of every snapshot, the latest first."""
        try:
            snapshots = list((self.folder / "snapshots").iterdir())
            return [each.name for each in sorted(snapshots, key=os.path.getmtime, reverse=True)]
        except OSError:
            return []

    def ref(self, name: str) -> str:
        try:
            commit = (self.folder / "refs" / name).read_text().strip()
        except (OSError, UnicodeError):
            return ""
        return commit if commit.isalnum() else ""

    def set_ref(self, name: str, commit: str) -> None:
        self._write(self.folder / "refs" / name, commit)

    def is_intact(self, path: Path) -> bool:
        """Whether a snapshot's file is there and not damaged. A blob is hashed once per change."""
        if not path.is_file():
            return False
        # A copy has no hash to check against, and a cache that is read-only could not be repaired.
        if not path.is_symlink() or not os.access(self.folder, os.W_OK):
            return True
        etag = path.readlink().name
        return not _HASH.fullmatch(etag) or self._is_verified(path, etag)

    def has_had(self, path: Path) -> bool:
        """Whether a snapshot's optional file is there or once was, and so must come back."""
        name = str(path.relative_to(self.folder / "snapshots")).replace("/", "--")
        note, present = self.folder / ".omnitui" / name, os.path.lexists(path)
        if present and not note.exists():
            with contextlib.suppress(OSError):  # the cache may be read-only
                self._write(note, "")
        return present or note.exists()

    def bytes_on_disk(self, etag: str) -> int:
        """Of a blob that is to be linked. It is hashed again, as a link is deleted for a reason."""
        blob = self.blobs / etag
        self._verdict(etag).unlink(missing_ok=True)
        if self._is_verified(blob, etag):
            return blob.stat().st_size
        try:
            return _partial(blob).stat().st_size
        except FileNotFoundError:
            return 0

    def fill(self, etag: str, size: int, receive: Callable[[BinaryIO], None]) -> bool:
        """Make the blob whole, or say that what arrived was not. `receive` appends the rest."""
        blob = self.blobs / etag
        with open(_partial(blob), "ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)  # another process may be fetching the same file
            if self._is_verified(blob, etag):
                _partial(blob).unlink(missing_ok=True)
                return True
            # Twice, because the damage may be in what an earlier run left.
            for _ in range(2):
                receive(file)
                file.flush()
                os.fsync(file.fileno())
                checked = _HASH.fullmatch(etag)
                if file.tell() == size and (not checked or _has_hash(_partial(blob), etag)):
                    self._write(self._verdict(etag), f"{_stamp(_partial(blob))} whole")
                    _partial(blob).replace(blob)
                    return True
                file.truncate(0)
        return False

    def link(self, path: Path, etag: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = self._temporary()
        temporary.symlink_to(os.path.relpath(self.blobs / etag, path.parent))
        temporary.replace(path)

    def _is_verified(self, path: Path, etag: str) -> bool:
        try:
            stamp = _stamp(path)
            with contextlib.suppress(OSError, UnicodeError):
                noted, _, verdict = self._verdict(etag).read_text().rpartition(" ")
                if noted == stamp:
                    return verdict == "whole"
            whole = _has_hash(path, etag)
        except OSError:
            return False
        with contextlib.suppress(OSError):  # then it is hashed again next time
            self._write(self._verdict(etag), f"{stamp} {'whole' if whole else 'damaged'}")
        return whole

    def _verdict(self, etag: str) -> Path:
        return self.folder / ".omnitui" / etag

    def _write(self, path: Path, text: str) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = self._temporary()
        temporary.write_text(text)
        temporary.replace(path)

    def _temporary(self) -> Path:
        """Out of the folders that other tools list."""
        (self.folder / ".omnitui").mkdir(exist_ok=True)
        return self.folder / ".omnitui" / f"draft-{os.urandom(4).hex()}"


def is_downloaded(path: str | Path) -> bool:
    """Whether a file lies in a snapshot, and so comes back when it is deleted."""
    return any(
        each.name == "snapshots" and each.parent.name.startswith("models--")
        for each in Path(path).parents
    )


def _partial(blob: Path) -> Path:
    return blob.with_name(f"{blob.name}.incomplete")


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"


def _has_hash(path: Path, etag: str) -> bool:
    """The hub tags a large file with its SHA-256, and a small one with its id in git.

    A mirror may use the plain SHA-1 instead.
    """
    with open(path, "rb") as file:
        if len(etag) == _SHA256_DIGITS:
            return hashlib.file_digest(file, "sha256").hexdigest() == etag
        in_git = hashlib.sha1(b"blob %d\0" % path.stat().st_size, usedforsecurity=False)
        plain = hashlib.sha1(usedforsecurity=False)
        while block := file.read(2**20):
            in_git.update(block)
            plain.update(block)
    return etag in (in_git.hexdigest(), plain.hexdigest())
