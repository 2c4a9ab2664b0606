"""Retrieval sets in the BEIR layout, and the measure that they are scored by."""

import gzip
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from omnitui import Engine
from omnitui.errors import BadInput

_DEPTH = 10


@dataclass(frozen=True)
class Collection:
    documents: dict[str, str]
    queries: dict[str, str]
    """Only those that have a relevant document."""
    judgements: dict[str, dict[str, int]]
    """For each query, the grade of each relevant document."""

    @classmethod
    def load(cls, folder: Path, queries_file: str = "queries.jsonl") -> "Collection":
        try:
            judgements: dict[str, dict[str, int]] = {}
            for line in _lines(folder, "qrels.tsv", "qrels/test.tsv"):
                query, document, grade = line.rstrip().split("\t")
                if grade.isdecimal() and int(grade):  # neither the header nor "not relevant"
                    judgements.setdefault(query, {})[document] = int(grade)
            documents = {
                str(row["_id"]): f"{row.get('title') or ''}\n\n{row['text']}".strip() + "\n"
                for row in _objects(folder, "corpus.jsonl")
            }
            asked = {str(row["_id"]): row["text"] for row in _objects(folder, queries_file)}
        except (OSError, EOFError, ValueError, KeyError, TypeError) as error:
            raise BadInput(f"{folder} is not in the BEIR layout: {error!r}.") from None
        queries = {query: text for query, text in asked.items() if query in judgements}
        if not queries:
            raise BadInput(f"No query in {folder} has a relevant document.")
        return cls(documents, queries, judgements)

    def reduced(self, queries: int) -> "Collection":
        """The first few queries, with only the documents that are relevant to them."""
        kept = dict(list(self.queries.items())[:queries])
        relevant = {document for query in kept for document in self.judgements[query]}
        documents = {name: text for name, text in self.documents.items() if name in relevant}
        return Collection(documents, kept, self.judgements)

    def write(self, folder: Path) -> dict[str, str]:
        """One file per document, under a name that says nothing. Returns each path's document."""
        folder.mkdir(parents=True, exist_ok=True)
        written = {}
        for number, (document, text) in enumerate(self.documents.items()):
            path = folder / f"{number:07}.txt"
            path.write_text(text, encoding="utf-8", errors="replace")
            written[str(path)] = document
        return written

    async def ndcg_at_10(self, engine: Engine, written: Mapping[str, str]) -> float:
        """The mean over the queries. Other files in the index count as not relevant."""
        found = await self.first_ten(engine)
        return self.mean_ndcg([written.get(path, "") for path in paths] for paths in found)

    async def first_ten(self, engine: Engine) -> list[list[str]]:
        """The paths that answer each query."""
        answers = [
            await engine.search(q, limit=_DEPTH, literal=True) for q in self.queries.values()
        ]
        return [[hit.path for hit in answer.hits] for answer in answers]

    def mean_ndcg(self, rankings: Iterable[Sequence[str]]) -> float:
        """From the ranked documents of each query, in order."""
        pairs = zip(self.queries, rankings, strict=True)
        return fmean(ndcg(ranked, self.judgements[query]) for query, ranked in pairs)


def ndcg(ranked: Sequence[str], grades: Mapping[str, int]) -> float:
    """Of the first ten, with linear gain, as trec_eval computes it."""

    def gain(found: Sequence[int]) -> float:
        return sum(grade / math.log2(rank + 2) for rank, grade in enumerate(found[:_DEPTH]))

    best = sorted(grades.values(), reverse=True)
    return gain([grades.get(document, 0) for document in ranked]) / gain(best)


def _objects(folder: Path, name: str) -> Iterator[Any]:
    return map(json.loads, _lines(folder, name, f"{name}.gz"))


def _lines(folder: Path, *names: str) -> Iterator[str]:
    path = next((folder / name for name in names if (folder / name).is_file()), None)
    if path is None:
        raise BadInput(f"{folder} has no {' or '.join(names)}.", "Name a BEIR folder.")
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        yield from filter(str.strip, file)
