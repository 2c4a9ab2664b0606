import base64
import io
import json
import re
import subprocess

import pytest
from mcp import Client, StdioServerParameters
from PIL import Image

from omnitui.service.skill import skill_text
from omnitui.settings import Settings
from tests.service.support import NOTES, OMNITUI, SECRET, environment, omnitui

TOOLS = ["search", "search_inline", "file_status", "read_file", "tag_image", "list_sources"]


def text_of(result):
    return "\n".join(block.text for block in result.content if block.type == "text")


def picture_of(result):
    (block,) = (block for block in result.content if block.type == "image")
    return Image.open(io.BytesIO(base64.b64decode(block.data)))


@pytest.mark.parametrize("transport", ["http", "http-handshake", "stdio"])
async def test_every_tool_through_the_real_client(served, transport):
    target = f"{served.url}/mcp"
    if transport == "stdio":
        target = StdioServerParameters(
            command=OMNITUI[0], args=[*OMNITUI[1:], "mcp"], env=environment(served.home)
        )
    lease, log, flag = (str(served.root / n) for n in ("lease.txt", "space/log.log", "flag.png"))
    async with Client(target, mode="legacy" if "handshake" in transport else "auto") as client:

        async def call(tool, **arguments):
            result = await client.call_tool(tool, arguments)
            assert not result.is_error, text_of(result)
            return result

        assert [tool.name for tool in (await client.list_tools()).tools] == TOOLS

        found = await call("search", query="rental deposit", top_k=2)
        assert re.match(rf"1\. {re.escape(lease)}  \(text, \d+%, Line 1\)\n   The", text_of(found))
        assert "offset=2" in text_of(found)
        assert found.structured_content["results"][0]["path"] == lease

        inline = await call("search_inline", query="night 97:", paths=[log], exact=True)
        (passage,) = inline.structured_content["results"]
        assert "night 97:" in passage["snippet"] and passage["chunk_index"] > 0

        status = await call("file_status", paths=[lease])
        assert status.structured_content["files"][0]["up_to_date"]

        assert (await call("read_file", path=lease)).structured_content["text"] == NOTES[
            "lease.txt"
        ]
        assert (await call("tag_image", paths=[flag])).structured_content["files"][0]["tags"]
        assert str(served.root) in text_of(await call("list_sources"))


async def test_reading_in_stretches_gives_the_whole_file(served):
    path, text, offset = str(served.root / "space/log.log"), "", 0
    async with Client(f"{served.url}/mcp") as client:
        while offset is not None:
            arguments = {"path": path, "offset": offset, "max_chars": 2000}
            part = (await client.call_tool("read_file", arguments)).structured_content
            text, offset = text + part["text"], part["next_offset"]
        from_line = await client.call_tool("read_file", {"path": path, "line": 50})
    assert text == NOTES["space/log.log"]
    assert from_line.structured_content["text"].startswith("Telescope night 50:")


async def test_pictures(served):
    flag = str(served.root / "flag.png")
    async with Client(f"{served.url}/mcp") as client:
        whole = picture_of(await client.call_tool("read_file", {"path": flag, "max_edge": 160}))
        arguments = {"path": flag, "region": [0.6, 0, 1, 0.5]}
        part = picture_of(await client.call_tool("read_file", arguments))
        arguments = {"query": "flag", "kinds": ["image"], "include_images": True}
        found = await client.call_tool("search", arguments)
        thumbnail = picture_of(found)
        arguments = {"query": "rent", "kinds": ["text"], "include_images": True}
        assert (await client.call_tool("search", arguments)).structured_content["results"]
        fresh = await client.call_tool("tag_image", {"paths": [flag], "recompute": True})
    assert (whole.format, whole.size, thumbnail.format) == ("JPEG", (160, 120), "JPEG")
    # Some clients show nothing else once there is a structured answer.
    assert found.structured_content is None and flag in text_of(found)
    assert part.size == (128, 120) and part.getpixel((5, 5))[2] > 200
    assert fresh.structured_content["files"][0]["tags"]


