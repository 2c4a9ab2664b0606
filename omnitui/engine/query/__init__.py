"""The query language: text to embed, and qualifiers such as `type:image` or `-ext:log`.

Light to import, since the search box uses it on every keystroke.
"""

import re
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

from omnitui.engine.query import periods, values
from omnitui.engine.query.grammar import END, START, without
from omnitui.engine.query.phrases import AFTER_PHRASE, PHRASE, blank_phrases
from omnitui.engine.results import FILE_TYPES, KINDS, FileType, Filters, Hint, Sort, Span
from omnitui.errors import BadQuery

KEYS: dict[str, str] = {
    "type": "Kind of file",
    "ext": "Extension",
    "in": "Folder, and all below it",
    "tag": "Tag of a picture or video",
    "filename": "Words in the name",
    "has": "Word or phrase in the text",
    "date": "Modified within a period",
    "after": "Modified on or after",
    "before": "Modified before",
    "created": "Taken, sent or created within a period",
    "by": "Author or sender",
    "score": "Lowest score to show",
    "sort": "Order of the results",
}
"""Each qualifier, with a line of help."""
VALUES: dict[str, tuple[str, ...]] = {
    "type": FILE_TYPES,
    "date": ("today", "week", "month", "year", "any"),
    "after": ("yesterday", "week", "month", "year"),
    "before": ("today", "week", "month", "year"),
    "created": ("today", "week", "month", "year", "any"),
    "score": ("30%", "50%", "70%"),
    "sort": ("relevance", "name", "date"),
}
"""What to offer for the keys whose values do not come from the index."""
NEGATABLE = ("type", "ext", "in", "tag", "has", "by")

_DATE_KEYS = {"date", "after", "before"}
_ALIASES = {key: key for key in KEYS} | {
    "kind": "type",
    "extension": "ext",
    "folder": "in",
    "path": "in",
    "tags": "tag",
    "name": "filename",
    "file": "filename",
    "since": "after",
    "until": "before",
    "relevance": "score",
    "min": "score",
}
_PHRASE_OR_QUALIFIER = re.compile(
    rf"""{PHRASE}|(?<!\S)(?P<minus>-?)(?!file:///)(?P<key>(?ai:{"|".join(_ALIASES)})):
    (?:"(?P<quoted>(?:[^"\\]|\\.?)*)(?:"|\Z)|(?P<bare>\S+))""",
    re.VERBOSE | re.DOTALL,
)
_UNFINISHED = re.compile(rf"(?<!\S)(?P<minus>-?)(?P<key>(?ai:{'|'.join(_ALIASES)})):\Z")


@dataclass(frozen=True)
class Qualifier:
    key: str
    """One of `KEYS`, whichever alias was typed."""
    value: str
    """With quotes and escapes removed."""
    negated: bool
    span: Span
    value_start: int


@dataclass(frozen=True)
class Problem:
    """What is wrong with the qualifier at `span`."""

    span: Span
    message: str
    mend: str


@dataclass(frozen=True)
class Query:
    text: str
    filters: Filters
    sort: Sort | None = None
    finished: bool = False
    """Whether a space or a qualifier follows the last word of the text."""


def parse(box: str, *, now: float | None = None) -> Query:
    """Read the search box. Raises `BadQuery` for the first qualifier that cannot be used."""
    query, found = _read(box, time.time() if now is None else now)
    if found:
        raise BadQuery(found[0].message, found[0].mend)
    return query


def problems(box: str) -> list[Problem]:
    """Every bad qualifier, from left to right."""
    return _read(box, time.time())[1]


def qualifiers(box: str) -> list[Qualifier]:
    """Every qualifier, good or bad, from left to right."""
    return [
        Qualifier(
            key=_ALIASES[match["key"].lower()],
            value=match["bare"] or re.sub(r"(?s)\\(.?)", r"\1", match["quoted"]),
            negated=bool(match["minus"]),
            span=match.span(),
            value_start=match.end("key") + 1,
        )
        for match in _PHRASE_OR_QUALIFIER.finditer(box)
        if match["key"]
    ]


def qualifier_at(box: str, cursor: int) -> Qualifier | None:
    """The qualifier being typed, read as far as the cursor. Its value may still be empty."""
    typed = box[:cursor]
    if any(
        m.start() < cursor < m.end() for m in _PHRASE_OR_QUALIFIER.finditer(box) if not m["key"]
    ):
        return None
    found = qualifiers(typed)
    if found and found[-1].span[1] == len(typed):
        return found[-1]
    if match := _UNFINISHED.search(typed):
        key = _ALIASES[match["key"].lower()]
        return Qualifier(key, "", bool(match["minus"]), match.span(), match.end())
    return None


def text_of(box: str) -> str:
    """The words that are not qualifiers."""
    return " ".join(_without_qualifiers(box).split())


def quote(value: str) -> str:
    """`value` as it must be typed after a colon."""
    if re.fullmatch(r'[^\s"]+', value):
        return value
    escaped = re.sub(r'(["\\])', r"\\\1", value) + '"'
    # The opening quote must not look like the end of a phrase that was left open before it.
    return ('"\\' if re.match(AFTER_PHRASE, escaped) else '"') + escaped


