"""Reads the words in a picture with RapidOCR's models. Only the OCR worker imports this.

RapidOCR's own pipeline runs its detector on the whole page, which takes 250 bytes per pixel. Here
the detector sees one tile at a time, so that the peak is the same for any page. The models are
opened by path, which leaves RapidOCR no occasion to download anything.
"""

import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from omnitui import cores
from omnitui.engine.extract import hyphens, other_scripts, scripts
from omnitui.engine.extract.job import OcrText, library_fault
from omnitui.engine.extract.layout import Line, in_reading_order
from omnitui.engine.extract.pieces import Pixels
from omnitui.engine.extract.tesseract import Supervisor
from omnitui.engine.extract.wire import Ocr
from omnitui.engine.system.usage import return_freed_memory
from omnitui.errors import Unreadable

Boxes = NDArray[np.float32]
"""Count x 4 corners x 2, clockwise from the top left."""

_TILE_PIXELS = 400_000
_TILE_SIDE = 1280
_MARGIN = 32
_DETECT_PIXELS = 1_250_000
_MIN_DETECT_PIXELS = 200_000
_DETECT_ONLY_PIXELS = 130_000
_LEGIBLE = 0.6
_LINE_HEIGHT = 48
_MAX_LINE_ASPECT = 60
"""Width over height. The recogniser's memory grows with it."""


def answer(request: Ocr, supervisor: Supervisor) -> bool | OcrText:
    try:
        page = OcrPage(_models(), request.pixels, supervisor)
        if request.detect_only:
            return page.has_words()
        text = page.read()
    except Unreadable:
        raise
    except Exception as error:  # noqa: BLE001 - it is given only pixels, so no file is to blame
        raise library_fault("OCR", error) from None
    return_freed_memory()
    return text


class Models:
    """The detector and the recogniser that come inside RapidOCR's wheel."""

    def __init__(self) -> None:
        import rapidocr
        from rapidocr.ch_ppocr_det.utils import DBPostProcess
        from rapidocr.ch_ppocr_rec.utils import CTCLabelDecode

        folder = Path(rapidocr.__file__).with_name("models")
        self._detector, self._recogniser = _session(folder, "det"), _session(folder, "rec")
        self._outline = DBPostProcess(box_thresh=0.5, unclip_ratio=1.6, use_dilation=True)
        alphabet = self._recogniser.get_modelmeta().custom_metadata_map["character"]
        self._spell = CTCLabelDecode(character=alphabet.splitlines())

    def text_map(self, tile: Pixels) -> NDArray[np.float32]:
        """For each pixel, the chance that it lies in a line of text."""
        return np.asarray(_run(self._detector, tile)[0, 0])

    def boxes(self, chances: NDArray[np.float32], shape: tuple[int, ...]) -> Boxes:
        found, _ = self._outline(chances[None, None], shape[:2])
        return np.asarray(found, np.float32).reshape(-1, 4, 2)

    def recognise(self, line: Pixels) -> tuple[str, float]:
        width = max(1, round(line.shape[1] * _LINE_HEIGHT / line.shape[0]))
        padded = np.full((_LINE_HEIGHT, max(2 * _LINE_HEIGHT, width), 3), 128, np.uint8)
        padded[:, :width] = _resized(line, (width, _LINE_HEIGHT))
        ((text, score),), _ = self._spell(_run(self._recogniser, padded))
        return str(text).strip(), float(score)


_models = functools.cache(Models)


def _session(folder: Path, task: str) -> Any:
    import onnxruntime

    if not (shipped := sorted(folder.glob(f"*_{task}_*.onnx"))):
        raise FileNotFoundError(f"RapidOCR's models are not in {folder}")
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Both keep memory for every shape that they have seen, and no two lines have the same.
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.intra_op_num_threads = min(4, cores.usable())
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.set_denormal_as_zero", "1")
    return onnxruntime.InferenceSession(shipped[-1], options, ["CPUExecutionProvider"])


def _run(session: Any, pixels: Pixels) -> Any:
    """Both models take a batch of BGR planes, from -1 to 1."""
    planes = pixels[..., ::-1].transpose(2, 0, 1)[None].astype(np.float32, order="C")
    return session.run(None, {session.get_inputs()[0].name: planes / 127.5 - 1})[0]


def _resized(pixels: Pixels, size: tuple[int, int]) -> Pixels:
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.BILINEAR))


