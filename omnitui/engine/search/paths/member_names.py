"""Which of the chunks that match by their words lie in a member that the query names."""

import os
import re
from collections.abc import Mapping

from omnitui.engine.results import Member
from omnitui.engine.search.paths.closeness import Closeness
from omnitui.engine.store.words.analysis import folded

_WORD = re.compile(r"[^\W_]+")


def path_of(member: Member) -> str:
    """Empty for a message, which goes by its subject and has a made-up file name."""
    return member.file_name if member.name.endswith(member.file_name) else ""


def named(text: str, members: Mapping[int, Member]) -> dict[int, Closeness]:
    """By chunk. A whole name ranks just below that of a file on the disk."""
    asked, found = _words(text), {}
    for chunk, member in members.items() if asked else ():
        path = path_of(member)
        stem, extension = os.path.splitext(os.path.basename(path))
        if asked == _words(stem):
            found[chunk] = Closeness.STEM
        elif len(asked) >= len(_words(stem + extension)) and asked == _words(path)[-len(asked) :]:
            found[chunk] = Closeness.PIECES
    return found


def _words(text: str) -> list[str]:
    return _WORD.findall(folded(text))
