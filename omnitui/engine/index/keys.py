"""The keys under which vectors are reused.

A key covers the content and every setting that decides what its vector means. The encoder's
identity is left out: an index holds one encoder's vectors, and changing it empties the index.
"""

import xxhash

from omnitui.engine.encoder.base import EncoderInfo
from omnitui.engine.extract.routes import Route
from omnitui.engine.index import chunker
from omnitui.settings import Settings

_MEANING_BYTES = 4


def chunk_key(content: bytes, info: EncoderInfo) -> int:
    seed = chunker.VERSION << 48 | info.window << 24 | info.dim
    return int.from_bytes(xxhash.xxh3_64_digest(content, seed), signed=True)


def content_key(digest: bytes, route: Route, settings: Settings, info: EncoderInfo) -> bytes:
    return digest + _meaning(route, settings, info)


def means_the_same(key: bytes, route: Route, settings: Settings, info: EncoderInfo) -> bool:
    """Whether the bytes that gave `key` would give it now."""
    return key.endswith(_meaning(route, settings, info))


def settled_key(settings: Settings) -> str:
    """Differs when files that did not change may have to be indexed again."""
    chosen = (sorted(settings.kinds), settings.media_text, settings.tags, settings.whisper)
    return xxhash.xxh3_64_hexdigest(repr((chunker.VERSION, chosen)).encode())


def _meaning(route: Route, settings: Settings, info: EncoderInfo) -> bytes:
    parts: list[object] = [route.name, chunker.VERSION, info.window, info.dim]
    if route.cost > 0:
        parts.append(info.recipe.ocr)
    if route.kind in ("image", "video"):
        parts.append(settings.tags)
    if route.kind in ("audio", "video"):
        parts.append(settings.whisper if info.name == "lite" or settings.media_text else "")
    return xxhash.xxh3_64_digest(repr(parts).encode())[:_MEANING_BYTES]
