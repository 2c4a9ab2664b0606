import random
import string
import textwrap
import unicodedata

import pymupdf
import pytest

from omnitui.engine.extract import hyphens
from omnitui.engine.extract.readers.pdf import ligatures
from tests.extract.helpers import located, text_of
from tests.extract.pdf_pages import (
    PROSE,
    draw,
    embedding,
    ids,
    map_codes,
    page_with,
    pieces_of,
    placed,
    shown,
)

TIMES = pymupdf.Font("tiro")
STORY = (
    "the ferry left the north pier before dawn and the crew stowed the ropes while the cook lit "
    "his stove and the mate counted the crates of apples that were bound for the market on the "
    "island where the buyers had waited since the storm closed the harbour some days before"
)


def kerned(text, thousandths):
    """As TeX sets it, with a move of the pen for each space."""
    words = (f" {-thousandths} ".join(f"({char})" for char in word) for word in text.split())
    return "[" + f" {-thousandths - 300} ".join(words) + "] TJ"


@pytest.mark.parametrize("size", [7, 40])
@pytest.mark.parametrize("ems", [0.16, 0.3, 0.7, 1.2])
@pytest.mark.parametrize("heading", ["OAK YARD 2031", "A Wool Fair", "THE END"])
def test_tracked_letters_make_words(tmp_path, size, ems, heading):
    size = min(size, 40 / (0.7 + ems))
    for show in (f"{ems * size} Tc ({heading}) Tj", kerned(heading, round(ems * 1000))):
        assert shown(page_with(f"BT /F {size} Tf 20 700 Td {show} ET"), tmp_path) == heading


def test_a_tracked_word_within_a_line_and_a_typed_one(tmp_path):
    content = "BT /F 10 Tf 50 700 Td (it is a ) Tj 2.5 Tc (narrow) Tj 0 Tc ( way in) Tj ET"
    assert shown(page_with(content), tmp_path) == "it is a narrow way in"
    typed = page_with(placed((50, 50, "P U B L I C   N O T I C E")))
    assert shown(typed, tmp_path) == "PUBLIC NOTICE"


@pytest.mark.parametrize(
    "line",
    [
        "A B C D E F",
        "x y z w",
        "a e i o u",
        "G A T T A C A",
        "type q w e r t y here",
        "a + b = c d e",
    ],
)
def test_single_letters_stay_apart(tmp_path, line):
    for show in (f"({line}) Tj", kerned(line, 0)):
        assert shown(page_with(f"BT /F 10 Tf 50 700 Td {show} ET"), tmp_path) == line


@pytest.mark.parametrize("pitch", [13, 18, 40])
@pytest.mark.parametrize("font", ["helv", "cour"])
def test_cells_of_one_letter_stay_apart(tmp_path, pitch, font):
    rows = ["MILES", "TOWER"]
    cells = [
        (50 + pitch * x, 50 + 14 * y, char)
        for y, row in enumerate(rows)
        for x, char in enumerate(row)
    ]
    assert shown(page_with(placed(*cells), font), tmp_path).split() == list("".join(rows))


MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328"
ACCENTS = dict(zip(MARKS, "`´ˆ˜¯˘˙¨˚˝ˇ¸˛", strict=True))


@pytest.mark.parametrize("accent_first", [True, False])
@pytest.mark.parametrize("combining", [False, True])
def test_accents_join_their_letters(tmp_path, accent_first, combining):
    text = "Élève à côté naïve niño Rīga Erdoğan żona Århus Erdős Dvořák façade ręka Ŵyn café"
    shows = []
    for char in text:
        letter, *marks = unicodedata.normalize("NFD", char)
        if not marks:
            shows.append("-300" if char == " " else ids(TIMES, char))
            continue
        letter, accent = letter.replace("i", "ı"), ACCENTS[marks[0]]
        wide, narrow = (1000 * TIMES.text_length(each, 1) for each in (letter, accent))
        inset, back = (narrow - wide) / 2, (wide + narrow) / 2
        letter, accent = ids(TIMES, letter), ids(TIMES, accent)
        order = (inset, accent, back, letter) if accent_first else (letter, back, accent, inset)
        shows += map(str, order)
    document = embedding(TIMES)
    draw(document, f"BT /F 10 Tf 50 700 Td [{' '.join(shows)}] TJ ET")
    codes = {TIMES.has_glyph(ord(char)): char for char in string.ascii_letters + "ı"}
    codes |= {TIMES.has_glyph(ord(a)): mark if combining else a for mark, a in ACCENTS.items()}
    map_codes(document, codes, 4)
    assert shown(document, tmp_path) == text


