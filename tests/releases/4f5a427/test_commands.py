"""The commands and flags of docs/commands.md, with their JSON and their exit statuses."""

import json
import re
import signal

import pytest

from tests.releases.programs import NULL, NUMBER, Server, check, run, run_json

COMMON = "--home h --model lite --model-dir d --backend cpu --memory 2GB --json"
FLAGS = {
    "": "--pick --version",
    "index": "--rebuild",
    "search": "-n 1 --limit 1 --like f --stdin --print0",
    "status": "--model auto --model omni-nano --model omni-small --backend auto --backend mlx",
    "roots": "",
    "embed": "--file f --query",
    "serve": "--port 1 --lan --install --uninstall",
    "mcp": "",
    "skill": "",
    "doctor": "",
    "bench": "--data d --rows 1 --quick",
    "completion": "",
}
BENCHMARKS = (
    "tasks index reuse rescan scan recall query delete omni shaping memory crash soak ui map "
    "service retrieval media"
)
PROGRESS = {"done": int, "total": int}
ROOTS = {
    "roots": [str],
    "root_details": [
        {"path": str, "files": int, "paused": bool, "offline": bool, "progress": PROGRESS}
    ],
}
STATUS = ROOTS | {"model": "lite", "backend": str, "dim": 384, "error": "", "notices": list}
STATUS |= dict.fromkeys(["files", "chunks", "failed"], int)
PATH = {"path": str, "indexed": bool, "up_to_date": bool, "exists": bool, "chunk_count": int}
PATH |= {"kind": (str, NULL), "reason": (str, NULL), "indexed_at": (float, NULL), "tags": list}
HIT = dict.fromkeys(["path", "kind", "snippet", "locator", "note"], str)
HIT |= {"score": NUMBER, "modified": NUMBER, "tags": list, "size": int, "chunk_count": int}


@pytest.mark.parametrize("command", FLAGS)
def test_each_flag_is_taken_and_listed(command, tmp_path):
    """`--help` ends the command once its flags have been read, so nothing is installed or run."""
    flags = f"{FLAGS[command]} {COMMON}".split()
    words = re.findall(r"[\w-]+", run(tmp_path, *command.split(), *flags, "-h", "--help"))
    wanted = [*command.split(), *(each for each in flags if each.startswith("-"))]
    wanted += BENCHMARKS.split() if command == "bench" else []
    assert [each for each in wanted if each not in words] == []


def test_index_status_and_search_with_no_owner(tmp_path):
    home, folder = tmp_path / "other-home", tmp_path.resolve() / "files"
    folder.mkdir()
    (folder / "note.txt").write_text("The kettle is on.")
    (folder / "broken.pdf").write_text("%PDF-1.7\n")
    options = ("--home", home, "--model", "lite", "--backend", "cpu", "--memory", "2GB")
    report = run_json(tmp_path / "unused", "index", folder, "--rebuild", *options)
    counts = {"seen": 2, "indexed": 1, "unchanged": 0, "removed": 0, "skipped": 0, "failed": 1}
    work = {"waiting": 0, "chunks_encoded": 1, "chunks_reused": 0, "tokens_encoded": int}
    check(report, counts | work | {"seconds": NUMBER, "encoder_seconds": NUMBER})
    check(report, {"reused_by_layer": dict.fromkeys(["edit", "copy", "shared"], int)})
    status = check(run_json(home, "status"), STATUS | {"owner_pid": None, "failures": [PATH]})
    assert (status["roots"], status["files"], status["failed"]) == ([str(folder)], 1, 1)
    check(status["failures"], [{"path": str(folder / "broken.pdf"), "reason": str}])
    # A script asks once, so its first search must go by meaning. This shares no word with the file.
    assert run(home, "search", "boiling water", "--print0") == f"{folder / 'note.txt'}\0"


def test_status(server, at):
    memory = dict.fromkeys(["cap", "measured", "least"], int)
    memory["allocators"] = [{"name": str, "used": int, "share": int}]
    owner = {"owner_pid": server.process.pid, "phase": str, "progress": PROGRESS, "memory": memory}
    status = run_json(server.home, "status", at("media/picture.png"), at("notes/letter.draft"))
    picture, ignored = check(status, STATUS | owner | {"paths": [PATH]})["paths"]
    check(picture, {"indexed": True, "up_to_date": True, "kind": "image", "tags": [str]})
    check(ignored, {"indexed": False, "exists": True, "reason": str})


