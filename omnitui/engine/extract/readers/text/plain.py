"""Plain text and source code."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from omnitui.engine.extract import limits, sniff
from omnitui.engine.extract.decoding import (
    decode,
    decode_blocks,
    looks_like_text,
    starts_with_zeros,
)
from omnitui.engine.extract.job import Content, ReadJob, unknown_binary
from omnitui.engine.extract.pieces import Text

_LONGEST_ESCAPE = 200


def read(job: ReadJob) -> Content:
    if starts_with_zeros(job.file.read(sniff.HEAD)) and not _is_text_after_zeros(job):
        raise unknown_binary()
    job.file.seek(0)
    yield from map(Text, blocks(job))


def _is_text_after_zeros(job: ReadJob) -> bool:
    job.file.seek(0)
    while block := job.file.read(limits.BLOCK_BYTES):
        if rest := block.lstrip(b"\0"):
            return looks_like_text((rest + job.file.read(sniff.HEAD))[: sniff.HEAD])
        job.host.heartbeat()
    return False


def blocks(job: ReadJob, mend: Callable[[bytes], bytes] = bytes) -> Iterator[str]:
    """The text, in at least one block. `mend` is applied to the bytes before they are decoded."""
    job.host.reserve(min(job.size, limits.BLOCK_BYTES) * 6)
    head = mend(job.file.read(min(job.size, limits.BLOCK_BYTES)))
    if job.size <= limits.BLOCK_BYTES:
        yield decode(head)
        return
    # Only to the size that it had, since a log may grow faster than it is read.
    starts = range(limits.BLOCK_BYTES, job.size, limits.BLOCK_BYTES)
    rest = (mend(job.file.read(min(limits.BLOCK_BYTES, job.size - start))) for start in starts)
    yield from decode_blocks(head, chain([head], rest))


def whole_escapes(texts: Iterator[str], unfinished: re.Pattern[str]) -> Iterator[str]:
    """The blocks, with what is `unfinished` at the end of one moved to the start of the next."""
    text = next(texts)
    for following in texts:
        found = unfinished.search(text, max(0, len(text) - _LONGEST_ESCAPE))
        end = found.start() if found else len(text)
        yield text[:end]
        text = text[end:] + following
    yield text
