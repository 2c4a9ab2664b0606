"""Pictures, scans, sound and video that a benchmark makes for itself."""

import io
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from omnitui.bench import corpus
from omnitui.engine.extract.pieces import SAMPLE_RATE

NO_VOICE = "Neither `say` nor `espeak-ng` is installed, so the sound holds tones and no speech."


def picture(seed: int, size: tuple[int, int] = (1024, 768)) -> Image.Image:
    """Soft shapes, different for each seed."""
    generator = random.Random(seed)
    image = Image.new("RGB", (320, 240), tuple(generator.randbytes(3)))
    draw = ImageDraw.Draw(image)
    for _ in range(12):
        x, y = generator.randrange(320), generator.randrange(240)
        draw.circle((x, y), generator.randrange(10, 70), tuple(generator.randbytes(3)))
    return image.filter(ImageFilter.GaussianBlur(2)).resize(size, Image.Resampling.BILINEAR)


def write_scan(path: Path, pages: int) -> None:
    """A PDF of pictures of print, at 200 dots an inch."""
    import pymupdf

    font = ImageFont.load_default(32)
    with pymupdf.open() as document:  # type: ignore[no-untyped-call]
        for text in corpus.documents(pages, 600):
            sheet = Image.new("L", (1700, 2200), 255)
            ImageDraw.Draw(sheet).multiline_text((150, 150), text, 0, font, spacing=24)
            sheet.save(encoded := io.BytesIO(), "JPEG")
            page = document.new_page(width=612, height=792)
            page.insert_image(page.rect, stream=encoded.getvalue())
        document.save(path)


def has_voice() -> bool:
    return bool(shutil.which("say") or shutil.which("espeak-ng"))


def write_sound(path: Path, seconds: float, *, spoken_share: float = 1.0) -> None:
    """A WAV file. Each two minutes start with speech, for that share of them."""
    voice = _voice()
    period = 120 * SAMPLE_RATE
    with av.open(str(path), "w") as container:
        stream = container.add_stream("pcm_s16le", rate=SAMPLE_RATE, layout="mono")
        for start in range(0, int(seconds * SAMPLE_RATE), period):
            block = np.resize(np.roll(voice, -start), period)
            block[int(period * spoken_share) :] = 0
            block = block[: int(seconds * SAMPLE_RATE) - start]
            frame = av.AudioFrame.from_ndarray(block[None], format="s16", layout="mono")
            frame.sample_rate = SAMPLE_RATE
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def write_video(path: Path, seconds: int, size: tuple[int, int] = (1920, 1080)) -> None:
    """H.264 at two frames a second, with a new scene every five seconds."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", rate=2, options={"preset": "ultrafast", "g": "10"})
        stream.width, stream.height = size
        for number in range(seconds * 2):
            if number % 10 == 0:
                pixels = np.asarray(picture(number, size))
                frame = av.VideoFrame.from_ndarray(pixels).reformat(format="yuv420p")
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def _voice() -> NDArray[np.int16]:
    if not has_voice():
        time = np.arange(10 * SAMPLE_RATE) / SAMPLE_RATE
        return np.asarray(8000 * np.sin(2 * np.pi * (220 + 40 * np.floor(time)) * time), np.int16)
    with tempfile.TemporaryDirectory() as folder:
        if shutil.which("say"):
            command = ["say", "-o", spoken := f"{folder}/voice.aiff"]
        else:
            command = ["espeak-ng", "--stdin", "-w", spoken := f"{folder}/voice.wav"]
        subprocess.run(command, input=corpus.documents(1, 2000)[0], text=True, check=True)
        resampler = av.AudioResampler("s16", "mono", SAMPLE_RATE)
        with av.open(spoken) as container:
            frames = [out for each in container.decode(audio=0) for out in resampler.resample(each)]
    return np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(np.int16)
