"""What is inserted in documents, what they say of themselves, and what damage costs."""

import datetime
import struct
import zipfile

import openpyxl
import pytest

from omnitui.engine.extract.pieces import Picture, Text
from omnitui.engine.extract.readers.documents import compound
from omnitui.engine.results import Metadata
from omnitui.errors import Unreadable
from tests.extract import office_files as made
from tests.extract import test_iwork as iwork
from tests.extract.helpers import extract, lettered, located, of, pdf, read, text_of, write, zipped
from tests.extract.office_files import blip, packed, paragraph, png, word_parts
from tests.extract.test_documents import ODF, odf, relations


def inside(pieces):
    """Each member's name, with its text or the width of its picture."""
    found = {
        p.member.name: p.text.strip() for p in of(Text, pieces) if p.member and p.origin == "text"
    }
    return found | {each.member.name: each.pixels.shape[1] for each in of(Picture, pieces)}


def epub_parts(*chapters, metadata=""):
    items = "".join(f'<item id="c{n}" href="c{n}.xhtml"/>' for n in range(len(chapters)))
    spine = "".join(f'<itemref idref="c{n}"/>' for n in range(len(chapters)))
    book = f"<metadata>{metadata}</metadata><manifest>{items}</manifest><spine>{spine}</spine>"
    root = '<rootfiles><rootfile full-path="book.opf"/></rootfiles>'
    return {
        "mimetype": "application/epub+zip",
        "META-INF/container.xml": f"<container>{root}</container>",
        "book.opf": f'<package xmlns="http://www.idpf.org/2007/opf">{book}</package>',
    } | {f"c{n}.xhtml": f"<html><body><p>{t}</p></body></html>" for n, t in enumerate(chapters)}


def test_a_word_file_gives_the_pictures_that_are_seen_in_their_order(tmp_path):
    media = {"late.tmp": png(90), "scan.png": png(), "icon.png": png(16, 16), "gone.png": png()}
    media["preview.emf"] = b"\1\0\0\0"
    body = "".join(map(blip, ["scan.png", "late.tmp", "scan.png", "icon.png", "preview.emf"]))
    parts = word_parts(body, *((name, "image", f"media/{name}") for name in media))
    parts |= {f"word/media/{name}": data for name, data in media.items()}
    path = zipped(tmp_path / "a.docx", parts | {"docProps/thumbnail.png": png()})
    pieces = read(path)
    assert inside(pieces) == {"Picture 1": 80, "Picture 2": 90}
    assert not pieces[-1].partial
    assert inside(read(path, only=frozenset([("word/media/late.tmp",)]))) == {"Picture 2": 90}


async def test_a_word_file_that_holds_only_a_scan_gives_its_words(pool, tmp_path):
    parts = word_parts(blip("p"), ("p", "image", "scan.png"))
    lettered("Invoice for the roof").save(tmp_path / "scan.png")
    path = zipped(
        tmp_path / "a.docx", parts | {"word/scan.png": (tmp_path / "scan.png").read_bytes()}
    )
    [found] = (each for each in of(Text, await extract(pool, path)) if each.origin == "ocr")
    assert (found.member.name, found.text) == ("Picture 1", "Invoice for the roof")


def test_the_alt_text_of_a_shape_is_read(tmp_path):
    shape = '<w:p><w:r><w:drawing><wp:docPr descr="Barn &amp; yard"/></w:drawing></w:r></w:p>'
    path = zipped(tmp_path / "a.docx", word_parts(paragraph("Plan") + shape))
    assert text_of(read(path)) == "Plan\n\nBarn & yard"


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("text/html", "<p>Caf&eacute; menu</p>"),
        ("message/rfc822", "Content-Type: text/html; charset=utf-8\n\n<p>Café menu</p>"),
        ("application/rtf", r"{\rtf1\ansi Caf\'e9 menu}"),
        ("text/plain", "Café menu".encode("utf-16")),
        ("application/x.wordprocessingml.document", packed(word_parts(paragraph("Café menu")))),
    ],
    ids=["html", "mht", "rtf", "text", "docx"],
)
def test_imported_text_is_read_by_its_declared_type(tmp_path, kind, data):
    parts = word_parts('<w:altChunk r:id="c"/>', ("c", "aFChunk", "/word/chunk.dat"))
    parts["[Content_Types].xml"] = f'<T><Default Extension="dat" ContentType="{kind}"/></T>'
    path = zipped(tmp_path / "a.docx", parts | {"word/chunk.dat": data})
    assert inside(read(path)) == {"Imported text": "Café menu"}


