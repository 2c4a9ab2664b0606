import base64
import errno
import json
import os
import plistlib
import random
import unicodedata
from email.message import EmailMessage
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import clean_text, decode, looks_like_text
from omnitui.engine.extract.pieces import Facts, Text
from omnitui.engine.extract.routes import route
from omnitui.engine.paths import is_bundle
from omnitui.errors import Unsupported
from tests.extract.helpers import located, read, text_of, write

WRITTEN = {
    "cp1252": [
        "Café crème à la française, très cher: 5 €.",
        "name,city\nJosé,São Paulo\nRenée,Zürich",
        "It’s a “quoted” note – with a dash",
        "price £5",
        "voilà",
        "ÉTÉ À PARIS",
        "5 °C ± 2",
    ],
    "mac-roman": ["Grüße aus München, die Straße ist schön", "El niño comió jalapeños en España"],
    "cp850": ["Café crème à la française, très cher"],
    "cp1250": ["Příliš žluťoučký kůň úpěl ďábelské ódy"],
    "iso8859-2": ["Zażółć gęślą jaźń, to jest zdanie po polsku"],
    "cp1251": ["id,name\n1,Иван\n2,Мария"],
    "koi8-r": ["Привет, это заметка о встрече в понедельник"],
    "cp1253": ["Αυτή είναι μια σημείωση για τη συνάντηση"],
    "cp1254": ["Bu toplantı hakkında bir nottur, güzel şehir İstanbul"],
    "cp1255": ["זוהי הערה על הפגישה ביום שני"],
    "cp1256": ["هذه ملاحظة حول الاجتماع يوم الاثنين"],
    "cp932": ["名前,年齢\n山田花子,30"],
    "euc-jp": ["これは会議に関するメモです"],
    "iso2022-jp": ["これは会議に関するメモです"],
    "gb18030": ["这是一份关于星期一会议的笔记"],
    "big5": ["這是一個關於會議的筆記"],
    "euc-kr": ["이것은 회의에 관한 메모입니다"],
}
SAMPLES = [(page, text) for page, texts in WRITTEN.items() for text in texts]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize(("code_page", "text"), SAMPLES)
def test_text_is_the_same_in_any_encoding_with_any_line_ends(tmp_path, code_page, text):
    text += "\nend\n"
    for encoding in (code_page, *UNICODE):
        for ending in ("\n", "\r\n", "\r"):
            path = write(tmp_path / "note", text.replace("\n", ending).encode(encoding))
            assert read(path) == [Text(text), Facts("text")], (encoding, ending)


@given(st.text(st.characters(categories=["L", "N", "P"])), st.sampled_from(["utf-8", "utf-16"]))
def test_unicode_survives(text, encoding):
    assert decode(text.encode(encoding)) == text


@given(st.binary(max_size=300))
def test_any_bytes_give_clean_text(data):
    text = clean_text(decode(data))
    assert clean_text(text) == text
    assert not {unicodedata.category(char) for char in text if char not in "\n\t"} & {"Cc", "Cs"}


def test_stray_bytes_do_not_spoil_utf8():
    assert decode("déjà vu, señor, über ".encode() + b"\xe0!") == "déjà vu, señor, über à!"


def test_a_stray_zero_does_not_make_a_note_binary(tmp_path):
    assert (
        text_of(read(write(tmp_path / "a.txt", "Meet at\0 the old mill"))) == "Meet at the old mill"
    )


def test_a_note_that_reads_a_little_like_mail_stays_whole(tmp_path):
    note = "Order: 12 boxes\nReceived: 9 boxes\n\nMessage-ID: ask Ann\n"
    assert text_of(read(write(tmp_path / "stock", note))) == note


def test_a_declared_encoding_is_believed_unless_it_is_wrong():
    assert decode('<meta charset="iso-8859-5">Я'.encode("iso8859-5")).endswith("Я")
    assert decode('<meta charset="latin1">café'.encode()).endswith("café")
    assert decode('<meta charset="zlib">café au lait'.encode("cp1252")).endswith("café au lait")


def test_logs_lose_their_colours_and_padding(tmp_path):
    path = write(
        tmp_path / "run.log", "\x1b[31mfailed\x1b[0m at the cafe\u0301 on Monday\n" + "\0" * 99
    )
    assert text_of(read(path)) == "failed at the café on Monday\n"


@pytest.mark.parametrize("name", ["Makefile", "notes.unheard-of", "NOTES.TXT", "notes.doc", "a.ts"])
@pytest.mark.parametrize("text", ["all: build\n", "BM is short for bookmark\n", "ID3 tags\n"])
def test_text_is_found_whatever_its_name(tmp_path, name, text):
    assert text_of(read(write(tmp_path / name, text))) == text


@pytest.mark.parametrize(
    "data",
    [
        random.Random(1).randbytes(5000),
        bytes(5000),
        b"\xff" * 5000,
        b"\x7fELF\x02\x01\x01" + bytes(200),
        b"".join(number.to_bytes(2, "little") for number in range(4000)),
    ],
    ids=["random", "zeros", "ones", "program", "counters"],
)
def test_binary_files_are_skipped(tmp_path, data):
    assert not looks_like_text(data)
    with pytest.raises(Unsupported, match="binary"):
        read(write(tmp_path / "data.txt", data))


