"""Which files a search may return: its qualifiers and its caller's filters, together."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from omnitui.engine.paths import casefolded
from omnitui.engine.results import Filters
from omnitui.engine.store.filters import Mask, among
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words import WordIndex
from omnitui.errors import BadQuery
from omnitui.printable import short_path


def mask_of(snapshot: Snapshot, words: WordIndex | None, typed: Filters, given: Filters) -> Mask:
    """With no `words` it needs no kernel, and leaves `filename`, `has` and `lacks` aside."""
    only = None
    if words and (name_words := f"{typed.filename} {given.filename}".strip()):
        from omnitui.engine.search.paths import names

        only = np.sort(names.containing(name_words, words.segments(words.names, snapshot)))
    folders = folders_meant(snapshot, typed.folders)
    # An indexed folder that is not there may be on a drive that is unplugged.
    # A bare name is sought in the index alone, or a remote caller could probe the disk with it.
    on_disk = any(os.path.isabs(folder) and os.path.isdir(folder) for folder in typed.folders)
    if typed.folders and not on_disk and not any(_is_indexed(snapshot, f) for f in folders):
        raise BadQuery(
            f"in: there is no folder {short_path(typed.folders[0])} in the index.",
            'Give its path or its name, in quotes if it has spaces: in:"~/My Notes".',
        )
    typed = replace(
        typed, folders=folders, exclude_folders=folders_meant(snapshot, typed.exclude_folders)
    )
    narrowing = [
        replace(each, filename="", min_score=0.0, has=(), lacks=()) for each in (typed, given)
    ]
    first, second = sorted(narrowing, key=lambda each: each == Filters())
    mask = snapshot.mask(first, only)
    mask = mask if second == Filters() else mask & snapshot.mask(second)
    if words:
        for text, wanted in required_text(typed, given):
            mask = _with_text(snapshot, words, mask, text, wanted=wanted)
    return mask


def required_text(typed: Filters, given: Filters) -> list[tuple[str, bool]]:
    """Each word or phrase of `has` and `lacks`, and whether a file must hold it or must not."""
    has, lacks = typed.has + given.has, typed.lacks + given.lacks
    return [*((text, True) for text in has), *((text, False) for text in lacks)]


def _with_text(
    snapshot: Snapshot, words: WordIndex, mask: Mask, text: str, *, wanted: bool
) -> Mask:
    from omnitui.engine.search.words.phrases import Phrase

    segments = words.segments(words.passages, snapshot)
    holders = Phrase(text, or_plural=True).holders(snapshot, segments, mask).chunks
    return mask.within(among(snapshot.table, list(holders)) == wanted)


def folders_meant(snapshot: Snapshot, typed: Sequence[str]) -> tuple[str, ...]:
    """A bare name means the folder of that name here, or else every indexed one of that name."""
    folders: list[str] = []
    for folder in typed:
        if os.path.isabs(folder):
            folders += [folder, os.path.realpath(folder)]
        elif os.path.isdir(folder) and _is_indexed(snapshot, os.path.realpath(folder)):
            folders.append(os.path.realpath(folder))
        else:
            folders += _called(snapshot, folder) or [os.path.abspath(folder)]
    return tuple(dict.fromkeys(folders))


def _is_indexed(snapshot: Snapshot, folder: str) -> bool:
    return bool(snapshot.mask(Filters(folders=(folder,))).files.any())


def _called(snapshot: Snapshot, name: str) -> list[str]:
    wanted = casefolded(name).split("/")
    found = []
    # SQLite can fold the case of ASCII alone.
    likely = "SELECT path FROM directories WHERE instr(lower(spelling), ?)"
    for (path,) in snapshot.db.execute(likely, (f"/{name.lower()}/" if name.isascii() else "/",)):
        directory = os.fsdecode(path)
        plain = casefolded(directory)
        if (at := plain.find(f"/{'/'.join(wanted)}/")) >= 0:
            depth = plain.count("/", 0, at + 1) + len(wanted)
            found.append("/".join(directory.split("/")[:depth]))
    return found
