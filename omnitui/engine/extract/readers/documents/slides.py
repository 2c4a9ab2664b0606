"""PowerPoint presentations, a slide at a time, with its notes, charts and pictures.

anydoc reads these too, but does not say where one slide ends and the next begins.
"""

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import ooxml, xmltext
from omnitui.engine.extract.readers.documents.damage import contained
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.locator import locator

_COMPANIONS = ("notesSlide", "chart", "chartEx", "diagramData", "comments")


def read_pptx(job: ReadJob, package: Package, main: str) -> Content:
    document = ooxml.Document(job, package)
    for number, slide in enumerate(_slides(document, main), 1):
        if slide is None:
            job.leave_out("Some slides are missing from the file.")
            continue
        where = locator("slide", number)
        if job.wanted is None:
            texts = [document.text(slide, ooxml.DRAWING, where)]
            texts += (document.text(p, ooxml.DRAWING) for p in document.linked(slide, *_COMPANIONS))
            yield Text("\n".join(filter(None, texts)), where)
        yield from document.members([slide, *document.linked(slide, "diagramData")], where)


def _slides(document: ooxml.Document, main: str) -> list[str | None]:
    """In show order."""
    targets = {link.id: link.part for link in document.links(main)}
    with contained(document.job, "Its list of slides"):
        listed = xmltext.tree(document.job, document.package, main).iterfind("{*}sldIdLst/{*}sldId")
        slides = [targets.get(ooxml.link_id(entry)) for entry in listed]
        if any(slides) or not slides:
            return slides
    return [*document.numbered(r"ppt/slides/[^/]+\.xml")]
