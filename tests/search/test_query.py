import os
import subprocess
import sys
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine import query
from omnitui.engine.query import parse
from omnitui.engine.results import Filters
from omnitui.errors import BadQuery

NOW = datetime(2026, 3, 15, 12).timestamp()
DAY = 86_400
BOXES = st.lists(
    st.sampled_from([*'-":\\, a7', "type:", "in:", "ext:", "after:", "score:", "tag:", "image"])
    | st.text(max_size=3)
).map("".join)


def local(*parts):
    return datetime(*parts).timestamp()


@pytest.mark.parametrize(
    "box", ["12:30", "http://x", "type: theory", "subtype:image", 'a "b" -c NEAR *', "ſort:name"]
)
def test_what_only_resembles_a_qualifier_is_text(box):
    assert parse(box) == query.Query(box, Filters())


@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ("TYPE:Photos,movie", {"kinds": ("image", "video")}),
        ("kind:song type:img", {"kinds": ("image", "audio")}),
        ("type:text", {"kinds": ("text", "scan")}),
        ("-type:scan type:docs", {"kinds": ("text",)}),
        ("-type:text", {"kinds": ("image", "audio", "video")}),
        ("type:image -type:image", {"kinds": ()}),
        ("type:PDFs", {"types": ("pdf",)}),
        ("type:email,photo type:deck", {"types": ("image", "slides", "mail")}),
        ("type:pdf -type:scan", {"types": ("pdf",), "kinds": ("text", "image", "audio", "video")}),
        ("type:image -type:screenshots", {"kinds": ("image",), "exclude_types": ("screenshot",)}),
        ("-type:code,spreadsheet", {"exclude_types": ("code", "sheet")}),
        ('has:C++ has:"net  30" -has:a,b', {"has": ("C++", "net 30"), "lacks": ("a,b",)}),
        ("ext:md extension:.PDF", {"extensions": ("pdf",)}),
        ("ext:*.py,tar.gz", {"extensions": ("py", "tar.gz")}),
        ("-ext:log -ext:tmp", {"exclude_extensions": ("log", "tmp")}),
        (r'in:"/a b/\"c\"/"', {"folders": ('/a b/"c"',)}),
        ('path:"/open quote', {"folders": ("/open quote",)}),
        ("folder:~/x", {"folders": (os.path.expanduser("~/x"),)}),
        ("-in:/a -in:b/", {"exclude_folders": ("/a", "b")}),
        ('tags:"Sports Car" -tag:red', {"tags": ("sports car",), "exclude_tags": ("red",)}),
        ("name:report", {"filename": "report"}),
        ("after:2d", {"modified_after": NOW - 2 * DAY}),
        ("since:2y", {"modified_after": NOW - 730 * DAY}),
        ("date:month", {"modified_after": NOW - 30 * DAY}),
        ("date:week date:any", {}),
        ("after:2026-01-01", {"modified_after": local(2026, 1, 1)}),
        ("after:2026-01-01T08:00:00Z", {"modified_after": 1767254400}),
        ("before:2025", {"modified_before": local(2025, 1, 1)}),
        ("until:today", {"modified_before": local(2026, 3, 15)}),
        (
            "date:2025-12",
            {"modified_after": local(2025, 12, 1), "modified_before": local(2026, 1, 1)},
        ),
        ('by:x by:"Lee,  Ann,bo" -by:a -by:b', {"by": ("Lee, Ann", "bo"), "not_by": ("a", "b")}),
        ("score:50", {"min_score": 0.5}),
        ("min:1%", {"min_score": 0.01}),
        ("relevance:.25", {"min_score": 0.25}),
    ],
)
def test_qualifiers_become_filters(box, expected):
    assert parse(f"red  car {box}", now=NOW) == query.Query(
        "red car", Filters(**expected), finished=True
    )


