import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment

from omnitui.engine.extract.readers.documents import compound
from omnitui.engine.extract.readers.documents.number_formats import NumberFormat, both
from omnitui.errors import Unreadable
from tests.extract.helpers import located, read, text_of, write, zipped
from tests.extract.office_files import SPACES, sheet_parts, xls_stream, xlsb_parts
from tests.extract.test_documents import ODF, odf

MARCH = 45352  # 1 March 2024, a Friday.


@pytest.mark.parametrize(
    ("code", "value", "expected"),
    [
        ("General", 0.1 + 0.2, "0.3"),
        ("General", 3.14159265358979, "3.14159265358979"),
        ("General", 0.00001, "0.00001"),
        ("0", 42, "42"),
        ("000-000-0000", 5550104477, "555-010-4477 (5550104477)"),
        ("00000", 501, "00501 (501)"),
        (r"[<=9999999]###\-####;\(###\)\ ###\-####", 104477, "10-4477 (104477)"),
        (r"[<=9999999]###\-####;\(###\)\ ###\-####", 5550104477, "(555) 010-4477 (5550104477)"),
        ('"INV-0."0000', 17, "INV-0.0017 (17)"),
        ("#,##0.00", -1234.5, "-1,234.50 (-1234.5)"),
        ("0.00", 1.005, "1.01 (1.005)"),
        ("0.0", -0.01, "0.0 (-0.01)"),
        ("#.##", 0.5, ".5 (0.5)"),
        ('0.0,,"M"', 12_250_000, "12.3M (12250000)"),
        ('"$"#,##0', 410, "$410"),
        ("0.0 m", 2.5, "2.5 m"),
        ("#,##0.00 [$€-407]", 9, "9.00 € (9)"),
        ('_(* #,##0_);[Red]_(* (#,##0);_(* "-"??_);_(@_)', -1200, "(1,200) (-1200)"),
        ('0;-0;"none"', 0, "none (0)"),
        (";;;", 7, "7"),
        ("0.0%", 0.125, "12.5% (0.125)"),
        ("0.00E+00", 99999, "1.00E+05 (99999)"),
        ("##0.0E+0", 0.0123, "12.3E-3 (0.0123)"),
        ("# ?/?", 2.75, "2 3/4 (2.75)"),
        ("# ??/16", 0.5, "8/16 (0.5)"),
        ("# ?/?", 3, "3"),
        ("yyyy-mm-dd", MARCH, "2024-03-01"),
        ("dd/mm/yy hh:mm", MARCH + 0.75, "01/03/24 18:00 (2024-03-01 18:00:00)"),
        ("dddd, mmmm d", MARCH, "Friday, March 1 (2024-03-01)"),
        (r"[$-407]d\. mmmm yyyy;@", MARCH, "1. März 2024 (2024-03-01)"),
        ("h:mm AM/PM", 0.5 + 5 / 1440, "12:05 PM (12:05:00)"),
        ("mm:ss.0", 61.5 / 86400, "01:01.5 (00:01:02)"),
        ("[h]:mm", 1.5, "36:00 (36:00:00)"),
        ("d mmm yyyy", 59, "28 Feb 1900 (1900-02-28)"),
        ("d mmm yyyy", 5550104477, "5550104477"),
    ],
)
def test_a_number_is_given_as_displayed_and_as_stored(code, value, expected):
    assert both(*NumberFormat(code).forms(float(value))) == expected


@given(st.integers(0, 10**12), st.integers(0, 5), st.integers(0, 4))
def test_the_common_formats_round_as_the_others_do(digits, shift, decimals):
    value, code = digits / 10**shift, ("#,##0." + "0" * decimals).rstrip(".")
    assert NumberFormat(code).forms(value) == NumberFormat("#" + code).forms(value)


@pytest.mark.parametrize("iso_dates", [False, True])
@pytest.mark.parametrize("epoch", [(1899, 12, 30), (1904, 1, 1)])
def test_a_workbook_gives_its_formats_notes_margins_and_charts(tmp_path, epoch, iso_dates):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    book.epoch = datetime.datetime(*epoch)
    sheet = book.create_sheet("Bills")
    sheet.append([5550104477, datetime.date(2024, 3, 1), "17", True])
    for cell, code in zip(sheet[1], ["000-000-0000", "d-mmm-yy", '"No. "@'], strict=False):
        cell.number_format = code
    sheet["A1"].comment = Comment("Ask the glazier", "Ann")
    sheet.oddFooter.left.text, sheet.oddFooter.right.text = (
        "&BReed && Riverside &P Design",
        "Page &P of &N",
    )
    (chart := BarChart()).title = "Heating costs"
    chart.add_data(Reference(sheet, 1, 1, 1, 1))
    sheet.add_chart(chart)
    book.save(tmp_path / "a.xlsx")
    assert located(read(tmp_path / "a.xlsx"))["Sheet 2"] == (
        "Bills 555-010-4477 (5550104477) 1-Mar-24 (2024-03-01) No. 17 True "
        "Reed & Riverside Design Ask the glazier Heating costs"
    )


