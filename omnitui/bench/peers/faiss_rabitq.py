"""faiss RaBitQ FastScan with exact refinement, from a query vector to ranked files.

The first request chooses the refinement. Each later one asks for the times of some queries.
"""

import json
import sys
import time
from typing import Any

import faiss
import numpy as np

REFINED = (128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096)
SLAB = 50_000


def build(rows: Any, shards: int) -> tuple[Any, Any, dict[int, Any]]:
    """The rotation, the fp32 vectors, and the coarse index by its number of shards."""
    dim = rows.shape[1]
    rotation = faiss.RandomRotationMatrix(dim, dim)
    rotation.init(0)
    exact = faiss.IndexFlatIP(dim)
    exact.codes.resize(rows.size * 4)  # Growing by `add` would hold two copies.
    exact.ntotal = len(rows)
    vectors = faiss.rev_swig_ptr(exact.get_xb(), rows.size).reshape(rows.shape)
    for start in range(0, len(rows), SLAB):
        slab = (rows[start : start + SLAB].astype(np.uint32) << 16).view(np.float32)
        vectors[start : start + SLAB] = rotation.apply(slab)

    def coarse(part: Any) -> Any:
        index = faiss.IndexRaBitQFastScan(dim, faiss.METRIC_INNER_PRODUCT)
        index.train(vectors[:SLAB])
        index.add(part)
        return index

    sharded = faiss.IndexShards(dim, True, True)
    for part in np.array_split(vectors, shards):
        sharded.add_shard(coarse(part))
    return rotation, exact, {shards: sharded, 1: coarse(vectors)}


def main() -> None:
    request = json.loads(sys.stdin.readline())
    rows, starts, queries = (
        np.load(f"{request['folder']}/{name}.npy", mmap_mode="r")
        for name in ("rows", "starts", "queries")
    )
    rotation, exact, indexes = build(rows, request["threads"])
    owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))

    def search(shards: int, refined: int, numbers: list[int]) -> tuple[list[float], float]:
        """The times, and the recall."""
        index = faiss.IndexRefine(indexes[shards], exact)
        times, hits, wanted = [], 0, 0
        for number in numbers:
            query, truth = np.array(queries[number]), request["truth"][number]
            started = time.perf_counter()
            found = owners[index.search(rotation.apply(query[None]), refined)[1][0]]
            files = found[np.sort(np.unique(found, return_index=True)[1])][: request["files"]]
            times.append((time.perf_counter() - started) * 1000)
            hits, wanted = hits + len(set(files[:10].tolist()) & set(truth)), wanted + len(truth)
        return times, hits / wanted

    chosen: dict[str, Any] = {}
    for refined in REFINED:
        recall = search(1, refined, list(range(len(queries))))[1]
        if not chosen or recall <= request["recall"]:
            chosen = {"refined": refined, "recall": recall}
        if recall >= request["recall"]:
            break
    print(json.dumps(chosen), flush=True)
    for turn in map(json.loads, sys.stdin):
        faiss.omp_set_num_threads(turn["threads"])
        times = search(turn["shards"], chosen["refined"], turn["queries"])[0]
        print(json.dumps({"milliseconds": times}), flush=True)


if __name__ == "__main__":
    main()
