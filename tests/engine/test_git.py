"""What git ignores, held against git itself."""

import os
import random
import shutil
import subprocess

import pytest

from tests.engine.helpers import write
from tests.engine.scopes import crawled, scope_of

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is absent")
SEEDS = int(os.environ.get("GIT_AGREEMENT_SEEDS", "25"))


@pytest.fixture(autouse=True)
def user(monkeypatch, tmp_path):
    """A home folder of its own, for git and for us."""
    for name in [name for name in os.environ if name.startswith(("GIT_", "XDG_CONFIG"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.setenv("HOME", str(tmp_path / "user"))
    return write(tmp_path / "user", {".gitconfig": "[user]\nname = A\nemail = a@example.org\n"})


@pytest.fixture
def top(tmp_path):
    return repository(tmp_path / "top")


@pytest.fixture
def found(settings):
    return lambda root: crawled(scope_of(settings, root, ".*"))


def git(folder, *arguments):
    done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=True)
    return os.fsdecode(done.stdout)


def repository(folder, *options):
    folder.mkdir(parents=True, exist_ok=True)
    git(folder, "init", "-q", "--template=", *options)
    return folder


def touch(folder, *names):
    return write(folder, dict.fromkeys(names, ""))


def by_git(folder):
    """The visible files that git tracks or would add, without those of other repositories."""
    names = git(folder, "ls-files", "-zco", "--exclude-standard").split("\0")
    return {name for name in names if (folder / name).is_file() and "/." not in f"/{name}"}


NAMES = ["a", "b", "ab", "c1", "7", "-", "]", "[", "[a", "\\", "!", "#", "^", ":", "*", "a ", " "]
NAMES += ["Icon", "Icon\r", "a\tb", "Z", "é", "aé", "x.log", "d/a", "d/e/a", "d/e/f/b", "e/d/7"]
PIECES = [*"abde7-][\\!#^:*?/ é", "*", "/", "**/", "/**", "\\ ", "\\\\", "\\*", "\\]", "Icon", "\r"]
MEMBERS = [*"ab7-][!^:/\r", "\\]", "\\\\", "\\-", "a-c", "c-a", "+-\\]", "[:nope:]", "[:digit"]
MEMBERS += [f"[:{name}:]" for name in ("digit", "alpha", "upper", "space", "punct", "cntrl")]
MEMBERS += [f"[:{name}:]" for name in ("alnum", "blank", "graph", "lower", "print", "xdigit")]


def odd_pattern(rng):
    def piece():
        if rng.random() < 0.4:
            return f"[{''.join(rng.choices(MEMBERS, k=rng.randint(1, 3)))}]"
        return rng.choice(PIECES)

    pattern = "".join(piece() for _ in range(rng.choice([1, 1, 2, 2, 3, 4])))
    # Versions of git differ on two stars that follow a letter.
    return "".join(
        f"{part.replace('**', '*') if part.strip('*!') else part}/" for part in pattern.split("/")
    )[:-1]


def test_odd_patterns_agree_with_git(top, found):
    rng = random.Random(0)
    git(top, "config", "core.ignoreCase", "false")
    for number in range(SEEDS * 8):
        lines = [odd_pattern(rng) + rng.choice(["\n", "\r\n"]) for _ in range(3)]
        write(touch(top / str(number), *NAMES), {".gitignore": "".join(lines)})
    differing = found(top) ^ by_git(top)
    assert not {path: (top / path.split("/")[0] / ".gitignore").read_bytes() for path in differing}


FOLDERS = ["", "a/", "b/", "a/a/", "a/b/", "b/ab/", "a/b/a/"]
LEVELS = ["a", "b", "ab", "*", "**", "?", "a*", "*.x", "[ab]", "[!a]", "f", "F.X"]


def plain_rules(rng):
    return "\n".join(
        rng.choice(["", "", "!"])
        + rng.choice(["", "", "/"])
        + "/".join(rng.choices(LEVELS, k=rng.choice([1, 1, 2, 3])))
        + rng.choice(["", "", "/"])
        for _ in range(rng.randint(0, 2))
    )


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_repositories_agree_with_git(tmp_path, user, found, seed):
    rng = random.Random(seed)
    top = repository(tmp_path / "top", f"--object-format={rng.choice(['sha1', 'sha256'])}")
    files = [folder + name for folder in FOLDERS for name in ("f", "f.x", "g.x")]
    touch(top, *files)
    git(top, "config", "core.ignoreCase", rng.choice(["true", "false"]))
    git(top, "add", *rng.sample(files, 3))
    git(top, "add", "--intent-to-add", rng.choice(files))
    git(top, "update-index", "--index-version", rng.choice("234"))
    write(top, {f"{folder}.gitignore": plain_rules(rng) for folder in rng.sample(FOLDERS, 3)})
    write(top, {".git/info/exclude": plain_rules(rng)})
    write(user, {".config/git/ignore": plain_rules(rng)})
    assert found(top) == by_git(top)
    root = top / rng.choice(FOLDERS[1:])
    if subprocess.run(["git", "check-ignore", "-q", "any-other-name"], cwd=root).returncode:
        assert found(root) >= by_git(root)


def test_the_finders_icon_file_is_ignored_and_a_file_called_icon_is_not(top, found):
    write(touch(top, "Icon\r", "Icon"), {".gitignore": "Icon\r\r\n"})
    assert found(top) == by_git(top) == {"Icon"}


def test_a_star_in_dotfiles_hides_no_project(top, found):
    write(touch(top, "stray", "code/stray"), {".gitignore": "*"})
    write(touch(repository(top / "code/app"), "main.c", "main.o"), {".gitignore": "*.o"})
    assert found(top) == {"code/app/main.c"}
    assert found(top / "code") == {"stray", "app/main.c"}
    shutil.rmtree(top / ".git")  # as when dotfiles are kept in a bare repository
    assert found(top) == {"code/app/main.c"}


def test_a_repository_has_its_own_rules_unless_it_lies_deep_in_an_ignored_folder(top, found):
    write(top, {".gitignore": "*.log\n/clone/\n/out/"})
    for name in ("inner", "clone", "out/deps/fetched"):
        touch(repository(top / name), "a.log")
    touch(top, "hollow/.git/nothing", "hollow/a.log")
    assert found(top) == {"inner/a.log", "clone/a.log"}


def test_submodules_and_worktrees(top, tmp_path, found):
    library = touch(repository(tmp_path / "library"), "tracked.tmp")
    git(library, "add", ".")
    git(library, "commit", "-m", "First")
    git(top, "-c", "protocol.file.allow=always", "submodule", "add", library, "sub")
    git(library, "worktree", "add", top / "tree")
    write(top, {".gitignore": "*.log", ".git/modules/sub/info/exclude": "*.tmp"})
    write(library, {".git/info/exclude": "*.tmp"})
    for name in ("sub", "tree"):
        folder = touch(top / name, "a.log", "a.tmp")
        assert (folder / ".git").is_file()
        assert found(folder) == by_git(folder) == {"a.log", "tracked.tmp"}
    assert found(top) == {"sub/a.log", "sub/tracked.tmp", "tree/a.log", "tree/tracked.tmp"}


def test_rules_above_the_root_apply_and_are_named(top, settings):
    root = touch(top / "docs/en", "a.md", "a.log", "draft.md", "kept.log")
    write(top, {".gitignore": "*.log", "docs/.gitignore": "/en/draft.md"})
    git(root, "add", "-f", "kept.log")
    scope = scope_of(settings, root)
    assert crawled(scope) == by_git(root) == {"a.md", "kept.log"}
    assert scope.why_excluded(f"{root}/a.log") == f"It is ignored by `*.log` in {top}/.gitignore."
    assert len(crawled(scope_of(settings.changed({"gitignore": False}), root))) == 4
    shutil.rmtree(top / ".git")
    assert len(crawled(scope)) == 4


@pytest.mark.parametrize(
    ("file", "rule"),
    [
        (".gitignore", "data/"),
        (".gitignore", "/data/raw"),
        (".gitignore", "*"),
        (".gitignore", "data/raw/*\n!data/raw/.keep"),
        (".gitignore", "data/**"),
        (".git/info/exclude", "*"),
        ("data/raw/.gitignore", "*\n!.gitignore"),
    ],
)
def test_a_root_that_its_repository_ignores_altogether_is_indexed(top, found, file, rule):
    root = touch(top / "data/raw", "a", "more/b", "more/c.tmp")
    write(top, {file: rule, "data/raw/more/.gitignore": "*.tmp"})
    assert not by_git(root)
    assert found(root) == {"a", "more/b"}


@pytest.mark.parametrize("rule", ["out/", "*"])
def test_a_folder_that_the_user_brings_back_is_indexed(top, found, rule):
    write(touch(top, "out/a", "out/more/b"), {".gitignore": rule, ".omniignore": "!out/"})
    assert found(top) == {"out/a", "out/more/b"}


@pytest.mark.parametrize("layout", "24")
def test_tracked_files_are_read_from_a_split_index(top, found, layout):
    names = [f"out/{'long' * 40}{number:03}" for number in range(300)]
    write(touch(top, *names, "out/late", "out/never"), {".gitignore": "out/"})
    git(top, "config", "splitIndex.maxPercentChange", "100")
    git(top, "add", "-f", *names)
    git(top, "update-index", "--index-version", layout, "--split-index")
    git(top, "rm", "-qf", "--cached", *names[70:260], names[299])
    write(top, {names[0]: "changed"})
    git(top, "add", "-f", "out/late", names[0])
    assert names[1].encode() not in (top / ".git/index").read_bytes()
    assert found(top) == by_git(top) == {*names[:70], *names[260:299], "out/late"}


@pytest.mark.parametrize(
    ("config", "kept"),
    [
        ("", "b"),
        ("[core]\n\texcludesFile = ~/other rules ; why", "a"),
        ('[CORE] excludesfile = "~/other"\\\n" rules"\r\n', "a"),
        ("[core]\n#excludesFile = ~/other rules", "b"),
        ('[core "x"]\nexcludesFile = ~/other rules', "b"),
        ("[include]\npath = more", "a"),
        ('[includeIf "gitdir:top/"]\npath = ~/more', "a"),
        ('[includeIf "gitdir/i:TOP/.git"]\npath = more', "a"),
        ('[includeIf "gitdir:~/work/"]\npath = more', "b"),
    ],
)
def test_the_users_excludes_file_is_the_one_that_git_finds(top, user, found, config, kept):
    more = "[core]\nexcludesFile = ~/other rules"
    write(user, {".gitconfig": config, "more": more, ".config/git/ignore": "a", "other rules": "b"})
    assert found(touch(top, "a", "b")) == by_git(top) == {kept}


def test_a_repository_is_only_read_whatever_it_names(top, tmp_path, found, monkeypatch):
    write(touch(top, "a.log", "b.log"), {".gitignore": "*.log"})
    git(top, "add", "-f", "a.log")
    os.mkfifo(top / "pipe")
    config = f"[core]\nfsmonitor = touch {tmp_path}/ran\nexcludesFile = pipe\n"
    write(top, {".git/config": config + "[include]\npath = config\npath = config\npath = ~a\0"})
    write(top, {"odd/.git": "gitdir: \0", "odd/c": ""})
    write(tmp_path, {"bin/git": f"#!/bin/sh\n: > {tmp_path}/ran"})
    (tmp_path / "bin/git").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    before = {path: path.stat().st_mtime_ns for path in top.rglob("*")}
    assert found(top) == {"a.log", "odd/c"}
    assert {path: path.stat().st_mtime_ns for path in top.rglob("*")} == before
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("layout", "24")
def test_a_damaged_index_stops_no_pass(top, found, layout):
    write(touch(top, "a", "d/a.log", "d/b.log"), {".gitignore": "*.log"})
    git(top, "add", "-f", "d")
    git(top, "update-index", "--index-version", layout)
    whole, rng = (top / ".git/index").read_bytes(), random.Random(0)
    for at in range(0, len(whole), 3):
        write(top, {".git/index": whole[:at] + rng.randbytes(rng.choice([0, 300]))})
        assert "a" in found(top)


def test_a_change_that_no_watcher_hears_outdates_the_root(top, user, settings):
    root = touch(top / "docs", "a", "b", "c", "d")
    scope = scope_of(settings, root, ".*")
    crawled(scope)
    for change, left in [
        (lambda: write(top, {".gitignore": "a"}), "bcd"),
        (lambda: write(top, {".git/info/exclude": "b"}), "cd"),
        (lambda: write(user, {".config/git/ignore": "c"}), "d"),
        (lambda: git(root, "add", "-f", "a"), "ad"),
        (lambda: git(root, "config", "core.excludesFile", "none"), "acd"),
        (lambda: shutil.rmtree(top / ".git"), "abcd"),
    ]:
        assert not scope.outdated()
        change()
        scope.why_excluded(f"{root}/a")  # A preview in between must not use the news up.
        assert scope.outdated() == {str(root)}
        assert crawled(scope) == set(left)


def test_staging_an_edit_outdates_nothing(top, settings):
    write(touch(top, "a", "b"), {".gitignore": "b"})
    git(top, "add", "a")
    scope = scope_of(settings, top)
    crawled(scope)
    git(write(top, {"a": "edited"}), "add", "a")
    assert not scope.outdated()
