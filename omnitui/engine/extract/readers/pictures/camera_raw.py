"""Camera RAW files, through the preview that the camera put in them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from PIL import Image
from PIL.ExifTags import Base

from omnitui.engine.extract.job import ReadJob
from omnitui.engine.extract.readers.pictures import picture_metadata
from omnitui.engine.extract.readers.pictures.exif import Directory
from omnitui.engine.extract.readers.pictures.picture_metadata import Blocks
from omnitui.engine.paths import extension
from omnitui.errors import Unreadable

if TYPE_CHECKING:
    import rawpy

_SIGNATURE = re.compile(rb"....ftypcrx |FUJIFILMCCD-RAW|II(R[OS]|U\0)|MMOR|II\*\0....CR", re.DOTALL)
_TIFF_BASED = ("dng", "cr2", "nef", "nrw", "arw", "pef", "srw")
_SENSOR_DATA = (32803, 34892)
"""TIFF's photometric interpretations for a colour filter array and for linear RAW."""
_HEADER_BYTES = 1_000_000
_PREVIEWS_WITHIN = 16_000_000
_THUMBNAIL_SIDE = 400
_DEVELOPING_BYTES_PER_PIXEL = 12
_MOST_JPEGS = 32
_JPEG_START = re.compile(rb"\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef]")


def is_raw(job: ReadJob, main: Directory) -> bool:
    """Most look like a TIFF, whose first page is only a thumbnail."""
    job.file.seek(0)
    if _SIGNATURE.match(job.file.read(16)):
        return True
    job.file.seek(0)
    if job.file.read(2) not in (b"II", b"MM"):
        return False
    pages = [main, *main.children(Base.SubIFDs)]
    kinds = [kind for page in pages for kind in page.numbers(Base.PhotometricInterpretation)]
    is_named = extension(job.name) in _TIFF_BASED and Base.Make in main
    return is_named or Base.DNGVersion in main or any(kind in _SENSOR_DATA for kind in kinds)


def metadata(job: ReadJob, as_tiff: Blocks) -> Blocks:
    """Fujifilm keeps it in the preview, and CR3 in a box for each directory."""
    if as_tiff.main.order:
        return as_tiff
    job.file.seek(0)
    head = job.file.read(_HEADER_BYTES)
    if head.startswith(b"FUJIFILM"):
        preview = head[int.from_bytes(head[84:88]) :]
        return picture_metadata.split(io.BytesIO(preview), job.host)[0]
    boxes = (head.partition(name)[2] for name in (b"CMT1", b"CMT2", b"CMT4"))
    main, exif, gps = map(Directory.of, boxes)
    return Blocks(
        main, exif, gps, xmp=[head.partition(b"<?xpacket end")[0].partition(b"<?xpacket")[2]]
    )


def size(job: ReadJob) -> tuple[int, int]:
    """Of the photo, before it is turned upright."""
    import rawpy

    try:
        with _opened(job) as raw:
            sizes = raw.sizes
            return sizes.crop_width or sizes.width, sizes.crop_height or sizes.height
    except rawpy.LibRawError:
        return _largest_jpeg(job)[0]


def preview(job: ReadJob) -> bytes | Image.Image:
    """A JPEG, or pixels. With no more than a thumbnail, the photo is developed at half size."""
    import rawpy

    found: bytes | Image.Image | None = None
    with suppress(rawpy.LibRawError), _opened(job) as raw:
        job.host.reserve(min(job.size, _PREVIEWS_WITHIN) * 3)
        data = raw.extract_thumb().data
        found = data if isinstance(data, bytes) else Image.fromarray(data.squeeze())
    if found is None or _side(found) < _THUMBNAIL_SIDE:
        try:
            return _developed(job)
        except rawpy.LibRawError:
            found = found if found and _side(found) else _largest_jpeg(job)[1]
        except Unreadable:
            if found is None:
                raise
    if _side(found) < _THUMBNAIL_SIDE:
        job.leave_out("The RAW data cannot be decoded, so only the camera's thumbnail is indexed.")
    return found


@contextmanager
def _opened(job: ReadJob) -> Iterator["rawpy.RawPy"]:
    """By its path LibRaw reads only what it needs. It takes anything else whole."""
    import rawpy

    by_path = bool(job.path) and job.native_path == job.path
    if not by_path:
        job.host.reserve(job.size)
    job.file.seek(0)
    with rawpy.imread(job.path if by_path else job.file) as raw:
        yield raw


def _developed(job: ReadJob) -> Image.Image:
    with _opened(job) as raw:
        job.host.reserve(raw.sizes.raw_width * raw.sizes.raw_height * _DEVELOPING_BYTES_PER_PIXEL)
        pixels = raw.postprocess(half_size=True, use_camera_wb=True, user_flip=0)
    return Image.fromarray(pixels.squeeze())


def _largest_jpeg(job: ReadJob) -> tuple[tuple[int, int], bytes]:
    """For a camera that LibRaw does not know, or a file whose end is missing."""
    job.host.reserve(min(job.size, _PREVIEWS_WITHIN) * 3)
    job.file.seek(0)
    head = job.file.read(_PREVIEWS_WITHIN)
    starts = [match.start() for match in _JPEG_START.finditer(head)][:_MOST_JPEGS]
    found, start = max(((_jpeg_size(head[at:]), at) for at in starts), default=((0, 0), 0))
    if not found[0]:
        raise Unreadable(
            "The RAW file has no preview, and is damaged, truncated or from an unknown camera."
        )
    return found, head[start:]


def _side(picture: bytes | Image.Image) -> int:
    return max(_jpeg_size(picture) if isinstance(picture, bytes) else picture.size)


def _jpeg_size(data: bytes) -> tuple[int, int]:
    """Zero for sensor data, which is often a JPEG of more than eight bits."""
    try:
        return Image.open(io.BytesIO(data), formats=("JPEG",)).size
    except OSError:
        return 0, 0
