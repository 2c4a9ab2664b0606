"""Rules in gitignore syntax, and the ones that a new user starts with."""

import fnmatch
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

DEFAULT_RULES = """\
# What omnitui leaves out, in gitignore syntax. The last match wins, and case is ignored.
# A pattern with an inner / matches an absolute path, or one relative to a root.

# Hidden files and folders
.*

# Other people's code
node_modules/
Pods/
venv/
env/
vendor/
site-packages/
third_party/
third-party/
*.egg-info/

# What builds and tools write
__pycache__/
DerivedData/
dist/
build/
_build/
target/
CMakeFiles/
wandb/
*.xcassets/
drawable-*dpi*/
mipmap-*dpi*/
package-lock.json
pnpm-lock.yaml
*.min.js
*.min.css

# Applications' own data
Library/
Caches/
Web Applications/
**/Default/Extensions/
**/Profile */Extensions/
[0-9][0-9][0-9][0-9][0-9][0-9].log
"""

_ANY_DEPTH = None
_Segment = re.Pattern[str] | None


@dataclass(frozen=True)
class _Rule:
    line: str
    excludes: bool
    folders_only: bool
    parents: tuple[_Segment, ...]
    name: re.Pattern[str]


class Rules:
    """Judges one entry. Whoever walks the tree stays out of the folders that are excluded."""

    def __init__(self, text: str, *, ignore_case: bool = True) -> None:
        flags = re.IGNORECASE if ignore_case else re.NOFLAG
        lines = re.split(r"\r\n?|\n", composed(text).removeprefix("\ufeff"))
        self._rules = [rule for line in reversed(lines) if (rule := _parse(line, flags))]
        # Most names match no rule, and one search says so.
        self._suspects = {
            is_folder: re.compile(
                "|".join(r.name.pattern for r in self._rules if is_folder or not r.folders_only)
                or "(?!)",
                flags,
            ).match
            for is_folder in (False, True)
        }

    def match(self, name: str, is_folder: bool, *parents: Sequence[str]) -> tuple[bool, str] | None:
        """Whether the last rule to match excludes the entry, and that rule as it was written.

        `parents` are the folders above the entry, in each way that a rule may count them.
        """
        if not self._suspects[is_folder](name):
            return None
        for rule in self._rules:
            applies = (is_folder or not rule.folders_only) and rule.name.match(name)
            if applies and any(_leads_to(rule.parents, each) for each in parents):
                return rule.excludes, rule.line
        return None


def composed(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def rule_for_folder(path: str) -> str:
    """A rule for that folder alone, whatever characters its name holds."""
    escaped = re.sub(r"[\\*?\[]", r"\\\g<0>", path)
    return re.sub("[\r\n\ud800-\udfff]", "?", escaped) + "/"


def _parse(line: str, flags: re.RegexFlag) -> _Rule | None:
    pattern = line.rstrip(" ")
    if pattern.endswith("\\") and pattern != line:
        pattern += " "
    if pattern.startswith("#"):
        return None
    excludes = not pattern.startswith("!")
    pattern = pattern.removeprefix("!")
    folders_only = pattern.endswith("/")
    pattern = pattern.removesuffix("/")
    parts = [part for part in pattern.split("/") if part]
    if not parts:
        return None
    if "/" not in pattern:
        parts.insert(0, "**")
    if parts[-1] == "**":
        parts.append("*")
    parents = tuple(_ANY_DEPTH if part == "**" else _glob(part, flags) for part in parts[:-1])
    return _Rule(line.strip(), excludes, folders_only, parents, _glob(parts[-1], flags))


def _glob(part: str, flags: re.RegexFlag) -> re.Pattern[str]:
    def for_fnmatch(found: re.Match[str]) -> str:
        if found[1] is None:
            return "[!"
        return f"[{found[1]}]" if found[1] in "*?[" else found[1]

    return re.compile(fnmatch.translate(re.sub(r"\\(.)|\[\^", for_fnmatch, part)), flags)


def _leads_to(segments: Sequence[_Segment], folders: Sequence[str]) -> bool:
    reached = {0}
    for segment in segments:
        if segment is _ANY_DEPTH:
            reached = set(range(min(reached), len(folders) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(folders) and segment.match(folders[at])}
        if not reached:
            return False
    return len(folders) in reached
