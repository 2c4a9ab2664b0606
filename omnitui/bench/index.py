"""Indexing text with lite, beside sentence-transformers and ONNX Runtime in int8.

Ours is a whole pass of the engine over a folder, from the crawl to the last commit. The peers only
encode, and are handed the very chunks that the pass stored: sentence-transformers with its
defaults, and ONNX Runtime the quantised Xenova/all-MiniLM-L6-v2, at the better of two batch sizes.
Everyone has loaded the model and warmed up before the clock starts, and may use every core.

`least_cosine` compares every stored vector with sentence-transformers' fp32 one. `retrieval_loss`
is fp32's nDCG@10 less ours, ranking by vectors alone, so that word search hides nothing. With
`--data` the documents and queries are a BEIR folder's; without, the documents are technical prose,
and a query is a phrase from one of them. `encoder_busy` is the encoder's share of the pass.
"""

import asyncio
import random
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from omnitui import Engine
from omnitui.bench import corpus
from omnitui.bench.beir import Collection
from omnitui.bench.harness import Bench, Figures, min_cosine
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import Vectors
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.status import IndexReport
from omnitui.engine.store.store import Store
from omnitui.errors import OmniError
from omnitui.settings import Settings

_ONNX_FILE = "onnx/model_quantized.onnx"
_ONNX = hub.Repo("Xenova/all-MiniLM-L6-v2", (_ONNX_FILE,))
_DOCUMENTS = 250
_CHARACTERS = 3000
_PHRASE_WORDS = 12


@dataclass(frozen=True)
class _Pass:
    report: IndexReport
    chunks: list[str]
    documents: list[str]
    """The one that each chunk is from."""
    vectors: Vectors
    queries: Vectors


def run(bench: Bench) -> Figures:
    collection = _collection(bench)
    settings = bench.settings.changed({"model": "lite"})
    ours = asyncio.run(_index(settings, collection, bench.scratch / "documents"))
    report = ours.report
    figures: Figures = {
        "chunks": len(ours.chunks),
        "tokens_per_second": report.tokens_encoded / report.seconds,
        "encoder_busy": report.encoder_seconds / report.seconds,
        "ndcg_at_10": _ndcg(collection, ours.documents, ours.vectors, ours.queries),
    }
    # A chunk that occurs twice is encoded once here, so the peers get it once too.
    distinct = list(dict.fromkeys(ours.chunks))
    request = {"model": str(sentence_model.on_disk(settings)), "texts": distinct}
    with bench.if_peer_installed():
        asked = list(collection.queries.values())
        answer, encoded = _peer(bench, "sentence_transformers_fp32", request | {"queries": asked})
        vectors, queries = np.split(encoded, [len(distinct)])
        row_of = {text: row for row, text in enumerate(distinct)}
        stored = vectors[[row_of[text] for text in ours.chunks]]
        figures["speedup_vs_sentence_transformers"] = answer["seconds"] / report.seconds
        figures["least_cosine"] = min_cosine(ours.vectors, stored)
        reference = _ndcg(collection, ours.documents, stored, queries)
        figures["retrieval_loss"] = reference - figures["ndcg_at_10"]
        if settings.model_dir or settings.lite_text_model != Settings.text_model:
            bench.note("No comparison with ONNX Runtime, which has only the default model.")
            return figures
        onnx = str(hub.fetch(_ONNX) / _ONNX_FILE)
        answer, quantised = _peer(bench, "onnx_int8", request | {"onnx": onnx})
        figures["speedup_vs_onnx_int8"] = answer["seconds"] / report.seconds
        figures["onnx_int8_least_cosine"] = min_cosine(quantised, vectors)
    return figures


def _collection(bench: Bench) -> Collection:
    if bench.data is not None:
        whole = Collection.load(bench.need_data("a BEIR folder"))
        return whole.reduced(5) if bench.quick else whole
    texts = corpus.documents(bench.rows or (6 if bench.quick else _DOCUMENTS), _CHARACTERS)
    documents = {str(number): text for number, text in enumerate(texts)}
    generator = random.Random(0)

    def phrase(text: str) -> str:
        words = text.split()
        return " ".join(words[generator.randrange(len(words) - _PHRASE_WORDS) :][:_PHRASE_WORDS])

    queries = {name: phrase(text) for name, text in documents.items()}
    return Collection(documents, queries, {name: {name: 1} for name in documents})


async def _index(settings: Settings, collection: Collection, folder: Path) -> _Pass:
    written = collection.write(folder)
    warm_up = folder.with_name("warm-up")
    warm_up.mkdir()
    (warm_up / "note.txt").write_text("This loads the model and starts a worker.\n")
    async with Engine(settings) as engine:
        await engine.add_root(str(warm_up))
        await engine.index()
        await engine.add_root(str(folder))
        report = await engine.index()
        if report.failed:
            raise OmniError(f"{report.failed} documents could not be indexed.")
        asked = await engine.embed(list(collection.queries.values()), query=True)
    store = await Store.open(settings.locations.index, read_only=True)
    try:
        files = [(document, await store.load(path)) for path, document in written.items()]
    finally:
        await store.close()
    chunks = [(document, chunk) for document, file in files if file for chunk in file.chunks]
    vectors = [chunk.vector for _, chunk in chunks if chunk.vector is not None]
    if len(vectors) != sum(file.file.chunk_count for _, file in files if file):
        raise OmniError("A document is too long to be stored in one part, with all its vectors.")
    return _Pass(
        report,
        [chunk.text.strip() for _, chunk in chunks],
        [document for document, _ in chunks],
        np.stack(vectors),
        np.array(asked.vectors, np.float32),
    )


def _peer(bench: Bench, script: str, request: dict[str, Any]) -> tuple[dict[str, Any], Vectors]:
    path = bench.scratch / f"{script}.npy"
    return bench.peer(script, request | {"vectors": str(path)}), np.load(path)


def _ndcg(collection: Collection, documents: list[str], chunks: Vectors, queries: Vectors) -> float:
    def ranked(query: Vectors) -> list[str]:
        return list(dict.fromkeys(documents[row] for row in np.argsort(-(chunks @ query))))

    return collection.mean_ndcg(map(ranked, queries))
