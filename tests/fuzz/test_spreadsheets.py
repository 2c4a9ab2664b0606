from omnitui.engine.extract.readers.documents import compound
from omnitui.engine.extract.readers.documents.number_formats import NumberFormat, both
from tests.extract.office_files import packed, sheet_parts, xls_stream, xlsb_parts
from tests.fuzz.fuzzing import fuzz, reads

_VALUES = (0.0, 0.5, -1234.567, 45352.999999, 1e15, -1.7e308, 5e-324, float("nan"))


def test_number_formats():
    def target(data):
        found = NumberFormat(data.decode(errors="replace"))
        return [len(both(*found.forms(value))) // 8 for value in _VALUES], len(found.text("a"))

    seeds = [
        b'_($* #,##0.00_);[Red](#,##0.00);"-"??;@',
        rb"[<=9999999]###\-####;(###) ###-####",
        b"[$-407]dddd d mmmm yyyy h:mm:ss.00 AM/PM;[h]:mm",
        b"# ??/??;##0.0E+0;0.0,,%;General",
    ]
    fuzz(target, seeds, words=[bytes([each]) for each in b'0#?.,%/;"[]\\@Eemhs'] + [b"e-", b"/8"])


def test_xls(tmp_path):
    target = reads(tmp_path / "a.xls", lambda data: compound.written({"Workbook": data}))
    fuzz(target, [xls_stream()], words=[b"\x3c\0\0\0", b"\x09\x08\0\0", b"\x0a\0\0\0"], tries=100)


def test_xlsx_and_xlsb(tmp_path):
    """An input's first byte says which part the rest replaces."""
    cells = '<c t="s"><v>0</v></c><c s="1"><v>5</v></c><c t="d" s="1"><v>2024-03-01</v></c>'
    margins = "<headerFooter><a>&amp;LPage &amp;P</a></headerFooter>"
    books = xlsb_parts(), sheet_parts((f"<sheetData><row>{cells}</row></sheetData>{margins}",))
    places = [(book, name) for book in books for name in book]

    def wrapped(data):
        book, name = places[sum(data[:1]) % len(places)]
        return packed(book | {name: data[1:]})

    parts = (book[name] for book, name in places)
    seeds = [bytes([n]) + (p.encode() if isinstance(p, str) else p) for n, p in enumerate(parts)]
    words = [b"<sheetData>", b"9", b"-", b"_xD800_", b" "]
    fuzz(reads(tmp_path / "a.xlsx", wrapped), seeds, words=words, tries=100)
