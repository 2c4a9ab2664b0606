"""Markdown: its text, with entities for letters undone, and the facts in its front matter."""

import html
import re
from itertools import chain, islice
from typing import Any

from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.text import plain
from omnitui.engine.extract.readers.written_dates import timestamp

_FRONT_MATTER = re.compile(
    r"[\s\ufeff]*+(?:---[ \t]*[\r\n](?P<yaml>.*?[\r\n])(?:---|\.\.\.)"
    r"|\+\+\+[ \t]*[\r\n](?P<toml>.*?[\r\n])\+\+\+)[ \t]*(?:[\r\n]|\Z)",
    re.DOTALL,
)
_ENTRY = re.compile(r"^(\w[\w -]*+):(.*+)(?:\n[ \t-].*+)*+", re.MULTILINE)
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z]{2,10});")
_LONGEST = 32_000
_MOST_NESTED = 500
"""libyaml recurses on the C stack."""
_MOST_VALUES = 200
_LONGEST_VALUE = 500
_WORDS = (("title",), ("aliases", "alias"), ("tags", "tag", "keywords", "categories"))
_AUTHORS = ("author", "authors", "creator")
_DATES = ("created", "date created", "creation date", "created at", "date", "pubdate", "published")


def read(job: ReadJob) -> Content:
    blocks = plain.blocks(job)
    first = next(blocks)
    if fields := _front_matter(first):
        dates = (timestamp(each) for each in _values(fields, _DATES))
        yield job.describe(
            *(", ".join(_values(fields, names)) for names in _WORDS),
            by=", ".join(_values(fields, _AUTHORS)),
            created=next((each for each in dates if each is not None), None),
        )
    for block in chain([first], blocks):
        yield Text(_ENTITY.sub(_letter, block))


def _letter(entity: re.Match[str]) -> str:
    """Converters from HTML leave letters so. The other entities may be the subject of the text."""
    found = html.unescape(entity[0])
    return found if found.isalpha() and not found.isascii() else entity[0]


def _front_matter(text: str) -> dict[str, Any]:
    if not (found := _FRONT_MATTER.match(text, 0, _LONGEST)):
        return {}
    source = found["yaml"]
    fields = (_yaml(source) or _each_alone(source)) if source else _toml(found["toml"])
    if not isinstance(fields, dict):
        return {}
    return {re.sub("[_-]", " ", str(name).lower()): value for name, value in fields.items()}


def _yaml(source: str) -> object:
    import yaml

    if sum(map(source.count, ("[", "{", "- -", "? "))) > _MOST_NESTED:
        return None
    try:
        # This loader makes only strings, lists and mappings, so `title: No` stays a word.
        return yaml.load(source, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except (yaml.YAMLError, ValueError, RecursionError):
        return None


def _each_alone(source: str) -> dict[str, object]:
    """Front matter is typed by hand, and a colon in its title must not cost its date."""
    fields: dict[str, object] = {}
    for entry in islice(_ENTRY.finditer(source), _MOST_VALUES):
        if isinstance(parsed := _yaml(entry[0]), dict):
            fields |= parsed
        elif "{" not in entry[2]:  # A template's blank.
            fields[entry[1]] = entry[2]
    return fields


def _toml(source: str) -> object:
    import tomllib

    try:
        fields = tomllib.loads(source)
    except (ValueError, RecursionError):
        return None
    # Zola keeps the tags in a table.
    return fields | table if isinstance(table := fields.get("taxonomies"), dict) else fields


def _values(fields: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    values = (_text(each) for name in names for each in _listed(fields.get(name)))
    return list(dict.fromkeys(each for each in values if each not in ("", "null", "~")))


def _listed(value: object) -> list[object]:
    return value[:_MOST_VALUES] if isinstance(value, list) else [value]


def _text(value: object) -> str:
    """An author may be a mapping with a name, and Obsidian's `[[link]]` reads as nested lists."""
    for _ in range(2):
        if isinstance(value, dict):
            value = value.get("name")
        elif isinstance(value, list):
            value = next(iter(value), None)
    if value is None or isinstance(value, dict | list):
        return ""
    return " ".join(str(value)[:_LONGEST_VALUE].split()).removeprefix("[[").removesuffix("]]")
