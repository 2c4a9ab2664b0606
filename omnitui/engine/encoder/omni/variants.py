"""What is known of the two released sizes, for whatever a checkpoint does not say itself."""

from dataclasses import dataclass

from omnitui.engine.encoder import hub
from omnitui.errors import ModelMismatch

LICENCE = "CC-BY-NC-4.0: non-commercial use only"

CONFIG = "config.json"
TOKENIZER = "tokenizer.json"
WEIGHTS = "model.safetensors"
ADAPTER_CONFIG = "adapters/retrieval/adapter_config.json"
ADAPTER = "adapters/retrieval/adapter_model.safetensors"
FILES = (CONFIG, TOKENIZER, "tokenizer_config.json", ADAPTER_CONFIG, ADAPTER, WEIGHTS)

LETTER_A = 264
"""The id of " a" in both tokenizers."""

Ids = tuple[int, ...]


@dataclass(frozen=True)
class Variant:
    name: str
    repo: str
    revision: str
    download: int
    """Bytes, roughly."""
    width: int
    head_dim: int
    norm_eps: float
    rope_theta: float
    causal: bool
    context: int
    ending: Ids
    """Closes every sequence, text or media."""
    around_pictures: Ids
    """The start and the end token. Nano has neither."""
    around_sound: Ids
    query_prefix: Ids
    """What the released tokenizer makes of the prefix alone. Only the self-check relies on it."""
    document_prefix: Ids


NANO = Variant(
    name="omni-nano",
    repo="jinaai/jina-embeddings-v5-omni-nano-mlx",
    revision="main",
    download=1_900_000_000,
    width=768,
    head_dim=64,
    norm_eps=1e-5,
    rope_theta=1_000_000.0,
    causal=False,
    context=8192,
    ending=(128001,),
    around_pictures=(),
    around_sound=(128257, 128258),
    query_prefix=(2929, 25, 220),
    document_prefix=(7676, 25, 220),
)
SMALL = Variant(
    name="omni-small",
    repo="jinaai/jina-embeddings-v5-omni-small-mlx",
    revision="716c5b684db3f6ba574dd9b4f6b14af3b2eb8bda",
    download=3_100_000_000,
    width=1024,
    head_dim=128,
    norm_eps=1e-6,
    rope_theta=3_500_000.0,
    causal=True,
    context=32768,
    ending=(),
    around_pictures=(151652, 151653),
    around_sound=(151670, 151671),
    query_prefix=(2859, 25, 220),
    document_prefix=(7524, 25, 220),
)
VARIANTS = {variant.name: variant for variant in (NANO, SMALL)}


def named(name: str) -> Variant:
    if name not in VARIANTS:
        raise ModelMismatch(f"This release has no model called {name}.", "Choose one with --model.")
    return VARIANTS[name]


def repo_of(name: str) -> hub.Repo:
    variant = named(name)
    return hub.Repo(variant.repo, FILES, revision=variant.revision, licence=LICENCE)
