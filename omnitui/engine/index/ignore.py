"""Rules in gitignore syntax."""

import functools
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from omnitui.engine.index import wildcards
from omnitui.engine.index.markers import Condition, split_condition
from omnitui.printable import printable, short_path

_LONGEST_KEPT = 16_000
_LONGEST_LINE = 8192
"""Twice the longest path. The time to parse a line can grow with its square."""
_ANY_DEPTH = None
_Segment = re.Pattern[str] | None


@dataclass(frozen=True)
class Rule:
    pattern: str
    """As it was written, without its condition."""
    excludes: bool
    folders_only: bool
    parents: tuple[_Segment, ...]
    name: re.Pattern[str]
    condition: Condition | None

    @property
    def catches_all(self) -> bool:
        return not self.pattern.strip("*/")


class Rules:
    """Judges one entry. Whoever walks the tree stays out of the folders that are excluded.

    `as_git` reads them exactly as git does: by the byte, with no `if`, and with no allowance for a
    malformed pattern.
    """

    def __init__(self, text: str, *, ignore_case: bool = True, as_git: bool = False) -> None:
        self.text = text
        self._as_git = as_git
        flags = re.DOTALL | (re.IGNORECASE if ignore_case else 0) | (re.ASCII if as_git else 0)
        lines = reversed(composed(text).removeprefix("\ufeff").split("\n"))
        self._rules = [rule for line in lines if (rule := _parse(line, flags, as_git))]
        # Most names match no rule, and one search says so.
        self._suspects = {
            is_folder: re.compile(
                "|".join(
                    dict.fromkeys(
                        r.name.pattern for r in self._rules if is_folder or not r.folders_only
                    )
                ),
                flags,
            ).fullmatch
            for is_folder in (False, True)
        }

    def __len__(self) -> int:
        return len(self._rules)

    def match(self, name: str, is_folder: bool, *parents: Sequence[str]) -> Sequence[Rule]:
        """The rules whose patterns match the entry, the last first.

        `parents` are the folders above the entry, in each way that a rule may count them.
        """
        if self._as_git and not name.isascii():
            name = _bytewise(name)
        if not self._suspects[is_folder](name):
            return ()
        if self._as_git:
            parents = tuple([_bytewise(folder) for folder in each] for each in parents)
        found = []
        for rule in self._rules:
            applies = (is_folder or not rule.folders_only) and rule.name.fullmatch(name)
            if applies and any(_leads_to(rule.parents, each) for each in parents):
                found.append(rule)
                if not rule.condition:
                    break  # No earlier rule can have a say.
        return found


@dataclass(frozen=True)
class RuleFile:
    """Rules that count their paths from the folder at `depth`."""

    rules: Rules
    depth: int
    path: str

    def match(self, name: str, is_folder: bool, parts: Sequence[str]) -> Sequence[Rule]:
        return self.rules.match(name, is_folder, parts[self.depth :])

    def reason(self, rule: Rule, because: str = "") -> str:
        return reason(rule, short_path(self.path), because)


_kept = functools.lru_cache(maxsize=64)(Rules)


def parsed(text: str, *, ignore_case: bool = True, as_git: bool = False) -> Rules:
    """A rule file is read anew for each saved file below it, but seldom needs compiling anew."""
    build = _kept if len(text) <= _LONGEST_KEPT else Rules
    return build(text, ignore_case=ignore_case, as_git=as_git)


def reason(rule: Rule, source: str, because: str = "") -> str:
    cause = f", because {because}" if because else ""
    return f"It is ignored by `{printable(rule.pattern)}` in {source}{cause}."


def composed(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def rule_for_folder(path: str) -> str:
    """A rule for that folder alone, whatever characters its name holds."""
    escaped = re.sub(r"[\\*?\[]", r"\\\g<0>", path)
    return re.sub("[\r\n\ud800-\udfff]", "?", escaped) + "/"


def _bytewise(text: str) -> str:
    return text if text.isascii() else os.fsencode(text).decode("latin-1")


def _parse(line: str, flags: int, as_git: bool) -> Rule | None:
    if line.startswith("#") or len(line) > _LONGEST_LINE:
        return None
    # Only the last carriage return ends the line: `Icon\r\r\n` names the Finder's `Icon\r`.
    line = line.removesuffix("\r").partition("\0")[0]
    line, condition = (line, None) if as_git else split_condition(line)
    written = line.rstrip(" ")
    if written != line and (len(written) - len(written.rstrip("\\"))) % 2:
        written += " "
    pattern = (_bytewise(written) if as_git else written).removeprefix("!").removesuffix("/")
    levels = wildcards.translate(pattern.removeprefix("/"), strict=as_git)
    if not as_git:
        levels = [level for level in levels if level]
    if not levels or not all(levels):
        return None
    if "/" not in pattern:
        levels.insert(0, wildcards.ANY_DEPTH)
    if levels[-1] == wildcards.ANY_DEPTH:
        levels.append(wildcards.ANY_NAME)
    if condition:
        levels[-1] = f"(?-i:{levels[-1]})"  # A tool spells its folder in one way.
    parents = tuple(
        _ANY_DEPTH if level == wildcards.ANY_DEPTH else re.compile(level, flags)
        for level in levels[:-1]
    )
    name = re.compile(levels[-1], flags)
    return Rule(written, not line.startswith("!"), written.endswith("/"), parents, name, condition)


def _leads_to(segments: Sequence[_Segment], folders: Sequence[str]) -> bool:
    reached = {0}
    for segment in segments:
        if segment is _ANY_DEPTH:
            reached = set(range(min(reached), len(folders) + 1))
        else:
            reached = {
                at + 1 for at in reached if at < len(folders) and segment.fullmatch(folders[at])
            }
        if not reached:
            return False
    return len(folders) in reached
