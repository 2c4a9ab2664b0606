"""The keys that say which stored work still holds.

A key covers the content and everything that decides what its vectors mean. The encoder's
identity is left out: an index holds one encoder's vectors, and changing it empties the index.
"""

import contextlib
import functools
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import xxhash

import omnitui
from omnitui.engine.encoder.base import EncoderInfo
from omnitui.engine.extract import sniff, tesseract
from omnitui.engine.extract.routes import PLAIN, Route
from omnitui.engine.inference import chunker
from omnitui.engine.results import KINDS, Kind
from omnitui.engine.store.records import DIGEST_BYTES, METHOD_BYTES, READER_BYTES, FileRecord
from omnitui.settings import Settings

_WITH_OCR = (sniff.PDF.reader, sniff.RASTER.reader)
_MAIL = (sniff.MAIL, sniff.MAILBOX, sniff.EVERNOTE)


class ReadingMethod(NamedTuple):
    """How one file's bytes become text. It takes no model."""

    route: Route
    format: sniff.Format
    settings: Settings
    rules: str
    """The fingerprint of the ignore rules, for a file that is named as an archive."""
    has_members: bool = False
    """Only its reader can tell this of a document."""

    @property
    def of_members(self) -> str:
        """For a file that may hold files of any format: what decides how those are read."""
        if not (self.has_members or self.is_container):
            return ""
        settings = self.settings
        chosen = settings.archives, sorted(settings.kinds)
        return digest_of(sniff.reader_versions(), chosen, self.rules)

    @property
    def is_container(self) -> bool:
        return self.format in _MAIL or sniff.is_archive(self.format, self.route)

    def text_key(self, digest: bytes) -> bytes:
        """The content key of a file that is read, and whose stored text is all there is to encode.

        The pictures and sound of its members are told by their own keys.
        """
        method = f"{self.format.reader} {self.format.version}{self.of_members}"
        return (
            digest.ljust(DIGEST_BYTES, b"\0")
            + xxhash.xxh3_64_digest(method.encode())[:READER_BYTES]
        )

    def that_read(self, record: FileRecord) -> "ReadingMethod | None":
        """With the format that the record's text key tells. None if anything has changed since."""
        methods = (
            self._replace(format=found, has_members=has_members)
            for has_members in (False, True)
            for found in sniff.formats()
        )
        return next((m for m in methods if m.text_key(record.digest) == record.content_key), None)


@dataclass(frozen=True)
class IndexingMethod:
    """How one file's bytes become rows. Its content key is their digest, then this `key`."""

    reading: ReadingMethod
    info: EncoderInfo

    def key(self, kind: Kind) -> bytes:
        """For a file that turns out to be of this kind."""
        return self._key(kind, self._finds_words, self.reading.format.version)

    def made(self, record: FileRecord) -> bool:
        return self.made_media_of(record, self.reading.format.version)

    def with_members(self, has_members: bool) -> "IndexingMethod":
        return replace(self, reading=self.reading._replace(has_members=has_members))

    def made_media_of(self, record: FileRecord, since: int) -> bool:
        """Whether all but the reader's version is as it was, and that was `since` or later."""
        return self._made(record, since, [self._finds_words])

    def made_pictures_of(self, record: FileRecord, since: int = 0) -> bool:
        """Whether the record's pictures would be encoded alike now: OCR makes no difference."""
        return self._made(record, since, [True, False])

    @property
    def _finds_words(self) -> bool:
        has_ocr = self.reading.format.reader in _WITH_OCR
        return self.info.recipe.ocr if has_ocr else self.info.transcribes

    def _made(self, record: FileRecord, since: int, ocr: list[bool]) -> bool:
        versions = range(since, self.reading.format.version + 1)
        return record.content_key[DIGEST_BYTES:] in (
            self.with_members(has_members)._key(record.kind, each, version)
            for has_members in (False, True)
            for each in ocr
            for version in versions
        )

    def _key(self, kind: Kind, ocr: bool, version: int) -> bytes:
        """Stored keys depend on every step here."""
        info, (route, found, settings, *_) = self.info, self.reading
        parts: list[object] = [route.name, chunker.VERSION, info.window, info.dim]
        if found.cost > PLAIN:
            parts.append(ocr)
        if kind in ("image", "video"):
            parts.append(settings.tags)
        if kind in ("audio", "video"):
            parts.append(settings.whisper if info.transcribes else "")
        if version:
            parts += [found.reader, version]
        if of_members := self.reading.of_members:
            parts += [of_members, media_methods(settings, info)]
        return xxhash.xxh3_64_digest(repr(parts).encode())[:METHOD_BYTES]


def media_methods(settings: Settings, info: EncoderInfo) -> dict[Kind, bytes]:
    """What decides the chunks of a member's pictures and sound, besides its bytes and reader."""

    def method(kind: Kind) -> bytes:
        parts: list[object] = [chunker.VERSION, info.window]
        if kind in ("audio", "video"):
            parts.append(settings.whisper if info.transcribes else "")
        else:
            parts += [info.recipe.ocr, kind == "image" or "scan" in settings.kinds]
        return xxhash.xxh3_64_digest(repr(parts).encode())[:METHOD_BYTES]

    return {kind: method(kind) for kind in KINDS}


def settled_key(settings: Settings) -> str:
    """Differs when files that did not change may have to be indexed again."""
    chosen = (sorted(settings.kinds), settings.media_text, settings.tags, settings.whisper)
    return digest_of(chunker.VERSION, chosen, settings.archives, sniff.reader_versions(), _WITH_OCR)


def retry_key(settings: Settings) -> str:
    """Differs when a file that could not be read, or not all of it, may now fare better."""
    software = omnitui.__version__, sniff.reader_versions(), _installed(), tesseract.languages()
    return digest_of(software, settings.memory)


@functools.cache
def _installed() -> str:
    """The readers' own code, and the name and version of every library beside them."""
    libraries: list[str] = []
    for folder in sys.path:
        if os.path.basename(folder) in ("site-packages", "dist-packages"):
            with contextlib.suppress(OSError):
                libraries += (name for name in os.listdir(folder) if name.endswith(".dist-info"))
    sources = sorted(Path(sniff.__file__).parent.rglob("*.py"))
    return digest_of(sorted(libraries), [xxhash.xxh3_64_digest(p.read_bytes()) for p in sources])


def digest_of(*parts: object) -> str:
    return xxhash.xxh3_64_hexdigest(repr(parts).encode())
