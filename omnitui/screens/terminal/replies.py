"""Asks the terminal what it can do, and picks its replies out of the keyboard's stream.

Nothing waits for a reply. One that comes late is still understood, and never typed.
"""

import os
import re
from dataclasses import dataclass, replace

_REPLY = re.compile(
    r"\x1b\[\?(?P<features>[\d;]*)c"
    r"|\x1b\[6;(?P<height>\d+);(?P<width>\d+)t"
    r"|\x1bP>\|(?P<name>[^\x1b]*)\x1b\\"
    r"|\x1b\]11;(?P<background>[^\x1b\a]*)(?:\x1b\\|\a)"
)
_UNFINISHED = re.compile(
    r"\x1b(?:\[(?:\?[\d;]*|6(?:;[\d;]*)?)?"
    r"|P(?:>(?:\|[^\x1b]{0,80}\x1b?)?)?"
    r"|\](?:1(?:1(?:;[^\x1b\a]{0,80}\x1b?)?)?)?)?\Z"
)
_ESCAPE_KEY_SECONDS = 0.05
_SLOW_LINK_SECONDS = 2.0


@dataclass(frozen=True)
class Capabilities:
    """What the terminal has said of itself so far."""

    name: str = ""
    sixel: bool = False
    cell: tuple[int, int] | None = None
    """Width and height of a character, in pixels."""
    dark: bool | None = None


def capability_requests() -> str:
    """Background colour, name, cell size and features."""
    # Apple's Terminal prints part of some sequences that it does not know.
    if os.environ.get("TERM_PROGRAM") == "Apple_Terminal":
        return "\x1b]11;?\a"
    return "\x1b]11;?\x1b\\\x1b[>0q\x1b[16t\x1b[c"


class ReplyFilter:
    """Splits input into replies, which update `capabilities`, and everything else."""

    def __init__(self) -> None:
        self.capabilities = Capabilities()
        self._pending = ""

    @property
    def timeout(self) -> float | None:
        """Seconds to wait for the rest of what may be a reply, or None if none is pending."""
        if not self._pending:
            return None
        # Up to two characters may as well be Esc, or a key pressed with Alt.
        return _ESCAPE_KEY_SECONDS if len(self._pending) <= 2 else _SLOW_LINK_SECONDS

    def feed(self, data: str) -> str:
        typed = _REPLY.sub(self._note, self._pending + data)
        unfinished = _UNFINISHED.search(typed)
        self._pending = unfinished[0] if unfinished else ""
        return typed.removesuffix(self._pending)

    def flush(self) -> str:
        """What was pending, now that no more of it is coming."""
        pending, self._pending = self._pending, ""
        return pending

    def _note(self, reply: re.Match[str]) -> str:
        known = self.capabilities
        if reply["features"] is not None:
            known = replace(known, sixel="4" in reply["features"].split(";")[1:])
        elif reply["name"] is not None:
            known = replace(known, name=reply["name"])
        elif reply["background"] is not None:
            known = replace(known, dark=_is_dark(reply["background"]))
        elif int(reply["width"]) and int(reply["height"]):
            known = replace(known, cell=(int(reply["width"]), int(reply["height"])))
        self.capabilities = known
        return ""


def _is_dark(colour: str) -> bool | None:
    match = re.match(r"rgba?:([0-9a-f]+)/([0-9a-f]+)/([0-9a-f]+)", colour.lower())
    if not match:
        return None
    red, green, blue = (int(part, 16) / (16 ** len(part) - 1) for part in match.groups())
    return bool(0.299 * red + 0.587 * green + 0.114 * blue < 0.5)
