"""The walk over files inside files, and its limits."""

import io
import os
import random

import pytest

from omnitui.engine.extract import limits, members, reading, wire
from omnitui.engine.extract.pieces import Picture, Text
from omnitui.engine.index.archive_rules import ArchiveRules
from omnitui.engine.index.ignore import Rules
from omnitui.engine.index.scope import Scope
from omnitui.engine.results import Member
from omnitui.engine.userdata.roots import Roots
from omnitui.errors import Unreadable
from tests.extract.helpers import Alone, halves, of, read, text_of, write, zipped


def packed(parts):
    return zipped(io.BytesIO(), parts).getvalue()


def png():
    halves().save(out := io.BytesIO(), "PNG")
    return out.getvalue()


def texts(pieces):
    return {each.member.name: each.text for each in of(Text, pieces) if each.origin == "text"}


def test_any_reader_gets_a_member_and_every_member_is_named(tmp_path):
    inner = packed({"page.html": "<p>Tide &amp; time", "blob": bytes(range(256))})
    *pieces, facts = read(zipped(tmp_path / "a.zip", {"docs/inner.zip": inner}))
    assert texts(pieces) == {"docs/inner.zip › page.html": "Tide & time"}
    names = [each.text for each in of(Text, pieces) if each.origin == "metadata"]
    assert names == ["page.html", "blob", "docs/inner.zip"]
    assert facts.partial == members.UNKNOWN_MEMBERS


def test_only_the_media_of_the_members_asked_for_is_given(tmp_path):
    path = zipped(tmp_path / "a.zip", {"a.png": png(), "b.txt": "words", "c.png": png()})
    *pieces, facts = read(path, media=False)
    a, c = [each.member for each in pieces if each.member.media_key]
    assert a.media_key == c.media_key and not facts.has_media
    (picture, left_out, _) = read(path, only=frozenset([c.address]))
    assert not left_out.text
    assert isinstance(picture, Picture) and picture.member.name == "c.png"


def test_a_bad_member_is_named_in_the_note_and_the_rest_stands(tmp_path):
    bad = {f"{number}.pdf": b"%PDF-1.4\n\0broken" for number in range(5)}
    *pieces, facts = read(zipped(tmp_path / "a.zip", bad | {"z.txt": "still here"}))
    assert texts(pieces) == {"z.txt": "still here"}
    assert facts.partial.startswith("0.pdf: The file is damaged")
    assert "3.pdf" not in facts.partial and facts.partial.endswith("not read in full: 2.")


def test_depth_is_limited(tmp_path):
    data = b"the core"
    for depth in range(limits.MEMBER_DEPTH + 1):
        data = packed({"inner": data, "beside.txt": f"level {depth}"})
    *pieces, facts = read(write(tmp_path / "a.zip", data))
    assert "level 1" in text_of(pieces) and "the core" not in text_of(pieces)
    assert f"more than {limits.MEMBER_DEPTH} files deep" in facts.partial


def test_members_are_counted_at_all_depths(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MEMBERS", 4)
    inner = packed({f"{number}.txt": f"note {number}" for number in range(9)})
    *pieces, facts = read(zipped(tmp_path / "a.zip", {"a.zip": inner, "b.zip": inner}))
    assert list(texts(pieces).values()) == ["note 0", "note 1", "note 2"]
    assert "more than 4 members" in facts.partial


def test_expansion_is_limited_and_what_follows_stands(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MEMBER_FREE_BYTES", 3_000_000)
    bomb = packed({"big.txt": b"a word " * 2_000_000})
    path = zipped(tmp_path / "a.zip", {"inner.zip": bomb, "small.txt": "still here"})
    *pieces, facts = read(path)
    assert texts(pieces) == {"small.txt": "still here"}
    assert "big.txt" in facts.partial and "500 times" in facts.partial


def test_a_member_is_unpacked_by_its_address_and_not_by_its_name(tmp_path):
    (folder := tmp_path / "deep" / "er").mkdir(parents=True)
    path = zipped(folder / "a.zip", {"../../escape.txt": "inside", "/abs.bin": bytes(300)})
    target = tmp_path / "copy"
    for piece, expected in zip(read(path)[1:3], (b"inside", bytes(300)), strict=True):
        reading.unpack(wire.Unpack(str(path), piece.member, str(target)), Alone())
        assert target.read_bytes() == expected and target.stat().st_mode & 0o777 == 0o400
        target.unlink()
    assert [each.name for each in tmp_path.rglob("*") if each.is_file()] == ["a.zip"]
    with pytest.raises(Unreadable, match="no longer holds"):
        reading.unpack(wire.Unpack(str(path), Member(("nothing",), "x"), str(target)), Alone())


@pytest.mark.parametrize("seed", range(5))
def test_rules_judge_an_archive_as_they_would_the_same_tree_on_disk(tmp_path, settings, seed):
    chance = random.Random(seed)
    folders = ["src", "dist", "build", "venv", "node_modules", ".git", "Tool.app", "old"]
    files = ["a.txt", "package.json", "pyvenv.cfg", "CMakeCache.txt", ".env", "x.min.js", "b.log"]
    entries = {
        "/".join([*chance.choices(folders, k=chance.randrange(4)), chance.choice(files)])
        for _ in range(80)
    }
    root = tmp_path.resolve() / "root"
    for entry in entries:
        (root / "a.zip" / entry).parent.mkdir(parents=True, exist_ok=True)
        (root / "a.zip" / entry).touch()
    (root / ".omniignore").write_text("*.log\n/a.zip/old/\n!.env\n")
    roots = Roots(str(tmp_path / "roots.json"), [], repair=True)
    roots.add(str(root))
    scope = Scope(settings.changed({"gitignore": False}), roots)
    on_disk = {each for each in entries if scope.why_excluded(os.path.join(root, "a.zip", each))}
    assert scope.inside(str(root / "a.zip"))(list(entries)) == on_disk != entries


def test_a_name_of_endless_folders_is_judged_by_its_first_ones():
    assert ArchiveRules(Rules("x/"))(["a/" * 30_000 + "b", "./x/y"]) == {"./x/y"}
