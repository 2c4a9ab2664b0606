"""Excel 5 to 2003, sheet by sheet, following the record layout of [MS-XLS]."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from omnitui.engine.extract.job import Content, ReadJob, damaged, locked
from omnitui.engine.extract.readers.documents import cells, compound, officeart
from omnitui.engine.extract.readers.documents.damage import contained, unpack
from omnitui.engine.extract.readers.documents.inserts import Inserts
from omnitui.engine.locator import locator

_BEGIN, _END, _CONTINUE = 0x0809, 0x000A, 0x003C
_PASSWORD, _CODE_PAGE, _DATE_1904, _SHEET, _STRINGS = 0x002F, 0x0042, 0x0022, 0x0085, 0x00FC
_FORMAT, _STYLE, _PICTURES, _DRAWING, _OBJECT = 0x041E, 0x00E0, 0x00EB, 0x00EC, 0x005D
_NUMBER, _RK, _RKS, _BOOLEAN, _FORMULA, _RESULT = 0x0203, 0x027E, 0x00BD, 0x0205, 0x0006, 0x0207
_LABEL, _RICH_LABEL, _SHARED_LABEL = 0x0204, 0x00D6, 0x00FD
_CELLS = frozenset((_NUMBER, _RK, _RKS, _BOOLEAN, _FORMULA, _LABEL, _RICH_LABEL, _SHARED_LABEL))
_HEADER, _FOOTER, _NOTE, _TEXT_BOX, _CHART_TEXT = 0x0014, 0x0015, 0x001C, 0x01B6, 0x100D
_EXCEL_97 = 0x0600
_RECORD = struct.Struct("<HH")

Record = tuple[int, list[bytes]]
"""Its kind, then its body and those of the records that continue it."""


def read(job: ReadJob, stream: bytes, inserts: Inserts) -> Content:
    job.host.reserve(4 * len(stream))
    book = _Workbook(job, stream)
    shared = officeart.atoms(officeart.records(memoryview(b"".join(book.pictures))))
    entries = [atom for atom in shared if atom.type == officeart.PICTURE_ENTRY]
    for number, (name, start) in enumerate(book.sheets, 1):
        where, around = locator("sheet", number), _AroundCells({}, [])
        rows = cells.rows(book.cells(start, around))
        yield from cells.sheet(job, name, where, rows, around.lines())
        for shape in around.shapes() if job.recipe.members else ():
            for key in officeart.picture_numbers(shape):
                for entry in entries[key - 1 : key]:
                    yield from inserts.picture(
                        f"picture {key}", officeart.blip_within(entry), where
                    )


class _AroundCells(NamedTuple):
    remarks: dict[str, None]
    """The words in notes, boxes, charts and margins."""
    drawing: list[bytes]

    def shapes(self) -> Iterator[officeart.Record]:
        return officeart.shapes_in(b"".join(self.drawing))

    def lines(self) -> Iterator[str]:
        yield from self.remarks | dict.fromkeys(map(officeart.alt_text, self.shapes()))


class _Workbook:
    def __init__(self, job: ReadJob, stream: bytes) -> None:
        self._job = job
        self._stream = stream
        self._styles = cells.Styles()
        self._strings: list[str] = []
        self._encoding = "cp1252"
        self._unread = 2 * len(stream)
        self.sheets: list[tuple[str, int]] = []
        self.pictures: list[bytes] = []
        self._is_unicode = unpack("<H", stream, 4)[0] >= _EXCEL_97
        is_locked = False
        with contained(job, "Its list of strings and formats"):
            for kind, parts in self._records(0):
                if is_locked := kind == _PASSWORD:
                    break
                with contained(job, "Its list of strings and formats"):
                    self._learn(kind, parts)
        if is_locked:
            raise locked()

    def _learn(self, kind: int, parts: list[bytes]) -> None:
        body = parts[0]
        if kind == _SHEET:
            self.sheets.append((self._string(parts, 6, "<B"), unpack("<I", body)[0]))
        elif kind == _STYLE:
            self._styles.formats += unpack("<H", body, 2)
        elif kind == _FORMAT:
            code = self._string(parts, 2, "<H" if self._is_unicode else "<B")
            self._styles.codes[unpack("<H", body)[0]] = code
        elif kind == _DATE_1904:
            self._styles.from_1904 = any(body)
        elif kind == _CODE_PAGE:
            self._encoding = compound.encoding_of(*unpack("<H", body))
        elif kind == _PICTURES:
            self.pictures += parts
        elif kind == _STRINGS and self._job.wanted is None:
            strings = _Strings(parts, 8)
            for _ in range(*unpack("<I", body, 4)):
                if strings.is_spent():
                    break
                self._strings.append(strings.take("<H"))

    def cells(self, start: int, around: _AroundCells) -> Iterator[tuple[int, str]]:
        """The row and text of each. All else goes to `around`."""
        row = style = charts = 0
        remarks, drawing = around
        for kind, parts in self._records(start):
            body = parts[0]
            if kind in (_BEGIN, _END):
                charts += 1 if kind == _BEGIN else -1
            elif kind == _DRAWING:
                drawing += parts
            elif kind == _OBJECT:  # A long drawing goes on in records that seem to continue these.
                drawing += parts[1:]
            elif self._job.wanted is not None:
                continue
            elif kind in _CELLS and charts == 1:  # A chart repeats the cells that it shows.
                row, style = unpack("<H2xH", body)
                for text in self._values(kind, parts, style):
                    yield row, text
            elif kind == _RESULT:
                yield row, self._styles.text(self._string(parts, 0), style)
            elif kind in (_HEADER, _FOOTER) and len(body) > 2:
                code = self._string(parts, 0, "<H" if self._is_unicode else "<B")
                remarks[cells.margin(code)] = None
            elif kind == _CHART_TEXT:
                remarks[self._string(parts, 2, "<B")] = None
            elif kind == _TEXT_BOX and len(parts) > 1 and (length := unpack("<H", body, 10)[0]):
                remarks[_Strings(parts, len(body)).characters(length, is_wide=False)] = None
            elif kind == _NOTE and not self._is_unicode:
                remarks[self._string(parts, 4)] = None

    def _values(self, kind: int, parts: list[bytes], style: int) -> Iterator[str]:
        body = parts[0]
        if kind == _SHARED_LABEL:
            if (index := unpack("<I", body, 6)[0]) < len(self._strings):
                yield self._styles.text(self._strings[index], style)
            else:
                self._job.leave_out(cells.MISSING_STRINGS)
        elif kind in (_RK, _RKS):
            for at in range(4, len(body) - 5, 6):
                style, bits = unpack("<Hi", body, at)
                yield self._styles.number(cells.rk_number(bits), style)
        elif kind in (_LABEL, _RICH_LABEL):
            yield self._styles.text(self._string(parts, 6), style)
        elif kind == _BOOLEAN:
            value, is_error = unpack("<B?", body, 6)
            yield cells.ERRORS.get(value, "") if is_error else str(bool(value))
        elif kind == _NUMBER or body[12:14] != b"\xff\xff":
            yield self._styles.number(unpack("<d", body, 6)[0], style)
        elif body[6] == 1:  # A formula's result that is no number. Text has a record of its own.
            yield str(bool(body[8]))
        elif body[6] == 2:
            yield cells.ERRORS.get(body[8], "")

    def _string(self, parts: list[bytes], at: int, length: str = "<H") -> str:
        if self._is_unicode:
            return _Strings(parts, at).take(length)
        start = at + struct.calcsize(length)
        data = b"".join(parts)[start : start + unpack(length, parts[0], at)[0]]
        return data.decode(self._encoding, "replace")

    def _records(self, at: int) -> Iterator[Record]:
        """Those of the sheet, or of the opening part, that begins there."""
        stream, depth, current = self._stream, 0, None
        if stream[at : at + 1] != b"\x09":
            raise damaged("a sheet is not where its list says")
        while at + _RECORD.size <= len(stream):
            kind, size = _RECORD.unpack_from(stream, at)
            body = stream[at + _RECORD.size : (at := at + _RECORD.size + size)]
            # A damaged list could name one sheet thousands of times.
            self._unread -= _RECORD.size + len(body)
            if self._unread < 0:
                raise damaged("its sheets overlap")
            if kind == _CONTINUE and current:
                current[1].append(body)
                continue
            if current:
                yield current
            current = kind, [body]
            depth += (kind == _BEGIN) - (kind == _END)
            if kind == _END and depth <= 0:
                return
            self._job.host.heartbeat()
        if current:
            yield current
        raise damaged("it ends too soon")


class _Strings:
    """Text runs on from record to record, and each says anew how wide its characters are."""

    def __init__(self, parts: list[bytes], at: int) -> None:
        self._data, self._rest, self._at = parts[0], parts[:0:-1], at

    def is_spent(self) -> bool:
        while self._at >= len(self._data) and self._rest:
            self._at -= len(self._data)
            self._data = self._rest.pop()
        return self._at >= len(self._data)

    def take(self, length: str) -> str:
        count = self._number(length)
        flags = 0 if self.is_spent() else self._number("<B")
        trailing = 4 * self._number("<H") if flags & 8 else 0
        trailing += self._number("<I") if flags & 4 else 0
        text = self.characters(count, is_wide=bool(flags & 1))
        self._at += trailing
        return text

    def characters(self, count: int, *, is_wide: bool) -> str:
        units = b""
        while True:
            data = self._data[self._at : self._at + (count << is_wide)]
            self._at += len(data)
            count -= len(data) >> is_wide
            units += data if is_wide else data.decode("latin-1").encode("utf-16-le")
            if count <= 0 or not self._rest:
                return units.decode("utf-16-le", "replace")
            self._data, self._at = self._rest.pop(), 1
            is_wide = bool(int.from_bytes(self._data[:1]) & 1)

    def _number(self, layout: str) -> int:
        self.is_spent()
        (number,) = unpack(layout, self._data, self._at)
        self._at += struct.calcsize(layout)
        return int(number)
