"""Text as it is shown: JSON, XML, LaTeX, front matter, cards and calendars."""

import base64
import json
import quopri
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import clean_text
from omnitui.engine.extract.pieces import Facts, Text
from omnitui.engine.extract.readers.written_dates import timestamp
from omnitui.engine.results import Metadata
from tests.extract.helpers import of, read, write

BLOB = base64.b64encode(bytes(range(256)) * 3).decode()


@pytest.fixture
def shown(tmp_path):
    def text(name, content):
        pieces = of(Text, read(write(tmp_path / name, content)))
        return "".join(piece.text for piece in pieces if piece.origin == "text")

    return text


def bytewise(text):
    return json.dumps(text.encode().decode("latin-1"))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (json.dumps("Весло в сарае"), '"Весло в сарае"'),
        (json.dumps("tea 🍵 time"), '"tea 🍵 time"'),
        (r'"one\ntwo\tthree\u2028four\r\nfive"', '"one two three four  five"'),
        (r'"C:\\new\\u00e9 a\/b \"so\""', r'"C:\new\u00e9 a/b "so""'),
        (bytewise("Grüße, Åsa: привет 🙂"), '"Grüße, Åsa: привет 🙂"'),
        (json.dumps("«ÉTÉ» et CAFÉ\xa0!"), '"«ÉTÉ» et CAFÉ\xa0!"'),
        (json.dumps("CAFÉ»"), '"CAFÉ»"'),
        (r'{"cut": "caf\u00e9 \ud83d \q \u12', r'{"cut": "café   \q \u12'),
    ],
)
def test_json_escapes_are_undone_on_their_lines(shown, written, expected):
    assert shown("a.jsonl", f"1\n{written}\n2") == f"1\n{expected}\n2"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("S&#233;n&#xE9;gal &amp; Cr&egrave;te &lt;3", "Sénégal & Crète <3"),
        ("<![CDATA[<b>caf&eacute;</b>]]>", "<b>café</b>"),
        ("&lt;p&gt;caf&amp;eacute; it&amp;#8217;s it&#146;s", "<p>café it’s it’s"),
        ("one&#10;two&#x2028;three &#55357;&#56898;", "one two three 🙂"),
        ("?a=1&copy=2 &unheard; R&D &#99999999;", "?a=1&copy=2 &unheard; R&D \ufffd"),
        ('<!ENTITY co "M&#252;hle">&co;', '<!ENTITY co "Mühle">Mühle'),
    ],
)
def test_xml_entities_are_undone_on_their_lines(shown, written, expected):
    assert shown("a.xml", f"<a>\n{written}\n</b>") == f"<a>\n{expected}\n</b>"


def test_declared_entities_cannot_swell_a_file(shown, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 10_000)
    assert len(shown("a.xml", f'<!ENTITY a "{"x" * 200}">' + "&a;" * 3000)) < 20_000


