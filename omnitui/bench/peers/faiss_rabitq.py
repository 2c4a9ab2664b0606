"""faiss RaBitQ FastScan with exact refinement, from a query vector to ranked files."""

import json
import statistics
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
    request = json.load(sys.stdin)
    rows, starts, queries = (
        np.load(f"{request['folder']}/{name}.npy", mmap_mode="r")
        for name in ("rows", "starts", "queries")
    )
    rotation, exact, indexes = build(rows, request["threads"])
    owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))

    def trial(shards: int, refined: int) -> dict[str, float]:
        index = faiss.IndexRefine(indexes[shards], exact)
        times, hits = [], 0
        for query, truth in zip(np.array(queries), request["truth"], strict=True):
            started = time.perf_counter()
            found = owners[index.search(rotation.apply(query[None]), refined)[1][0]]
            files = found[np.sort(np.unique(found, return_index=True)[1])][: request["files"]]
            times.append((time.perf_counter() - started) * 1000)
            hits += len(set(files[:10].tolist()) & set(truth))
        recall = hits / sum(map(len, request["truth"]))
        took = statistics.median(times)
        return {"milliseconds": took, "recall": recall, "refined": refined}

    chosen = REFINED[0]
    for refined in REFINED:
        recall = trial(1, refined)["recall"]
        if recall <= request["recall"]:
            chosen = refined
        if recall >= request["recall"]:
            break

    def fastest(shards: int) -> dict[str, float]:
        trials = []
        for threads in {1, request["threads"]}:
            faiss.omp_set_num_threads(threads)
            trials.append(trial(shards, chosen))
        return min(trials, key=lambda each: each["milliseconds"])

    sharded = fastest(request["threads"])["milliseconds"]
    print(json.dumps(fastest(1) | {"sharded_milliseconds": sharded}))


if __name__ == "__main__":
    main()
