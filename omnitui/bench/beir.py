"""Retrieval sets in the BEIR layout, and the measure that they are scored by.

In place of `corpus.jsonl` a set may have a folder, `files`, or a list, `files.txt`, of source files
as `repository/path`. A query may give its `lang`, and a `folder` to which it is limited.
"""

import gzip
import json
import math
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from omnitui import Engine
from omnitui.engine.query import qualifiers
from omnitui.engine.results import Filters, Results
from omnitui.errors import BadInput

SOURCES_VARIABLE = "OMNITUI_BENCH_SOURCES"
_DEPTH = 10
_JUDGEMENTS = ("qrels.tsv", "qrels/test.tsv")


class SourcesMissing(BadInput):
    """A set lists source files, and no folder that holds them is named."""


@dataclass(frozen=True)
class Collection:
    documents: Mapping[str, str | Path]
    """The text of each, or its file."""
    queries: dict[str, str]
    """Only those that have a relevant document."""
    judgements: dict[str, dict[str, int]]
    """For each query, the grade of each relevant document."""
    folders: dict[str, str] = field(default_factory=dict)
    """Of the queries that are limited to one."""
    languages: dict[str, str] = field(default_factory=dict)
    """Of the queries that give theirs."""
    held_out: frozenset[str] = frozenset()
    """The queries that no constant may be chosen on."""
    real_names: bool = False
    """Whether each document's id is the path that it is written under."""

    @classmethod
    def load(cls, folder: Path, queries_file: str = "queries.jsonl") -> "Collection":
        try:
            judgements: dict[str, dict[str, int]] = {}
            for line in _lines(folder, *_JUDGEMENTS):
                query, document, grade = line.rstrip().split("\t")
                if grade.isdecimal() and int(grade):  # neither the header nor "not relevant"
                    judgements.setdefault(query, {})[document] = int(grade)
            real_names = (folder / "files.txt").is_file()
            documents = _source_files(folder) if real_names else _documents(folder)
            rows = {str(row["_id"]): row for row in _objects(folder, queries_file)}
            queries = {query: row["text"] for query, row in rows.items() if query in judgements}
            folders = {query: row["folder"] for query, row in rows.items() if "folder" in row}
            languages = {query: row["lang"] for query, row in rows.items() if "lang" in row}
        except (OSError, EOFError, ValueError, KeyError, TypeError) as error:
            raise BadInput(f"{folder} is not in the BEIR layout: {error!r}.") from None
        if not queries:
            raise BadInput(f"No query in {folder} has a relevant document.")
        held_out = _every_other({query: folders.get(query, query) for query in rows})
        return cls(documents, queries, judgements, folders, languages, held_out, real_names)

    def reduced(self, queries: int) -> "Collection":
        """The first few queries, with only the documents that are relevant to them."""
        kept = dict(list(self.queries.items())[:queries])
        relevant = {document for query in kept for document in self.judgements[query]}
        documents = {name: text for name, text in self.documents.items() if name in relevant}
        return replace(self, documents=documents, queries=kept)

    def write(self, folder: Path) -> dict[str, str]:
        """One file per document, under a name that says nothing unless it has `real_names`.

        Returns each path's document.
        """
        written = {}
        for number, (document, content) in enumerate(self.documents.items()):
            suffix = content.suffix if isinstance(content, Path) else ".txt"
            path = folder / (document if self.real_names else f"{number:07}{suffix}")
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, Path):
                shutil.copyfile(content, path)
            else:
                path.write_text(content, encoding="utf-8", errors="replace")
            written[str(path)] = document
        return written

    async def answers(
        self, engine: Engine, root: Path = Path(), *, fast: bool, limit: int = _DEPTH
    ) -> list[Results]:
        """To each query, as a person would type it. Its folder, if it has one, is under `root`."""
        found = []
        for query, text in self.queries.items():
            folder = self.folders.get(query)
            filters = Filters(folders=(str(root / folder),)) if folder else None
            literal = bool(qualifiers(text))  # Its author did not mean one.
            found.append(
                await engine.search(text, limit=limit, filters=filters, literal=literal, fast=fast)
            )
        return found

    async def ndcg_at_10(self, engine: Engine, written: Mapping[str, str]) -> float:
        """The mean over the queries, before reranking."""
        return self.mean_ndcg(rankings(await self.answers(engine, fast=True), written))

    def ndcgs(self, ranked: Iterable[Sequence[str]]) -> dict[str, float]:
        """Of each query, from their ranked documents in order."""
        pairs = zip(self.queries, ranked, strict=True)
        return {query: ndcg(documents, self.judgements[query]) for query, documents in pairs}

    def mean_ndcg(self, ranked: Iterable[Sequence[str]]) -> float:
        return fmean(self.ndcgs(ranked).values())


