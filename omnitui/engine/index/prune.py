"""Holds the stored files against a scope, without walking the disk."""

import functools
import os
from collections.abc import Iterable, Mapping

from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import is_bundle
from omnitui.engine.store.store import Store
from omnitui.engine.system.tasks import in_daemon_thread


async def excluded_files(store: Store, scope: Scope, folder: str) -> tuple[list[str], int]:
    """The stored files below `folder` that the scope leaves out, and how many it keeps."""
    dropped: list[str] = []
    total = 0
    async for stored in store.listings(await store.directories(folder)):
        total += sum(map(len, stored.values()))
        dropped += await in_daemon_thread(functools.partial(_excluded, scope, stored))
    return sorted(dropped), total - len(dropped)


def _excluded(scope: Scope, stored: Mapping[str, Iterable[str]]) -> list[str]:
    dropped = []
    for folder, names in stored.items():
        approach = scope.approach(folder)
        position = None if isinstance(approach, str) else scope.enter(approach)
        for name in names:
            path = os.path.join(folder, name)
            is_folder = is_bundle(name) and os.path.isdir(path)
            if position is None or scope.excludes(position, name, is_folder):
                dropped.append(path)
    return dropped
