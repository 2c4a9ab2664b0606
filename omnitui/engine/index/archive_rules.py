"""The user's ignore rules, applied to the entries of an archive as if it were a folder.

A worker applies them, so they are plain data and never look at the disk.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import xxhash

from omnitui.engine.index.ignore import Rule, RuleFile, Rules, composed
from omnitui.engine.index.markers import MAC_PACKAGES

_Parts = tuple[str, ...]
_DEEPEST = 64
"""Folders of an entry that are judged. A name may hold thousands."""


@dataclass(frozen=True)
class ArchiveRules:
    central: Rules
    omniignores: tuple[RuleFile, ...] = ()
    """Innermost first."""
    parts: _Parts = ()
    """Of the archive's own path."""
    root_depth: int = 0

    @property
    def fingerprint(self) -> str:
        texts = [self.central.text, *((each.depth, each.rules.text) for each in self.omniignores)]
        return xxhash.xxh3_64_hexdigest(ascii(texts).encode())

    def __call__(self, entries: Sequence[str]) -> set[str]:
        """Those that are left out."""
        names_in: defaultdict[_Parts, set[str]] = defaultdict(set)
        for entry in entries:
            for folder, name, _ in _steps(entry):
                names_in[folder].add(name)
        excluded_folders: dict[tuple[_Parts, str], bool] = {}

        def excludes(folder: _Parts, name: str, is_folder: bool) -> bool:
            if not is_folder:
                return self._excludes(folder, name, False, names_in)
            if (folder, name) not in excluded_folders:
                excluded_folders[folder, name] = self._excludes(folder, name, True, names_in)
            return excluded_folders[folder, name]

        return {entry for entry in entries if any(excludes(*step) for step in _steps(entry))}

    def _excludes(
        self, folder: _Parts, name: str, is_folder: bool, names_in: dict[_Parts, set[str]]
    ) -> bool:
        if is_folder and name.lower().endswith(MAC_PACKAGES):
            return True
        for rule in self._matching((*self.parts, *folder), name, is_folder):
            if not (condition := rule.condition):
                return rule.excludes
            where = (*folder, name) if condition.place == "holding" else folder
            if condition.among(names_in.get(where, ())):
                return rule.excludes
        return False

    def _matching(self, parts: _Parts, name: str, is_folder: bool) -> Iterator[Rule]:
        for file in self.omniignores:
            yield from file.match(name, is_folder, parts)
        yield from self.central.match(name, is_folder, parts, parts[self.root_depth :])


def _steps(entry: str) -> Iterator[tuple[_Parts, str, bool]]:
    """Each name on the way to an entry, with the folders above it, and whether it is one itself."""
    names = tuple(name for name in composed(entry).split("/") if name not in ("", ".", ".."))
    for depth, name in enumerate(names[:_DEEPEST]):
        yield names[:depth], name, depth < len(names) - 1
