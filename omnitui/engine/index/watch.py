"""Hears of changes on disk, and asks for a rescan whenever it may have missed some.

macOS watches a whole tree at no cost. Linux needs a watch for each folder, and a recursive
watch would follow links and enter ignored trees; so there it is given the folders one by one.
"""

import asyncio
import functools
import logging
import sys
import time
from collections.abc import Collection, Iterable

from omnitui.engine.index.watch_folders import FolderWatch
from omnitui.engine.index.watch_trees import Notify, TreeWatch

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 2.0
_PAUSE_SECONDS = 10.0
"""A longer gap between two heartbeats means a suspended process, or a machine that slept."""


class Watcher:
    """Calls back on the event loop: with `changed` paths, and with folders to `rescan`."""

    def __init__(
        self, changed: Notify, rescan: Notify, *, recursive: bool = sys.platform != "linux"
    ) -> None:
        self.recursive = recursive
        self._loop = asyncio.get_running_loop()
        self._closed = False
        self._rescan = rescan
        self._watch = (TreeWatch if recursive else FolderWatch)(
            functools.partial(self._tell, changed), functools.partial(self._tell, rescan)
        )
        self._heartbeat(time.time())

    @property
    def problem(self) -> str:
        """Why some folders are not watched."""
        return self._watch.problem

    def follow(self, folders: Iterable[str]) -> None:
        """Watch these too. Each is looked at again once watched, so that nothing slips between."""
        if not self._closed:
            self._watch.follow(list(dict.fromkeys(folders)))

    def forget(self, folder: str) -> None:
        """Stop watching a folder and those below it."""
        self._watch.forget(folder)

    def restart(self, root: str) -> None:
        """For a root that was replaced: its rescan watches the new folders."""
        self.forget(root)
        self._rescan([root])

    def close(self) -> None:
        """Blocks for a moment: a native watch must not outlive the interpreter."""
        self._closed = True
        self._watch.close()

    def _heartbeat(self, last: float) -> None:
        if self._closed:
            return
        now = time.time()  # The monotonic clock stands still while the machine sleeps.
        if now - last > _PAUSE_SECONDS:
            log.info("Nothing ran for %.0f s, so everything is rescanned", now - last)
            self._watch.recover()
        self._loop.call_later(_HEARTBEAT_SECONDS, self._heartbeat, now)

    def _tell(self, callback: Notify, paths: Collection[str]) -> None:
        if not self._closed:
            self._loop.call_soon_threadsafe(callback, paths)
