"""What a file really is. Its first bytes decide; its name only breaks ties."""

import re
from typing import NamedTuple

from omnitui.engine.extract.decoding import (
    has_control_bytes,
    looks_like_text,
    opening,
    starts_with_zeros,
)
from omnitui.engine.extract.job import damaged, unknown_binary
from omnitui.engine.extract.routes import AUDIO, DOCUMENT, PICTURE, PLAIN, VIDEO, Route
from omnitui.engine.results import Kind
from omnitui.errors import Unsupported

HEAD = 8192


class Format(NamedTuple):
    reader: str
    """`module:function` under `readers`. It is imported when first needed."""
    kinds: tuple[Kind, ...] = ("text",)
    """What it may turn out to be, the likeliest first."""
    cost: int = PLAIN
    version: int = 0
    """Raise it when this reader reads better, or takes files over: they are then read again.

    A new reader starts at 1, since 0 stands for whatever read a file in the first release.
    """


TEXT = Format("text.plain:read", version=1)
MARKDOWN = Format("text.markdown:read", version=1)
JSON = Format("text.escapes:read_json", version=1)
XML = Format("text.escapes:read_xml", version=1)
LATEX = Format("text.latex:read", version=1)
CARDS = Format("text.cards:read", version=1)
HTML = Format("text.web:read_html", version=1)
NOTEBOOK = Format("text.notebook:read", version=1)
SUBTITLES = Format("text.subtitles:read", version=1)
MAIL = Format("messages.mail:read", version=1)
MAILBOX = Format("messages.mailbox:read", cost=DOCUMENT, version=1)
EVERNOTE = Format("messages.evernote:read", cost=DOCUMENT, version=1)
ARCHIVE = Format("archives.archive:read", cost=DOCUMENT, version=1)
WEBARCHIVE = Format("text.web:read_archive", cost=DOCUMENT, version=1)
PDF = Format("pdf:read", ("text", "scan"), DOCUMENT, version=1)
RTF = Format("office:read_rtf", cost=DOCUMENT, version=1)
PACKAGE = Format("office:read_package", cost=DOCUMENT, version=1)
COMPOUND = Format("office:read_compound", cost=DOCUMENT, version=1)
RASTER = Format("pictures.picture:read", ("image",), PICTURE, version=1)
SVG = Format("pictures.svg:read", ("image",), PICTURE)
SOUND = Format("recordings.recording:read", ("audio", "video"), AUDIO, version=1)
MOVIE = Format("recordings.recording:read", ("video", "audio"), VIDEO, version=1)

BY_LINE = (TEXT, MARKDOWN, JSON, XML, LATEX)
"""Their text keeps the lines of the file, and has no limit."""

