import pytest

from tests.service.support import SECRET


def names(answer):
    return [row["path"].rpartition("/")[2] for row in answer["results"]]


def test_health_and_models(served):
    status, health = served.get("/health")
    assert status == 200
    assert {"status": "ok", "model": "lite", "dim": 384, "running": True}.items() <= health.items()
    _, models = served.get("/v1/models")
    assert models["object"] == "list"
    assert [(each["id"], each["object"]) for each in models["data"]] == [("lite", "model")]


def test_search_gives_the_fields_that_clients_know(served):
    status, answer = served.post("/v1/search", {"query": "who keeps the rental deposit"})
    assert (status, answer["grouped"], answer["offset"]) == (200, True, 0)
    assert answer["ranked"] == len(answer["results"])
    best, lease = answer["results"][0], served.root / "lease.txt"
    assert best["path"] == str(lease)
    assert 0 < best["score"] <= 1 and "deposit" in best["snippet"] and best["content_key"]
    assert (best["kind"], best["locator"], best["chunk_count"]) == ("text", "Line 1", 1)
    assert (best["modified"], best["mime_type"]) == (1_600_000_000, "text/plain")
    assert best["bytes"] == lease.stat().st_size


def test_a_picture_has_its_size(served):
    (row,) = served.post("/v1/search", {"query": "a flag", "kinds": ["image"]})[1]["results"]
    assert (row["width"], row["height"], row["mime_type"]) == (320, 240, "image/png")


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"ext": ".LOG"}, {"log.log"}),
        ({"kinds": ["image"]}, {"flag.png"}),
        ({"folder": "{root}/space/"}, {"log.log", "orbit.txt"}),
        ({"folders": ["{root}/space"], "exclude_ext": ["log"]}, {"orbit.txt"}),
        ({"ext": "log", "exclude_folders": ["{root}/space"]}, set()),
        ({"until": 1_700_000_000}, {"lease.txt"}),
        ({"since": 1_500_000_000, "modified_before": "2021-01-01"}, {"lease.txt"}),
        ({"modified_after": "2020-09-14T00:00:00Z", "filename": "lease"}, set()),
        ({"filename": "orbit", "folder": "", "ext": None}, {"orbit.txt"}),
        ({"min_score": 1}, set()),
    ],
)
def test_filters(served, filters, expected, nested):
    def placed(value):
        if isinstance(value, list):
            return [placed(each) for each in value]
        return value.format(root=served.root) if isinstance(value, str) else value

    filters = {name: placed(value) for name, value in filters.items()}
    body = {"query": "something"} | ({"filters": filters} if nested else filters)
    status, answer = served.post("/v1/search", body)
    assert (status, set(names(answer))) == (200, expected)


def test_copies_stack_unless_told_not_to(served):
    query = {"query": "baking sourdough", "top_k": 2}
    best = served.post("/v1/search", query)[1]["results"][0]
    assert (best["duplicate_count"], best["duplicate_kind"]) == (2, "exact")
    assert len(best["duplicates"]) == 1
    flat = served.post("/v1/search", query | {"group_duplicates": False})[1]
    assert set(names(flat)) == {"bread.md", "copy-of-bread.md"}


def test_pages_snippets_and_listing(served):
    whole = served.post("/v1/search", {"query": "rocket", "top_k": 3, "max_snippet": 30})[1]
    assert all(len(row["snippet"]) <= 30 for row in whole["results"])
    page = served.post("/v1/search", {"query": "rocket", "top_k": 2, "offset": 1})[1]
    assert names(page) == names(whole)[1:] and page["more"]
    listing = served.post("/v1/search", {"since": 0, "sort": "date"})[1]
    assert names(listing)[-1] == "lease.txt"