def sets_in(folder: Path) -> list[Path]:
    """The folder, if it is a set. Otherwise the sets in it."""

    def is_set(path: Path) -> bool:
        return any(os.path.isfile(path / name) for name in _JUDGEMENTS)

    inside = [] if is_set(folder) else sorted(filter(is_set, folder.iterdir()))
    return inside or [folder]


def query_sets(folder: Path, most: int | None = None) -> dict[str, Collection]:
    """The set with each of its files of queries, by the prefix of their figures.

    `queries.jsonl` has no prefix, and `queries-NAME.jsonl` has `NAME_`. The `clean_` queries also
    give `half_typed_` ones. With `most` queries of each, all share the documents that those need.
    """
    sets = {"": Collection.load(folder)}
    for path in sorted(folder.glob("queries-*.jsonl")):
        sets[f"{path.stem.removeprefix('queries-')}_"] = Collection.load(folder, path.name)
    if clean := sets.get("clean_"):
        typed = {query: half_typed(text) for query, text in clean.queries.items()}
        sets["half_typed_"] = replace(clean, queries=typed)
    if most is None:
        return sets
    sets = {prefix: each.reduced(most) for prefix, each in sets.items()}
    needed = {name: text for each in sets.values() for name, text in each.documents.items()}
    return {prefix: replace(each, documents=needed) for prefix, each in sets.items()}


def half_typed(text: str) -> str:
    """A last word of six letters or more loses its second half, and any punctuation after it."""
    return re.sub(r"([^\W\d_]{6,})\W*$", lambda last: last[1][: -(len(last[1]) // 2)], text)


def rankings(answers: Iterable[Results], written: Mapping[str, str]) -> list[list[str]]:
    """The documents of each answer. Other files in the index keep their places, as none."""
    return [[written.get(hit.path, "") for hit in answer.hits] for answer in answers]


def ndcg(ranked: Sequence[str], grades: Mapping[str, int]) -> float:
    """Of the first ten, with linear gain, as trec_eval computes it."""

    def gain(found: Sequence[int]) -> float:
        return sum(grade / math.log2(rank + 2) for rank, grade in enumerate(found[:_DEPTH]))

    best = sorted(grades.values(), reverse=True)
    return gain([grades.get(document, 0) for document in ranked]) / gain(best)


def _every_other(groups: Mapping[str, str]) -> frozenset[str]:
    """The queries of the second group, the fourth and so on, in order of first appearance."""
    odd = set(list(dict.fromkeys(groups.values()))[1::2])
    return frozenset(query for query, group in groups.items() if group in odd)


def _documents(folder: Path) -> Mapping[str, str | Path]:
    if (folder / "files").is_dir():
        return {path.name: path for path in sorted((folder / "files").glob("[!.]*"))}
    return {
        str(row["_id"]): f"{row.get('title') or ''}\n\n{row['text']}".strip() + "\n"
        for row in _objects(folder, "corpus.jsonl")
    }


def _source_files(folder: Path) -> dict[str, Path]:
    names = [name for line in _lines(folder, "files.txt") if (name := line.strip())]
    if outside := [name for name in names if os.path.isabs(name) or ".." in Path(name).parts]:
        raise BadInput(f"files.txt lists {outside[0]}, which is not within a repository.")
    repositories = ", ".join(dict.fromkeys(name.partition("/")[0] for name in names))
    mend = (
        f"Check out {repositories} side by side, at the commits that the set's SOURCE.md gives, "
        f"and name the folder that holds them in {SOURCES_VARIABLE}."
    )
    if not (sources := os.environ.get(SOURCES_VARIABLE)):
        raise SourcesMissing(f"The set {folder.name} does not hold its source files.", mend)
    files = {name: Path(sources, name).expanduser() for name in names}
    if absent := [name for name, path in files.items() if not path.is_file()]:
        raise BadInput(f"{sources} lacks {len(absent):,} of the files, such as {absent[0]}.", mend)
    return files


def _objects(folder: Path, name: str) -> Iterator[Any]:
    return map(json.loads, _lines(folder, name, f"{name}.gz"))


def _lines(folder: Path, *names: str) -> Iterator[str]:
    path = next((folder / name for name in names if (folder / name).is_file()), None)
    if path is None:
        raise BadInput(f"{folder} has no {' or '.join(names)}.", "Name a BEIR folder.")
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        yield from filter(str.strip, file)
