"""Makes the parts of small Office files, for the readers' tests and for the fuzzer."""

import io
import struct
import zipfile
import zlib

from omnitui.engine.extract.readers.documents import compound
from tests.extract.helpers import halves
from tests.extract.test_documents import RELATION, WORD, relations

SPACES = f'{WORD} xmlns:r="{RELATION}" xmlns:a="urn:a" xmlns:wp="urn:wp"'


def png(width=80, height=70):
    halves((width, height)).save(out := io.BytesIO(), "PNG")
    return out.getvalue()


def packed(parts):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return out.getvalue()


def paragraph(text):
    return f"<w:p><w:r><w:t>{text}</w:t></w:r></w:p>"


def blip(key):
    return f'<a:blip r:embed="{key}"/>'


def word_parts(body, *links):
    return {
        "_rels/.rels": relations(("r", "officeDocument", "word/document.xml")),
        "word/document.xml": f"<w:document {SPACES}><w:body>{body}</w:body></w:document>",
        "word/_rels/document.xml.rels": relations(*links),
    }


def slide_parts(*slides):
    """Each is its markup and then its links."""
    numbers = range(1, len(slides) + 1)
    order = "".join(f'<sldId r:id="s{n}"/>' for n in numbers)
    links = ((f"s{n}", "slide", f"slides/slide{n}.xml") for n in numbers)
    parts = {
        "ppt/presentation.xml": f"<p {SPACES}><sldIdLst>{order}</sldIdLst></p>",
        "ppt/_rels/presentation.xml.rels": relations(*links),
    }
    for number, (markup, *own) in enumerate(slides, 1):
        parts[f"ppt/slides/slide{number}.xml"] = f"<sld {SPACES}>{markup}</sld>"
        parts[f"ppt/slides/_rels/slide{number}.xml.rels"] = relations(*own)
    return parts


def sheet_parts(*sheets):
    """Each is its markup and then its links. Style 1 shows five digits."""
    numbers = range(1, len(sheets) + 1)
    order = "".join(f'<sheet name="Tab{n}" r:id="s{n}"/>' for n in numbers)
    links = ((f"s{n}", "worksheet", f"worksheets/sheet{n}.xml") for n in numbers)
    codes = '<numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts>'
    parts = {
        "xl/workbook.xml": f"<workbook {SPACES}><sheets>{order}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": relations(*links),
        "xl/styles.xml": f'<s>{codes}<cellXfs><xf/><xf numFmtId="164"/></cellXfs></s>',
        "xl/sharedStrings.xml": "<sst><si><t>Gas</t></si></sst>",
    }
    for number, (markup, *own) in enumerate(sheets, 1):
        parts[f"xl/worksheets/sheet{number}.xml"] = f"<worksheet>{markup}</worksheet>"
        parts[f"xl/worksheets/_rels/sheet{number}.xml.rels"] = relations(*own)
    return parts


def packager(name, data):
    """What Windows makes of a file that is inserted as an icon."""
    path = f"C:\\Temp\\{name}"
    narrow = path.encode("ascii", "replace") + b"\0"
    head = b"\2\0label\0" + narrow + struct.pack("<HHI", 0, 3, len(narrow)) + narrow
    wide = struct.pack("<I", len(path)) + path.encode("utf-16-le")
    return head + struct.pack("<I", len(data)) + data + wide


def native_object(name, data):
    native = packager(name, data)
    return compound.written({"\1Ole10Native": struct.pack("<I", len(native)) + native})


def record(kind, body, flags=0):
    """Of PowerPoint 97, or of a drawing."""
    return struct.pack("<HHI", flags, kind, len(body)) + body


def blip_record(picture):
    return record(0xF01E, bytes(17) + picture, 0x6E00)


def shape(picture):
    alt = "A barn\0".encode("utf-16-le")
    return record(0xF00B, struct.pack("<HIHI", 0x4104, picture, 0x8381, len(alt)) + alt, 0x23)


def doc_streams(text, header_text="", box_text=""):
    """With a picture that is used twice."""
    lengths = (len(text), 0, len(header_text), 0, 0, 0, len(box_text))
    text += header_text + box_text
    header = bytearray(1024)
    struct.pack_into("<HH6xH12xII", header, 0, 0xA5EC, 0xC1, 0x200, 1024, 1024 + len(text))
    struct.pack_into("<7I", header, 0x4C, *lengths)
    pieces = struct.pack("<BI2IHIH", 2, 16, 0, len(text), 0, 1 << 30 | 2048, 0)
    struct.pack_into("<II", header, 0x1A2, 0, len(pieces))
    pictures = (bytes(68) + shape(1) + blip_record(png())) * 2
    return {"WordDocument": bytes(header) + text.encode(), "1Table": pieces, "Data": pictures}


