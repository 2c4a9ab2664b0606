"""PowerPoint and OpenDocument presentations, a slide at a time, with its notes and charts.

anydoc reads these too, but does not say where one slide ends and the next begins.
"""

import dataclasses
import posixpath
from collections.abc import Iterator
from xml.etree import ElementTree

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers import xmltext
from omnitui.engine.extract.readers.package import Package
from omnitui.engine.locator import locator

_COMPANIONS = ("notesSlide", "chart", "diagramData", "comments")
_DIALECT = dataclasses.replace(
    xmltext.OFFICE,
    text=("t", "v", "text"),
    endings={**xmltext.OFFICE.endings, "v": " ", "text": "\n"},
    attributes={"cNvPr": "descr"},
)


def read_pptx(job: ReadJob, package: Package) -> Content:
    main = "ppt/presentation.xml"
    targets = {key: target for key, _, target in _related(package, main)}
    listed = ElementTree.fromstring(package.read(main)).iterfind("{*}sldIdLst/{*}sldId")
    for number, entry in enumerate(listed, 1):
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        if (slide := targets.get(key)) is None:
            job.leave_out("Some slides are missing from the file.")
            continue
        companions = [part for _, kind, part in _related(package, slide) if kind in _COMPANIONS]
        texts = (xmltext.units(job, package.open(part), _DIALECT) for part in (slide, *companions))
        yield Text("\n".join(filter(None, map("".join, texts))), locator("slide", number))


def read_odp(job: ReadJob, package: Package) -> Content:
    texts = xmltext.units(job, package.open("content.xml"), xmltext.OPEN_DOCUMENT)
    for number, text in enumerate(texts, 1):
        yield Text(text, locator("slide", number))


def _related(package: Package, part: str) -> Iterator[tuple[str, str, str]]:
    """The id, kind and name of each part that `part` refers to."""
    folder, name = posixpath.split(part)
    if (listing := f"{folder}/_rels/{name}.rels") not in package:
        return
    for link in ElementTree.fromstring(package.read(listing)):
        target = posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/")
        if target in package:
            yield link.get("Id", ""), link.get("Type", "").rpartition("/")[2], target
