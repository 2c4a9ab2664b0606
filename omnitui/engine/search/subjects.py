"""Turns a query's text into what is searched for: its words as the index has them, and a vector."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from omnitui.engine.inference.embedder import Embedder
from omnitui.engine.query import parse
from omnitui.engine.query.phrases import PHRASE
from omnitui.engine.results import Filters, Hint
from omnitui.engine.search.filtering import mask_of
from omnitui.engine.search.request import Subject, Wording
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store


@dataclass(frozen=True)
class SubjectReader:
    store: Store
    embedder: Embedder | None
    """None if there is no model yet, or no vector to compare with."""
    lack: str
    """A notice of why there is no model."""
    has_kernels: bool = True
    scope: tuple[Filters, Filters] = (Filters(), Filters())
    """As typed and as given. Words are respelled to suit the files within it."""
    hints: tuple[Hint, ...] = ()

    @cached_property
    def hinted(self) -> tuple[Filters, ...]:
        return tuple(parse(hint.qualifiers).filters for hint in self.hints)

    async def read_both(
        self, text: str, rest: str, *, finished: bool
    ) -> tuple[Subject, Subject | None]:
        """The whole text, and the `rest` that is no hint, provided that some file fits a hint."""

        def any_fits(snapshot: Snapshot) -> bool:
            return any(snapshot.fitting(each).files.any() for each in self.hinted)

        if not (rest and self.hints) or not await self.store.read(any_fits):
            return await self.read(text, finished=finished), None
        besides = await self.read(rest, finished=finished or rest.split()[-1] != text.split()[-1])
        # With the vector of "photo of", every photo would be near.
        return await self.read(text, finished=finished, like=besides), besides

    async def read(self, text: str, *, finished: bool, like: Subject | None = None) -> Subject:
        """With `like`, it has that subject's vector."""
        wording = Wording(text, meant=text)
        if text and self.has_kernels and self.store.state.files:
            in_dictionary = await self.embedder.dictionary() if self.embedder else lambda _: False

            understood = {word for hint in self.hints for word in hint.words.lower().split()}

            def is_known(word: str) -> bool:
                return word.lower() in understood or in_dictionary(word)

            def spell(snapshot: Snapshot) -> Wording:
                from omnitui.engine.search.words.spelling import read_words

                allowed = mask_of(snapshot, None, *self.scope).files
                return read_words(
                    text, snapshot, self.store.words, allowed, finished=finished, is_known=is_known
                )

            wording = await self.store.read(spell)
        wording = replace(wording, meant=_unquoted(wording.meant))
        vector = like.vector if like else None
        if text and self.embedder and not like:
            vector = (await self.embedder.query(wording.meant)).reshape(-1)
        # The quotes around a pasted path help to tell where it ends.
        return Subject(text if "/" in text else _unquoted(text), wording, vector)


def _unquoted(text: str) -> str:
    return re.sub(PHRASE, lambda phrase: phrase[0][1:-1], text).strip() or text
