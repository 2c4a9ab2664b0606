"""Spreadsheets, a sheet at a time, as rows of tab-separated values."""

import datetime
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob, locked
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers import xmltext
from omnitui.engine.extract.readers.package import Package
from omnitui.engine.locator import locator

Sheet = tuple[str, Iterable[Iterable[Any]]]

_STREAMED_ABOVE = 30_000_000
"""Bytes of XML. calamine is many times faster, but holds every cell of a sheet's rectangle."""
_DENSE_CELLS = 3_000_000
_CORNER = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_ODS = xmltext.Dialect(
    text=("p",),
    endings={"p": "\t", "table-row": "\n", "s": " ", "line-break": " "},
    attributes={"table": "name"},
    units=("table",),
)


def read_zipped(job: ReadJob, package: Package) -> Content:
    parts = [name for name in package.names if re.search(r"(xl/|^content).*\.(xml|bin)$", name)]
    for name in parts:
        package.admit(name)
    size = sum(map(package.size, parts))
    if "content.xml" in package:
        # Its cells hold their values as displayed, and repeated cells are written only once.
        texts = xmltext.units(job, package.open("content.xml"), _ODS)
        for number, text in enumerate(texts, 1):
            yield Text(text, locator("sheet", number))
    elif "xl/workbook.xml" in package and (size > _STREAMED_ABOVE or _is_sparse(package, parts)):
        strings = sum(package.size(name) for name in parts if "sharedStrings" in name)
        job.host.reserve(4 * strings + 4 * limits.CHARACTERS)
        yield from _texts(job, _streamed(job.file))
    else:
        job.host.reserve(5 * size)
        yield from _texts(job, _whole(io.BytesIO(job.whole(working_copies=2))))


def read_xls(job: ReadJob, data: bytes) -> Content:
    job.host.reserve(6 * len(data))
    yield from _texts(job, _whole(io.BytesIO(data)))


def _whole(file: IO[bytes]) -> Iterator[Sheet]:
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(file)
    except python_calamine.PasswordError:
        raise locked() from None
    for sheet in book.sheets_metadata:
        rows: Iterable[Iterable[Any]] = ()
        if sheet.typ == python_calamine.SheetTypeEnum.WorkSheet:
            cells = book.get_sheet_by_name(sheet.name)
            rows = cells.iter_rows() if cells.height else ()
        yield sheet.name, rows


def _streamed(file: IO[bytes]) -> Iterator[Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for name in book.sheetnames:
        if (sheet := book[name]) in book.worksheets:
            sheet.reset_dimensions()
            yield name, sheet.iter_rows(values_only=True)
        else:
            yield name, ()


def _is_sparse(package: Package, parts: list[str]) -> bool:
    """Whether a stray cell far from the rest makes some sheet's rectangle huge."""
    for name in parts:
        if "worksheets/" in name:
            with package.open(name) as stream:
                corner = _CORNER.search(stream.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**at for at, letter in enumerate(corner[1][::-1]))
                if columns * int(corner[2]) > _DENSE_CELLS:
                    return True
    return False


def _texts(job: ReadJob, sheets: Iterable[Sheet]) -> Content:
    for number, (name, rows) in enumerate(sheets, 1):
        text = io.StringIO()
        for row in rows:
            job.host.heartbeat()
            if line := "\t".join(_shown(cell) for cell in row if cell is not None and cell != ""):
                text.write(f"\n{line}")
            if text.tell() > limits.CHARACTERS:
                break
        if text.tell():
            yield Text(name + text.getvalue(), locator("sheet", number))


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e18 else f"{value:.12g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)
