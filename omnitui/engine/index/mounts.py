"""Drives mounted below a root. While one is away, its files are out of reach, and not deleted."""

import os
from collections.abc import Iterable

from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import lineage
from omnitui.engine.store.store import Store
from omnitui.engine.system.tasks import in_daemon_thread
from omnitui.engine.userdata.roots import SavedRoot, looks_unmounted


def away(root: SavedRoot) -> set[str]:
    """It reads the disk."""
    return {path for path in root.mounts if not os.path.ismount(path) and looks_unmounted(path)}


async def remember(scope: Scope, store: Store, root: SavedRoot, seen: Iterable[str]) -> set[str]:
    """Save the mounts that a sweep saw, and forget those that hold nothing. Returns those away."""
    mounts, absent = set(seen) - {root.path}, set()
    if root.mounts:
        mounts |= await in_daemon_thread(lambda: set(filter(os.path.ismount, root.mounts)))
        absent = {
            path for path in await _away_in_scope(scope, root) if await store.count_under(path)
        }
    scope.roots.change(root.path, mounts=tuple(sorted(mounts | absent)))
    return absent


async def within_reach(scope: Scope, paths: list[str]) -> list[str]:
    absent: set[str] = set()
    for root in scope.roots if paths else ():
        if root.mounts:
            absent |= await _away_in_scope(scope, root)
    return [path for path in paths if absent.isdisjoint(lineage(path))] if absent else paths


async def _away_in_scope(scope: Scope, root: SavedRoot) -> set[str]:
    def look() -> set[str]:
        return {path for path in away(root) if not isinstance(scope.approach(path), str)}

    return await in_daemon_thread(look)
