"""Finds files by their names and paths, whatever their state. docs/queries.md gives the rules."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.paths import casefolded
from omnitui.engine.search.paths import base_names, exact, fuzzy
from omnitui.engine.search.paths.base_names import containing
from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.search.paths.pasted import pasted_path
from omnitui.engine.store.letters import plain
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.paths import MAX_PATTERN, alignment, lookups, selection
from omnitui.kernels.paths.packing import pack, pattern_of

__all__ = ["Closeness", "closest", "containing", "holds_word", "named", "warm"]

Named = list[tuple[int, Closeness]]


def named(
    text: str, snapshot: Snapshot, segments: Sequence[Segment], allowed: NDArray[np.bool_]
) -> Named:
    """Files that `text` names, closest first. `allowed` is by position in the row table."""
    path = pasted_path(text)
    if "/" in path:
        return _by_path(text, path, snapshot, segments, allowed)
    by_name = base_names.matching(text, snapshot, segments, allowed)
    if path != text and not any(closeness == Closeness.NAME for _, closeness in by_name):
        by_name = base_names.matching(path, snapshot, segments, allowed)
    by_path = fuzzy.matching(path, snapshot, allowed)
    return _spelled_first(_merged(by_name, by_path), text, snapshot)


def holds_word(snapshot: Snapshot, word: str) -> bool:
    """Whether it is a word of the name of a folder that has files, case and accents aside."""
    paths, folded = snapshot.path_table, plain(word)
    if not 0 < len(folded) <= MAX_PATTERN:
        return False
    folders = lookups.with_word(paths.folders, pattern_of([folded]))
    if not len(folders):
        return False
    live = paths.among(snapshot.table.live)
    return bool(len(lookups.files_under(paths.folders, paths.files, live, folders, 1)))


def warm(snapshot: Snapshot) -> None:
    """Load the paths and every kernel that reads them. No single query needs all of those."""
    paths, none = snapshot.path_table, np.empty(0, np.int64)
    live, pattern = paths.among(snapshot.table.live), pattern_of(["ready"])
    selection.select(paths.folders, paths.files, live, pattern, selection.SUBSTRING, 1)
    lookups.with_word(paths.folders, pattern)
    alignment.align(paths.folders, paths.files, none, pattern)
    lookups.endings(paths.folders, paths.files, pack("/")[0], 0)
    lookups.files_under(paths.folders, paths.files, live, none, 1)


def _by_path(
    text: str,
    path: str,
    snapshot: Snapshot,
    segments: Sequence[Segment],
    allowed: NDArray[np.bool_],
) -> Named:
    """For a query with a slash: the first of these readings that finds something."""
    for spelling in dict.fromkeys((text, path)):
        if files := exact.ending_with(spelling, snapshot, allowed):
            return [(file, Closeness.PATH) for file in files]
    rooted = _from_root(path, snapshot.path_table.tops)
    below = rooted or path.lstrip("/")
    inside = exact.in_folder(below, snapshot, allowed, from_root=bool(rooted))
    matches = fuzzy.matching(below, snapshot, allowed)
    found = [(each.file, each.closeness) for each in matches]
    if inside:
        # `auth/login` is `auth/login.py` before it is what `auth/login/` holds.
        stems = [each.file for each in matches if each.has_stem and not rooted]
        first = [(file, Closeness.PIECES) for file in (*stems, *inside)]
        return closest(first, [] if rooted else found)
    if found and found[0][1] > Closeness.SCATTERED:
        return found
    if "." in path.rpartition("/")[2]:  # It may have moved, or be from another machine.
        files = exact.nearest_endings(path, snapshot, allowed)
        return closest(found, [(file, Closeness.NAME) for file in files])
    return closest(base_names.matching(text, snapshot, segments, allowed), found)


def _from_root(path: str, tops: Sequence[str]) -> str:
    """An absolute path from its root's name on, as in the path table. Empty for any other."""
    names = path.split("/")
    for top in tops:
        depth = top.count("/")
        if casefolded("/".join(names[:depth])) == casefolded(top[:-1]):
            return "/".join(names[depth - 1 :]).lstrip("/")
    return ""


def _merged(by_name: Named, by_path: list[fuzzy.PathMatch]) -> Named:
    """Whether words of a base name count at all is for `base_names` to say, which knows prose."""
    best = max((closeness for _, closeness in by_name), default=None)
    admitted = []
    for file, closeness, is_by_name, _ in by_path:
        if not is_by_name:
            admitted.append((file, closeness))
        elif best is not None:
            admitted.append((file, min(closeness, best)))
    return closest(admitted, by_name)


def _spelled_first(found: Named, text: str, snapshot: Snapshot) -> Named:
    """Of whole names, those with the very punctuation of `text`. Then the shortest paths."""
    whole = [file for file, closeness in found if closeness == Closeness.NAME]
    if len(whole) < 2:
        return found
    paths, end = snapshot.paths(whole), casefolded(f"/{text}")
    whole.sort(key=lambda file: (not casefolded(paths[file]).endswith(end), len(paths[file])))
    return [(file, Closeness.NAME) for file in whole] + found[len(whole) :]


def closest(first: Named, then: Named) -> Named:
    """Each file once, with its best grade. Within a grade they stay in order."""
    best: dict[int, Closeness] = {}
    for file, closeness in (*first, *then):
        best[file] = max(closeness, best.get(file, closeness))
    return sorted(best.items(), key=lambda each: -each[1])
