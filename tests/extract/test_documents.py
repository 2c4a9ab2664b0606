import csv
import datetime
import os
import random
import struct
import sys
import zipfile

import openpyxl
import pymupdf
import pytest

from omnitui.engine.extract import limits
from omnitui.engine.extract.pieces import Facts, Picture
from omnitui.engine.extract.readers.documents import compound, prose
from omnitui.errors import Unreadable, Unsupported
from tests.extract.helpers import halves, located, of, pdf, read, text_of, words, write, zipped

WORD = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
ODF = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for prefix, name in {
        "office": "office",
        "text": "text",
        "draw": "drawing",
        "table": "table",
    }.items()
)


def relations(*links):
    entries = "".join(
        f'<Relationship Id="{key}" Type="{RELATION}/{kind}" Target="{target}"/>'
        for key, kind, target in links
    )
    space = "http://schemas.openxmlformats.org/package/2006/relationships"
    return f'<Relationships xmlns="{space}">{entries}</Relationships>'


def docx(path, body):
    return zipped(
        path,
        {
            "_rels/.rels": relations(("r1", "officeDocument", "word/document.xml")),
            "word/document.xml": f"<w:document {WORD}><w:body>{body}</w:body></w:document>",
            "word/header1.xml": f"<w:hdr {WORD}><w:p><w:r><w:t>Draft</w:t></w:r></w:p></w:hdr>",
        },
    )


def odf(path, kind, body, **more):
    content = f"<office:body><office:{kind}>{body}</office:{kind}></office:body>"
    parts = {
        "mimetype": f"application/vnd.oasis.opendocument.{kind}",
        "content.xml": f"<office:document-content {ODF}>{content}</office:document-content>",
    }
    return zipped(path, parts | more)


def test_every_sample_with_a_text_layer_gives_its_phrase(shared_data):
    with open(shared_data / "formats" / "formats.tsv", encoding="utf-8") as table:
        rows = [
            r for r in csv.DictReader(table, delimiter="\t") if r["kind"] in ("text", "document")
        ]
    assert rows
    for row in rows:
        path = shared_data / "formats" / row["file"]
        if row["expect"] == "skip:password-protected":
            with pytest.raises(Unreadable, match="password-protected"):
                read(path)
        else:
            assert words(row["expect"]) in words(text_of(read(path))), row["file"]


