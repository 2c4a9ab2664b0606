"""Cuts text into terms, each a 40-bit hash.

`parseHTTP2_reply` gives the words parse, http, 2 and reply, each joined pair (parsehttp, http2,
2reply), and the whole. Scripts written without spaces give each character and each pair. Groups
of digits also give the number that they make together.
Stored word indexes hold these hashes: any change here needs a new segment format.
"""

import numpy as np
from numpy.typing import NDArray

from omnitui.kernels.compiler import helper, kernel
from omnitui.kernels.ops import Ints
from omnitui.kernels.text.stemmer import stem

# Classes of character. A JOINER binds `INV-2022` into a pair; a MARK, such as an accent, is unseen.
UNKNOWN, SPACE, JOINER, UNDERSCORE, UNSPACED, SYMBOL, MARK, LOWER, UPPER, DIGIT = range(10)
# Roles of a term.
WORD, STOP, JOINED, CHARACTER = range(4)
# Forms in which words are hashed.
STEMS, SPELLINGS, PREFIXES = range(3)
# Columns of the result.
TERM, ROLE, START, END, SPELLING = range(5)

LONGEST = 48
"""Characters of a word that count."""
STEM_CACHE = 1 << 18
SPANS = 5
"""The most terms that end with one word."""
_HASH_BITS = 40
_MAX_GROUPS = 8
"""Of digits in one number. More are a row of a table."""
_MAX_GAP = 3
_LETTER_A, _LETTER_C, _LETTER_G, _LETTER_S, _LETTER_Z, _NEWLINE, _PLUS, _SHARP = b"acgsz\n+#"


@helper
def _hash(letters: NDArray[np.uint32], start: int, end: int) -> int:
    state = np.uint64(0xCBF29CE484222325)
    for at in range(start, end):
        state = (state ^ np.uint64(letters[at])) * np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> np.uint64(29)
    return int(np.int64(state * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(64 - _HASH_BITS)))


@helper
def _stem_hash(
    letters: NDArray[np.uint32], start: int, end: int, scratch: NDArray[np.uint32]
) -> int:
    size, english = end - start, True
    for at in range(size):
        scratch[at] = letters[start + at]
        english &= _LETTER_A <= scratch[at] <= _LETTER_Z
    return _hash(scratch, 0, stem(scratch, size) if english and size > 2 else size)


@helper
def place_in(table: Ints, hashed: int) -> int:
    """Where a hash is, or belongs, in a table whose size is a power of two. -1 is a free place."""
    at = hashed & len(table) - 1
    while table[at] != hashed and table[at] >= 0:
        at = at + 1 & len(table) - 1
    return at


@helper
def _word_end(codes: NDArray[np.uint32], classes: NDArray[np.uint8], at: int, end: int) -> int:
    """Words end between letters and digits, and at the humps of camel case."""
    last = classes[codes[at]]
    at += 1
    while at < end:
        this = classes[codes[at]]
        if this != MARK:
            if this < LOWER or last < LOWER or (this == DIGIT) != (last == DIGIT):
                break
            if this == UPPER:
                if last == LOWER:
                    break
                if at + 1 < end and classes[codes[at + 1]] == LOWER:
                    more = at + 2 < end and classes[codes[at + 2]] == LOWER
                    if more or codes[at + 1] != _LETTER_S:  # `PDFs` is one word
                        break
            last = this
        at += 1
    return at


@helper
def _signs_after(codes: NDArray[np.uint32], classes: NDArray[np.uint8], at: int, end: int) -> int:
    """How many signs belong to the lone letter before `at`, as in C++ and F#."""
    letter, signs = codes[at - 1] | 32, 0
    if at < end and codes[at] == _SHARP:
        signs = 1
    elif at + 1 < end and codes[at] == codes[at + 1] == _PLUS and letter in (_LETTER_C, _LETTER_G):
        signs = 2
    return 0 if at + signs < end and LOWER <= classes[codes[at + signs]] <= UPPER else signs


@helper
def _is_one_number(codes: NDArray[np.uint32], start: int, end: int) -> bool:
    """Whether what lies between two groups of digits leaves them one number."""
    close = end - start <= _MAX_GAP
    for at in range(start, min(end, start + _MAX_GAP)):
        close &= codes[at] > _NEWLINE
    return close


