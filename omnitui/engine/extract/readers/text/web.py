"""Web pages and Safari's archives of them, as the text that a visitor would see."""

import io
import plistlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

from selectolax.lexbor import LexborHTMLParser, LexborNode

from omnitui.engine.extract import limits
from omnitui.engine.extract.decoding import clean_text, decode
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.text.html_tree import FORMATTING, INLINE, parse
from omnitui.engine.extract.readers.written_dates import timestamp

_NEVER_SEEN = frozenset(["script", "style", "iframe", "noembed", "noframes", "-comment"])
_UNSEEN = (
    "noscript, rt, rp, svg title, svg desc, svg defs, svg metadata, annotation, annotation-xml, "
    "[hidden]:not([hidden=until-found])"
)
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_CELLS = ("td", "th", "img")
_SPACES = re.compile(r"[^\S\n]+")

# The parser keeps no positions, so each run of text carries its line through it, between control
# characters that cleaned text lacks. More text before text or a picture changes no tree.
_TEXT_START = re.compile(r">\s*+(?=[^<])|<(?=[iI][mM][gG]\b)")
_LINE_MARK = re.compile("\x01([0-9]{1,10})\x02")
_END_MARK = "\x03"
_ESCAPED_CONTROL = re.compile(r"&#0*(?:[1-3]|1[03]|[xX]0*[1-3aAdD](?![a-fA-F]))(?!\d);?|&NewLine;")

_DESCRIPTIONS = ("description", "og:description", "dc.description")
_KEYWORDS = ("keywords", "news_keywords", "article:tag", "dc.subject")
_AUTHORS = ("author", "dc.creator", "dcterms.creator", "citation_author", "article:author")
_DATES = (
    "article:published_time datepublished dcterms.created dc.date.created created date dc.date "
    "dcterms.date dcterms.issued dc.date.issued citation_publication_date citation_date pubdate"
)
_LONGEST_FACT = 1000


def read_html(job: ReadJob) -> Content:
    """Text stays on its line of the source, so that a locator opens the editor there."""
    trees = _trees(job, decode(job.whole(working_copies=6)), marked=True)
    first = next(trees)
    yield _described(job, first)
    yield Text(_on_source_lines(run for tree in chain([first], trees) for run in _runs(tree)))


def read_archive(job: ReadJob) -> Content:
    archive = plistlib.loads(job.whole(working_copies=3))
    page, is_html = _page(archive)
    if is_html:
        yield _described(job, next(_trees(job, page)))
    yield Text("\n\n".join(_frames(job, archive)))


def visible_text(job: ReadJob, markup: str) -> str:
    """A line for each paragraph, heading, row and the like."""
    runs = (run for tree in _trees(job, markup) for run in _runs(tree))
    text = "".join("\n" if run is None else run.replace("\n", " ") for run in runs)
    return re.sub(r"\n\n+", "\n", _tidy(text)).strip()


def _page(archive: dict[str, Any]) -> tuple[str, bool]:
    """Its text, and whether that is HTML."""
    main = archive["WebMainResource"]
    mime_type = main.get("WebResourceMIMEType", "text/html")
    if not (mime_type.startswith("text/") or "html" in mime_type):
        return "", False
    text = decode(main["WebResourceData"], main.get("WebResourceTextEncodingName"))
    return text, "html" in mime_type


def _frames(job: ReadJob, archive: dict[str, Any]) -> Iterator[str]:
    page, is_html = _page(archive)
    if page:
        yield visible_text(job, page) if is_html else page
    for frame in archive.get("WebSubframeArchives", ()):
        yield from _frames(job, frame)


def _trees(job: ReadJob, markup: str, *, marked: bool = False) -> Iterator[LexborHTMLParser]:
    markup = _ESCAPED_CONTROL.sub(" ", clean_text(markup))
    return parse((_with_line_marks(job, markup) if marked else markup) + _END_MARK, job.host)


def _with_line_marks(job: ReadJob, markup: str) -> str:
    marked, line, end = io.StringIO(), 1, 0
    for count, found in enumerate(_TEXT_START.finditer(markup := ">" + markup)):
        start, end = end, found.start() if found[0] == "<" else found.end()
        line += markup.count("\n", start, end)
        marked.write(f"{markup[start or 1 : end]}\x01{line}\x02")
        if not count % 100_000:
            job.host.heartbeat()
    marked.write(markup[end or 1 :])
    return marked.getvalue()


