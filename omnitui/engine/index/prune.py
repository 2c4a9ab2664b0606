"""Holds the stored files against a scope, without walking the disk."""

import functools
import os
from collections.abc import Iterable, Mapping

from omnitui.engine.background import abandonable
from omnitui.engine.extract.routes import is_bundle
from omnitui.engine.index.scope import Scope
from omnitui.engine.store.store import Store

_FOLDERS_A_QUERY = 500


async def excluded_files(store: Store, scope: Scope, folder: str) -> tuple[list[str], int]:
    """The stored files below `folder` that the scope leaves out, and how many it keeps."""
    folders = await store.directories(folder)
    dropped: list[str] = []
    total = 0
    for start in range(0, len(folders), _FOLDERS_A_QUERY):
        stored = await store.listing(folders[start : start + _FOLDERS_A_QUERY])
        total += sum(map(len, stored.values()))
        dropped += await abandonable(functools.partial(_excluded, scope, stored))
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
