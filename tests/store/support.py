"""Made-up files with seeded vectors, and a plain model of what a store should answer."""

import os

import numpy as np
import xxhash

from omnitui.engine.results import Filters
from omnitui.engine.store.records import ChunkRecord, FileRecord, StoredFile
from omnitui.engine.store.store import Store
from omnitui.kernels.ops import narrow, widen
from omnitui.kernels.scan import BLOCK, WORD, blocks_of
from omnitui.kernels.scan.hadamard import encode
from omnitui.kernels.scan.probe import probe_of

DIM = 64


def unit_vectors(seed, count, dim=DIM):
    """Already rounded to bf16, so that a store gives them back unchanged."""
    vectors = np.random.default_rng(seed).standard_normal((count, dim), np.float32)
    return widen(narrow(vectors / np.linalg.norm(vectors, axis=1, keepdims=True)))


def with_vectors(path, vectors, **facts):
    chunks = tuple(
        ChunkRecord(xxhash.xxh3_64_intdigest(v.tobytes()) - 2**63, f"text {i}", "", "text", v)
        for i, v in enumerate(vectors)
    )
    return StoredFile(
        FileRecord(path, **{"size": 1, "mtime_ns": 1, "kind": "text"} | facts), chunks
    )


def made_up(path, chunks=3, version=0, **facts):
    """The path and the version decide the vectors, and the version is kept as the size."""
    seed = xxhash.xxh3_64_intdigest(os.fsencode(path), version)
    return with_vectors(path, unit_vectors(seed, chunks), size=version, **facts)


def vectors_of(stored):
    return np.array([chunk.vector for chunk in stored.chunks], np.float32)


async def opened(folder, dim=DIM):
    store = await Store.open(folder)
    await store.adopt("model", "identity", dim)
    return store


async def search(store, query, k=10, filters=None):
    """(path, chunk index, score), best first."""

    def work(snapshot):
        found = snapshot.nearest(query, k, snapshot.mask(filters))
        records = snapshot.records(found.files)
        return [
            (records[file].path, int(chunk - file), float(score))
            for file, chunk, score in zip(*found, strict=True)
        ]

    return await store.read(work)


async def passing(store, **filters):
    def work(snapshot):
        ids = snapshot.mask(Filters(**filters)).file_ids()
        return {record.path for record in snapshot.records(ids).values()}

    return await store.read(work)


def expected(files, query, k=10):
    scored = [(each.file.path, vectors_of(each) @ query) for each in files if each.chunks]
    best = [(path, int(scores.argmax()), float(scores.max())) for path, scores in scored]
    return sorted(best, key=lambda found: -found[2])[:k]


def assert_same(found, wanted):
    assert [each[:2] for each in found] == [each[:2] for each in wanted]
    assert np.allclose([each[2] for each in found], [each[2] for each in wanted], atol=1e-5)


async def assert_holds(store, files):
    """The store has exactly these files, each with its own vectors."""
    files = list(files)
    assert await passing(store) == {each.file.path for each in files}
    assert store.counts.chunks == sum(len(each.chunks) for each in files)
    for each in files:
        assert np.array_equal(vectors_of(await store.load(each.file.path)), vectors_of(each))
    if files and store.rows().scan == "replica":
        # So few rows all reach the shortlist, and a search would not notice wrong codes.
        funnel, live = await store.read(lambda snapshot: (snapshot.funnel, snapshot.mask().bits))
        if funnel.codes is not None:
            words = funnel.base // WORD
            wrong = np.hstack(funnel.codes).T[:words] ^ encode(funnel.in_order[: funnel.base])
            assert not (wrong & live[:words, None]).any()
    query = unit_vectors(1, 1)[0]
    assert_same(await search(store, query), expected(files, query))


def frozen(array):
    """Read-only, as a mapping is, so that a test uses the kernels compiled for the product."""
    array.flags.writeable = False
    return array


def random_scan(seed, width, words):
    """Codes, a probe and a mask of so many words, with empty and full stretches among the rest."""
    random = np.random.default_rng(seed)
    mask = random.integers(2**64, size=words, dtype=np.uint64)
    mask[1::7], mask[2::7] = 0, 2**64 - 1
    start, stop = sorted(random.integers(-words // 2, words * 3 // 2, size=2).clip(0))
    mask[start:stop] *= np.uint64(seed % 2 == 0)
    shape = (blocks_of(words * WORD), width, BLOCK // WORD)
    codes = frozen(random.integers(2**64, size=shape, dtype=np.uint64))
    return codes, probe_of(random.standard_normal(width, np.float32)), mask


def unpacked(words):
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), -1, bitorder="little")


def levels_of(probe, width):
    """The query that a probe stands for."""
    levels = np.zeros(width, np.int16)
    for *coordinates, level in probe.tolist():
        levels[coordinates] = 8 - level if level & 8 else level
    return levels


def coarse_by_numpy(codes, probe, mask):
    """Scores and tile maxima, from the inner product of signs and levels that they stand for."""
    levels = levels_of(probe, codes.shape[1])
    product = np.zeros(len(mask) * WORD, np.int16)
    for coordinate in np.flatnonzero(levels):
        positive = unpacked(codes[:, coordinate].ravel()[: len(mask)])
        product += np.where(positive, levels[coordinate], -levels[coordinate])
    scores = (((product + np.abs(levels).sum()) // 2 + 1) * unpacked(mask)).astype(np.uint16)
    return scores, scores.reshape(-1, 32).max(axis=1)
