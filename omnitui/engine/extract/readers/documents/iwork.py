"""Pages, Numbers and Keynote: the XML of iWork '09, and the object archives that followed it."""

import gzip
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, cast

from omnitui.engine.extract.job import Content, ReadJob, damaged
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents import iwa, iwork_tables, xmltext
from omnitui.engine.extract.readers.documents.damage import contained, salvaged
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.locator import Unit, locator

_OLD = xmltext.Dialect(
    text=("p",),
    endings={"p": "\n", "lnbr": "\n", "crbr": "\n", "tab": "\t"},
    skipped=("theme-list", "stylesheet", "menu-choices"),
    attributes={"ct": "s", "n": "v", "workspace": "workspace-name"},
    units=("slide", "workspace", "section-prototypes"),
)
_OLD_FILES = xmltext.Dialect(
    text=(),
    endings={},
    skipped=(*_OLD.skipped, "thumbnails"),
    attributes={"data": "path"},
    units=_OLD.units,
)
_NOT_INSERTED = re.compile(r"^(QuickLook/|thumbs/|Contents/|index\.)|\.(plist|chrtshr)$")
_HEAD_BYTES = 200_000
_MAIN_ARCHIVE, _FILE_LIST = "Index/Document.iwa", "Index/Metadata.iwa"

# Type numbers. Those under 200 mean different things in each app.
_DOCUMENT, _SHOW_OR_SHEET, _SLIDE_NODE, _PAGES_DOCUMENT = 1, 2, 4, 10000
_CONTAINERS = (_DOCUMENT, _SHOW_OR_SHEET, _SLIDE_NODE, 5, 6)
_STORAGES = (2001, 2005)
_PICTURE, _MOVIE, _TABLE, _FILES = 3005, 3007, 6001, 11006
_FILE_FIELDS = {_PICTURE: 11, _MOVIE: 14}
_STRING_LISTS = (6005, 6011, 6201)
# The last is the history of a shared document, in another compression.
_SHARED_PARTS = re.compile(
    r"Stylesheet|MasterSlide|TemplateSlide|ViewState|Metadata|OperationStorage"
)
_PLACEHOLDERS = re.compile("[\ufffc\x04\x05\x0e]")

Objects = dict[int, iwa.Archived]


def read(job: ReadJob, package: Package) -> Content:
    if "Index.zip" in package:
        package.expand("Index.zip")
    if _MAIN_ARCHIVE in package:
        yield from _read_archives(job, package)
    elif name := _main_xml(package):
        yield from _read_xml(job, package, name)
    else:
        raise damaged("its main part is missing")


def head(package: Package) -> bytes:
    """The start of the XML. Empty for later versions."""
    if not (name := _main_xml(package)):
        return b""
    with _opened(package, name) as stream:
        return stream.read(_HEAD_BYTES)


def _main_xml(package: Package) -> str | None:
    return next(filter(re.compile(r"index\.(xml|apxl)(\.gz)?").fullmatch, package.names), None)


@contextmanager
def _opened(package: Package, name: str) -> Iterator[IO[bytes]]:
    with package.open(name) as packed:
        yield cast(IO[bytes], gzip.GzipFile(fileobj=packed)) if name.endswith("gz") else packed


def _read_xml(job: ReadJob, package: Package, name: str) -> Content:
    with _opened(package, name) as stream:
        is_pages = b"namespaces/sl" in stream.read(4096)
    unit: Unit = "slide" if "apxl" in name else "sheet"

    def units(dialect: xmltext.Dialect) -> list[str]:
        with _opened(package, name) as stream:
            return list(salvaged(job, "Its content", xmltext.units(job, stream, dialect)))

    if job.wanted is None:
        *texts, rest = units(_OLD) or [""]
        if is_pages:
            # Pages keeps the sections that can be inserted ahead of the body. They repeat a lot.
            spare = dict.fromkeys(line for text in texts for line in text.splitlines())
            yield Text("\n".join([rest, *spare]))
        else:
            for number, text in enumerate(texts, 1):
                yield Text(text, locator(unit, number))
    if job.recipe.members and not all(map(_NOT_INSERTED.search, package.names)):
        inserts, listed = Inserts(job), units(_OLD_FILES)
        for number, paths in enumerate(listed[-1:] if is_pages else listed[:-1], 1):
            for path in filter(package.__contains__, paths.splitlines()):
                if not _NOT_INSERTED.search(path):
                    yield from inserts.part(
                        package, path, "" if is_pages else locator(unit, number)
                    )


