"""What a photo says of itself: its captions and keywords, and who took it, when and where."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from PIL.ExifTags import GPS, Base

from omnitui.engine.extract.decoding import decode
from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.pieces import Text
from omnitui.engine.extract.readers.pictures import capture, places, xmp
from omnitui.engine.extract.readers.pictures.exif import Directory
from omnitui.engine.extract.readers.pictures.picture_metadata import Blocks

_CAPTION_CHARACTERS = 100_000
_LONGEST_NAME = 200
_CAPTIONS = (
    "dc:title photoshop:Headline acdsee:caption dc:description tiff:ImageDescription "
    "exif:UserComment acdsee:notes iptc:AltTextAccessibility iptc:ExtDescrAccessibility iptc:Event"
)
_KEYWORDS = "dc:subject lr:hierarchicalSubject digikam:TagsList microsoft:LastKeywordXMP"
_PEOPLE = (
    "iptc:PersonInImage iptc:PersonInImageWDetails/PersonName mwg:Regions/Name "
    "microsoft:RegionInfo/PersonDisplayName acdsee:Regions/Name"
)
_TOWN = "photoshop:City photoshop:State photoshop:Country"
_OTHER_PLACES = "iptc:Location " + " ".join(
    f"iptc:Location{role}/{part}"
    for role in ("Shown", "Created")
    for part in ("LocationName", "Sublocation", "City", "ProvinceState", "CountryName")
)
_PNG_CAPTIONS = "title caption subject description comment keywords parameters"
# What cameras and programs write where a person could have.
_FILLER = re.compile(
    r"""
    [\W\d_]* | screenshot | default | untitled | unknown | none | null | n/a | picture | photo
    | image | camera | (user|binary)\ comments? | my\ beautiful\ picture | ascii | unicode
    | charset=\w+ | exif_jpeg\w* | gcm_tag | dcf\ [\d.]+ | (oplus|oppo|smacap)_\w+ | [0-9a-f-]{32,}
    # The shooting modes of Huawei's phones.
    | (?-i:cof|dav|sdr|mde|hdr|ptr|rpt|rbt|nor|btm|edf|fbt|bty)
    | (?-i:([A-Z]+\ ){0,3}DIGITAL\ (STILL\ )?CAMERA) | digital\ (still\ )?camera
    | (sony|minolta)\ dsc | <[^<>]*> | (img|dsc[nf]?|pict|sany)[\W_]?\d+(\.\w+)? | dcim[\\/].*
    | (created|processed|compressed|generated)\ (with|using)\ (?-i:[A-Z])\S*(\ \S+){0,4}
    | (file\ written\ by\ adobe|creator:\ gd-jpeg|lead\ technologies|intel\(r\)|lavc\d|applemark
      |acd\ systems|optimized\ by\ jpeg|jpeg\ encoder).*
    # Settings and logs.
    | (imagej=|<\?xml|\{\s*"|filter:\ ?\w+;|(\w+\s?[=:]\s*-?[\d.]+[\s;,]+){3}).*
    """,
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_XMP_DEGREES = re.compile(r"(\d{1,3}),(\d{1,2}(?:\.\d+)?)(?:,(\d{1,2}(?:\.\d+)?))?([NSEW])")


def describe(job: ReadJob, blocks: Blocks) -> Text:
    main, found = blocks.main, _properties(blocks)

    def values(names: str) -> list[str]:
        return [value for name in names.split() for value in found[name]]

    make = _first([_text(main, Base.Make), *found["tiff:Make"]])
    model = _first([_text(main, Base.Model), *found["tiff:Model"]])
    camera = capture.camera_name(make, model)
    captions = [
        *values(_CAPTIONS),
        _text(main, Base.ImageDescription),
        *(_wide_text(main, tag) for tag in (Base.XPTitle, Base.XPSubject, Base.XPComment)),
        _user_comment(blocks.exif),
        *(text for name in _PNG_CAPTIONS.split() for text in blocks.texts[name]),
    ]
    keywords = [part for each in values(_KEYWORDS) for part in each.split("|")]
    keywords += _wide_text(main, Base.XPKeywords).split(";") + values(_PEOPLE)
    authors = (
        found["dc:creator"],
        [_wide_text(main, Base.XPAuthor)],
        [_text(main, Base.Artist)],
        blocks.texts["author"],
    )
    by = _first(_listed(_meant(each, camera)) for each in authors)

    position = _exif_position(blocks.gps) or _xmp_position(found)
    where = places.at(job, *position) if position else places.Whereabouts()
    town = _listed(_first(found[name]) for name in _TOWN.split())
    words = "\n".join(dict.fromkeys([*_meant(captions, camera), _listed(keywords)]))
    if len(words) > _CAPTION_CHARACTERS:
        job.leave_out(f"Only the first {_CAPTION_CHARACTERS:,} characters of captions are indexed.")
    taken = _taken(blocks, found)
    # Some phones give only the time of the last change, which other pictures get from an editor.
    changed = [_text(main, Base.DateTime)] if camera or position else []
    others = [*found["xmp:CreateDate"], *blocks.texts["creation time"], *changed]
    created = taken or capture.first_time(others)
    return job.describe(
        words[:_CAPTION_CHARACTERS],
        _listed(values(_OTHER_PLACES))[:_CAPTION_CHARACTERS],
        town,
        *where,
        created=created,
        event="taken" if taken or (created and (camera or position)) else None,
        by=by,
        camera=camera,
        place=where.name or town,
    )


def _properties(blocks: Blocks) -> xmp.Properties:
    found: xmp.Properties = defaultdict(list)
    for source in map(xmp.properties, blocks.xmp):
        for name, values in source.items():
            found[name] += values
    # Editors write both. Where they differ XMP is the fuller, but either may be the later.
    for name, values in xmp.iptc_properties(blocks.iptc).items():
        if not found[name] or name in ("dc:title", "dc:description", "dc:subject"):
            found[name] += values
    return found


def _meant(texts: Iterable[str], camera: str) -> Iterator[str]:
    """Those that a person wrote."""
    cameras_words = set(re.findall(r"\w+", camera.lower()))
    for text in map(str.strip, texts):
        start = text[:_LONGEST_NAME]
        is_binary = re.search("[\1-\x08\x0e-\x1a]", start)
        is_camera = camera and cameras_words.issuperset(re.findall(r"\w+", start.lower()))
        if not (is_binary or is_camera or _FILLER.fullmatch(start)):
            yield text


def _first(texts: Iterable[str]) -> str:
    return " ".join(next(filter(None, texts), "")[:_LONGEST_NAME].split())


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(filter(None, map(str.strip, names))))


def _text(directory: Directory, tag: int) -> str:
    """The standard says ASCII, and programs write UTF-8, their code page, or even UTF-16."""
    data = directory.data(tag)
    if data.startswith((b"\xff\xfe", b"\xfe\xff")) or (
        data[1:6:2] == b"\0\0\0" and all(data[:6:2])
    ):
        return _utf16(data, "<")
    return decode(data.partition(b"\0")[0]).strip()


def _wide_text(directory: Directory, tag: int) -> str:
    return _utf16(directory.data(tag), "<")


def _user_comment(exif: Directory) -> str:
    """Its first eight bytes should name its encoding."""
    data = exif.data(Base.UserComment)
    label, text = data[:8].rstrip(b"\0 ").upper(), data[8:]
    if label == b"UNICODE":
        return _utf16(text, exif.order)
    if label == b"JIS" and text.isascii() and b"\x1b" not in text:
        text = b"\x1b$B" + text.rstrip(b"\0 ")
    text = text if label in (b"ASCII", b"JIS", b"") else data
    return decode(text.partition(b"\0")[0], "shift_jis" if label == b"JIS" else None)


def _utf16(data: bytes, order: str) -> str:
    """Editors swap a file's byte order and leave its text as it was, so `order` only breaks a tie.

    Text keeps to a few blocks of Unicode, so its high bytes vary less than its low ones.
    """
    units = re.match(rb"(?:(?!\0\0)..)*+", data, re.DOTALL)
    data = units[0] if units else b""
    even, odd = len(set(data[::2])), len(set(data[1::2]))
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace")
    if max(even, odd) >= 2 * min(even, odd):
        order = "<" if odd < even else ">"
    return data.decode("utf-16-le" if order == "<" else "utf-16-be", "replace")


def _taken(blocks: Blocks, found: xmp.Properties) -> float | None:
    exif = blocks.exif if Base.DateTimeOriginal not in blocks.main else blocks.main

    def stamp(time: int, offset: int) -> str:
        return _text(exif, time) + (_text(exif, offset) or _text(exif, Base.OffsetTime))

    return capture.first_time(
        [
            stamp(Base.DateTimeOriginal, Base.OffsetTimeOriginal),
            *map(_with_day, found["exif:DateTimeOriginal"] + found["photoshop:DateCreated"]),
            f"{_first(found['iim:DateCreated'])} {_first(found['iim:TimeCreated'])}",
            stamp(Base.DateTimeDigitized, Base.OffsetTimeDigitized),
        ]
    )


def _with_day(date: str) -> str:
    """Of an old print, only the year or the month may be known."""
    return date + "-01-01"[len(date) - 4 :] if re.fullmatch(r"\d{4}(-\d\d)?", date) else date


def _exif_position(gps: Directory) -> tuple[float, float] | None:
    def degrees(tag: int, side: int) -> float:
        size: float = sum(part / 60**place for place, part in enumerate(gps.numbers(tag)))
        return -abs(size) if gps.data(side)[:1].upper() in (b"S", b"W") else size

    latitude = degrees(GPS.GPSLatitude, GPS.GPSLatitudeRef)
    longitude = degrees(GPS.GPSLongitude, GPS.GPSLongitudeRef)
    return (latitude, longitude) if gps.data(GPS.GPSLongitude) and latitude else None


def _xmp_position(found: xmp.Properties) -> tuple[float, float] | None:
    def degrees(name: str) -> float | None:
        text = _first(found[name])
        if match := _XMP_DEGREES.fullmatch(text):
            size = int(match[1]) + float(match[2]) / 60 + float(match[3] or 0) / 3600
            return -size if match[4] in "SW" else size
        return float(text) if re.fullmatch(r"[-+]?\d+\.\d+", text) else None

    latitude, longitude = degrees("exif:GPSLatitude"), degrees("exif:GPSLongitude")
    return None if latitude is None or longitude is None else (latitude, longitude)
