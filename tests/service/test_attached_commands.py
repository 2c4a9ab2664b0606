"""The command line, while another process owns the index."""

import json
import os
import pty
import subprocess

import pytest

from tests.service.support import OMNITUI, environment, omnitui

HEAVY = {"asyncio", "dataclasses", "typing", "logging", "argparse", "socket", "numpy", "textual"}


def test_an_attached_search_imports_nothing_heavy(served):
    script = (
        "import sys; before = set(sys.modules); from omnitui.cli import main\n"
        "status = main(['search', 'rent']); print(*set(sys.modules) - before, file=sys.stderr)\n"
        "sys.exit(status)"
    )
    variables = environment(served.home, OMNITUI_MEMORY="auto")
    done = subprocess.run([OMNITUI[0], "-c", script], env=variables, capture_output=True)
    assert done.returncode == 0 and b"lease.txt" in done.stdout
    assert not HEAVY & set(done.stderr.decode().split())


def test_an_attached_index_counts_each_file_once_though_the_owner_watches(served):
    assert [served.first_pass[name] for name in ("seen", "indexed", "unchanged")] == [7, 7, 0]


def test_odd_names_are_exact_for_scripts(served):
    answer = json.loads(omnitui(served.home, "search", "walrus", "--json").stdout)
    assert answer["results"][0]["path"] == str(served.odd)
    printed = omnitui(served.home, "search", "walrus", "-n", "1", "--print0").stdout
    assert printed == os.fsencode(served.odd) + b"\0"
    assert b": indexed, up to date" in omnitui(served.home, "status", served.odd).stdout


@pytest.mark.parametrize(
    "variables", [{"NO_COLOR": "1"}, {"TERM": "dumb", "PYTHONIOENCODING": "ascii"}]
)
def test_odd_names_stay_text_on_a_terminal(served, variables):
    ours, theirs = pty.openpty()
    options = {
        "capture_output": False,
        "stdout": theirs,
        "env": environment(served.home, **variables),
    }
    assert omnitui(served.home, "search", "walrus", "-n", "1", **options).returncode == 0
    shown = os.read(ours, 4096).decode()
    os.close(ours), os.close(theirs)
    assert "walrus" in shown and "\x1b" not in shown and shown.count("\n") == 2


def test_a_pipe_gets_one_line_a_file(served):
    lines = omnitui(served.home, "search", "walrus", "-type:image", "-n3").stdout.splitlines()
    assert [len(line.split(b"\t")) for line in lines] == [5, 5, 5]


@pytest.mark.parametrize(
    ("folder", "start"), [(".", "space"), ("space", ""), ("../space", "space")]
)
def test_a_relative_folder_starts_from_the_callers_own(served, folder, start):
    query = f"rocket in:{folder}"
    answer = json.loads(
        omnitui(served.home, "search", query, "--json", cwd=served.root / start).stdout
    )
    assert answer["query"] == query
    assert [os.path.basename(hit["path"]) for hit in answer["results"]] == ["orbit.txt", "log.log"]


def test_stdin_answers_each_line_at_once(served):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    variables = environment(served.home, PYTHONUNBUFFERED="")
    with subprocess.Popen(
        [*OMNITUI, "search", "--stdin", "--json"], env=variables, **pipes
    ) as search:

        def ask(line):
            search.stdin.write(line)
            search.stdin.flush()
            return json.loads(search.stdout.readline())

        assert ask(b"\xef\xbb\xbfrent\r\n")["query"] == "rent"
        assert ask(b"\n") == {"query": "", "results": [], "notices": []}
        assert "soon" in ask(b"after:soon\n")["error"]
        assert ask(b"\xff rocket\n")["results"][0]["path"].endswith("orbit.txt")
    assert search.returncode == 2


def test_a_broken_pipe_is_no_error(served):
    reader, writer = os.pipe()
    os.close(reader)
    for arguments in (["search", "rent"], ["search", "rent", "--json"], ["embed", "a"], ["--help"]):
        streams = {"capture_output": False, "stdout": writer, "stderr": subprocess.PIPE}
        done = omnitui(
            served.home, *arguments, env=environment(served.home, PYTHONUNBUFFERED=""), **streams
        )
        assert (done.returncode, done.stderr) == (0, b"")
    os.close(writer)


@pytest.mark.parametrize("command", [["search", "rent"], ["embed", "rent"], ["index"]])
def test_another_model_is_never_answered_for(served, command):
    done = omnitui(served.home, *command, "--model", "omni-nano", stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stdout) == (2, b"")
    assert b"model lite, not omni-nano" in done.stderr and done.stderr.count(b"\n") == 2


def test_the_owner_checks_the_other_options(served):
    noted = omnitui(served.home, "search", "rent", "--memory", "9GB")
    assert noted.returncode == 0 and b"not 9GB" in noted.stderr
    refused = omnitui(served.home, "search", "rent", "--memory", "lots")
    assert refused.returncode == 2 and b"'lots' is not a size" in refused.stderr
    other = omnitui(
        served.home, "search", "rent", env=environment(served.home, OMNITUI_MODEL_DIR="x")
    )
    assert other.returncode == 2 and b"model_dir" in other.stderr


def test_other_languages_than_the_owners_are_refused(served):
    variables = environment(served.home, OMNITUI_LANGUAGES="many")
    done = omnitui(served.home, "search", "rent", env=variables)
    assert done.returncode == 2 and b"languages english, not many" in done.stderr


def test_the_usual_settings_file_can_point_at_the_home(served, tmp_path):
    for folder in (".config/omnitui", "Library/Application Support/omnitui"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "config.toml").write_text(f"home = '{served.home}'\n")
    variables = environment("", HOME=str(tmp_path), XDG_CONFIG_HOME="", XDG_DATA_HOME="")
    status = json.loads(omnitui("", "status", "--json", env=variables).stdout)
    assert status["owner_pid"] == served.process.pid