# Signatures that count only beside control bytes: a note may well begin with "BM" or "ID3".
_BINARY = [
    (re.compile(signature, re.DOTALL), found)
    for signature, found in (
        # A tar begins with the name of a file, which may look like any other signature.
        (rb".{257}ustar[\0 ]|[^\0].{99}[ 0-7]{6}[ 0-7\0]{42}[ 0-7]{6}[ 0-7\0][ \0]", ARCHIVE),
        (rb"PK\x03\x04", PACKAGE),
        (rb"PK\x05\x06|PK(\x07\x08|00)PK\x03\x04", ARCHIVE),
        (rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", COMPOUND),
        (rb"bplist00.*Web(MainResource|Resource|Sub)", WEBARCHIVE),
        (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II[*+]\0|MM\0[*+]", RASTER),
        (rb"....ftypcrx |FUJIFILMCCD-RAW|II(R[OS]|U\0)|MMOR", RASTER),
        (rb"\x1f\x8b\x08|BZh[1-9]|\xfd7zXZ\0|7z\xbc\xaf\x27\x1c|\x28\xb5\x2f\xfd", ARCHIVE),
        (rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", RASTER),
        (rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1|avi[fs])", RASTER),
        (rb"....ftypM4[ABP] |ID3[\x02-\x04]|fLaC|OggS|caff|#!AMR", SOUND),
        (rb"(RIFF|RF64)....WAVE|FORM....AIF[FC]", SOUND),
        (rb"\xff[\xe2\xe3\xf0-\xf3\xf8-\xfb]", SOUND),
        (rb"....(ftyp|moov|mdat|wide\0)|\x1a\x45\xdf\xa3|RIFF....AVI |FLV\x01", MOVIE),
        (rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11|\0\0\x01[\xba\xb3]", MOVIE),
        (rb"(G.{187}){8}|(....G.{187}){8}", MOVIE),
    )
]
_PDF = re.compile(rb"%PDF-\d\.\d")
_PROLOGUE = r"\s*(<\?xml[^>]*>\s*)?(<!--(?:(?!-->).)*-->\s*)*"
_FIELD = r"[\w-]+:[^\n]*\n(?:[ \t][^\n]*\n)*"
_ENVELOPE = r"[^\n]{0,300}\d:\d\d(:\d\d| (\w+ )?\d{4})[^\n]*|([^\s@]*@\S*|MAILER-DAEMON|-)? *"
_MARKUP = [
    (re.compile(signature, re.DOTALL | re.IGNORECASE), found)
    for signature, found in (
        (_PROLOGUE + r"(<!doctype svg|<svg[\s>])", SVG),
        (_PROLOGUE + r"(<!doctype html|<html[\s>])", HTML),
        (_PROLOGUE + r"<!doctype plist.*<key>WebMainResource<", WEBARCHIVE),
        (_PROLOGUE + r"(<!doctype en-export|<en-export[\s>])", EVERNOTE),
        (r"\s*<\?xml\s", XML),
        (r"\s*BEGIN:(VCARD|VCALENDAR)\s", CARDS),
        (rf"\s*From ({_ENVELOPE})\n(>From [^\n]*\n)?[\w-]+:", MAILBOX),
        (r'\s*\{\s*"cells"\s*:\s*\[\s*\{.*"cell_type"', NOTEBOOK),
        (r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', JSON),
        (r"\s*<[\w:.-]+\s[^<>]*\b(xmlns|version=)", XML),
        (r"WEBVTT|\s*\d+\n\d\d:\d\d:\d\d,\d+ --> ", SUBTITLES),
        (rf"(\d+ *\n)?({_FIELD})*(MIME-Version: |Message-ID:[ <\n])", MAIL),
        ("".join(rf"(?=({_FIELD})*{name}: )" for name in ("From", "Date", "Subject")), MAIL),
        # Servers put these first, and may put more than `HEAD` bytes before those.
        (rf"(?=Return-Path:|Received: (from|by) |Delivered-To: \S+@)({_FIELD}){{2}}[\w-]+:", MAIL),
    )
]
# Sites export a bare table under the name of a workbook.
_HTML_FRAGMENT = re.compile(r"\s*<(table|meta|style|head|body|div|h[1-4]|p)[\s>]", re.IGNORECASE)
_BY_ROUTE = {
    "markdown": MARKDOWN,
    "json": JSON,
    "xml": XML,
    "latex": LATEX,
    "html": HTML,
    "notebook": NOTEBOOK,
    "subtitles": SUBTITLES,
    "mail": MAIL,
    "mailbox": MAILBOX,
    "evernote": EVERNOTE,
}
_EXPECTED = {"document": "a document", "image": "a picture", "archive": "an archive"}


def formats() -> list[Format]:
    return [each for each in globals().values() if isinstance(each, Format)]


def reader_versions() -> list[tuple[str, int]]:
    return sorted({(each.reader, each.version) for each in formats()})


def is_archive(found: Format, route: Route) -> bool:
    """Only its reader can tell a zip from a document, so here the name decides."""
    return found == ARCHIVE or (found == PACKAGE and route.name != "document")


def identify(head: bytes, route: Route) -> Format:
    """The format of a file that starts with `head`. Raises if it has none that can be read."""
    if not head:
        raise Unsupported("The file is empty.")
    if _PDF.match(head.lstrip(b"\xef\xbb\xbf \r\n")):
        return PDF
    if head.startswith(b"{\\rtf"):
        return RTF
    if route.name == "image" and head.startswith(b"\x1f\x8b"):
        return SVG
    if has_control_bytes(head):
        for signature, found in _BINARY:
            if signature.match(head):
                return found
    if looks_like_text(head):
        return _kind_of_text(head, route)
    if route.name == "text" and starts_with_zeros(head):
        return TEXT
    if (found := _by_markup(opening(head))) in (MAIL, MAILBOX):
        # An attachment may be sent as raw bytes.
        return found
    if _PDF.search(head, 0, 1024) and route.name == "document":
        return PDF
    if head.startswith(b"Rar!\x1a\x07"):
        raise Unsupported("It is a RAR archive, and those are not read.")
    if route.kind in ("audio", "video"):
        # FFmpeg finds streams that start after junk.
        return SOUND if route.kind == "audio" else MOVIE
    if route.name in _EXPECTED:
        raise damaged(f"it does not start like {_EXPECTED[route.name]}")
    raise unknown_binary()


def _kind_of_text(head: bytes, route: Route) -> Format:
    if route.name in _BY_ROUTE:
        return _BY_ROUTE[route.name]
    found = _by_markup(start := opening(head))
    if route.name == "text":
        # Source code that holds markup is still source code. Mailman's archives end in `.txt`.
        return found if found in (MAILBOX, CARDS) else TEXT
    if route.name == "document" and _PDF.search(head, 0, 1024):
        return PDF
    return HTML if route.name == "document" and _HTML_FRAGMENT.match(start) else found


def _by_markup(start: str) -> Format:
    return next((found for signature, found in _MARKUP if signature.match(start)), TEXT)
