"""A repository, submodule or worktree: where its files are, and what they say."""

import functools
import os

from omnitui.engine.index.git.config import expanded, is_true, read_config, user_file
from omnitui.engine.index.git.tracked import IndexReader, Tracked
from omnitui.engine.index.sources import Sources, read_file
from omnitui.engine.paths import lineage


class Repository:
    """As it stands during one walk. `top` is the folder that holds its `.git`."""

    def __init__(self, top: str, git_dir: str, sources: Sources) -> None:
        self.top = top
        self._git_dir = git_dir
        self._sources = sources
        # The worktrees of a repository share its configuration and its excludes.
        common = _pointed_at(git_dir, read_file(os.path.join(git_dir, "commondir"))) or git_dir
        config = read_config(git_dir, common, self.read)
        self.ignore_case = is_true(config.get("core.ignorecase"))
        self._id_bytes = 32 if config.get("extensions.objectformat") == "sha256" else 20
        personal = expanded(config.get("core.excludesfile", user_file("ignore")))
        self.exclude_files = os.path.join(common, "info", "exclude"), os.path.join(top, personal)
        """The stronger first."""

    def read(self, path: str) -> bytes:
        return self._sources.consult(path, self.top, read_file)

    @functools.cached_property
    def tracked(self) -> Tracked:
        reader = IndexReader(self._id_bytes, self.ignore_case)
        return self._sources.consult(os.path.join(self._git_dir, "index"), self.top, reader)


def git_dir_of(dot_git: str) -> str:
    """The folder that a `.git` is, or names. Nothing unless a repository is there."""
    if os.path.isfile(os.path.join(dot_git, "HEAD")):
        return dot_git
    prefix, _, target = read_file(dot_git).partition(b": ")
    git_dir = _pointed_at(os.path.dirname(dot_git), target) if prefix == b"gitdir" else ""
    return git_dir if git_dir and os.path.isfile(os.path.join(git_dir, "HEAD")) else ""


def top_around(folder: str) -> str | None:
    """As git looks for it: within one file system, and only if it is the user's own."""
    try:
        device = os.stat(folder).st_dev
        for each in lineage(folder):
            status = os.stat(each)
            if status.st_dev != device:
                break
            if git_dir_of(os.path.join(each, ".git")):
                return each if status.st_uid == os.geteuid() else None
    except OSError:
        pass
    return None


def _pointed_at(folder: str, content: bytes) -> str:
    if not (target := content.rstrip(b"\r\n")) or b"\0" in target:
        return ""
    return os.path.realpath(os.path.join(folder, os.fsdecode(target)))
