"""vCard and iCalendar, as an address book or a calendar shows them: a paragraph for each entry."""

import calendar
import re
from collections.abc import Iterator

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import Content, ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.text import plain
from omnitui.engine.extract.readers.text.content_lines import Property, mend_characters, properties
from omnitui.engine.extract.readers.text.web import visible_text

_LABELS = {
    "FN": "Name",
    "N": "Name",
    "TEL": "Phone",
    "ADR": "Address",
    "LABEL": "Address",
    "ORG": "Organisation",
    "BDAY": "Birthday",
    "URL": "Link",
    "IMPP": "Chat",
    "GEO": "Coordinates",
    "SUMMARY": "Title",
    "DTSTART": "Starts",
    "DTEND": "Ends",
    "RRULE": "Repeats",
    "ATTACH": "Attachment",
    "X-ALT-DESC": "Description",
    "X-WR-CALNAME": "Calendar",
    "X-WR-CALDESC": "Description",
    "X-ABLABEL": "Label",
    "X-ABDATE": "Date",
    "X-ABRELATEDNAMES": "Related",
}
_BOOKKEEPING = re.compile(
    "VERSION|PRODID|UID|REV|DTSTAMP|CREATED|LAST-MODIFIED|SEQUENCE|CALSCALE|METHOD|TRANSP|CLASS"
    "|RECURRENCE-ID|EXDATE|PHOTO|LOGO|SOUND|KEY|CLIENTPIDMAP|X-AB(UID|ADR|SHOWAS)|X-IMAGE.*"
    "|X-(MICROSOFT|MS-OL|APPLE|MOZ|LIC|EVOLUTION-(?!SPOUSE|MANAGER|ASSISTANT)|WR-(?!CAL)).*"
)
_UNSEEN_PARTS = ("VTIMEZONE", "VALARM")
_ENTRIES = ("VCARD", "VEVENT", "VTODO", "VJOURNAL")
_DULL_TYPES = ("", "pref", "internet", "voice")
_DATED = re.compile("DT.*|DUE|COMPLETED|BDAY|ANNIVERSARY|X-.*ANNIVERSARY|X-ABDATE")
_DATE = re.compile(r"(\d{4}|--)-?(0[1-9]|1[0-2])-?(\d\d)(?:T(\d\d):?(\d\d)(?::?\d\d)?(Z?))?")
_NO_YEAR = ("--", "1604")
"""Apple's Contacts gives that year to a birthday that has none."""
_MARKUP = re.compile(r"<(?:br|/(?:a|b|p|div|span|li|html))\s*/?>", re.IGNORECASE)
_WRAPPING = re.compile(r"^(?:mailto:|tel:|_\$!<)|>!\$_$", re.IGNORECASE)


def read(job: ReadJob) -> Content:
    job.host.reserve(min(job.size, limits.CHARACTERS) * 4)
    entries, length = [], 0
    for entry in _entries(job):
        entries.append(entry)
        if (length := length + len(entry)) > limits.CHARACTERS:
            break
    yield Text("\n\n".join(filter(None, entries)))


def _entries(job: ReadJob) -> Iterator[str]:
    # By their words, as a name or a description is often there in two forms.
    lines: dict[str, str] = {}
    unseen, length = False, 0
    for each in properties(plain.blocks(job, mend_characters)):
        job.host.heartbeat()
        if each.name in ("BEGIN", "END"):
            part = each.value.strip().upper()
            if part in _UNSEEN_PARTS:
                unseen = each.name == "BEGIN"
            elif part in _ENTRIES:
                yield "\n".join(lines.values())
                lines, unseen, length = {}, False, 0
        elif not unseen and (line := _line(job, each)):
            lines.setdefault(" ".join(line.split()), line)
            if (length := length + len(line)) > limits.CHARACTERS:
                break
    yield "\n".join(lines.values())


def _line(job: ReadJob, each: Property) -> str:
    if not each.name:
        return each.value.strip()
    if _BOOKKEEPING.fullmatch(each.name) or not (value := _shown(job, each).strip()):
        return ""
    return f"{_label(each)}: {value}"


def _label(each: Property) -> str:
    name = each.name.removeprefix("X-").removeprefix("MS-")
    label = _LABELS.get(each.name) or name.replace("-", " ").capitalize()
    types = each.parameters.get("TYPE", "").lower().split(",")
    kinds = ", ".join(kind.removeprefix("x-") for kind in types if kind not in _DULL_TYPES)
    return f"{label} ({kinds})" if kinds else label


def _shown(job: ReadJob, each: Property) -> str:
    if each.name == "N":
        family, given, middle, prefix, *suffixes = [*each.components, "", "", ""]
        return " ".join(filter(None, (prefix, given, middle, family, *suffixes)))
    if each.name in ("ADR", "ORG", "X-ANDROID-CUSTOM"):
        parts = (part for part in each.components if part and not part.startswith("vnd.android"))
        return ", ".join(parts) or each.parameters.get("LABEL", "").replace("\\n", "\n")
    if _DATED.fullmatch(each.name) and (date := _DATE.fullmatch(each.value.strip())):
        return _date(date, each.parameters.get("TZID", ""))
    if each.name == "ATTACH" and not each.value:
        job.leave_out("Files attached to events are found by name only.")
    text = _WRAPPING.sub("", each.text)
    if _MARKUP.search(text):
        text = visible_text(job, text if each.name == "X-ALT-DESC" else text.replace("\n", "<br>"))
    names = (name for key, name in each.parameters.items() if key == "CN" or "FILENAME" in key)
    return " ".join(dict.fromkeys([*names, text]))


def _date(found: re.Match[str], zone: str) -> str:
    """In words and in figures, since people search for both."""
    year, month, day, hour, minute, is_utc = found.groups()
    in_words = f"{int(day)} {calendar.month_name[int(month)]}"
    if year in _NO_YEAR:
        return in_words
    time = f", {hour}:{minute} {'UTC' if is_utc else zone}" if hour else ""
    return f"{in_words} {year} ({year}-{month}-{day}){time}"
