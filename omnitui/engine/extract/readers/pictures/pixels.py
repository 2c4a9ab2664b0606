"""Decodes a picture straight to the size that is wanted, as upright 8-bit RGB."""

import functools
import io
import math
import re
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError
from PIL.BmpImagePlugin import BmpImageFile

from omnitui.engine.extract import limits
from omnitui.engine.extract.job import ReadJob, damaged, too_large
from omnitui.engine.extract.readers.pictures import camera_raw, picture_metadata
from omnitui.printable import size_text

# `limits.PIXELS` takes the place of Pillow's own, lower limit.
Image.MAX_IMAGE_PIXELS = None

_FORMATS = ("JPEG", "PNG", "GIF", "WEBP", "AVIF", "TIFF", "BMP")
_STREAMED_ABOVE = 16_000_000
"""Pillow holds a whole picture in memory. libvips shrinks a larger one strip by strip."""
_STREAMED = ("PNG", "TIFF", "WEBP")
_STRIP_BYTES = 60_000_000
_BAND_PIXELS = 1_000_000
_PEAK_BYTES_PER_PIXEL = {"HEIF": 4, "AVIF": 12, "WEBP": 16, "GIF": 3}
_FILTER = Image.Resampling.BICUBIC
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
"""By EXIF's orientation."""
_SIDEWAYS = (5, 6, 7, 8)
_AVIF_EXIF_ITEM = re.compile(rb"(infe.{8,10})Exif", re.DOTALL)

Size = tuple[int, int]
Rows = Callable[[int, int], Image.Image]


