"""What holds for the attachments of mail in any format, and of notes."""

import io
import mimetypes
from functools import cache

from omnitui.engine.extract.routes import UNKNOWN, route

SEALED = "The body of the message is encrypted or sealed."
PICTURE_HEAD = 1 << 16
_SMALLEST_PICTURE = 200 * 200
_THINNEST_PICTURE = 32
_EXTENSIONS = {
    "text/calendar": ".ics",
    "application/ics": ".ics",
    "text/vcard": ".vcf",
    "text/x-vcard": ".vcf",
    "image/jpg": ".jpg",
    "image/webp": ".webp",
    "text/enriched": ".txt",
    "message/rfc822": ".eml",
    "multipart/signed": ".eml",
}


def mention(name: str) -> str:
    return f"Attachment: {name}"


def file_name(name: str, mime_type: str) -> str:
    """With the extension of its type, if it has none."""
    name = name or "attachment"
    if "." in name[-6:] or route(name) != UNKNOWN:
        return name
    extension = _EXTENSIONS.get(mime_type) or _types().guess_extension(mime_type, strict=False)
    return name + extension if extension and route(extension) != UNKNOWN else name


def is_ornament(head: bytes) -> bool:
    """Whether a picture in a body, which starts so, is a logo, a rule or a tracking pixel."""
    from PIL import Image

    try:
        width, height = Image.open(io.BytesIO(head), formats=("PNG", "GIF", "JPEG", "BMP")).size
    except (OSError, ValueError, Image.DecompressionBombError):
        return len(head) < 1000
    return width * height < _SMALLEST_PICTURE or min(width, height) < _THINNEST_PICTURE


@cache
def _types() -> mimetypes.MimeTypes:
    """Python's own table, which is the same on every machine."""
    return mimetypes.MimeTypes()
