"""Suggests `languages = "many"` when much of an index is beyond the English text model."""

import numpy as np

from omnitui.engine.language import is_english
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.state import IndexState
from omnitui.settings import Settings

FINDING = "Much of this index is not in English, and that is found mostly by its exact words."
ADVICE = 'To find it by meaning, set languages = "many" and run `omnitui index --rebuild`.'
_SAMPLES = 200
_SAMPLE_CHARACTERS = 500
_MIN_SHARE = 0.2
_MIN_PASSAGES = 3
_STALE_SHARE = 0.1
"""It samples again once so many of the passages have come or gone."""
_WRITTEN_OR_SPOKEN = ("text", "ocr", "speech")


class LanguageNotice:
    def __init__(self, settings: Settings) -> None:
        self.text = ""
        """As last sampled."""
        self._applies = settings.has_default_text_model
        self._passages = self._last_id = 0

    def of(self, snapshot: Snapshot) -> str:
        """The notice, or nothing. It reads passages only if `is_stale`."""
        if self.is_stale(state := snapshot.state):
            self.text = f"{FINDING} {ADVICE}" if _is_much_foreign(snapshot) else ""
            self._passages, self._last_id = state.passages, state.last_id
        return self.text

    def is_stale(self, state: IndexState) -> bool:
        changed = max(abs(state.passages - self._passages), abs(state.last_id - self._last_id))
        return self._applies and state.encoder == "lite" and changed > self._passages * _STALE_SHARE


def _is_much_foreign(snapshot: Snapshot) -> bool:
    """A passage from each of some extents, so that one long file does not speak for the rest."""
    table, random = snapshot.table, np.random.default_rng(0)
    extents = np.flatnonzero(table.live & (table.counts > 0))
    taken = random.choice(extents, min(len(extents), _SAMPLES), replace=False)
    passages = snapshot.passages(table.ids[taken] + random.integers(table.counts[taken])).values()
    texts = [each.text for each in passages if each.origin in _WRITTEN_OR_SPOKEN]
    foreign = sum(not is_english(text[:_SAMPLE_CHARACTERS]) for text in texts)
    return foreign >= max(_MIN_PASSAGES, len(texts) * _MIN_SHARE)
