"""Pictures in the text model's space, by way of captions that SigLIP and that model both read."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from omnitui.engine.encoder.base import Vectors
from omnitui.engine.encoder.lite.labels import Shell, sentences_of, softmax, tag_of, unit
from omnitui.kernels.ops import Floats, Ints

FILE = Path(__file__).with_name("captions.npz")
"""Written by scripts/make_captions.py. The first rows are of ImageNet's labels, by number."""

_RIDGE = 0.3
"""In units of the mean variance of the captions' text vectors."""
_SHARPNESS = 70.0
"""Less than the 117 that SigLIP was trained with, so that the runners-up count as well."""
_NEAREST = 128
_MIXTURE_WEIGHT = 0.6
_MAX_TAGS = 8
_MIN_TAG_SHARE = 0.12
_MIN_PAGE_SHARE = 0.25


class CaptionSpace:
    """Two readings of SigLIP's vector are added up.

    A linear map, fitted on the captions, carries over all that is in the picture, in combinations
    that no caption has. A mixture of the nearest captions keeps the rare things that a map blurs.
    """

    def __init__(
        self,
        labels: Sequence[str],
        everyday: Mapping[int, str],
        embed: Callable[[Sequence[str]], Vectors],
    ) -> None:
        """`labels` and `everyday` are as for `LabelSpace`."""
        with np.load(FILE) as stored:
            self._coordinates, self._axes = stored["coordinates"], stored["axes"] / np.float32(127)
            texts, tags, pages = (
                np.char.decode(stored[name]).tolist() for name in ("texts", "tags", "page_tags")
            )
        self._tags = [
            ",".join(dict.fromkeys([tag_of(label), everyday.get(number, "")]))
            for number, label in enumerate(labels)
        ] + tags
        self._page_tags = frozenset(pages)
        self._shell = Shell(embed(sentences_of(labels, everyday) + texts))
        offsets = self._shell.offsets
        scatter = offsets.T @ offsets
        scatter[np.diag_indices_from(scatter)] += _RIDGE * scatter.diagonal().mean()
        self._map = np.linalg.solve(scatter, offsets.T @ self._coordinates).T

    def read(self, embedding: Floats) -> tuple[Vectors, tuple[str, ...]]:
        """A picture's vector and tags, from SigLIP's vector."""
        along_axes = self._axes @ unit(embedding)
        cosines = self._coordinates @ along_axes
        nearest = np.argsort(-cosines)[:_NEAREST]
        shares = softmax(_SHARPNESS * cosines[nearest])
        mixture = shares @ self._shell.offsets[nearest]
        direction = unit(along_axes @ self._map) + _MIXTURE_WEIGHT * unit(mixture)
        return self._shell.towards(direction), self._likely_tags(nearest, shares)

    def _likely_tags(self, captions: Ints, shares: Floats) -> tuple[str, ...]:
        """A tag has the shares of all the captions that it is in."""
        totals: defaultdict[str, float] = defaultdict(float)
        for caption, share in zip(captions.tolist(), shares.tolist(), strict=True):
            for tag in filter(None, self._tags[caption].split(",")):
                totals[tag] += share
        ranked = sorted(totals, key=lambda tag: -totals[tag])
        pages = [tag for tag in ranked if tag in self._page_tags]
        if sum(totals[tag] for tag in pages) >= _MIN_PAGE_SHARE:
            ranked = pages  # SigLIP reads, and would take a page about dogs for a dog.
        likely = (tag for tag in ranked[1:_MAX_TAGS] if totals[tag] >= _MIN_TAG_SHARE)
        return (*ranked[:1], *likely)
