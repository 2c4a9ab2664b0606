"""Parses HTML as a browser does, in time and memory that grow no faster than its length."""

import re
from collections import Counter
from collections.abc import Iterator

from selectolax.lexbor import LexborDocumentOptions, LexborHTMLParser

from omnitui.engine.extract.job import Host

_FORMATTING = "a b big code em font i nobr s small strike strong tt u"
_PHRASING = (
    "abbr bdi bdo cite data del dfn ins kbd mark q rb ruby samp span sub sup time tspan var wbr"
)
_VOID = "area base br col embed hr img input link meta param source track wbr"
_CLOSED_BY_THE_NEXT = "option p tbody td th thead tr"
_CLOSES = {"ruby": ("rt", "rp"), "ul": ("li",), "ol": ("li",), "dl": ("dd", "dt")}
FORMATTING = frozenset(_FORMATTING.split())
INLINE = FORMATTING.union(_PHRASING.split())
_UNNESTED = frozenset(_VOID.split() + _CLOSED_BY_THE_NEXT.split())
_KEPT_IN_FLAT = ("img", "meta", "title")
_TAG = re.compile(r"<(/?)([A-Za-z][^\s/<>]*+)")
_UNREAD = re.compile(
    r"<!--.*?(?:-->|\Z)|<(script|style)[\s>].*?(?:</\1[^<>]*>|\Z)", re.DOTALL | re.IGNORECASE
)
# XHTML's `<script/>` would make a script of all that follows it.
_SELF_CLOSED = re.compile(
    r"<(script|style|title|textarea|iframe|noscript|template)(?:\s[^<>]*+(?<=/)|/)>", re.IGNORECASE
)
_CROWDED_TAG = re.compile(r"""<[A-Za-z](?:[^\s<>"']++|"[^"]*+"|'[^']*+'|\s++){2000}""")
_DEEPEST = 2000
_MOST_NODES = 400_000
_NODE_BYTES = 400
_SLICE = 500_000


def parse(markup: str, host: Host) -> Iterator[LexborHTMLParser]:
    """One tree as a rule. A page too large or too tangled for that gives flat ones, in order."""
    markup = _SELF_CLOSED.sub(r"\g<0></\1>", markup)
    # Each attribute is compared with all those before it.
    markup = _CROWDED_TAG.sub(r"\g<0>>", markup)
    nodes = _nodes(markup)
    host.reserve(min(nodes, _MOST_NODES) * _NODE_BYTES)
    for part in [markup] if nodes <= _MOST_NODES else _flat_slices(markup):
        yield LexborHTMLParser(part, options=LexborDocumentOptions.WO_EVENTS)
        host.heartbeat()


def _nodes(markup: str) -> int:
    """An estimate, or more than `_MOST_NODES` for what is nested too deeply.

    Each tag may search all open elements, and each block copies the formatting left open.
    """
    unclosed: Counter[str] = Counter()
    nodes = depth = formatting = 0
    for tag in _TAG.finditer(markup):
        name, step = tag[2].lower(), -1 if tag[1] else 1
        if name not in _UNNESTED and unclosed[name] + step >= 0:
            unclosed[name] += step
            depth += step
            formatting += step * (name in FORMATTING)
            if step < 0:
                depth -= sum(unclosed.pop(inner, 0) for inner in _CLOSES.get(name, ()))
        nodes += 1 if name in INLINE else 1 + formatting // 4
        if nodes > _MOST_NODES or max(depth, len(unclosed)) > _DEEPEST:
            return _MOST_NODES + 1
    return nodes


def _flat_slices(markup: str) -> Iterator[str]:
    """Every tag becomes a break. That hides nothing, and lets the page be cut at any of them."""

    def flat(tag: re.Match[str]) -> str:
        name = tag[2].lower()
        return tag[0] if name in _KEPT_IN_FLAT else "<wbr" if name in INLINE else "<br"

    markup, start = _UNREAD.sub("", markup) or " ", 0
    while start < len(markup):
        tags = _TAG.finditer(markup, start + _SLICE)
        end = next((tag.start() for tag in tags if not tag[1]), len(markup))
        yield _TAG.sub(flat, markup[start:end])
        start = end
