"""Whatever is typed into the box is read, or refused with a reason."""

from omnitui.engine import query
from omnitui.engine.query.hints import as_filter_for, lone_year, read_hints
from omnitui.engine.results import Hit, Metadata
from tests.fuzz.fuzzing import fuzz

NOW = 1_790_000_000.0
SEEDS = [
    b'"notice period" -has:draft type:pdf,mail ext:tar.gz in:"~/a \\"b" score:40% sort:name',
    b'by:"Lee, Ann",bob -by:ann@example.org created:2019..2021-03 date:>=march-2020 tag:car',
    b"the budget slides from last month after:2026-01-31T09:30+01:00 before:7d name:plan",
    b"Lisbon photos 2019",
    b"emails I sent before the 3rd of March, 2021 or a few weeks ago",
]
WORDS = [
    *(f" {key}:".encode() for key in query.KEYS),
    *b'" \\ , .. - < >= ( ~ \0 0000 9999 0001 1990s 999999y \xc5\xbf \xd9\xa3'.split(),
    *(b" ", b" in ", b" last ", b" winter ", b" photo of ", b" 2019 ", b' "a'),
]
HIT = Hit("/a", 1.0, "text", "", "", 0.0, metadata=Metadata(1.6e9))


def typed(data):
    box = data.decode(errors="surrogateescape")
    query.qualifier_at(box, len(box) // 2)
    found = query.qualifiers(query.with_qualifier(box, "by", value := box[:9] or "a"))
    assert (found[-1].key, found[-1].value, found[-1].negated) == ("by", value, False)
    rest, hints = read_hints(query.text_of(box), NOW)
    for hint in hints:
        assert not query.problems(as_filter_for(hint, HIT).qualifiers)
    query.with_hints(box, hints)
    query.parse(box, now=NOW)
    return len(hints), bool(lone_year(rest, hints)), sorted({each.key for each in found})


def test_query():
    fuzz(typed, SEEDS, words=WORDS, tries=60)


def test_a_long_run_of_digits_is_refused_as_a_score():
    """A pattern that could split the run in many ways took minutes over this."""
    assert query.problems(f"score:{'1' * 200_000}x")


def test_what_touches_a_closing_quote_does_not_swallow_a_new_qualifier():
    assert query.with_qualifier('tag:"a b"ext:"c', "by", "ann") == 'tag:"a b" ext:c by:ann'
