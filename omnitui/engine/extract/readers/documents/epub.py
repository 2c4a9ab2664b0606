"""EPUB books: their chapters in reading order, and their pictures."""

import html
import posixpath
import re
from xml.etree.ElementTree import Element
from xml.parsers import expat

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import Content, ReadJob, damaged
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import prose, xmltext
from omnitui.engine.extract.readers.documents.damage import contained
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.extract.readers.text import web
from omnitui.engine.extract.routes import route
from omnitui.errors import Unreadable

CONTAINER = "META-INF/container.xml"
_ENCRYPTION = "META-INF/encryption.xml"


def read(job: ReadJob, package: Package) -> Content:
    # A book with no protection may still list its obfuscated fonts here.
    if _ENCRYPTION in package and re.search(rb'URI="[^"]*\.x?html?"', package.read(_ENCRYPTION)):
        raise Unreadable("The book is copy-protected.")
    if job.wanted is None:
        chapters = _chapters(job, package)
        mended = {name: page for name in chapters if (page := _mended(job, package, name))}
        text = prose.converted_parts(job, package, "epub", replaced=mended)
        yield Text(text or "\n\n".join(_as_web_page(job, package, name) for name in chapters))
    if job.recipe.members:
        inserts = Inserts(job)
        for name in package.names:
            if route(name).kind == "image":
                yield from inserts.part(package, name)


def listing(job: ReadJob, package: Package) -> tuple[str, Element]:
    """The name and content of the part that describes the book."""
    roots = xmltext.tree(job, package, CONTAINER).iterfind(".//{*}rootfile")
    if name := next((package.find("", root.get("full-path", "")) for root in roots), None):
        return name, xmltext.tree(job, package, name)
    raise damaged("its list of chapters is missing")


def _chapters(job: ReadJob, package: Package) -> list[str]:
    with contained(job, "Its list of chapters"):
        name, book = listing(job, package)
        links = {item.get("id"): item.get("href", "") for item in book.iterfind(".//{*}item")}
        spine = (links.get(each.get("idref"), "") for each in book.iterfind(".//{*}itemref"))
        chapters = [package.find(posixpath.dirname(name), link) for link in spine]
        if None in chapters:
            job.leave_out("Some chapters are missing from the file.")
        return [each for each in chapters if each and route(each).kind == "text"]
    return [name for name in package.names if route(name).name == "html"]


def _mended(job: ReadJob, package: Package, name: str) -> bytes:
    """A chapter that is not XML, of which anydoc would lose the rest, as a browser reads it."""
    parser = expat.ParserCreate()
    parser.UseForeignDTD()  # HTML's entities are no fault.
    with contained(job, f"Its part {name}"):
        data = package.read(name)
        try:
            parser.Parse(data.lstrip(), True)
        except (expat.ExpatError, ValueError, LookupError):
            if "</html>" not in decode(data).lower():
                job.leave_out("Some chapters are damaged or truncated.")
            lines = _as_web_page(job, package, name).splitlines()
            body = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
            return f'<html xmlns="http://www.w3.org/1999/xhtml"><body>{body}</body></html>'.encode()
    return b""


def _as_web_page(job: ReadJob, package: Package, name: str) -> str:
    with contained(job, f"Its part {name}"):
        return web.visible_text(job, decode(package.read(name)))
    return ""