@kernel
def cut_terms(
    codes: NDArray[np.uint32],
    bounds: Ints,
    classes: NDArray[np.uint8],
    folds: Ints,
    stops: Ints,
    stems: Ints,
    form: int,
    found: Ints,
    first: Ints,
    scratch: NDArray[np.uint32],
    spans: Ints,
) -> None:
    """Fill `found` with a row per term, and `first` with each text's first row.

    Text `i` is `codes[bounds[i]:bounds[i + 1]]`. `folds` packs up to three folded characters
    for each code. `stops` is a table of the stop words' hashes. `stems`, of `STEM_CACHE` items,
    remembers stems from call to call. `scratch` has room for `LONGEST` letters, and three for each
    code of the longest text; `spans` is `SPANS` x 3. If `found` fills up, the last item of `first`
    is left as it was.
    """
    letters = scratch[LONGEST:]
    count = 0
    for text in range(len(bounds) - 1):
        first[text] = count
        at, end = bounds[text], bounds[text + 1]
        filled = last_letter = last_start = run_letter = run_start = run_words = 0
        groups = number_letter = number_start = second_letter = second_start = 0
        joined, last_class, last_end = False, SPACE, at
        while at < end:
            kind = classes[codes[at]]
            if kind < UNSPACED or kind == MARK:
                if kind != UNDERSCORE and kind != MARK:
                    # Lines of unspaced scripts wrap in the middle of a word.
                    wraps = last_class == UNSPACED and codes[at] == _NEWLINE
                    joined &= at == last_end and (wraps or (kind == JOINER and last_class > MARK))
                    run_words = 0
                at += 1
                continue
            start, letter = at, filled
            at = _word_end(codes, classes, at, end)
            if at == start + 1 and LOWER <= kind <= UPPER:
                at += _signs_after(codes, classes, at, end)
            for each in range(start, at):
                fold = folds[codes[each]]
                while fold:
                    letters[filled] = fold & 0x1FFFFF
                    filled += 1
                    fold >>= 21
            joined &= (kind > MARK and last_class > MARK) or kind == last_class == UNSPACED
            if not (joined and run_words):
                run_letter, run_start, run_words = letter, start, 0
            run_words += 1
            # The terms that may end with this word, each as first letter, role and start.
            spans[0, 0], spans[0, 1], spans[0, 2] = letter, WORD, start
            spans[1, 0], spans[1, 1], spans[1, 2] = last_letter, JOINED, last_start
            spans[2, 0], spans[2, 1], spans[2, 2] = run_letter, JOINED, run_start
            terms = 2 if joined else 1
            if kind == UNSPACED:
                spans[0, 1], spans[1, 1] = CHARACTER, WORD
            elif run_words > 2 and filled - run_letter <= 2 * LONGEST:
                after = at + 1 if at + 1 < end and classes[codes[at]] == UNDERSCORE else at
                terms += after == end or classes[codes[after]] <= MARK
            if kind == last_class == DIGIT and _is_one_number(codes, last_end, start):
                groups += 1
                if groups == 2:
                    second_letter, second_start = letter, start
                # Also without its first group, which may be a country's code.
                for low, begins in (number_letter, number_start), (second_letter, second_start):
                    is_new = low < (last_letter if joined else letter)
                    if is_new and groups <= _MAX_GROUPS and (terms < 3 or low != run_letter):
                        spans[terms, 0], spans[terms, 1], spans[terms, 2] = low, JOINED, begins
                        terms += 1
            else:
                groups, number_letter, number_start = 1, letter, start
            if count + SPANS * LONGEST > len(found):
                return
            for term in range(terms):
                low, role = spans[term, 0], spans[term, 1]
                high = min(filled, low + LONGEST)
                for cut in range(low + 1 if form == PREFIXES else high, high + 1):
                    found[count, SPELLING] = hashed = _hash(letters, low, cut)
                    if stops[place_in(stops, hashed)] == hashed and role == WORD:
                        found[count, ROLE] = STOP
                    else:
                        found[count, ROLE] = role
                        if form == STEMS:
                            # One item holds word and stem both, so threads can share them.
                            place, check = hashed % STEM_CACHE, hashed // STEM_CACHE + 1
                            known = stems[place]
                            if known >> _HASH_BITS != check:
                                known = check << _HASH_BITS | _stem_hash(letters, low, cut, scratch)
                                stems[place] = known
                            hashed = known & (1 << _HASH_BITS) - 1
                    found[count, TERM] = hashed
                    found[count, START] = spans[term, 2] - bounds[text]
                    found[count, END] = at - bounds[text]
                    count += 1
            joined, last_class, last_end, last_letter, last_start = True, kind, at, letter, start
    first[len(bounds) - 1] = count
