"""What ranking knows of source code: where a name is defined, and which files are secondary."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.filetypes import is_code
from omnitui.engine.results import Filters
from omnitui.engine.search.words.lexical import QueryTerms
from omnitui.engine.search.words.verbatim import PLAIN_WORD, code_spans
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.engine.store.words.postings import holding, locate, sizes_of, term_freqs_of

_MAX_SYMBOLS = 3
_MAX_READ = 256
"""Chunks, for a name that is the whole query. Those that have it most often are read."""
_MAX_POSTINGS = 16_384
"""So common a name has no one definition."""
_MAX_LEAD = 100
_IDENTIFIER = re.compile(r"[A-Za-z_$][\w$]*")
_KEYWORDS = (
    "class|struct|enum|union|interface|trait|protocol|record|object|module|namespace|type|typedef"
    "|newtype|data|def|defp|defn|defun|defmacro|defmodule|fn|fun|func|function|proc|sub|macro"
    r"|macro_rules!|\#\s*define"
)
# What stands on its line before a name that is being defined, and what follows it.
_DEFINITIONS = [
    (re.compile(before), re.compile(after))
    for before, after in (
        # `pub fn name`, `func (s *Server) name`, `function M.name`
        (
            rf"\s*\(?(?:[\w@()]+\s+){{0,4}}(?:{_KEYWORDS})\*?\s+(?:\([^)]*\)\s*|[\w.]+[.:])?",
            r"(?!\s*[.,]|\s+from\b|\s*\*|\s+\w+\s*[;,)])",
        ),
        # `name = `, `export const name`, `name :: `, at the top level
        (
            r"(?:(?:export|pub|local|const|let|var|val|static|final)\s+)*(?:M\.)?",
            r"\s*(?:=(?!=)|:)",
        ),
        # `static int *name(void) {`, and methods with no keyword
        (
            r"\s*(?!(?:return|new|else|await|throw|if|while|case|for|match|switch)\b)(?:[\w:<>,\[\]]+[\s*&]+)*(?:\w+::)?",
            r"\s*(?:<[^>\n]*>)?\([^;(){}]*\)[^;(){}=\n]*\s*\{",
        ),
    )
]
_SECONDARY = {
    "test": re.compile(
        r"(?:^|/)(?:_*tests?_*|specs?|testdata|fixtures?|__mocks__|e2e)/"
        r"|(?:^|/)(?:test_|conftest\.)[^/]*$|[._-](?:tests?|spec)(?:-d)?\.[^/]+$"
        r"|[a-z](?:Tests?|Spec)\.[^/]+$"
    ),
    "example": re.compile(r"(?i)(?:^|/)(?:_*examples?|samples?|demos?|bench(?:es|marks?)?)/"),
    "generated": re.compile(
        r"(?:^|/)(?:_*generated_*|gen|vendor(?:ed)?|third[_-]party|dist)/"
        r"|(?:[._](?:min|pb|pb2|pb2_grpc|g|gen|generated|designer)\.\w+|\.d\.[cm]?ts)$"
    ),
}
_ASKING_FOR = {
    "test": re.compile(r"(?i)(?<![a-z])(?:test|spec|fixture|mock|e2e)|[a-z]Test"),
    "example": re.compile(r"(?i)(?<![a-z])(?:example|sample|demo|bench|usage)"),
    "generated": re.compile(r"(?i)generated|vendor|third.party|minified|\.(?:min|pb|d)\b"),
}


def are_secondary(paths: Sequence[str], query: str) -> NDArray[np.bool_]:
    """Which are tests, examples or generated code that the query does not ask for."""
    unasked = [rule for kind, rule in _SECONDARY.items() if not _ASKING_FOR[kind].search(query)]
    found = [is_code(path) and any(rule.search(path) for rule in unasked) for path in paths]
    return np.array(found, np.bool_)


def _symbols(query: str) -> list[re.Match[str]]:
    """The names whose definitions may be wanted: identifiers, or the query's only word."""
    words = list(_IDENTIFIER.finditer(query))
    if len(query.split()) == 1:
        return words[-1:]
    codes = code_spans(query)
    return [
        word
        for word in words
        if any(start <= word.start() < end for start, end in codes)
        or (word.start() and word[0].istitle())
        or query[: word.start()].split()[-1:] in (["def"], ["class"], ["function"], ["struct"])
    ][:_MAX_SYMBOLS]


def definitions(
    terms: QueryTerms,
    snapshot: Snapshot,
    mask: Mask,
) -> dict[int, float]:
    """Chunks of code that define a name in the query, each with that name's share of it."""
    found: dict[int, float] = {}
    symbols = _symbols(terms.text)
    allowed = mask.files & snapshot.mask(Filters(types=("code",))).files if symbols else mask.files
    for match in symbols if allowed.any() else ():
        symbol, is_all = match[0], " " not in terms.text
        share = 1.0 if is_all else float(terms.shares[terms.within(*match.span())].sum())
        if symbol == terms.text and symbol.isalpha() and symbol.islower():
            share *= PLAIN_WORD
        whole = analyse([symbol]).term[-1:].copy()
        if not len(whole):
            continue
        addresses, spans = locate(terms.segments, whole)
        if sizes_of(spans)[0] > _MAX_POSTINGS:
            in_scope = [allowed[each.files_in(snapshot.table)].any() for each in terms.segments]
            spans *= np.array(in_scope)[:, None, None]
            if sizes_of(spans)[0] > _MAX_POSTINGS:
                continue
        chunks = holding(terms.segments, spans[:, 0])
        at = snapshot.table.positions(chunks)
        chunks = chunks[(at >= 0) & allowed[at] & ~mask.excluded.holds(chunks)]
        if len(chunks) > (most := math.ceil(_MAX_READ * share)):
            times = term_freqs_of(addresses, spans, chunks)[0][:, 0]
            chunks = chunks[np.argsort(-times, kind="stable")[:most]]
        for chunk, passage in snapshot.passages(chunks).items():
            if defines(passage.text, symbol):
                found[chunk] = min(1.0, found.get(chunk, 0) + share)
    return found


def defines(code: str, symbol: str) -> bool:
    """A symbol typed in lower case may be defined in any."""
    searched = code.lower() if symbol.islower() and code.isascii() else code
    name = re.escape(symbol)
    for match in re.finditer(rf"{name}(?<![\w$]{name})(?![\w$])", searched):
        line = code.rfind("\n", 0, match.start()) + 1
        if match.start() - line < _MAX_LEAD and any(
            before.fullmatch(code, line, match.start()) and after.match(code, match.end())
            for before, after in _DEFINITIONS
        ):
            return True
    return False
