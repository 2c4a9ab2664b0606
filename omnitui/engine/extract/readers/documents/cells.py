"""What the readers of Excel's three formats share: cell styles, margins, and a sheet's text."""

import datetime
import functools
import io
import re
import struct
from collections.abc import Iterable, Iterator

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.documents.damage import salvaged
from omnitui.engine.extract.readers.documents.number_formats import NumberFormat, both, general

MISSING_STRINGS = "The text of some cells is missing from the file."
ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
"""By their numbers in the binary formats."""

# Files refer to these by number. Dates and currencies follow the computer's region: these are
# the American ones, and the stored form beside them has the other order's digits.
_BUILT_IN = {
    1: "0",
    2: "0.00",
    3: "#,##0",
    4: "#,##0.00",
    **dict.fromkeys((5, 6, 42), "$#,##0;($#,##0)"),
    **dict.fromkeys((7, 8, 44), "$#,##0.00;($#,##0.00)"),
    9: "0%",
    10: "0.00%",
    11: "0.00E+00",
    12: "# ?/?",
    13: "# ??/??",
    14: "m/d/yyyy",
    15: "d-mmm-yy",
    16: "d-mmm",
    17: "mmm-yy",
    18: "h:mm AM/PM",
    19: "h:mm:ss AM/PM",
    **dict.fromkeys((20, 32, 34), "h:mm"),
    **dict.fromkeys((21, 33, 35), "h:mm:ss"),
    22: "m/d/yyyy h:mm",
    **dict.fromkeys((*range(27, 32), 36, *range(50, 59)), "yyyy年m月d日"),
    **dict.fromkeys((37, 38, 41), "#,##0;(#,##0)"),
    **dict.fromkeys((39, 40, 43), "#,##0.00;(#,##0.00)"),
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
    48: "##0.0E+0",
}
_COLUMNS = 16_384
_MARGIN_CODE = re.compile(r'&(?:&|"[^"]*"|K[0-9A-F+-]{6}|\d+|[A-Za-z])')
_PAGE_NUMBER = re.compile(
    r"(\b(page|seite|p[aá]gina|sida|side|strona|страница|стр|第)\W{0,3})?\0"
    r"(\W{0,3}(of|von|de|di|sur|van|из)\W{0,3}\0| ?页)?",
    re.IGNORECASE,
)


class Styles:
    """Gives a cell's text from its value and the number of its style."""

    def __init__(self) -> None:
        self.codes = dict(_BUILT_IN)
        self.formats: list[int] = []
        """For each style, the number of its code."""
        self.from_1904 = False
        self._by_style = functools.cache(self._format)
        self._by_code: dict[str, NumberFormat] = {}

    def number(self, value: float, style: int) -> str:
        found = self._by_style(style)
        return both(*found.forms(value)) if found else general(value)

    def moment(self, iso: str, style: int) -> str:
        """A date or time that is stored as text. Raises `ValueError` if it is neither."""
        epoch = datetime.datetime(*((1904, 1, 1) if self.from_1904 else (1899, 12, 30)))
        moment = datetime.datetime.fromisoformat(iso if "-" in iso else f"{epoch.date()}T{iso}")
        days = (moment.replace(tzinfo=None) - epoch) / datetime.timedelta(days=1)
        return self.number(days, style) if self._by_style(style) else iso

    def text(self, value: str, style: int) -> str:
        found = self._by_style(style)
        return found.text(value) if found and value else value

    def _format(self, style: int) -> NumberFormat | None:
        code = self.codes.get(self.formats[style], "") if 0 <= style < len(self.formats) else ""
        if code.lower() not in ("", "general", "@") and code not in self._by_code:
            self._by_code[code] = NumberFormat(code, from_1904=self.from_1904)
        return self._by_code.get(code)


def sheet(job: ReadJob, name: str, where: str, *sources: Iterable[str]) -> Content:
    """Each source gives lines: the rows, or the words in notes and drawings."""
    text = io.StringIO()
    for lines in sources:
        for line in salvaged(job, where, lines):
            if line:
                text.write(f"\n{line}")
            if text.tell() > limits.CHARACTERS:
                break
    if text.tell():
        yield Text(name + text.getvalue(), where)


def rows(cells: Iterable[tuple[int, str]]) -> Iterator[str]:
    """From the row and text of each cell. Damage keeps the row that it ends."""
    current, texts = 0, list[str]()
    try:
        for row, text in cells:
            if row != current or len(texts) > _COLUMNS:
                yield "\t".join(texts)
                current, texts = row, []
            if text:
                texts.append(text)
    except Exception:
        yield "\t".join(texts)
        raise
    yield "\t".join(texts)


def margin(code: str) -> str:
    """The words of a header or footer, without its fonts, fields and page numbers."""
    meanings = {"&&": "&", "&P": "\0", "&N": "\0", "&L": "\n", "&C": "\n", "&R": "\n"}
    return margin_words(_MARGIN_CODE.sub(lambda found: meanings.get(found[0], ""), code))


def margin_words(text: str) -> str:
    """NUL stands for a page number."""
    lines = (" ".join(_PAGE_NUMBER.sub(" ", line).split()) for line in text.split("\n"))
    return "\n".join(line for line in lines if re.search(r"\w", line))


def rk_number(bits: int) -> float:
    """A short number: an integer or the top of a double, perhaps in hundredths."""
    value = float(bits >> 2) if bits & 2 else struct.unpack("<d", struct.pack("<4xi", bits & ~3))[0]
    return value / 100 if bits & 1 else value
