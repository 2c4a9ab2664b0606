"""JSON and XML with their escapes undone. Neither is parsed, so malformed files are read too."""

import html
import json
import re
from html.entities import html5
from itertools import chain, islice

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.text import plain

# An escaped line end is not one of the file's.
_BREAKS = re.compile("[\t\n\r\x85\u2028\u2029]")

_JSON_ESCAPE = r'\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])'
_JSON_ESCAPES = re.compile(rf"{_JSON_ESCAPE}(?:{_JSON_ESCAPE})*+")
_BEYOND_ASCII = re.compile(r"(?:\\u(?!00[0-7])[0-9a-fA-F]{4})++")
# The last character's escapes: a low surrogate or a later byte of UTF-8 does not start one.
_LATER_PART = r"u(?:00[89abAB]|[dD][c-fC-F])"
_UNFINISHED_JSON = re.compile(
    rf"(?<!\\)(?:\\(?!{_LATER_PART})u\w{{4}}(?:\\{_LATER_PART}\w{{1,2}}){{0,3}})?\\*(?:(?<=\\)u\w{{0,3}})?\Z"
)
# "É»" is UTF-8 by chance, but nobody writes these.
_SURELY_BYTES = re.compile("[\xc2-\xc5\x80-\x9f]|...")
_SAMPLED_RUNS = 200

_REFERENCE = r"&(?:amp;|#0*38;|#[xX]26;){0,3}(#[0-9]{1,8}|#[xX][0-9a-fA-F]{1,8}|[\w.-]{1,40});"
_XML_ESCAPE = re.compile(rf"{_REFERENCE}|<!\[CDATA\[|\]\]>")
_UNFINISHED_XML = re.compile(r"(?:&#\w+;)?(?:&[#\w;]*)\Z|<[!\[A-Z]*\Z|\]+\Z")
_DECLARED = re.compile(r"""<!ENTITY\s+([\w.-]+)\s+(?:"([^"]{0,200})"|'([^']{0,200})')""")
_SURROGATE_PAIR = re.compile("[\ud800-\udbff][\udc00-\udfff]")


def read_json(job: ReadJob) -> Content:
    for block in plain.whole_escapes(plain.blocks(job), _UNFINISHED_JSON):
        yield Text(_unescaped_json(block))


def read_xml(job: ReadJob) -> Content:
    blocks = plain.whole_escapes(plain.blocks(job), _UNFINISHED_XML)
    first = next(blocks)
    declared = {name: _unescaped_xml(a or b, {}) for name, a, b in _DECLARED.findall(first)}
    for block in chain([first], blocks):
        yield Text(_unescaped_xml(block, declared))


def _unescaped_json(text: str) -> str:
    if "\\" not in text:
        return text
    bytewise = _escapes_bytes(text)

    def characters(escapes: re.Match[str]) -> str:
        found = _json_string(escapes[0])
        return _BREAKS.sub(" ", (bytewise and _as_utf8(found)) or found)

    return _JSON_ESCAPES.sub(characters, text)


def _escapes_bytes(text: str) -> bool:
    """Facebook's and Instagram's exports escape each byte of UTF-8 as if it were a character."""
    runs = [_json_string(run[0]) for run in islice(_BEYOND_ASCII.finditer(text), _SAMPLED_RUNS)]
    valid = [run for run in runs if _as_utf8(run)]
    return len(valid) > 0.8 * len(runs) and any(map(_SURELY_BYTES.search, valid))


def _json_string(escapes: str) -> str:
    return str(json.loads(f'"{escapes}"'))


def _as_utf8(characters: str) -> str:
    try:
        return characters.encode("latin-1").decode()
    except UnicodeError:
        return ""


def _unescaped_xml(text: str, declared: dict[str, str]) -> str:
    """Feeds hold HTML, so HTML's entities count too, and may be escaped a second time."""
    room = limits.BLOCK_BYTES

    def characters(escape: re.Match[str]) -> str:
        nonlocal room
        if not (name := escape[1]):
            return ""
        if name in declared and room > 0:
            found = declared[name]
            room -= len(found)
        elif name.startswith("#"):
            # Android's backups of messages write an emoji as two surrogates.
            code = int(name[2:], 16) if name[1] in "xX" else int(name[1:])
            found = chr(code) if 0xD800 <= code <= 0xDFFF else html.unescape(f"&{name};")
        else:
            found = html5.get(f"{name};", f"&{name};")
        return _BREAKS.sub(" ", found)

    def joined(pair: re.Match[str]) -> str:
        return pair[0].encode("utf-16", "surrogatepass").decode("utf-16")

    return _SURROGATE_PAIR.sub(joined, _XML_ESCAPE.sub(characters, text))
