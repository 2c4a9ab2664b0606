"""Definitions, tests, tables of contents, names and hints, over vectors that each test places."""

import time

import pytest

from omnitui.engine.search.code import are_secondary, defines
from omnitui.engine.search.contents import is_contents

DAY_NS = 86_400 * 10**9


@pytest.mark.parametrize(
    "line",
    [
        "    async def parse_reply(self):",
        "class parse_reply(Base):",
        "pub(crate) fn parse_reply<T>(x: T) {",
        "func (s *Server) parse_reply(w io.Writer) error {",
        "export default function* parse_reply() {",
        "export const parse_reply = (x) => x",
        "function M.parse_reply(opts)",
        "parse_reply :: Text -> Reply",
        "static int *parse_reply(const char *text)\n{",
        "  public List<Reply> parse_reply(String text) throws IOException {",
        "#define parse_reply(x) (x)",
        "parse_reply = re.compile('x')",
    ],
)
def test_lines_that_define(line):
    assert defines(f"// before\n{line}\nafter", "parse_reply")


@pytest.mark.parametrize(
    "line",
    [
        "    reply = parse_reply(text)",
        "    return parse_reply(text);",
        "from http import parse_reply",
        "import type parse_reply from './http'",
        "    if (parse_reply(text)) {",
        "    if parse_reply(text) {",
        "def parse_reply_body():",
        "    # the function parse_reply does this",
        "    call(parse_reply=True)",
        "    parse_reply(text)",
        "    for item in parse_reply() {",
        "    struct parse_reply *reply;",
    ],
)
def test_lines_that_only_use(line):
    assert not defines(f"// before\n{line}\nafter", "parse_reply")


async def test_a_definition_beats_its_uses_and_its_docs(shop):
    query, body = "parse_reply", " ".join(f"step{n}()" for n in range(60))
    uses = [
        shop.file(f"/p/src/use{n}.py", "x = parse_reply(parse_reply(y))", near=query, cosine=0.5)
        for n in range(200)
    ]
    docs = shop.file("/p/docs/api.md", "def parse_reply(text): parse_reply", near=query, cosine=0.6)
    definition = f"def parse_reply(text):\n    {body}"
    own = shop.ending("/p/src/http.py", "import os", definition, near=query, cosine=0.3)
    await shop.put(*uses, docs, own)
    best = (await shop.hits(query))[0]
    assert (best.path, best.chunk_index) == ("/p/src/http.py", 1)


@pytest.mark.parametrize(
    ("path", "asked"),
    [
        ("tests/retry.py", "test"),
        ("src/retry_test.go", "tests"),
        ("src/retry.spec.ts", "spec"),
        ("src/RetryTest.java", "test"),
        ("examples/retry.py", "example"),
        ("src/retry_pb2.py", "generated"),
    ],
)
async def test_secondary_code_comes_later_unless_it_is_asked_for(shop, path, asked):
    await shop.put(
        shop.file(f"/p/{path}", "retry with backoff", near="backoff", cosine=0.55),
        shop.file("/p/src/retry.py", "retry with backoff", near="backoff", cosine=0.5),
    )
    assert await shop.paths("backoff") == ["/p/src/retry.py", f"/p/{path}"]
    assert not are_secondary([path], f"backoff {asked}").any()


def test_only_code_is_secondary():
    assert not are_secondary(["health/tests/blood.pdf", "src/contest.py", "latest/a.py"], "x").any()


async def test_the_name_and_the_folders_count_in_a_sentence(shop):
    query = "how does the session of an auth client expire"
    paths = ["/p/auth/session.py", "/p/web/session.py", "/p/auth/util.py", "/p/web/util.py"]
    await shop.put(*(shop.file(path, "it expires", near=query, cosine=0.4) for path in paths[::-1]))
    assert await shop.paths(query) == paths


async def test_words_that_stand_together_beat_the_same_words_apart(shop):
    between = "one two three four five"
    await shop.put(
        shop.file("/apart.md", f"letter {between} credit", near="credit letter", cosine=0.5),
        shop.file("/near.md", f"letter of credit {between}", near="credit letter", cosine=0.45),
    )
    assert await shop.paths("credit letter") == ["/near.md", "/apart.md"]


async def test_a_long_question_favours_what_is_like_its_best_answers(shop):
    for query, first in ("ant cow dog elk fox", "/like.md"), ("ant cow dog elk", "/unlike.md"):
        await shop.put(
            *(shop.file(f"/best{n}.md", f"topic {n}", near=query, cosine=0.7) for n in range(3)),
            shop.file("/like.md", "topic 0", near=query, cosine=0.5),
            shop.file("/unlike.md", "another", near=query, cosine=0.55),
        )
        assert (await shop.paths(query))[3] == first


