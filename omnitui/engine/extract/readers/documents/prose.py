"""Word documents, and the running text of other formats, through anydoc's document model."""

import html
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from xml.parsers import expat

import anydoc

from omnitui.engine.extract.job import Content, ReadJob, damaged, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import ooxml, xmltext
from omnitui.engine.extract.readers.documents.damage import contained
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.errors import Unreadable

_MEDIA = re.compile(
    r"\.(png|jpe?g|gif|bmp|tiff?|webp|svg|[ew]mf|bin|[ot]tf|odttf|woff2?|mp[34]|m4[av]|mov|wav"
    r"|xlsx?|docx?|pptx?|pdf|mht)$",
    re.IGNORECASE,
)
_MARGINALIA = re.compile(r"word/(header\d*|footer\d*|comments)\.xml")
_NOTES = ("word/footnotes.xml", "word/endnotes.xml")
_CONSULTED = re.compile(r"word/(styles|numbering|charts/chart\d*|diagrams/data\d*)\.xml")
_SHAPE = re.compile(rb"<(?:wp:docPr|v:shape) [^<]*")
_ALT_TEXT = re.compile(rb' (?:descr|title|alt)="([^"]+)"')
_FIXED_HYPHEN = re.compile(rb"<w:noBreakHyphen ?/>")
COMMENT = re.compile(
    rb"<office:annotation[ >](?:[^<]++|<(?!/?office:annotation[ >]))*+</office:annotation>"
)
"""In OpenDocument."""
_STREAMED_ABOVE = 6_000_000
"""anydoc holds a tree of many times its XML's size. Past this, the text is streamed instead."""
_TREE_BYTES = 25


def read_docx(job: ReadJob, package: Package, main: str) -> Content:
    package.admit(main)
    document = ooxml.Document(job, package)
    margins = [name for name in sorted(package.names) if _MARGINALIA.fullmatch(name)]
    body = [main, *(name for name in _NOTES if name in package)]
    if job.wanted is None:
        texts = [] if is_large(package, main) else _converted_body(job, package, body)
        streamed = margins if texts else body + margins
        texts += (document.text(name, xmltext.OFFICE) for name in streamed)
        yield Text("\n\n".join(filter(None, dict.fromkeys(texts))))
    yield from document.members([*body, *document.linked(main, "diagramData"), *margins])


def is_large(package: Package, part: str) -> bool:
    return package.size(part) > _STREAMED_ABOVE


def _converted_body(job: ReadJob, package: Package, body: list[str]) -> list[str]:
    checked = [*body, *filter(_CONSULTED.fullmatch, package.names)]
    if not (text := converted_parts(job, package, "docx", checked)):
        return []
    shapes = _SHAPE.findall(package.read(body[0]))
    found = (each.decode(errors="replace") for shape in shapes for each in _ALT_TEXT.findall(shape))
    return [with_alt_texts(text, map(html.unescape, found))]


def with_alt_texts(text: str, described: Iterable[str]) -> str:
    """anydoc gives those of some pictures, and none of shapes, groups or charts."""
    lines = dict.fromkeys(" ".join(each.split()) for each in described)
    flat = " ".join(text.split()) if lines else ""
    return "\n\n".join([text, *(line for line in lines if line not in flat)])


def converted_parts(
    job: ReadJob,
    package: Package,
    kind: anydoc.Format,
    checked: Iterable[str] = (),
    replaced: Mapping[str, bytes] | None = None,
) -> str:
    """Empty if anydoc refuses the package. It passes over bad XML in silence, hence `checked`."""
    parts = _without_media(job, package)
    for name in filter(parts.__contains__, checked):
        with contained(job, f"Its part {name}"):
            expat.ParserCreate().Parse(parts[name].lstrip(), True)
    with zipfile.ZipFile(out := io.BytesIO(), "w") as slim:
        for name, data in (parts | dict(replaced or {})).items():
            slim.writestr(name, _mended(data) if name.endswith(".xml") else data)
    del parts
    try:
        return converted(out.getvalue(), kind).text
    except Unreadable:
        return ""


def _mended(part: bytes) -> bytes:
    """anydoc drops a non-breaking hyphen, and runs a comment into the word that it is on."""
    return _FIXED_HYPHEN.sub(b"<w:t>-</w:t>", COMMENT.sub(b"", part))


def converted(data: bytes, kind: anydoc.Format) -> Text:
    try:
        document = anydoc.to_document(data, kind)
    except anydoc.EncryptedError:
        raise locked() from None
    except anydoc.ResourceLimitError as error:
        raise Unreadable(f"The file is too large or too deeply nested: {error}.") from None
    except anydoc.UnsupportedError as error:
        raise Unreadable(f"This version of the format cannot be read: {error}.") from None
    except anydoc.ConvertError as error:
        raise damaged(str(error)) from None
    blocks = document.blocks + [block for note in document.notes for block in note.blocks]
    return Text("\n\n".join(filter(str.strip, _blocks(blocks))))


def _without_media(job: ReadJob, package: Package) -> dict[str, bytes]:
    """The parts that unpack, with pictures emptied, since anydoc would keep them all in memory."""
    textual = [name for name in package.names if not _MEDIA.search(name)]
    for name in textual:
        package.admit(name)
    sizes = [package.size(name) for name in textual]
    job.host.reserve(6 * sum(sizes) + _TREE_BYTES * max(sizes))
    parts = dict.fromkeys(filter(_MEDIA.search, package.names), b"")
    for name in textual:
        with contained(job, f"Its part {name}"):
            parts[name] = package.read(name)
    return parts


def _blocks(blocks: Iterable[anydoc.Block]) -> Iterator[str]:
    for block in blocks:
        if block.list:
            yield "\n".join(line for item in block.list.items for line in _blocks(item.blocks))
        elif block.table:
            yield "\n".join(
                "\t".join(" ".join(_blocks(slot.cell.blocks)) for slot in row if slot.cell)
                for row in block.table.grid
            )
        elif block.blocks:
            yield from _blocks(block.blocks)
        else:
            yield block.text or "".join(map(_inline, block.content or ()))


def _inline(inline: anydoc.Inline) -> str:
    if inline.kind == "line_break":
        return "\n"
    if inline.alt:
        return f" {inline.alt} "
    return inline.text or "".join(map(_inline, inline.content or ()))
