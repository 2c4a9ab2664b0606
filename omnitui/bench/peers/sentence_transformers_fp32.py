"""Times sentence-transformers, with its defaults. Saves the texts' vectors, then the queries'."""

import json
import sys
import time

import numpy as np
from sentence_transformers import SentenceTransformer


def main() -> None:
    request = json.load(sys.stdin)
    model = SentenceTransformer(request["model"], local_files_only=True)
    model.encode_document(request["texts"][:32])
    started = time.perf_counter()
    documents = model.encode_document(request["texts"])
    seconds = time.perf_counter() - started
    vectors = np.concatenate([documents, model.encode_query(request["queries"])])
    np.save(request["vectors"], vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main()
