"""Which files belong in the index, and for any other, why not."""

import os
import stat
import sys
from collections.abc import Container
from dataclasses import dataclass

from omnitui.engine.extract.routes import is_bundle, route
from omnitui.engine.index.ignore import DEFAULT_RULES, Rules, composed
from omnitui.engine.results import KINDS
from omnitui.engine.roots import Roots
from omnitui.errors import BadInput
from omnitui.printable import printable, short_path
from omnitui.settings import Settings

RULE_FILES = (".omniignore", ".gitignore")
_LONGEST_RULE_FILE = 1_000_000
_MAC_PACKAGES = (
    *(".app", ".appex", ".bundle", ".framework", ".kext", ".plugin", ".xpc", ".dsym"),
    *(".photoslibrary", ".musiclibrary", ".tvlibrary", ".imovielibrary", ".fcpbundle"),
    *(".xcodeproj", ".xcworkspace", ".xcarchive", ".sparsebundle", ".logicx", ".band"),
)


@dataclass(frozen=True)
class _Nested:
    rules: Rules
    depth: int
    source: str


@dataclass(frozen=True)
class Position:
    """A folder, with the rule files that hold in it, innermost first."""

    folder: str
    parts: tuple[str, ...]
    root_depth: int
    omniignores: tuple[_Nested, ...] = ()
    gitignores: tuple[_Nested, ...] = ()

    def child(self, name: str) -> "Position":
        folder, parts = os.path.join(self.folder, name), (*self.parts, composed(name))
        return Position(folder, parts, self.root_depth, self.omniignores, self.gitignores)


class Scope:
    """A `.omniignore` beats the central rules, which beat a `.gitignore`.

    So the `!` lines of a repository cannot bring in what the user left out.
    """

    def __init__(self, settings: Settings, roots: Roots, rules: str | None = None) -> None:
        self.roots = roots
        self.text = read_rules(settings.locations.ignore_file) if rules is None else rules
        self._central = Rules(self.text)
        self._gitignore = settings.gitignore
        # Only the name of a picture, song or film tells its kind: a PDF may be text or a scan.
        self._kinds_off = set(KINDS) - {"text", "scan", *settings.kinds}
        self._own: dict[str, set[str]] = {}
        for path in (*vars(settings.locations).values(), settings.locations.socket):
            folder, name = os.path.split(os.path.realpath(path))
            self._own.setdefault(folder, set()).add(name)

    def enter(self, position: Position, names: Container[str] = RULE_FILES) -> Position:
        """Add the folder's own rule files, of those among `names`."""
        omniignores, gitignores = position.omniignores, position.gitignores
        if ".omniignore" in names:
            omniignores = _nested(position, ".omniignore", ignore_case=True) + omniignores
        if self._gitignore and ".gitignore" in names:
            on_mac = sys.platform == "darwin"
            gitignores = _nested(position, ".gitignore", ignore_case=on_mac) + gitignores
        return Position(
            position.folder, position.parts, position.root_depth, omniignores, gitignores
        )

    def excludes(self, position: Position, name: str, is_folder: bool) -> str:
        """Why an entry of an entered folder is left out, or nothing."""
        if position.folder in self._own and name in self._own[position.folder]:
            return "It is omnitui's own data."
        if is_folder and name.lower().endswith(_MAC_PACKAGES):
            return "It is part of a macOS bundle."
        name, parts = composed(name), position.parts
        for nested in position.omniignores:
            if found := nested.rules.match(name, is_folder, parts[nested.depth :]):
                return _reason(found, nested.source)
        if found := self._central.match(name, is_folder, parts, parts[position.root_depth :]):
            return _reason(found, "the ignore rules")
        for nested in position.gitignores:
            if found := nested.rules.match(name, is_folder, parts[nested.depth :]):
                return _reason(found, nested.source)
        return ""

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
        position = Position(root.path, parts, len(parts))
        for name in filter(None, folder[len(root.path) :].split("/")):
            position = self.enter(position)
            if reason := self.excludes(position, name, True):
                return reason
            if is_bundle(name):
                return f"It is part of {printable(name)}, which is indexed as one document."
            position = position.child(name)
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


def kind_off_reason(kind: str) -> str:
    return f"The kind {kind} is switched off in the settings."


def read_rules(path: str) -> str:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError):
        return DEFAULT_RULES
    except OSError as error:
        raise BadInput(
            f"Cannot read {short_path(path)}: {error.strerror}.", "Mend or delete that file."
        ) from None


def _nested(position: Position, name: str, *, ignore_case: bool) -> tuple[_Nested, ...]:
    path = os.path.join(position.folder, name)
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            return ()
        with open(path, "rb") as file:
            content = file.read(_LONGEST_RULE_FILE)
    except OSError:
        return ()
    wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16", "replace") if wide else os.fsdecode(content)
    return (_Nested(Rules(text, ignore_case=ignore_case), len(position.parts), short_path(path)),)


def _reason(found: tuple[bool, str], source: str) -> str:
    excludes, line = found
    return f"It is ignored by `{printable(line)}` in {source}." if excludes else ""
