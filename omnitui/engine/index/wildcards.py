"""Turns a gitignore pattern into a regular expression for each level of its path."""

import re

ANY_DEPTH = "**"
"""Stands for a level that is two stars or more. No expression is spelled so."""
ANY_NAME = ".*"

_STAR = "*"
_NOTHING = "(?!)"
_CLASSES = {
    "alnum": "0-9A-Za-z",
    "alpha": "A-Za-z",
    "blank": r" \t",
    "cntrl": r"\x00-\x1f\x7f",
    "digit": "0-9",
    "graph": "!-~",
    "lower": "a-z",
    "print": " -~",
    "punct": r"!-/:-@\[-`{-~",
    "space": r" \t\n\r",
    "upper": "A-Z",
    "xdigit": "0-9A-Fa-f",
}
_MEMBER = re.compile(
    r"\[:(?P<named>[^\]]{0,32}):\]|(?P<low>\\.|[^\\])(?:-(?P<high>\\.|[^\]\\]))?", re.DOTALL
)


def translate(pattern: str, *, strict: bool) -> list[str]:
    """An unclosed `[` or a last backslash matches nothing if `strict`, as in git; else itself."""
    levels: list[list[str]] = [[]]
    at, brackets_close = 0, True
    while at < len(pattern):
        char, at = pattern[at], at + 1
        escaped = char == "\\" and at < len(pattern)
        if escaped:
            char, at = pattern[at], at + 1
        if char == "/":
            levels.append([])
        elif escaped or char not in "*?[\\":
            levels[-1].append(re.escape(char))
        elif char in "*?":
            levels[-1].append(_STAR if char == "*" else ".")
        elif char == "[" and brackets_close and (bracket := _bracket(pattern, at)):
            expression, at = bracket
            levels[-1].append(expression)
        elif strict:
            return [_NOTHING]
        else:
            # Or each later `[` would search the rest of the line again.
            brackets_close = False
            levels[-1].append(re.escape(char))
    return [_level(atoms) for atoms in levels]


def _level(atoms: list[str]) -> str:
    if len(atoms) > 1 and set(atoms) == {_STAR}:
        return ANY_DEPTH
    runs = [""]
    for atom in atoms:
        if atom == _STAR:
            runs.append("")
        else:
            runs[-1] += atom
    if len(runs) == 1:
        return runs[0]
    # The first place that fits a run is as good as any, so many stars cost no backtracking.
    return runs[0] + "".join(f"(?>.*?{run})" for run in runs[1:-1] if run) + ANY_NAME + runs[-1]


def _bracket(pattern: str, at: int) -> tuple[str, int] | None:
    """The set that starts at `at`, just after its `[`, and where it ends."""
    negated = pattern.startswith(("!", "^"), at)
    at += negated
    members = ""
    while member := _MEMBER.match(pattern, at):
        if member["named"] is None:
            low, high = member["low"][-1], (member["high"] or member["low"])[-1]
            # A range that runs backwards holds its first character alone.
            members += re.escape(low) + (f"-{re.escape(high)}" if low < high else "")
        elif member["named"] in _CLASSES:
            members += _CLASSES[member["named"]]
        else:
            return None
        at = member.end()
        if pattern.startswith("]", at):
            return f"[{'^' * negated}{members}]", at + 1
    return None