async def test_copies_do_not_outvote_the_best_answer(shop):
    query = "ant cow dog elk fox"
    copies = (shop.file(f"/copy{n}.md", "same", near=query, cosine=0.5) for n in range(5))
    await shop.put(*copies, shop.file("/best.md", "other", near=query, cosine=0.55))
    assert (await shop.paths(query))[0] == "/best.md"


TITLES = ["Soil", "Pruning apple trees", "Grafting", "Pests", "Storing fruit"]
CONTENTS = {
    "leaders": "\n".join(f"{title} . . . . . {7 * n + 3}" for n, title in enumerate(TITLES)),
    "bare": "\n".join(f"{n + 1} {title}\t{7 * n + 3}" for n, title in enumerate(TITLES)),
    "columns": "\n".join(f"{title}\n{7 * n + 3}" for n, title in enumerate(TITLES)),
    "index": "\n".join(f"{title}, {90 - 7 * n}, 101–104" for n, title in enumerate(TITLES)),
    "links": "\n".join(f"- [{title}](#part-{n})" for n, title in enumerate(TITLES)),
}


@pytest.mark.parametrize("form", CONTENTS)
@pytest.mark.parametrize("apart", [False, True])
async def test_a_section_beats_what_points_to_it(shop, form, apart):
    query = "pruning apple trees"
    section = "Pruning\nCut back the trees in winter, as an apple fruits on spurs."
    filler = [f"filler {n}" for n in range(6)]
    pointer = shop.file("/book.pdf", CONTENTS[form], near=query, cosine=0.7)
    body = shop.ending(
        "/part.pdf" if apart else "/book.pdf", *filler, section, near=query, cosine=0.5
    )
    joined = type(body)(body.file, pointer.chunks + body.chunks)
    await shop.put(*([pointer, body] if apart else [joined]))
    assert "spurs" in (await shop.hits(query))[0].snippet


@pytest.mark.parametrize(
    "text",
    [
        "Milk 12\nEggs 4\nBread 30\nButter 2\nJam 9",
        "Ann 1\nBob 1\nCy 1\nDi 1",
        "1,4,9\n2,5,10\n3,6,11\n4,7,12",
        "\n".join(f"- [{title}](https://example.org/{n}.html)" for n, title in enumerate(TITLES)),
        "\n".join(f"Visit in {2020 + n}" for n in range(5)),
        "\n".join(f"Step {n + 1}" for n in range(5)),
    ],
)
def test_lists_that_are_no_contents(text):
    assert not is_contents(text)


async def test_kind_and_date_words_lift_and_hide_nothing(shop):
    now, old = time.time_ns() - 60 * 10**9, time.time_ns() - 400 * DAY_NS
    files = {"/a.pptx": now, "/b.pptx": old, "/c.md": now, "/d.md": old}
    await shop.put(
        *(shop.file(path, "the budget", mtime_ns=at) for path, at in files.items()),
        shop.file("/e.pptx", "holiday snaps", mtime_ns=now),
    )
    results = await shop.searcher.search("budget slides from last week")
    paths = [hit.path for hit in results.hits]
    assert (paths[0], set(paths[1:3])) == ("/a.pptx", {"/b.pptx", "/c.md"})
    assert paths[3:] == ["/d.md", "/e.pptx"]
    assert [hit.weak for hit in results.hits] == [False] * 4 + [True]
    assert [hint.qualifiers.split(":")[0] for hint in results.hints] == ["type", "after"]
    alone = await shop.hits("the slides from last week")
    assert {hit.path for hit in alone if not hit.weak} == {"/a.pptx", "/e.pptx"}
    assert len(alone) == 5
    assert all(hit.weak for hit in await shop.hits("videos from last week"))
    assert (await shop.searcher.search("anatomy last week")).hints


async def test_a_kind_word_brings_no_file_near_in_meaning(shop):
    await shop.put(shop.file("/fish.jpg", "", near="photo of a dog", cosine=0.5, kind="image"))
    (hit,) = await shop.hits("photo of a dog")
    assert hit.weak


async def test_an_exact_path_is_first_and_alone(shop):
    query = "/p/src/auth/login.py"
    await shop.put(
        shop.file(query, "x"),
        shop.file("/p/old/auth/login.py", "y"),
        shop.file("/p/notes.md", f"see {query}", near=query, cosine=0.9),
    )
    pasted = (f'"{query}"', f"file://{query}", f'File "{query}", line 3, in f', f"{query}:3:1")
    for typed in query, "src/auth/login.py", *pasted:
        first, *others = await shop.hits(typed)
        assert (first.path, first.score, first.weak) == (query, 1, False)
        assert others
        assert all(hit.weak and hit.score <= 0.5 for hit in others)
