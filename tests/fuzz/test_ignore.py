"""Rule files, and git's configuration and index. None of them may stop a walk."""

import os
import struct

import pytest

from omnitui.engine.index.git import tracked
from omnitui.engine.index.git.config import read_config
from omnitui.engine.index.ignore import Rules
from tests.fuzz.fuzzing import fuzz

RULES = (
    b"# note\n*.log\n!keep.log\n/build/\ndocs/**/*.md\n[a-c]?[![:digit:]]\\ \r\n\\#caf\xc3\xa9\n"
    b"target/ if beside Cargo.toml *.sln\nLibrary/ if at home\n**/a*b*c/**\n"
)
PATHS = ("a.log", "docs/x/y/café.md", "target", "a" * 255, "/".join(["ab"] * 200), "x/\udcff\n")
CONFIG = (
    b'[core]\n\texcludesFile = "~/a \\"b" ; c\n\tignoreCase\n[include]\n\tpath = con\\\nfig\n'
    b'[includeIf "gitdir/i:./**/[a-z]*/"]\n\tpath = config\n[extensions]\nworktreeConfig = true\n'
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("as_git", [False, True])
def test_rules(as_git):
    def target(data):
        rules, outcome = Rules(os.fsdecode(data), as_git=as_git), []
        for path in PATHS:
            *parents, name = path.split("/")
            found = rules.match(name, True, parents)
            outcome += [rule.condition and rule.condition.among(PATHS) for rule in found[:2]]
        return outcome

    words = [*b"* ** / **/ *a [ ] [: :] - \\ ! ? \n \0 [^ && ~~".split(b" "), b" ", b" if holding "]
    fuzz(target, [RULES], words=words, tries=40)
    assert target(b"[:" * 4000 + b"\n*.log") == [None]


def test_git_config(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)

    def target(data):
        # Every file that it names has the same content, so none is opened.
        return sorted(read_config(str(tmp_path), str(tmp_path), lambda path: data))

    words = [b'"', b"\\", b"[", b"[a ", b"\0", b"~", b"\n", b"*", b"a", b"=", b"path=~x\n"]
    fuzz(target, [CONFIG], words=words, tries=40)


def index(layout, extension=b""):
    data = struct.pack(">4sII", b"DIRC", layout, 3)
    for name in (b"a/b.txt", b"a/c/d.txt", b"e"):
        entry = bytes(60) + struct.pack(">H", len(name))
        if layout == 4:
            data += entry + b"\0" + name + b"\0"
        else:
            data += entry + name + bytes(8 - (len(entry) + len(name)) % 8)
    return data + extension + bytes(20)


def test_git_index(tmp_path):
    shared_id = b"\1" * 20
    link = shared_id + struct.pack(">IIQQI", 3, 2, 1 << 33, 0b010, 0)
    (tmp_path / f"sharedindex.{shared_id.hex()}").write_bytes(index(2))

    def target(data):
        (tmp_path / "index").write_bytes(data)
        tracked._load.cache_clear()
        found = tracked.IndexReader(20, True)(str(tmp_path / "index"))
        return "a/c" in found, len(found.hashes)

    seeds = [index(2), index(4), index(2, b"link" + struct.pack(">I", len(link)) + link)]
    assert target(seeds[0])[0] and target(seeds[2]) > target(seeds[0])
    fuzz(target, seeds, words=[b"/", b"\xff", b"link"])
