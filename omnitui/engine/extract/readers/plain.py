"""Plain text, source code and Jupyter notebooks."""

import json
from collections.abc import Iterator
from typing import Any

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.printable import size_text

_OUTPUT_CHARACTERS = 20_000


def read(job: ReadJob) -> Content:
    yield Text(text_of(job))


def text_of(job: ReadJob) -> str:
    size = min(job.size, limits.TEXT_BYTES)
    job.host.reserve(size * 6)
    job.file.seek(0)
    text = decode(job.file.read(size))
    if job.size > size and len(text) <= limits.CHARACTERS:
        job.leave_out(f"Only the first {size_text(size)} are indexed.")
    return text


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
