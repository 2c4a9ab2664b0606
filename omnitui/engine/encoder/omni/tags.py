"""Open-vocabulary tags, from the same forward pass that embeds a picture or clip.

A label's score is how much nearer it lies to this picture than to pictures in general: mostly by
the picture's best row, partly by its pooled vector. The method is Han Xiao's, from
github.com/hanxiao/jina-v5-omni-nano-test-time-image-tagging.
"""

import io
import logging
import zipfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.omni.labels import LabelMatrix
from omnitui.engine.encoder.omni.model import ModelOutput, OmniModel
from omnitui.engine.encoder.omni.patches import picture_windows
from omnitui.engine.extract.pieces import Pixels
from omnitui.kernels.ops import Floats
from omnitui.locations import write_private

log = logging.getLogger(__name__)

TAGS = 5
_CANDIDATES = 400
_SYNONYM_COSINE = 0.6
_SHARES = np.array([0.7, 0.3], np.float32)
"""Of the best row and of the pooled vector."""
_CROP_SHARE = 1.0
_SEEDS = 6
_FROZEN_AT = 64
_ROWS_PER_SLAB = 256


class Prior:
    """Each label's mean cosines over the first pictures. Then it freezes, so tags stay alike."""

    def __init__(self, path: Path, labels: int) -> None:
        self._path = path
        self.count = 0
        self.means = np.zeros((2, labels), np.float32)
        try:
            with np.load(path) as stored:
                count, means = int(stored["count"]), stored["means"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return
        if means.shape == self.means.shape:
            self.count, self.means = count, means

    def learn(self, cosines: Floats) -> None:
        if self.count >= _FROZEN_AT:
            return
        self.count += 1
        self.means = self.means + (cosines - self.means) / np.float32(self.count)
        content = io.BytesIO()
        np.savez(content, count=self.count, means=self.means)
        try:
            write_private(str(self._path), content.getvalue())
        except OSError as error:
            log.warning("The means for tagging were not saved: %s", error)


class Tagger:
    def __init__(self, model: OmniModel, folder: Path) -> None:
        self._model = model
        self._folder = folder
        self._unwritable = False
        self.labels = LabelMatrix(model, folder / "labels.bf16")

    @cached_property
    def prior(self) -> Prior:
        return Prior(self._folder / "prior.npz", len(self.labels.words))

    @property
    def ready(self) -> bool:
        return self._folder.exists() and self.labels.complete and self.prior.count >= _SEEDS

    def prepare_step(self) -> bool:
        """Embed a few labels, or a picture that starts the prior. False if nothing is left."""
        if self._unwritable or not self.labels.words or self.ready:
            return False
        if self.labels.complete:
            self.prior.learn(self._look(_seed_picture(self.prior.count)))
            return True
        try:
            self.labels.grow()
        except OSError as error:
            log.warning("Pictures stay untagged, as the labels cannot be saved: %s", error)
            self._unwritable = True
        return not self._unwritable

    def tags(self, output: ModelOutput) -> tuple[str, ...]:
        """For an output that kept its rows."""
        cosines = self._cosines(output)
        scores = _SHARES @ (cosines - self.prior.means)
        self.prior.learn(cosines)
        return self._choose(scores)

    def refine(self, pixels: Pixels, give_way: Callable[[], bool]) -> tuple[str, ...] | None:
        """Look at five crops too, which finds small things. None if it gave way in between."""
        looks = []
        for view in (pixels, *crops(pixels)):
            if give_way():
                return None
            looks.append(self._look(view))
        scores = _SHARES @ (looks[0] - self.prior.means)
        best_crop = np.max([cosines[0] for cosines in looks[1:]], axis=0)
        scores += _CROP_SHARE * (best_crop - self.prior.means[0])
        self.prior.learn(looks[0])
        return self._choose(scores)

    def _look(self, pixels: Pixels) -> Floats:
        [(_, output)] = self._model.embed_images(
            [picture_windows(pixels)], "document", keep_rows=True
        )
        return self._cosines(output)

    def _cosines(self, output: ModelOutput) -> Floats:
        """2 x labels: with the nearest row, and with the pooled vector."""
        ops, labels = self._model.ops, self.labels.dense()
        width = len(output.vector)
        to_unit = ops.norm(np.full(width, width**-0.5, np.float32), None, 1e-12)
        rows = ops.rms_norm(output.rows, to_unit)
        best = []
        for at in range(0, rows.shape[0], _ROWS_PER_SLAB):
            best.append(
                ops.linear(rows[at : at + _ROWS_PER_SLAB], labels).max(axis=0, keepdims=True)
            )
            ops.offer(best[-1])  # together the slabs outweigh a layer
        pooled = ops.linear(ops.array(output.vector[None]), labels)
        cosines = ops.numpy(ops.concat([ops.concat(best).max(axis=0, keepdims=True), pooled]))
        # A score that is not finite counts as average: it is neither chosen nor learned from.
        return np.where(np.isfinite(cosines), cosines, self.prior.means)

    def _choose(self, scores: Floats) -> tuple[str, ...]:
        if not scores.any():
            return ()
        best = np.argsort(-scores, kind="stable")[:_CANDIDATES].tolist()
        vectors = self.labels.vectors(best)
        return tuple(self.labels.words[best[place]] for place in distinct(vectors))


def distinct(vectors: Floats) -> list[int]:
    """The first `TAGS` rows that are no synonym of an earlier chosen one."""
    kept: list[int] = []
    for place, vector in enumerate(vectors):
        if len(kept) < TAGS and (vectors[kept] @ vector < _SYNONYM_COSINE).all():
            kept.append(place)
    return kept


def crops(pixels: Pixels) -> list[Pixels]:
    """The four quarters, each grown by 15% of itself, and the central half."""

    def span(side: int, start: float, end: float) -> slice:
        first = int(side * start)
        return slice(first, max(first + 1, round(side * end)))

    height, width = pixels.shape[:2]
    near, far, centre = (0.0, 0.575), (0.425, 1.0), (0.25, 0.75)
    places = [(near, near), (near, far), (far, near), (far, far), (centre, centre)]
    return [pixels[span(height, *down), span(width, *across)] for down, across in places]


def _seed_picture(number: int) -> Pixels:
    """Pictures of nothing: two gradients, two soft grey fields and two of block noise."""
    y, x = np.mgrid[0:1:448j, 0:1:448j]
    if number < 2:
        shades = np.stack([x, y, 1 - x] if number else [y, y, 1 - y], axis=-1)
    elif number < 4:
        shades = np.stack([0.35 * (number - 1) + 0.1 * np.sin(3 * x + 2 * y)] * 3, axis=-1)
    else:
        blocks = 14 if number == 4 else 56
        noise = np.random.default_rng(number).random((blocks, blocks, 3))
        shades = noise.repeat(448 // blocks, axis=0).repeat(448 // blocks, axis=1)
    return np.asarray(255 * shades, np.uint8)