def test_objects_are_unwrapped_and_named_by_their_slide(tmp_path):
    letter = packed(word_parts(paragraph("Dear Ann")))
    form = pdf(tmp_path / "a.pdf", ["Order form"] + [""] * 60).read_bytes()
    objects = [
        compound.written({"Package": letter}),
        compound.written({"CONTENTS": form}),
        made.native_object("смета.txt", b"Slates"),
        compound.written({"Equation Native": b"x"}),
    ]
    links = [(f"o{n}", "oleObject", f"../o{n}.bin") for n in range(len(objects))]
    second = f"<a:buBlip>{blip('b')}</a:buBlip>{blip('p')}"
    pictures = ("b", "image", "../b.png"), ("p", "image", "../p.png")
    parts = made.slide_parts(("", *links), (second, *pictures, ("c", "chart", "../c.xml")))
    parts |= {f"ppt/o{n}.bin": data for n, data in enumerate(objects)}
    parts |= {"ppt/b.png": png(90), "ppt/p.png": png(), "ppt/c.xml": "<c/>", "ppt/c.docx": letter}
    parts["ppt/_rels/c.xml.rels"] = relations(("w", "package", "c.docx"))
    pieces = read(zipped(tmp_path / "a.pptx", parts))
    assert inside(pieces) == {
        "Object on slide 1": "Dear Ann",
        "Object 2 on slide 1": "Order form",
        "смета.txt": "Slates",
        "Picture on slide 2": 80,
    }
    assert not pieces[-1].partial


def test_pictures_on_a_sheet(tmp_path):
    parts = made.sheet_parts(("",), ("", ("d", "drawing", "../d.xml")))
    parts |= {"xl/d.xml": f"<d {made.SPACES}>{blip('p')}</d>", "xl/p.png": png()}
    parts["xl/_rels/d.xml.rels"] = relations(("p", "image", "p.png"))
    assert inside(read(zipped(tmp_path / "a.xlsx", parts))) == {"Picture on sheet 2": 80}
    old = write(tmp_path / "a.xls", compound.written({"Workbook": made.xls_stream()}))
    assert inside(read(old)) == {"Picture on sheet 2": 80}


def test_old_word_gives_each_picture_once(tmp_path):
    pieces = read(write(tmp_path / "a.doc", compound.written(made.doc_streams("Dear Ann\r"))))
    assert (pieces[0].text, inside(pieces)) == ("Dear Ann\n\nA barn", {"Picture 1": 80})


def test_an_old_document_inside_another_is_taken_out_whole():
    streams = {"WordDocument": b"w" * 5000, "1Table": b"t" * 16_000_000}
    outer = compound.opened(compound.written(streams))
    inner = compound.opened(compound.object_in(outer, "").data)
    assert {name: compound.stream(inner, name) for [name] in inner.listdir()} == streams


