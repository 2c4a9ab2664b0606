"""Text to ids for lite's text tower, and where the tokens lie, for the chunker."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from omnitui.engine.encoder.base import Role, Tokens
from omnitui.engine.encoder.lite.sentence_model import SentenceModel
from omnitui.engine.encoder.lite.tokenizer_file import read_tokenizer
from omnitui.errors import BadCheckpoint
from omnitui.kernels.ops import Ints

# ASCII punctuation, CJK punctuation and ideographs: BERT makes a word of each.
_ALONE = r"!-/:-@\[-`{-~\u3000-\u303f\u3400-\u9fff\uf900-\ufaff\U00020000-\U0002ffff"
# BERT gives up on a word of over 100 characters, but not on the halves that a cut would leave.
_WORD = re.compile(rf"([^\s{_ALONE}]{{1,100}}|\S)")
_RUN = re.compile(r"(\S{1,12})")
"""Other tokenizers join across punctuation and ideographs, so theirs are counted in short runs."""
_SURROGATE = re.compile("[\ud800-\udfff]")
_REMEMBERED_WORDS = 100_000
_TRIE_BYTES_PER_TOKEN = 1250
"""Measured on XLM-R's Unigram vocabulary. WordPiece needs so little that it is not counted."""


class _Counts(dict[str, int]):
    """Tokens in each word met so far. A hit runs no Python code."""

    def __init__(self, count: Callable[[str], int]) -> None:
        self._count = count

    def __missing__(self, word: str) -> int:
        if len(self) >= _REMEMBERED_WORDS:
            self.clear()
        count = self._count(word)
        if len(word) <= 100:
            self[word] = count
        return count


class SentenceTokenizer:
    def __init__(self, model: SentenceModel, longest: int, table_rows: int) -> None:
        self._compiled, self._word_piece = read_tokenizer(model.folder, table_rows)
        self.resident_bytes = 0 if self._word_piece else table_rows * _TRIE_BYTES_PER_TOKEN
        self._model = model
        self._longest = longest
        self._counts = _Counts(self._count)
        prompts = model.prompts.values()
        self.window = longest - max(len(self._compiled.encode(each)) for each in prompts)
        if self.window < 1:
            raise BadCheckpoint(f"The window of {model.folder} leaves no room for text.")

    def tokenize(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        prompt = self._model.prompts[role]
        encodings = self._compiled.encode_batch([self._clean(prompt + text) for text in texts])
        inputs: list[Tokens] = []
        for encoding in encodings:
            ids = encoding.ids
            del ids[self._longest - 1 : -1]  # the closing token stays
            inputs.append(ids)
        return inputs

    def token_starts(self, text: str) -> Ints:
        """The library gives no offsets, so tokens are counted by word and spread evenly in it.

        The count is exact for WordPiece, and errs on the high side for other tokenizers.
        """
        parts = (_WORD if self._word_piece else _RUN).split(text)
        sizes = np.fromiter(map(len, parts), np.int64, len(parts))
        counts = np.fromiter(map(self._counts.__getitem__, parts), np.int64, len(parts))
        part = np.arange(len(parts)).repeat(counts)
        within = np.arange(len(part)) - (counts.cumsum() - counts)[part]
        starts: Ints = (sizes.cumsum() - sizes)[part]
        starts += within * sizes[part] // counts[part]
        return starts

    def _count(self, word: str) -> int:
        if word in ("", " "):
            return 0
        forms = (word,) if self._word_piece else (word, f" {word}")
        encode = self._compiled.encode
        return max(len(encode(self._clean(form), add_special_tokens=False)) for form in forms)

    def _clean(self, text: str) -> str:
        text = text if text.isascii() else _SURROGATE.sub("\ufffd", text)
        return text.lower() if self._model.lower_case else text