@pytest.mark.parametrize(
    ("name", "written", "expected"),
    [
        ("a.json", json.dumps("я🙂\\é/")[1:-1], "я🙂\\é/"),
        ("a.json", bytewise("я🙂é")[1:-1], "я🙂é"),
        ("a.xml", "&#55357;&#56898;<![CDATA[&amp;eacute;]]>x", "🙂éx"),
        ("a.tex", r"{\"u}n\c c\ss{}e ", "ünçße "),
        ("a.txt", "漢🙂é", "漢🙂é"),
    ],
)
def test_the_end_of_a_block_cuts_no_character(shown, monkeypatch, name, written, expected):
    for size in range(300, 350):
        monkeypatch.setattr(limits, "BLOCK_BYTES", size)
        assert shown(name, written * 40) == expected * 40, size


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1))
def test_json_and_xml_give_back_what_was_escaped(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp()
    for name, written, expected in (
        ("a.json", json.dumps(f"я {text}"), f'"я {text}"'),
        ("a.xml", "".join(f"&#{ord(char)};" for char in text), text),
    ):
        assert read(write(folder / name, written))[0].text == clean_text(expected)


@pytest.mark.parametrize(
    ("spellings", "printed"),
    [
        ([r"\"u", r"\"{u}", r"{\"u}", r"{\"{u}}", r"{{\"u}}", r"\" u"], "ü"),
        ([r"\c c", r"\c{c}", r"{\c c}", r"{\c{c}}"], "ç"),
        ([r"\'{\i}", r"\'\i ", r"{\'\i}", r"\'\i{}", r"{\'{\i}}", r"\'i"], "í"),
        ([r"\ss ", r"{\ss}", r"\ss{}"], "ß"),
        ([r"\~{\^e}", r"{\~{\^{e}}}"], "ễ"),
        ([r"{\v{C}}{\'a}{\l}\H{o}\k{a}\.z{\o}\u{g}\r{u}{\AE}"], "Čáłőążøğů" + "Æ"),
        ([r"{\cyrd}\cyra "], "да"),
        ([r"\-", r"\/", "{}"], ""),
        (["{D}"], "D"),
    ],
)
def test_latex_letters_are_read_as_printed(shown, spellings, printed):
    lines = shown("a.bib", "\n".join(f"a{each}b" for each in spellings)).split("\n")
    assert lines == [f"a{printed}b"] * len(spellings)


def test_latex_keeps_its_commands_comments_and_lines(shown):
    kept = '\\textbf{B}old \\bf{A}x \\\\"u $\\alpha_{\\rm x}$ \\url{a/\\~{}b} f"ur\n\n% \\cite{k}\n'
    assert shown("a.tex", kept + r"\emph{\"a} R\&D \ss" + "\nend") == kept + "\\emph{ä} R&D ß\nend"


def test_latex_gives_its_authors_and_babels_umlauts(tmp_path):
    source = '\\usepackage[ngerman]{babel}\n\\author{J"org Wei"s \\and Zo\\"e~Lund\\thanks{x}}'
    facts, text, last = read(write(tmp_path / "a.tex", source))
    assert facts.text == last.metadata.by == "Jörg Weiß, Zoë Lund"
    assert "Jörg Weiß" in text.text and text.line == 1


@pytest.mark.parametrize(
    "front",
    [
        '---\ntitle: "Caf\\u00e9 plan"\naliases:\n- Bistro\ntags: [no, food]\n'
        "author: {name: Ida Roth}\ndate: 2021-01-01\ncreated: 2019-03-05 10:00:00 +0000\n---\n",
        "---\r\nTitle: Café plan\r\nalias: Bistro\r\ntags: no, food\r\n"
        "authors:\r\n- '[[Ida Roth]]'\r\ndate_created: 2019-03-05T11:00+01:00\r\n...\r\n",
        '+++\ntitle = "Café plan"\naliases = ["Bistro"]\nauthors = ["Ida Roth"]\n'
        'date = 2019-03-05T10:00:00Z\n[taxonomies]\ntags = ["no", "food"]\n+++\n',
    ],
)
def test_front_matter_gives_facts_and_stays_in_the_text(tmp_path, front):
    described, text, facts = read(write(tmp_path / "a.md", f"\ufeff{front}Body"))
    assert described == Text("Café plan\nBistro\nno, food\nIda Roth", origin="metadata")
    assert text == Text(clean_text(front) + "Body")
    when = datetime(2019, 3, 5, 10, tzinfo=UTC).timestamp()
    assert facts.metadata == Metadata(created=when, by="Ida Roth")


@pytest.mark.parametrize(
    "note",
    [
        "---\nmood: a: [b\n---\nBody",
        "---\nA rule, not a field\n---\n",
        "---\ntitle: never closed\n",
        "+++\ntitle = \n+++\n",
        "---\ndate: {{date}}\nauthor:\n---\n",
        pytest.param("---\na: " + "[" * 30_000 + "\n---\n", id="deep"),
    ],
)
def test_broken_front_matter_is_just_text(tmp_path, note):
    assert read(write(tmp_path / "a.md", note)) == [Text(note), Facts("text")]


def test_dates_are_understood_unless_they_are_ambiguous():
    days = ["2019-03-05", "2019/3/5", "20190305", "5.3.2019", "5 March 2019", "[[2019-03-05]]"]
    assert set(map(timestamp, days)) == {datetime(2019, 3, 5).timestamp()}
    assert timestamp("Tuesday, March 5th 2019, 2:30 pm") == datetime(2019, 3, 5, 14, 30).timestamp()
    assert timestamp("Tue, 05 Mar 2019 10:00:00 GMT") == timestamp("2019-03-05T05:00:00.5-05:00")
    assert set(map(timestamp, ["03/05/2019", "2019-02-30", "0001-01-01", "soon"])) == {None}


@pytest.mark.parametrize("charset", ["UTF-8", "WINDOWS-1251", "SHIFT_JIS"])
def test_an_old_vcard_is_decoded(shown, charset):
    name = quopri.encodestring("Рощина;Вера;;;".encode(charset)).decode()
    card = (
        f"BEGIN:VCARD\nVERSION:2.1\nN;CHARSET={charset};QUOTED-PRINTABLE:{name[:6]}=\n{name[6:]}\n"
        f"PHOTO;ENCODING=BASE64;JPEG:\n {BLOB[:70]}\n{BLOB[70:]}\n\nTEL;CELL;PREF:555 0100\n"
        "NOTE;ENCODING=QUOTED-PRINTABLE:one=0D=0A=\ntwo\nORG:Mill and\n Sons\nEND:VCARD\n"
    )
    expected = (
        "Name: Вера Рощина\nPhone (cell): 555 0100\nNote: one\ntwo\nOrganisation: Mill and Sons"
    )
    assert shown("a.vcf", card.replace("\n", "\r\n") * 2) == f"{expected}\n\n{expected}"


def test_a_vcard_is_unfolded_by_the_byte_and_labelled(shown, monkeypatch):
    card = (
        b"BEGIN:VCARD\nVERSION:4.0\nUID:77\nN:Lind;Zo\xc3\n \xab;;Dr;\nFN:Dr Zo\xc3\xab Lind\n"
        b'item1.ADR;TYPE="home,pref":;;1 Quay\\; rear;Ode\n nse;;;\nitem1.X-ABLabel:_$!<Flat>!$_\n'
        b"PHOTO:data:image/png;base64,%s\nBDAY:--0305\nNOTE:a\\, b\\nc\\\\n\n"
        b"a stray line\nEND:VCARD\n"
    ) % BLOB.encode()
    expected = (
        "Name: Dr Zoë Lind\nAddress (home): 1 Quay; rear, Odense\nLabel: Flat\n"
        "Birthday: 5 March\nNote: a, b\nc\\n\na stray line"
    )
    assert shown("contacts", card) == expected
    monkeypatch.setattr(limits, "BLOCK_BYTES", 500)
    whole = card.replace(b"\xc3\n \xab", b"\xc3\xab").decode()
    assert shown("a.vcf", (whole * 9).encode("utf-16")) == "\n\n".join([expected] * 9)


def test_a_calendar_gives_its_events_without_their_bookkeeping(tmp_path):
    calendar = (
        "BEGIN:VCALENDAR\nPRODID:x\nBEGIN:VTIMEZONE\nTZID:Europe/Oslo\nEND:VTIMEZONE\n"
        "BEGIN:VEVENT\nSUMMARY:Den\n tist\nDTSTART;TZID=Europe/Oslo:20240305T143000\n"
        'ATTENDEE;CN="Roth: Ida";RSVP=TRUE:mailto:ida@example.com\n'
        "BEGIN:VALARM\nACTION:DISPLAY\nEND:VALARM\nDESCRIPTION:Bring <b>forms</b> &amp\\; card\n"
        f"ATTACH;ENCODING=BASE64;X-FILENAME=map.png:{BLOB}\nEND:VEVENT\nEND:VCALENDAR\n"
    )
    text, facts = read(write(tmp_path / "a.ics", calendar))
    assert text.text.split("\n") == [
        "Title: Dentist",
        "Starts: 5 March 2024 (2024-03-05), 14:30 Europe/Oslo",
        "Attendee: Roth: Ida ida@example.com",
        "Description: Bring forms & card",
        "Attachment: map.png",
    ]
    assert facts.partial == "Files attached to events are found by name only."
