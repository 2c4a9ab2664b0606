"""An index holds one encoder's vectors. This keeps any other encoder away from it."""

import asyncio

from omnitui.engine.encoder.base import Encoder
from omnitui.engine.encoder.lite.sentence_model import languages_of
from omnitui.engine.inference.runner import ModelRunner
from omnitui.engine.store.store import Store
from omnitui.errors import ModelMismatch
from omnitui.settings import Settings


class ModelGuard:
    def __init__(self, store: Store, runner: ModelRunner) -> None:
        self.clearing = asyncio.Lock()
        """Hold it around `clear_index`."""
        self._store = store
        self._runner = runner

    async def encoder(self) -> Encoder:
        """The open encoder, if it is the index's own. An index with no vectors adopts it."""
        self.require_same_model()
        encoder = await self._runner.ready()
        if not self._is_adopted(encoder):
            if (recorded := self._store.encoder) and self._store.counts.chunks:
                raise mismatch(recorded.name, encoder.info.name)
            async with self.clearing:
                if not self._store.read_only:
                    await self._adopt(encoder)
        return encoder

    async def is_at_hand(self) -> bool:
        """Whether `encoder` would need no download."""
        return self._runner.encoder is not None or await self._runner.loader.is_on_disk()

    def require_same_model(self) -> None:
        """By the settings, so that the refusal comes before any download."""
        recorded = self._store.encoder
        if recorded and recorded.name != self._runner.name and self._store.counts.chunks:
            raise mismatch(recorded.name, self._runner.name)
        if recorded and self._store.counts.chunks:
            require_same_languages(self._runner.loader.settings, recorded.identity)

    async def clear_index(self) -> None:
        """A sweep may be next in line, and a store with no encoder takes no vectors."""
        await self._store.clear()
        if encoder := self._runner.encoder:
            await self._adopt(encoder)

    async def _adopt(self, encoder: Encoder) -> None:
        await self._store.adopt(encoder.info.name, encoder.info.identity, encoder.info.dim)

    def _is_adopted(self, encoder: Encoder) -> bool:
        return self._store.encoder == (encoder.info.name, encoder.info.identity, encoder.info.dim)


def require_same_languages(settings: Settings, identity: str) -> None:
    is_named = settings.model_dir or settings.text_model != Settings.text_model
    if not is_named and (built := languages_of(identity)) not in ("", settings.languages):
        raise ModelMismatch(
            f'This index was built with languages = "{built}", not "{settings.languages}".',
            f'Rebuild it with `omnitui index --rebuild`, or set languages = "{built}".',
        )


def mismatch(recorded: str, wanted: str) -> ModelMismatch:
    other = f"{recorded}, not {wanted}" if recorded != wanted else f"other {recorded} weights"
    return ModelMismatch(
        f"This index was built with {other}.",
        "Rebuild it with `omnitui index --rebuild`, or go back to the model that built it.",
    )