def test_roots(server, tmp_path):
    def paused_after(*words):
        details = check(run_json(server.home, "roots", *words), ROOTS)["root_details"]
        return {root["path"]: root["paused"] for root in details}.get(str(tmp_path.resolve()))

    steps = [paused_after(action, tmp_path) for action in ("add", "pause", "resume", "remove")]
    assert [*steps, paused_after()] == [False, True, False, None, None]


def test_search(server, at):
    home, lease = server.home, at("notes/lease.txt")
    found = run_json(home, "search", "tenant", "deposit", "-ext:md", "-n", "2")
    check(found, {"query": "tenant deposit -ext:md", "results": [HIT]})
    check(found["results"][0], {"path": lease, "kind": "text", "modified": 1_700_000_000.0})
    assert len(run_json(home, "search", "ext:txt")["results"]) == 20
    assert run(home, "search", "tenant", "--limit", "1", "--print0") == f"{lease}\0"
    like = run(home, "search", "--like", at("notes/bread.md"), "-n", "1")
    path, score, kind, locator, snippet = like.split("\t")[:5]
    assert (path, kind, locator) == (at("notes/bread-copy.md"), "text", "Line 1")
    assert 0 <= float(score) <= 1 and "dough" in snippet


def test_search_a_line_at_a_time(server, at):
    def answers(*flags, lines="tenant\n\n", status=0):
        return run(server.home, "search", "--stdin", "-n", "1", *flags, stdin=lines, status=status)

    lines = answers("--json", lines="tenant\n\ntype:nonsense\n", status=2).splitlines()
    good, blank, bad = map(json.loads, lines)
    check(good, {"query": "tenant", "results": [HIT]})
    assert (blank["results"], bad["results"], type(bad["error"])) == ([], [], str)
    assert answers("--print0") == at("notes/lease.txt") + "\0\0\0"
    assert answers().split("\n")[1:] == ["", "", ""]


def test_embed(server, at):
    shape = {"model": "lite", "vectors": [[float]], "tokens": int}
    pages = check(run_json(server.home, "embed", "--file", at("notes/manual.pdf")), shape)
    assert [len(vector) for vector in pages["vectors"]] == [384, 384]
    (line,) = run(server.home, "embed", "some text", "--query").splitlines()
    assert len([float(number) for number in line.split()]) == 384


def test_serve_and_the_status_that_a_signal_gives(tmp_path):
    with Server(tmp_path, "--model", "lite") as server:
        check(server.announced, {"url": str, "port": int, "socket": str, "pid": server.process.pid})
        assert server.announced["url"] == f"http://127.0.0.1:{server.announced['port']}"
        assert server.request("POST", "/v1/sources/add", {"path": str(tmp_path)})[0] == 403
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait() == 130


def test_install_and_uninstall(tmp_path):
    """A stand-in is the only service manager on the path, so none of this machine's is called."""
    for manager in ("launchctl", "systemctl"):
        (tmp_path / manager).write_text("#!/bin/sh\n")
        (tmp_path / manager).chmod(0o755)
    variables = dict.fromkeys(["PATH", "HOME", "XDG_CONFIG_HOME"], str(tmp_path))
    for flag, installed in (("--install", True), ("--uninstall", False)):
        answer = run_json(tmp_path / "home", "serve", flag, **variables)
        check(answer, {"installed": installed, "path": str})


def test_the_commands_that_only_print(tmp_path):
    assert re.match(r"omnitui \d+\.\d+", run(tmp_path, "--version"))
    check(run_json(tmp_path, "skill"), {"skill": str})
    for shell in ("bash", "zsh", "fish"):
        assert "omnitui" in run(tmp_path, "completion", shell)


def test_doctor_gives_1_for_a_fault(tmp_path):
    report = run_json(tmp_path, "doctor", "--model", "lite", "--model-dir", tmp_path, status=1)
    finding = dict.fromkeys(["area", "name", "state", "detail", "mend"], str)
    check(report, {"version": str, "ok": False, "checks": [finding]})
    assert {"ok", "fault"} <= {each["state"] for each in report["checks"]}


def test_bench(tmp_path):
    report = run_json(tmp_path, "bench", "delete", "--quick", "--rows", "1000", "--model", "lite")
    check(report, {"name": "delete", "hardware": str, "figures": dict, "notes": list})
    check(list(report["figures"].values()), [NUMBER])


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("search ext:absent", 1),
        ("search type:nonsense", 2),
        ("search", 2),
        ("status --no-such-flag", 2),
        ("status --model omni-nano", 2),
    ],
)
def test_exit_statuses(server, words, status):
    assert run(server.home, *words.split(), status=status) == ""
