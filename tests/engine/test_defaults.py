"""The default rules leave out what tools write, and keep a person's folder of the same name."""

from pathlib import Path

import pytest

from omnitui.engine.index.defaults import DEFAULT_RULES, upgraded
from tests.engine.helpers import NOTES, listed, reason, write
from tests.engine.scopes import crawled, scope_of

FIRST_DEFAULTS = Path(__file__).with_name("first_defaults.omniignore").read_text()
UPGRADED_DEFAULTS = DEFAULT_RULES.partition("\n# Mail programs")[0]
"""A saved file gains conditions, but no rules."""
MARKED = [
    ("Pods/a.txt", "Podfile"),
    ("venv/a.txt", "venv/pyvenv.cfg"),
    ("env/a.txt", "env/conda-meta/history"),
    ("vendor/a.txt", "go.mod"),
    ("third_party/a.txt", "BUILD.bazel"),
    ("third-party/a.txt", "CMakeLists.txt"),
    ("DerivedData/a.txt", "App.xcodeproj/project.pbxproj"),
    ("dist/a.txt", "package.json"),
    ("build/a.txt", "build.gradle.kts"),
    ("build/a.txt", "build/CMakeCache.txt"),
    ("_build/a.txt", "conf.py"),
    ("target/a.txt", "Cargo.toml"),
    ("wandb/a.txt", "wandb/run-20260101_120000-abc/log"),
    ("Library/a.txt", "Library/Keychains/login"),
    ("Caches/a.txt", "Preferences/a.plist"),
    ("Web Applications/a.txt", "Preferences"),
    ("Default/Extensions/a.txt", "Default/Preferences"),
    ("Profile 2/Extensions/a.txt", "Profile 2/Preferences"),
    ("202601.log", "CURRENT"),
]


@pytest.mark.parametrize(("path", "marker"), MARKED)
def test_a_name_that_a_person_might_use_needs_its_marker(settings, tmp_path, path, marker):
    files = [f"own/{path}", f"project/{path}", f"project/{marker}", f"project/notes/{path}"]
    root = write(tmp_path / "root", dict.fromkeys(files, ""))
    found = crawled(scope_of(settings, root))
    assert [each in found for each in (files[0], files[1], files[3])] == [True, False, True]


def test_another_spelling_is_a_persons_even_in_a_project(settings, tmp_path):
    files = {"Target/a", "Vendor/a", "Build/a", "library/a", "dist", "Cargo.toml", "Makefile"}
    assert crawled(scope_of(settings, write(tmp_path / "root", dict.fromkeys(files, "")))) == files


def test_what_only_tools_name_needs_no_marker(settings, tmp_path):
    files = [".cache/a", "x/node_modules/y.js", "app.min.js", "__pycache__/a", "site-packages/a"]
    assert not crawled(scope_of(settings, write(tmp_path / "root", dict.fromkeys(files, ""))))


@pytest.mark.parametrize(("name", "kept"), [("Library", False), ("library", True)])
def test_only_the_library_of_a_home_is_left_out(settings, tmp_path, monkeypatch, name, kept):
    home = write(tmp_path / "ann", {f"{name}/a": "", "Books/Library/a": ""})
    monkeypatch.setenv("HOME", str(home))
    scope = scope_of(settings, home)
    assert crawled(scope) == {"Books/Library/a"} | ({f"{name}/a"} if kept else set())
    assert kept or "because Library is in a home" in scope.why_excluded(f"{home}/Library/a")


@pytest.mark.parametrize(
    ("added", "nested", "expected"),
    [
        ("!target/", "", {"app/target/a", "Target/a"}),
        ("", "!target/", {"app/target/a", "Target/a"}),
        ("target/", "", set()),
        ("!target/ if holding a", "", {"app/target/a", "Target/a"}),
        ("!target/ if holding b", "", {"Target/a"}),
    ],
)
def test_a_default_can_be_overridden(settings, tmp_path, added, nested, expected):
    files = {"app/target/a": "", "app/Cargo.toml": "", "Target/a": "", "app/.omniignore": nested}
    scope = scope_of(settings, write(tmp_path / "root", files), DEFAULT_RULES + added)
    assert crawled(scope) - {"app/Cargo.toml"} == expected


def test_a_marker_that_comes_or_goes_outdates_its_folder_alone(settings, tmp_path):
    root = write(tmp_path / "root", {"a/target/x": "", "b/env/x": ""})
    scope = scope_of(settings, root)
    crawled(scope)
    write(root, {"a/notes.txt": ""})
    assert not scope.outdated()
    write(root, {"a/Cargo.toml": "", "b/env/pyvenv.cfg": ""})
    assert scope.outdated() == {f"{root}/a", f"{root}/b"}
    assert crawled(scope) == {"a/notes.txt", "a/Cargo.toml"}
    assert not scope.outdated()
    (root / "a/Cargo.toml").unlink()
    assert scope.outdated() == {f"{root}/a"}


def test_a_saved_copy_of_the_first_defaults_becomes_the_present_ones():
    own = "/work/old drafts/\nbuild/\nLibrary/\n\n# Other people's code\nvendor/\n"
    assert upgraded(FIRST_DEFAULTS + own) == UPGRADED_DEFAULTS + own


def test_edits_among_the_saved_defaults_are_kept():
    edited = FIRST_DEFAULTS.replace("\nvendor/\n", "\nscratch/\n").replace("\ndist/", "\n!dist/")
    lines = upgraded(edited).splitlines()
    assert {"scratch/", "!dist/"} <= set(lines)
    assert not any(line.startswith(("vendor", "dist")) or line == "target/" for line in lines)


@pytest.mark.parametrize(
    "text", ["build/\ntarget/\n", DEFAULT_RULES.replace("Pods/ if beside Podfile ", "Pods/\n")]
)
def test_rules_that_the_user_wrote_are_left_alone(text):
    assert upgraded(text) == text


async def test_an_old_file_is_mended_unwritten_and_status_says_why(engine, settings, folder):
    own = f"{folder}/trips/\n"
    saved = Path(settings.locations.ignore_file)
    saved.write_text(FIRST_DEFAULTS + own)
    write(folder, {"Target/a.txt": "receipt", "app/Cargo.toml": "x", "app/target/a.txt": "built"})
    await engine.index()
    expected = {*NOTES, "Target/a.txt", "app/Cargo.toml"} - {"trips/japan.txt"}
    assert await listed(engine, folder) == expected
    assert await reason(engine, folder / "app/target/a.txt") == (
        "It is ignored by `target/` in the ignore rules, because target is beside Cargo.toml."
    )
    assert await engine.ignore_rules() == UPGRADED_DEFAULTS + own
    assert saved.read_text() == FIRST_DEFAULTS + own
