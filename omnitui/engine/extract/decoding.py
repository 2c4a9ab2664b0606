"""Bytes to text: the one place that knows about encodings and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import AnyStr

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 8192
_BREAKS = "\n\r ,"
# Tabs, line ends, form feeds, backspace, the bell, colour codes and DOS's end mark occur in text.
_NEVER_IN_TEXT = bytes(set(range(32)) - set(b"\a\b\t\n\v\f\r\x0e\x0f\x1a\x1b\x1c\x1d\x1e\x1f"))
_CELLS_AS_WORDS = bytes.maketrans(b",;", b"  ")
_DECLARATION = re.compile(
    rb"""<meta[^>]+charset\s*=\s*["']?([\w-]+)|<\?xml[^>]+encoding=["']([\w-]+)"""
    rb"|^#.*coding[:=]\s*([\w-]+)|^[\w.;=-]+;CHARSET=([\w-]+)",
    re.IGNORECASE | re.MULTILINE,
)
# What browsers read for these labels, because it is what files so labelled really hold.
_SUPERSETS = {
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
}
# Stray bytes in UTF-8 were most likely pasted in from Windows.
_STRAYS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_LINE_END = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_UNSEEN = re.compile("\x1b\\[[0-9;?]*[A-Za-z]|[\0\x1a\xad\ufeff]")
_UTF8_PAIR = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")
_BEYOND_ASCII = re.compile(r"[^\0-\x7f]+")
# A stray zero parts two words. Those of UTF-16 that was appended to a log part nothing.
_ZEROS_BETWEEN_WORDS = re.compile(r"\0(?<=[^\0]\w\0)\0*+(?=\w[^\0])")
# What two bytes of ordinary text make in UTF-16. Alphabets, kana and quotation marks do not.
_PAIRED_BYTES = re.compile("[\u2020\u2027-\u2fff\u3100-\U0010ffff]")
_USUAL = bytes([*b"\t\n", *range(0x20, 0x7F)])
_CONTROL = re.compile("[\x01-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def decode(data: bytes, declared: str | None = None) -> str:
    """Text from bytes in any common encoding. `declared` is a label from outside the bytes."""
    if marked := _marked(data) or _wide(data[:_SAMPLE]):
        whole = _lenient(data, marked).removeprefix("\ufeff")
        if marked != "utf-8" or whole.count("\ufffd") == data.count("\ufffd".encode()):
            return whole
        # Another program has added to the file, in its own code page.
        data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        shifted = b"\x1b$B" in data or b"\x1b$@" in data
        return data.decode("iso2022_jp_ext" if shifted else "ascii", "replace")
    if (text := _mostly_utf8(data)) is not None:
        return text
    for label in (declared, _declaration(data)):
        if label and (labelled := _as_labelled(data, label)) is not None:
            return labelled
    return _guessed(data)


def _guessed(data: bytes) -> str:
    """Two programs may have written one file, one of them in UTF-8."""
    from omnitui.engine.extract.codepages import guess

    lines = data.splitlines(keepends=True) if _UTF8_PAIR.search(data) else []
    in_utf8 = {line for line in lines if not line.isascii() and _is_utf8(line)}
    # In other code pages than Windows's alphabets, a short line may be UTF-8 by chance.
    if in_utf8 and (page := guess(b"".join(e for e in lines if e not in in_utf8)))[:5] == "cp125":
        return "".join(
            line.decode("utf-8" if line in in_utf8 else page, "replace") for line in lines
        )
    return _lenient(data, guess(data))


def decode_blocks(head: bytes, blocks: Iterable[bytes]) -> Iterator[str]:
    """As `decode`, for a file that starts with `head` and is too long to hold. Lines stay whole."""
    if (encoding := _marked(head) or _wide(head[:_SAMPLE])) and encoding != "utf-8":
        yield from _whole_lines(codecs.iterdecode(blocks, encoding, "replace"), *_BREAKS)
    else:
        declared = _declaration(head)
        parts = _whole_characters(_whole_lines(blocks, *map(str.encode, _BREAKS)))
        yield from (decode(each, declared) for each in parts)


def _whole_lines(blocks: Iterable[AnyStr], *breaks: AnyStr) -> Iterator[AnyStr]:
    rest = breaks[0][:0]
    for block in blocks:
        data = rest + block
        # Never the last character, which may be the first half of a Windows line end.
        places = (data.rfind(each, len(data) // 2, -1) + 1 for each in breaks)
        end = next(filter(None, places), len(data))
        yield data[:end]
        rest = data[end:]
    yield rest


def _whole_characters(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """A block with no break in it may end within a character of UTF-8."""
    rest = b""
    for block in blocks:
        data = rest + block
        decoder = codecs.getincrementaldecoder("utf-8")("ignore")
        decoder.decode(data[-3:])
        rest = decoder.getstate()[0]
        yield data[: len(data) - len(rest)]
    if rest:
        yield rest


def clean_text(text: str) -> str:
    """NFC with `\\n` line ends, and no control characters but tabs. Lines keep their numbers."""
    # Most text needs none of the patterns, and this tells so many times faster than they would.
    unusual = text.encode(errors="surrogatepass").translate(None, _USUAL)
    rest = unusual.decode(errors="surrogatepass")
    if any(pattern.search(rest) for pattern in (_CONTROL, _UNSEEN, _LINE_END)):
        text = _ZEROS_BETWEEN_WORDS.sub(" ", text) if "\0" in rest else text
        text = _CONTROL.sub(" ", _UNSEEN.sub("", _LINE_END.sub("\n", text)))
    return unicodedata.normalize("NFC", text)


def opening(head: bytes) -> str:
    """The start of a text, well enough decoded to recognise markup in it."""
    return clean_text(head.decode(_marked(head) or _wide(head) or "latin-1", "replace"))


def has_control_bytes(head: bytes) -> bool:
    return len(head.translate(None, _NEVER_IN_TEXT)) < len(head)


def starts_with_zeros(head: bytes) -> bool:
    """As a log does that was emptied while it was open. Too little follows them to judge by."""
    return len(head) >= _SAMPLE and head[: _SAMPLE - 200].count(0) == _SAMPLE - 200


def looks_like_text(head: bytes) -> bool:
    if (encoding := _marked(head)) and encoding != "utf-8":
        return _is_clean(_without_stray_zeros(_lenient(head, encoding)))
    if _wide(head) or (b"\0" in head and _is_text_with_zeros(head)):
        return True
    body = re.sub(rb"\0+", b"\0", head.rstrip(b"\0")) if head.find(b"\0") >= 32 else head
    odd = len(body) - len(body.translate(None, _NEVER_IN_TEXT))
    if "\ufffd" not in _lenient(body, "utf-8"):
        return odd <= len(body) // 100 + (len(body) > 16)
    # Raw pixels or samples may have no low bytes at all, but then they have no spaces either.
    spaced = len(body) < 1000 or any(space in body for space in b" \n\r")
    return spaced and odd <= len(body) // 100 and b"\0" not in body[:32]


def _mostly_utf8(data: bytes) -> str | None:
    """Legacy text almost never forms UTF-8 by chance, so a few stray bytes do not outvote it."""
    text = _lenient(data, "utf-8")
    strays = text.count("\ufffd") - data.count("\ufffd".encode())
    well_formed = len(text) - len(text.encode("ascii", "ignore")) - strays
    if well_formed < max(1, 1.5 * strays):
        return None
    # But a few Chinese or Thai letters may, and then every word has its strays.
    is_doubtful = well_formed < min(8, 4 * strays)
    if is_doubtful and all("\ufffd" in run for run in _BEYOND_ASCII.findall(text)):
        return None
    return data.decode("utf-8", "surrogateescape").translate(_STRAYS) if strays else text


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, known by the zero bytes in its spaces and line ends."""
    if b"\0" not in sample:
        return None
    best, max_narrow = None, 0
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = _without_stray_zeros(_lenient(sample, encoding))
        narrow = len(text.encode("ascii", "ignore")) - text.count("\0")
        spaced = narrow * 2 > len(text) or any(space in text for space in " \n\r")
        if narrow > max_narrow and spaced and _is_clean(text) and not _is_narrow(sample, text):
            best, max_narrow = encoding, narrow
    return best


def _without_stray_zeros(text: str) -> str:
    """Less one run of them and a few more. Binary files have many."""
    text = re.sub("\0{8,}", "", text, count=1)
    return text.replace("\0", "", min(3, len(text) // 20))


def _is_narrow(sample: bytes, wide: str) -> bool:
    """Whether `wide` is only ordinary text with stray zeros, read two bytes at a time."""
    paired = "".join(_PAIRED_BYTES.findall(wide))
    if len(paired) * 2 < len(wide):
        return False
    spaces = sum(map(paired.encode("utf-16-le").count, b" \n"))
    if spaces > max(2, len(wide) / 12):
        return True
    words = sample.replace(b"\0", b"")
    return _is_plain(words) and len(words) >= (6 if spaces else 12)


def _is_plain(data: bytes) -> bool:
    return not has_control_bytes(data) and "\ufffd" not in _lenient(data, "utf-8")


def _is_utf8(data: bytes) -> bool:
    return "\ufffd" not in data.decode("utf-8", "replace")


def _is_text_with_zeros(head: bytes) -> bool:
    """A crash leaves a run of zeros in a log, and some programs end each message with one."""
    words = head.replace(b"\0", b"")
    count = len(words.translate(_CELLS_AS_WORDS).split())
    if _is_plain(words):
        return count > 2
    is_spaced = count > max(2, len(words) / 20)
    return is_spaced and not has_control_bytes(words) and len(re.findall(rb"\0+", head)) <= 3


def _is_clean(text: str) -> bool:
    odd = sum(
        char == "\ufffd" or unicodedata.category(char) in ("Cc", "Cn", "Co")
        for char in text[:2000]
        if char not in "\t\n\r\f\x1a\x1b"
    )
    return odd * 100 <= min(len(text), 2000)


def _lenient(data: bytes, encoding: str) -> str:
    """A character that the end of the data cuts in two is dropped, not replaced."""
    if encoding == "utf-8" and data[-1:] >= b"\xc0" and len(data) < _SAMPLE:
        # In a short file a last high byte is more likely a whole letter of a code page.
        return data.decode(encoding, "replace")
    return codecs.getincrementaldecoder(encoding)("replace").decode(data)


def _declaration(data: bytes) -> str | None:
    match = _DECLARATION.search(data, 0, 2048)
    return match[match.lastindex or 0].decode() if match else None


def _as_labelled(data: bytes, label: str) -> str | None:
    """None if the label is unknown or plainly wrong."""
    try:
        encoding = codecs.lookup(label).name
        if encoding.startswith(("utf", "ascii")):
            return None
        text = data.decode(_SUPERSETS.get(encoding, encoding), "replace")
    except (LookupError, ValueError):
        return None
    return text if text.count("\ufffd") <= 1 + len(text) // 1000 else None
