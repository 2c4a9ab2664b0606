"""Phrases in double quotes. Nothing in one is a qualifier, or a word for a kind or a date."""

import re

from omnitui.engine.results import Span

AFTER_PHRASE = r"[,.;:!?)\]]*(?!\S)"
PHRASE = rf'(?<![^\s(\[])"[^"]*"(?={AFTER_PHRASE})'
"""Its quotes stand outside words, so neither `5" nail` nor the start of `in:"a b"` is one."""


def phrase_spans(text: str) -> list[Span]:
    """Of each closed phrase, with its quotes."""
    return [match.span() for match in re.finditer(PHRASE, text)]


def blank_phrases(text: str) -> str:
    """Of the same length, with no word in any phrase, even in one that is still being typed."""
    return re.sub(rf'{PHRASE}|(?<!\S)"[^"]*\Z', lambda phrase: "_" * len(phrase[0]), text)
