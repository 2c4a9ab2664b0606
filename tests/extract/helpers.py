"""Makes small files of each format, and reads them with or without a pool."""

import asyncio
import re
import zipfile

import av
import numpy as np
import pymupdf
from PIL import Image, ImageDraw, ImageFont

from omnitui.engine.budget import MB, divide
from omnitui.engine.extract import reading
from omnitui.engine.extract.pieces import Recipe, Text

SMALLEST = divide(1500 * MB, 450 * MB, 600 * MB)
RED, BLUE, GREEN = (220, 20, 20), (20, 20, 220), (20, 200, 20)


class Alone:
    """A host for readers that run in the test's own process, with OCR off."""

    def reserve(self, size):
        pass

    def heartbeat(self):
        pass

    def announce(self, member):
        pass


def read(path, **recipe):
    return list(reading.read(str(path), Recipe(ocr=False, **recipe), Alone()))


async def extract(pool, path, **recipe):
    return [piece async for piece in pool.extract(str(path), Recipe(**recipe))]


def of(kind, pieces):
    return [piece for piece in pieces if isinstance(piece, kind)]


def text_of(pieces):
    return "\n".join(piece.text for piece in of(Text, pieces))


def located(pieces):
    return {piece.locator: " ".join(piece.text.split()) for piece in of(Text, pieces)}


def words(text):
    return re.sub(r"[\W_]+", " ", text.lower()).strip()


def near(pixel, colour):
    return np.abs(np.asarray(pixel, int) - colour).max() < 40


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.02)


def write(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def zipped(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def halves(size=(80, 40)):
    """Red on the left, blue on the right."""
    image = Image.new("RGB", size, RED)
    image.paste(BLUE, (size[0] // 2, 0, *size))
    return image


def lettered(text, size=(700, 160)):
    image = Image.new("RGB", size, "white")
    ImageDraw.Draw(image).text((30, 40), text, "black", ImageFont.load_default(30))
    return image


def pdf(path, pages, **options):
    """A string becomes a page with a text layer, and a picture a scanned page."""
    document = pymupdf.open()
    for content in pages:
        if isinstance(content, str):
            document.new_page().insert_text((72, 72), content)
        else:
            page = document.new_page(width=content.width / 3, height=content.height / 3)
            pixmap = pymupdf.Pixmap(pymupdf.csRGB, *content.size, content.tobytes(), False)
            page.insert_image(page.rect, pixmap=pixmap)
    write(path, document.tobytes(deflate=True, **options))
    return path


def tone(seconds, rate=16_000):
    return (0.5 * np.sin(np.arange(int(seconds * rate)) * 2 * np.pi * 440 / rate)).astype("f4")


def recording(path, colours=(), samples=None, video="mpeg4", audio="aac", rate=16_000, **options):
    """A second of each colour at 25 frames a second, with any samples as its sound."""
    with av.open(str(path), "w", format=options.get("container")) as out:
        out.metadata.update(options.get("tags", {}))
        if colours:
            pictures = out.add_stream(video, rate=25, options=options.get("codec", {}))
            pictures.width, pictures.height = options.get("size", (128, 96))
            if "rotation" in options:
                pictures.set_display_rotation(options["rotation"])
        if samples is not None:
            sound = out.add_stream(audio, rate=rate, layout="mono")
            sound.bit_rate = 48_000
        for colour in colours:
            still = colour if isinstance(colour, Image.Image) else Image.new("RGB", (8, 8), colour)
            for _ in range(25):
                out.mux(pictures.encode(av.VideoFrame.from_image(still)))
        if colours:
            out.mux(pictures.encode())
        if samples is not None:
            for start in range(0, len(samples), 1600):
                frame = av.AudioFrame.from_ndarray(
                    samples[None, start : start + 1600], "flt", "mono"
                )
                frame.sample_rate, frame.pts = rate, start
                out.mux(sound.encode(frame))
            out.mux(sound.encode())
    return path