class Raster:
    """An open picture file. Nothing is decoded until `load`."""

    def __init__(self, job: ReadJob) -> None:
        if job.size > limits.PICTURE_BYTES:
            raise too_large(size_text(job.size), size_text(limits.PICTURE_BYTES))
        self._job = job
        self.metadata, self._file = picture_metadata.split(job.file, job.host)
        self.format, self.pages, self.animated = "RAW", 1, False
        if camera_raw.is_raw(job, self.metadata.main):
            self.metadata = camera_raw.metadata(job, self.metadata)
            size = camera_raw.size(job)
        else:
            image = self._open(0)
            self.format, size = str(image.format), image.size
            if self.format == "TIFF":
                self.pages = getattr(image, "n_frames", 1)
            elif self.format != "HEIF":
                self.animated = bool(getattr(image, "is_animated", False))
            if self.format in ("HEIF", "AVIF", "WEBP"):
                self.metadata = picture_metadata.from_decoder(image.info)
        # The decoders of these two turn the picture themselves.
        self._orientation = 1 if self.format in ("TIFF", "HEIF") else self.metadata.orientation
        self.size = size[::-1] if self._orientation in _SIDEWAYS else size

    def load(self, page: int, *, side: int = 1 << 30, area: int = 1 << 60) -> Image.Image:
        """The page, shrunk until it fits both `side` and `area`."""
        is_raw = self.format == "RAW"
        image = self._shrunk(self._open_preview() if is_raw else self._open(page), page, side, area)
        # A few cameras store their preview upright.
        is_turned = is_raw and self.size[0] < self.size[1] and image.width < image.height
        if self._orientation not in _UPRIGHT or (is_turned and self._orientation in _SIDEWAYS):
            return image
        return image.transpose(_UPRIGHT[self._orientation])

    def _shrunk(self, image: Image.Image, page: int, side: int, area: int) -> Image.Image:
        width, height = image.size
        if width * height > limits.PIXELS:
            raise too_large(f"{width:,} x {height:,} pixels", f"{limits.PIXELS // 10**6} million")
        scale = min(1, side / max(width, height), math.sqrt(area / (width * height)))
        size = max(1, round(width * scale)), max(1, round(height * scale))
        large, result_bytes = width * height > _STREAMED_ABOVE, size[0] * size[1] * 8
        if large and self.format in _STREAMED:
            return flatten(self._stream(image, page, size))
        if large and isinstance(image, BmpImageFile) and image.tile[0][0] == "raw":
            self._job.host.reserve(result_bytes)
            return flatten(_in_bands(image.size, size, self._bitmap_rows(image)))

        # A progressive JPEG keeps every coefficient, however small the result.
        layers = len(image.getbands()) if image.info.get("progressive") else 0
        image.draft(None, size)
        decoded = image.width * image.height * _PEAK_BYTES_PER_PIXEL.get(self.format, 4)
        self._job.host.reserve(decoded + width * height * layers + result_bytes)
        if self.format == "HEIF":
            return flatten(self._heif(size))
        whole = self._decoded(image, page)
        if whole.mode.startswith(("I", "F")):
            whole = _eight_bit(whole)
        small = _in_bands(whole.size, size, lambda top, end: whole.crop((0, top, whole.width, end)))
        return flatten(small)

    def _open(self, page: int) -> ImageFile.ImageFile:
        formats: tuple[str, ...] = _FORMATS
        self._file.seek(4)
        if self._file.read(4) == b"ftyp":
            import pillow_heif

            pillow_heif.register_heif_opener(thumbnails=False, depth_images=False, decode_threads=1)
            formats = ("HEIF", "AVIF")
        image = _identified(self._file, formats)
        if image is None and "HEIF" in formats:
            # The AVIF decoder refuses a file whose EXIF is bad, but skips an unknown item.
            data = _AVIF_EXIF_ITEM.sub(rb"\1skip", self._job.whole(working_copies=3), 1)
            image = _identified(io.BytesIO(data), ("AVIF",))
        if image is None:
            raise damaged("the picture's header cannot be read")
        if page:
            image.seek(page)
        return image

    @functools.cached_property
    def _preview(self) -> bytes | Image.Image:
        return camera_raw.preview(self._job)

    def _open_preview(self) -> Image.Image:
        if not isinstance(self._preview, bytes):
            return self._preview
        _, self._file = picture_metadata.split(io.BytesIO(self._preview), self._job.host)
        return self._open(0)

    def _decoded(self, image: Image.Image, page: int) -> Image.Image:
        """A JPEG that lacks only its last rows is common, and is kept."""
        try:
            image.load()
        except OSError as error:
            if image.format != "JPEG" or error.errno:
                raise
            size, image = image.size, self._open(page)
            image.draft(None, size)
            ImageFile.LOAD_TRUNCATED_IMAGES = True
            try:
                image.load()
            finally:
                ImageFile.LOAD_TRUNCATED_IMAGES = False
            if image.crop((0, size[1] * 9 // 10, *size)).getcolors(1):
                raise damaged("the picture stops part of the way down") from None
            self._job.leave_out("The file is truncated, so the picture's last rows are missing.")
        return image

    def _heif(self, size: Size) -> Image.Image:
        """Pillow would copy libheif's buffer whole. libheif turns the picture upright itself."""
        import pillow_heif

        self._job.file.seek(0)
        heif = pillow_heif.open_heif(self._job.file)
        whole = np.asarray(heif)  # a view, which is valid only while `heif` lives
        return _in_bands(heif.size, size, lambda top, end: Image.fromarray(whole[top:end]))

    def _bitmap_rows(self, image: ImageFile.ImageFile) -> Rows:
        """libvips cannot read BMP, but its rows lie plainly in the file, usually bottom first."""
        tile: Any = image.tile[0]
        _, stride, direction = tile.args

        def rows(top: int, end: int) -> Image.Image:
            self._job.file.seek(
                tile.offset + stride * (top if direction > 0 else image.height - end)
            )
            data = self._job.file.read((end - top) * stride)
            band = Image.frombytes(image.mode, (image.width, end - top), data, "raw", *tile.args)
            if image.mode == "P" and image.palette:
                band.putpalette(image.palette)
            return band

        return rows

    def _stream(self, image: Image.Image, page: int, size: Size) -> Image.Image:
        import pyvips

        pyvips.cache_set_max(0)
        layers = len(image.getbands()) if image.info.get("interlace") else 0
        self._job.host.reserve(
            _STRIP_BYTES + size[0] * size[1] * 12 + image.width * image.height * layers
        )
        self._file.seek(0)
        source = pyvips.SourceCustom()
        source.on_read(self._file.read)
        source.on_seek(self._file.seek)
        as_stored = self.format != "TIFF"
        options = "fail_on=truncated" + (f",page={page}" if page else "")
        try:
            small = pyvips.Image.thumbnail_source(
                source, max(size), height=max(size), no_rotate=as_stored, option_string=options
            )
            return Image.fromarray(small.colourspace("srgb").cast("uchar").numpy())
        except pyvips.Error:
            raise damaged("the picture's data cannot be decoded") from None


def shrunk(image: Image.Image, side: int) -> Image.Image:
    """No longer than `side`. A smaller picture is not enlarged."""
    scale = side / max(image.size)
    if scale >= 1:
        return image
    size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
    return image.resize(size, _FILTER, reducing_gap=3)


def _identified(file: IO[bytes], formats: tuple[str, ...]) -> ImageFile.ImageFile | None:
    file.seek(0)
    try:
        return Image.open(file, formats=formats)
    except (UnidentifiedImageError, ValueError):  # the latter is libavif's
        return None


def _in_bands(whole: Size, size: Size, rows: Rows) -> Image.Image:
    """RGB or RGBA of `size`, converted and shrunk a band at a time so that no full copy is made."""
    ratio = whole[1] / size[1]
    step = max(1, int(_BAND_PIXELS / whole[0] / ratio))
    small = None
    for top in range(0, size[1], step):
        end = min(size[1], top + step)
        band = rows(round(top * ratio), round(end * ratio))
        band = band.getchannel("L") if band.mode == "LAB" else band
        band = band.convert("RGBA" if band.has_transparency_data else "RGB")
        small = small or Image.new(band.mode, size)
        small.paste(band.resize((size[0], end - top), _FILTER, reducing_gap=3), (0, top))
    assert small is not None
    return small


def _eight_bit(image: Image.Image) -> Image.Image:
    """Deep grey rarely fills its range, and Pillow's own conversion clips it to white."""
    values: Any = np.nan_to_num(np.asarray(image, np.float32), copy=False)
    values -= min(0.0, values.min())
    values *= 255 / (values.max() or 1)
    return Image.fromarray(values.astype(np.uint8))


def flatten(image: Image.Image) -> Image.Image:
    """Transparency becomes white, or dark behind white text that white would hide."""
    if not image.has_transparency_data:
        return image if image.mode == "RGB" else image.convert("RGB")
    image = image.convert("RGBA")
    alpha = image.getchannel("A")
    tones = image.convert("L").histogram(mask=alpha)
    light = sum(tones[230:]) > 0.995 * sum(tones) > 0
    flat = Image.new("RGB", image.size, (48, 48, 48) if light else "white")
    flat.paste(image, mask=alpha)
    return flat