def test_accents_that_stand_beside_letters_stay(tmp_path):
    line = "run `echo a^e` in ~alice, it´s fine"
    assert shown(page_with(placed((50, 50, line))), tmp_path) == line


def with_ligatures(font, drawn, claim):
    document = embedding(font)
    draw(document, f"BT /F 10 Tf 50 700 Td {ids(font, drawn)} Tj ET")
    codes = {font.has_glyph(ord(char)): char if char.isascii() else claim for char in drawn}
    map_codes(document, codes, 4)
    return document


@pytest.mark.parametrize("claim", ["\ufffd", "\0", "\ue012", "\x0c", "\x1c"])
def test_a_ligature_is_known_by_its_name(tmp_path, claim):
    document = with_ligatures(TIMES, "the ﬁrst reﬂection of a staﬀ oﬃce", claim)
    assert shown(document, tmp_path) == "the first reflection of a staff office"


@pytest.mark.parametrize("face", ["tiro", "tibo", "helv", "heit"])
def test_a_ligature_with_no_name_is_known_by_its_shape(tmp_path, monkeypatch, face):
    monkeypatch.setattr(ligatures, "_by_name", lambda name: None)
    document = with_ligatures(pymupdf.Font(face), "a ﬁrst reﬂection of the waﬄe oﬃce", "\ufffd")
    assert shown(document, tmp_path) == "a first reflection of the waffle office"


def test_an_unknown_letter_in_a_word_sends_the_page_to_ocr(tmp_path, monkeypatch):
    monkeypatch.setattr(ligatures, "_by_name", lambda name: None)
    document = with_ligatures(TIMES, "down the Hauptstraße and left", "\ufffd")
    *_, facts = pieces = pieces_of(document, tmp_path, media=False)
    assert "and left" in text_of(pieces) and facts.has_media and facts.media_version == 1


def drawn_from_the_left(clusters, *, actual_text):
    """Each string is one glyph. Which glyph does not matter."""
    codes = {text: 65 + at for at, text in enumerate(dict.fromkeys(clusters))}
    shows = [f"<{codes[text]:02x}> Tj" for text in clusters]
    if actual_text:
        shows = [
            f"/Span<</ActualText<feff{text.encode('utf-16-be').hex()}>>>BDC {show} EMC"
            for text, show in zip(clusters, shows, strict=True)
        ]
    # Invisible, as in a scan, since the glyphs do not look like these letters.
    document = page_with(f"BT /F 12 Tf 3 Tr 50 700 Td {' '.join(shows)} ET")
    map_codes(document, {code: text for text, code in codes.items()})
    return document


@pytest.mark.parametrize("actual_text", [False, True])
@pytest.mark.parametrize(
    ("clusters", "expected"),
    [
        (["م", "لا", "س", "ل", "ا"], "السلام"),
        (["م", "\ufefc", "س", "ل", "ا"], "السلام"),
        (["ن", "لآ", "ا", " ", "لا"], "لا الآن"),
        ([*"םלוע 2031 םולש"], "שלום 2031 עולם"),
        ([*".בוט Big Ben לש"], "של Big Ben טוב."),
        ([*"say םלוע םולש to them"], "say שלום עולם to them"),
    ],
)
def test_right_to_left_lines_are_in_reading_order(tmp_path, clusters, expected, actual_text):
    assert shown(drawn_from_the_left(clusters, actual_text=actual_text), tmp_path) == expected


@pytest.mark.parametrize(("matrix", "codes"), [("-1 0 0 1", "ABCD EF"), ("-1 0 0 -1", "FE DCBA")])
def test_a_mirrored_line_from_ocr_and_one_on_its_head(tmp_path, matrix, codes):
    document = page_with(f"BT /F 12 Tf 3 Tr {matrix} 300 700 Tm ({codes}) Tj ET")
    map_codes(document, dict(zip(b"ABCDEF", "שלוםרב", strict=True)))
    assert shown(document, tmp_path) == "שלום רב"


