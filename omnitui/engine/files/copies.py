"""Temporary copies of members, for other programs to open."""

import contextlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Awaitable, Callable

from omnitui.engine.extract import reading, sniff
from omnitui.engine.extract.routes import route
from omnitui.engine.paths import extension
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.errors import Unreadable

KEPT_SECONDS = 3600
"""A viewer may outlast omnitui, and may open its file more than once."""
_STEM_CHARACTERS = 50
_TEXT_EXTENSIONS = ("txt", "csv", "tsv", "log", "yaml", "yml", "toml", "rst", "org")
"""The rest of the `text` route is mostly source code, some of which a desktop would run."""
_RUN_AS_LOCAL = ("webarchive",)
"""Safari gives the scripts in one the rights of whichever site it names."""
_BY_FORMAT = {
    sniff.PDF: "pdf",
    sniff.MAIL: "eml",
    sniff.RTF: "rtf",
    sniff.RASTER: "jpg",
    sniff.SOUND: "m4a",
    sniff.MOVIE: "mp4",
}
"""For a member whose name tells nothing. Viewers of media go by the content."""


class Copies:
    """Each lies in a folder of its own within the cache, which is never indexed."""

    def __init__(self, cache: str) -> None:
        self._folder = os.path.join(cache, "copies.noindex")  # Spotlight passes over such a name.

    async def make(self, file_name: str, write: Callable[[str], Awaitable[None]]) -> str:
        """`write` makes a file at the path that it is given. The copy is named only after that."""
        folder = await in_daemon_thread(self._new_folder)
        try:
            await write(unnamed := os.path.join(folder, "unpacking"))
            return await in_daemon_thread(lambda: _renamed(unnamed, file_name))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def delete_old(self) -> None:
        with contextlib.suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                if abs(time.time() - entry.stat(follow_symlinks=False).st_mtime) > KEPT_SECONDS:
                    shutil.rmtree(entry.path, ignore_errors=True)

    def _new_folder(self) -> str:
        self.delete_old()
        os.makedirs(self._folder, mode=0o700, exist_ok=True)
        return tempfile.mkdtemp(prefix="", dir=self._folder)


def _renamed(path: str, file_name: str) -> str:
    """Of the member's name only letters and digits are taken."""
    base = file_name.replace("\\", "/").rpartition("/")[2]
    suffix = _harmless_extension(base, path)
    stem = base[: -len(suffix) - 1] if extension(base) == suffix else base
    stem = "_".join(re.findall(r"[^\W_]+", stem))[:_STEM_CHARACTERS] or "member"
    os.rename(path, renamed := os.path.join(os.path.dirname(path), f"{stem}.{suffix}"))
    return renamed


def _harmless_extension(name: str, path: str) -> str:
    """Only those of documents and media are kept: no list of what a desktop runs is complete."""
    suffix = extension(name)
    is_document = route(name).name not in ("text", "unknown") and suffix not in _RUN_AS_LOCAL
    if is_document or suffix in _TEXT_EXTENSIONS:
        return suffix
    try:
        found = reading.format_of(path)
    except Unreadable:
        return "dat"
    return _BY_FORMAT.get(found, "txt" if found.cost == sniff.TEXT.cost else "dat")
