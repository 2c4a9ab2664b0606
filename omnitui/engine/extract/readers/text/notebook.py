"""Jupyter notebooks: cells and what they printed, without the JSON and the embedded pictures."""

import json
import re
from collections.abc import Iterator
from typing import Any

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.text import escapes
from omnitui.engine.extract.readers.text.web import visible_text

_OUTPUT_CHARACTERS = 20_000
_DATA_URI = re.compile(r"(?<=;base64,)[A-Za-z0-9+/=]+")
_BARE_OBJECT = re.compile(r"(<[\w.]+( object)?( at 0x\w+)?>)?")


def read(job: ReadJob) -> Content:
    try:
        notebook = json.loads(decode(job.whole(working_copies=5)))
    except json.JSONDecodeError as error:
        job.leave_out(f"The notebook is damaged at line {error.lineno:,}, and is read as text.")
        job.file.seek(0)
        yield from escapes.read_json(job)
        return
    sheets = notebook.get("worksheets") or [notebook]
    cells = [cell for sheet in sheets for cell in sheet["cells"]]
    yield Text("\n\n".join(part for cell in cells for part in _parts(job, cell) if part.strip()))


def _parts(job: ReadJob, cell: dict[str, Any]) -> Iterator[str]:
    yield "".join(cell.get("source") or cell.get("input") or "")
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        shown = output.get("text") or data.get("text/markdown") or data.get("text/plain")
        text = _DATA_URI.sub("", "".join(shown or output.get("evalue") or ""))
        if "text/html" in data and _BARE_OBJECT.fullmatch(text):
            text = visible_text(job, "".join(data["text/html"]))
        if len(text) > _OUTPUT_CHARACTERS:
            job.leave_out(f"Cell outputs are cut at {_OUTPUT_CHARACTERS:,} characters.")
        yield text[:_OUTPUT_CHARACTERS]
