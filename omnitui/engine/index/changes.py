"""Gathers reported paths into as few sweeps as cover them."""

import os
from collections.abc import Iterable

from omnitui.engine.index.scope import RULE_FILES
from omnitui.engine.index.sweep import Target
from omnitui.engine.paths import is_bundle, lineage, within
from omnitui.engine.userdata.roots import Roots


class Changes:
    def __init__(self, roots: Roots) -> None:
        self._roots = roots
        self._paths: set[str] = set()
        self._folders: set[str] = set()
        self.new_rules: set[str] = set()
        """Folders whose rules changed, so that work queued below them may be unwanted."""

    def __bool__(self) -> bool:
        return bool(self._paths or self._folders)

    def add_paths(self, paths: Iterable[str]) -> None:
        for path in paths:
            folder, name = os.path.split(path)
            if name in RULE_FILES:
                self.add_new_rules([folder])
            elif path in self._roots:
                self._folders.add(path)
            elif root := self._roots.owner(path):
                inside = [each for each in lineage(path) if len(each) > len(root.path)]
                bundles = [each for each in inside if is_bundle(os.path.basename(each))]
                self._paths.add(bundles[-1] if bundles else path)

    def add_folders(self, folders: Iterable[str]) -> None:
        self._folders.update(folders)

    def add_new_rules(self, folders: Iterable[str]) -> None:
        for folder in folders:
            self.new_rules.add(folder)
            self._folders.add(folder)
            # Their work is withdrawn with the folder's, and its sweep does not enter them.
            self._folders.update(r.path for r in self._roots if within(r.path, folder))

    def take(self) -> list[Target]:
        """Named files first: someone has just saved them."""
        names: dict[str, set[str]] = {}
        for path in self._paths:
            folder, name = os.path.split(path)
            if not self._covered(folder, self._paths):
                names.setdefault(folder, set()).add(name)
        tops = [
            folder
            for folder in self._folders
            if folder in self._roots or not self._covered(os.path.dirname(folder), self._folders)
        ]
        self._paths, self._folders = set(), set()
        return [*(Target(folder, each) for folder, each in names.items()), *map(Target, tops)]

    def _covered(self, folder: str, by: set[str]) -> bool:
        """Whether a sweep of one of `by` would reach the folder. None enters another root."""
        root = self._roots.owner(folder)
        return root is not None and any(
            each in by and within(each, root.path) for each in lineage(folder)
        )
