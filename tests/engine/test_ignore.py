import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.index.ignore import Rules, rule_for_folder


def excluded(rules, path, is_folder=False):
    *parents, _ = parts = path.split("/")
    for depth, name in enumerate(parts):
        found = rules.match(name, is_folder or depth < len(parents), parts[:depth])
        if found and found[0].excludes:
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
        ("scan[[:digit:]]", "scan7", True),
        ("[a\\]]", "]", True),
        ("Icon\r\r\n", "Icon\r", True),
        ("Icon\r\r\n", "icon", False),
        ("caf?", "CAFÉ", True),
        ("/a/what if beside me/", "a/what if beside me/x", True),
        ("/a/what if beside me/", "a/what/x", False),
        pytest.param("[" + "[:" * 400_000 + "\nx", "x", True, id="a huge line"),
        ("*a" * 30 + "b", "a" * 200, False),
    ],
)
def test_syntax(rules, path, expected):
    assert excluded(Rules(rules), path) is expected


@given(st.text("ab*?[]\\! #^\n", min_size=1, max_size=6))
def test_a_folders_rule_matches_it_and_not_a_sibling(name):
    rules = Rules(rule_for_folder(f"/home/{name}"))
    assert excluded(rules, f"home/{name}/file")
    assert not excluded(rules, f"home/{name}x/file")