def test_actual_text_stands_for_what_is_drawn(tmp_path):
    content = "BT /F 10 Tf 50 700 Td (the ) Tj /Span<</ActualText(baker)>>BDC (b#k) Tj EMC ET"
    assert shown(page_with(content), tmp_path) == "the baker"
    word = f"/Span<</ActualText<feff{'שלום'.encode('utf-16-be').hex()}>>>BDC (ABCD) Tj EMC"
    document = page_with(f"BT /F 10 Tf 50 700 Td {word} ET")
    map_codes(document, dict(zip(b"ABCD", "םולש", strict=True)))
    assert shown(document, tmp_path) == "שלום"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a harmo-\nnium", "a harmonium"),
        ("a harmo- \nnium", "a harmonium"),
        ("za\u2010\nżółć, θά\xad\nλασσα", "zażółć, θάλασσα"),
        ("a self-\nmade EU-\nwide", "a self-made EU-wide"),
        ("sea-green or sea-\ngreen", "sea-green or sea-green"),
        ("AGREE-\nMENT", "AGREEMENT\nAGREE-MENT"),
        ("Anglo-\nSaxon, 12-\n14, short- \nand long", "Anglo-\nSaxon, 12-\n14, short- \nand long"),
    ],
)
def test_words_broken_over_a_line_end(text, expected):
    assert hyphens.joined(text) == expected


