"""The routes and tools of docs/service.md. They share their fields, and so this file."""

import base64
import json
import subprocess
import time

import pytest

from tests.releases.programs import NULL, NUMBER, OMNITUI, Server, check, environment
from tests.releases.stored import Stored

HIT = dict.fromkeys(["path", "snippet", "kind", "locator"], str)
HIT |= {"score": NUMBER, "modified": NUMBER, "chunk_count": int, "tags": list}
PAGE = {"query": str, "results": [HIT], "grouped": bool, "offset": int, "more": bool, "ranked": int}
FILE = {"path": str, "indexed": True, "up_to_date": True, "kind": "text", "chunk_count": int}
FILE |= {"reason": None, "exists": True, "indexed_at": NUMBER}
TAGS = {"path": str, "indexed": True, "kind": "image", "taggable": True, "tags": [str]}
SOURCE = dict.fromkeys(["key", "path", "name"], str) | {"kind": "folder", "indexed_files": int}
SOURCE |= dict.fromkeys(["paused", "offline", "indexing", "queued"], bool)
SOURCES = {"indexing": bool, "sources": [SOURCE]}
SOURCES |= {"photos_authorized": bool, "available_photo_albums": list}
ERROR = {"error": {"message": str, "type": str}}
VECTOR = [float]

TOOLS = {
    "search": "query top_k offset kinds folder folders exclude_folders ext exclude_ext "
    "modified_after modified_before tags exclude_tags filename sort min_score max_snippet "
    "group_duplicates literal include_images",
    "search_inline": "query* paths* top_k max_snippet exact",
    "file_status": "paths*",
    "read_file": "path* page line offset locator max_chars max_edge region",
    "tag_image": "paths* recompute top_k",
    "list_sources": "",
    "add_source": "path*",
    "pause_source": "key* paused",
    "remove_source": "key*",
}
"""Each tool's arguments. Only those with a star may be required."""


def rpc(server, method, **params):
    return server.post("/mcp", jsonrpc="2.0", id=1, method=method, params=params)["result"]


def call(server, tool, **arguments):
    result = rpc(server, "tools/call", name=tool, arguments=arguments)
    assert not result.get("isError"), result
    return check(result, {"content": [{"type": str}]})


def structured(server, tool, **arguments):
    return call(server, tool, **arguments)["structuredContent"]


def pictures(result):
    blocks = [block for block in result["content"] if block["type"] == "image"]
    return check(blocks, [{"mimeType": "image/jpeg", "data": str}])


@pytest.fixture(params=["http", "mcp"])
def ask(request, server):
    """Asks a route, or the tool that does the same."""
    if request.param == "mcp":
        return lambda route, tool, **fields: structured(server, tool, **fields)
    return lambda route, tool, **fields: server.post(route, **fields)


def test_health_and_models(server):
    health = {"status": "ok", "model": "lite", "dim": 384, "running": True}
    check(server.get("/health"), health | {"phase": str, "files": int, "version": str})
    model = {"id": "lite", "object": "model", "created": int, "owned_by": str}
    check(server.get("/v1/models"), {"object": "list", "data": [model]})


def test_every_search_field(ask, at):
    def found(**fields):
        return [
            each["path"] for each in check(ask("/v1/search", "search", **fields), PAGE)["results"]
        ]

    picture, code, chess = at("media/picture.png"), at("notes/code/retry.py"), at("notes/chess.txt")
    assert found(query="checkmate", top_k=1, min_score=0.01, max_snippet=2000) == [chess]
    assert found(query="checkmate ext:py", literal=True, sort="relevance")[0] == chess
    assert found(kinds=["image"], sort="date") == [picture]
    assert found(kinds=["text", "scan", "audio", "video"], filename="chess") == [chess]
    assert found(folder=at("notes/code")) == found(folders=[at("notes/code")]) == [code]
    assert found(ext="py,png", exclude_folders=[at("notes")]) == [picture]
    assert found(ext=["py", "png"], exclude_ext="png") == [code]
    assert found(ext="py,png", tags="clock") == [picture]
    assert found(ext="py,png", exclude_tags=["clock"], exclude_ext=["md"]) == [code]
    assert found(modified_after=1_700_000_001, modified_before="7d", sort="name", top_k=1) == [
        chess
    ]
    assert found(modified_after="2023-11-15T12:00Z", sort="name", offset=1) == [
        at("notes/plans.txt")
    ]
    copies = {at("notes/bread.md"), at("notes/bread-copy.md")}
    assert set(found(query="sourdough", group_duplicates=False, top_k=2)) == copies


