"""OpenDocument text, spreadsheets and presentations, with their margins, charts and pictures."""

import dataclasses
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from typing import IO
from xml.etree.ElementTree import Element

from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import Content, Embedded, ReadJob, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import cells, prose, xmltext
from omnitui.engine.extract.readers.documents.damage import contained, salvaged
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.number_formats import both, general
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.extract.routes import route
from omnitui.engine.locator import Unit, locator
from omnitui.errors import Unreadable

MEDIA_TYPES = ("application/vnd.oasis.opendocument.", "application/vnd.sun.xml.")
_CONTENT, _STYLES, _MANIFEST = "content.xml", "styles.xml", "META-INF/manifest.xml"
_SHEETS = xmltext.Dialect(
    text=("p", "title", "desc"),
    endings=dict.fromkeys(("p", "title", "desc"), "\t")
    | {"table-row": "\n", "s": " ", "tab": " ", "line-break": " "},
    skipped=("content-validations", "tracked-changes", "binary-data"),
    attributes={"table": "name"},
    units=("table",),
)
# In a spreadsheet, a chart's own table repeats the cells.
_CHART_OF_CELLS = dataclasses.replace(xmltext.OPEN_DOCUMENT, skipped=("table",))
_EXTENSIONS = {"text": "odt", "spreadsheet": "ods", "presentation": "odp", "graphics": "odg"}
_FIELDS = ("sheet-name", "date", "time", "title", "file-name")


def read(job: ReadJob, package: Package) -> Content:
    package.admit(_CONTENT)
    document = _Document(job, package)
    if document.is_locked():
        raise locked()
    kind = document.kind()
    if kind in ("spreadsheet", "calc"):
        yield from document.units(_Cells(_SHEETS), "sheet")
    elif kind in ("presentation", "graphics", "impress", "draw"):
        yield from document.units(_Frames(xmltext.OPEN_DOCUMENT), "slide")
    else:
        yield from document.prose()


def media_type(package: Package) -> str:
    """Empty if there is none to read."""
    try:
        with explained(), package.open("mimetype") as stream:
            return stream.read(100).decode("ascii", "replace").strip()
    except Unreadable:
        return ""


class _Frames(xmltext.Collector):
    """Also notes what each unit links to: pictures, and objects such as charts."""

    def __init__(self, dialect: xmltext.Dialect) -> None:
        super().__init__(dialect)
        self.links: defaultdict[int, list[tuple[str, str]]] = defaultdict(list)
        self.styles: dict[int, str] = {}
        self.page_styles: dict[str, str] = {}
        self._unit = 0
        self._has_picture = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        super().start(name, attributes)
        if name == "draw:frame":
            self._has_picture = False
        elif name in ("draw:image", "draw:object", "draw:object-ole", "draw:plugin"):
            link = attributes.get("xlink:href", "").removeprefix("#")
            # What follows in the same frame is a stand-in for programs that cannot show it.
            if not self._has_picture:
                self.links[self._unit].append((name, link))
            self._has_picture |= name != "draw:image" or route(link).kind == "image"
        elif name == "table:table":
            self.styles[self._unit] = attributes.get("table:style-name", "")
        elif name == "style:style" and (page := attributes.get("style:master-page-name")):
            self.page_styles[attributes.get("style:name", "")] = page

    def take(self) -> str:
        self._unit += 1
        return super().take()


class _Cells(_Frames):
    """A cell holds its value as displayed. This adds the value as stored."""

    def __init__(self, dialect: xmltext.Dialect) -> None:
        super().__init__(dialect)
        self._stored = ""
        self._shown_from = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "table:table-cell":
            self._stored, self._shown_from = _stored(attributes), len(self.parts)
        else:
            super().start(name, attributes)

    def end(self, name: str) -> None:
        if name != "table:table-cell":
            super().end(name)
            if name == "office:annotation":
                self._shown_from = len(self.parts)
        elif self._stored:
            shown = "".join(self.parts[self._shown_from :]).strip()
            if shown != self._stored:
                del self.parts[self._shown_from :]
                self.length -= len(shown)
                self.add(both(shown, self._stored))
                self.add("\t")


def _stored(attributes: dict[str, str]) -> str:
    if number := attributes.get("office:value"):
        try:
            return general(float(number))
        except ValueError:
            return number
    if date := attributes.get("office:date-value"):
        return date[:19].replace("T", " ").removesuffix(" 00:00:00")
    if time := re.match(r"(-?)PT(\d+)H(\d+)M(\d+)", attributes.get("office:time-value", "")):
        return time[1] + ":".join(part.zfill(2) for part in time.groups()[1:])
    return ""


