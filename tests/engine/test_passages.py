from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from omnitui.bench import corpus
from omnitui.engine.extract.pieces import Text
from omnitui.engine.index import passages
from omnitui.engine.inference import chunker
from omnitui.engine.store.records import ChunkRecord
from tests.engine.test_chunker import word_starts

texts = (
    st.lists(
        st.sampled_from(["word", " ", "a", "\n", "\n\n", ". ", "漢字", "long" * 90, " " * 700])
    )
    .map("".join)
    .filter(str.strip)
)
pieces = st.lists(
    st.builds(Text, texts, st.sampled_from(["", "Page 2"]), st.sampled_from(["text", "metadata"])),
    max_size=4,
)


def encoded(given, window=40):
    """As the understand stage would store them."""
    return [
        ChunkRecord(hash(each.text), each.text, each.locator, piece.origin, np.ones(1), not at)
        for piece in given
        for at, each in enumerate(chunker.cut(piece, window, word_starts)[0])
    ]


@given(pieces, pieces)
def test_the_pieces_come_back_whole_whatever_the_last_version_was(given, before):
    for previous in ([], encoded(before), encoded(given), encoded([*before, *given[1:]])):
        cut = passages.cut(given, previous)
        assert passages.joined(cut) == given
        assert all(each.text.strip() for each in cut)
        lacking = [each.vector is None for each in cut]
        assert lacking == sorted(lacking), "those that have a vector come first"


@given(texts, st.integers(1, 9))
def test_a_passage_names_the_line_on_which_it_starts(text, line):
    start = 0
    for each in passages.cut([Text(text, line=line)]):
        assert each.locator == f"Line {line + text.count(chr(10), 0, start)}"
        start += len(each.text)


def test_the_encoders_cut_can_be_made_again_from_itself():
    first = encoded([Text("\n\n" + corpus.documents(1, 30_000)[0])], 250)
    assert passages.are_same(encoded(passages.joined(first), 250), first)


def test_no_word_is_cut_in_two():
    words = [f"word{number}" for number in range(3000)]
    cut = passages.cut([Text(" ".join(words))])
    assert len(cut) > 20 and [word for each in cut for word in each.text.split()] == words


def test_an_edit_keeps_the_other_chunks_and_borrows_a_vector_for_its_own():
    text = corpus.documents(1, 30_000)[0]
    old = encoded([Text(text)], 250)
    middle = old[len(old) // 2]
    new = passages.cut([Text(text.replace(middle.text, "All new.\n"))], old)
    assert [each.key for each in new] == [each.key for each in old]
    assert [each.text for each in new if each.key == middle.key] == ["All new.\n"]


def test_an_added_line_moves_no_later_part(monkeypatch):
    monkeypatch.setattr(passages, "PART_CHARACTERS", 20_000)
    text = corpus.documents(1, 200_000)[0]
    before, after = (passages.sections(Text(each))[0] for each in (text, f"New.\n{text}"))
    assert len(before) > 9 and "".join(each.text for each in before) == text
    assert [replace(each, line=each.line + 1) for each in before[1:]] == after[1:]