def test_the_fields_of_a_result_where_they_apply(ask):
    def results(query, **fields):
        return ask("/v1/search", "search", query=query, **fields)["results"]

    film = {"width": 320, "height": 288, "duration": NUMBER, "tags": [str], "bytes": int}
    check(results("type:video"), [film | {"mime_type": "video/mp4", "content_key": str}])
    check(results("broken.pdf")[0], {"note": str})
    first, *others = results("sourdough")
    check(first, {"duplicates": [str], "duplicate_kind": "exact", "duplicate_count": 2})
    assert any(each.get("weaker") is True for each in others)


def test_the_search_fields_of_http_alone(server, at):
    filters = {"since": 1_700_000_001, "until": "2024", "filename": "chess"}
    page = server.post("/v1/search", filters=filters, top_k=200, include_images=False)
    check(page, {"results": [{"path": at("notes/chess.txt")}]})
    assert len(server.post("/v1/search", ext="txt", group_duplicates=False)["results"]) == 20


def test_the_status_and_tags_of_files(ask, at):
    check(ask("/v1/files/status", "file_status", paths=[at("notes/lease.txt")]), {"files": [FILE]})
    check(ask("/v1/files/tags", "tag_image", paths=[at("media/picture.png")]), {"files": [TAGS]})
    untagged = ask("/v1/files/tags", "tag_image", paths=[at("notes/broken.pdf")])
    check(untagged, {"files": [{"indexed": False, "reason": str}]})


def test_fresh_tags(server, at):
    picture = at("media/picture.png")
    rows = [{"path": picture, "tags": [str]}]
    check(server.post("/v1/tag", path=picture, hq=False), {"hq": False, "results": rows})
    assert len(server.post("/v1/tag", paths=[picture], top_k=1)["results"][0]["tags"]) == 1
    check(
        structured(server, "tag_image", paths=[picture], recompute=True, top_k=1), {"files": rows}
    )


def test_sources(ask, server, tmp_path):
    key = str(tmp_path.resolve())

    def paused_after(action, **fields):
        answer = ask(f"/v1/sources/{action}", f"{action}_source", **fields)
        sources = check(answer, SOURCES | {"changed": key})["sources"]
        return {each["key"]: each["paused"] for each in sources}.get(key)

    assert paused_after("add", path=key) is False
    assert paused_after("pause", key=key) is True
    assert paused_after("pause", key=key, paused=False) is False
    assert paused_after("remove", key=key) is None
    check(server.get("/v1/sources"), SOURCES)
    check(structured(server, "list_sources"), SOURCES)


def test_a_source_has_progress_while_it_is_indexed(server, tmp_path):
    # Many seconds of work, which is called off as soon as it shows.
    lines = (f"Parcel {number} left the depot.\n" for number in range(100_000))
    (tmp_path / "long.txt").write_text("".join(lines))
    key = server.post("/v1/sources/add", path=str(tmp_path))["changed"]
    try:
        source, deadline = {}, time.monotonic() + 60
        while "progress" not in source and time.monotonic() < deadline:
            (source,) = (s for s in server.get("/v1/sources")["sources"] if s["key"] == key)
        check(source, {"progress": {"done": int, "total": 1}})
    finally:
        server.post("/v1/sources/remove", key=key)


def test_embeddings_for_openai_and_jina(server):
    def shape(vector):
        data = [{"object": "embedding", "index": int, "embedding": vector}]
        usage = {"prompt_tokens": int, "total_tokens": int}
        return {"object": "list", "data": data, "model": "lite", "usage": usage}

    fields = {"model": "any", "task": "retrieval.query", "dimensions": 384}
    check(server.post("/v1/embeddings", input=["a", {"text": "b"}], **fields), shape(VECTOR))
    for name in ("encoding_format", "embedding_type"):
        packed = check(server.post("/v1/embeddings", input="a", **{name: "base64"}), shape(str))
        assert len(base64.b64decode(packed["data"][0]["embedding"])) == 4 * 384


def test_embeddings_for_cohere(server):
    meta = {"api_version": {"version": str}, "billed_units": {"input_tokens": int}}
    shape = {"id": str, "response_type": str, "texts": ["a"], "meta": meta}
    typed = shape | {"embeddings": {"float": [VECTOR]}}
    check(server.post("/v1/embed", texts=["a"]), shape | {"embeddings": [VECTOR]})
    check(server.post("/v1/embed", texts=["a"], embedding_types=["float"]), typed)
    inputs = [{"content": [{"type": "text", "text": "a"}]}]
    check(server.post("/v2/embed", inputs=inputs, input_type="search_query"), typed)