def _on_source_lines(runs: Iterable[str | None]) -> str:
    """Not always in the tree's order: stray text in a table is moved to before it."""
    lines: defaultdict[int, list[str]] = defaultdict(list)
    line, length = 1, 0
    for run in runs:
        for place, part in enumerate(_LINE_MARK.split(" " if run is None else run)):
            if place % 2:
                line = int(part)
            elif words := part.strip():
                for number, text in enumerate(part.split("\n"), line):
                    lines[number].append(text)
                line, length = number, length + len(words)
            elif part:
                lines[line].append(" ")
        if length > 2 * limits.CHARACTERS:
            break
    steps = pairwise([1, *sorted(lines)])
    return _tidy("".join("\n" * (line - before) + "".join(lines[line]) for before, line in steps))


def _runs(tree: LexborHTMLParser) -> Iterator[str | None]:
    """The visible text in order, with None where a block starts or ends."""
    hidden = _hidden(tree)
    stack: list[LexborNode | str | None] = [tree.root]
    while stack:
        node = stack.pop()
        if node is None or isinstance(node, str):
            yield node
            continue
        if (following := node.next) is not None:
            stack.append(following)
        tag = node.tag
        if tag == "-text":
            yield (node.text_content or "").removesuffix(_END_MARK)
        elif tag not in _NEVER_SEEN and node.mem_id not in hidden:
            if tag not in INLINE:
                yield (edge := " " if tag in _CELLS else None)
                stack.append(edge)
            if tag == "img":
                yield _one_line(node.attributes.get("alt"))
            if (child := node.first_child) is not None:
                stack.append(child)


def _hidden(tree: LexborHTMLParser) -> set[int]:
    styled = tree.css("[style*=none i]")
    nodes = tree.css(_UNSEEN) + [n for n in styled if _HIDDEN.search(n.attributes["style"] or "")]
    if not nodes:
        return set()
    unclosed = _unclosed(tree)
    # The parser opens an unclosed `<font>` or the like again in every later block.
    reopened = [(node.tag, node.attributes) for node in unclosed if node.tag in FORMATTING]
    hidden = {n.mem_id for n in nodes if not reopened or (n.tag, n.attributes) not in reopened}
    return hidden - {node.mem_id for node in unclosed}


def _unclosed(tree: LexborHTMLParser) -> list[LexborNode]:
    """The elements that only the end of the page closes. To hide one would hide all the rest."""
    path, node = [], tree.root
    while node is not None:
        path.append(node)
        node = node.last_child
    if len(path) < 2 or not (path[-1].text_content or "").endswith(_END_MARK):
        return path
    # An element that lacks its end tag takes its parent's, and leaves that one open.
    tag, node = path[-2].tag, path[-1].prev
    while node is not None:
        if node.tag == tag:
            path.append(node)
            node = node.last_child
        elif node.tag in _NEVER_SEEN or node.is_empty_text_node:
            node = node.prev
        else:
            break
    return path


def _described(job: ReadJob, tree: LexborHTMLParser) -> Text:
    fields = defaultdict(list)
    for meta in tree.css("meta[content]"):
        found = meta.attributes
        name = found.get("name") or found.get("property") or found.get("itemprop") or ""
        if content := _one_line(found["content"]):
            fields[name.lower()].append(content)

    def first_of(names: tuple[str, ...]) -> str:
        values = next((fields[name] for name in names if name in fields), [])
        return ", ".join(v for v in dict.fromkeys(values) if not v.startswith("http"))[
            :_LONGEST_FACT
        ]

    words = [first_of(_DESCRIPTIONS), first_of(_KEYWORDS)]
    # A title is in the text already, and alone is not worth a passage of its own.
    title = tree.css_first("title") if any(words) else None
    dates = (timestamp(each) for name in _DATES.split() for each in fields.get(name, ()))
    return job.describe(
        _one_line(title.text())[:_LONGEST_FACT] if title is not None else "",
        *words,
        by=first_of(_AUTHORS),
        created=next((each for each in dates if each is not None), None),
    )


def _one_line(text: str | None) -> str:
    return " ".join(_LINE_MARK.sub("", text or "").split())


def _tidy(text: str) -> str:
    return "\n".join(map(str.strip, _SPACES.sub(" ", text).split("\n"))).rstrip()
