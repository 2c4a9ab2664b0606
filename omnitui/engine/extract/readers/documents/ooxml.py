"""What Word, Excel and PowerPoint files share: links between parts, drawings and inserted files."""

import dataclasses
import posixpath
import re
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import NamedTuple
from xml.etree.ElementTree import Element

from omnitui.engine.extract.faults import explained
from omnitui.engine.extract.job import Embedded, ReadJob
from omnitui.engine.extract.readers.documents import xmltext
from omnitui.engine.extract.readers.documents.damage import contained
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.extract.routes import route
from omnitui.errors import Unreadable

DRAWING = dataclasses.replace(
    xmltext.OFFICE,
    text=("t", "v", "text"),
    endings={**xmltext.OFFICE.endings, "v": " ", "text": "\n"},
    attributes={"cNvPr": "descr"},
)
_PICTURES = xmltext.Dialect(
    text=(),
    endings={},
    skipped=("Fallback", "buBlip", "del", "oleObj"),
    attributes={"blip": "embed", "imagedata": "id", "fill": "id"},
)
_CHUNK_EXTENSIONS = {"html": "html", "rfc822": "mht", "related": "mht", "rtf": "rtf"}
_CHUNK_EXTENSIONS |= {"plain": "txt", "wordprocessingml": "docx"}


class Link(NamedTuple):
    id: str
    kind: str
    part: str


class Document:
    def __init__(self, job: ReadJob, package: Package) -> None:
        self.job = job
        self.package = package
        self.inserts = Inserts(job)
        self._links: dict[str, list[Link]] = {}

    def links(self, part: str) -> list[Link]:
        """To the parts that are there."""
        if part not in self._links:
            self._links[part] = []
            folder, name = posixpath.split(part)
            if listing := self.package.find(folder, f"_rels/{name}.rels"):
                with contained(self.job, f"Its part {listing}"):
                    for link in xmltext.tree(self.job, self.package, listing):
                        if target := self.package.find(folder, link.get("Target", "")):
                            kind = link.get("Type", "").rpartition("/")[2]
                            self._links[part].append(Link(link.get("Id", ""), kind, target))
        return self._links[part]

    def linked(self, part: str, *kinds: str) -> list[str]:
        return [link.part for link in self.links(part) if link.kind in kinds]

    def numbered(self, pattern: str) -> list[str]:
        """The parts with such names, in order. They stand in for a list that is damaged."""
        names = filter(re.compile(pattern).fullmatch, self.package.names)
        return sorted(names, key=lambda name: (len(name), name))

    def text(self, part: str, dialect: xmltext.Dialect, called: str = "") -> str:
        return xmltext.text(self.job, self.package, part, dialect, called)

    def members(self, parts: Iterable[str], where: str = "") -> Iterator[Embedded]:
        """What was inserted in these parts. No master, theme or chart may be among them."""
        if not self.job.recipe.members:
            return
        for part in parts:
            for name in self._pictures(part):
                yield from self.inserts.part(self.package, name, where)
            for _, kind, name in self.links(part):
                if kind == "aFChunk":
                    yield self._imported(name)
                elif kind in ("package", "oleObject") and route(name).name == "unknown":
                    yield from self.inserts.wrapped_part(self.package, name, where)
                elif kind in ("package", "oleObject", "media", "video"):
                    yield from self.inserts.part(self.package, name, where)

    def _pictures(self, part: str) -> list[str]:
        """In the order of the text. A deleted picture can keep its link, and a bullet has one."""
        pictures = {link.id: link.part for link in self.links(part) if link.kind == "image"}
        # A sheet's own are its background and the previews of its objects.
        if not pictures or "sheets/" in part:
            return []
        keys: list[str] = []
        try:
            with explained():
                for text in xmltext.units(self.job, self.package.open(part), _PICTURES):
                    keys += text.split()
        except Unreadable:
            keys += pictures  # The reading of its text reports the damage.
        return [pictures[key] for key in keys if key in pictures]

    def _imported(self, part: str) -> Embedded:
        """Text that Word merges into the body on opening. Often only its type tells its format."""
        extension = part.rpartition(".")[2].lower()
        kind = self._types.get(f"/{part.lower()}") or self._types.get(extension, "")
        known = (suffix for sign, suffix in _CHUNK_EXTENSIONS.items() if sign in kind)
        name = f"{posixpath.splitext(posixpath.basename(part))[0]}.{next(known, extension)}"
        opener = partial(self.package.open_member, part)
        return Embedded(part, name, opener, self.package.size(part), "Imported text")

    @cached_property
    def _types(self) -> dict[str, str]:
        """By the name of a part, or by extension."""
        listing = "[Content_Types].xml"
        with contained(self.job, f"Its part {listing}"):
            entries = (
                xmltext.tree(self.job, self.package, listing) if listing in self.package else ()
            )
            return {
                each.get("PartName", each.get("Extension", "")).lower(): each.get("ContentType", "")
                for each in entries
            }
        return {}


def link_id(element: Element) -> str:
    return next((value for name, value in element.items() if name.endswith("}id")), "")
