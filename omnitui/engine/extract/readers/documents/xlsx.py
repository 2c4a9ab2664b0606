"""The XML parts of an Excel workbook, streamed. No library gives a cell's format at this speed."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.readers.documents import cells, ooxml, xmltext
from omnitui.engine.extract.readers.documents.package import Package

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_UNCOMPUTED = "Some formulas were saved without their results. Save the file in a spreadsheet app."


class Workbook:
    def __init__(self, job: ReadJob, package: Package) -> None:
        self._job = job
        self._package = package
        self._styles = cells.Styles()
        self.strings: list[str] = []

    def sheets(self, part: str) -> Iterator[tuple[str, str]]:
        """The name of each, and the id of its link."""
        for name, element in self._elements(part, "sheets", "definedNames"):
            if name == "workbookPr":
                self._styles.from_1904 = element.get("date1904") in ("1", "true")
            elif name == "sheet":
                yield _unescaped(element.get("name", "")), ooxml.link_id(element)

    def load_styles(self, part: str) -> None:
        for name, element in self._elements(part, "numFmts", "cellXfs"):
            if name == "numFmt":
                self._styles.codes[_index(element.get("numFmtId"))] = element.get("formatCode", "")
            elif name == "xf":
                self._styles.formats.append(_index(element.get("numFmtId")))

    def shared_strings(self, part: str) -> Iterator[str]:
        return (_string(element) for name, element in self._elements(part) if name == "si")

    def lines(self, part: str) -> Iterator[str]:
        for name, element in self._elements(part, "sheetData"):
            if name == "row":
                space = element.tag.removesuffix(name)
                yield "\t".join([text for cell in element if (text := self._cell(cell, space))])
            elif name == "headerFooter":
                yield from dict.fromkeys(cells.margin(_unescaped(e.text or "")) for e in element)

    def notes(self, part: str) -> Iterator[str]:
        authors: list[str] = []
        for name, element in self._elements(part, "commentList"):
            if name == "authors":
                authors = [author.text or "" for author in element]
            elif name == "comment":
                author = "".join(authors[_index(element.get("authorId")) :][:1])
                # A thread is repeated as a note, under a paragraph for older versions of Excel.
                if not author.startswith("tc="):
                    yield from map(_string, element.iterfind("{*}text"))

    def _cell(self, cell: Element, space: str) -> str:
        kind, value = cell.get("t"), cell.findtext(space + "v")
        if not value:
            if (inline := cell.find(space + "is")) is not None:
                return self._styles.text(_string(inline), _index(cell.get("s")))
            if kind != "str" and cell.find(space + "f") is not None:
                self._job.leave_out(_UNCOMPUTED)
            return ""
        try:
            style = int(cell.get("s") or 0)
            if kind is None or kind == "n":
                return self._styles.number(float(value), style)
            if kind == "s":
                return self._styles.text(self.strings[int(value)], style)
            if kind == "d":
                return self._styles.moment(value, style)
        except IndexError:
            self._job.leave_out(cells.MISSING_STRINGS)
            return ""
        except ValueError:
            return value
        if kind == "b":
            return str(value in ("1", "true"))
        return value if kind == "e" else self._styles.text(_unescaped(value), style)

    def _elements(self, part: str, *within: str) -> Iterator[tuple[str, Element]]:
        for element in xmltext.elements(self._job, self._package.open(part), within):
            yield xmltext.local(element.tag), element


def _string(item: Element) -> str:
    """Plain or in runs, and without the readings that Japanese text carries."""
    text = ""
    for child in item:
        if child.tag.endswith(("}t", "}r")) or child.tag in ("t", "r"):
            text += "".join(each.text or "" for each in child.iter(child.tag[:-1] + "t"))
    return _unescaped(text)


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def _index(text: str | None) -> int:
    return int(text) if text and text.isdecimal() and len(text) < 10 else 0
