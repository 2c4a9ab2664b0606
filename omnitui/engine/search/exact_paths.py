"""Finds the files that a path names as it stands: by the whole of it, its end, or their folder."""

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.paths import casefolded
from omnitui.engine.store.path_table import plain
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.ops import Ints
from omnitui.kernels.paths import MAX_PATH, Names
from omnitui.kernels.paths.packing import pack
from omnitui.kernels.paths.tails import files_under, shared_tails

_MAX_FILES = 1000


def ending_with(path: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> list[int]:
    """Files whose paths end with the whole names of `path`, shortest first.

    Case and accents count only to tell two files apart.
    """
    found = nearest_endings(path, snapshot, allowed)
    stored = snapshot.paths(found)
    for fold in (str, casefolded, _loose):
        end = fold(f"/{path.lstrip('/')}")
        if meant := [file for file in found if fold(stored.get(file, "")).endswith(end)]:
            whole = [file for file in meant if fold(stored[file]) == fold(path)]
            return whole or meant
    return []


def nearest_endings(path: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> list[int]:
    """Files with the name that `path` ends with, and of those the ones with most of its folders."""
    paths = snapshot.path_table
    files, shared, lengths = _tails(path, paths.folders, paths.files)
    # A path that is matched up to its root may go on to match above it.
    kept = paths.among(allowed).includes(files)
    kept &= (shared == shared[kept].max(initial=0)) | (shared == lengths)
    order = np.lexsort((files[kept], lengths[kept], -shared[kept]))[:_MAX_FILES]
    return list(snapshot.table.ids[paths.positions[files[kept][order]]].tolist())


def in_folder(path: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> list[int]:
    """Files under the folders whose paths end with `path`, the least deep first."""
    paths = snapshot.path_table
    folders, shared, _ = _tails(path, paths.folders, paths.folders)
    folders = folders[shared == len(plain(path.strip("/"))) + 1]
    if not len(folders):
        return []
    files = files_under(paths.folders, paths.files, paths.among(allowed), folders, _MAX_FILES)
    return list(snapshot.table.ids[paths.positions[files]].tolist())


def _tails(path: str, folders: Names, names: Names) -> tuple[Ints, Ints, Ints]:
    symbols, _, masks, _ = pack(plain(f"{path.strip('/')}/")[-MAX_PATH:])
    return shared_tails(folders, names, symbols, masks[-1])


def _loose(path: str) -> str:
    return " ".join(plain(path).lower().split())