def columns_of(count, width, *, pitch=12, drop=0):
    lines = textwrap.wrap(f"{STORY} {STORY}", width)
    rows = -(-len(lines) // count)
    spots = [
        (40 + 520 // count * (at // rows), 100 + pitch * (at % rows) + drop * (at // rows), line)
        for at, line in enumerate(lines)
    ]
    return [spots[at] for at in sorted(range(len(spots)), key=lambda at: at % rows)]


@pytest.mark.parametrize(("count", "width"), [(2, 50), (3, 32)])
@pytest.mark.parametrize(("pitch", "drop"), [(12, 0), (12, 5), (20, 0), (12, 11)])
@pytest.mark.parametrize("turned", [False, True])
def test_interleaved_columns_are_read_down(tmp_path, count, width, pitch, drop, turned):
    lines = [(100, 70, PROSE), *columns_of(count, width, pitch=pitch, drop=drop), (290, 400, "7")]
    document = page_with("0 1 -1 0 842 0 cm " * turned + placed(*lines))
    if turned:
        document[0].set_mediabox((0, 0, 842, 595))
        document[0].set_rotation(90)
    assert shown(document, tmp_path).split() == f"{PROSE} {STORY} {STORY} 7".split()


@pytest.mark.parametrize(
    "rows",
    [
        [(f"Name of the tenant in flat {n}:", f"somebody who lives at door {n}") for n in "abcde"],
        [(f"Oak boards, planed, lot {n}", f"Delivered to the yard {n}") for n in "abcde"],
        [(f"paid on 2031-04-0{n} at 10:15", f"sum of 1,204.5{n} less 30.00") for n in range(5)],
    ],
)
def test_tables_and_forms_stay_row_by_row(tmp_path, rows):
    cells = [
        (50 + 250 * x, 50 + 13 * y, cell)
        for y, row in enumerate(rows)
        for x, cell in enumerate(row)
    ]
    assert shown(page_with(placed(*cells)), tmp_path).splitlines() == [c for *_, c in cells]


def test_a_ruled_table_of_sentences_stays_row_by_row(tmp_path):
    cells = columns_of(2, 50, pitch=16)
    rules = "".join(f"40 {838 - y} m 560 {838 - y} l S\n" for _, y, _ in cells)
    assert shown(page_with(rules + placed(*cells)), tmp_path).splitlines() == [c for *_, c in cells]


SCRIPTS = {
    "tiro": [
        PROSE,
        "Калитку у нижнего поля починили в пятницу, а петли смазали маслом.",
        "Η πόρτα του κήπου επισκευάστηκε την Παρασκευή και λαδώθηκε.",
    ],
    "cour": [PROSE],
    "cjk": [
        "下面田地的大门在星期五修好了，铰链也上了油。",
        "아래 밭의 문은 금요일에 고쳤고 경첩에 기름을 쳤다.",
    ],
}


@pytest.mark.parametrize(
    ("face", "text"), [(face, text) for face, texts in SCRIPTS.items() for text in texts]
)
def test_a_shifted_text_layer_goes_to_ocr_and_a_true_one_does_not(tmp_path, face, text):
    font = pymupdf.Font(face)
    document = embedding(font)
    draw(document, f"BT /F 10 Tf 50 700 Td {ids(font, text)} Tj ET")
    document.subset_fonts()
    for shift in (0, 1, 3, -29):
        claims = {char: chr(ord(char) + shift) if char.isalpha() else char for char in text}
        map_codes(document, {font.has_glyph(ord(c)): claim for c, claim in claims.items()}, 4)
        *_, facts = pieces = pieces_of(document, tmp_path, media=False)
        assert text_of(pieces).strip() == ("" if shift else text)
        assert (facts.has_media, facts.media_version) == (bool(shift), int(bool(shift)))


@pytest.mark.parametrize("shift", [0, -15])
def test_gibberish_laid_over_a_scan_does_not_keep_it_from_ocr(tmp_path, shift):
    document = page_with("3 Tr " + placed(*((50, y, PROSE) for y in (50, 62, 74, 86))))
    map_codes(document, {code: chr(code + shift) for code in range(65, 123)})
    paper = pymupdf.Pixmap(pymupdf.csGRAY, 2, 2, b"\xff" * 4, False)
    document[0].insert_image(document[0].rect, pixmap=paper, keep_proportion=False)
    assert pieces_of(document, tmp_path, media=False)[-1].has_media == bool(shift)


def test_words_with_many_unmapped_glyphs_go_to_ocr_as_well(tmp_path):
    document = drawn_from_the_left([*"ال\ufffdوم ال\ufffdبت ال\ufffdوق"], actual_text=False)
    *_, facts = pieces = pieces_of(document, tmp_path, media=False)
    assert "تب" in text_of(pieces) and facts.has_media and facts.media_version == 1


def test_a_sound_font_does_not_vouch_for_one_that_a_later_page_uses(tmp_path):
    document = page_with(placed((50, 50, PROSE)))
    map_codes(document, {code: chr(code + 1) for code in range(65, 123)})
    document.fullcopy_page(0)
    draw(document, "")
    document[0].insert_text((50, 50), "Wczwartek bzyczy chrzaszcz, gdyby byk", fontname="tiro")
    shared = document.xref_get_key(document[0].xref, "Resources")[1]
    document.xref_set_key(document[1].xref, "Resources", shared)
    assert list(located(pieces_of(document, tmp_path, media=False))) == ["Page 1"]


def test_only_the_font_that_is_gibberish_is_dropped(tmp_path):
    document = page_with(placed((50, 50, PROSE), (50, 62, PROSE)))
    map_codes(document, {code: chr(code + 1) for code in range(65, 123)})
    document[0].insert_textbox((50, 200, 500, 400), f"{STORY} {STORY}", fontname="tiro")
    *_, facts = pieces = pieces_of(document, tmp_path, media=False)
    assert text_of(pieces).split() == STORY.split() * 2 and facts.has_media


@pytest.mark.parametrize("font", ["tiro", "tiit", "cobo"])
def test_odd_text_is_no_gibberish(tmp_path, font):
    pick = random.Random(0).choices
    for line in (
        "".join(pick("ACGT", k=60)),
        "".join(pick(string.ascii_letters + string.digits + "+/", k=60)),
        "".join(pick("ACDEFGHIKLMNPQRSTVWY", k=60)),
        "if x[k] != 0xFF && !q->w { y <<= 2; z %= v; } #$@",
        "12.5% $3,400 +7 =91 17/4 #8 <0.05 >2 *3 ~6 55% $12",
        "Wczwartek bzyczy chrzaszcz w gaszczu, gdyby zwykly byk",
    ):
        *_, facts = pieces = pieces_of(
            page_with(placed((20, 50, line)), font), tmp_path, media=False
        )
        assert text_of(pieces).strip() == line and not facts.has_media


def test_a_page_that_cannot_be_loaded_costs_only_itself(tmp_path):
    document = pymupdf.open()
    for text in ("the first page", "the second page", "the third page"):
        document.new_page().insert_text((72, 72), text)
    document.update_stream(document[1].get_contents()[0], b"\xff((<<[ /x Do")
    pieces = pieces_of(document, tmp_path)
    assert located(pieces) == {"Page 1": "the first page", "Page 3": "the third page"}
    assert pieces[-1].partial == "Some pages are damaged and are left out."