def test_opendocument_gives_pictures_and_objects_but_not_their_stand_ins(tmp_path):
    body = (
        '<draw:page/><draw:page><draw:frame><draw:image xlink:href="Pictures/p.png"/>'
        '<svg:desc>A barn</svg:desc></draw:frame><draw:frame><draw:object xlink:href="./O"/>'
        '<draw:image xlink:href="Pictures/o.png"/></draw:frame></draw:page>'
    )
    inserted = zipfile.ZipFile(odf(tmp_path / "o.odt", "text", "<text:p>Dear Ann</text:p>"))
    entry = '<e full-path="O/" media-type="application/vnd.oasis.opendocument.text"/>'
    more = {"Pictures/p.png": png(), "Pictures/o.png": png(90)}
    more |= {
        "O/content.xml": inserted.read("content.xml"),
        "META-INF/manifest.xml": f"<m>{entry}</m>",
    }
    pieces = read(odf(tmp_path / "a.odp", "presentation", body, **more))
    assert inside(pieces) == {"Picture on slide 2": 80, "Object on slide 2": "Dear Ann"}
    assert located(pieces)["Slide 2"] == "A barn"


def test_old_powerpoint_gives_what_its_slides_show(tmp_path):
    pieces = read(write(tmp_path / "a.ppt", compound.written(made.ppt_streams())))
    assert inside(pieces) == {"Picture on slide 2": 80, "quote.txt": "Slates and battens"}
    assert located(pieces)["Slide 2"] == "A barn Note"


def test_rtf_and_its_bundle_give_their_files_and_properties(tmp_path):
    (bundle := tmp_path / "a.rtfd").mkdir()
    write(bundle / "TXT.rtf", made.rtf(png(), b"Slates"))
    write(bundle / "barn.png", png(90))
    pieces = read(bundle)
    assert inside(pieces) == {"Picture 1": 80, "quote.txt": "Slates", "barn.png": 90}
    assert pieces[1].text.split() == ["Roof", "A", "barn"]
    assert pieces[0] == Text("Смета\nAnn Reed", origin="metadata")
    assert pieces[-1].metadata.created == datetime.datetime(2019, 5, 4, 9, 30).timestamp()


def test_iwork_gives_the_pictures_that_it_shows(tmp_path):
    picture = iwork.field(1, iwork.field(8, "A barn")) + iwork.link(11, 41) + iwork.link(12, 42)
    parts = {"Index/Document.iwa": iwork.archive((1, 10000, b"", 2), (2, 3005, picture))}
    parts |= {"Data/barn-41.png": png(), "Data/barn-small-42.png": png(70), "preview.png": png()}
    pieces = read(zipped(tmp_path / "a.pages", parts))
    assert (pieces[0].text, inside(pieces)) == ("A barn", {"Picture 1": 80})
    title = '<key:title><key:string sfa:string="Farms"/></key:title>'
    markup = (
        f'<key:show><key:metadata>{title}</key:metadata><key:theme-list><sf:data sf:path="t.png"/>'
        '</key:theme-list><key:slide><sf:data sf:path="b.png"/></key:slide></key:show>'
    )
    pieces = read(
        zipped(tmp_path / "a.key", {"index.apxl": markup, "t.png": png(), "b.png": png()})
    )
    assert (pieces[0].text, inside(pieces)) == ("Farms", {"Picture on slide 1": 80})


def test_properties_are_stored_and_searchable(tmp_path):
    when = datetime.datetime(2019, 5, 4, 9, 30, tzinfo=datetime.UTC)
    title, by = "<title>Book Club</title><subject>Крыша</subject>", "<creator>Ann Reed</creator>"
    core = f"<c>{title}{by}<created>2019-05-04T09:30:00Z</created></c>"
    meta = (
        f"<m {ODF}>{title}<creator>Bob</creator><initial-creator>Ann Reed</initial-creator>"
        "<creation-date>2019-05-04T09:30:00.000000001Z</creation-date></m>"
    )
    book = epub_parts("Body", metadata=f"{title}{by}<date>2019-05-04T10:30:00+01:00</date>")

    values = {1: struct.pack("<II", 2, 1251)}
    for key, text in {2: "Book Club", 3: "Крыша", 4: "Ann Reed"}.items():
        values[key] = struct.pack("<II12s", 30, 12, text.encode("cp1251"))
    values[12] = struct.pack("<IQ", 64, (int(when.timestamp()) + 11_644_473_600) * 10**7)
    listing = b"".join(struct.pack("<II", key, 48 + 20 * at) for at, key in enumerate(values))
    summary = struct.pack("<44x3I", 48, 148, 5) + listing
    summary += b"".join(value.ljust(20, b"\0") for value in values.values())
    streams = {"Workbook": made.xls_stream(), "\5SummaryInformation": summary}

    for path in (
        zipped(tmp_path / "a.docx", word_parts(paragraph("Body")) | {"docProps/core.xml": core}),
        odf(tmp_path / "a.odt", "text", "<text:p>Body</text:p>", **{"meta.xml": meta}),
        zipped(tmp_path / "a.epub", book),
        write(tmp_path / "a.xls", compound.written(streams)),
    ):
        first, *_, facts = read(path)
        assert first == Text("Book Club\nКрыша\nAnn Reed", origin="metadata"), path
        assert facts.metadata == Metadata(when.timestamp(), by="Ann Reed"), path


