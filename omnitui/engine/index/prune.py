"""Holds the stored files against a scope, without walking the disk."""

import functools
import os
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from omnitui.engine.index.scope import Scope
from omnitui.engine.paths import is_bundle
from omnitui.engine.store.store import Store
from omnitui.engine.system.tasks import in_daemon_thread

_FOLDERS_PER_QUERY = 500


class Excluded(NamedTuple):
    dropped: list[str]
    kept: int


async def excluded_files(store: Store, scope: Scope, folder: str) -> Excluded:
    """The stored files below `folder` that the scope leaves out, and how many it keeps."""
    folders = await store.directories(folder)
    dropped: list[str] = []
    total = 0
    for start in range(0, len(folders), _FOLDERS_PER_QUERY):
        stored = await store.listing(folders[start : start + _FOLDERS_PER_QUERY])
        total += sum(map(len, stored.values()))
        dropped += await in_daemon_thread(functools.partial(_excluded, scope, stored))
    return Excluded(sorted(dropped), total - len(dropped))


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
