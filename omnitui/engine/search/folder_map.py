"""A folder in two dimensions: a point a file, and clusters named by their distinctive words."""

import math
import os
from collections import Counter
from dataclasses import dataclass

import numpy as np

from omnitui.engine.results import Filters, FolderMap, MapCluster, MapPoint
from omnitui.engine.search.similar import centres
from omnitui.engine.store.records import FileRecord
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.words.analysis import analyse
from omnitui.kernels import umap
from omnitui.kernels.ops import Floats, Ints
from omnitui.kernels.text.terms import WORD

MAX_POINTS = 5000
"""More than a terminal has dots to tell apart."""
_GRAPH_NEIGHBOURS = 14
_SHOWN_NEIGHBOURS = 8
_MAX_CLUSTERS = 12
_WORDS = 3
_WEIGHED_WORDS = 200
_READ_FILES = 1200
_READ_CHARACTERS = 500
_BATCH = 250


@dataclass(frozen=True)
class Sample:
    """What a map needs of the index, so that the layout holds no read transaction."""

    folder: str
    files: int
    records: list[FileRecord]
    vectors: Floats
    texts: dict[int, str]
    """The start of some of the files, by position."""


def sample(snapshot: Snapshot, folder: str, room: int) -> Sample:
    """As many of the folder's files as `room` bytes allow."""
    ids = snapshot.mask(Filters(folders=(folder,) if folder else ())).file_ids()
    ids = ids[snapshot.vector_counts(ids) > 0]
    files = len(ids)
    most = min(MAX_POINTS, max(500, room // (8 * snapshot.dim + 2048)))
    if files > most:
        # By a hash of the id, so that the sample hardly changes as files come and go.
        draws = ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        ids = np.sort(ids[draws.argpartition(most)[:most]])
    vectors = np.empty((len(ids), snapshot.dim), np.float32)
    records: list[FileRecord] = []
    texts = {}
    stride = len(ids) // _READ_FILES + 1
    for start in range(0, len(ids), _BATCH):
        batch = ids[start : start + _BATCH]
        vectors[start : start + _BATCH] = centres(snapshot, batch, 8)
        found = snapshot.records(batch)
        records += [found[file] for file in batch.tolist()]
        # The middle of a file, since its start is so often a licence or a letterhead.
        middles = (batch + snapshot.chunk_counts(batch) // 2)[::stride]
        passages = snapshot.passages(middles)
        for at, chunk in enumerate(middles.tolist()):
            texts[start + at * stride] = passages[chunk].text[:_READ_CHARACTERS]
    return Sample(folder, files, records, vectors, texts)


def lay_out(vectors: Floats, *, refined: bool) -> tuple[Floats, Ints]:
    """Points within the unit square, and each one's nearest neighbours in meaning."""
    neighbours, distances = umap.nearest_neighbours(vectors, _GRAPH_NEIGHBOURS)
    points = umap.principal_plane(vectors)
    if refined:
        points = umap.refined(points, neighbours, distances)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    width = max(float(np.ptp(points, axis=0).max()), 1e-4)
    return ((points - middle) / width + 0.5).clip(0, 1), neighbours


def draw(taken: Sample, *, refined: bool) -> FolderMap:
    if not taken.records:
        return FolderMap(taken.folder, (), (), 0, refined)
    places, neighbours = lay_out(taken.vectors, refined=refined)
    shown = neighbours[:, :_SHOWN_NEIGHBOURS].tolist()
    points = tuple(
        MapPoint(record.path, record.kind, round(x, 5), round(y, 5), tuple(near))
        for record, (x, y), near in zip(taken.records, places.tolist(), shown, strict=True)
    )
    count = min(_MAX_CLUSTERS, max(1, round(math.sqrt(len(points) / 2))))
    group = umap.groups(places, count)
    clusters = []
    for at, words in enumerate(_distinctive_words(taken, group)):
        x, y = np.median(places[group == at], axis=0).tolist()
        clusters.append(MapCluster(x, y, int((group == at).sum()), words))
    clusters.sort(key=lambda cluster: -cluster.size)
    return FolderMap(taken.folder, points, tuple(clusters), taken.files, refined)


def _distinctive_words(taken: Sample, group: Ints) -> list[tuple[str, ...]]:
    """The words that many files of a cluster hold, and few outside it. None names two clusters."""
    held: list[Counter[int]] = [Counter() for _ in range(group.max() + 1)]
    spelled: Counter[tuple[int, str]] = Counter()
    for at, text in taken.texts.items():
        record = taken.records[at]
        name = os.path.splitext(os.path.basename(record.path))[0]
        words = _words(" ".join([name, *record.tags, text]))
        held[group[at]].update(words.keys())
        spelled.update(words.items())
    spellings = dict(pair for pair, _ in reversed(spelled.most_common()))
    sizes = np.bincount(group[list(taken.texts)], minlength=len(held)).tolist()
    everywhere = sum(held, Counter())
    worths = []
    for cluster, (counts, size) in enumerate(zip(held, sizes, strict=True)):
        for term, count in counts.most_common(_WEIGHED_WORDS):
            outside = (everywhere[term] - count + 0.5) / (len(taken.texts) - size + 1)
            worths.append(
                (math.sqrt(count / size) * math.log(count / size / outside), cluster, term)
            )
    chosen: list[tuple[str, ...]] = [() for _ in held]
    for worth, cluster, term in sorted(worths, reverse=True):
        if worth > 0 and len(chosen[cluster]) < _WORDS and term in spellings:
            chosen[cluster] += (spellings.pop(term),)
    return chosen


def _words(text: str) -> dict[int, str]:
    """Each term that is fit to show, with its spelling."""
    found = analyse([text])
    spans = np.stack([found.term, found.start, found.end], axis=1)[found.role == WORD]
    words = ((term, text[start:end].lower()) for term, start, end in spans.tolist())
    return {
        t: word for t, word in words if word.isalpha() and 3 * word.isascii() <= len(word) <= 16
    }