def test_embeddings_for_gemini(server):
    one = {"content": {"parts": [{"text": "a"}]}, "taskType": "RETRIEVAL_QUERY"}
    single = server.post("/v1beta/models/any:embedContent", **one, outputDimensionality=384)
    check(single, {"embedding": {"values": VECTOR}})
    batch = server.post("/v1beta/models/any:batchEmbedContents", requests=[one, one])
    assert len(check(batch, {"embeddings": [{"values": VECTOR}]})["embeddings"]) == 2


def test_errors(server, at):
    """These routes pass over fields that they do not know, so a refusal shows that one is read."""
    cohere = {"texts": ["a"], "input_type": "search_query", "output_dimension": 3}
    gemini = {"content": {"parts": [{"text": "a"}]}, "outputDimensionality": 3}
    in_gemini = {"error": {"code": 400, "message": str, "status": "INVALID_ARGUMENT"}}
    for route, body, status, shape in [
        ("/v1/embeddings", {"input": "a", "dimensions": 3}, 400, ERROR),
        ("/v2/embed", cohere, 400, {"message": str}),
        ("/v1beta/models/any:embedContent", gemini, 400, in_gemini),
        ("/v1/search", {"query": "a", "no_such_field": 1}, 400, ERROR),
        ("/v1/tag", {"path": __file__}, 403, ERROR),
        ("/v1/tag", {"path": at("notes/broken.pdf")}, 422, ERROR),
    ]:
        check(dict(enumerate(server.request("POST", route, body))), {0: status, 1: shape}, route)


def test_another_model_gives_409_and_a_missing_one_503(tmp_path):
    stored = Stored("4f5a427", tmp_path).as_it_was_left()
    (empty := tmp_path / "no-weights").mkdir()
    flags = ("--model", "omni-nano", "--model-dir", empty, "--memory", "6GB")
    with Server(stored.home, *flags, HF_HUB_OFFLINE="1") as server:
        assert server.request("POST", "/v1/search", {"query": "a"})[0] == 409
        assert server.request("POST", "/v1/embeddings", {"input": "a"})[0] == 503


def test_the_tools_and_their_arguments(server):
    schemas = {tool["name"]: tool["inputSchema"] for tool in rpc(server, "tools/list")["tools"]}
    for tool, arguments in TOOLS.items():
        assert set(arguments.replace("*", "").split()) <= schemas[tool]["properties"].keys(), tool
        assert {f"{name}*" for name in schemas[tool].get("required", ())} <= set(arguments.split())


def test_the_search_tools(server, at):
    check(structured(server, "search", query="clock", top_k=50), {"notes": list})
    assert len(structured(server, "search", ext="txt", group_duplicates=False)["results"]) == 10
    assert pictures(call(server, "search", kinds=["image"], include_images=True))
    fields = {"paths": [at("notes")], "top_k": 1, "max_snippet": 80, "exact": True}
    passage = {"path": at("notes/manual.pdf"), "kind": "text", "locator": "Page 2"}
    passage |= {"chunk_index": 1, "score": NUMBER, "snippet": str}
    inline = structured(server, "search_inline", query="molten rock", **fields)
    check(inline, {"query": "molten rock", "results": [passage]})
    assert rpc(server, "tools/call", name="search", arguments={"top_k": "many"})["isError"] is True


def test_read_file(server, at):
    def read(name, **arguments):
        shape = {"path": at(name), "text": str, "locator": str, "offset": int}
        answer = structured(server, "read_file", path=at(name), **arguments)
        return check(answer, shape | {"next_offset": (int, NULL)})

    start = read("notes/diary.txt", max_chars=50)
    assert read("notes/diary.txt", offset=start["next_offset"])["offset"] == start["next_offset"]
    assert "tomatoes" not in read("notes/diary.txt", line=5)["text"]
    for place in ({"page": 2}, {"locator": "Page 2"}):
        assert read("notes/manual.pdf", **place)["text"].startswith("The volcano")
    crop = {"max_edge": 64, "region": [0, 0, 0.5, 0.5]}
    assert pictures(call(server, "read_file", path=at("notes/manual.pdf"), **crop))


def test_mcp_on_standard_input_and_output(server):
    client = {"name": "a test", "version": "1"}
    hello = {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*OMNITUI, "mcp"], env=environment(server.home), **pipes) as process:

        def send(**message):
            print(json.dumps({"jsonrpc": "2.0", **message}), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())["result"] if "id" in message else None

        check(send(id=1, method="initialize", params=hello), {"serverInfo": {"name": "omni"}})
        send(method="notifications/initialized")
        listed = send(id=2, method="tools/call", params={"name": "list_sources"})
        check(listed, {"structuredContent": SOURCES})
    assert process.returncode == 0
