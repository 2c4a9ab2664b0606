"""The label matrix: every whole word of the vocabulary, embedded once and kept on disk."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from omnitui.engine.encoder.omni.model import OmniModel
from omnitui.kernels.ops import Dense, Floats, narrow, widen

LABELS = "labels"
MAX_LABELS = 32_000
"""For the memory plan, which is made before the vocabulary has been read through."""

_LABELS_PER_STEP = 256


class LabelMatrix:
    """Rows of bf16, appended step by step, so that a build goes on where the last run left it."""

    def __init__(self, model: OmniModel, path: Path) -> None:
        self._model = model
        self._path = path
        self._width = model.architecture.text.width
        self._verified = False

    @cached_property
    def words(self) -> list[str]:
        return self._model.tokenizer.labels()

    @property
    def complete(self) -> bool:
        return self._intact_rows() == len(self.words)

    def grow(self) -> None:
        done = self._intact_rows()
        words = self.words[done : done + _LABELS_PER_STEP]
        vectors = self._model.embed_finite(self._model.tokenizer.encode(words, "document"))
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(self._path, "ab") as file:
            file.truncate(done * self._width * 2)
            file.write(narrow(vectors).tobytes())

    def dense(self) -> Dense:
        """On the device, and released like a tower.

        Multiply by it at the backbone's precision. Given fp32 rows, MLX would first make an fp32
        copy of the whole matrix, for each product.
        """
        ops = self._model.ops
        size = ops.dense_bytes(len(self.words) * self._width)
        return self._model.towers.get(LABELS, size, lambda: ops.dense(self._mapped()))

    def vectors(self, labels: Sequence[int]) -> Floats:
        return widen(self._mapped()[list(labels)])

    def _mapped(self) -> NDArray[np.uint16]:
        return np.asarray(np.memmap(self._path, np.uint16, "r", shape=self._stored_shape()))

    def _stored_shape(self) -> tuple[int, int]:
        size = os.path.getsize(self._path) if self._path.exists() else 0
        return min(size // (2 * self._width), len(self.words)), self._width

    def _intact_rows(self) -> int:
        """Rows before the first that is not of unit length, as after a power cut."""
        count = self._stored_shape()[0]
        if count and not self._verified:
            stored = self._mapped()
            for start in range(0, count, _LABELS_PER_STEP):
                rows = widen(stored[start : start + _LABELS_PER_STEP])
                with np.errstate(all="ignore"):
                    lengths = np.linalg.norm(rows, axis=1)
                if not np.allclose(lengths, 1, atol=0.02):
                    return start
        self._verified = True
        return count