@pytest.mark.parametrize(
    ("box", "text", "keys"),
    [
        ("rm -rf --force -has", "rm -rf --force -has", []),
        ('"content type:html here" ext:md', '"content type:html here"', ["ext"]),
        ('("see in:box"), "a has:b"', '("see in:box"), "a has:b"', []),
        ('"still open ext:md', '"still open', ["ext"]),
        ('"still open in:"a b"', '"still open', ["in"]),
        ('5" nail ext:md 3" screw', '5" nail 3" screw', ["ext"]),
        ('has:"a b" ext:md "c d"', '"c d"', ["has", "ext"]),
    ],
)
def test_a_closed_phrase_is_text(box, text, keys):
    assert parse(box).text == text
    assert [each.key for each in query.qualifiers(box)] == keys


@pytest.mark.parametrize(
    ("values", "start", "end"),
    [
        ("2019", (2019, 1, 1), (2020, 1, 1)),
        ("2019-03 2019/3 2019.03 mar2019 March-2019 2019-mar", (2019, 3, 1), (2019, 4, 1)),
        ("2019-03-05 2019/3/5 20190305", (2019, 3, 5), (2019, 3, 6)),
        ("sept september", (2025, 9, 1), (2025, 10, 1)),
        ("1960s 1960..1969 1960-1969 1960-01..1969-12-31", (1960, 1, 1), (1970, 1, 1)),
        ("2019.. >=2019 >2018", (2019, 1, 1), None),
        ("..2019 <=2019 <2020", None, (2020, 1, 1)),
    ],
)
def test_periods_as_people_write_them(values, start, end):
    start, end = (each and local(*each) for each in (start, end))
    for value in values.split():
        found = parse(f"created:{value} date:{value}", now=NOW).filters
        assert (found.created_after, found.created_before) == (start, end), value
        assert (found.modified_after, found.modified_before) == (start, end), value


def test_the_last_word_is_finished_once_anything_follows_it():
    assert all(parse(box).finished for box in ("tax ", "tax ext:md", "ext:md tax\t"))
    assert not any(parse(box).finished for box in ("tax", "ext:md tax", "ext:md ", " ", ""))


def test_the_last_sort_wins():
    assert parse("sort:alpha x sort:Newest").sort == "date"


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ("type:docx", "not a kind"),
        ("has:--", "no word"),
        ("type:,", "empty"),
        ('in:""', "empty"),
        ("after:2026-13-01", "not a date"),
        ("before:0000", "not a date"),
        ("date:soon", "not a date"),
        ("created:2021..2019", "ends before it starts"),
        ("created:..", "not a date"),
        ("created:2019-13", "not a date"),
        ("created:marchx", "not a date"),
        ("by:@", "not a name"),
        ("score:101", "not a score"),
        ("score:nan", "not a score"),
        ("sort:size", "not an order"),
        ("-sort:name", "cannot be excluded"),
        ("ext:a/b", "not an extension"),
        ("name:***", "no word"),
    ],
)
def test_a_bad_qualifier_says_what_is_wrong_and_where(bad, said):
    with pytest.raises(BadQuery, match=said) as raised:
        parse(f"cat {bad} ext:md")
    assert bad in raised.value.message
    assert [each.span for each in query.problems(f"cat {bad} ext:md")] == [(4, 4 + len(bad))]


def test_the_qualifier_under_the_cursor():
    assert query.qualifier_at("cat -Kind:", 10) == query.Qualifier("type", "", True, (4, 10), 10)
    assert query.qualifier_at('in:"My No x', 9).value == "My No"
    assert query.qualifier_at("ext:md cat", 10) is None
    assert query.qualifier_at('"a ext:md b"', 8) is None


def test_setting_a_qualifier_replaces_its_aliases_and_keeps_exclusions():
    box = "kind:audio cat -type:scan"
    assert query.with_qualifier(box, "type", "image") == "cat -type:scan type:image"
    assert query.with_qualifier(box, "-type", None) == "kind:audio cat"


@given(BOXES)
def test_any_box_is_read_or_explained(box):
    try:
        parse(box)
    except BadQuery:
        assert query.problems(box)
    else:
        assert not query.problems(box)


@given(BOXES, st.text(min_size=1))
def test_any_value_can_be_set_in_any_box(box, value):
    found = query.qualifiers(query.with_qualifier(box, "in", value))
    assert [each.value for each in found if each.key == "in" and not each.negated] == [value]


def test_the_language_imports_nothing_heavy():
    code = "import sys, omnitui.engine.query; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
