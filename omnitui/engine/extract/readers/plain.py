"""Plain text, source code and Jupyter notebooks."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode, decode_blocks
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text

_OUTPUT_CHARACTERS = 20_000


def read(job: ReadJob) -> Content:
    job.host.reserve(min(job.size, limits.BLOCK_BYTES) * 6)
    head = job.file.read(min(job.size, limits.BLOCK_BYTES))
    if job.size <= limits.BLOCK_BYTES:
        yield Text(decode(head))
        return
    # Only to the size that it had, since a log may grow faster than it is read.
    rest = range(len(head), job.size, limits.BLOCK_BYTES)
    blocks = (job.file.read(min(limits.BLOCK_BYTES, job.size - start)) for start in rest)
    yield from map(Text, decode_blocks(head, chain([head], blocks)))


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
        text = "".join(shown or output.get("evalue") or "")
        if len(text) > _OUTPUT_CHARACTERS:
            job.leave_out(f"Cell outputs are cut at {_OUTPUT_CHARACTERS:,} characters.")
        yield text[:_OUTPUT_CHARACTERS]
