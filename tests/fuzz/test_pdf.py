"""MuPDF parses the file. What is fuzzed here is our mending of its text, and our reading of XMP."""

from tests.extract.pdf_pages import PROSE, map_codes, page_with, placed
from tests.fuzz.fuzzing import fuzz, reads

_CLAIMS = {ord("#"): "\ufffd", ord("@"): "لا", ord("&"): "ש", ord("*"): "\u0308", ord("$"): ""}
_XMP = (
    b'<r xmlns:d="http://purl.org/dc/elements/1.1/" xmlns:a="http://ns.adobe.com/xap/1.0/" '
    b'a:CreateDate="2019-05-04T12:30:00+02:00"><d:title>Tides</d:title></r>'
)


def test_page_content(tmp_path):
    def as_page(content):
        document = page_with(content)
        map_codes(document, _CLAIMS)
        return document.tobytes()

    columns = [(40 + 280 * (at % 2), 99 + 12 * (at // 2), PROSE[:50].lower()) for at in range(8)]
    seeds = [
        placed(*columns),
        "BT /F 9 Tf 50 700 Td 3 Tc (OAK YARD) Tj 0 Tc [(L) -83 (\xa8) 416 (ow o#ce a*e)] TJ ET",
        "BT /F 9 Tf 50 700 Td 12 Tc (WOOL FAIR) Tj 0 Tc 0 -9 Td (&@& 12 a$b &&*) Tj ET",
    ]
    words = [b" 0 Tf ", b" 0 Tz ", b" -9 Tc ", b" 0 0 0 0 0 0 Tm ", b" 0 1 1 0 99 99 Tm ", b" 1e9 "]
    words.append(b" /Span<</ActualText(x\\ny)>>BDC ")
    target = reads(tmp_path / "a.pdf", wrap=as_page)
    fuzz(target, [seed.encode("latin-1") for seed in seeds], words=words, tries=80)


def test_xmp(tmp_path):
    def with_xmp(packet):
        document = page_with(placed((50, 50, "cover")))
        document.set_xml_metadata(packet.decode("latin-1"))
        return document.tobytes()

    words = [b"<?xml version='1.0' encoding='x'?>", b"<!DOCTYPE r [<!ENTITY e 'e'>]>", b"&e;"]
    fuzz(reads(tmp_path / "a.pdf", wrap=with_xmp), [_XMP], words=words, tries=40)
