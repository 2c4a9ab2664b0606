"""Joins words that are hyphenated over the end of a line."""

import re

_BREAK = re.compile(r"[-\xad\u2010¬](?<=[^\W\d_]{2}.) ?\n(?=([^\W\d_]{2,}))")
_HEAD = re.compile(r"[^\W\d_]+$")
_LONGEST_WORD = 40
_AFTER_OPEN_COMPOUND = ("and", "or", "und", "oder", "och")
"""As in "short- and long-term"."""
_ALWAYS_HYPHENATED = ("self", "well", "half")


def joined(text: str, *, list_compounds: bool = False) -> str:
    """A hyphen stays where the text shows that it belongs to the word.

    Elsewhere "second-hand" cannot be told from "tam-bourine". With `list_compounds`, those that
    may be compounds are also given with their hyphens, on a last line, as those in capitals
    always are.
    """
    lower, doubtful = text.lower(), []

    def mend(match: re.Match[str]) -> str:
        before = _HEAD.search(text[max(0, match.start() - _LONGEST_WORD) : match.start()])
        head, tail = before[0] if before else "", match[1]
        if not (tail[0].islower() or (head.isupper() and tail.isupper())):
            return match[0]
        if (
            tail in _AFTER_OPEN_COMPOUND
            and f"{head}{tail}".lower() not in lower
            and match[0][1] == " "
        ):
            return match[0]
        if match[0][0] in "\xad¬" or f"{head}{tail}".lower() in lower:
            return ""
        if f"{head}-{tail}".lower() in lower or (head.lower() in _ALWAYS_HYPHENATED and tail[3:]):
            return "-"
        if head.isupper() and tail.islower():
            return "-"
        if tail.isupper() or (list_compounds and min(len(head), len(tail)) >= 3):
            doubtful.append(f"{head}-{tail}")
        return ""

    mended = _BREAK.sub(mend, text)
    return f"{mended.rstrip()}\n{' '.join(doubtful)}" if doubtful else mended
