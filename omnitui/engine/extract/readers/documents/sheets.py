"""Zipped Excel workbooks, a sheet at a time: tab-separated rows, then notes and drawings."""

import dataclasses

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.readers.documents import cells, ooxml, xlsb, xlsx
from omnitui.engine.extract.readers.documents.damage import contained, salvaged
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.locator import locator

# A chart's figures and categories repeat the cells.
_DRAWING = dataclasses.replace(
    ooxml.DRAWING, skipped=(*ooxml.DRAWING.skipped, "cat", "val", "xVal", "yVal", "bubbleSize")
)
_THREADS = dataclasses.replace(ooxml.DRAWING, text=("text",))
_DRAWN = ("drawing", "chart", "chartEx", "chartUserShapes", "diagramData")
_CELL_PICTURES = ("xl/richData/richValueRel.xml", "xl/cellimages.xml")


def read_zipped(job: ReadJob, package: Package, main: str) -> Content:
    document = ooxml.Document(job, package)
    book = (xlsb.Workbook if main.endswith(".bin") else xlsx.Workbook)(job, package)
    sheets = _sheets(document, book, main)
    if job.wanted is None:
        _load(document, book, main)
    for number, (name, part) in enumerate(sheets, 1):
        where = locator("sheet", number)
        if part is None:
            job.leave_out("Some sheets are missing from the file.")
            continue
        drawings = _drawings(document, part)
        if job.wanted is None:
            comments = [book.notes(each) for each in document.linked(part, "comments")]
            threads = (document.text(p, _THREADS) for p in document.linked(part, "threadedComment"))
            drawn = (document.text(each, _DRAWING) for each in drawings)
            yield from cells.sheet(job, name, where, book.lines(part), *comments, threads, drawn)
        shapes = (each for each in drawings if "charts/" not in each)
        yield from document.members([part, *shapes], where)
    if job.recipe.members:
        for listing in _CELL_PICTURES:
            for picture in document.linked(listing, "image"):
                yield from document.inserts.part(package, picture)


def _sheets(
    document: ooxml.Document, book: xlsx.Workbook | xlsb.Workbook, main: str
) -> list[tuple[str, str | None]]:
    """The name and part of each."""
    targets = {link.id: link.part for link in document.links(main)}
    listed: list[tuple[str, str]] = []
    with contained(document.job, "Its list of sheets"):
        listed = list(book.sheets(main))
    if any(key in targets for _, key in listed):
        return [(name, targets.get(key)) for name, key in listed if key]
    parts = document.numbered(r"xl/worksheets/[^/]+\.(xml|bin)")
    names = [name for name, _ in listed] if len(listed) == len(parts) else [""] * len(parts)
    return list(zip(names, parts, strict=True))


def _load(document: ooxml.Document, book: xlsx.Workbook | xlsb.Workbook, main: str) -> None:
    job, package = document.job, document.package

    def find(kind: str) -> str | None:
        usual = package.find("xl", f"{kind}.{main.rpartition('.')[2]}")
        return next(iter(document.linked(main, kind)), usual)

    if styles := find("styles"):
        with contained(job, "Its list of number formats"):
            book.load_styles(styles)
    if strings := find("sharedStrings"):
        package.admit(strings)
        job.host.reserve(4 * package.size(strings) + 4 * limits.CHARACTERS)
        book.strings += salvaged(job, "The text of its cells", book.shared_strings(strings))


def _drawings(document: ooxml.Document, sheet: str) -> list[str]:
    """The sheet's drawing, and the charts and diagrams in that."""
    found = dict.fromkeys([sheet])
    pending = [sheet]
    while pending:
        fresh = [part for part in document.linked(pending.pop(0), *_DRAWN) if part not in found]
        found |= dict.fromkeys(fresh)
        pending += fresh
    return list(found)[1:]
