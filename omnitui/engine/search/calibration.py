"""Finds the cosines that chance gives in this index, which rise with the number of its vectors.

They are known for the default text model. Under any other, the index is asked some questions that
it cannot answer.
"""

import math

import numpy as np

from omnitui.engine.inference.embedder import Embedder
from omnitui.engine.results import Filters
from omnitui.engine.search.strength import Chance, Thresholds
from omnitui.engine.store.filters import Mask
from omnitui.engine.store.ranges import Ranges
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.kernels.ops import Floats

# Of all-MiniLM-L6-v2: the threshold for a few vectors, its rise for each factor of e, and its most.
_LEAST, _RISE, _MOST = 0.28, 0.04, 0.5
_FEW_VECTORS = 100
_UNANSWERABLE = (
    "Who repealed the Tasmanian tax on harpsichords?",
    "How deep do migrating lichens hibernate?",
    "minutes of the zeppelin upholsterers' guild",
    "Which pharaoh invented curling?",
    "a walrus conducting an orchestra",
    "warranty for a basalt periscope",
    "When did Saturn join the customs union?",
    "fermenting obsolete semaphores",
    "Why are cathedrals allergic to cobalt?",
    "the archduke's second submarine divorce",
    "lunar beekeeping permit",
    "What is the boiling point of a sonnet?",
)
_DEVIATIONS = 2.0
"""From the mean of their best cosines to the threshold."""
_SAMPLES = 64
_STALE_SHARE = 0.2
_WORDLESS = Filters(kinds=("image", "video"))


class Calibration:
    def __init__(self, store: Store, *, has_default_text_model: bool) -> None:
        self._store = store
        self._has_default_text_model = has_default_text_model
        self._questions: Floats | None = None
        self._measured: Thresholds | None = None
        self._chunks = 0

    async def thresholds(self, embedder: Embedder | None) -> Thresholds:
        """With no `embedder` the query has no vector either, and cosines are only estimated."""
        state = self._store.state
        rise = _RISE * math.log(max(1, state.chunks / _FEW_VECTORS))
        known = Chance(0.0, min(_LEAST + rise, _MOST))
        if embedder is None or (state.encoder == "lite" and self._has_default_text_model):
            return Thresholds(known, known)
        if self._questions is None:
            vectors = [(await embedder.query(each)).reshape(-1) for each in _UNANSWERABLE]
            self._questions = np.stack(vectors)
        if not self._measured or abs(state.chunks - self._chunks) > _STALE_SHARE * self._chunks:
            questions = self._questions
            self._measured = await self._store.read(lambda s: _measure(s, questions, known))
            self._chunks = state.chunks
        return self._measured


def _measure(snapshot: Snapshot, questions: Floats, otherwise: Chance) -> Thresholds:
    pictures = snapshot.mask(_WORDLESS)
    texts = Mask(snapshot.table, snapshot.table.live & ~pictures.files)
    captions = pictures.file_ids()[snapshot.captioned(pictures.file_ids())]
    pictures = Mask(snapshot.table, pictures.files, Ranges(captions, captions + 1))
    of_text, of_pictures = (_chance(snapshot, questions, each) for each in (texts, pictures))
    return Thresholds(of_text or of_pictures or otherwise, of_pictures or of_text or otherwise)


def _chance(snapshot: Snapshot, questions: Floats, mask: Mask) -> Chance | None:
    table = snapshot.table
    firsts = table.ids[mask.files & (table.vector_counts > 0)]
    firsts += mask.excluded.holds(firsts)
    if not len(firsts):
        return None
    best = np.array([snapshot.nearest(each, 1, mask).scores[0] for each in questions])
    sample = snapshot.vectors(firsts[:: math.ceil(len(firsts) / _SAMPLES)])
    usual = float(np.mean(sample @ questions.T))
    return Chance(usual, float(best.mean() + _DEVIATIONS * best.std()))
