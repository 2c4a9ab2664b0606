"""Pages, Numbers and Keynote: the XML of iWork '09, and the object archives that followed it."""

import gzip
import re
from collections.abc import Iterable, Iterator
from typing import IO, cast

from omnitui.engine.extract.job import Content, ReadJob, damaged
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers import iwa, iwork_tables, xmltext
from omnitui.engine.extract.readers.package import Package
from omnitui.engine.locator import Unit, locator
from omnitui.errors import Unreadable

_OLD = xmltext.Dialect(
    text=("p",),
    endings={"p": "\n", "lnbr": "\n", "crbr": "\n", "tab": "\t"},
    skipped=("theme-list", "stylesheet", "menu-choices"),
    attributes={"ct": "s", "n": "v", "workspace": "workspace-name"},
    units=("slide", "workspace", "section-prototypes"),
)

# Type numbers. Those under 200 mean different things in each app.
_DOCUMENT, _SHOW_OR_SHEET, _SLIDE_NODE, _PAGES_DOCUMENT = 1, 2, 4, 10000
_CONTAINERS = (_DOCUMENT, _SHOW_OR_SHEET, _SLIDE_NODE, 5, 6)
_STORAGES = (2001, 2005)
_TABLE = 6001
_STRING_LISTS = (6005, 6011, 6201)
_SHARED_PARTS = re.compile(r"Stylesheet|MasterSlide|TemplateSlide|ViewState|Metadata")
_PLACEHOLDERS = re.compile("[\ufffc\x04\x05\x0e]")

Objects = dict[int, iwa.Archived]


def read(job: ReadJob, package: Package) -> Content:
    old = [name for name in package.names if re.fullmatch(r"index\.(xml|apxl)(\.gz)?", name)]
    if "Index/Document.iwa" in package:
        yield from _read_archives(job, package)
    elif old:
        yield from _read_xml(job, package, old[0])
    else:
        raise damaged("its main part is missing")


def _read_xml(job: ReadJob, package: Package, name: str) -> Content:
    with package.open(name) as packed:
        stream = cast(IO[bytes], gzip.GzipFile(fileobj=packed)) if name.endswith("gz") else packed
        is_pages = b"namespaces/sl" in stream.read(4096)
        stream.seek(0)
        *units, rest = xmltext.units(job, stream, _OLD)
    if not is_pages:
        unit: Unit = "slide" if "apxl" in name else "sheet"
        for number, text in enumerate(units, 1):
            yield Text(text, locator(unit, number))
    else:
        # Pages keeps the sections that can be inserted ahead of the body. They repeat a lot.
        spare = dict.fromkeys(line for text in units for line in text.splitlines())
        yield Text("\n".join([rest, *spare]))


def _read_archives(job: ReadJob, package: Package) -> Content:
    found: Objects = {}
    for name in package.names:
        if name.endswith(".iwa") and not _SHARED_PARTS.search(name):
            job.host.heartbeat()
            try:
                found |= {each.identifier: each for each in iwa.objects(package.read(name))}
            except Unreadable:
                # Shared documents carry a history in another compression, which holds no text.
                if "OperationStorage" not in name:
                    raise
    root = next((e for e in found.values() if e.type in (_DOCUMENT, _PAGES_DOCUMENT)), None)
    if root is None:
        raise damaged("its main part is missing")
    if root.type == _PAGES_DOCUMENT:
        body = iwa.Message(root.payload).references(4)
        yield Text("\n".join(_reachable(found, [*body, *root.references], set())))
        return

    seen: set[int] = set()
    sheets = [key for key in iwa.Message(root.payload).references(1) if key in found]
    for number, key in enumerate(sheets, 1):
        title = iwa.Message(found[key].payload).strings(1)
        texts = _reachable(found, found[key].references, seen)
        yield Text("\n".join([*title, *texts]), locator("sheet", number))
    if not sheets:
        for number, slide in enumerate(_slides(found, root), 1):
            texts = _reachable(found, slide.references, seen)
            yield Text("\n".join(texts), locator("slide", number))


def _slides(found: Objects, root: iwa.Archived) -> Iterator[iwa.Archived]:
    """In show order: older files have a tree of nodes, newer ones a list."""
    (show,) = iwa.Message(root.payload).references(2)
    (tree,) = iwa.Message(found[show].payload).messages(3)
    pending, seen = (tree.references(2) or tree.references(1))[::-1], set()
    while pending:
        if (key := pending.pop()) in found and key not in seen:
            seen.add(key)
            node = iwa.Message(found[key].payload)
            yield from (found[slide] for slide in node.references(2) if slide in found)
            pending += node.references(1)[::-1]


def _reachable(found: Objects, keys: Iterable[int], seen: set[int]) -> Iterator[str]:
    """The text of these objects and of all that they own, short of other slides and sheets."""
    pending = list(keys)[::-1]
    while pending:
        each = found.get(key := pending.pop())
        if each is None or key in seen or each.type in _CONTAINERS:
            continue
        seen.add(key)
        pending += each.references[::-1]
        texts = []
        if each.type in _STORAGES:
            texts = iwa.Message(each.payload).strings(3)
        elif each.type == _TABLE:
            texts, used = iwork_tables.rows(found, each)
            seen.update(used)
        elif each.type in _STRING_LISTS:
            texts = [text for _, text in iwork_tables.listed(each)]
        yield from filter(None, (_PLACEHOLDERS.sub(" ", text).strip() for text in texts))
