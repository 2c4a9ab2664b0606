"""The binary parts of an Excel workbook, streamed, following the record layout of [MS-XLSB]."""

from collections.abc import Iterator

from omnitui.engine.extract.job import ReadJob, damaged
from omnitui.engine.extract.readers.documents import cells
from omnitui.engine.extract.readers.documents.damage import unpack
from omnitui.engine.extract.readers.documents.package import Package

_ROW, _RK, _ERROR, _BOOLEAN, _REAL, _TEXT, _SHARED = 0, 2, 3, 4, 5, 6, 7
_FORMULA_TEXT, _FORMULA_REAL, _FORMULA_BOOLEAN, _FORMULA_ERROR, _RICH_TEXT = 8, 9, 10, 11, 62
# The same cells with no column, for those that follow their neighbour.
_SHORT = range(13, 19)
_STRING, _FORMAT, _STYLE, _PROPERTIES, _SHEET, _MARGINS = 19, 44, 47, 153, 156, 479
_CELL_STYLES, _CELL_STYLES_END, _AUTHOR, _NOTE, _NOTE_TEXT = 617, 618, 632, 635, 637
_NO_STRING = 0xFFFFFFFF
_BLOCK = 1 << 16
_LONGEST_HEADER = 6


class Workbook:
    def __init__(self, job: ReadJob, package: Package) -> None:
        self._job = job
        self._package = package
        self._styles = cells.Styles()
        self.strings: list[str] = []

    def sheets(self, part: str) -> Iterator[tuple[str, str]]:
        """The name of each, and the id of its link."""
        for kind, body in self._records(part):
            if kind == _PROPERTIES:
                self._styles.from_1904 = bool(unpack("<B", body)[0] & 1)
            elif kind == _SHEET:
                link, end = _string(body, 8)
                yield _string(body, end)[0], link

    def load_styles(self, part: str) -> None:
        is_for_cells = False
        for kind, body in self._records(part):
            if kind == _FORMAT:
                self._styles.codes[unpack("<H", body)[0]] = _string(body, 2)[0]
            elif kind in (_CELL_STYLES, _CELL_STYLES_END):
                is_for_cells = kind == _CELL_STYLES
            elif kind == _STYLE and is_for_cells:
                self._styles.formats += unpack("<H", body, 2)

    def shared_strings(self, part: str) -> Iterator[str]:
        return (_string(body, 1)[0] for kind, body in self._records(part) if kind == _STRING)

    def lines(self, part: str) -> Iterator[str]:
        return cells.rows(self._cells(part))

    def notes(self, part: str) -> Iterator[str]:
        authors: list[str] = []
        author = ""
        for kind, body in self._records(part):
            if kind == _AUTHOR:
                authors.append(_string(body, 0)[0])
            elif kind == _NOTE:
                author = "".join(authors[unpack("<I", body)[0] :][:1])
            elif kind == _NOTE_TEXT and not author.startswith("tc="):
                yield _string(body, 1)[0]

    def _cells(self, part: str) -> Iterator[tuple[int, str]]:
        row = 0
        for kind, body in self._records(part):
            if kind == _ROW:
                row += 1
            elif _RK <= kind <= _FORMULA_ERROR or kind == _RICH_TEXT:
                yield row, self._cell(kind, body[4:])
            elif kind in _SHORT:
                yield row, self._cell(kind - _SHORT.start + _RK, body)
            elif kind == _MARGINS:
                at = 2
                while at < len(body):
                    code, at = _string(body, at)
                    yield (row := row + 1), cells.margin(code)

    def _cell(self, kind: int, body: bytes) -> str:
        style = int.from_bytes(body[:3], "little")
        if kind == _RK:
            return self._styles.number(cells.rk_number(*unpack("<i", body, 4)), style)
        if kind in (_REAL, _FORMULA_REAL):
            return self._styles.number(unpack("<d", body, 4)[0], style)
        if kind in (_BOOLEAN, _FORMULA_BOOLEAN):
            return str(*unpack("<?", body, 4))
        if kind in (_ERROR, _FORMULA_ERROR):
            return cells.ERRORS.get(unpack("<B", body, 4)[0], "")
        if kind in (_TEXT, _FORMULA_TEXT, _RICH_TEXT):
            return self._styles.text(_string(body, 4 + (kind == _RICH_TEXT))[0], style)
        if kind == _SHARED:
            if (index := unpack("<I", body, 4)[0]) < len(self.strings):
                return self._styles.text(self.strings[index], style)
            self._job.leave_out(cells.MISSING_STRINGS)
        return ""

    def _records(self, part: str) -> Iterator[tuple[int, bytes]]:
        with self._package.open(part) as stream:
            data, at = b"", 0
            while True:
                if len(data) - at < _LONGEST_HEADER:
                    data, at = data[at:] + stream.read(_BLOCK), 0
                    self._job.host.heartbeat()
                    if not data:
                        return
                kind, at = _varint(data, at)
                size, at = _varint(data, at)
                if at + size > len(data):
                    self._job.host.reserve(2 * min(size, self._package.size(part)))
                    data, at = data[at:] + stream.read(size + _BLOCK), 0
                    self._job.host.heartbeat()
                    if size > len(data):
                        raise damaged("one of its records is cut short")
                yield kind, data[at : at + size]
                at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(data[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise damaged("one of its records is cut short")


def _string(body: bytes, at: int) -> tuple[str, int]:
    """And where it ends."""
    (length,) = unpack("<I", body, at)
    end = at + 4 + (0 if length == _NO_STRING else 2 * length)
    return body[at + 4 : end].decode("utf-16-le", "replace"), end
