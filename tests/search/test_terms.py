import re
import sqlite3
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.bench import corpus
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels.text.terms import PREFIXES, SPELLINGS, STEMS, STOP


def terms(text, form=STEMS):
    return analyse([unicodedata.normalize("NFC", text)], form).term.tolist()


def pieces(text):
    found = analyse([text])
    return [text[start:end] for start, end in zip(found.start, found.end, strict=True)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Café CRÈME", "cafe creme"),
        ("cafe\u0301", "café"),
        ("Straße", "STRASSE"),
        ("ﬁnal ＡＢＣ１２", "final abc12"),
        ("Łódź København İstanbul", "lodz kobenhavn istanbul"),
        ("ΟΔΌΣ", "οδος"),
        ("Ёлка", "елка"),
        ("hy\u00adphen", "hyphen"),
        ("٢٠٢٦", "2026"),
        ("ｶﾀｶﾅ", "カタカナ"),
        ("東京\n都", "東京都"),
        ("connections connected", "connecting connect"),
        ("get_user_name", "getUserName"),
    ],
)
def test_spellings_that_mean_the_same(one, other):
    assert terms(one) == terms(other)


@pytest.mark.parametrize(("one", "other"), [("कल", "काल"), ("か", "が"), ("E1001", "E1002")])
def test_spellings_that_differ(one, other):
    assert terms(one) != terms(other)


def test_identifiers_give_words_pairs_and_the_whole():
    assert pieces("parseHTTPReply(x)") == [
        *("parse", "HTTP", "parseHTTP", "Reply", "HTTPReply", "parseHTTPReply", "x")
    ]
    assert pieces("INV-2022-001. PDFs") == ["INV", "2022", "INV-2022", "001", "2022-001", "PDFs"]


def test_unspaced_scripts_give_characters_and_pairs():
    assert pieces("東京都、iPhone用") == [
        "東",
        "京",
        "東京",
        "都",
        "京都",
        "i",
        "Phone",
        "iPhone",
        "用",
    ]


def test_names_hold_every_beginning():
    assert terms("Tax", PREFIXES) == terms("t ta tax", SPELLINGS)


def test_hashes_are_those_of_the_stored_format():
    assert terms("omnitui 東") == [684399378423, 84122549981]


def test_stems_agree_with_the_porter_tokenizer_of_sqlite():
    words = sorted(set(re.findall(r"\b[a-z]{4,30}\b", " ".join(corpus.documents(8)))))
    db = sqlite3.connect(":memory:")
    db.execute("CREATE VIRTUAL TABLE words USING fts5(word, tokenize=porter)")
    db.execute("CREATE VIRTUAL TABLE stems USING fts5vocab(words, instance)")
    db.executemany("INSERT INTO words (rowid, word) VALUES (?, ?)", enumerate(words))
    theirs = analyse(
        [row[0] for row in db.execute("SELECT term FROM stems ORDER BY doc")], SPELLINGS
    )
    ours = analyse(words)
    differ = (ours.term != theirs.term) & (ours.role != STOP)
    assert len(words) > 1000
    assert [word for word, wrong in zip(words, differ, strict=True) if wrong] == []


@given(
    st.lists(
        st.text(st.characters() | st.sampled_from("aB1_- 東\udc80"), max_size=200), max_size=4
    ),
    st.sampled_from([STEMS, SPELLINGS, PREFIXES]),
)
def test_texts_are_cut_alike_together_and_alone(texts, form):
    together = analyse(texts, form)
    for at, text in enumerate(texts):
        own = slice(together.first[at], together.first[at + 1])
        assert together.term[own].tolist() == analyse([text], form).term.tolist()
        spans = zip(together.start[own], together.end[own], strict=True)
        assert all(0 <= start < end <= len(text) for start, end in spans)


def test_text_that_is_all_terms_outgrows_the_first_buffer():
    assert len(terms("東" * 5000)) == 9999
