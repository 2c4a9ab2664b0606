"""The keys that say which stored work still holds.

A key covers the content and everything that decides what its vectors mean. The encoder's
identity is left out: an index holds one encoder's vectors, and changing it empties the index.
"""

import contextlib
import functools
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import xxhash

import omnitui
from omnitui.engine.encoder.base import EncoderInfo
from omnitui.engine.extract import sniff
from omnitui.engine.extract.routes import PLAIN, Route
from omnitui.engine.inference import chunker
from omnitui.engine.results import Kind
from omnitui.engine.store.records import DIGEST_BYTES, METHOD_BYTES, READER_BYTES, FileRecord
from omnitui.settings import Settings

_WITH_OCR = (sniff.PDF.reader, sniff.RASTER.reader)


@dataclass(frozen=True)
class IndexingMethod:
    """How one file's bytes become rows. Its content key is their digest, then this `key`."""

    route: Route
    format: sniff.Format
    settings: Settings
    info: EncoderInfo

    def key(self, kind: Kind) -> bytes:
        """For a file that turns out to be of this kind."""
        has_ocr = self.format.reader in _WITH_OCR
        return self._key(kind, self.info.recipe.ocr if has_ocr else self.info.transcribes)

    def made_pictures_of(self, record: FileRecord) -> bool:
        """Whether the record's pictures would be encoded alike now: OCR makes no difference."""
        return record.content_key[DIGEST_BYTES:] in (
            self._key(record.kind, ocr) for ocr in (True, False)
        )

    def _key(self, kind: Kind, ocr: bool) -> bytes:
        """Stored keys depend on every step here."""
        info, settings = self.info, self.settings
        parts: list[object] = [self.route.name, chunker.VERSION, info.window, info.dim]
        if self.format.cost > PLAIN:
            parts.append(ocr)
        if kind in ("image", "video"):
            parts.append(settings.tags)
        if kind in ("audio", "video"):
            parts.append(settings.whisper if info.transcribes else "")
        if self.format.version:
            parts += [self.format.reader, self.format.version]
        return xxhash.xxh3_64_digest(repr(parts).encode())[:METHOD_BYTES]


def text_key(digest: bytes, found: sniff.Format) -> bytes:
    """The content key of a file that is read, and whose stored text is all there is to encode."""
    method = xxhash.xxh3_64_digest(f"{found.reader} {found.version}".encode())
    return digest.ljust(DIGEST_BYTES, b"\0") + method[:READER_BYTES]


def format_read_as(record: FileRecord) -> sniff.Format | None:
    """From its text key. None if that reader has changed since."""
    return next(
        (f for f in sniff.formats() if text_key(record.digest, f) == record.content_key), None
    )


def settled_key(settings: Settings) -> str:
    """Differs when files that did not change may have to be indexed again."""
    chosen = (sorted(settings.kinds), settings.media_text, settings.tags, settings.whisper)
    return _digest(chunker.VERSION, chosen, sniff.reader_versions(), _WITH_OCR)


def retry_key(settings: Settings) -> str:
    """Differs when a file that could not be read, or not all of it, may now fare better."""
    return _digest(omnitui.__version__, sniff.reader_versions(), _installed(), settings.memory)


@functools.cache
def _installed() -> str:
    """The readers' own code, and the name and version of every library beside them."""
    libraries: list[str] = []
    for folder in sys.path:
        if os.path.basename(folder) in ("site-packages", "dist-packages"):
            with contextlib.suppress(OSError):
                libraries += (name for name in os.listdir(folder) if name.endswith(".dist-info"))
    sources = sorted(Path(sniff.__file__).parent.rglob("*.py"))
    return _digest(sorted(libraries), [xxhash.xxh3_64_digest(p.read_bytes()) for p in sources])


def _digest(*parts: object) -> str:
    return xxhash.xxh3_64_hexdigest(repr(parts).encode())
