"""Tells the zipped and the OLE document formats apart, by the parts that they hold."""

import io

from omnitui.engine.extract.job import Content, ReadJob, damaged, locked
from omnitui.engine.extract.readers import archive, prose, sheets, slides
from omnitui.engine.extract.readers.package import Package
from omnitui.engine.extract.routes import route
from omnitui.errors import Unsupported

_OPEN_DOCUMENT = "application/vnd.oasis.opendocument."


def read_package(job: ReadJob) -> Content:
    package = Package(job)
    names = package.names
    if any(name.startswith("word/document") for name in names):
        yield from prose.read_docx(job, package)
    elif "ppt/presentation.xml" in package:
        yield from slides.read_pptx(job, package)
    elif "xl/workbook.xml" in package or "xl/workbook.bin" in package:
        yield from sheets.read_zipped(job, package)
    elif "content.xml" in package:
        yield from _open_document(job, package)
    elif "META-INF/container.xml" in package:
        yield from prose.read_epub(job, package)
    elif "TXT.rtf" in package:
        yield prose.converted(package.read("TXT.rtf"), "rtf")
    elif any(name in package for name in (".iwpv2", ".iwph", "encrypted-package")):
        raise locked()
    elif any(name.lower().startswith(("index/", "index.xml", "index.apxl")) for name in names):
        from omnitui.engine.extract.readers import iwork

        yield from iwork.read(job, package)
    elif names and route(job.name).name == "document":
        raise damaged("its main part is missing")
    else:
        job.file.seek(0)
        yield from archive.read(job)


def read_compound(job: ReadJob) -> Content:
    import olefile

    # olefile's streams are copies in memory, and it closes a file that it is given.
    data = job.whole(working_copies=3)
    storage = olefile.OleFileIO(io.BytesIO(data))
    if storage.exists("EncryptedPackage") or storage.exists("EncryptedSummary"):
        raise locked()
    if storage.exists("WordDocument"):
        yield prose.converted(data, "doc")
    elif storage.exists("Workbook") or storage.exists("Book"):
        yield from sheets.read_xls(job, data)
    elif storage.exists("PowerPoint Document"):
        from omnitui.engine.extract.readers import ppt

        names = ("PowerPoint Document", "Current User")
        yield from ppt.slides(*(storage.openstream(name).read() for name in names))
    elif storage.exists("__properties_version1.0"):
        from omnitui.engine.extract.readers import mail

        yield from mail.read_outlook(job, storage)
    elif route(job.name).name == "document":
        raise damaged("its main part is missing")
    else:
        raise Unsupported("The file is binary, of no known kind.")


def read_rtf(job: ReadJob) -> Content:
    yield prose.converted(job.whole(working_copies=3), "rtf")


def _open_document(job: ReadJob, package: Package) -> Content:
    manifest = "META-INF/manifest.xml"
    if manifest in package and b"encryption-data" in package.read(manifest):
        raise locked()
    mimetype = package.read("mimetype").decode("ascii", "replace") if "mimetype" in package else ""
    kind = mimetype.removeprefix(_OPEN_DOCUMENT)
    if kind.startswith("spreadsheet"):
        yield from sheets.read_zipped(job, package)
    elif kind.startswith(("presentation", "graphics")):
        yield from slides.read_odp(job, package)
    else:
        yield from prose.read_odt(job, package)
