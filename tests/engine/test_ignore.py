import os
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.index.ignore import DEFAULT_RULES, Rules, rule_for_folder


def excluded(rules, path, is_folder=False):
    *parents, _ = parts = path.split("/")
    for depth, name in enumerate(parts):
        found = rules.match(name, is_folder or depth < len(parents), parts[:depth])
        if found and found[0]:
            return True
    return False


@pytest.mark.parametrize(
    ("rules", "path", "expected"),
    [
        ("*.log\n!keep.log", "a/keep.log", False),
        ("!keep.log\n*.log", "a/keep.log", True),
        ("build/", "build", False),
        ("build/", "src/BUILD/x", True),
        ("/top.txt", "a/top.txt", False),
        ("a/**/z", "a/z", True),
        ("a/**/z", "a/b/c/z", True),
        ("a/**", "a", False),
        ("\\#notes", "#notes", True),
        ("# comment", "# comment", False),
        ("space\\ ", "space ", True),
        ("[^a]x", "bx", True),
        ("\ufeff*.tmp\r\n*.bak\r\n", "x.tmp", True),
        ("cafe\u0301/", "café/menu", True),
        ("[z-a", "[z-a", True),
        ("*a" * 30 + "b", "a" * 200, False),
    ],
)
def test_syntax(rules, path, expected):
    assert excluded(Rules(rules), path) is expected


@pytest.mark.parametrize(
    "path",
    [".git/config", "x/node_modules/y.js", "app.min.js", "000123.log", "C/Profile 2/Extensions/a"],
)
def test_defaults_leave_out_clutter(path):
    assert excluded(Rules(DEFAULT_RULES), path)


def test_defaults_keep_files_named_like_ignored_folders():
    assert not any(excluded(Rules(DEFAULT_RULES), name) for name in ("build", "env", "server.log"))


@given(st.text("ab*?[]\\! #^\n", min_size=1, max_size=6))
def test_a_folders_rule_matches_it_and_not_a_sibling(name):
    rules = Rules(rule_for_folder(f"/home/{name}"))
    assert excluded(rules, f"home/{name}/file")
    assert not excluded(rules, f"home/{name}x/file")


PATHS = [f"{a}/{b}/{c}" for a in ("a", "b") for b in ("a", "ab") for c in ("a.x", "b")] + ["a.x"]
segments = st.sampled_from(["a", "b", "ab", "*", "**", "?", "a*", "*.x", "[ab]", "[!a]"])
lines = st.builds(
    lambda bang, anchor, parts, slash: bang + anchor + "/".join(parts) + slash,
    st.sampled_from(["", "", "!"]),
    st.sampled_from(["", "/"]),
    st.lists(segments, min_size=1, max_size=3),
    st.sampled_from(["", "/"]),
)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    if not shutil.which("git"):
        pytest.skip("git is absent")
    folder = tmp_path_factory.mktemp("repository")
    subprocess.run(["git", "init", "-q", folder], check=True)
    for path in PATHS:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).touch()
    return folder


@given(st.lists(lines, max_size=4))
def test_agrees_with_git(repository, rules):
    (repository / ".gitignore").write_text("\n".join(rules))
    listing = subprocess.run(
        ["git", "-c", f"core.excludesFile={os.devnull}", "ls-files", "-o", "--exclude-standard"],
        cwd=repository,
        capture_output=True,
        text=True,
        check=True,
    )
    ours = {path for path in PATHS if not excluded(Rules("\n".join(rules)), path)}
    assert ours == set(listing.stdout.split()) - {".gitignore"}
