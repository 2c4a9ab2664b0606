"""Write omnitui/engine/encoder/lite/captions.npz: made-up captions, and SigLIP's vectors of them.

It takes a minute or two, which is why the result is shipped and not made on each machine. The
vectors come from SigLIP's text tower, which nothing else needs.
"""

import random
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tokenizers import Tokenizer

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.layers import WeightReader
from omnitui.engine.encoder.lite import captions, siglip
from omnitui.engine.encoder.lite.images import SIGLIP, VIT_LABELS
from omnitui.engine.encoder.lite.vit import read_labels
from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import Floats, Tensor

Caption = tuple[str, list[str]]
"""Its text and its tags."""

_SENTENCES = 3000
_DIMENSIONS = 320
"""Of 768. Captions hardly differ along the rest."""
_TOKENS, _PADDING = 64, 1
_BATCH = 6

_WORDS = {
    group: [" ".join(entry.split()) for entry in entries.split(",")]
    for group, entries in tomllib.loads(
        Path(__file__).with_name("caption_words.toml").read_text()
    ).items()
}
_RULES = {
    "sentence": [
        *["<who> [<wearing>] <activities> <where>", "<who> [<wearing>] <activities> [<where>]"] * 2,
        *["<who> [<wearing>] <beside> <something> [<where>]"] * 2,
        "a [<coats>] <pets> <animal_activities> <where>",
        "<some animals> <animal_activities> [<where>]",
        "a [<colours>] <vehicles> <places> [<conditions>]",
        "a <rooms> with <thing> and <thing>",
        "<thing> <beside> <thing> [<where>]",
        "<still life>",
    ],
    "who": [*["a <people>"] * 3, *["<groups>"] * 2, "a <roles>"],
    "wearing": [*["in a <colours> <clothes>"] * 3, "wearing a <clothes>", "with <looks>"],
    "where": [*["<places>"] * 5, "in a <rooms>", "<conditions>", "at a <occasions>"],
    "beside": ["with", "next to", "and", "on"],
    "something": ["<thing>", "<thing>", "<foods>", "a <animals>", "a <vehicles>"],
    "thing": ["a <things>", "a <things>", "a <colours> <things>"],
    "some animals": ["a [<coats>] <animals>", "two [<coats>] <herds>", "three <herds>"],
    "still life": ["<foods> and <foods> [with <thing>]", "<sights> <places> [<conditions>]"],
}
"""A grammar: <name> is one of a rule's forms or of a group's words, and [...] is optional."""
_SYNONYMS = {"lady": "woman", "mother": "woman", "guy": "man", "father": "man", "kid": "child"}
_UNTAGGED = ("looks", "colours", "coats", "animal_activities")
_ONLY_IN_SENTENCES = ("pets", "herds", "coats", "animal_activities")
_PAGE_FORMS = ("a photo of", "a scan of", "black and white", "a screenshot of")
_PREPOSITION = re.compile(r"^(on|in|at|by|under|among) (the |an? )?")


def tags_of(group: str, entry: str) -> list[str]:
    word = entry.removesuffix("s") if group == "herds" else _PREPOSITION.sub("", entry)
    if group == "groups" or word == "people":
        return ["person", "people"]
    own = [] if group in _UNTAGGED else [_SYNONYMS.get(word, word)]
    return ["person", *own] if group in ("people", "roles") else own


def sentence(chance: random.Random) -> Caption:
    tags: list[str] = []

    def expand(form: str) -> str:
        form = re.sub(r"\[(.*?)]", lambda part: chance.choice(["", part[1]]), form)
        return re.sub(r"<(.*?)>", lambda slot: fill(slot[1]), form)

    def fill(name: str) -> str:
        if name in _RULES:
            return expand(chance.choice(_RULES[name]))
        entry = chance.choice(_WORDS[name])
        tags.extend(tags_of(name, entry))
        return entry

    return re.sub(r"\ba (?=[aeiou])", "an ", " ".join(expand("<sentence>").split())), tags


def single_subjects() -> list[Caption]:
    made = {
        entry if group == "pages" else f"a photo of {entry}": tags_of(group, entry)
        for group, entries in _WORDS.items()
        if group not in _ONLY_IN_SENTENCES
        for entry in entries
    }
    made |= {f"{form} {page}": [page] for page in _WORDS["pages"] for form in _PAGE_FORMS}
    return list(made.items())


def embed(texts: Sequence[str]) -> Floats:
    """Unit rows. The tower was trained on padded text, and its last row is the vector."""
    folder = hub.fetch(hub.Repo(SIGLIP.name, (*SIGLIP.files, "tokenizer.json")))
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json")).compile()
    ops = open_ops("cpu", "int8")
    tower = WeightReader(Checkpoint(folder / "model.safetensors"), ops, siglip.EPS, "text_model.")
    table = tower.read("embeddings.token_embedding.weight")
    positions = tower.read("embeddings.position_embedding.weight")
    blocks = siglip.read_blocks(tower, siglip.LAYERS)
    norm, head = tower.norm("final_layer_norm"), tower.dense("head")

    def forward(batch: Sequence[str]) -> Tensor:
        ids = [(tokenizer.encode(text).ids + [_PADDING] * _TOKENS)[:_TOKENS] for text in batch]
        layout = ops.layout([_TOKENS] * len(batch))
        x = ops.array(layout.spread(list(table[ids] + positions)))
        for block in blocks:
            x = block(ops, x, layout)
        return ops.linear(ops.layer_norm(ops.take(x, layout.last_rows), norm), head)

    batches = [texts[start : start + _BATCH] for start in range(0, len(texts), _BATCH)]
    vectors = np.concatenate([ops.numpy(x) for x in ops.map(forward, batches)])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def main() -> None:
    chance = random.Random(0)
    sentences = dict(sentence(chance) for _ in range(_SENTENCES))
    texts, tags = zip(*single_subjects(), *sentences.items(), strict=True)
    labels = [label.split(",")[0] for label in read_labels(hub.fetch(VIT_LABELS))]
    vectors = embed([*(f"a photo of {label}" for label in labels), *texts])
    vectors -= vectors.mean(axis=0)
    axes = np.linalg.svd(vectors, full_matrices=False)[2][:_DIMENSIONS]
    coordinates = vectors @ axes.T
    steps = abs(coordinates).max(axis=0) / 127
    np.savez_compressed(
        captions.FILE,
        texts=np.char.encode(texts),
        tags=np.char.encode([",".join(dict.fromkeys(each)) for each in tags]),
        page_tags=np.char.encode(_WORDS["pages"]),
        coordinates=np.round(coordinates / steps).astype(np.int8),
        axes=(axes * steps[:, None] * 127).astype(np.float16),
    )


if __name__ == "__main__":
    main()
