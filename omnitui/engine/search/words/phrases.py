"""Finds the files that hold a word or a phrase.

The word index has no positions. It gives the chunks that have every word, and those are read.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from omnitui.engine.search.words.related import umlaut_forms
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.letters import UMLAUTS
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
from omnitui.engine.store.words.analysis import analyse, folded
from omnitui.engine.store.words.postings import holding, locate, sizes_of, term_freqs_of
from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.ops import Flags, Ints
from omnitui.kernels.text.terms import CHARACTER, JOINED

_READ_AT_ONCE = 256
_GROUPED_DIGITS = 5
"""A number this long may be written in groups."""
_BETWEEN_GROUPS = re.compile(r"(?<=\d)[^\w\n]{1,3}(?=\d)")


class Holders(NamedTuple):
    chunks: dict[int, int]
    """By file: one in which the phrase starts."""
    is_complete: bool


class Phrase:
    """Case, accents and what stands between its words make no difference. Word endings do."""

    def __init__(self, text: str, *, or_plural: bool = False) -> None:
        spellings = {text, text.lower().translate(UMLAUTS)}
        self._patterns = {_pattern(each, or_plural=or_plural) for each in spellings}
        # Lower case lets `GitHub` find `github`. An outdated segment has `C++` as `C`.
        forms = {*spellings, text.lower(), *umlaut_forms(text.lower()), re.sub("[+#]", "", text)}
        self._has_gaps = not text.isalpha() or not text.isascii()
        self._terms = sorted({_terms(each) for each in (*forms, _BETWEEN_GROUPS.sub("", text))})

    def is_in(self, text: str) -> bool:
        forms = (
            {folded(text)}
            if text.isascii()
            else {folded(text), folded(text.lower().translate(UMLAUTS))}
        )
        return any(pattern.search(form) for pattern in self._patterns for form in forms)

    def holders(
        self,
        snapshot: Snapshot,
        segments: Sequence[Segment],
        mask: Mask,
        *,
        max_files: float = math.inf,
        max_read: float = math.inf,
    ) -> Holders:
        """The likeliest chunks are read first."""
        found: dict[int, int] = {}
        forms = [np.array(terms, np.int64) for terms in self._terms]
        sources = [_candidates(snapshot, segments, mask.files, terms) for terms in forms]
        for found_chunks, span in chain.from_iterable(sources):
            if span > 1 and not self._has_gaps:
                continue
            chunks = found_chunks[~mask.excluded.holds(found_chunks)]
            files = snapshot.files_of(chunks)
            # Each file's likeliest chunk comes first, as it mostly saves reading the others.
            later = np.ones(len(files), np.bool_)
            later[np.unique(files, return_index=True)[1]] = False
            order = np.argsort(later, kind="stable")
            for start in range(0, len(order), _READ_AT_ONCE):
                if len(found) >= max_files or max_read <= 0:
                    return Holders(found, is_complete=False)
                batch = order[start : start + _READ_AT_ONCE]
                max_read -= self._read(snapshot, files[batch], chunks[batch], span, found)
        return Holders(found, is_complete=True)

    def _read(
        self, snapshot: Snapshot, files: Ints, chunks: Ints, span: int, found: dict[int, int]
    ) -> int:
        """Add to `found`, and give the number of passages that were read."""
        snapshot.stop_if_cancelled()
        pairs = [p for p in zip(files.tolist(), chunks.tolist(), strict=True) if p[0] not in found]
        stored = snapshot.passages([chunk + step for _, chunk in pairs for step in range(span)])
        for file, chunk in pairs:
            read = [stored[at] for at in range(chunk, chunk + span) if at in stored]
            texts = (each.text for each in read if each.member == read[0].member)
            if file not in found and self.is_in("\n".join(texts)):
                found[file] = chunk
        return len(stored)


def _pattern(text: str, *, or_plural: bool) -> re.Pattern[str]:
    """For folded text."""
    found = analyse([text])
    at = np.flatnonzero(found.in_sequence)
    pattern, last_end, was_spaced = "", 0, False
    columns = (found.start[at], found.end[at], found.role[at] != CHARACTER)
    for start, end, is_spaced in zip(*(each.tolist() for each in columns), strict=True):
        word = folded(text[start:end])
        letters = re.escape(word)
        if word.isdigit() and len(word) >= _GROUPED_DIGITS:
            pattern += r"[\W_]*" if pattern else r"(?<![^\W_])"
            pattern += r"[^\w\n]{0,3}".join(word)
        elif pattern:
            is_apart = (
                is_spaced and was_spaced and " " in text[last_end:start] and not word.isdigit()
            )
            pattern += (r"[\W_]+" if is_apart else r"[\W_]*") + letters
        else:  # Looking behind after the first word lets `re` skip to that.
            pattern = letters + rf"(?<![^\W_]{letters})" * is_spaced
        last_end, was_spaced = end, is_spaced
    plural = "(?:e?s)?" if or_plural and len(at) == 1 and text.isalpha() else ""
    return re.compile(pattern + plural + r"(?![^\W_])" * was_spaced if pattern else "(?!)")


def _terms(text: str) -> tuple[int, ...]:
    found = analyse([text])
    at = found.searchable
    return tuple(np.unique(found.term[at[found.role[at] != JOINED]]).tolist())


def _candidates(
    snapshot: Snapshot, segments: Sequence[Segment], allowed: Flags, terms: Ints
) -> Iterator[tuple[Ints, int]]:
    """Chunks that have all the terms; then those that have them with the next, as a span of 2."""
    table = snapshot.table
    if not len(terms):  # Stop words are not indexed.
        chunks = runs(table.ids[allowed], table.counts[allowed])[::-1]
        yield chunks, 1
    else:
        addresses, spans = locate(segments, terms)
        chunks = holding(segments, spans[:, sizes_of(spans).argmin()])
        at = table.positions(chunks)
        chunks = chunks[(at >= 0) & allowed[at]]
        least = term_freqs_of(addresses, spans, chunks)[0].min(axis=1)
        yield chunks[np.lexsort((-chunks, -least))[: np.count_nonzero(least)]], 1
        chunks = np.union1d(chunks - 1, chunks)
        both = sum(term_freqs_of(addresses, spans, chunks + step)[0] for step in (0, 1))
        chunks = chunks[np.all(both, axis=1)][::-1]
    at = table.positions(chunks)
    yield chunks[(at >= 0) & (at == table.positions(chunks + 1))], 2
