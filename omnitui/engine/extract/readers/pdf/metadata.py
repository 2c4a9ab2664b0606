"""What a PDF says of itself, in its Info dictionary and its XMP."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from xml.etree import ElementTree

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.pdf.library import ERRORS, Document, at_path, native

_XMP_FIELDS = {
    "{http://purl.org/dc/elements/1.1/}title": "title",
    "{http://purl.org/dc/elements/1.1/}creator": "author",
    "{http://purl.org/dc/elements/1.1/}description": "subject",
    "{http://purl.org/dc/elements/1.1/}subject": "keywords",
    "{http://ns.adobe.com/pdf/1.3/}Keywords": "keywords",
    "{http://ns.adobe.com/xap/1.0/}CreateDate": "creationDate",
}
_XMP_BYTES = 1_000_000
_LONGEST = 2000
_PRINTED_FROM = re.compile(r"^Microsoft (?:Office )?(?:Word|PowerPoint|Excel) - ", re.IGNORECASE)
_EXTENSION = re.compile(
    r"\.(?:docx?|rtf|odt|xlsx?|pptx?|pdf|dvi|tex|e?ps|indd|qx[dp]|ai|cdr|pages|txt|tmp)$", re.I
)
_PLACEHOLDER = re.compile(
    r"\W*(?:(?:untitled|unbenannt|sans titre|sin título|senza titolo|без имени|无标题|無題)"
    r"(?: (?:document|presentation|spreadsheet))?|no title|title|subject|keywords|author|none|null"
    r"|unknown|unspecified|anonymous|n/a|do[ck]ument[oe]?|документ|book|sheet|slide|layout|print"
    r"|(?:powerpoint[ -])?pr[eéä]sentation|scan(?:ned (?:document|image))?|image|about:blank"
    r"|(?:microsoft office |windows )?user|admin(?:istrator)?|owner|default|root)?[\W_]*\d{0,2}\W*",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?:D:)?(\d{4})-?(\d\d)?-?(\d\d)?T?(\d\d)?:?(\d\d)?:?(\d\d)?(?:\.\d+)?"
    r"(?:(Z)|([+-])(\d\d)[':]?(\d\d)?)?"
)
_EARLIEST_YEAR = 1981
"""Programs with no clock write 1970 or 1980."""


def described(job: ReadJob, document: Document) -> Text:
    sources = [document.metadata or {}]
    with suppress(*ERRORS, ElementTree.ParseError, LookupError):
        sources.append(_xmp(document))

    def field(name: str) -> str:
        return next(filter(None, (_meaningful(each.get(name) or "") for each in sources)), "")

    dates = (_moment(each.get("creationDate") or "") for each in sources)
    created = next(filter(None, dates), None)
    return job.describe(
        field("title"), field("subject"), field("keywords"), by=field("author"), created=created
    )


def _xmp(document: Document) -> dict[str, str]:
    stream = at_path(native.pdf_trailer(native.pdf_specifics(document.this)), "Root/Metadata")
    if not native.pdf_is_stream(stream):
        return {}
    packet = bytearray(_XMP_BYTES)
    target = native.python_mutable_buffer_data(packet)
    del packet[native.fz_read(native.pdf_open_stream(stream), target, len(packet)) :]
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(["end"])
    found: dict[str, list[str]] = defaultdict(list)
    # What comes before a fault, or before the end of what was read, still counts.
    with suppress(ElementTree.ParseError):
        parser.feed(bytes(packet.strip()))
        for *_, element in parser.read_events():
            if isinstance(element, ElementTree.Element):
                for name in element.attrib.keys() & _XMP_FIELDS.keys():
                    found[_XMP_FIELDS[name]].append(element.attrib[name])
                if name := _XMP_FIELDS.get(element.tag, ""):
                    found[name] += filter(None, map(str.strip, element.itertext()))
    lists = ("author", "keywords")
    return {
        name: ", ".join(dict.fromkeys(values) if name in lists else values[:1])
        for name, values in found.items()
    }


def _meaningful(value: str) -> str:
    """Empty for what programs write when nobody has filled the field in."""
    value = " ".join(value[:_LONGEST].replace("\0", "").split())
    value = _EXTENSION.sub("", _PRINTED_FROM.sub("", value))
    if re.match(r"[A-Za-z]:\\|\\\\|file:|/\w+/", value):
        value = re.split(r"[\\/]", value)[-1]
    is_undecoded = re.search("[\ud800-\udfff\ufffd]", value)
    return "" if is_undecoded or not re.search(r"\w", value) or _is_placeholder(value) else value


def _is_placeholder(value: str) -> bool:
    return len(value) < 40 and bool(_PLACEHOLDER.fullmatch(value))


def _moment(written: str) -> float | None:
    """From `D:20190504123000+02'00'` or `2019-05-04T12:30:00+02:00`, or any start of them."""
    if not (match := _DATE.match(written.strip())):
        return None
    year, month, day, hour, minute, second, utc, sign, hours, minutes = match.groups("")
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    try:
        zone = timezone(-offset if sign == "-" else offset) if utc or sign else None
        day_part = int(year), int(month or 1), int(day or 1)
        moment = datetime(*day_part, int(hour or 0), int(minute or 0), int(second or 0), 0, zone)
        return moment.timestamp() if moment.year >= _EARLIEST_YEAR else None
    except (ValueError, OverflowError):
        return None
