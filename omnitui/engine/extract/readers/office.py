"""Tells the zipped and the OLE document formats apart, by the parts that they hold."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from omnitui.engine.extract.job import Content, ReadJob, damaged, locked, unknown_binary
from omnitui.engine.extract.readers.archives import archive
from omnitui.engine.extract.readers.documents import (
    compound,
    doc,
    epub,
    ooxml,
    opendocument,
    ppt,
    properties,
    prose,
    rtf,
    sheets,
    slides,
    xls,
)
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.extract.readers.documents.package import Package
from omnitui.engine.extract.readers.documents.properties import described
from omnitui.engine.extract.routes import route
from omnitui.engine.paths import is_bundle

_OOXML: dict[str, Callable[[ReadJob, Package, str], Content]] = {
    "document": prose.read_docx,
    "presentation": slides.read_pptx,
    "workbook": sheets.read_zipped,
}
_USUAL_MAIN = re.compile(r"word/document\d*\.xml|ppt/presentation\.xml|xl/workbook\.(xml|bin)")
_OOXML_SIGNS = ("[Content_Types].xml", "_rels/.rels")
_IWORK = re.compile(r"Index/Document\.iwa|Index\.zip|index\.(xml|apxl)(\.gz)?")
_IWORK_SIGNS = ("Metadata/BuildVersionHistory.plist", "buildVersionHistory.plist")
_LOCKS = (".iwpv2", ".iwph", "encrypted-package")
_OBJECT_FOLDER = re.compile(r"(ObjectPool/_\w+|MBD\w+)/")


def read_package(job: ReadJob) -> Content:
    content = None if archive.cannot_be_package(job) else _document(job, Package(job))
    job.file.seek(0)
    yield from content or archive.read(job)


def _document(job: ReadJob, package: Package) -> Content | None:
    """None for an ordinary zip. Unless it is named as a document, one part's name is no proof."""
    is_named = route(job.name).name == "document"

    def holds(*names: str) -> bool:
        return any(name in package for name in names)

    if is_named or (holds(*_OOXML_SIGNS) and not package.folder):
        main = next(filter(_USUAL_MAIN.fullmatch, package.names), None) or _main_part(job, package)
        if stem := re.search(r"(document|presentation|workbook)\d*\.\w+$", main.lower()):
            content = _OOXML[stem[1]](job, package, main)
            return described(job, content, partial(properties.of_ooxml, job, package))
    stated = "" if package.folder and not is_named else opendocument.media_type(package)
    is_open_document = is_named or stated.startswith(opendocument.MEDIA_TYPES)
    if is_open_document and holds("content.xml"):
        facts = partial(properties.of_open_document, job, package)
        return described(job, opendocument.read(job, package), facts)
    if stated == "application/epub+zip" or (is_named and holds(epub.CONTAINER)):
        return described(job, epub.read(job, package), partial(properties.of_epub, job, package))
    is_apples = is_named or is_bundle(package.folder)
    if is_apples and holds(rtf.BUNDLED_TEXT):
        content = rtf.read_bundle(job, package)
        return described(job, content, lambda: properties.of_rtf(package.read(rtf.BUNDLED_TEXT)))
    if (is_apples or is_open_document) and holds(*_LOCKS):
        raise locked()
    is_iwork = is_apples or (not package.folder and holds("Index/Document.iwa", *_IWORK_SIGNS))
    if is_iwork and any(map(_IWORK.fullmatch, package.names)):
        from omnitui.engine.extract.readers.documents import iwork

        content = iwork.read(job, package)
        return described(job, content, lambda: properties.of_iwork(iwork.head(package)))
    if is_named:
        raise damaged("its main part is missing")
    return None


def _main_part(job: ReadJob, package: Package) -> str:
    parts = ooxml.Document(job, package).linked("", "officeDocument")
    return parts[0] if parts else ""


def read_compound(job: ReadJob) -> Content:
    data = job.whole(working_copies=3)
    storage = compound.opened(data)
    if storage.exists("EncryptedPackage") or storage.exists("EncryptedSummary"):
        raise locked()
    if any(map(storage.exists, compound.MAIN_STREAMS)):
        content = _old_document(job, storage, data)
        yield from described(job, content, partial(properties.of_compound, storage))
    elif storage.exists("__properties_version1.0"):
        from omnitui.engine.extract.readers.messages import outlook

        yield from outlook.read(job, storage)
    elif route(job.name).name == "document":
        raise damaged("its main part is missing")
    else:
        raise unknown_binary()


def read_rtf(job: ReadJob) -> Content:
    data = job.whole(working_copies=3)
    yield from described(job, rtf.read(job, data), partial(properties.of_rtf, data))


def _old_document(job: ReadJob, storage: Any, data: bytes) -> Content:
    inserts, stream = Inserts(job), partial(compound.stream, storage)
    if storage.exists("WordDocument"):
        yield from doc.read(job, storage, data, inserts)
    elif storage.exists("PowerPoint Document"):
        yield from ppt.read(job, *map(stream, ("PowerPoint Document", "Current User", "Pictures")))
    else:
        yield from xls.read(job, stream("Workbook") or stream("Book"), inserts)
    if job.recipe.members:
        paths = (_OBJECT_FOLDER.match("/".join(path)) for path in storage.listdir())
        for folder in dict.fromkeys(found[0] for found in paths if found):
            yield from inserts.wrapped(folder, partial(compound.object_in, storage, folder))
