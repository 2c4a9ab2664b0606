"""Which files belong in the index, and for any other, why not."""

import os
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from omnitui.engine.extract.routes import route
from omnitui.engine.index.archive_rules import ArchiveRules
from omnitui.engine.index.defaults import DEFAULT_RULES, upgraded
from omnitui.engine.index.git.excludes import Excludes, above_root
from omnitui.engine.index.ignore import Rule, RuleFile, Rules, composed, parsed, reason
from omnitui.engine.index.markers import MAC_PACKAGES, Condition, is_home
from omnitui.engine.index.sources import Sources, read_file
from omnitui.engine.paths import is_bundle, within
from omnitui.engine.results import KINDS
from omnitui.engine.userdata.roots import Roots
from omnitui.errors import BadInput
from omnitui.printable import printable, short_path
from omnitui.settings import Settings

RULE_FILES = (".omniignore", ".gitignore", ".git")


@dataclass(frozen=True)
class Position:
    """A folder, with the rules that hold in it."""

    folder: str
    parts: tuple[str, ...]
    root_depth: int
    omniignores: tuple[RuleFile, ...]
    """Innermost first."""
    git: Excludes | None
    markers: dict[Condition, str] = field(default_factory=dict, compare=False)
    """What each `if beside` has found here, so that many like names cost one listing."""


