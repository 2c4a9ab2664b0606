"""Every qualifier, alias and value of docs/queries.md. Scripts and bookmarks both hold them."""

import pytest

PICTURE, CODE, CHESS = "media/picture.png", "notes/code/retry.py", "notes/chess.txt"
MEDIA = ["film.mp4", "memo.ogg", "paper.pdf", "picture.png"]


@pytest.mark.parametrize(
    ("form", "spellings", "names"),
    [
        ("{}", "type:image kind:image type:photos", [PICTURE]),
        ("type:{}", "audio music", ["media/memo.ogg"]),
        ("type:{}", "video movies", ["media/film.mp4"]),
        ("type:{}", "scan", ["media/paper.pdf"]),
        ("type:{} ext:py,png", "text docs", [CODE]),
        ("{}:.py", "ext extension", [CODE]),
        ("{}:code", "in folder path", [CODE]),
        ("{}:clock ext:png,py", "tag tags", [PICTURE]),
        ("{}:chess", "filename name file", [CHESS]),
        ("ext:png,py -{}", "type:image ext:png in:media tag:clock", [CODE]),
        # Two files were saved late on this day, and the rest a day before.
        ("{}:2023-11-15T12:00Z sort:name", "after since", [CHESS, "notes/plans.txt"]),
        ("{}:2023-11-15T12:00Z name:chess", "before until", []),
        ("date:{} ext:py", "2023 2023-11 any", [CODE]),
        ("before:{} ext:py", "2024-01-31 today yesterday 12h 7d 2w 3m 1y week month year", [CODE]),
        ("an unrelated matter {}", "score:0.99 relevance:99 min:99%", []),
        ("ext:py sort:{}", "relevance score best date newest recent modified", [CODE]),
        ("in:media sort:{}", "name title alpha", [f"media/{name}" for name in MEDIA]),
    ],
)
def test_a_qualifier(server, at, form, spellings, names):
    for query in map(form.format, spellings.split()):
        results = server.post("/v1/search", query=query)["results"]
        assert [each["path"] for each in results] == list(map(at, names)), query