def ppt_streams():
    """Two slides. The second has notes, a picture and an object. The first picture is unused."""
    pictures = [blip_record(png(90)), blip_record(png())]
    entries = (struct.pack("<28xI4x", at) for at in (0, len(pictures[0])))
    shared = record(0xF001, b"".join(record(0xF007, entry) for entry in entries), 0xF)
    shared += record(0x0FC3, struct.pack("<8xI4xI4x", 7, 5))
    outline = record(0x03F3, struct.pack("<I8xI", 2, 256)) + record(0x0FA8, b"Title")
    outline += record(0x03F3, struct.pack("<I8xI", 3, 257))
    shared += record(0x0FF0, outline, 0xF)
    shared += record(0x0FF0, record(0x03F3, struct.pack("<I8xI", 4, 300)), 0x2F)
    inserted = native_object("quote.txt", b"Slates and battens")
    stored = [
        record(0x03E8, shared, 0xF),
        record(0x03EE, record(0x0FA8, b"Box"), 0xF),
        record(0x03EE, shape(2) + record(0x0BC1, struct.pack("<I", 7)), 0xF),
        record(0x03F0, record(0x03F1, struct.pack("<I", 257)) + record(0x0FA8, b"Note"), 0xF),
        record(0x1011, struct.pack("<I", len(inserted)) + zlib.compress(inserted), 0x10),
    ]
    *offsets, end = (sum(map(len, stored[:count])) for count in range(6))
    directory = record(0x1772, struct.pack("<6I", 5 << 20 | 1, *offsets))
    edit = record(0x0FF5, struct.pack("<8x3I", 0, end, 1))
    return {
        "PowerPoint Document": b"".join([*stored, directory, edit]),
        "Current User": struct.pack("<12xII", 0xE391C05F, end + len(directory)),
        "Pictures": b"".join(pictures),
    }


def xls_stream():
    """Two sheets, in the 1904 epoch, with a string that changes width where its record ends."""

    def biff(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def string(text, length="<H"):
        return struct.pack(length, len(text)) + b"\0" + text.encode("latin-1")

    def cell(kind, row, style, value):
        return biff(kind, struct.pack("<3H", row, 0, style) + value)

    def part(*records):
        return biff(0x0809, struct.pack("<H14x", 0x0600)) + b"".join(records) + biff(0x000A)

    first = part(
        biff(0x0014, string('&L&"Arial,Bold"Draft&RPage &P of &N')),
        cell(0x00FD, 0, 0, bytes(4)),
        cell(0x0203, 0, 1, struct.pack("<d", 501)),
        biff(0x00BD, struct.pack("<HHHiHiH", 1, 0, 2, 1 << 2 | 2, 0, 1250 << 2 | 3, 1)),
        cell(0x0006, 2, 0, b"\0" * 6 + b"\xff\xff"),
        biff(0x0207, string("Sum")),
        biff(0x01B6, struct.pack("<10xH6x", 6)) + biff(0x003C, b"\0Unpaid"),
        part(biff(0x100D, bytes(2) + string("Trend", "<B")), cell(0x0203, 0, 0, b"@" * 8)),
    )
    picture = record(0xF000, record(0xF007, bytes(36) + blip_record(png())), 0xF)
    second = part(cell(0x0204, 0, 0, string("Fuses")), biff(0x00EC, shape(1)))

    def opening(start):
        starts = {"Bills": start, "Spare": start + len(first)}
        return part(
            biff(0x0022, b"\1\0"),
            biff(0x041E, struct.pack("<H", 164) + string("00000")),
            *(biff(0x00E0, struct.pack("<2xH", code)) for code in (0, 164, 15)),
            *(biff(0x0085, struct.pack("<I2x", at) + string(n, "<B")) for n, at in starts.items()),
            biff(0x00EB, picture[:60]) + biff(0x003C, picture[60:]),
            biff(0x00FC, struct.pack("<IIHB", 1, 1, 7, 0) + b"Gas "),
            biff(0x003C, b"\1" + "газ".encode("utf-16-le")),
        )

    return opening(len(opening(0))) + first + second


def xlsb_parts():
    def binary(kind, body=b""):
        start = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return start + bytes([len(body)]) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    styles = b"".join(binary(47, struct.pack("<2xH", code)) for code in (0, 164))
    return {
        "xl/workbook.bin": binary(156, bytes(8) + string("s") + string("Bills")),
        "xl/_rels/workbook.bin.rels": relations(("s", "worksheet", "worksheets/sheet1.bin")),
        "xl/styles.bin": binary(44, b"\xa4\0" + string("00000")) + binary(617) + styles,
        "xl/sharedStrings.bin": binary(19, b"\0" + string("Gas")),
        "xl/worksheets/sheet1.bin": binary(0, bytes(4))
        + binary(7, bytes(12))
        + binary(5, struct.pack("<IId", 1, 1, 501))
        + binary(479, bytes(2) + string("&CDraft") + b"\xff" * 4),
        "xl/worksheets/_rels/sheet1.bin.rels": relations(("c", "comments", "../comments1.bin")),
        "xl/comments1.bin": binary(637, b"\0" + string("Unpaid")),
    }


def rtf(picture, inserted):
    fields = b"Package\0", b"", b"", packager("quote.txt", inserted)
    data = struct.pack("<II", 0x501, 2) + b"".join(struct.pack("<I", len(f)) + f for f in fields)
    return (
        r"{\rtf1\ansi\ansicpg1251{\info{\title \'d1\'ec\'e5\'f2\'e0}{\author Ann Reed}"
        r"{\creatim\yr2019\mo5\dy4\hr9\min30}}Roof"
        rf"{{\pict{{\*\picprop{{\sp{{\sn wzDescription}}{{\sv A barn}}}}}}"
        rf"\pngblip\picw80{{\*\blipuid 00ff}}{picture.hex()}}}"
        rf"{{\object\objemb{{\*\objdata {data.hex()}}}}}}}"
    ).encode()
