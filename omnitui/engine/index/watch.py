"""Hears of changes on disk, through watchfiles.

macOS watches a whole tree at no cost. Linux needs a watch for each folder, and a recursive
watchfiles would follow links and enter ignored trees; so there it is given exactly the folders
that the crawl walked. A watch cannot grow, so the folders are spread over a few of them.
"""

import asyncio
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterable

from omnitui.engine.paths import within

log = logging.getLogger(__name__)

_SETTLE_MS = 100
_LONGEST_BATCH_MS = 1000
_OVERLAP_SECONDS = 2.0
"""A replaced watch stays this long, to deliver the events that it has gathered."""
_LEAST_SHARD = 1000
_FLOOD = 4000
"""After a batch this large the system may have dropped events."""
_MODIFIED = 2
_TOO_MANY = "The system will not watch this many folders." + (
    " Raise fs.inotify.max_user_watches and max_user_instances." if sys.platform == "linux" else ""
)


class _Shard:
    def __init__(self, folders: set[str]) -> None:
        self.folders = folders
        self.stop = threading.Event()
        self.thread: threading.Thread | None = None


class Watcher:
    """Calls back on the event loop: with `changed` paths, and with folders to `look_again` at."""

    def __init__(
        self,
        changed: Callable[[Iterable[str]], None],
        look_again: Callable[[Iterable[str]], None],
        *,
        recursive: bool = sys.platform == "darwin",
    ) -> None:
        self.recursive = recursive
        self.trouble = ""
        """Why some folders are not watched."""
        self._changed = changed
        self._look_again = look_again
        self._loop = asyncio.get_running_loop()
        self._shard_of: dict[str, _Shard] = {}
        self._shards: list[_Shard] = []
        self._newest: _Shard | None = None
        self._denied: set[str] = set()
        self._closed = False

    def follow(self, folders: Iterable[str]) -> None:
        """Watch these too. Each is looked at again once watched, so that nothing slips between."""
        for folder in list(filter(self._may_watch, self._denied)):
            self._denied.discard(folder)
            self.forget(folder)
        fresh = [folder for folder in folders if folder not in self._shard_of]
        if unnamable := {folder for folder in fresh if not _is_utf8(folder)}:
            self.trouble = "A folder whose name is not UTF-8 cannot be watched."
            fresh = [folder for folder in fresh if folder not in unnamable]
        size = max(_LEAST_SHARD, (len(self._shard_of) + len(fresh)) // 12)
        for start in range(0, len(fresh), size):
            added = set(fresh[start : start + size])
            joins = self._newest and len(self._newest.folders) + len(added) <= _LEAST_SHARD
            self._start(added, self._newest if joins else None)

    def forget(self, folder: str) -> None:
        """Stop watching a folder and those below it."""
        for each in [each for each in self._shard_of if within(each, folder)]:
            shard = self._shard_of.pop(each)
            shard.folders.discard(each)
            self._denied.discard(each)
            if not shard.folders:
                self._retire(shard)

    def close(self) -> None:
        """Blocks for a moment: a native watch must not outlive the interpreter."""
        self._closed = True
        for shard in self._shards:
            shard.stop.set()
        for shard in self._shards:
            if shard.thread:
                shard.thread.join(0.5)

    def _start(self, added: set[str], replaced: _Shard | None) -> None:
        if self._closed:
            return
        shard = self._newest = _Shard(added | (replaced.folders if replaced else set()))
        self._shard_of |= dict.fromkeys(shard.folders, shard)
        shard.thread = threading.Thread(
            target=self._listen,
            args=(shard, list(shard.folders), added, replaced),
            name="watch",
            daemon=True,
        )
        self._shards = [s for s in self._shards if s.thread and s.thread.is_alive()] + [shard]
        shard.thread.start()

    def _retire(self, shard: _Shard) -> None:
        self._loop.call_later(_OVERLAP_SECONDS, shard.stop.set)
        if shard is self._newest:
            self._newest = None

    def _listen(
        self, shard: _Shard, folders: list[str], unseen: set[str], replaced: _Shard | None
    ) -> None:
        from watchfiles._rust_notify import RustNotify, WatchfilesRustInternalError

        while not shard.stop.is_set():
            folders = [folder for folder in folders if os.path.isdir(folder)]
            if denied := {folder for folder in folders if not self._may_watch(folder)}:
                self._tell(self._denied.update, denied)
                folders = [folder for folder in folders if folder not in denied]
            try:
                # The last flag, to ignore denied folders, would hide every error, the limit's too.
                watch = RustNotify(folders, False, False, 0, self.recursive, False)
            except (OSError, WatchfilesRustInternalError) as error:
                if isinstance(error, FileNotFoundError) or not all(map(self._may_watch, folders)):
                    shard.stop.wait(0.05)  # a folder went while the watch was being set up
                    continue
                log.warning("Cannot watch %d folders: %s", len(folders), error)
                self.trouble = _TOO_MANY
                self._tell(self._look_again, unseen)
                return
            try:
                with watch:
                    self._tell(self._look_again, unseen)
                    if replaced:
                        self._tell(self._retire, replaced)
                    while isinstance(
                        events := watch.watch(_LONGEST_BATCH_MS, _SETTLE_MS, 0, shard.stop), set
                    ):
                        self._tell(self._heard, events)
                    return
            except (OSError, WatchfilesRustInternalError) as error:
                # A name that is not UTF-8 ends a watch, and takes the pending events with it.
                log.info("A watch ended, and starts again: %s", error)
                unseen, replaced = set(folders), None
                shard.stop.wait(0.25)

    def _may_watch(self, folder: str) -> bool:
        return self.recursive or os.access(folder, os.R_OK)

    def _heard(self, events: set[tuple[int, str]]) -> None:
        for change, path in events:
            # A watch stays with a folder that is renamed, and dies with one that is deleted.
            if change != _MODIFIED and path in self._shard_of and not self.recursive:
                self.forget(path)
        self._changed(path for _, path in events)
        if len(events) >= _FLOOD:
            self._look_again(list(self._shard_of))

    def _tell(self, callback: Callable[..., None], value: object) -> None:
        if not self._closed:
            self._loop.call_soon_threadsafe(callback, value)


def _is_utf8(name: str) -> bool:
    return name.isascii() or not any("\ud800" <= char <= "\udfff" for char in name)
