"""Only data is left out of a text, never the words beside it."""

import base64
import json
import random
import textwrap

import pytest

from omnitui.engine.extract.pieces import Text
from omnitui.engine.inference.chunker import ENCODED, MINIFIED, without_data
from tests.extract.helpers import of, read, write

BLOB = base64.b64encode(random.Random(0).randbytes(30_001)).decode()
URI = f"data:image/png;base64,{BLOB}"
WRAPPED = "\n".join(textwrap.wrap(BLOB, 64))
PATH = "/home/ida/Documents/house/boiler/manual_before"


def notebook(text):
    return json.dumps({"cells": [{"source": "", "outputs": [{"data": {"text/markdown": text}}]}]})


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.md", f"before ![a]({URI}) after"),
        ("a.md", f"before\n![]({URI})\nafter"),
        ("a.txt", f"before={BLOB}after"),
        ("a.txt", f"{PATH}\n{WRAPPED}\n{PATH}_after"),
        ("a.txt", f"before\n-----BEGIN KEY-----\n{WRAPPED}\n-----END KEY-----\nafter"),
        ("a.html", f'<p>before <img src="{URI}"> after'),
        ("a.json", json.dumps(["before", WRAPPED, "after"]).replace("/", "\\/")),
        ("a.xml", "<a>before {} after</a>".format(WRAPPED.replace("\n", "&#13;\n"))),
        ("a.svg", f'<svg><text>before</text><image href="{URI}"/><text>after</text></svg>'),
        ("a.ipynb", notebook(f"before ![]({URI}) after")),
    ],
    ids=lambda value: value[:12],
)
def test_only_the_base64_is_dropped(tmp_path, name, content):
    (piece,) = of(Text, read(write(tmp_path / name, content), media=False))
    text, left_out = without_data(piece.text)
    assert "before" in text and "after" in text and len("".join(text.split())) < 150
    assert text.count("\n") == piece.text.count("\n")
    assert left_out == ENCODED * (BLOB[:40] in piece.text)


@pytest.mark.parametrize("said", ["see you at gate {}", "встреча{}", "明日は{}番"])
def test_a_minified_chat_keeps_every_message(tmp_path, said):
    messages = [{"id": n, "to": [1, 2], "seen": {}, "text": said.format(n)} for n in range(2000)]
    export = json.dumps({"messages": messages}, separators=(",", ":"))
    text, left_out = without_data(read(write(tmp_path / "a.json", export))[0].text)
    assert (json.loads(text)["messages"], left_out) == (messages, "")


def test_minified_numbers_and_code_are_dropped_but_not_the_words_after_them():
    for data in ("[10.25,-3.5],", 'var a=f("no good");if(a){return b}'):
        text, left_out = without_data(data * 10_000 + "[0]," * 2000 + '{"note":"the far end"}')
        assert text.endswith('"the far end"}') and len(text) < 25_000 and left_out == MINIFIED
