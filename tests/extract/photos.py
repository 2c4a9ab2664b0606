"""Builds the metadata of photos, and small RAW files, byte by byte."""

import io
import struct
import zlib

import numpy as np
from PIL import Image

from tests.extract.helpers import halves

XMP = b"""<?xpacket begin="" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:d="http://purl.org/dc/elements/1.1/" xmlns:xap="http://ns.adobe.com/xap/1.0/"
 xmlns:exif="http://ns.adobe.com/exif/1.0/" xmlns:lr="http://ns.adobe.com/lightroom/1.0/"
 xmlns:core="http://iptc.org/std/Iptc4xmpCore/1.0/xmlns/"
 xmlns:rs="http://www.metadataworkinggroup.com/schemas/regions/"
 xmlns:MP="http://ns.microsoft.com/photo/1.2/"
 xmlns:RI="http://ns.microsoft.com/photo/1.2/t/RegionInfo#"
 xmlns:Reg="http://ns.microsoft.com/photo/1.2/t/Region#"
 xap:CreatorTool="Lightroom" core:Location="Smokehouse"
 exif:DateTimeOriginal="2021-03-04T05:06:07-05:00"
 exif:GPSLatitude="47,33.72N" exif:GPSLongitude="13,38,56E">
<d:title><rdf:Alt><rdf:li xml:lang="x-default">Salt &amp; smoke</rdf:li>
 <rdf:li xml:lang="de">Salz und Rauch</rdf:li></rdf:Alt></d:title>
<d:subject><rdf:Bag><rdf:li>herring</rdf:li></rdf:Bag></d:subject>
<d:creator><rdf:Seq><rdf:li>Mira Holt</rdf:li></rdf:Seq></d:creator>
<lr:hierarchicalSubject><rdf:Bag><rdf:li>Family|Aunts</rdf:li></rdf:Bag></lr:hierarchicalSubject>
<rs:Regions rdf:parseType="Resource"><rs:RegionList><rdf:Bag><rdf:li>
 <rdf:Description rs:Name="Wanda Quill" rs:Type="Face"/></rdf:li></rdf:Bag></rs:RegionList>
</rs:Regions>
<MP:RegionInfo rdf:parseType="Resource"><RI:Regions><rdf:Bag><rdf:li rdf:parseType="Resource">
 <Reg:PersonDisplayName>Odo Brandt</Reg:PersonDisplayName></rdf:li></rdf:Bag></RI:Regions>
</MP:RegionInfo>
</rdf:Description></rdf:RDF></x:xmpmeta><?xpacket end="w"?>"""


def segment(marker, data):
    return struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data


def jpeg(*segments):
    halves().save(out := io.BytesIO(), "JPEG")
    return b"\xff\xd8" + b"".join(segments) + out.getvalue()[2:]


def iptc(datasets):
    data = b"".join(struct.pack(">BBBH", 0x1C, 2, n, len(value)) + value for n, value in datasets)
    return b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(data)) + data


def png_chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def dng(previews, orientation):
    """A sensor of 96 x 64 that is bright on the left, with some JPEGs as its previews."""
    file = bytearray(b"II*\0\0\0\0\0")

    def added(data):
        at = len(file)
        file.extend(data + bytes(len(data) % 2))
        return at

    def directory(tags):
        entries = b""
        for tag, value in sorted(tags.items()):
            if isinstance(value, str):
                kind, count, data = 2, len(value) + 1, value.encode() + b"\0"
            elif isinstance(value, bytes):
                kind, count, data = 1, len(value), value
            else:
                values = np.atleast_1d(value).astype("<u4")
                kind, count, data = 4, len(values), values.tobytes()
            data = struct.pack("<I", added(data)) if len(data) > 4 else data
            entries += struct.pack("<HHI4s", tag, kind, count, data)
        return added(struct.pack("<H", len(tags)) + entries + bytes(4))

    def page(size, data, tags):
        return {256: size[0], 257: size[1], 273: added(data), 278: size[1], 279: len(data)} | tags

    sensor = np.full((64, 96), 3000, "<u2")
    sensor[:, :48] = 50_000
    mosaic = {254: 0, 258: 16, 259: 1, 262: 32803, 277: 1, 33421: (2, 2), 33422: b"\0\1\1\2"}
    pages = [page((96, 64), sensor.tobytes(), mosaic)]
    for data in previews:
        as_jpeg = {254: 1, 258: (8, 8, 8), 259: 7, 262: 6, 277: 3}
        pages.append(page(Image.open(io.BytesIO(data)).size, data, as_jpeg))
    main = {270: "Heron at dawn", 271: "Acme", 272: "R1", 274: orientation, 50706: b"\1\4\0\0"}
    main[330] = [directory(each) for each in pages]
    file[4:8] = struct.pack("<I", directory(main))
    return bytes(file)
