"""What the readers of kind words and date words share. Their text has single spaces."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from omnitui.engine.results import Span

START = r"(?<![^ ])"
END = r"(?=[,.;!?]*(?![^ ]))"
"""Only spaces part words here, so that nothing is read within a name or a path."""
BY_ME = r"(?:(?:that|which) )?(?:i|we) (?:took|made|wrote|got|sent|saved|edited|changed|downloaded)"
_LINKS = (
    "about after and at before by containing dated during for from i in last made mentioning of on "
    "or regarding saved sent showing since taken that this to today we where which with yesterday"
)
ENDS_NOUN_PHRASE = re.compile(
    rf"[,.;!?]|\Z| (?:{'|'.join(_LINKS.split())}|[0-9]{{4}}){END}", re.IGNORECASE
)
"""What follows a noun that does not describe another, as "video" does in "video game"."""


class Reading(NamedTuple):
    span: Span
    qualifiers: str


def without(text: str, spans: Iterable[Span]) -> str:
    """The punctuation that closes a span goes with it."""
    for start, end in sorted(spans, reverse=True):
        text = f"{text[:start]} {text[end:].lstrip(',.;!?')}"
    return " ".join(text.split()).rstrip(",;")