class _Document:
    def __init__(self, job: ReadJob, package: Package) -> None:
        self._job = job
        self._package = package
        self._inserts = Inserts(job)

    def is_locked(self) -> bool:
        with contained(self._job, f"Its part {_MANIFEST}"):
            return _MANIFEST in self._package and b"encryption-data" in self._package.read(
                _MANIFEST
            )
        return False

    def kind(self, folder: str = "") -> str:
        """`text`, `spreadsheet`, `chart` and so on, of the document or of an object in it."""
        stated = ("" if folder else media_type(self._package)) or self._types.get(f"{folder}/", "")
        return stated.rpartition(".")[2].partition("-")[0]

    def units(self, frames: _Frames, unit: Unit) -> Content:
        texts = xmltext.units(self._job, self._package.open(_CONTENT), frames)
        for at, text in enumerate(salvaged(self._job, "Its content", texts)):
            where, links = locator(unit, at + 1), frames.links.pop(at, [])
            if self._job.wanted is None:
                dialect = _CHART_OF_CELLS if unit == "sheet" else xmltext.OPEN_DOCUMENT
                more = list(self._charts(links, dialect))
                if unit == "sheet" and (page := frames.page_styles.get(frames.styles.get(at, ""))):
                    more += self._margins.get(page, [])
                yield Text("\n".join(filter(None, [text, *more])), where)
            yield from self._members(links, where)

    def prose(self) -> Content:
        job, frames = self._job, _Frames(xmltext.OPEN_DOCUMENT)
        streamed = xmltext.units(job, self._package.open(_CONTENT), frames)
        text = "\n".join(salvaged(job, "Its content", streamed))
        links = [link for each in frames.links.values() for link in each]
        if job.wanted is None:
            margins = [line for lines in self._margins.values() for line in lines]
            more = dict.fromkeys([*self._charts(links, xmltext.OPEN_DOCUMENT), *margins])
            if not prose.is_large(self._package, _CONTENT) and (
                body := prose.converted_parts(job, self._package, "odt", [_CONTENT, _STYLES])
            ):
                text = "\n\n".join([body, *self._comments()])
            yield Text("\n\n".join(filter(None, [text, *more])))
        yield from self._members(links, "")

    def _comments(self) -> Iterator[str]:
        with contained(self._job, "A comment"):
            for comment in prose.COMMENT.findall(self._package.read(_CONTENT)):
                yield from xmltext.units(self._job, io.BytesIO(comment), xmltext.OPEN_DOCUMENT)

    def _charts(self, links: list[tuple[str, str]], dialect: xmltext.Dialect) -> Iterator[str]:
        for element, link in links:
            part = self._package.find(link, _CONTENT) if element == "draw:object" and link else None
            if part and self.kind(part.rpartition("/")[0]) == "chart":
                yield xmltext.text(self._job, self._package, part, dialect)

    def _members(self, links: list[tuple[str, str]], where: str) -> Iterator[Embedded]:
        package = self._package
        for element, link in links if self._job.recipe.members else ():
            if name := package.find("", link):
                insert = self._inserts.wrapped_part if "ole" in element else self._inserts.part
                yield from insert(package, name, where)
                continue
            folder = (package.find(link, _CONTENT) or "").rpartition("/")[0]
            if folder and (extension := _EXTENSIONS.get(self.kind(folder))):
                opener, name = partial(self._repacked, folder), f"object.{extension}"
                yield from self._inserts.file(folder, name, opener, 0, where)

    def _repacked(self, folder: str) -> IO[bytes]:
        """An inserted document is a folder of parts."""
        names = [name for name in self._package.names if name.startswith(f"{folder}/")]
        self._job.host.reserve(3 * sum(map(self._package.size, names)))
        parts = {"mimetype": self._types[f"{folder}/"].encode()}
        parts |= {name[len(folder) + 1 :]: self._package.read(name) for name in names}
        with zipfile.ZipFile(out := io.BytesIO(), "w") as packed:
            for name, data in parts.items():
                packed.writestr(zipfile.ZipInfo(name), data)
        out.seek(0)
        return out

    @cached_property
    def _types(self) -> dict[str, str]:
        types = {}
        if _MANIFEST in self._package:
            with contained(self._job, f"Its part {_MANIFEST}"):
                for entry in xmltext.tree(self._job, self._package, _MANIFEST):
                    fields = {xmltext.local(name): value for name, value in entry.items()}
                    types[fields.get("full-path", "")] = fields.get("media-type", "")
        return types

    @cached_property
    def _margins(self) -> dict[str, list[str]]:
        """The headers and footers of each page style."""
        margins = {}
        if _STYLES in self._package:
            with contained(self._job, f"Its part {_STYLES}"):
                styles = xmltext.tree(self._job, self._package, _STYLES)
                for page in styles.iterfind(".//{*}master-page"):
                    name = next((v for key, v in page.items() if key.endswith("}name")), "")
                    shown = (each for each in page if "false" not in each.attrib.values())
                    lines = (_line(p) for each in shown for p in each.iterfind(".//{*}p"))
                    margins[name] = list(dict.fromkeys(map(cells.margin_words, lines)))
        return margins


def _line(element: Element) -> str:
    name = xmltext.local(element.tag)
    if name in ("page-number", "page-count"):
        return "\0"
    if name in ("s", "tab", "line-break", *_FIELDS):
        return " "
    # A text box in a paragraph has paragraphs of its own.
    inner = ((_line(e) if not e.tag.endswith("}p") else " ") + (e.tail or "") for e in element)
    return (element.text or "") + "".join(inner)
