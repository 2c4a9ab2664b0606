"""The few settings of git that bear on ignoring, after git-config(1)."""

import functools
import os
import re
from collections.abc import Callable, Iterator

from omnitui.engine.index.ignore import Rules, composed

_MAX_INCLUDES = 32
"""Includes may go round in a circle."""
_MAX_CONDITIONS = 128
_WANTED = re.compile(r"core\.(excludesfile|ignorecase)|extensions\.\w+|include(if\..*)?\.path")
_TOKEN = re.compile(
    r"""\[(?P<section>[\w.-]+)(?:[ \t]+"(?P<subsection>(?:\\.|[^"\\\n])*+)")?\]
    | (?P<key>[A-Za-z][\w-]*+)[ \t]*+
      (?:=(?P<value>(?:\\[\s\S]|"(?:\\[\s\S]|[^"\\\n])*+"|[^"\\\n\#;])*+))?
    | [\#;].*""",
    re.VERBOSE,
)
_ESCAPES = {"n": "\n", "t": "\t", "b": "\b", "\n": ""}


def read_config(git_dir: str, common_dir: str, read: Callable[[str], bytes]) -> dict[str, str]:
    """By key in lower case: the system's, under the user's, under the repository's."""
    allowance, conditions = iter(range(_MAX_INCLUDES)), iter(range(_MAX_CONDITIONS))

    def includes(key: str, path: str) -> bool:
        if not key.startswith("includeif."):
            return key == "include.path"
        return next(conditions, None) is not None and _includes_here(key, path, git_dir)

    def entries(path: str) -> Iterator[tuple[str, str]]:
        for key, value in _parse(read(path)):
            if not includes(key, path):
                yield key, value
            elif next(allowance, None) is not None:
                yield from entries(os.path.join(os.path.dirname(path), expanded(value)))

    paths = (*_shared_files(), os.path.join(common_dir, "config"))
    config = {key: value for path in paths for key, value in entries(path)}
    if is_true(config.get("extensions.worktreeconfig")):
        config.update(entries(os.path.join(git_dir, "config.worktree")))
    return config


def is_true(value: str | None) -> bool:
    return (value or "").lower() not in ("", "0", "false", "no", "off")


def user_file(name: str) -> str:
    base = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    return os.path.join(base, "git", name)


def expanded(path: str) -> str:
    return os.path.expanduser(path.partition("\0")[0])


def _shared_files() -> Iterator[str]:
    if not is_true(os.environ.get("GIT_CONFIG_NOSYSTEM")):
        yield os.environ.get("GIT_CONFIG_SYSTEM", "/etc/gitconfig")
    if "GIT_CONFIG_GLOBAL" in os.environ:
        yield os.environ["GIT_CONFIG_GLOBAL"]
    else:
        yield from (user_file("config"), os.path.expanduser("~/.gitconfig"))


def _includes_here(key: str, config_path: str, git_dir: str) -> bool:
    if not (found := re.fullmatch(r"includeif\.gitdir(/i)?:(.+)\.path", key)):
        return False
    pattern = found[2] + "**" * found[2].endswith("/")
    if pattern.startswith("./"):
        pattern = os.path.dirname(os.path.realpath(config_path)) + pattern[1:]
    elif pattern.startswith("~/"):
        pattern = os.path.realpath(os.path.expanduser("~")) + pattern[1:]
    elif not pattern.startswith("/"):
        pattern = "**/" + pattern
    *parents, name = composed(git_dir).split("/")[1:]
    return bool(Rules(pattern, ignore_case=bool(found[1]), as_git=True).match(name, True, parents))


@functools.lru_cache(maxsize=32)
def _parse(content: bytes) -> list[tuple[str, str]]:
    section, entries = "", []
    for token in _TOKEN.finditer(os.fsdecode(content).replace("\r\n", "\n")):
        if token["section"]:
            section = token["section"].lower()
            if token["subsection"] is not None:
                section += "." + re.sub(r"\\(.)", r"\1", token["subsection"])
        elif token["key"] and _WANTED.fullmatch(key := f"{section}.{token['key'].lower()}"):
            entries.append((key, "true" if token["value"] is None else _unquoted(token["value"])))
    return entries


def _unquoted(value: str) -> str:
    def plain(found: re.Match[str]) -> str:
        return _ESCAPES.get(found[1], found[1]) if found[1] else ""

    return re.sub(r'\\([\s\S])|"', plain, value.strip(" \t"))