@pytest.mark.parametrize("author", ["openpyxl", "python-docx", "Microsoft Office User"])
def test_what_a_program_filled_in_is_left_out(tmp_path, author):
    book = openpyxl.Workbook()
    book.active["A1"] = "Gas"
    book.properties.creator, book.properties.title = author, "PowerPoint Presentation"
    book.properties.created = datetime.datetime(2013, 12, 23, 23, 15)
    book.save(tmp_path / "a.xlsx")
    text, facts = read(tmp_path / "a.xlsx")
    assert (text.text, facts.metadata) == ("Sheet\nGas", Metadata())


def _documents():
    def row(cell):
        return (f"<sheetData><row>{cell}</row></sheetData>",)

    extras = {
        f"word/{name}.xml": f"<w:x {made.SPACES}>{paragraph(name)}</w:x>"
        for name in ("header1", "footer1", "footnotes", "styles")
    }
    text = "<office:body><office:text><text:p>Alpha</text:p></office:text></office:body>"
    return {
        "docx": word_parts(paragraph("Alpha")) | extras | {"docProps/core.xml": "<core></core>"},
        "pptx": made.slide_parts(("<a:t>Alpha</a:t>",), ("<a:t>Omega</a:t>",)),
        "xlsx": made.sheet_parts(row('<c t="s"><v>0</v></c>'), row('<c s="1"><v>501</v></c>')),
        "epub": epub_parts("Alpha", "Omega"),
        "odt": {
            "content.xml": f"<office:document-content {ODF}>{text}</office:document-content>",
            "styles.xml": "<styles></styles>",
        },
    }


@pytest.mark.parametrize("fault", ["checksum", "markup"])
@pytest.mark.parametrize(
    ("kind", "part", "kept"),
    [
        ("docx", "word/document.xml", "header1"),
        ("docx", "word/header1.xml", "Alpha"),
        ("docx", "word/footnotes.xml", "Alpha"),
        ("docx", "word/styles.xml", "Alpha"),
        ("docx", "word/_rels/document.xml.rels", "Alpha"),
        ("docx", "docProps/core.xml", "Alpha"),
        ("pptx", "ppt/slides/slide1.xml", "Omega"),
        ("pptx", "ppt/presentation.xml", "Alpha\nOmega"),
        ("pptx", "ppt/_rels/presentation.xml.rels", "Alpha\nOmega"),
        ("xlsx", "xl/worksheets/sheet1.xml", "00501"),
        ("xlsx", "xl/sharedStrings.xml", "00501"),
        ("xlsx", "xl/styles.xml", "Gas\nTab2\n501"),
        ("xlsx", "xl/workbook.xml", "Gas"),
        ("epub", "c0.xhtml", "Omega"),
        ("epub", "book.opf", "Omega"),
        ("odt", "styles.xml", "Alpha"),
    ],
)
def test_a_damaged_part_costs_only_that_part(tmp_path, kind, part, kept, fault):
    parts, path = _documents()[kind], tmp_path / f"a.{kind}"
    assert not read(write(path, packed(parts)))[-1].partial
    if fault == "markup":
        data = packed(parts | {part: parts[part][:9]})
    else:
        data = packed(parts | {part: parts[part] + "<!--sound-->"}).replace(b"sound", b"wound")
    pieces = read(write(path, data))
    assert kept in text_of(pieces) and "damaged" in pieces[-1].partial


