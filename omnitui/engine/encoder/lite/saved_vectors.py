"""The text model's vectors of fixed sentences, which take seconds to make and are kept on disk."""

import contextlib
import io
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xxhash

from omnitui.engine.encoder.base import Vectors
from omnitui.locations import write_private

_SENTENCES_PER_CALL = 250


def saved_vectors(
    identity: str, embed: Callable[[Sequence[str]], Vectors], sentences: Sequence[str]
) -> Vectors:
    """`identity` is the text model's. They lie beside the models, for every index to use."""
    from huggingface_hub import constants

    digest = xxhash.xxh3_64_hexdigest("\n".join(sentences).encode())
    path = Path(constants.HF_ASSETS_CACHE, "omnitui", f"{identity}-{digest}.npz")
    # A zip file has a checksum, so damage shows.
    with (
        contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        open(path, "rb") as file,
    ):
        return np.asarray(np.lib.npyio.NpzFile(file)["vectors"], np.float32)
    starts = range(0, len(sentences), _SENTENCES_PER_CALL)
    parts = [embed(sentences[at : at + _SENTENCES_PER_CALL]) for at in starts]
    vectors, content = np.concatenate(parts, dtype=np.float16), io.BytesIO()
    np.savez(content, vectors=vectors)
    with contextlib.suppress(OSError):  # then they are made again next time
        path.parent.mkdir(parents=True, exist_ok=True)
        write_private(str(path), content.getvalue())
    return vectors.astype(np.float32)
