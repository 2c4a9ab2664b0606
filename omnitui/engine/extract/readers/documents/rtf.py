"""RTF, as a file or a bundle: its text, and the pictures and objects that it holds in hex."""

import binascii
import re
from functools import partial

from omnitui.engine.extract.job import Content, Embedded, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import compound, prose
from omnitui.engine.extract.readers.documents.damage import contained, unpack
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.package import Package

BUNDLED_TEXT = "TXT.rtf"
_HEADER_BYTES = 1000
_ALT_TEXT = re.compile(rb"\{\\sn wzDescription\}\s*\{\\sv((?:\\.|[^\\{}])++)\}")
# A picture's type is followed by its measurements and perhaps by groups, and then by its bytes.
_PAYLOAD = re.compile(
    rb"\\(pngblip|jpegblip|objdata)\b"
    rb"(?:\s|\\(?!bin\d)[a-z]+-?\d*|\{(?:[^{}]|\{[^{}]*+\})*+\}){0,60}+"
    rb"(?:\\bin(\d{1,10}) ?|([0-9a-fA-F\s]+))"
)


def read(job: ReadJob, data: bytes) -> Content:
    if job.wanted is None:
        text = prose.converted(data, "rtf").text
        described = (plain(data, found) for found in dict.fromkeys(_ALT_TEXT.findall(data)))
        yield Text(prose.with_alt_texts(text, described))
    if not job.recipe.members:
        return
    inserts = Inserts(job)
    for found in _PAYLOAD.finditer(data):
        key = str(found.start())
        if found[1] == b"objdata":
            yield from inserts.wrapped(key, partial(_object, found))
        else:
            yield from inserts.picture(key, _bytes(found))


def read_bundle(job: ReadJob, package: Package) -> Content:
    """Its other files are those that were dragged into the text, under their own names."""
    with contained(job, "Its text"):
        yield from read(job, package.read(BUNDLED_TEXT))
    for name in package.names:
        if name != BUNDLED_TEXT and not name.startswith((".", "QuickLook/")):
            yield Embedded(name, name, partial(package.open_member, name), package.size(name))


def plain(document: bytes, fragment: bytes) -> str:
    """The text of a fragment with no groups, in the code page of its document."""
    page = re.search(rb"\\ansicpg\d+", document[:_HEADER_BYTES])
    return prose.converted(
        b"{\\rtf1\\ansi%b %b}" % (page[0] if page else b"", fragment), "rtf"
    ).text


def _bytes(found: re.Match[bytes]) -> bytes:
    if found[2]:
        return found.string[found.end() : found.end() + int(found[2])]
    digits = found[3].translate(None, b" \t\n\r\v\f")
    return binascii.unhexlify(digits[: len(digits) & ~1])


def _object(found: re.Match[bytes]) -> compound.Unwrapped | None:
    """OLE 1: a version and a kind, then the class, topic, item and data, each after its length."""
    data, at, fields = _bytes(found), 8, []
    if unpack("<I", data, 4) != (2,):  # A link to a file elsewhere.
        return None
    for _ in range(4):
        (length,) = unpack("<I", data, at)
        fields.append(data[at + 4 : (at := at + 4 + length)])
    if fields[0].lower().startswith(b"package"):
        return compound.packaged(fields[3])
    return compound.unwrapped(fields[3])