def test_a_part_that_breaks_off_keeps_what_came_before(tmp_path):
    parts = word_parts(paragraph("Alpha") + "<w:p <")
    pieces = read(zipped(tmp_path / "a.docx", parts))
    assert text_of(pieces) == "Alpha" and "word/document.xml" in pieces[-1].partial


def test_a_chapter_that_expands_too_far_is_never_unpacked(tmp_path):
    path = zipped(tmp_path / "a.epub", epub_parts("Alpha", "a" * 21_000_000))
    with pytest.raises(Unreadable, match="the limit is 500-fold"):
        read(path)


def test_damage_in_a_binary_format_costs_one_sheet_or_slide(tmp_path):
    stream = made.xls_stream().replace(b"\xfd\0\x0a\0", b"\xfd\0\x01\0", 1)
    pieces = read(write(tmp_path / "a.xls", compound.written({"Workbook": stream})))
    assert "Fuses" in text_of(pieces) and pieces[-1].partial.startswith("Sheet 1 is not read")
    streams = made.ppt_streams()
    streams["PowerPoint Document"] = streams["PowerPoint Document"].replace(b"\xee\3", b"\0\0", 1)
    pieces = read(write(tmp_path / "a.ppt", compound.written(streams)))
    assert "Note" in text_of(pieces) and pieces[-1].partial.startswith("Slide 1 is not read")
    pieces = read(write(tmp_path / "b.ppt", compound.written(streams | {"Current User": b""})))
    assert "Title" in text_of(pieces) and pieces[-1].partial.startswith("Its order of slides")
    parts = {"Index/Document.iwa": iwork.PAGES, "Index/Tables/Tile.iwa": b"\1broken"}
    pieces = read(zipped(tmp_path / "a.pages", parts))
    assert "Dear Ann" in text_of(pieces) and "Tile.iwa" in pieces[-1].partial


@pytest.mark.parametrize("folder", ["", "site.v2/"])
@pytest.mark.parametrize(
    "name",
    [
        "content.xml",
        "index.xml",
        "index/a.txt",
        "Index.zip",
        "TXT.rtf",
        "mimetype",
        "META-INF/container.xml",
        "word/document.xml",
        "encrypted-package",
    ],
)
def test_an_ordinary_zip_is_not_taken_for_a_document(tmp_path, folder, name):
    path = zipped(tmp_path / "a.zip", {folder + name: "<a/>", f"{folder}note.txt": "Slates"})
    assert inside(read(path))[f"{folder}note.txt"] == "Slates"


def test_a_document_is_known_under_any_name(tmp_path):
    for path in (
        odf(tmp_path / "a.zip", "text", "<text:p>Dear Ann Caption</text:p>"),
        zipped(tmp_path / "b.zip", epub_parts("Dear Ann Caption")),
        zipped(tmp_path / "c.zip", {"Letter.pages/Index/Document.iwa": iwork.PAGES}),
    ):
        assert located(read(path)) == {"": "Dear Ann Caption"}


def test_a_stream_whose_sectors_loop_is_no_longer_than_its_file():
    data = bytearray(compound.written({"Loop": bytes(5000)}))
    entry = data.index("Loop".encode("utf-16-le"))
    (start,) = struct.unpack_from("<I", data, entry + 116)
    (table,) = struct.unpack_from("<I", data, 76)
    struct.pack_into("<I", data, 512 * (table + 1) + 4 * start, start)
    struct.pack_into("<I", data, entry + 120, 50_000_000)
    assert len(compound.stream(compound.opened(bytes(data)), "Loop")) <= len(data)
