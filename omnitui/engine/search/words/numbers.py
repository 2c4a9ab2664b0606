"""Other ways to write the numbers of a query: without their groups, and in digits."""

import re
from collections.abc import Iterator

from omnitui.engine.search.request import Alternative

_GROUPED = re.compile(r"\d+(?:[^\w\n]{1,3}\d+)+")
_SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
fifteen sixteen seventeen eighteen nineteen"""
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_VALUES = {word: value for value, word in enumerate(_SMALL.split())}
_VALUES |= {word: 10 * value for value, word in enumerate(_TENS.split(), 2)}
_WORD = rf"\b(?:{'|'.join(_VALUES)})\b"
_SPOKEN = re.compile(rf"{_WORD}(?:[ ,-]+{_WORD})+", re.IGNORECASE | re.ASCII)


def alternatives(text: str) -> Iterator[Alternative]:
    yield from _ungrouped(text)
    for run in _SPOKEN.finditer(text):
        yield from _in_digits(run)


def _ungrouped(text: str) -> Iterator[Alternative]:
    """Whoever writes a number whole has written each of its groups."""
    for number in _GROUPED.finditer(text):
        for group in list(re.finditer(r"\d+", number[0]))[:2]:  # the first may be a country's code
            start, end = number.start() + group.start(), number.end()
            yield Alternative(start, end, re.sub(r"\D", "", text[start:end]), 1.0)


def _in_digits(run: re.Match[str]) -> Iterator[Alternative]:
    """As a transcript has them. A number word that stands alone is most often just a word."""
    numbers: list[tuple[int, int, int]] = []
    for word in re.finditer(r"\w+", run[0]):
        start, value = run.start() + word.start(), _VALUES[word[0].lower()]
        if numbers and 0 < value < 10 and numbers[-1][2] in range(20, 100, 10):
            start, _, tens = numbers.pop()
            value += tens
        numbers.append((start, run.start() + word.end(), value))
    yield from (Alternative(start, end, str(value), 1.0) for start, end, value in numbers)
    if len(numbers) > 1:
        yield Alternative(*run.span(), "".join(str(value) for *_, value in numbers), 1.0)
