"""Tesseract, which reads scans in the scripts that the built-in OCR lacks. It is optional."""

from collections.abc import Iterator

from omnitui.commands.diagnosis import Finding
from omnitui.engine.extract import scripts, tesseract
from omnitui.printable import short_path

_LISTED = 12
_INSTALL = (
    "`brew install tesseract tesseract-lang`, `apt install tesseract-ocr-rus` or "
    "`dnf install tesseract tesseract-osd tesseract-langpack-rus`, with your language for rus "
    "(ukr, ell, ara, heb, hin, kor, tha, vie and so on). Such scans are then read again."
)
_UNREAD = "scans are read only in Latin script, Chinese and Japanese."


def examine() -> Iterator[Finding]:
    if not (path := tesseract.program()):
        yield Finding("ocr", "tesseract", "note", f"It is not installed, so {_UNREAD}", _INSTALL)
        return
    installed = tesseract.languages()
    names = ", ".join(installed[:_LISTED]) or "no language"
    if len(installed) > _LISTED:
        names += f" and {len(installed) - _LISTED} more"
    detail = f"{short_path(path)} has {names}"
    if readable := scripts.readable(installed):
        yield Finding("ocr", "tesseract", "ok", f"{detail}, and reads {', '.join(readable)}")
        yield Finding("ocr", "other scripts", "ok", f"are added with {_INSTALL}")
    else:
        yield Finding("ocr", "tesseract", "note", f"{detail}, so {_UNREAD}", _INSTALL)
