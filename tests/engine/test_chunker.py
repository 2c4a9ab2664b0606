import base64
import json
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.bench import corpus
from omnitui.engine.encoder.families import open_encoder
from omnitui.engine.extract.pieces import Text
from omnitui.engine.inference.chunker import cut
from omnitui.settings import Settings


def word_starts(text):
    return np.array([m.start() for m in re.finditer(r"\w{1,5}|\S", text)], np.int64)


def chunks_of(text, window=40, **piece):
    return cut(Text(text, **piece), window, word_starts)[0]


texts = st.lists(
    st.sampled_from(["word", " ", "a", "\n", "\n\n", ". ", "漢字", "。", "\t", "long" * 6, ","]),
    max_size=400,
).map("".join)


@given(texts)
def test_nothing_is_lost_and_every_chunk_fits(text):
    chunks = chunks_of(text)
    assert "".join("".join(chunk.text for chunk in chunks).split()) == "".join(text.split())
    assert all(0 < len(word_starts(chunk.text)) <= 40 for chunk in chunks)


@given(texts)
def test_a_locator_names_the_line_where_its_chunk_starts(text):
    start = 0
    for chunk in chunks_of(text):
        start = text.index(chunk.text, start)
        assert chunk.locator == f"Line {text.count(chr(10), 0, start) + 1}"
        start += len(chunk.text)


def test_pages_and_transcripts_keep_their_own_locators():
    assert {chunk.locator for chunk in chunks_of("word " * 200, locator="Page 3")} == {"Page 3"}
    assert [chunk.locator for chunk in chunks_of("Abbey Road", origin="metadata")] == [""]


@pytest.mark.parametrize("where", [0, 0.5, 1])
def test_an_added_line_leaves_the_other_chunks_alone(where):
    lines = corpus.documents(1, 30_000)[0].splitlines(keepends=True)
    before = {chunk.text for chunk in chunks_of("".join(lines), 250)}
    lines.insert(int(len(lines) * where), "A new line, of no great importance.\n")
    after = {chunk.text for chunk in chunks_of("".join(lines), 250)}
    assert len(after) > 25
    assert 1 <= len(after - before) <= 4


def test_encoded_data_is_left_out_and_said_to_be():
    blob = base64.b64encode(random.Random(0).randbytes(20_000)).decode()
    chunks, left_out = cut(Text(f"{'Dear Ann. ' * 60}\n\n{blob}\n"), 250, word_starts)
    assert "base64" in left_out
    assert sum(len(chunk.text) for chunk in chunks) < 1000
    assert chunks[0].text.startswith("Dear Ann")


def test_the_words_beside_encoded_data_stay_on_their_lines():
    blob = base64.encodebytes(random.Random(0).randbytes(57 * 400)).decode()
    chunks = chunks_of(f"Key:\n{blob}Yours, Bo.", 250)
    text = "".join(chunk.text for chunk in chunks)
    assert text.split() == ["Key:", "Yours,", "Bo."] and text.count("\n") == 401


@pytest.mark.parametrize(
    "text", ["ab12" * 16, "-" * 300, "/usr/lib/python3/site_packages/some/long/path\n" * 5]
)
def test_checksums_rules_and_paths_are_not_encoded_data(text):
    assert cut(Text(text), 250, word_starts)[1] == ""


def test_minified_data_keeps_its_start_but_prose_on_one_line_stays_whole():
    data = json.dumps([{"id": n, "ok": True} for n in range(20_000)], separators=(",", ":"))
    chunks, left_out = cut(Text(data + "\nthe end"), 250, word_starts)
    assert "minified" in left_out
    assert sum(len(chunk.text) for chunk in chunks) < 21_000
    assert chunks[-1].text.endswith("the end")
    prose = "これは長い文章です。" * 5000
    assert "".join(chunk.text for chunk in chunks_of(prose, 250)) == prose


def test_the_real_tokenizer_never_has_to_cut_a_chunk():
    encoder = open_encoder(Settings(), "lite", lambda: None, lambda download: None)
    window = encoder.info.window
    samples = [*corpus.passages(3, 20_000), "한국어문장" * 2000, "x1_" * 4000, "🙂 é" * 3000]
    for text in samples:
        chunks, _ = cut(Text(text), window, encoder.token_starts)
        assert chunks
        assert max(len(encoder.token_starts(chunk.text.strip())) for chunk in chunks) <= window
