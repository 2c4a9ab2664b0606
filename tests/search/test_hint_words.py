from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.query import parse, with_hints
from omnitui.engine.query.hints import read_hints
from omnitui.engine.results import Filters, Hint

NOW = datetime(2026, 10, 15, 12).timestamp()  # a Thursday


@pytest.mark.parametrize(
    ("text", "rest", "qualifiers"),
    [
        ("budget spreadsheet", "budget", "type:sheet"),
        ("pdf tax return", "tax return", "type:pdf"),
        ("the lease PDF file", "the lease", "type:pdf"),
        ("find the email from Anna about rent", "Anna about rent", "type:mail"),
        ("a photo of a dog", "dog", "type:image"),
        ("screenshot of the spreadsheet", "spreadsheet", "type:screenshot"),
        ("slides roadmap", "roadmap", "type:slides"),
        ("email Anna sent", "Anna sent", "type:mail"),
        ("the email I got from Bob", "Bob", "type:mail"),
        ("what was that pdf about taxes", "taxes", "type:pdf"),
        ("wedding video", "wedding", "type:video"),
        ("recording of the standup", "standup", "type:audio,video"),
        ("screen recording", "", "type:video"),
        ("the code that retries", "retries", "type:code"),
        ("the slides from last month", "", "type:slides after:2026-09-01"),
        ("roof photos I took yesterday", "roof", "type:image date:2026-10-14"),
        ("last week's budget slides", "budget", "after:2026-10-05 type:slides"),
        ("notes, yesterday?", "notes", "date:2026-10-14"),
        ("invoice this month", "invoice", "date:2026-10"),
        ("invoice this week", "invoice", "after:2026-10-12"),
        ("invoice last year", "invoice", "after:2025-01-01"),
        ("invoice before last month", "invoice", "before:2026-09-01"),
        ("invoice in March", "invoice", "date:2026-03"),
        ("invoice in december", "invoice", "date:2025-12"),
        ("invoice last October", "invoice", "date:2025-10"),
        ("invoice from may", "invoice", "date:2026-05"),
        ("invoice since May", "invoice", "after:2026-05-01"),
        ("March 2024 invoice", "invoice", "date:2024-03"),
        ("invoice in March of last year", "invoice", "date:2025-03"),
        ("invoice on 3rd of Feb", "invoice", "date:2026-02-03"),
        ("invoice Feb 3, 2021", "invoice", "date:2021-02-03"),
        ("invoice in 2023", "invoice", "date:2023"),
        ("invoice after 2023", "invoice", "after:2024-01-01"),
        ("beach last summer", "beach", "after:2026-06-01 before:2026-09-22"),
        ("hike last fall", "hike", "after:2025-09-01 before:2025-12-22"),
        ("ski last winter", "ski", "after:2025-12-01 before:2026-03-22"),
        ("draft two weeks ago", "draft", "after:2026-09-27 before:2026-10-06"),
        ("draft from a few days ago", "draft", "after:2026-10-09 before:2026-10-15"),
        ("draft in the last 3 days", "draft", "after:2026-10-12"),
        ("draft in the last week", "draft", "after:2026-10-08"),
        ("draft past week", "draft", "after:2026-10-08"),
        ("draft on Tuesday", "draft", "date:2026-10-13"),
        ("draft last Thursday", "draft", "date:2026-10-08"),
        ("draft last weekend", "draft", "after:2026-10-10 before:2026-10-12"),
        ('"last week" pdf', '"last week"', "type:pdf"),
    ],
)
def test_kind_and_date_words_become_hints(text, rest, qualifiers):
    left, hints = read_hints(text, NOW)
    assert left == rest
    assert " ".join(hint.qualifiers for hint in hints) == qualifiers


def test_a_hint_keeps_its_words_as_typed():
    assert read_hints("The Slides from Last Month on pricing", NOW) == (
        "on pricing",
        (Hint("The Slides", "type:slides"), Hint("from Last Month", "after:2026-09-01")),
    )


@pytest.mark.parametrize(
    "text",
    [
        *("it may rain", "log in may fail", "march on washington", "letter from Jan", "May Day"),
        *("the last week of term", "her last year at school", "on the last day"),
        *("from March to June", "in 1969", "in 2031", "March 2027", "taxes 2024", "on 30 February"),
        *("beans in Spring", "the fall of Rome", "black friday", "summer"),
        *("slide rule", "water slides", "balance sheet", "sheet of paper", "deck of cards"),
        *("zip code", "code of conduct", "email address", "video game", "docker image"),
        *("pdf parser", "parse pdf", "how do I crop a photo", "notes about photos"),
        *("report.pdf", "photos/2024", "~/slides/yesterday.txt", "march_2024", "pdf-tools"),
        *('"photo of yesterday"', '"the slides from', ""),
    ],
)
def test_words_that_only_resemble_them_stay(text):
    assert read_hints(text, NOW) == (text, ())


@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ("the slides from last month", "type:slides after:2026-09-01"),
        ('"pdf" tax -type:scan pdf in:"a b', '"pdf" tax -type:scan in:"a b" type:pdf'),
        ("tax last ext:md week, before:2020 ok", "tax ok ext:md after:2026-10-05"),
    ],
)
def test_hints_become_qualifiers_in_the_box(box, expected):
    assert with_hints(box, read_hints(parse(box).text, NOW)[1]) == expected


WORDS = (
    'the a of in from on last this past few 2 31 0 999 2024 0000 ago week days may feb winter " '
    "tuesday yesterday since before photo pdf slides code tax , year's ſummer K"
)


@given(st.lists(st.sampled_from(WORDS.split()), max_size=8), st.integers(0, 4 * 10**9))
def test_hints_parse_and_take_only_their_own_words(words, now):
    text = " ".join(words)
    rest, hints = read_hints(text, now)
    for hint in hints:
        query = parse(hint.qualifiers, now=now)
        assert not query.text and query.filters != Filters() and hint.words in text
        assert (query.filters.modified_after or 0) < (query.filters.modified_before or 1e12)
    kept = " ".join([rest, *(hint.words for hint in hints)])
    assert sorted(kept.replace(",", "").split()) == sorted(text.replace(",", "").split())
