"""Plain text, source code and Jupyter notebooks."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode, decode_blocks
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text

_LONGEST_ESCAPE = 200
_OUTPUT_CHARACTERS = 20_000
_DATA_URI = re.compile(r"(?<=;base64,)[A-Za-z0-9+/=]+")


def read(job: ReadJob) -> Content:
    yield from map(Text, blocks(job))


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


def read_notebook(job: ReadJob) -> Content:
    """Cells and what they printed, without the JSON and the embedded pictures."""
    notebook = json.loads(decode(job.whole(working_copies=5)))
    sheets = notebook.get("worksheets") or [notebook]
    cells = [cell for sheet in sheets for cell in sheet["cells"]]
    yield Text("\n\n".join(part for cell in cells for part in _parts(job, cell) if part.strip()))


def _parts(job: ReadJob, cell: dict[str, Any]) -> Iterator[str]:
    yield "".join(cell.get("source") or cell.get("input") or "")
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        shown = output.get("text") or data.get("text/markdown") or data.get("text/plain")
        text = _DATA_URI.sub("", "".join(shown or output.get("evalue") or ""))
        if len(text) > _OUTPUT_CHARACTERS:
            job.leave_out(f"Cell outputs are cut at {_OUTPUT_CHARACTERS:,} characters.")
        yield text[:_OUTPUT_CHARACTERS]
