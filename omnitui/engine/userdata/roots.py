"""The folders that the user asked to have indexed."""

import dataclasses
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from omnitui.engine.paths import canonical, within
from omnitui.engine.userdata import json_file
from omnitui.errors import BadInput
from omnitui.printable import short_path


@dataclass(frozen=True)
class SavedRoot:
    path: str
    paused: bool = False
    settled: str = ""
    """A digest of the settings under which its last whole pass ended."""
    mounts: tuple[str, ...] = ()
    """Folders below it on which a drive was seen."""
    retried: str = ""
    """A digest of the software and the cap under which its failed files were last tried."""
    identity: str = ""
    """See `folder_identity`. Of the folder in which its files were last seen."""
    archive_rules: str = ""
    """A digest of the ignore rules under which its archives were read."""

    def is_away(self) -> bool:
        """Whether its drive seems to be gone. The very same folder, emptied, is not."""
        if not looks_unmounted(self.path):
            return False
        return not self.identity or self.identity != folder_identity(self.path)


class Roots:
    """Roots may nest: a file belongs to the innermost."""

    def __init__(self, path: str, notices: list[str], *, repair: bool) -> None:
        self._path = path
        self._roots = {
            root.path: root for root in json_file.load(path, _parse, notices, repair=repair)
        }

    def __iter__(self) -> Iterator[SavedRoot]:
        return iter(self._roots.values())

    def __contains__(self, path: str) -> bool:
        return path in self._roots

    def __len__(self) -> int:
        return len(self._roots)

    def owner(self, path: str) -> SavedRoot | None:
        around = (root for root in self if within(path, root.path))
        return max(around, key=lambda root: len(root.path), default=None)

    def active(self, path: str) -> bool:
        return path in self._roots and not self._roots[path].paused

    def named(self, path: str) -> SavedRoot:
        for spelling in (path, canonical(path)):
            if spelling in self._roots:
                return self._roots[spelling]
        raise BadInput(f"{short_path(path)} is not a root.", "`omnitui roots` lists them.")

    def add(self, path: str) -> SavedRoot:
        if not path:
            raise BadInput("The folder's name is empty.", "Name a folder to index.")
        folder = canonical(path)
        if folder not in self._roots:
            _require_folder(folder)
            self._save(self._roots | {folder: SavedRoot(folder)})
        return self._roots[folder]

    def remove(self, path: str) -> None:
        self._save({name: root for name, root in self._roots.items() if name != path})

    def change(self, path: str, **fields: Any) -> None:
        if path in self._roots:
            changed = dataclasses.replace(self._roots[path], **fields)
            if changed != self._roots[path]:
                self._save(self._roots | {path: changed})

    def _save(self, roots: dict[str, SavedRoot]) -> None:
        json_file.save(self._path, [dataclasses.asdict(root) for root in roots.values()])
        # Replaced whole, never changed in place: the crawler's threads read it.
        self._roots = roots


def looks_unmounted(root: str) -> bool:
    """Whether a root is missing, has become a link, or is as bare as an empty mount point."""
    if os.path.islink(root):
        return True
    try:
        with os.scandir(root) as entries:
            return all(entry.name.startswith(".") for entry in entries)
    except PermissionError:
        return False
    except OSError:
        return True


def folder_identity(path: str) -> str:
    """Tells a folder from a mount point or another drive at its path, also after a restart.

    Device numbers change as drives come and go, so they are the last resort. Empty for the top of
    a file system that has no id, as under FUSE: one that has lost its server may just look empty.
    """
    try:
        status = os.lstat(path)
        volume = getattr(status, "st_birthtime", 0) or os.statvfs(path).f_fsid
    except OSError:
        return ""
    if not volume and os.path.ismount(path):
        return ""
    return f"{volume or status.st_dev}:{status.st_ino}"


def _require_folder(folder: str) -> None:
    try:
        os.stat(os.path.join(folder, ""))
    except NotADirectoryError:
        raise BadInput(
            f"{short_path(folder)} is not a folder.", "Name the folder that holds it."
        ) from None
    except OSError as error:
        raise BadInput(
            f"Cannot add {short_path(folder)}: {error.strerror}.", "Check the path."
        ) from None


def _parse(item: dict[str, Any]) -> SavedRoot:
    marks = {
        name: str(item.get(name, ""))
        for name in ("settled", "retried", "identity", "archive_rules")
    }
    mounts = tuple(map(os.fspath, item.get("mounts", ())))
    return SavedRoot(os.fspath(item["path"]), bool(item["paused"]), mounts=mounts, **marks)
