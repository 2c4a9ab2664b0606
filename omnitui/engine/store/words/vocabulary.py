"""The words of one segment as they are spelled, since its terms are only hashes.

Words lie in order of length and then of their base letters, so that those of one length are the
sorted rows of a matrix. The arrays are: where each length ends, each word's signature and count,
the base letters, and the letters.
"""

import mmap
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from omnitui.engine.store.words.analysis import Terms

_SHORTEST, LONGEST = 2, 48
_MAX_WORDS = 1 << 18
_MAX_NUMBERS = 1 << 14
"""Tables hold any amount of them, which must not crowd out the words."""
_DTYPES = ("<i8", "<u8", "<u2", "<u2", "<u2")
_LENGTHS = np.arange(LONGEST + 1)
_PLACE_BITS = 24


class Vocabulary:
    def __init__(self, arrays: Sequence[NDArray[Any]]) -> None:
        self._ends, _, self._counts, _, self._letters = self._arrays = arrays
        self.row = [array.ctypes.data for array in arrays]
        """This vocabulary as `kernels.text.vocabulary` takes it."""

    @classmethod
    def at(cls, buffer: bytes | mmap.mmap, offset: int) -> Self | None:
        """From `offset` to the end. None if it does not fit there exactly."""
        if len(buffer) < offset + _LENGTHS.nbytes:
            return None
        by_length = np.diff(np.frombuffer(buffer, "<i8", len(_LENGTHS), offset), prepend=0)
        if not ((by_length >= 0) & (by_length <= len(buffer))).all():
            return None
        words, letters = int(by_length.sum()), int(by_length @ _LENGTHS)
        if len(buffer) != offset + _LENGTHS.nbytes + 10 * words + 4 * letters:
            return None
        arrays = []
        sizes = (len(_LENGTHS), words, words, letters, letters)
        for dtype, size in zip(_DTYPES, sizes, strict=True):
            arrays.append(np.frombuffer(buffer, dtype, size, offset))
            offset += arrays[-1].nbytes
        return cls(arrays)

    def word(self, start: int, length: int) -> str:
        return _text(self._letters[start : start + length])

    def counts(self) -> dict[str, int]:
        text = _text(self._letters)
        ends = np.repeat(_LENGTHS, np.diff(self._ends, prepend=0)).cumsum().tolist()
        words = (text[start:end] for start, end in zip([0, *ends], ends, strict=False))
        return dict(zip(words, self._counts.tolist(), strict=True))


class VocabularyBuilder:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._numbers = 0

    def add(self, texts: Sequence[str], terms: "Terms") -> None:
        from omnitui.engine.store.words.analysis import codes_of
        from omnitui.kernels.text.terms import STOP

        if len(self._counts) >= _MAX_WORDS:
            return
        sizes = terms.end - terms.start
        is_word = (terms.role <= STOP) & terms.in_sequence  # no pair of an unspaced script
        at = np.flatnonzero(is_word & (sizes >= _SHORTEST) & (sizes <= LONGEST))
        codes, bounds = codes_of(texts)
        starts = terms.start[at] + bounds[terms.text[at]]
        # Where each beginning of a word is a term, the last of them is the word.
        last = np.flatnonzero(np.diff(starts, append=-1))[: 1 << _PLACE_BITS]
        at, starts = at[last], starts[last]
        ends, spellings = starts + sizes[at], terms.spelling[at]
        if not all(map(str.isascii, texts)):  # `schön` and `schon` have one hash
            wide = np.flatnonzero(codes > 127)
            spellings = spellings ^ (wide.searchsorted(starts) != wide.searchsorted(ends))
        # Sorting alone is far quicker than `np.unique` with places.
        keys = np.sort(spellings << _PLACE_BITS | np.arange(len(at)))
        firsts = np.flatnonzero(np.diff(keys >> _PLACE_BITS, prepend=1 << 40))
        counts, chosen = np.diff(firsts, append=len(keys)), keys[firsts] & (1 << _PLACE_BITS) - 1
        is_number = codes[starts[chosen]] - ord("0") < 10
        kept = ~is_number | (is_number.cumsum() <= _MAX_NUMBERS - self._numbers)
        self._numbers += int((is_number & kept).sum())
        whole, known = "".join(texts), self._counts
        columns = starts[chosen][kept], ends[chosen][kept], counts[kept]
        for start, end, count in zip(*(column.tolist() for column in columns), strict=True):
            word = whole[start:end].lower()
            known[word] = known.get(word, 0) + count

    def merge(self, other: Vocabulary, postings: NDArray[np.uint64] | None) -> None:
        """With `postings`, which are sorted keys of a segment, only the words that they hold."""
        counts = other.counts()
        if postings is not None and counts:
            held = _held(list(counts), postings).tolist()
            counts = {word: n for (word, n), kept in zip(counts.items(), held, strict=True) if kept}
        self._counts.update(counts)

    def arrays(self) -> list[NDArray[Any]]:
        from omnitui.engine.store.words.analysis import base_letters, codes_of

        words = [
            w for w in self._counts if len(w) <= LONGEST and (w.isascii() or max(w) < "\ud800")
        ]
        wide = sorted(set("".join(word for word in words if not word.isascii())))
        bases = dict(zip(map(ord, wide), base_letters(codes_of(wide)[0]).tolist(), strict=True))
        words.sort(key=lambda word: word if word.isascii() else word.translate(bases))
        words.sort(key=len)
        codes, bounds = codes_of(words)
        base = base_letters(codes)
        counts = np.fromiter(map(self._counts.__getitem__, words), np.int64, len(words))
        return [
            np.bincount(np.diff(bounds), minlength=len(_LENGTHS)).cumsum(),
            signatures(base, bounds),
            counts.clip(max=0xFFFF).astype(np.uint16),
            base,
            codes.astype(np.uint16),
        ]


def signatures(letters: NDArray[np.uint16], bounds: NDArray[np.int64]) -> NDArray[np.uint64]:
    """A Bloom filter for each word: 32 bits for its letters, and above them 32 for their pairs."""
    if not len(letters):
        return np.zeros(0, np.uint64)
    one, codes = np.uint32(1), letters.astype(np.uint32)
    pairs = one << ((codes * 31 + np.roll(codes, -1)) * np.uint32(0x9E3779B1) >> 27)
    pairs[bounds[1:] - 1] = 0
    low, high = (np.bitwise_or.reduceat(bits, bounds[:-1]) for bits in (one << codes % 32, pairs))
    return np.asarray(high.astype(np.uint64) << 32 | low)


def _held(words: list[str], postings: NDArray[np.uint64]) -> NDArray[np.bool_]:
    """Passages are indexed by stem, without stop words, and names by spelling."""
    from omnitui.engine.store.words.analysis import analyse
    from omnitui.kernels.text.terms import STOP

    found = analyse(words)
    held = found.role == STOP
    for terms in (found.term, found.spelling) if len(postings) else ():
        keys = terms.astype(np.uint64) << 24
        held |= postings.take(postings.searchsorted(keys), mode="clip") >> 24 << 24 == keys
    return np.bincount(found.text[held], minlength=len(words)) > 0


def _text(letters: NDArray[np.uint16]) -> str:
    return letters.astype("<u4").tobytes().decode("utf-32-le", "replace")
