"""Roots, and drives below them, that go and come back. Meanwhile their files are not deleted."""

import asyncio
import os
from collections.abc import Iterable
from concurrent.futures import Executor

from omnitui.engine.index.scope import Scope
from omnitui.engine.index.watch import Watcher
from omnitui.engine.paths import lineage
from omnitui.engine.store.store import Store
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.engine.userdata.roots import Roots, SavedRoot, folder_identity, looks_unmounted


class RootAvailability:
    def __init__(self, roots: Roots, store: Store, pool: Executor) -> None:
        self.offline: set[str] = set()
        self.drives_away: dict[str, set[str]] = {}
        """By root, the mounts below it that were absent at its last sweep."""
        self.watcher: Watcher | None = None
        self._roots = roots
        self._store = store
        self._pool = pool
        self._inodes: dict[str, tuple[int, int] | None] = {}

    def is_away(self, root: str) -> bool:
        """It reads the disk."""
        return self._saved(root).is_away()

    def differs(self, root: str) -> bool:
        """Whether a root, or a drive below it, came or went since its sweep. It reads the disk."""
        if root in self.offline:
            return not self.is_away(root)
        known = self.drives_away.get(root)
        if known is not None and _mounts_away(self._saved(root)) != known:
            return True
        return root in self._inodes and _inode(root) != self._inodes[root]

    async def is_online(self, root: str, *, heard: bool) -> bool:
        """Look now. `heard` says that the watcher has just reported a change in it."""
        inode, away, identity = await asyncio.get_running_loop().run_in_executor(
            self._pool, lambda: (_inode(root), self.is_away(root), folder_identity(root))
        )
        # Where a folder has no lasting identity, the watcher can still hear its last file go.
        emptied = heard and inode and inode == self._inodes.get(root)
        if away and not emptied and (not inode or await self._store.has_files_under(root)):
            self.offline.add(root)
            return False
        if root in self.offline or self._inodes.get(root, inode) != inode:
            self._watch_again(root)
        self.offline.discard(root)
        self._inodes[root] = inode
        if not away:
            self._roots.change(root, identity=identity)
        return True

    async def note_mounts(self, scope: Scope, root: SavedRoot, seen: Iterable[str]) -> None:
        """Save the mounts that a sweep saw below a root, and forget those that have no files."""
        mounts, away = set(seen) - {root.path}, set()
        if root.mounts:
            mounts |= await in_daemon_thread(lambda: set(filter(os.path.ismount, root.mounts)))
            absent = await _away_in_scope(scope, root)
            away = {path for path in absent if await self._store.has_files_under(path)}
        self._roots.change(root.path, mounts=tuple(sorted(mounts | away)))
        if self.drives_away.get(root.path, set()) - away:
            self._watch_again(root.path)  # What was watched there was the bare mount point.
        self.drives_away[root.path] = away

    def watch(self, folders: Iterable[str]) -> None:
        """Those that a sweep has walked, for a watcher that needs each one."""
        if self.watcher and not self.watcher.recursive:
            self.watcher.follow(folders)

    def _watch_again(self, root: str) -> None:
        if self.watcher:
            self.watcher.restart(root)

    def _saved(self, root: str) -> SavedRoot:
        return self._roots.named(root) if root in self._roots else SavedRoot(root)


async def within_reach(scope: Scope, paths: list[str]) -> list[str]:
    absent: set[str] = set()
    for root in scope.roots if paths else ():
        if root.mounts:
            absent |= await _away_in_scope(scope, root)
    return [path for path in paths if absent.isdisjoint(lineage(path))] if absent else paths


async def _away_in_scope(scope: Scope, root: SavedRoot) -> set[str]:
    return await in_daemon_thread(
        lambda: {path for path in _mounts_away(root) if not isinstance(scope.approach(path), str)}
    )


def _mounts_away(root: SavedRoot) -> set[str]:
    return {path for path in root.mounts if not os.path.ismount(path) and looks_unmounted(path)}


def _inode(root: str) -> tuple[int, int] | None:
    try:
        status = os.lstat(root)
    except OSError:
        return None
    return status.st_dev, status.st_ino