class OcrPage:
    def __init__(self, models: Models, pixels: Pixels, supervisor: Supervisor) -> None:
        self._models, self._pixels, self._supervisor = models, pixels, supervisor

    def has_words(self) -> bool:
        """Textures fool the detector, so a few lines are shown to the recogniser as well."""
        boxes = self._detect(_DETECT_ONLY_PIXELS)
        if len(boxes) >= 6:
            return True
        lines = (self._reading(box) for box in _longest(boxes, 3))
        return any(
            (line.score > _LEGIBLE and _is_word(line.text)) or other_scripts.looks_like_print(line)
            for line in lines
        )

    def read(self) -> OcrText:
        height, width, _ = self._pixels.shape
        # A long screenshot is several pages' worth.
        pages = max(1, max(height, width) / min(height, width) / 2)
        area = min(max(height * width, _MIN_DETECT_PIXELS), int(_DETECT_PIXELS * pages))
        boxes = self._turn_upright(self._detect(area))
        readings = [self._reading(box) for box in boxes]
        texts = {at: each.text for at, each in enumerate(readings) if each.score > _LEGIBLE}
        revision = other_scripts.revised(readings, self._supervisor)
        if revision.upside_down:
            boxes = _turned(boxes, self._pixels.shape, 2)
        lines = [Line(text, boxes[at]) for at, text in (texts | revision.texts).items() if text]
        if not any(_is_word(line.text) for line in lines):
            return OcrText("", revision.note)
        right_to_left = scripts.is_right_to_left("".join(line.text for line in lines))
        text = in_reading_order(lines, right_to_left=right_to_left)
        return OcrText(hyphens.joined(text, list_compounds=True), revision.note)

    def _detect(self, area: int) -> Boxes:
        height, width, _ = self._pixels.shape
        scale = min(4.0, math.sqrt(area / (height * width)))
        size = max(1, round(width * scale / 32)) * 32, max(1, round(height * scale / 32)) * 32
        scaled = _resized(self._pixels, size)
        chances = np.zeros(scaled.shape[:2], np.float32)
        for columns, kept_columns in _spans(size[0], _TILE_SIDE):
            tallest = _TILE_PIXELS // (columns.stop - columns.start) // 32 * 32
            for rows, kept_rows in _spans(size[1], tallest):
                self._supervisor.heartbeat()
                tile = scaled[rows, columns]
                if int(tile.max()) - int(tile.min()) > 16:
                    kept = kept_rows, kept_columns
                    chances[rows, columns][kept] = self._models.text_map(tile)[kept]
        return self._models.boxes(chances, self._pixels.shape)

    def _turn_upright(self, boxes: Boxes) -> Boxes:
        """Turn a page that lies on its side or its head, judging by its longest lines."""
        if not len(boxes):
            return boxes
        widths, heights = np.ptp(boxes, axis=1).T
        sideways = heights[heights > 2 * widths].sum() > widths[widths > 2 * heights].sum()
        original, best_score, best = self._pixels, -1.0, (self._pixels, boxes)
        for turns in (1, 3) if sideways else (0, 2):
            self._pixels = np.ascontiguousarray(np.rot90(original, turns))
            turned = _turned(boxes, original.shape, turns)
            score = float(np.mean([self._recognise(box)[1] for box in _longest(turned, 3)]))
            if score > best_score + 0.03:
                best_score, best = score, (self._pixels, turned)
            if score > 0.97:
                break
        self._pixels, boxes = best
        return boxes

    def _reading(self, box: NDArray[np.float32]) -> other_scripts.Reading:
        length = _length(box)
        return other_scripts.Reading(*self._recognise(box), length, lambda: self._crop(box))

    def _crop(self, box: NDArray[np.float32]) -> Pixels:
        from rapidocr.utils.process_img import get_rotate_crop_image

        return np.asarray(get_rotate_crop_image(self._pixels, box.copy()))

    def _recognise(self, box: NDArray[np.float32]) -> tuple[str, float]:
        self._supervisor.heartbeat()
        line = self._crop(box)
        parts = np.array_split(line, -(-line.shape[1] // (_MAX_LINE_ASPECT * len(line))), axis=1)
        texts, scores = zip(*map(self._models.recognise, parts), strict=True)
        return "".join(texts), float(np.mean(scores))


def _spans(length: int, max_span: int) -> Iterator[tuple[slice, slice]]:
    """Overlapping stretches that cover `length`, each with the part of it that is trusted."""
    inner = length - 2 * _MARGIN
    count = 1 if length <= max_span else math.ceil(inner / (max_span - 2 * _MARGIN))
    step = math.ceil(inner / count / 32) * 32
    for number in range(count):
        start = number * step
        stop = length if number == count - 1 else min(length, start + step + 2 * _MARGIN)
        yield slice(start, stop), slice(_MARGIN if number else 0, None)
        if stop == length:
            return


def _turned(boxes: Boxes, shape: tuple[int, ...], turns: int) -> Boxes:
    """Where the boxes lie after `np.rot90`."""
    height, width = shape[:2]
    for _ in range(turns):
        boxes = np.roll(np.stack([boxes[..., 1], width - boxes[..., 0]], axis=-1), -1, axis=1)
        height, width = width, height
    return np.ascontiguousarray(boxes)


def _length(box: NDArray[np.float32]) -> float:
    """In line heights."""
    return float(np.linalg.norm(box[1] - box[0]) / max(1.0, float(np.linalg.norm(box[3] - box[0]))))


def _longest(boxes: Boxes, count: int) -> Boxes:
    return boxes[np.argsort(-np.ptp(boxes, axis=1).max(axis=1), kind="stable")[:count]]


def _is_word(text: str) -> bool:
    """One or two stray letters are what fur, leaves and fences read as."""
    letters = [char for char in text if char.isalnum()]
    return len(set(letters)) >= (2 if any(char > "\u2e80" for char in letters) else 3)
