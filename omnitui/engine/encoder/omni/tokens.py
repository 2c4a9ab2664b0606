"""Text as token ids, and the tokens that stand around media."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xxhash
from numpy.typing import NDArray
from tokenizers import Tokenizer

from omnitui.engine.encoder.base import Role, Tokens
from omnitui.engine.encoder.omni import variants
from omnitui.engine.encoder.omni.variants import Ids
from omnitui.engine.encoder.omni.weights import OmniWeights
from omnitui.kernels.ops import Ints

PREFIXES: dict[Role, str] = {"query": "Query: ", "document": "Document: "}

_MAX_TOKENS = 8192
"""Small could take four times as many, but not inside an ordinary memory cap."""
_SURROGATES = re.compile("[\ud800-\udfff]")
_LABEL = re.compile("Ġ[a-z]{3,}")


class OmniTokenizer:
    """Any thread may use it. No id that it gives lies outside the embedding table."""

    def __init__(self, weights: OmniWeights) -> None:
        model = weights.architecture
        try:
            source = (weights.folder / variants.TOKENIZER).read_bytes()
            tokenizer = Tokenizer.from_str(source.decode())
            tokenizer.padding = tokenizer.truncation = None
            self._tokenizer = tokenizer.compile()
        except (OSError, ValueError) as error:
            raise weights.refusal(f"{variants.TOKENIZER} cannot be read ({error})") from None
        self.fingerprint = xxhash.xxh3_64_hexdigest(source)
        self.limit = min(model.text.context, _MAX_TOKENS)
        self._table_rows = model.text.vocabulary
        self.ending: Ids = tuple(self._tokenizer.encode("").ids) or model.variant.ending
        self.prefixes = {role: tuple(self._ids([text])[0]) for role, text in PREFIXES.items()}
        # MLX reads past the end of a table without complaint.
        last_ordinary = self._tokenizer.get_vocab_size(with_added_tokens=False) - 1
        highest = max(last_ordinary, *self.ending, *model.around_pictures, *model.around_sound)
        if highest >= self._table_rows:
            raise weights.refusal(
                f"token id {highest} lies outside language_model.embed_tokens, "
                f"which has {self._table_rows} rows"
            )

    def encode(self, texts: Sequence[str], role: Role) -> list[Tokens]:
        """Prefix and text are one string: the prefix's space belongs to the first word."""
        room = self.limit - len(self.ending)
        encoded = self._ids([PREFIXES[role] + text for text in texts])
        return [[*self._inside_table(ids[:room]), *self.ending] for ids in encoded]

    def around(self, pair: Ids, role: Role) -> tuple[Ids, Ids]:
        """What comes before and after the rows of a tower."""
        return self.prefixes[role] + pair[:1], pair[1:] + self.ending

    def starts(self, text: str) -> Ints:
        """The character in which each token starts. A byte-level token spells out its bytes."""
        if not text:
            return np.zeros(0, np.int64)
        sizes = self._token_bytes[self._ids([text])[0]]
        offsets = np.cumsum(sizes, dtype=np.int64) - sizes
        if not text.isascii():
            utf8 = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
            offsets = np.searchsorted(np.flatnonzero(utf8 & 0xC0 != 0x80), offsets, "right") - 1
        return np.asarray(np.minimum(offsets, len(text) - 1), np.int64)

    def labels(self) -> list[str]:
        """The whole lower-case words of the vocabulary, in the order of their ids."""
        count = self._tokenizer.get_vocab_size(with_added_tokens=False)
        tokens = (self._tokenizer.id_to_token(token) or "" for token in range(count))
        return [token[1:] for token in tokens if _LABEL.fullmatch(token)]

    @cached_property
    def _token_bytes(self) -> NDArray[np.int32]:
        vocabulary = self._tokenizer.get_vocab()
        sizes = np.zeros(max(vocabulary.values()) + 1, np.int32)
        sizes[list(vocabulary.values())] = [len(token) for token in vocabulary]
        for token, added in self._tokenizer.added_tokens.items():
            sizes[token] = len(added.content.encode())
        return sizes

    def _ids(self, texts: Sequence[str]) -> list[list[int]]:
        whole = [text if text.isascii() else _SURROGATES.sub("\ufffd", text) for text in texts]
        return [each.ids for each in self._tokenizer.encode_batch(whole, add_special_tokens=False)]

    def _inside_table(self, ids: list[int]) -> list[int]:
        """A text may spell out an added token for which the model has no row."""
        if max(ids, default=0) < self._table_rows:
            return ids
        return [token for token in ids if token < self._table_rows]
