"""No route or tool answers differently for a path that is hidden and for one that is absent."""

import json

import pytest

from omnitui import Engine
from omnitui.service.operations import files, search
from tests.service.support import Served, draw_picture, omnitui, write_notes

HIDDEN = [
    "outside",
    "outside/secret.png",
    "outside/bytes\\xff",
    "outside/link/../../root/notes",
    "root/door",
    "root/door/secret.png",
    "root/link.png",
    "root/node_modules",
    "root/node_modules/secret.png",
    "root/node_modules/out",
    "root/node_modules/in",
    "root/node_modules/in/rent.txt",
    "root/only-as-folder",
    "root/only-as-folder/secret.png",
    "root/for-its-content",
    "root/for-its-content/secret.png",
    "root/private.png",
]
IGNORED = ["node_modules", "only-as-folder", "for-its-content"]


def calls(path, name):
    """`name` is the path as seen from the server's working folder."""
    searches = [
        *({"query": "rent", field: [path]} for field in ("folder", "folders", "exclude_folders")),
        *({"query": f"rent {key}:'{path}'".replace("'", '"')} for key in ("in", "-in")),
        {"query": f"rent in:./{name}"},
        {"query": f'rent -in:"/none"in:{path}'},
        {"query": f'"rent -in:"/none" " in:{path} x"'},
    ]
    if "node_modules/in" not in name:  # a bare name that leads into the index is found there
        searches.append({"query": f"rent in:{name}"})
    yield from (("/v1/search", each) for each in searches)
    yield from ((f"/v1/{each}", {"path": path}) for each in ("files/status", "files/tags", "tag"))
    yield "/v1/sources/add", {"path": path}
    yield from (("/v1/sources/" + each, {"key": path}) for each in ("pause", "remove"))
    for tool, arguments in [
        ("search", searches[0]),
        ("search_inline", {"query": "rent", "paths": [path], "exact": True}),
        ("file_status", {"paths": [path]}),
        ("read_file", {"path": path}),
        ("read_file", {"path": path, "max_edge": 64}),
        ("tag_image", {"paths": [path]}),
        ("tag_image", {"paths": [path], "recompute": True}),
    ]:
        params = {"name": tool, "arguments": arguments}
        yield "/mcp", {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    base = tmp_path_factory.mktemp("access").resolve()
    rules = "only-as-folder/\nprivate.png\nfor-its-content/ if holding secret.png\n"
    root = write_notes(base / "root", {"notes/rent.txt": "The rent is due.", ".omniignore": rules})
    (root / "empty").mkdir()
    (base / "alias").symlink_to(root)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(base)
        served = Served(base / "home")
    with served:
        assert omnitui(served.home, "index", root).returncode == 0
        served.base, served.root = base, root
        yield served


def test_every_answer_is_the_same_whether_or_not_the_hidden_things_exist(server):
    base, root = server.base, server.root

    def answers():
        asked = [call for name in HIDDEN for call in calls(f"{base}/{name}", name)]
        return {f"{route} {json.dumps(body)}": server.post(route, body) for route, body in asked}

    folders = [base / "outside", *(root / name for name in IGNORED)]
    (root / "door").symlink_to(base / "outside")
    (root / "link.png").symlink_to(base / "outside/secret.png")
    absent = answers()
    assert {status for status, _ in absent.values()} >= {200, 400, 403}

    for folder in folders:
        (base / "draft").mkdir()
        draw_picture(base / "draft/secret.png")
        (base / "draft").rename(folder)  # never without the file that has it ignored
    draw_picture(root / "private.png")
    (base / "outside/bytes\\xff").mkdir()
    (base / "outside/link").symlink_to(base / "root/notes/deeper/still")
    (root / "node_modules/out").symlink_to(base / "outside")
    (root / "node_modules/in").symlink_to(root / "notes")
    present = answers()
    assert {call: told for call, told in present.items() if told != absent[call]} == {}


def test_an_ignored_file_has_every_field(server):
    path = str(server.root / "private.png")
    (row,) = server.post("/v1/files/status", {"path": path})[1]["files"]
    assert (row["exists"], row["indexed"], row["indexed_at"]) == (False, False, None)
    assert "ignored" in row["reason"]


@pytest.mark.parametrize(
    ("folder", "found"),
    [("", 1), ("root", 1), ("root/notes", 1), ("alias/notes", 1), ("root/empty", 0)],
)
def test_a_folder_in_or_around_a_root_can_be_searched_under_any_name(server, folder, found):
    path = f"{server.base}/{folder}"
    for body, expected in [
        ({"query": "rent ext:txt", "folder": path}, found),
        ({"query": "rent ext:txt", "folders": [path, f"{server.base}/elsewhere"]}, found),
        ({"query": f'in:/nowhere ext:txt in:"{path}" rent'}, found),
        ({"query": f'rent -in:"{path}" -in:/nowhere ext:txt'}, 1 - found),
    ]:
        status, answer = server.post("/v1/search", body)
        assert (status, len(answer["results"])) == (200, expected), body


async def test_a_root_that_is_away_is_answered_from_the_index(settings, tmp_path):
    root = write_notes(tmp_path.resolve() / "drive")
    orbit = str(root / "space/orbit.txt")
    async with Engine(settings) as engine:
        await engine.add_root(root)
        await engine.index()
        root.rename(tmp_path / "unplugged")
        (row,) = (await files.file_status(engine, files.Files(paths=[orbit])))["files"]
        assert row["indexed"] and not row["exists"] and "offline" in row["reason"]
        assert "rocket" in (await files.read_file(engine, files.ReadFile(path=orbit)))["text"]
        asked = search.Search(query=f"rocket in:{root}/space", folder=[f"{root}/space"])
        assert (await search.search(engine, asked))["results"][0]["path"] == orbit