def _read_archives(job: ReadJob, package: Package) -> Content:
    found: Objects = {}
    for name in package.names:
        if name.endswith(".iwa") and not _SHARED_PARTS.search(name):
            package.admit(name)
            found |= {each.identifier: each for each in _objects(job, package, name)}
    inserts, files = Inserts(job), _files(job, package) if job.recipe.members else {}
    seen: set[int] = set()
    for where, title, keys in _units(found):
        texts, used = list(title), []
        for each in _reachable(found, keys, seen):
            with contained(job, where or "Its content"):
                texts += _texts(found, each, seen) if job.wanted is None else ()
                if field := _FILE_FIELDS.get(each.type):
                    used += iwa.Message(each.payload).references(field)
        yield Text("\n".join(texts), where)
        for key in filter(files.__contains__, used):
            yield from inserts.part(package, files[key], where)


def _objects(job: ReadJob, package: Package, name: str) -> Iterator[iwa.Archived]:
    job.host.heartbeat()
    with contained(job, f"Its part {name}"):
        yield from iwa.objects(package.read(name))


def _files(job: ReadJob, package: Package) -> dict[int, str]:
    """The parts under Data, by the numbers that objects know them by. Most names end in theirs."""
    numbered = (re.fullmatch(r"Data/.*-(\d{1,18})\.\w+", name) for name in package.names)
    files = {int(found[1]): found[0] for found in numbered if found}
    if _FILE_LIST in package and any(name.startswith("Data/") for name in package.names):
        with contained(job, f"Its part {_FILE_LIST}"):
            for each in iwa.objects(package.read(_FILE_LIST)):
                for entry in iwa.Message(each.payload).messages(4) if each.type == _FILES else ():
                    if (name := f"Data/{''.join(entry.strings(4))}") in package:
                        files[entry.number(1)] = name
    return files


def _units(found: Objects) -> Iterator[tuple[str, list[str], list[int]]]:
    """The locator, title and objects of each sheet or slide, or of the one body of text."""
    root = next((e for e in found.values() if e.type in (_DOCUMENT, _PAGES_DOCUMENT)), None)
    if root is None:
        raise damaged("its main part is missing")
    if root.type == _PAGES_DOCUMENT:
        yield "", [], [*iwa.Message(root.payload).references(4), *root.references]
    elif sheets := [key for key in iwa.Message(root.payload).references(1) if key in found]:
        for number, key in enumerate(sheets, 1):
            title = iwa.Message(found[key].payload).strings(1)
            yield locator("sheet", number), title, found[key].references
    else:
        for number, key in enumerate(_slides(found, root), 1):
            if key in found:
                yield locator("slide", number), [], found[key].references


def _slides(found: Objects, root: iwa.Archived) -> Iterator[int]:
    """In show order: older files have a tree of nodes, newer ones a list."""
    shows = [found[key] for key in iwa.Message(root.payload).references(2) if key in found]
    if not (
        trees := [tree for show in shows[:1] for tree in iwa.Message(show.payload).messages(3)]
    ):
        raise damaged("its list of slides is missing")
    pending, seen = (trees[0].references(2) or trees[0].references(1))[::-1], set()
    while pending:
        if (key := pending.pop()) in found and key not in seen:
            seen.add(key)
            node = iwa.Message(found[key].payload)
            yield from node.references(2)
            pending += node.references(1)[::-1]


def _reachable(found: Objects, keys: Iterable[int], seen: set[int]) -> Iterator[iwa.Archived]:
    """These objects and all that they own, short of other slides and sheets."""
    pending = list(keys)[::-1]
    while pending:
        each = found.get(key := pending.pop())
        if each is None or key in seen or each.type in _CONTAINERS:
            continue
        seen.add(key)
        pending += each.references[::-1]
        yield each


def _texts(found: Objects, each: iwa.Archived, seen: set[int]) -> Iterator[str]:
    texts = []
    if each.type in _STORAGES:
        texts = iwa.Message(each.payload).strings(3)
    elif each.type == _TABLE:
        texts, used = iwork_tables.rows(found, each)
        seen.update(used)
    elif each.type in _STRING_LISTS:
        texts = [text for _, text in iwork_tables.listed(each)]
    elif each.type == _PICTURE:  # Its description for those who cannot see it.
        texts = [text for base in iwa.Message(each.payload).messages(1) for text in base.strings(8)]
    return filter(None, (_PLACEHOLDERS.sub(" ", text).strip() for text in texts))
