"""Files in forms that their readers do not expect, as other programs and people leave them."""

import datetime
import gzip
import json

import pytest

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.readers.documents import compound
from omnitui.engine.extract.readers.pdf import gibberish
from omnitui.errors import Unreadable, Unsupported
from tests.extract.containers import seven_zip, seven_zip_parts
from tests.extract.helpers import read, text_of, write, zipped
from tests.extract.office_files import doc_streams, word_parts
from tests.extract.photos import jpeg, segment

LOG = "The pump was restarted at noon.\n"
MAILBOX = "".join(
    f"From ann at example.org  Mon Apr  1 10:00:00 2019\nFrom: ann@example.org\n"
    f"Subject: =?utf-8?q?{subject}?=\nContent-Type: multipart/mixed; boundary=b\n\n"
    "--b\n\nHello.\n--b--\n\n"
    for subject in ("Caf=C3=A9", "Cr=C3=AApe")
)


@pytest.mark.parametrize(
    ("name", "zeros"),
    [
        ("a.log", limits.BLOCK_BYTES + 5),
        ("a.log.1", 8180),
        ("a.log-20240501", 8192),
        ("nohup.out", 9000),
    ],
)
def test_a_log_may_start_with_zeros(tmp_path, name, zeros):
    path = write(tmp_path / name, bytes(zeros) + LOG.encode())
    assert "".join(piece.text for piece in read(path)[:-1]) == LOG


def test_a_compressed_log_may_too(tmp_path):
    path = write(tmp_path / "syslog.2.gz", gzip.compress(bytes(9000) + LOG.encode()))
    assert LOG in text_of(read(path))


@pytest.mark.parametrize("rest", [b"", bytes(range(256)) * 9])
def test_zeros_before_no_text_are_binary(tmp_path, rest):
    with pytest.raises(Unsupported, match="binary"):
        read(write(tmp_path / "a.log", bytes(9000) + rest))


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize(
    ("added", "page"), [("Schöne Grüße,2\n", "cp1252"), ("Ключи от гаража,2\n", "cp1251")]
)
def test_lines_that_another_program_added_in_its_code_page(tmp_path, mark, added, page):
    path = write(tmp_path / "a.csv", f"{mark}Müller,1\n".encode() + added.encode(page) * 3)
    assert text_of(read(path)) == "Müller,1\n" + added * 3


@pytest.mark.parametrize(
    "names", ["Malmö Mãe Søren", "Ötzi Seán Iñaki", "Õie Araújo", "Åke Raúl Noël"]
)
def test_western_names_of_several_languages(names):
    text = "name,seats\n" + "".join(f"{name},1\n" for name in names.split())
    assert decode(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Bookmarks", json.dumps({"name": "Café"})),
        ("plan.canvas", json.dumps([{"text": "Café"}])),
        ("plan.drawio", '<mxfile version="1"><mxCell value="Caf&#233;"/></mxfile>'),
        ("export.xls", "<table><tr><td>Caf&eacute;</td></tr></table>"),
        ("paper.bbl", r"\bibitem{a} Caf\'e"),
        ("card.txt", "BEGIN:VCARD\nFN;QUOTED-PRINTABLE;CHARSET=UTF-8:Caf=C3=A9\nEND:VCARD\n"),
    ],
)
def test_escapes_are_undone_under_other_names(tmp_path, name, content):
    assert "Café" in text_of(read(write(tmp_path / name, content)))


def test_one_bad_line_of_front_matter_costs_no_other(tmp_path):
    note = "---\ntitle: Roof: a plan\ntags:\n  - slate\nauthor: Ann\ndate: 2019-04-05\n"
    described, _, facts = read(write(tmp_path / "a.md", note + "created: {{date}}\n---\nText"))
    assert described.text == "Roof: a plan\nslate\nAnn"
    assert facts.metadata.created == datetime.datetime(2019, 4, 5).timestamp()


def test_a_notebook_gives_what_it_shows_as_html_and_survives_a_cut(tmp_path):
    shown = {"text/html": ["<b>Oslo</b>"], "text/plain": ["<IPython.core.display.HTML object>"]}
    notebook = json.dumps({"cells": [{"source": ["café"], "outputs": [{"data": shown}]}]})
    assert text_of(read(write(tmp_path / "a.ipynb", notebook))) == "café\n\nOslo"
    pieces = read(write(tmp_path / "a.ipynb", notebook[:-20]))
    assert "café" in text_of(pieces) and "damaged at line 1" in pieces[-1].partial


@pytest.mark.parametrize("name", ["2019-April.txt", "all.eml"])
def test_a_mailbox_under_another_name(tmp_path, name):
    pieces = read(write(tmp_path / name, MAILBOX))
    assert [piece.member.name.split()[0] for piece in pieces[:-1]] == ["Café", "Crêpe"]


@pytest.mark.parametrize("name", ["a.eml", "1714550400.host"])
def test_mail_with_an_attachment_in_raw_bytes(tmp_path, name):
    head = (
        b"MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nSee the log.\n"
        b"--b\nContent-Type: application/gzip; name=a.txt.gz\nContent-Transfer-Encoding: binary\n\n"
    )
    data = head + gzip.compress(LOG.encode(), mtime=0) + b"\n--b--\n"
    text = text_of(read(write(tmp_path / name, data)))
    assert "See the log." in text and LOG in text


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        (b"Bcc: Sam Low <sam@example.org>\n\n", "Bcc: Sam Low"),
        (b"Content-Transfer-Encoding: quoted-printable\n\nchim= \r\nney", "chimney"),
        (
            b"Content-Type: text/plain; charset=UTF-16BE\nContent-Transfer-Encoding: base64\n\n"
            b"TxqLrg==",
            "会议",
        ),
    ],
)
def test_what_a_mail_shows(tmp_path, rest, expected):
    assert expected in text_of(read(write(tmp_path / "a.eml", b"From: a@example.org\n" + rest)))


