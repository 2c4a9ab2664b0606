"""Searches that few files can answer, chosen from the files themselves and not from an index."""

import os
import random
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from omnitui.errors import BadInput

_PLAIN_TEXT = (".txt", ".md", ".rst")
_LETTERS = re.compile(r"[a-z]{5,}")
_WHOLE_WORD = re.compile(r"(?<!\S)[a-z]{6,20}(?=[\s.,])")
_STEM = 5
"""Words that begin alike count as one, since a stemmer may take them for one."""
_MOST_FILES = 3
_FROM_EACH_ORDER = 2

Probe = tuple[str, str]
"""A query, and the path that it must find."""


@dataclass(frozen=True)
class Probes:
    names: list[Probe]
    words: list[Probe]


def choose(paths: Sequence[str]) -> Probes:
    """From files in the order of their reading: the last, the largest and some at random."""
    orders = (
        paths[::-1],
        sorted(paths, key=os.path.getsize, reverse=True),
        random.Random(0).sample(paths, len(paths)),
    )
    names = Counter(os.path.basename(path).lower() for path in paths)
    stems = Counter(
        stem
        for path in paths
        for stem in {w[:_STEM] for w in _LETTERS.findall(_text(path).lower())}
    )

    def own_name(path: str) -> str:
        name = os.path.basename(path)
        return name if names[name.lower()] == 1 else ""

    def rare_word(path: str) -> str:
        """The nearest to the end, which is the last part of a long file to be stored."""
        words = reversed(_WHOLE_WORD.findall(_text(path)))
        unnamed = (word for word in words if word[:_STEM] not in path.lower())
        return next((word for word in unnamed if stems[word[:_STEM]] <= _MOST_FILES), "")

    def sample(query_for: Callable[[str], str]) -> list[Probe]:
        chosen: list[Probe] = []
        for order in orders:
            usable = ((query, path) for path in order if (query := query_for(path)))
            chosen += islice(usable, _FROM_EACH_ORDER)
        return list(dict.fromkeys(chosen))

    probes = Probes(sample(own_name), sample(rare_word))
    if not probes.names or not probes.words:
        raise BadInput(
            "No file in this folder has a name or a rare word to be found by.",
            f"Name a folder with some {', '.join(_PLAIN_TEXT)} files in it.",
        )
    return probes


def _text(path: str) -> str:
    return Path(path).read_text("utf-8", "replace") if path.endswith(_PLAIN_TEXT) else ""
