"""umap-learn on saved vectors. The second run is timed, since the first compiles its kernels."""

import json
import sys
import time

import numpy as np
import umap


def main() -> None:
    request = json.load(sys.stdin)
    vectors = np.load(request["vectors"])
    umap.UMAP(metric="cosine", n_epochs=11).fit_transform(vectors)
    started = time.perf_counter()
    points = umap.UMAP(metric="cosine").fit_transform(vectors)
    seconds = time.perf_counter() - started
    np.save(request["points"], points)
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main()