def with_qualifier(box: str, key: str, value: str | None) -> str:
    """`box` with `key:value` in place of what it had for that key; None just removes that.

    Exclusions stay, unless `key` is itself one, such as `-ext`.
    """
    box = _spaced(box)
    pieces, end = [], 0
    for each in qualifiers(box):
        pieces.append(box[end : each.span[0]].strip())
        name = "-" * each.negated + each.key
        if name != key:
            # Quoting again closes an open quote, which would swallow the new qualifier.
            pieces.append(box[each.span[0] : each.value_start] + quote(each.value))
        end = each.span[1]
    pieces.append(box[end:].strip())
    if value is not None:
        pieces.append(f"{key}:{quote(value)}")
    return " ".join(filter(None, pieces))


def _spaced(box: str) -> str:
    """Text that touches a qualifier's closing quote may be a qualifier once it stands apart."""
    pieces, at = [], 0
    while match := _PHRASE_OR_QUALIFIER.search(box, at):
        at = match.end()
        if match["key"] and box[at : at + 1].strip():
            pieces.append(box[:at])
            box, at = box[at:], 0
    return " ".join([*pieces, box])


def with_hints(box: str, hints: Iterable[Hint]) -> str:
    """`box` with each hint's qualifiers in place of its words, and of any that they rival."""
    text = text_of(box)
    typed = [(each, box[each.span[0] : each.value_start]) for each in qualifiers(box)]
    added = []
    for hint in hints:
        if words := re.search(f"{START}{re.escape(hint.words)}{END}", blank_phrases(text)):
            text = without(text, [words.span()])
            keys = {each.key for each in qualifiers(hint.qualifiers)}
            rivals = _DATE_KEYS if keys & _DATE_KEYS else keys
            typed = [(each, key) for each, key in typed if each.negated or each.key not in rivals]
            added.append(hint.qualifiers)
    return " ".join([text, *(key + quote(each.value) for each, key in typed), *added]).strip()


def of_types(filters: Filters, wanted: set[FileType], unwanted: set[FileType]) -> Filters:
    """`filters` with those types. What `kinds` can say, it says."""
    finer = set(FILE_TYPES) - set(KINDS)
    allowed = (wanted if wanted and not wanted & finer else set(KINDS)) - unwanted
    is_narrowed = (wanted and not wanted & finer) or unwanted - finer
    return replace(
        filters,
        kinds=tuple(kind for kind in KINDS if kind in allowed) if is_narrowed else None,
        types=tuple(each for each in FILE_TYPES if each in wanted) if wanted & finer else (),
        exclude_types=tuple(each for each in FILE_TYPES if each in unwanted & finer),
    )


def _without_qualifiers(box: str) -> str:
    return _PHRASE_OR_QUALIFIER.sub(lambda match: " " if match["key"] else match[0], box)


def _read(box: str, now: float) -> tuple[Query, list[Problem]]:
    text = text_of(box)
    query = Query(text, Filters(), finished=bool(text) and _without_qualifiers(box)[-1].isspace())
    found: list[Problem] = []
    named: dict[bool, set[FileType]] = {False: set(), True: set()}
    for each in qualifiers(box):
        try:
            _check_form(each)
            if each.key == "type":
                named[each.negated] |= values.types(each.value)
            elif each.key == "sort":
                query = replace(query, sort=values.sort(each.value))
            else:
                query = replace(query, filters=_narrowed(query.filters, each, now))
        except BadQuery as error:
            typed = box[each.span[0] : each.span[1]]
            found.append(Problem(each.span, f"{typed}: {error.message}", error.mend))
    return replace(query, filters=of_types(query.filters, named[False], named[True])), found


def _check_form(qualifier: Qualifier) -> None:
    if qualifier.negated and qualifier.key not in NEGATABLE:
        raise BadQuery(
            f"{qualifier.key} cannot be excluded.", f"A minus works on {', '.join(NEGATABLE)}."
        )
    if not qualifier.value.strip():
        raise BadQuery("the value is empty.", "Type one between the quotes.")


def _narrowed(filters: Filters, qualifier: Qualifier, now: float) -> Filters:
    """The last value of a key wins, but exclusions and `has` add up."""
    value = qualifier.value
    match qualifier.key, qualifier.negated:
        case "ext", False:
            return replace(filters, extensions=values.extensions(value))
        case "ext", True:
            excluded = filters.exclude_extensions + values.extensions(value)
            return replace(filters, exclude_extensions=excluded)
        case "in", False:
            return replace(filters, folders=(values.folder(value),))
        case "in", True:
            excluded = (*filters.exclude_folders, values.folder(value))
            return replace(filters, exclude_folders=excluded)
        case "tag", False:
            return replace(filters, tags=values.tags(value))
        case "tag", True:
            return replace(filters, exclude_tags=filters.exclude_tags + values.tags(value))
        case "has", False:
            return replace(filters, has=(*filters.has, values.phrase(value)))
        case "has", True:
            return replace(filters, lacks=(*filters.lacks, values.phrase(value)))
        case "filename", _:
            return replace(filters, filename=values.name_words(value))
        case "date", _:
            start, end = periods.period_or_range(value, now)
            return replace(filters, modified_after=start, modified_before=end)
        case "after", _:
            return replace(filters, modified_after=periods.period(value, now)[0])
        case "before", _:
            return replace(filters, modified_before=periods.period(value, now)[0])
        case "created", _:
            start, end = periods.period_or_range(value, now)
            return replace(filters, created_after=start, created_before=end)
        case "by", False:
            return replace(filters, by=values.people(value))
        case "by", True:
            return replace(filters, not_by=filters.not_by + values.people(value))
        case "score", _:
            return replace(filters, min_score=values.score(value))
    raise AssertionError(f"The qualifier {qualifier.key} has no case here.")
