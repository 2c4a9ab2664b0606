"""The path that a query spells, without what a shell, a compiler or a browser put around it."""

import os
import re
from urllib.parse import unquote

_POSITION = re.compile(r"(?::\d+){1,2}:?$|#L\d+(?:-L?\d+)?$|\(\d+(?:, ?\d+)?\):?$")
_TRACEBACK = re.compile(r'^File "(.+)", line \d+.*')
_ESCAPE = re.compile(r"\\(\W)")
_RELATIVE = re.compile(r"^(?:\.\.?/)+")


def pasted_path(text: str) -> str:
    """It never looks at the disk, of which a remote caller must learn nothing."""
    text = _TRACEBACK.sub(r"\1", text)
    if len(text) > 2 and text[0] == text[-1] and text[0] in "'\"`":
        text = text[1:-1]
    if text.startswith("file:///"):
        text = unquote(text.removeprefix("file://"))
    if "/" not in text and "." not in text:
        return text
    text = _POSITION.sub("", text)
    if "/" not in text:
        return text
    text = _ESCAPE.sub(r"\1", text)
    if text.startswith("~/"):  # Not `~name`, which would tell who has an account.
        text = os.path.realpath(os.path.expanduser("~")) + text[1:]
    if "://" not in text:
        text = os.path.normpath(text) + "/" * text.endswith("/")
    return _RELATIVE.sub("", text)
