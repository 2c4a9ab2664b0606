"""What a file's name suggests about it. The content has the last word: see `sniff`."""

import re
from typing import NamedTuple

from omnitui.engine.paths import extension
from omnitui.engine.results import Kind

PLAIN, DOCUMENT, PICTURE, AUDIO, VIDEO = range(5)


class Route(NamedTuple):
    name: str
    """Equal bytes on routes of equal name give equal pieces."""
    kind: Kind
    cost: int
    """From `PLAIN` to `VIDEO`. Cheap files are indexed first."""


UNKNOWN = Route("unknown", "text", PLAIN)
ARCHIVE = Route("archive", "text", DOCUMENT)

EXTENSIONS: dict[Route, str] = {
    Route("text", "text", PLAIN): (
        "txt text rst org adoc csv tsv yaml yml toml ini "
        "cfg conf css scss log swift py pyi js mjs cjs ts tsx jsx vue svelte c h cpp cc hpp "
        "m mm java kt go rs rb php pl lua r scala cs sh bash zsh fish sql graphql proto make "
        "cmake gradle dockerfile gitignore env"
    ),
    Route("markdown", "text", PLAIN): "md markdown mdx qmd rmd",
    Route("json", "text", PLAIN): (
        "json jsonl ndjson geojson jsonc json5 har arb properties strings po pot"
    ),
    Route("xml", "text", PLAIN): "xml rss atom opml gpx kml",
    Route("latex", "text", PLAIN): "tex latex ltx rnw bib bibtex bbl",
    Route("cards", "text", PLAIN): "vcf vcard ics ical ifb vcs",
    Route("html", "text", PLAIN): "html htm xhtml",
    Route("subtitles", "text", PLAIN): "srt vtt ass ssa sbv",
    Route("notebook", "text", PLAIN): "ipynb",
    Route("mail", "text", PLAIN): "eml emlx mht mhtml",
    Route("mailbox", "text", DOCUMENT): "mbox mbx",
    Route("evernote", "text", DOCUMENT): "enex",
    ARCHIVE: "zip tar gz tgz bz2 tbz tbz2 xz txz zst tzst 7z",
    Route("document", "text", DOCUMENT): (
        "pdf rtf rtfd doc dot docx docm dotx odt ott epub xls xlsx xlsm xlsb xltx ods ots "
        "ppt pps pptx pptm ppsx potx odp otp pages numbers key webarchive msg"
    ),
    Route("image", "image", PICTURE): (
        "png apng jpg jpeg jpe jfif gif bmp tiff tif heic heif hif webp avif svg svgz "
        "dng cr2 cr3 nef nrw arw raf orf rw2 pef srw"
    ),
    Route("audio", "audio", AUDIO): "mp3 wav m4a m4b aac flac ogg oga opus aiff aif aifc caf wma",
    Route("video", "video", VIDEO): "mp4 mov m4v avi mkv webm mpg mpeg wmv flv 3gp 3g2 ogv m2ts",
}
_ROUTES = {name: each for each, names in EXTENSIONS.items() for name in names.split()}
_LOG = re.compile(r"(\.log|\bsyslog|\bnohup\.out)([.-]\d[\d-]*)?\Z")


def route(path: str) -> Route:
    return _ROUTES.get(extension(path)) or (_ROUTES["log"] if _LOG.search(path) else UNKNOWN)
