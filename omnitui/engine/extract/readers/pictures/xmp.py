"""XMP and IPTC, the two forms in which editors caption a photo, under XMP's names."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from xml.parsers import expat

from omnitui.engine.extract.decoding import decode

Properties = defaultdict[str, list[str]]
"""Values by name. A field of a structure is under `Structure/field`, for the outermost one."""

_PREFIXES = {
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#": "rdf",
    "adobe:ns:meta/": "rdf",
    "http://www.w3.org/XML/1998/namespace": "rdf",
    "http://purl.org/dc/elements/1.1/": "dc",
    "http://ns.adobe.com/xap/1.0/": "xmp",
    "http://ns.adobe.com/exif/1.0/": "exif",
    "http://ns.adobe.com/tiff/1.0/": "tiff",
    "http://ns.adobe.com/photoshop/1.0/": "photoshop",
    "http://ns.adobe.com/lightroom/1.0/": "lr",
    "http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/": "iptc",
    "http://iptc.org/std/Iptc4xmpExt/2008-02-29/": "iptc",
    "http://www.metadataworkinggroup.com/schemas/regions/": "mwg",
    "http://ns.microsoft.com/photo/1.0/": "microsoft",
    "http://ns.microsoft.com/photo/1.2/": "microsoft",
    "http://www.digikam.org/ns/1.0/": "digikam",
    "http://ns.acdsee.com/iptc/1.0/": "acdsee",
    "http://ns.acdsee.com/regions/": "acdsee",
}
_DATASETS = {
    5: "dc:title",
    25: "dc:subject",
    55: "iim:DateCreated",
    60: "iim:TimeCreated",
    80: "dc:creator",
    90: "photoshop:City",
    92: "iptc:Location",
    95: "photoshop:State",
    101: "photoshop:Country",
    105: "photoshop:Headline",
    120: "dc:description",
}
_START = re.compile(rb"<(\w+:)?(x[ma]pmeta|RDF)\b")
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")
_BARE_AMPERSAND = re.compile(r"&(?!(amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")


def properties(packet: bytes) -> Properties:
    """Damaged markup keeps what came before it."""
    found: Properties = defaultdict(list)
    if b"\0<\0" in packet[:200]:
        packet = decode(packet).encode(errors="replace")
    if not (start := _START.search(packet)):
        return found
    path: list[str] = []
    text: list[str] = []
    is_property: list[bool] = []

    def add(names: list[str], value: str) -> None:
        if names and (value := value.strip()):
            field = f"/{names[-1].partition(':')[2]}" if len(names) > 1 else ""
            found[names[0] + field].append(value)

    def opened(element: str, attributes: dict[str, str]) -> None:
        text.clear()
        is_property.append(bool(name := _name(element)))
        if name:
            path.append(name)
        for attribute, value in attributes.items():
            if name := _name(attribute):
                add([*path[:1], name], value)

    def closed(element: str) -> None:
        add(path, "".join(text))
        text.clear()
        if is_property.pop():
            path.pop()

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler = text.append
    # Starting at the root leaves out any document type, and so any entity that it declares.
    markup = _CONTROL.sub("", decode(packet[start.start() :].rstrip(b"\0")))
    with suppress(expat.ExpatError, UnicodeError):
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", markup), True)
    return found


def _name(qualified: str) -> str:
    """Empty for RDF's own, which only give the structure."""
    namespace, _, local = qualified.rpartition(" ")
    prefix = _PREFIXES.get(namespace, "")
    return "" if prefix == "rdf" else f"{prefix}:{local}"


def iptc_properties(block: bytes) -> Properties:
    """`block` holds IPTC's datasets, alone or among Photoshop's resources."""
    if block.startswith((b"8BIM", b"Photoshop")):
        block = _iptc_resource(block)
    datasets = [(_DATASETS[n], value) for n, value in _datasets(block) if n in _DATASETS]
    # The encoding is rarely declared, and one keyword is too little to guess it from.
    values = decode(b"\x1e\n".join(value.translate(None, b"\0\x1e") for _, value in datasets))
    found: Properties = defaultdict(list)
    for (name, _), value in zip(datasets, values.split("\x1e\n"), strict=False):
        if value.strip():
            found[name].append(value.strip())
    return found


def _iptc_resource(resources: bytes) -> bytes:
    if not (match := re.search(rb"8BIM\x04\x04(.)", resources, re.DOTALL)):
        return b""
    start = match.end() + (match[1][0] | 1) + 4
    return resources[start : start + int.from_bytes(resources[start - 4 : start])]


def _datasets(block: bytes) -> Iterator[tuple[int, bytes]]:
    """Those of the application record."""
    at = 0
    while 0 <= (at := block.find(b"\x1c", at)) <= len(block) - 5:
        record, number, size = struct.unpack_from(">BBH", block, at + 1)
        at += 5
        if size & 0x8000:
            digits = size & 0x7FFF
            at, size = at + digits, int.from_bytes(block[at : at + min(digits, 4)])
        if record == 2:
            yield number, block[at : at + size]
        at += size
