"""Finds the files that a path names as it stands: by the whole of it, its end, or their folder."""

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.paths import casefolded
from omnitui.engine.store.letters import plain
from omnitui.engine.store.snapshot import Snapshot
from omnitui.kernels.ops import Ints
from omnitui.kernels.paths import MAX_PATH, Names
from omnitui.kernels.paths.lookups import Endings, endings, files_under
from omnitui.kernels.paths.packing import pack

_MAX_FILES = 500


def ending_with(path: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> list[int]:
    """The file at `path`, or else those whose paths end with its folders and name, shortest first.

    Case and accents count only to tell two files apart.
    """
    if path.endswith("/"):
        return []
    found = _file_endings(path, snapshot, allowed)
    # The table has nothing above a root, where the stored path may go on to match.
    files = _shortest(found, found.has_all | (found.shared == found.lengths), snapshot)
    stored = snapshot.paths(files)
    files = [file for file in files if file in stored]
    for fold in (str, casefolded, lambda text: plain(text).lower()):
        whole, end = fold(path), fold(f"/{path.lstrip('/')}")
        meant = [file for file in files if fold(stored[file]).endswith(end)]
        if same := [file for file in meant if fold(stored[file]) == whole]:
            return same
        if meant and end.count("/") > 1:
            return meant
    return []


def nearest_endings(path: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> list[int]:
    """Files with the name that `path` ends with, and of those the ones with most of its folders."""
    found = _file_endings(path, snapshot, allowed)
    return _shortest(found, found.shared == found.shared.max(initial=0), snapshot)


def in_folder(
    path: str, snapshot: Snapshot, allowed: NDArray[np.bool_], *, from_root: bool
) -> list[int]:
    """Files under the folders whose paths end with `path`, the least deep first."""
    paths = snapshot.path_table
    found = _endings(path, paths.folders, paths.folders)
    folders = found.names[found.has_all & ((found.shared == found.lengths) | (not from_root))]
    if not len(folders) or not path.strip("/"):
        return []
    files = files_under(paths.folders, paths.files, paths.among(allowed), folders, _MAX_FILES)
    return _ids(files, snapshot)


def _endings(path: str, folders: Names, names: Names) -> Endings:
    symbols, _, characters, _ = pack(plain(f"{path.strip('/')}/")[-MAX_PATH:])
    return endings(folders, names, symbols, characters[-1])


def _file_endings(path: str, snapshot: Snapshot, allowed: NDArray[np.bool_]) -> Endings:
    paths = snapshot.path_table
    found = _endings(path, paths.folders, paths.files)
    return found.only(paths.among(allowed).includes(found.names))


def _shortest(found: Endings, kept: NDArray[np.bool_], snapshot: Snapshot) -> list[int]:
    found = found.only(kept)
    return _ids(found.names[np.lexsort((found.lengths, -found.shared))[:_MAX_FILES]], snapshot)


def _ids(files: Ints, snapshot: Snapshot) -> list[int]:
    return list(snapshot.table.ids[snapshot.path_table.positions[files]].tolist())
