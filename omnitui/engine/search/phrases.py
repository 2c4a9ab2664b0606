"""Finds the files that hold a word or a phrase.

The word index has no positions. It gives the chunks that have every word, and those are read.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.search.postings import holding, locate, sizes_of, term_freqs_of
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.table import runs
from omnitui.engine.store.words.analysis import analyse, folded
from omnitui.engine.store.words.segment import Segment
from omnitui.kernels.ops import Ints
from omnitui.kernels.text.terms import CHARACTER, JOINED

_READ_AT_ONCE = 256


class Phrase:
    """Case, accents and what stands between its words make no difference. Word endings do."""

    def __init__(self, text: str) -> None:
        found = analyse([text])
        at = np.flatnonzero(found.in_sequence)
        words = [folded(text[found.start[i] : found.end[i]]) for i in at]
        spaced = [role != CHARACTER for role in found.role[at].tolist()]
        pattern = ""
        for number, word in enumerate(words):
            if not number:  # Looking behind after the first word lets `re` skip to that.
                pattern = re.escape(word) + rf"(?<![^\W_]{re.escape(word)})" * spaced[0]
                continue
            gap = text[found.end[at[number - 1]] : found.start[at[number]]]
            apart = " " in gap and all(spaced[number - 1 : number + 1]) and not word.isdigit()
            pattern += (r"[\W_]+" if apart else r"[\W_]*") + re.escape(word)
        self._pattern = re.compile(pattern + r"(?![^\W_])" * all(spaced[-1:]))
        # Also in lower case, so that `GitHub` finds `github`.
        self._forms = {_required(each) for each in (text, text.lower())}
        self._is_one_word = len(words) == 1

    def is_in(self, text: str) -> bool:
        return bool(self._pattern.search(folded(text)))

    def holders(
        self,
        snapshot: Snapshot,
        segments: Sequence[Segment],
        allowed: NDArray[np.bool_],
        *,
        most: int | None = None,
        any_ending: bool = False,
    ) -> dict[int, int]:
        """Each file that holds it, with a chunk in which it starts. The likeliest are read first.

        With `any_ending`, a lone word is matched by its stem, which needs no reading.
        """
        found: dict[int, int] = {}
        for terms in sorted(self._forms):
            for chunks, span in _candidates(snapshot, segments, allowed, np.array(terms, np.int64)):
                files = snapshot.files_of(chunks)
                if any_ending and self._is_one_word and terms:
                    return dict(zip(files[::-1].tolist(), chunks[::-1].tolist(), strict=True))
                # Each file's likeliest chunk comes first, as it mostly saves reading the others.
                firsts = np.zeros(len(files), np.bool_)
                firsts[np.unique(files, return_index=True)[1]] = True
                order = np.argsort(~firsts, kind="stable")
                for start in range(0, len(order), _READ_AT_ONCE):
                    if most is not None and len(found) >= most:
                        return found
                    batch = order[start : start + _READ_AT_ONCE]
                    self._read(snapshot, files[batch], chunks[batch], span, found)
        return found

    def _read(
        self, snapshot: Snapshot, files: Ints, chunks: Ints, span: int, found: dict[int, int]
    ) -> None:
        pairs = [p for p in zip(files.tolist(), chunks.tolist(), strict=True) if p[0] not in found]
        stored = snapshot.passages([chunk + step for _, chunk in pairs for step in range(span)])
        for file, chunk in pairs:
            texts = (stored[at].text for at in range(chunk, chunk + span) if at in stored)
            if file not in found and self.is_in("\n".join(texts)):
                found[file] = chunk


def _required(text: str) -> tuple[int, ...]:
    found = analyse([text])
    at = found.searchable
    return tuple(np.unique(found.term[at[found.role[at] != JOINED]]).tolist())


def _candidates(
    snapshot: Snapshot, segments: Sequence[Segment], allowed: NDArray[np.bool_], terms: Ints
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
