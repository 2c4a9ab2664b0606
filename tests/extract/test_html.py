import plistlib
import random
from datetime import UTC, datetime

import pytest

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Recipe, Text
from omnitui.engine.extract.readers.text import html_tree
from omnitui.engine.extract.readers.text.web import visible_text
from omnitui.engine.results import Metadata
from tests.extract.helpers import Alone, read, text_of, write


def visible(markup):
    return visible_text(ReadJob("", "", None, 0, Recipe(), Alone()), markup)


@pytest.mark.parametrize(
    "start",
    [
        "<p><ruby>seen<rt>unseen</ruby></p>",
        "<p><ruby>seen<rp>(<rt>unseen<rp>)</ruby></p>",
        "<table><thead hidden><tr><th>unseen<tbody><tr><td>seen</table>",
        '<p>seen<span style="DISPLAY: none">unseen</p>',
        "<table><tr><td>seen<div hidden><div>unseen</div></td></tr></table>",
        "<p>seen<p hidden>unseen",
        '<script src="a.js"/><title/>seen',
        "<svg><title>unseen</title><text>se<tspan>en</tspan></text></svg>",
        "<noscript>unseen</noscript><iframe><p>unseen</iframe><template>unseen</template>seen",
        # Nothing closes these, and a browser would hide the rest.
        "seen<span hidden>",
        "seen<div hidden><div></div>",
        "<div>seen<div hidden><div></div><p>",
        '<p>seen<font style="display:none"></p>',
    ],
)
def test_a_missing_end_tag_does_not_hide_the_rest(tmp_path, start):
    page = f"<body>{start}<p>the rest</p><p>and more</p></div></body>"
    page = page if start.startswith("<div>") else page.replace("</p></div>", "</p>")
    assert visible(page) == "seen\nthe rest\nand more"
    assert text_of(read(write(tmp_path / "a.html", page))) == "seen the rest and more"


def test_each_word_is_on_its_line_of_the_source(tmp_path):
    parts = [
        *["\n", "\n\n", "<p>", "</p\n>", "<a\nhref='a>\nb'>", "</a>", "<b>", "</b>", "&#10;"],
        *["<table>", "<tr>\n", "<td>", "</table>", "<pre>\n", "</pre>", "<!-- a>\nb -->", "<li>"],
        *["<script>a>\nb</script>", " w ", " w ", " w ", "<img alt=' w '\n>", "&#1;7&#2;"],
    ]
    chance = random.Random(0)
    for _ in range(100):
        lines = ("<!doctype html>\n" + "".join(chance.choices(parts, k=40)) + " w ").split("\n")
        lines = [line.replace(" w ", f" w{number} ") for number, line in enumerate(lines)]
        got = text_of(read(write(tmp_path / "a.html", "\n".join(lines)))).split("\n")
        assert [line.count("w") for line in got] == [line.count("w") for line in lines]
        assert all(line.count("w") == line.count(f"w{n}") for n, line in enumerate(got))


@pytest.mark.parametrize(
    "tangle",
    [
        "<div>" * 5000 + "</div>" * 5000,
        "<p>" + "".join(f"<b id={number}>" for number in range(1500)) + "<p> " * 3000,
        "".join(f"<x{number}></x{number}>" for number in range(3000)),
        "<dd><li>" * 2000,
    ],
    ids=["deep", "reopened", "names", "items"],
)
def test_a_tangled_page_is_parsed_flat_and_read_whole(tmp_path, tangle):
    page = f"<title>Top</title>\n{tangle}<script>a<b</script>\n<td>bo<i>tt</i>om<td>line"
    (tree,) = html_tree.parse(page, Alone())
    assert all(node.child is None for node in tree.body.iter())
    assert text_of(read(write(tmp_path / "a.html", page))) == "Top\n\nbottom line"


def test_end_tags_that_may_be_left_out_are_no_tangle():
    assert visible("<ruby>字<rt>じ</ruby>" * 3000) == "字" * 3000


def test_a_tangled_page_may_show_nothing():
    assert visible("<script " * 3000) == ""


def test_a_drawing_that_is_cut_short_keeps_its_words(tmp_path):
    drawing = "<svg><title><![CDATA[Plan]]></title><text>Shed &amp; yard</text>" + "<text>" * 50_000
    assert text_of(read(write(tmp_path / "a.svg", drawing), media=False)) == "Plan\nShed & yard"


def test_a_tag_that_never_ends_is_ended():
    words = [f"w{number}" for number in range(3000)]
    assert visible(f"a <b {' '.join(words)}").split()[-1500:] == words[-1500:]


def test_a_huge_page_is_parsed_in_slices(tmp_path, monkeypatch):
    monkeypatch.setattr(html_tree, "_MOST_NODES", 100)
    monkeypatch.setattr(html_tree, "_SLICE", 200)
    page = "<table>" + "".join(f"<tr><td>row</td><td>{number}</td>\n" for number in range(100))
    assert len(list(html_tree.parse(page, Alone()))) > 10
    lines = text_of(read(write(tmp_path / "a.html", page))).split("\n")
    assert lines == [f"row {number}" for number in range(100)]


@pytest.mark.parametrize("name", ["a.html", "a.webarchive"])
def test_a_page_gives_its_facts(tmp_path, name):
    page = (
        b'<title>Tides</title><meta NAME="Author" content="Ida R&ouml;th">\n'
        b'<meta property="og:description" content="High > low"><meta name=keywords content="sea">'
        b'<meta property="article:published_time" content="2019-03-05T10:00:00Z"><p>Body'
    )
    if name.endswith("archive"):
        page = plistlib.dumps(
            {"WebMainResource": {"WebResourceData": page}}, fmt=plistlib.FMT_BINARY
        )
    described, text, facts = read(write(tmp_path / name, page))
    assert described == Text("Tides\nHigh > low\nsea\nIda Röth", origin="metadata")
    assert text.text == "Tides\nBody"
    when = datetime(2019, 3, 5, 10, tzinfo=UTC).timestamp()
    assert facts.metadata == Metadata(created=when, by="Ida Röth")
