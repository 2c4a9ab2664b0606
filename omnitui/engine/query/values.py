"""Reads the value of each qualifier. A bad one raises `BadQuery`, which says what would do."""

import os
import re
import unicodedata

from omnitui.engine.results import FILE_TYPES, FileType, Sort
from omnitui.errors import BadQuery

_TYPE_WORDS: dict[tuple[FileType, ...], str] = {
    ("text", "scan"): "text txt doc docs document documents",
    ("scan",): "scan scans scanned scanpdf scannedpdf scanned-pdf",
    ("image",): "image images img photo photos picture pictures",
    ("audio",): "audio sound sounds music song songs",
    ("video",): "video videos movie movies clip clips",
    ("audio", "video"): "recording recordings",
    ("pdf",): "pdf pdfs",
    ("code",): "code source sources src script scripts program programs",
    ("sheet",): "sheet sheets spreadsheet spreadsheets excel workbook workbooks",
    ("slides",): "slides slide deck decks presentation presentations powerpoint keynote",
    ("mail",): "mail mails email emails e-mail e-mails message messages",
    ("screenshot",): "screenshot screenshots screencap screencaps screengrab screengrabs",
}
_SORT_WORDS: dict[Sort, str] = {
    "relevance": "relevance score best",
    "name": "name title alpha",
    "date": "date datemodified modified recent newest",
}


def types(value: str) -> set[FileType]:
    found: set[FileType] = set()
    for word in _listed(value):
        meant = next((k for k, words in _TYPE_WORDS.items() if word in words.split()), None)
        if meant is None:
            raise BadQuery(
                f"{word!r} is not a kind of file.",
                f"Use {', '.join(FILE_TYPES)}; or ext: for an extension.",
            )
        found.update(meant)
    return found


def sort(value: str) -> Sort:
    for order, words in _SORT_WORDS.items():
        if value.lower() in words.split():
            return order
    raise BadQuery(f"{value!r} is not an order.", f"Use {', '.join(_SORT_WORDS)}.")


def extensions(value: str) -> tuple[str, ...]:
    found = tuple(each.removeprefix("*").removeprefix(".") for each in _listed(value))
    if not all(re.fullmatch(r"[^./*]+(\.[^./*]+)*", each) for each in found):
        raise BadQuery(f"{value!r} is not an extension.", "Write it like ext:pdf or ext:py,rs.")
    return found


def tags(value: str) -> tuple[str, ...]:
    return _listed(value)


def folder(value: str) -> str:
    """An absolute path, or a bare name such as `notes` or `work/2026`, which stays as it is."""
    if "\0" in value:
        raise BadQuery("a folder's name cannot hold a null character.")
    path = os.path.expanduser(value)
    anchored = path.split("/")[0] in ("", ".", "..")
    return os.path.abspath(path) if anchored else os.path.normpath(path)


def name_words(value: str) -> str:
    if not _has_word(value):
        raise BadQuery(f"{value!r} holds no word.", "Names are matched by letters and digits.")
    return value


def phrase(value: str) -> str:
    """A word or several, in NFC as the indexed text is."""
    if not _has_word(value):
        raise BadQuery(f"{value!r} holds no word.", "Text is matched by letters and digits.")
    whole = " ".join(value.replace("\0", " ").split())
    return unicodedata.normalize("NFC", whole.encode(errors="replace").decode())


def people(value: str) -> tuple[str, ...]:
    """A comma with a space after it is part of a name, as in `Lee, Ann`."""
    found = tuple(" ".join(each.split()) for each in re.split(r",(?!\s)", value) if each.strip())
    if not found or not all(any(map(str.isalnum, each)) for each in found):
        raise BadQuery(f"{value!r} is not a name.", "Give words of a name or of an address.")
    return found


def score(value: str) -> float:
    """A fraction, or a percentage: any number above 1 is one."""
    match = re.fullmatch(r"(?a)(\d+(?:\.\d*)?|\.\d+)(%?)", value)
    if not match or float(match[1]) > 100:
        raise BadQuery(f"{value!r} is not a score.", "Use 0 to 1, or 0% to 100%.")
    number = float(match[1])
    return number / 100 if match[2] or number > 1 else number


def _has_word(value: str) -> bool:
    return any(char.isalnum() or unicodedata.category(char) == "So" for char in value)


def _listed(value: str) -> tuple[str, ...]:
    found = tuple(filter(None, (each.strip() for each in value.lower().split(","))))
    if not found:
        raise BadQuery("the list is empty.", "Put values between the commas.")
    return found