async def test_an_odd_name_can_be_found_and_read(served):
    async with Client(f"{served.url}/mcp") as client:
        found = await client.call_tool("search", {"query": "walrus on ice", "top_k": 1})
        path = found.structured_content["results"][0]["path"]
        assert "walrus" in text_of(await client.call_tool("read_file", {"path": path}))
    assert "\x1b" not in text_of(found) and found.content[0].text.count("\n") == 1


async def test_a_bad_call_is_a_result_with_is_error(served):
    lease = str(served.root / "lease.txt")
    async with Client(f"{served.url}/mcp") as client:
        for tool, arguments, named in [
            ("search", {}, "query"),
            ("search", {"query": "a", "top_k": 51}, "top_k"),
            ("search", {"query": "a", "like": lease}, "like"),
            ("search_inline", {"query": "a", "paths": []}, "paths"),
            ("read_file", {"path": "lease.txt"}, "absolute"),
            ("read_file", {"path": lease, "line": 1, "page": 1}, "only one"),
            ("read_file", {"path": lease, "max_edge": 100}, "no picture"),
            ("tag_image", {"paths": [lease] * 5, "recompute": True}, "At most 4"),
            ("add_source", {"path": str(served.root.parent)}, "remote_roots"),
            ("no_such_tool", {}, "no_such_tool"),
        ]:
            result = await client.call_tool(tool, arguments)
            assert result.is_error and named in text_of(result), (tool, arguments)


async def test_no_tool_reads_beyond_the_roots(served, forbidden):
    text, picture = forbidden("secret.txt"), forbidden("secret.png")
    async with Client(f"{served.url}/mcp") as client:
        for tool, arguments in [
            ("read_file", {"path": text}),
            ("read_file", {"path": picture, "max_edge": 64}),
            ("tag_image", {"paths": [picture], "recompute": True}),
        ]:
            result = await client.call_tool(tool, arguments)
            assert result.is_error and SECRET not in text_of(result)
        for exact in (False, True):
            arguments = {
                "query": "password",
                "paths": [text, text.rpartition("/")[0]],
                "exact": exact,
            }
            assert SECRET not in str(await client.call_tool("search_inline", arguments))


def test_a_plain_client_of_omni_macos(served):
    params = {
        "protocolVersion": "2025-06-18",
        "capabilities": {},
        "clientInfo": {"name": "curl", "version": "1"},
    }
    message = {"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": params}
    result = served.post("/mcp", message)[1]["result"]
    assert (result["serverInfo"]["name"], result["protocolVersion"]) == ("omni", "2025-06-18")
    assert served.post("/mcp", {"jsonrpc": "2.0", "method": "notifications/initialized"})[0] == 202


def test_stdio_stays_clean_as_the_owner_and_ends_with_its_client(tmp_path):
    noisy = (
        "import os, sys; from omnitui.cli import main; from omnitui.service import attachment\n"
        "load = attachment._import_engine\n"
        "attachment._import_engine = lambda: (os.write(1, b'a native library'), load())[1]\n"
        "sys.exit(main(['mcp']))"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([OMNITUI[0], "-c", noisy], env=environment(tmp_path), **pipes) as server:
        server.stdin.write(b'{"jsonrpc": "2.0", "id": 7, "method": "ping"}\n')
        server.stdin.flush()
        assert json.loads(server.stdout.readline())["id"] == 7
        rest, errors = server.communicate(timeout=120)
    assert (server.returncode, rest, errors) == (0, b"", b"a native library")


def test_the_skill_names_every_tool_and_never_the_token(tmp_path):
    (tmp_path / "token").write_text(SECRET)
    skill = skill_text(Settings(home=str(tmp_path), lan=True, port=4321))
    assert skill.startswith("---\nname: omni-local-search\ndescription: ")
    assert all(f"`{tool}(" in skill for tool in TOOLS) and "add_source" not in skill
    assert "http://127.0.0.1:4321/mcp" in skill and "Bearer $(cat" in skill and SECRET not in skill


def test_the_skills_examples_work_against_the_live_address(served):
    skill = omnitui(served.home, "skill").stdout.decode()
    calls = re.findall(rf"curl -s {served.url}(\S+).*?-d '(.*?)'", skill, re.DOTALL)
    assert [served.post(route, body.encode())[0] for route, body in calls] == [200, 200]
