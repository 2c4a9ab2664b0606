"""Checks that need no reference output, and that a wrongly loaded model fails.

Each returns what is wrong, or an empty string. They are easy on purpose: a model that works must
never fail them, and one that does not passes them all by chance about once in a thousand times.
"""

import contextlib
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from omnitui.engine.encoder.base import ANSWERS, Role, Vectors
from omnitui.engine.encoder.omni.model import OmniModel
from omnitui.engine.encoder.omni.patches import picture_windows
from omnitui.engine.encoder.omni.variants import LETTER_A
from omnitui.engine.extract.pieces import SAMPLE_RATE
from omnitui.errors import ModelBroken

_DRAWING = "a red circle on a white background"
_OTHER_PICTURES = (
    "a dog running along a beach",
    "a crowded city street at night",
    "a pine forest below snowy mountains",
    "people eating dinner in a restaurant",
    "an old steam train crossing a bridge",
)


def token_ids(model: OmniModel) -> str:
    variant, tokenizer = model.architecture.variant, model.tokenizer
    known = {
        "'Query: '": (tokenizer.prefixes["query"], variant.query_prefix),
        "'Document: '": (tokenizer.prefixes["document"], variant.document_prefix),
        "the query 'a'": (
            tuple(tokenizer.encode(["a"], "query")[0]),
            (*variant.query_prefix[:2], LETTER_A, *variant.ending),
        ),
    }
    for text, (got, expected) in known.items():
        if got != expected:
            return f"{text} becomes the ids {list(got)}, not {list(expected)}"
    return ""


def sentences(model: OmniModel) -> str:
    questions = _embed(model, list(ANSWERS), "query")
    answers = _embed(model, list(ANSWERS.values()), "document")
    # One text alone takes another path on MLX, the compiled one, and every search depends on it.
    alone = _embed(model, list(ANSWERS)[:1], "query")
    if not all(np.isfinite(each).all() for each in (questions, answers, alone)):
        return "its vectors are not finite"
    if alone[0] @ questions[0] < 0.99:
        return "a query gives one vector alone and another in a batch"
    for place, question in enumerate(ANSWERS):
        if np.argmax(answers @ questions[place]) != place:
            return f"{question!r} lies nearer to an unrelated sentence than to its answer"
    return ""


def drawing(model: OmniModel) -> str:
    image = Image.new("RGB", (512, 512), "white")
    ImageDraw.Draw(image).ellipse((96, 96, 416, 416), fill="red")
    [(_, output)] = model.embed_images([picture_windows(np.asarray(image))], "document")
    if not np.isfinite(output.vector).all():
        return "its vectors are not finite"
    descriptions = [_DRAWING, *_OTHER_PICTURES]
    nearest = descriptions[int(np.argmax(_embed(model, descriptions, "query") @ output.vector))]
    return "" if nearest == _DRAWING else f"{_DRAWING} is taken for {nearest}"


def tone(model: OmniModel) -> str:
    samples = 0.5 * np.sin(2 * np.pi * 440 * np.arange(SAMPLE_RATE) / SAMPLE_RATE)
    [(_, output)] = model.embed_audio([samples.astype(np.float32)], "document")
    return "" if np.isfinite(output.vector).all() else "its vectors are not finite"


Checks = dict[str, Callable[[OmniModel], str]]
QUICK: Checks = {"tokenizer": token_ids, "backbone": sentences, "vision tower": drawing}
"""Run once after a download. Ids outside the table are refused whenever a checkpoint opens."""
FULL: Checks = QUICK | {"audio tower": tone}


class FirstUse:
    """Runs the quick checks before a downloaded checkpoint gives its first vector.

    A pass is noted beside the Hugging Face cache, so that it holds for every index.
    """

    def __init__(self, model: OmniModel, identity: str) -> None:
        from huggingface_hub import constants

        self._model = model
        self._note = Path(constants.HF_ASSETS_CACHE, "omnitui", f"{identity}-{model.ops.backend}")
        self._passed = self._note.exists()
        self._fault = ""
        self._running = False
        self._lock = threading.RLock()

    def require(self) -> None:
        if self._passed:
            return
        with self._lock:
            # On MLX a query runs inside the checks, when they offer the gate between layers.
            if not (self._passed or self._fault or self._running):
                self._running = True
                try:
                    self._run()
                finally:
                    self._running = False
        if self._fault:
            raise ModelBroken(self._fault, "Use --model lite, or run `omnitui doctor`.")

    def _run(self) -> None:
        name = self._model.architecture.variant.name
        for part, check in QUICK.items():
            if fault := check(self._model):
                self._fault = f"The {part} of {name} fails its self-check: {fault}."
                return
        self._passed = True
        with contextlib.suppress(OSError):  # then the next run checks again
            self._note.parent.mkdir(parents=True, exist_ok=True)
            self._note.touch()


def _embed(model: OmniModel, texts: Sequence[str], role: Role) -> Vectors:
    return model.embed(model.tokenizer.encode(texts, role))
