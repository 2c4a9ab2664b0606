"""Pictures in the text model's space, by way of the names of the classifier's labels."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from omnitui.engine.encoder.base import Vectors
from omnitui.kernels.ops import Floats

_TEMPERATURE = 2.0
"""Softens the classifier, so that the lesser things in a scene count as well."""
_MAX_TAGS = 5
_MIN_TAG_SHARE = 0.05
"""Below this probability a label is a guess, and a picture may well get no tag."""


class Shell:
    """A picture lands where a caption with its meaning would, so both rank on one scale.

    Sentences about pictures lie on a shell around their mean. A mixture of them falls inside, the
    deeper the less sure the tower is, and there it would resemble every query a little. So
    only its direction is kept, and it is put back on the shell. Centre and radius come from the
    text model itself, whatever its usual range of cosines: no constant is fitted to any data.
    """

    def __init__(self, vectors: Vectors) -> None:
        self._centre = vectors.mean(axis=0)
        self.offsets = vectors - self._centre
        self._radius = np.linalg.norm(self.offsets, axis=1).mean()

    def towards(self, direction: Floats) -> Vectors:
        return unit(self._centre + self._radius * unit(direction))


class LabelSpace:
    def __init__(
        self,
        labels: Sequence[str],
        everyday: Mapping[int, str],
        embed: Callable[[Sequence[str]], Vectors],
    ) -> None:
        """A label is a list of synonyms. `everyday` adds a broader word to some, by number."""
        self._everyday = everyday
        self._shell = Shell(embed(sentences_of(labels, everyday)))
        self._tags = [tag_of(label) for label in labels]

    def read(self, logits: Floats) -> tuple[Vectors, tuple[str, ...]]:
        """A picture's vector and tags, from the logits of the whole and then of each patch.

        The whole names the one main subject. The classifier was never trained on patches, but
        there it names what lies around that subject, so the two have an equal say.
        """
        parts = softmax(logits[1:]).max(axis=0)
        mixtures = np.stack([softmax(logits[0] / _TEMPERATURE), parts]) @ self._shell.offsets
        direction = unit(mixtures[0]) + unit(mixtures[1])
        shares = (softmax(logits[0]) + parts / parts.sum()) / 2
        likeliest = np.argsort(-shares)[:_MAX_TAGS].tolist()
        likely = [label for label in likeliest if shares[label] >= _MIN_TAG_SHARE]
        tags = [self._tags[label] for label in likely]
        if likely and likely[0] in self._everyday:
            tags.insert(1, self._everyday[likely[0]])
        return self._shell.towards(direction), tuple(dict.fromkeys(tags))


def sentences_of(labels: Sequence[str], everyday: Mapping[int, str]) -> list[str]:
    sentences = [f"a photo of {label}" for label in labels]
    for number, word in everyday.items():
        sentences[number] += f", {word}"
    return sentences


def tag_of(label: str) -> str:
    return label.split(",")[0].strip().lower()


def softmax(logits: Floats) -> Floats:
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True), np.float32)


def unit(vector: Floats) -> Floats:
    return np.asarray(vector / max(float(np.linalg.norm(vector)), 1e-12), np.float32)
