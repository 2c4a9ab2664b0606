"""Word, OpenDocument text, RTF and EPUB, through anydoc's document model."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator

import anydoc

from omnitui.engine.extract.job import Content, ReadJob, damaged, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers import xmltext
from omnitui.engine.extract.readers.package import Package
from omnitui.errors import Unreadable

_MEDIA = re.compile(
    r"\.(png|jpe?g|gif|bmp|tiff?|webp|svg|[ew]mf|bin|[ot]tf|odttf|woff2?|mp[34]|m4[av]|mov|wav"
    r"|xlsx|docx|pptx|pdf)$",
    re.IGNORECASE,
)
_MARGINALIA = re.compile(r"word/(header\d*|footer\d*|comments)\.xml")
_STREAMED_ABOVE = 6_000_000
"""anydoc holds a tree of many times its XML's size. Past this, the text is streamed instead."""
_TREE_BYTES = 25


def read_docx(job: ReadJob, package: Package) -> Content:
    body = [name for name in package.names if name.startswith("word/document")][:1]
    extras = [name for name in sorted(package.names) if _MARGINALIA.fullmatch(name)]
    texts = []
    if package.size(body[0]) > _STREAMED_ABOVE:
        notes = [name for name in ("word/footnotes.xml", "word/endnotes.xml") if name in package]
        extras = body + notes + extras
    else:
        texts.append(converted(_without_media(job, package), "docx").text)
    for name in extras:
        texts += xmltext.units(job, package.open(name), xmltext.OFFICE)
    yield Text("\n\n".join(filter(None, dict.fromkeys(texts))))


def read_odt(job: ReadJob, package: Package) -> Content:
    if package.size("content.xml") > _STREAMED_ABOVE:
        parts = xmltext.units(job, package.open("content.xml"), xmltext.OPEN_DOCUMENT)
        yield Text("\n".join(parts))
    else:
        yield converted(_without_media(job, package), "odt")


def read_epub(job: ReadJob, package: Package) -> Content:
    # A book with no protection may still list its obfuscated fonts here.
    listing = "META-INF/encryption.xml"
    if listing in package and re.search(rb'URI="[^"]*\.x?html?"', package.read(listing)):
        raise Unreadable("The book is copy-protected.")
    yield converted(_without_media(job, package), "epub")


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


def _without_media(job: ReadJob, package: Package) -> bytes:
    """The package with its pictures emptied, since anydoc would keep them all in memory."""
    textual = {name for name in package.names if not _MEDIA.search(name)}
    for name in textual:
        package.admit(name)
    sizes = [package.size(name) for name in textual]
    job.host.reserve(6 * sum(sizes) + _TREE_BYTES * max(sizes))
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as slim:
        for name in package.names:
            slim.writestr(name, package.read(name) if name in textual else b"")
    return out.getvalue()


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