def test_text_past_the_limit_is_left_out_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CHARACTERS", 10)
    assert read(write(tmp_path / "a.txt", "é" * 10)) == [Text("é" * 10), Facts("text")]
    text, facts = read(write(tmp_path / "b.txt", "é" * 11))
    assert (text.text, facts.partial) == ("é" * 10, "Only the first 10 characters are indexed.")


def test_an_evicted_cloud_file_is_not_opened(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(OSError) as raised:
        patch.setattr(os, "stat", lambda _: SimpleNamespace(st_flags=0x40000000))
        read(tmp_path / "in-the-cloud.txt")
    assert raised.value.errno == errno.EDEADLK


def test_routes_go_by_the_last_extension_in_any_case():
    assert [route(name).cost for name in ("a.MD", "a.Pdf", "a.b.JPG", "a.mp3", "a.MOV")] == [
        0,
        1,
        2,
        3,
        4,
    ]
    assert route("/films.mp4/pdf").name == "unknown"
    assert is_bundle("Talk.KEY") and not is_bundle("pages")


PAGE = """<!DOCTYPE html>
<html><head><title>Otters</title>
<style>p { color: red }</style><script>if (a < b) { leak("<p>") }</script></head>
<body><![if !supportLists]><p hidden-ish>Sea ot<b>ter</b>s hold&nbsp;hands</p><p>Next</p>
<div style="display: none"><div>unseen</div>unseen</div><!-- unseen -->
<img
 src="a.png" alt="A raft"> Fish &amp; crabs</body></html>"""


@pytest.mark.parametrize("name", ["a.html", "saved-page", "export.xls"])
def test_html_gives_its_visible_text_on_the_lines_of_its_source(tmp_path, name):
    lines = text_of(read(write(tmp_path / name, PAGE))).split("\n")
    assert lines == ["", "Otters", "", "Sea otters hold hands Next", "", "A raft", "Fish & crabs"]


@pytest.mark.parametrize("form", [plistlib.FMT_BINARY, plistlib.FMT_XML])
def test_webarchive(tmp_path, form):
    def page(markup):
        resource = {"WebResourceData": markup.encode("koi8-r"), "WebResourceMIMEType": "text/html"}
        return {"WebMainResource": resource | {"WebResourceTextEncodingName": "KOI8-R"}}

    archive = page("<h1>Я</h1><p>main</p>") | {"WebSubframeArchives": [page("<p>frame</p>")]}
    path = write(tmp_path / "a.webarchive", plistlib.dumps(archive, fmt=form))
    assert text_of(read(path)) == "Я\nmain\n\nframe"


@pytest.mark.parametrize("name", ["a.eml", "a.emlx", "1700000000.host"])
def test_mail(tmp_path, name):
    message = EmailMessage()
    message["Subject"], message["From"] = "Grüße aus Köln", "ann@example.com"
    message.set_content("See you at noon.\nSent from a train.", charset="latin-1", cte="base64")
    message.add_alternative("<p>See you at <b>noon</b>.</p>", subtype="html")
    message.add_attachment(b"%PDF", "application", "pdf", filename="ticket.pdf")
    data = message.as_bytes()
    if name.endswith("emlx"):
        data = b"%d     \n%s<plist>flags</plist>" % (len(data), data)
    text, attached, *_ = read(write(tmp_path / name, data))
    assert text.text.split("\n\n") == [
        "Subject: Grüße aus Köln\nFrom: ann@example.com",
        "See you at noon.",
        "Sent from a train.",
        "Attachment: ticket.pdf",
    ]
    assert attached.member.name == "ticket.pdf"


def test_a_notebook_gives_cells_and_outputs_but_no_pictures(tmp_path):
    picture = {"image/png": base64.b64encode(bytes(99)).decode(), "text/plain": ["<Figure>"]}
    cells = [
        {"cell_type": "markdown", "source": ["# Tides\n", "by month"]},
        {"cell_type": "code", "source": "plot()", "outputs": [{"text": "ok"}, {"data": picture}]},
    ]
    whole = json.dumps({"cells": cells})
    path = write(tmp_path / "a.ipynb", whole)
    assert text_of(read(path)) == "# Tides\nby month\n\nplot()\n\nok\n\n<Figure>"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "a.srt",
            "1\n00:00:02,500 --> 00:00:04,000\n<i>Hello</i>\n\n"
            "2\n01:02:03,000 --> 01:02:04,000\nBye\n",
        ),
        (
            "a.vtt",
            "WEBVTT\n\n00:02.5 --> 00:04.0 line:0\n<v Al>Hello\n\n01:02:03.0 --> 01:02:04.0\nBye",
        ),
        ("a.sbv", "0:00:02.500,0:00:04.000\nHello\n\n1:02:03.000,1:02:04.000\nBye\n"),
        (
            "a.ass",
            "Dialogue: 0,0:00:02.50,0:00:04.00,D,,0,0,0,,{\\i1}Hello\n"
            "Dialogue: 0,1:02:03.00,1:02:04.00,D,,0,0,0,,Bye\n",
        ),
    ],
)
def test_subtitles_are_located_by_time(tmp_path, name, content):
    assert located(read(write(tmp_path / name, content))) == {"0:02": "Hello", "1:02:03": "Bye"}