def test_truncated_samples_give_a_reason(shared_data, tmp_path):
    chance = random.Random(4)
    for name in ("test.pptx", "testPPT.ppt", "testWORD.doc", "testKeynote2013.key", "test.docx"):
        whole = (shared_data / "formats" / name).read_bytes()
        for _ in range(4):
            cut = write(tmp_path / name, whole[: chance.randrange(600, len(whole) // 2)])
            try:
                reason = read(cut)[-1].partial
            except Unreadable as error:
                reason = error.message
            assert "damaged or truncated" in reason


@pytest.mark.parametrize("name", ["a.pdf", "A.PDF", "a.txt", "a.jpg", "download"])
def test_a_pdf_is_read_by_page_whatever_its_name(tmp_path, name):
    pieces = read(pdf(tmp_path / name, ["Seed cata-\nlogue for spring", "", "Order form"]))
    assert located(pieces) == {"Page 1": "Seed catalogue for spring", "Page 3": "Order form"}
    assert pieces[-1] == Facts("text")


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS allows only UTF-8 names")
def test_a_pdf_whose_name_is_not_utf8(tmp_path):
    assert "Order form" in text_of(read(pdf(tmp_path / os.fsdecode(b"\xe9.pdf"), ["Order form"])))


def test_locked_truncated_and_overlong_pdfs_say_so(tmp_path, monkeypatch):
    lock = {"encryption": pymupdf.PDF_ENCRYPT_AES_256, "user_pw": "x", "owner_pw": "y"}
    with pytest.raises(Unreadable, match="password-protected"):
        read(pdf(tmp_path / "locked.pdf", ["Private page"], **lock))
    whole = pdf(tmp_path / "a.pdf", [f"This is page {n}" for n in range(9)]).read_bytes()
    with pytest.raises(Unreadable, match="truncated"):
        read(write(tmp_path / "stub.pdf", whole[:40]))
    half = read(write(tmp_path / "half.pdf", whole[: whole.rindex(b"startxref") - 20]))
    assert "This is page 0" in text_of(half) and "truncated" in half[-1].partial
    monkeypatch.setattr(limits, "PAGES", 2)
    assert read(tmp_path / "a.pdf")[-1].partial == "Only the first 2 of 9 pages are indexed."


def test_scanned_pages_become_pictures_and_obey_the_kinds(tmp_path):
    scan = pdf(tmp_path / "scan.pdf", [halves((600, 300))] * 2)
    mixed = pdf(tmp_path / "mixed.pdf", ["A typed letter", halves((600, 300))])
    *pages, facts = read(scan, page_pictures=True, picture_side=100)
    assert [(page.locator, page.pixels.shape, page.scanned) for page in pages] == [
        (f"Page {number}", (50, 100, 3), True) for number in (1, 2)
    ]
    assert facts == Facts("scan")
    assert read(scan, page_pictures=True, kinds=("text",)) == [Facts("scan")]
    assert read(mixed, kinds=("scan",)) == [Facts("text")]
    typed = read(mixed, page_pictures=True, kinds=("text",))
    assert not of(Picture, typed) and "switched off" in typed[-1].partial


@pytest.mark.parametrize("streamed_above", [10**6, 0])
def test_word_and_writer(tmp_path, monkeypatch, streamed_above):
    monkeypatch.setattr(prose, "_STREAMED_ABOVE", streamed_above)
    runs = "<w:r><w:t>snake_</w:t></w:r><w:r><w:rPr><w:b/></w:rPr><w:t>case *</w:t></w:r>"
    assert text_of(read(docx(tmp_path / "a.zip", f"<w:p>{runs}</w:p>"))) == "snake_case *\n\nDraft"
    letter = odf(tmp_path / "a.odt", "text", "<text:p>Dear<text:s/>Ann</text:p>")
    assert text_of(read(letter)) == "Dear Ann"


def test_rtf_as_a_file_and_as_a_bundle(tmp_path):
    (tmp_path / "a.rtfd").mkdir()
    path = write(tmp_path / "a.rtfd" / "TXT.rtf", r"{\rtf1\ansi\ansicpg1252 Caf\'e9 {\b menu}}")
    assert text_of(read(path)) == text_of(read(path.parent)) == "Café menu"


def test_slides_are_numbered_in_show_order_with_their_notes(tmp_path):
    def slide(text):
        return f'<sld xmlns:a="a"><a:p><a:t>{text}</a:t><a:fld><a:t>7</a:t></a:fld></a:p></sld>'

    order = '<sldId id="1" r:id="b"/><sldId id="2" r:id="a"/>'
    parts = {
        "ppt/presentation.xml": f'<p xmlns:r="{RELATION}"><sldIdLst>{order}</sldIdLst></p>',
        "ppt/_rels/presentation.xml.rels": relations(
            ("a", "slide", "slides/slide1.xml"), ("b", "slide", "/ppt/slides/slide2.xml")
        ),
        "ppt/slides/slide1.xml": slide("Close"),
        "ppt/slides/slide2.xml": slide("Open"),
        "ppt/slides/_rels/slide1.xml.rels": relations(("n", "notesSlide", "../notes/n.xml")),
        "ppt/notes/n.xml": slide("Smile"),
    }
    expected = {"Slide 1": "Open", "Slide 2": "Close Smile"}
    assert located(read(zipped(tmp_path / "a.pptx", parts))) == expected
    pages = "".join(f"<draw:page><text:p>{text}</text:p></draw:page>" for text in expected.values())
    assert located(read(odf(tmp_path / "a.odp", "presentation", pages))) == expected


def test_old_powerpoint_follows_the_latest_save(tmp_path):
    def record(kind, body, flags=0):
        return struct.pack("<HHI", flags, kind, len(body)) + body

    def entry(key, identity):
        return record(0x03F3, struct.pack("<5I", key, 0, 0, identity, 0))

    stream = bytearray()

    def add(data):
        stream.extend(data)
        return len(stream) - len(data)

    def save(first, offsets, earlier):
        run = struct.pack(f"<{len(offsets) + 1}I", len(offsets) << 20 | first, *offsets)
        return add(record(0x0FF5, struct.pack("<8x3I", earlier, add(record(0x1772, run)), 1)))

    def slide(text):
        return add(record(0x03EE, record(0x0FA0, text.encode("utf-16-le")), 0xF))

    outline = entry(3, 256) + record(0x0FA8, b"Title") + record(0x0FA8, b"Body") + entry(2, 257)
    lists = record(0x0FF0, outline, 0xF) + record(0x0FF0, entry(4, 300), 0x2F)
    note = record(0x03F0, record(0x03F1, struct.pack("<I", 257)) + record(0x0FA8, b"Note"), 0xF)
    first = save(1, [add(record(0x03E8, lists, 0xF)), slide("Stale"), slide("Box"), add(note)], 0)
    user = struct.pack("<12xII", 0xE391C05F, save(2, [slide("Свежий")], first))

    streams = {"PowerPoint Document": bytes(stream), "Current User": user}
    assert located(read(write(tmp_path / "a.ppt", compound.written(streams)))) == {
        "Slide 1": "Title Body Box",
        "Slide 2": "Свежий Note",
    }


def test_sheets_keep_their_numbers_and_show_dates(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("Bills").append(["Gas", 20240117, 0.1 + 0.2, None, datetime.date(2024, 3, 1)])
    book.save(tmp_path / "a.xlsx")
    assert located(read(tmp_path / "a.xlsx")) == {"Sheet 2": "Bills Gas 20240117 0.3 2024-03-01"}


def test_a_stray_cell_in_the_far_corner_costs_no_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD200000"] = "near", "far"
    book.save(tmp_path / "a.xlsx")
    assert located(read(tmp_path / "a.xlsx")) == {"Sheet 1": "Sheet near far"}


def test_calc(tmp_path):
    row = "<table:table-row><table:table-cell><text:p>{}</text:p></table:table-cell>"
    row += "</table:table-row>"
    body = "".join(f'<table:table table:name="{n}">{row.format(n * 2)}</table:table>' for n in "AB")
    path = odf(tmp_path / "a.ods", "spreadsheet", body)
    assert located(read(path)) == {"Sheet 1": "A AA", "Sheet 2": "B BB"}


def test_packages_that_cannot_be_read_say_why(tmp_path):
    manifest = {"META-INF/manifest.xml": "<m><encryption-data/></m>"}
    with pytest.raises(Unreadable, match="password-protected"):
        read(odf(tmp_path / "locked.odt", "text", "", **manifest))
    with pytest.raises(Unreadable, match="truncated"):
        read(write(tmp_path / "cut.docx", docx(tmp_path / "a.docx", "").read_bytes()[:200]))
    with pytest.raises(Unsupported, match="archive"):
        read(zipped(tmp_path / "photos.zip", {"a.txt": "text"}), archives=False)


def test_a_zip_bomb_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    path = docx(tmp_path / "bomb.docx", " " * 30_000_000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(Unreadable, match=r"expands [\d,]+-fold, and the limit is 500-fold"):
        read(path)
