"""The refined map of 5,000 real vectors, beside umap-learn's.

Both get the same vectors of real passages and are timed from vectors to points, after a first run
that compiles their kernels. umap-learn has its defaults, the cosine metric and every core.
`trustworthiness` (Venna and Kaski, 10 neighbours) is computed here for both, in the same way.
"""

import asyncio

import numpy as np

from omnitui import Engine
from omnitui.bench import corpus, inside
from omnitui.bench.harness import Bench, Figures, milliseconds
from omnitui.engine.search.folder_map import lay_out
from omnitui.kernels.ops import Floats

_NEIGHBOURS = 10


def run(bench: Bench) -> Figures:
    texts = corpus.passages(bench.rows or (120 if bench.quick else 5000))

    async def embed() -> Floats:
        async with Engine(bench.settings) as engine:
            return await inside.vectors(engine, texts)

    vectors = asyncio.run(embed())
    figures = {
        "points": len(vectors),
        "trustworthiness": trustworthiness(vectors, lay_out(vectors, refined=True)[0]),
        "pca_trustworthiness": trustworthiness(vectors, lay_out(vectors, refined=False)[0]),
        "seconds": milliseconds(lambda: lay_out(vectors, refined=True)) / 1000,
        "pca_seconds": milliseconds(lambda: lay_out(vectors, refined=False)) / 1000,
    }
    if bench.quick:  # umap-learn takes half a minute to compile
        return figures
    given, made = bench.scratch / "vectors.npy", bench.scratch / "points.npy"
    np.save(given, vectors)
    with bench.if_peer_installed():
        seconds = bench.peer("umap_learn", {"vectors": str(given), "points": str(made)})["seconds"]
        theirs = trustworthiness(vectors, np.load(made))
        figures |= {
            "umap_trustworthiness": theirs,
            "trustworthiness_gap": theirs - figures["trustworthiness"],
            "umap_seconds": seconds,
            "speedup_vs_umap": seconds / figures["seconds"],
        }
    return figures


def trustworthiness(vectors: Floats, points: Floats) -> float:
    """1 when each point's neighbours on the plane are its neighbours in meaning; 0.5 by chance."""
    size, k = len(vectors), _NEIGHBOURS
    intrusion = 0
    for at, cosines in enumerate(vectors @ vectors.T):
        apart = (points[:, 0] - points[at, 0]) ** 2 + (points[:, 1] - points[at, 1]) ** 2
        apart[at], cosines[at] = np.inf, -np.inf
        ranks = 1 + (cosines > cosines[apart.argpartition(k)[:k], None]).sum(axis=1)
        intrusion += int((ranks - k).clip(0).sum())
    return 1 - 2 * intrusion / (size * k * (2 * size - 3 * k - 1))
