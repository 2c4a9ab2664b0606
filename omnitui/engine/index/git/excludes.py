"""git's view of one folder: the rules that hold there, and what they cannot hide."""

import dataclasses
import os
import sys
from collections.abc import Container
from dataclasses import dataclass

from omnitui.engine.index.git.repository import Repository, git_dir_of, top_around
from omnitui.engine.index.ignore import Rule, RuleFile, composed, parsed
from omnitui.engine.index.sources import Sources, read_file
from omnitui.engine.paths import is_bundle

Parts = tuple[str, ...]

_UNHEARD_OF = "\x01" * 9
"""A name that only a rule for everything would match."""


@dataclass(frozen=True)
class Excludes:
    depth: int
    """Of the repository's top or, outside any, of the root."""
    repository: Repository | None = None
    files: tuple[RuleFile, ...] = ()
    """The strongest first."""
    ignored_by: tuple[Rule, RuleFile] | None = None
    """Set in an ignored folder, which is walked only for its tracked files and repositories."""

    def enter(
        self, folder: str, parts: Parts, names: Container[str], sources: Sources
    ) -> "Excludes":
        """Add the folder's own `.git` and `.gitignore`, of those among `names`."""
        view = self
        dot_git = os.path.join(folder, ".git")
        if (
            ".git" in names
            and os.path.lexists(dot_git)
            and (git_dir := sources.consult(dot_git, folder, git_dir_of))
        ):
            view = _at_top(Repository(folder, git_dir, sources), len(parts))
        if ".gitignore" not in names or view.ignored_by:
            return view
        path = os.path.join(folder, ".gitignore")
        return view._with(path, _read_gitignore(path), len(parts))

    def reason(self, folder: str, parts: Parts, name: str, is_folder: bool) -> str:
        """Why an entry, named as on disk, is left out; or nothing."""
        key = composed(name)
        if not (found := self._ignoring(parts, key, is_folder)):
            return ""
        rule, file = found
        if self.repository and "/".join((*parts[self.depth :], key)) in self.repository.tracked:
            return ""
        if is_folder and not is_bundle(name):
            # A `*` at the top, as dotfiles have, says nothing of the projects further down.
            catches_all = rule.catches_all and file.depth == self.depth
            if catches_all or git_dir_of(os.path.join(folder, name, ".git")):
                return ""
        return file.reason(rule)

    def child(self, parts: Parts, name: str) -> "Excludes":
        found = self._ignoring(parts, name, True)
        return dataclasses.replace(self, ignored_by=found) if found else self

    def chosen(self, parts: Parts) -> "Excludes":
        """For a folder that the user asked for: without what would hide all that is in it."""
        files = tuple(
            file
            for file in self.files
            if not any(r.excludes for r in file.match(_UNHEARD_OF, False, parts)[:1])
        )
        return Excludes(self.depth, self.repository, files)

    def _ignoring(self, parts: Parts, name: str, is_folder: bool) -> tuple[Rule, RuleFile] | None:
        if self.ignored_by:
            return self.ignored_by
        for file in self.files:
            if rules := file.rules.match(name, is_folder, parts[file.depth :]):
                return (rules[0], file) if rules[0].excludes else None
        return None

    def _with(self, path: str, content: bytes, depth: int) -> "Excludes":
        ignore_case = self.repository.ignore_case if self.repository else sys.platform == "darwin"
        if not (rules := parsed(os.fsdecode(content), ignore_case=ignore_case, as_git=True)):
            return self
        return dataclasses.replace(self, files=(RuleFile(rules, depth, path), *self.files))


def above_root(root: str, parts: Parts, sources: Sources) -> Excludes:
    """What the repository around a root brings to it."""
    top = top_around(root)
    if top is None or top == root:
        return Excludes(len(parts))
    steps = [name for name in root[len(top) :].split("/") if name]
    depth, folder = len(parts) - len(steps), top
    view = Excludes(depth).enter(top, parts[:depth], (".git",), sources)
    for at, name in enumerate(steps, depth):
        path = os.path.join(folder, ".gitignore")
        view = view._with(path, sources.consult(path, root, _read_gitignore), at)
        view, folder = view.child(parts[:at], parts[at]), os.path.join(folder, name)
    return Excludes(depth, view.repository) if view.ignored_by else view


def _at_top(repository: Repository, depth: int) -> Excludes:
    view = Excludes(depth, repository)
    for path in reversed(repository.exclude_files):
        view = view._with(path, repository.read(path), depth)
    return view


def _read_gitignore(path: str) -> bytes:
    return read_file(path, follow_link=False, download=True)
