"""Records what sentence-transformers makes of the texts and models of lite's tests.

Run it with the peers' Python, from the top of the project, after changing either:

    .venv-peers/bin/python scripts/record_lite.py
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from sentence_transformers import SentenceTransformer

sys.path.insert(0, ".")
from tests.encoder.models import RECORDED, TEXTS, TINY, write_tiny


def main() -> None:
    model = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
    recorded = {"minilm": model.encode(TEXTS)}
    model = SentenceTransformer("sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2")
    recorded["multilingual"] = model.encode(TEXTS)
    for name in TINY:
        with tempfile.TemporaryDirectory() as folder:
            model = SentenceTransformer(str(write_tiny(Path(folder), name)))
            recorded[f"{name}.query"] = model.encode_query(TEXTS)
            recorded[f"{name}.document"] = model.encode_document(TEXTS)
    np.savez_compressed(RECORDED, **recorded)


if __name__ == "__main__":
    main()