def test_an_odd_name_is_exact_in_both_directions(served):
    path = served.post("/v1/search", {"query": "walrus on ice"})[1]["results"][0]["path"]
    assert path == str(served.odd)
    assert served.post("/v1/files/status", {"paths": [path]})[1]["files"][0]["indexed"]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({}, "query"),
        ({"query": 3}, "query"),
        ({"query": "a", "top_k": 0}, "top_k"),
        ({"query": "a", "top_k": 201}, "top_k"),
        ({"query": "a", "top_k": True}, "top_k"),
        ({"query": "a", "topk": 3}, "topk"),
        ({"query": "a", "filters": {"colour": "red"}}, "colour"),
        ({"query": "a", "filters": [1]}, "filters"),
        ({"query": "a", "kinds": ["poem"]}, "poem"),
        ({"query": "a", "folder": "relative"}, "absolute"),
        ({"query": "a", "folder": "/no/such/folder"}, "/no/such/folder"),
        ({"query": "a", "folder": "/a\0b"}, "absolute"),
        ({"query": "a", "folder": "/a\ud800"}, "absolute"),
        ({"query": "a", "modified_after": "soon"}, "soon"),
        ({"query": "a", "since": 2, "until": 1}, "range"),
        ({"query": "a after:soon"}, "soon"),
        (b'{"query": "a", "since": NaN}', "modified_after"),
        (b"{", "JSON"),
        (b"\xff", "JSON"),
        (b"[]", "object"),
        pytest.param(b"[" * 100_000, "JSON", id="deep"),
    ],
)
def test_a_bad_search_is_refused_by_name(served, body, named):
    status, answer = served.post("/v1/search", body)
    assert (status, answer["error"]["type"]) == (400, "invalid_request_error")
    assert named in answer["error"]["message"]


@pytest.mark.parametrize(
    "body",
    [
        {"query": 'a "b* -c NEAR( \0 \ud800'},
        {"query": "a", "since": 1e300},
        {"query": "a", "until": -(10**30)},
        {"query": "a", "tags": ["\ud800"], "ext": "\udcff", "filename": "a\ud800"},
        {"query": "a", "max_snippet": 0},
    ],
)
def test_strange_values_never_break_the_server(served, body):
    assert served.post("/v1/search", body)[0] in (200, 400)


def test_file_status(served):
    paths = [str(served.root / name) for name in ("lease.txt", "absent.txt")]
    present, absent = served.post("/v1/files/status", {"paths": paths})[1]["files"]
    expected = {"indexed": True, "up_to_date": True, "exists": True, "kind": "text"}
    assert expected.items() <= present.items() and present["indexed_at"] > 0
    assert (absent["path"], absent["indexed"], absent["exists"]) == (paths[1], False, False)
    assert absent["reason"]
    assert served.post("/v1/files/status", {"paths": paths * 1025})[0] == 400


def test_tags(served):
    flag, lease = str(served.root / "flag.png"), str(served.root / "lease.txt")
    picture, text = served.post("/v1/files/tags", {"paths": [flag, lease]})[1]["files"]
    assert picture["taggable"] and picture["tags"] and not text["taggable"]
    (fresh,) = served.post("/v1/tag", {"path": flag, "top_k": 1})[1]["results"]
    assert fresh == {"path": flag, "tags": picture["tags"][:1]}
    tagged = served.post("/v1/search", {"query": "anything", "tags": fresh["tags"]})[1]
    assert names(tagged) == ["flag.png"]


def test_sources_are_listed_and_cannot_be_changed(served):
    before = served.get("/v1/sources")[1]["sources"]
    assert [(each["key"], each["indexed_files"]) for each in before] == [(str(served.root), 7)]
    for action, body in {
        "add": {"path": str(served.root.parent / "outside")},
        "pause": {"key": str(served.root)},
        "remove": {"key": str(served.root)},
    }.items():
        status, answer = served.post(f"/v1/sources/{action}", body)
        assert status == 403 and "remote_roots" in answer["error"]["message"]
    assert served.get("/v1/sources")[1]["sources"] == before


def test_no_route_reads_beyond_the_roots(served, forbidden):
    picture, text = forbidden("secret.png"), forbidden("secret.txt")
    assert served.post("/v1/tag", {"path": picture})[0] == 403
    assert served.post("/v1/files/tags", {"path": picture})[1]["files"][0]["tags"] == []
    assert not served.post("/v1/files/status", {"path": text})[1]["files"][0]["indexed"]
    assert served.post("/v1/search", {"like": text})[0] == 400
    assert served.post("/v1/search", {"query": "a", "filters": {"like": text}})[0] == 400
    assert served.post("/v1/embeddings", {"input": [{"file": text, "image": picture}]})[0] == 400
    for query in (text, f"like:{text}", f"password in:{text.rpartition('/')[0]}"):
        assert SECRET not in str(served.post("/v1/search", {"query": query}))


def test_unknown_routes_and_methods(served):
    status, answer = served.get("/v1/nothing")
    assert status == 404 and "/v1/nothing" in answer["error"]["message"]
    assert served.get("/v1/search")[0] == served.get("/mcp")[0] == 405