@pytest.mark.parametrize(
    "time", ["15:00:00 +02:00", "15:00:00 GMT+0200", "3:00:00 PM +0200", "at 1:00 PM GMT"]
)
def test_times_that_are_not_as_the_standard_has_them(tmp_path, time):
    facts = read(write(tmp_path / "a.eml", f"Date: Wed, 1 May 2024 {time}\n\nHello."))[-1]
    sent = datetime.datetime(2024, 5, 1, 13, tzinfo=datetime.UTC)
    assert facts.metadata.created == sent.timestamp()


def test_archives_that_are_not_read_say_so(tmp_path):
    with pytest.raises(Unsupported, match="RAR"):
        read(write(tmp_path / "a.rar", b"Rar!\x1a\x07\x01\0" + bytes(range(99))))
    whole = seven_zip(*seven_zip_parts({"a.txt": LOG.encode()}))
    with pytest.raises(Unreadable, match="split archive"):
        read(write(tmp_path / "a.7z.001", whole[:50]))


def test_a_non_breaking_hyphen_in_word(tmp_path):
    body = "<w:p><w:r><w:t>part</w:t><w:noBreakHyphen/><w:t>time</w:t></w:r></w:p>"
    assert text_of(read(zipped(tmp_path / "a.docx", word_parts(body)))) == "part-time"


def test_a_comment_in_opendocument_stays_out_of_its_word(tmp_path):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "text")
    )
    content = (
        f'<office:document-content {spaces} xmlns:dc="http://purl.org/dc/elements/1.1/">'
        "<office:body><office:text><text:p>New <office:annotation><dc:creator>Al</dc:creator>"
        "<dc:date>2019-04-05T10:00:00</dc:date><text:p>Too dear</text:p></office:annotation>"
        "slates</text:p></office:text></office:body></office:document-content>"
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": content}
    assert text_of(read(zipped(tmp_path / "a.odt", parts))) == "New slates\n\nToo dear"


def test_the_title_of_rtf_in_unicode(tmp_path):
    info = r"{\info{\upr{\title ??}{\*\ud{\title \u1103?\u1076?}}}{\author Ann}{\author Bo}}"
    assert read(write(tmp_path / "a.rtf", rf"{{\rtf1\ansi{info}Text}}"))[0].text == "яд\nAnn"


@pytest.mark.parametrize(("written", "month"), [("1967", 1), ("1967-06", 6)])
def test_a_photo_dated_by_its_year_or_month(tmp_path, written, month):
    packet = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF '
        'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description '
        'xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/" '
        f'photoshop:DateCreated="{written}"/></rdf:RDF></x:xmpmeta>'
    )
    photo = jpeg(segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + packet.encode()))
    facts = read(write(tmp_path / "a.jpg", photo), media=False)[-1]
    assert facts.metadata.created == datetime.datetime(1967, month, 1).timestamp()


def test_old_word_gives_its_text_boxes_and_headers(tmp_path):
    streams = doc_streams("Dear Ann\r", "Reed \x13 PAGE \x141\x15\r\r", "part\x1etime\r")
    pieces = read(write(tmp_path / "a.doc", compound.written(streams)))
    assert pieces[0].text == "Dear Ann\n\npart-time\n\nReed 1\n\nA barn"


def test_unmapped_glyphs_in_a_few_foreign_words_of_a_pdf_call_for_ocr():
    holed = "ا\ufffdم\ufffdبس إ\ufffdه "
    assert gibberish.has_many_holes(LOG * 50 + holed)
    assert not gibberish.has_many_holes("كتاب جديد " * 100 + holed)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_zero_in_a_table_with_no_spaces_does_not_make_it_binary(tmp_path, encoding):
    path = write(tmp_path / "a.csv", "name,city\nZoë,\0Köln\n".encode(encoding))
    assert text_of(read(path)) == "name,city\nZoë,Köln\n"


def test_markdown_has_its_letters_undone_and_its_other_entities_kept(tmp_path):
    path = write(tmp_path / "a.md", "Caf&eacute; Z&#252;rich: write `&amp;` or &nosuch;")
    assert text_of(read(path)) == "Café Zürich: write `&amp;` or &nosuch;"


_HEADERS = "From: ann@example.org\nDate: Wed, 01 May 2024 12:00:00 +0000\nSubject: Heat\n"
_ENCODED = "Content-Type: text/plain\nContent-Transfer-Encoding: base64\n\nVGhlIGJvaWxlcg==\n"


@pytest.mark.parametrize(
    "rest",
    [_ENCODED, f'Content-Type: multipart/mixed; boundary="A"\n\nHello\n--B\n{_ENCODED}--B--\n'],
    ids=["the fewest headers", "a wrong boundary"],
)
def test_a_bare_message_with_no_extension_is_decoded(tmp_path, rest):
    assert text_of(read(write(tmp_path / "17", _HEADERS + rest))).endswith("\n\nThe boiler")
