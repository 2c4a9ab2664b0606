"""The syntax that vCard and iCalendar share: folded lines of `NAME;PARAMETER=x:value`."""

import binascii
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from omnitui.engine.extract.decoding import decode

_LINE_END = re.compile(r"\r\r?\n|[\r\n]")
_PROPERTY = re.compile(r'(?:[\w-]++\.)?([A-Za-z][\w-]*+)((?:;(?:"[^"]*+"|[^";:]++)*+)*+):')
_PARAMETER = re.compile(r';(?:([\w-]++)=)?((?:"[^"]*+"|[^";]++)*+)')
_BINARY = re.compile(r";(?:ENCODING=)?(?:B|BASE64)(?:;|\Z)", re.IGNORECASE)
_BASE64_LINE = re.compile(r"[A-Za-z0-9+/=]*")
_ESCAPE = re.compile(r'\\([\\,;:"nN])')
_COMPONENT = re.compile(r";((?:\\.?|[^\\;])*+)")
_FOLD_IN_CHARACTER = re.compile(rb"(?<=[\x80-\xff])\r?\n[ \t](?=[\x80-\xbf])")
_OLD_VERSIONS = ("VERSION:2.1", "VERSION:1.0")


class Property(NamedTuple):
    name: str
    """In capitals. Empty for a line that is no property, which is then the value."""
    parameters: dict[str, str]
    value: str
    """Still escaped. Empty if it was binary."""

    @property
    def text(self) -> str:
        return _unescaped(self.value)

    @property
    def components(self) -> list[str]:
        """The parts of a name, an address or the like. Empty ones are kept."""
        return [_unescaped(part).strip() for part in _COMPONENT.findall(";" + self.value)]


def mend_characters(data: bytes) -> bytes:
    """Lines are folded by the byte, often in the middle of a character."""
    return _FOLD_IN_CHARACTER.sub(b"", data)


def properties(blocks: Iterable[str]) -> Iterator[Property]:
    lines = _lines(blocks)
    line, is_old = next(lines, None), False
    while line is not None:
        is_old = line.upper() in _OLD_VERSIONS if line[:8].upper() == "VERSION:" else is_old
        parts, header, ends_softly = [line], _PROPERTY.match(line), line.endswith("=")
        is_binary = bool(header and _BINARY.search(header[2])) or ";base64," in line[:100]
        is_quoted = bool(header and "QUOTED-PRINTABLE" in header[2].upper())
        while (line := next(lines, None)) is not None:
            if is_quoted and ends_softly and not line.startswith("END:V"):
                parts[-1] = parts[-1][:-1]
                parts.append(line)
            elif line.startswith((" ", "\t")):
                if not is_binary:
                    # The old versions fold only at a space, which stays.
                    parts.append(line if is_old else line[1:])
            elif line and not (is_binary and _BASE64_LINE.fullmatch(line)):
                break
            ends_softly = line.endswith("=")
        yield _parsed("".join(parts))


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    rest: list[str] = []
    for block in blocks:
        *whole, last = _LINE_END.split(block)
        if whole:
            whole[0], rest = "".join([*rest, whole[0]]), []
        # Files that were joined into one each bring their byte-order mark.
        yield from (line.removeprefix("\ufeff") for line in whole)
        rest.append(last)
    yield "".join(rest)


def _parsed(line: str) -> Property:
    if not (header := _PROPERTY.match(line)):
        return Property("", {}, line)
    listed: dict[str, list[str]] = {}
    for name, each in _PARAMETER.findall(header[2]):
        # vCard 2.1 leaves out the parameter's name.
        implied = "ENCODING" if each.upper() in ("QUOTED-PRINTABLE", "BASE64", "8BIT") else "TYPE"
        listed.setdefault(name.upper() or implied, []).append(each.replace('"', ""))
    parameters = {name: ",".join(values) for name, values in listed.items()}
    value = line[header.end() :]
    if _BINARY.search(header[2]) or re.match(r"data:[^,]{0,100};base64\\?,", value):
        value = ""
    elif parameters.get("ENCODING", "").upper() == "QUOTED-PRINTABLE":
        data = binascii.a2b_qp(value.encode(errors="replace"))
        value = decode(data, parameters.get("CHARSET"))
    return Property(header[1].upper(), parameters, value)


def _unescaped(value: str) -> str:
    return _ESCAPE.sub(lambda escape: "\n" if escape[1] in "nN" else escape[1], value)
