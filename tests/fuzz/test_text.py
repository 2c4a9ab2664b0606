import pytest

from omnitui.engine.extract.decoding import clean_text, decode, looks_like_text
from omnitui.engine.inference.chunker import without_data
from tests.fuzz.fuzzing import fuzz, reads

# For each file: samples, and words of its syntax.
FORMATS = {
    "a.json": (
        [rb'{"a": "caf\u00e9 \ud83d\ude42\n", "b": ["\u00d0\u00b4\u00d0\u00b0", "c\\d\/"]}'],
        rb'\ \u \u00c3 \ud83d \\ "',
    ),
    "a.xml": (
        [b'<!DOCTYPE a [<!ENTITY e "x&#233;">]><a>&e; &amp;eacute;<![CDATA[&#x1F642;]]></a>'],
        b"& &amp; &# &#55357; &e; <![CDATA[ ]]> <!ENTITY ;",
    ),
    "a.tex": (
        [
            b"\\usepackage{ngerman}\n" + rb"\author{A \and B} {\"u}\'{\i} \c c \~{\^e} {B}a \ss f"
            b'"ur'
        ],
        rb"\ { } \" \c \i \ss \text \author{ \usepackage german \t{",
    ),
    "a.md": (
        [
            b"---\ntitle: A\ntags: &t [a, b]\naliases: *t\nauthor:\n  - name: B\n"
            b"date: 2019-03-05 10:00 +01:00\n---\nBody",
            b'+++\ntitle = "A"\ndate = 2019-03-05T10:00:00Z\n[taxonomies]\ntags = ["a"]\n+++\nBody',
        ],
        b"[ { -\t ?\t *t !!x --- \n : 9 a.",
    ),
    "a.vcf": (
        [
            b"BEGIN:VCARD\nVERSION:2.1\nN;CHARSET=UTF-8;QUOTED-PRINTABLE:=C3=\n=A9;B\n"
            b'PHOTO;BASE64:AAAA\n AAAA\n\na.ADR;TYPE="x,y":;;a\\;b\nBDAY:--0305\nEND:VCARD\n',
            b"BEGIN:VCALENDAR\nBEGIN:VEVENT\nDTSTART;TZID=A:20240305T143000\n"
            b"DESCRIPTION:<b>a</b>\\n\n b\nATTENDEE;CN=A:mailto:a\nEND:VEVENT\nEND:VCALENDAR\n",
        ],
        b'; : " \\ =\n \n\t ;CHARSET=hex ;CHARSET=utf-16 BEGIN:VALARM\n a.',
    ),
    "a.html": (
        [
            b"<!doctype html><title>A</title><meta name=date content=2019-03-05>\n<table><tr><td>"
            b"<b hidden>a</b><ruby>b<rt>c</ruby></table><svg><text>d</text></svg><img alt=e>f"
        ],
        b'< > " <div> <b\tid=1> <p> <a <table> <select> <option> <template> <svg> <!-- <script '
        b"<frameset> <plaintext> </x> &#1; &#0 <math> <li> <rt>",
    ),
    "a.srt": (
        [b"1\n00:00:02,500 --> 00:00:04,000\n<i>a</i>\n", b"Dialogue: 0,0:00:02.50,,,,,,,,{\\i1}a"],
        b"9 : --> < {\\ \n , &#",
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_readers(tmp_path, name):
    seeds, words = FORMATS[name]
    fuzz(reads(tmp_path / name), seeds, words=words.split(b" "), tries=60)


def test_decoding_and_leaving_out_data():
    def target(data):
        text = clean_text(decode(data))
        shorter, left_out = without_data(text)
        assert shorter.count("\n") == text.count("\n")
        return looks_like_text(data), left_out

    seeds = ["a,会议\n".encode(each) for each in ("gbk", "utf-8", "utf-16-be")]
    seeds += [b"a=" + b"Qm9+" * 120 + b"==\nb", b'{"a":"bb cc","d":[1,2]},' * 900]
    fuzz(
        target, seeds, words=[b"\0", b"=", b'"', b"\xe9", b"A1", b"<meta charset=", b"#"], tries=60
    )