class Scope:
    """A `.omniignore` beats the central rules, which beat a `.gitignore`.

    So the `!` lines of a repository cannot bring in what the user left out.
    """

    def __init__(self, settings: Settings, roots: Roots, rules: str | None = None) -> None:
        self.roots = roots
        self.text = read_rules(settings.locations.ignore_file) if rules is None else rules
        # As it would be read back from the file.
        self._central = Rules(upgraded(self.text.replace("\r\n", "\n").replace("\r", "\n")))
        self._sources = Sources()
        self._gitignore = settings.gitignore
        # Only the name of a picture, song or film tells its kind: a PDF may be text or a scan.
        self._kinds_off = set(KINDS) - {"text", "scan", *settings.kinds}
        self._own: dict[str, set[str]] = {}
        for path in (*vars(settings.locations).values(), settings.locations.socket):
            folder, name = os.path.split(os.path.realpath(path))
            self._own.setdefault(folder, set()).add(name)

    def enter(self, position: Position, names: Container[str] = RULE_FILES) -> Position:
        """Add the folder's own rule files, of those among `names`."""
        folder, parts, omniignores = position.folder, position.parts, position.omniignores
        if ".omniignore" in names:
            path = os.path.join(folder, ".omniignore")
            if content := read_file(path, download=True):
                omniignores = (RuleFile(_parse(content), len(parts), path), *omniignores)
        git = position.git and position.git.enter(folder, parts, names, self._sources)
        if git and git.depth < len(parts) == position.root_depth:
            git = git.chosen(parts)  # The root may be emptied by a `*` of its own, too.
        return Position(folder, parts, position.root_depth, omniignores, git)

    def child(self, position: Position, name: str) -> Position:
        """The position, not yet entered, of a folder that is not excluded."""
        parts, git = (*position.parts, composed(name)), position.git
        if git and (git.files or git.ignored_by):
            git = git.child(position.parts, parts[-1])
            if git.ignored_by and self._user_rules_say(position, name, True) is not None:
                git = git.chosen(parts)
        folder = os.path.join(position.folder, name)
        return Position(folder, parts, position.root_depth, position.omniignores, git)

    def excludes(self, position: Position, name: str, is_folder: bool) -> str:
        """Why an entry of an entered folder is left out, or nothing."""
        if position.folder in self._own and name in self._own[position.folder]:
            return "It is omnitui's own data."
        if is_folder and name.lower().endswith(MAC_PACKAGES):
            return "It is part of a macOS bundle."
        if (why := self._user_rules_say(position, name, is_folder)) is not None:
            return why
        if position.git and position.git.files:
            return position.git.reason(position.folder, position.parts, name, is_folder)
        return ""

    def outdated(self) -> set[str]:
        """Folders to judge again, since a marker or a file of git's changed. It reads the disk."""
        folders = self._sources.outdated()
        around = {r.path for r in self.roots for each in folders if within(r.path, each)}
        return around | {each for each in folders if self.roots.owner(each)}

    def switched_off(self, name: str) -> str:
        if self._kinds_off and (kind := route(name).kind) in self._kinds_off:
            return kind_off_reason(kind)
        return ""

    def approach(self, folder: str) -> Position | str:
        """The position of a folder, not yet entered, or why nothing in it is indexed."""
        root = self.roots.owner(folder)
        if root is None:
            return "It is outside the roots."
        parts = tuple(composed(part) for part in root.path.split("/") if part)
        git = above_root(root.path, parts, self._sources) if self._gitignore else None
        position = Position(root.path, parts, len(parts), (), git)
        for name in filter(None, folder[len(root.path) :].split("/")):
            position = self.enter(position)
            if why := self.excludes(position, name, True):
                return why
            if is_bundle(name):
                return f"It is part of {printable(name)}, which is indexed as one document."
            position = self.child(position, name)
        return position

    def why_excluded(self, path: str) -> str:
        """For a canonical path: why no pass would index it, or nothing."""
        if path in self.roots:
            return ""
        folder, name = os.path.split(path)
        position = self.approach(folder)
        if isinstance(position, str):
            return position
        return self.excludes(self.enter(position), name, os.path.isdir(path))

    def inside(self, archive: str) -> ArchiveRules:
        """The rules for the entries of that file. It reads the disk."""
        folder, name = os.path.split(archive)
        if isinstance(position := self.approach(folder), str):
            return self.inside_any()
        position = self.enter(position)
        parts = (*position.parts, composed(name))
        return ArchiveRules(self._central, position.omniignores, parts, position.root_depth)

    def inside_any(self, omniignores: tuple[RuleFile, ...] = ()) -> ArchiveRules:
        """For an archive that has no path, such as an attachment."""
        return ArchiveRules(self._central, omniignores)

    def _user_rules_say(self, position: Position, name: str, is_folder: bool) -> str | None:
        """By the user's rules: why it is left out, nothing if it is brought back, or None."""
        key, parts = composed(name), position.parts
        for file in position.omniignores:
            rules = file.match(key, is_folder, parts)
            if rules and (found := self._first_in_force(rules, position, name)):
                rule, because = found
                return file.reason(rule, because) if rule.excludes else ""
        rules = self._central.match(key, is_folder, parts, parts[position.root_depth :])
        if rules and (found := self._first_in_force(rules, position, name)):
            rule, because = found
            return reason(rule, "the ignore rules", because) if rule.excludes else ""
        return None

    def _first_in_force(
        self, rules: Sequence[Rule], position: Position, name: str
    ) -> tuple[Rule, str] | None:
        """With what met its condition, in words."""
        for rule in rules:
            if not rule.condition:
                return rule, ""
            if marker := self._marker(rule.condition, position, name):
                return rule, rule.condition.because(name, marker)
        return None

    def _marker(self, condition: Condition, position: Position, name: str) -> str:
        folder = position.folder
        if condition.place == "home":
            return folder if is_home(folder) else ""
        if condition.place == "holding":
            return self._sources.consult(os.path.join(folder, name), folder, condition)
        if condition not in position.markers:
            position.markers[condition] = self._sources.consult(folder, folder, condition)
        return position.markers[condition]


def kind_off_reason(kind: str) -> str:
    return f"The kind {kind} is switched off in the settings."


def read_rules(path: str) -> str:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            return upgraded(file.read())
    except (FileNotFoundError, NotADirectoryError):
        return DEFAULT_RULES
    except OSError as error:
        raise BadInput(
            f"Cannot read {short_path(path)}: {error.strerror}.", "Fix or delete that file."
        ) from None


def _parse(content: bytes) -> Rules:
    wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16", "replace") if wide else os.fsdecode(content)
    return parsed(text if "\n" in text else text.replace("\r", "\n"))