def test_text_boxes_and_threads_are_read_once(tmp_path):
    links = ("d", "drawing", "../d.xml"), ("c", "comments", "/xl/C.xml")
    parts = sheet_parts(("", *links, ("t", "threadedComment", "../t.xml")))
    shape = '<cNvPr descr="A barn"/><a:p><a:t>Call the</a:t><a:t> roofer</a:t></a:p>'
    parts["xl/d.xml"] = f"<wsDr {SPACES}>{shape}<Fallback>{shape}</Fallback></wsDr>"
    parts["xl/t.xml"] = "<threads><c><text>Paid?</text></c><c><text>Yes</text></c></threads>"
    parts["xl/c.xml"] = (
        "<c><authors><author>tc={1}</author></authors><commentList>"
        '<comment authorId="0"><text><t>Old Excel. Paid?</t></text></comment></commentList></c>'
    )
    expected = {"Sheet 1": "Tab1 Paid? Yes A barn Call the roofer"}
    assert located(read(zipped(tmp_path / "a.xlsx", parts))) == expected


def test_strings_in_every_form_and_formulas_with_no_result(tmp_path):
    cells = (
        '<x:c t="inlineStr"><x:is><x:r><x:t>東</x:t></x:r><x:r><x:t>京</x:t></x:r>'
        "<x:rPh><x:t>とうきょう</x:t></x:rPh></x:is></x:c>"
        '<x:c t="str"><x:f>A1</x:f><x:v>one_x000D_two\vthree</x:v></x:c>'
        '<x:c t="e"><x:v>#N/A</x:v></x:c><x:c><x:f>1+1</x:f></x:c>'
    )
    parts = sheet_parts((f'<x:sheetData xmlns:x="urn:x"><x:row>{cells}</x:row></x:sheetData>',))
    pieces = read(zipped(tmp_path / "a.xlsx", parts))
    assert located(pieces) == {"Sheet 1": "Tab1 東京 one two three #N/A"}
    assert "saved without their results" in pieces[-1].partial


def test_no_row_is_lost_between_blocks(tmp_path):
    rows = "".join(f"<row><c><v>{n}</v></c><c><v>{-n}</v></c></row>" for n in range(1, 2000))
    path = zipped(tmp_path / "a.xlsx", sheet_parts((f"<sheetData>{rows}</sheetData>",)))
    assert text_of(read(path)).split("\n")[1:] == [f"{n}\t{-n}" for n in range(1, 2000)]


def test_the_binary_formats(tmp_path):
    old = write(tmp_path / "a.xls", compound.written({"Workbook": xls_stream()}))
    assert located(read(old, members=False)) == {
        "Sheet 1": "Bills Gas газ 00501 (501) 2-Jan-04 (1904-01-02) 12.5 Sum Draft Unpaid Trend",
        "Sheet 2": "Spare Fuses A barn",
    }
    new = zipped(tmp_path / "a.xlsb", xlsb_parts())
    assert located(read(new)) == {"Sheet 1": "Bills Gas 00501 (501) Draft Unpaid"}


def test_an_old_workbook_with_a_password_says_so(tmp_path):
    locked = xls_stream().replace(b"\x22\0\2\0", b"\x2f\0\2\0", 1)
    with pytest.raises(Unreadable, match="password-protected"):
        read(write(tmp_path / "a.xls", compound.written({"Workbook": locked})))


def test_calc_gives_both_forms_with_notes_margins_and_charts(tmp_path):
    def cell(attribute, content):
        return f"<table:table-cell office:{attribute}>{content}</table:table-cell>"

    note = "<office:annotation><text:p>Unpaid</text:p></office:annotation>"
    cells = cell('value="501"', f"{note}<text:p>00501</text:p>") + cell('value="8"', "")
    cells += cell('value="7"', "<text:p>7</text:p>")
    cells += cell('date-value="2024-03-01"', "<text:p>1 Mar</text:p>")
    body = (
        '<style:style style:name="t" style:master-page-name="M"/>'
        '<table:table table:name="Bills" table:style-name="t">'
        '<draw:frame><draw:object xlink:href="./Object 1"/></draw:frame>'
        f"<table:table-row>{cells}</table:table-row></table:table>"
    )
    footer = "<text:p>Draft</text:p><text:p>Page <text:page-number>1</text:page-number></text:p>"
    chart = '<e full-path="Object 1/" media-type="application/vnd.oasis.opendocument.chart"/>'
    more = {
        "styles.xml": f'<s {ODF}><master-page text:name="M"><f>{footer}</f></master-page></s>',
        "META-INF/manifest.xml": f"<m>{chart}</m>",
        "Object 1/content.xml": "<c><p>Trend</p><table><p>501</p></table></c>",
    }
    assert located(read(odf(tmp_path / "a.ods", "spreadsheet", body, **more))) == {
        "Sheet 1": "Bills Unpaid 00501 (501) 8 7 1 Mar (2024-03-01) Trend Draft"
    }
