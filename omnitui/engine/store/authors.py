"""Authors and senders, numbered, and which of them some words of a name or an address mean."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.store.letters import UMLAUTS, plain
from omnitui.engine.store.members import decoded

_UNSPACED = "\u0e00-\u0eff\u3005-\u9fff\uac00-\ud7af"
"""In Thai, Chinese, Japanese and Korean no space parts a family name from a given one."""
_WORD = re.compile(rf"[{_UNSPACED}]|(?:(?![{_UNSPACED}])[^\W_]|[\u0900-\u0dff])+")


class Authors:
    """Number 0 is nobody."""

    def __init__(self) -> None:
        self._numbers = {"": 0}
        self._names = [""]
        self._words: list[str] = []

    def numbers(self, in_hex: Iterable[str]) -> NDArray[np.int32]:
        """Of stored names. One that is new gets the next."""
        found = []
        for name in in_hex:
            if (number := self._numbers.get(name)) is None:
                number = self._numbers[name] = len(self._names)
                self._names.append(decoded(bytes.fromhex(name)))
            found.append(number)
        return np.array(found, np.int32)

    def name(self, number: int) -> str:
        return self._names[number]

    def matching(self, values: Sequence[str], *, beginning: bool = False) -> NDArray[np.bool_]:
        """By number: whether one has all the words of some value, in any order.

        Those of an address must follow each other. With `beginning`, a word may be cut short.
        """
        self._words += (" | ".join(_spellings(name)) for name in self._names[len(self._words) :])
        found = np.zeros(len(self._words), np.bool_)
        for value in values:
            pieces = [forms for piece in value.split() if (forms := _spellings(piece))]
            left = list(range(1, len(found))) if pieces or beginning else []
            for forms in pieces:
                first, last = (forms[at].rstrip() if beginning else forms[at] for at in (0, -1))
                left = [at for at in left if first in self._words[at] or last in self._words[at]]
            found[left] = True
        return found


def _spellings(text: str) -> list[str]:
    """Its words, each between spaces: without accents, and with umlauts spelled out."""
    forms = dict.fromkeys((text.lower(), text.lower().translate(UMLAUTS)))
    return [
        f" {' '.join(words)} " for each in forms if (words := _WORD.findall(plain(each).lower()))
    ]
