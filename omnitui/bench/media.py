"""Whether every kind of file is found in one ranked list, and how our towers compare.

Cranfield's documents are indexed and scored alone. Then the photos, speech, sounds and formats
join that index, without their tables of answers. Every query is plain text, with no filter.

- `formats_found`: the file is in the first three for a phrase in it.
- `objects_at_5`, `captions_at_5`: the photo is in the first five for its label or first caption.
- `speech_at_1`: the clip is first for eight words from the middle of its true transcript.
- `sounds_wordless`: the share of sounds without speech for which no text was invented.
- `ndcg_difference`: Cranfield's nDCG@10 alone, less that among the media.
- `vit_speedup`, `whisper_speedup`: over `transformers` as it loads by default (fp32), in batches
  of eight on all cores, after a warm-up, from decoded pixels or samples to the answer. Both sides
  detect the language and decode greedily with timestamps. The same outputs give the agreement.
"""

import asyncio
import csv
import shutil
from dataclasses import dataclass
from pathlib import Path

from omnitui.bench import media_towers
from omnitui.bench.beir import Collection
from omnitui.bench.harness import Bench, Figures
from omnitui.engine.api import EngineApi
from omnitui.engine.encoder.families import family_of
from omnitui.engine.engine import Engine
from omnitui.errors import BadInput

_SETS = ("photos", "speech", "sounds", "formats")
_DEPTHS = {"formats_found": 3, "objects_at_5": 5, "captions_at_5": 5, "speech_at_1": 1}
_QUICK_FILES = 3
_TIMED_PHOTOS = 48
_TIMED_CLIPS = 8

Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Question:
    figure: str
    query: str
    path: Path
    row: int


def run(bench: Bench) -> Figures:
    data = bench.need_data("the folders photos, speech, sounds, formats and retrieval/cranfield")
    tables = {
        name: read_table(data, name)[: _QUICK_FILES if bench.quick else None] for name in _SETS
    }
    figures = asyncio.run(_search_quality(bench, data, tables))
    photos = [data / "photos" / row["file"] for row in tables["photos"][:_TIMED_PHOTOS]]
    clips = [data / "speech" / row["file"] for row in tables["speech"][:_TIMED_CLIPS]]
    return figures | media_towers.compare(bench, photos, clips)


def read_table(data: Path, name: str) -> Rows:
    try:
        with open(data / name / f"{name}.tsv", encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    except OSError as error:
        raise BadInput(f"Cannot read {error.filename}: {error.strerror}.") from None


def questions(root: Path, tables: dict[str, Rows]) -> list[Question]:
    asked = []
    for name, rows in tables.items():
        for number, row in enumerate(rows, 1):
            path = root / name / row["file"]
            if name == "photos":
                asked.append(Question(f"{row['kind']}s_at_5", row["label"], path, number))
            elif name == "speech":
                words = row["transcript"].split()
                middle = words[max(0, len(words) - 8) // 2 :][:8]
                asked.append(Question("speech_at_1", " ".join(middle), path, number))
            elif name == "formats" and row["expect"].partition(":")[0] not in ("-", "skip"):
                asked.append(Question("formats_found", row["expect"], path, number))
    return asked


async def answer(bench: Bench, engine: EngineApi, asked: list[Question]) -> Figures:
    figures = {}
    for figure, depth in _DEPTHS.items():
        own = [each for each in asked if each.figure == figure]
        missed = []
        for question in own:
            results = await engine.search(question.query, limit=depth, literal=True)
            if str(question.path) not in (hit.path for hit in results.hits):
                missed.append(question.row)
        if own:
            figures[figure] = 1 - len(missed) / len(own)
        if missed:
            bench.note(f"{figure} missed rows {', '.join(map(str, missed))} of its table.")
    return figures


async def _search_quality(bench: Bench, data: Path, tables: dict[str, Rows]) -> Figures:
    cranfield = Collection.load(data / "retrieval" / "cranfield")
    if bench.quick:
        cranfield = cranfield.reduced(30)
    root = bench.scratch / "files"
    written = cranfield.write(root / "cranfield")
    async with Engine(bench.settings) as engine:
        await engine.add_root(str(root))
        await engine.index()
        alone = await cranfield.ndcg_at_10(engine, written)
        for name, rows in tables.items():
            (root / name).mkdir()
            for row in rows:
                shutil.copyfile(data / name / row["file"], root / name / row["file"])
        report = await engine.index()
        if report.waiting:
            bench.note(f"{report.waiting} files were left waiting for a model.")
        figures = await answer(bench, engine, questions(root, tables))
        mixed = await cranfield.ndcg_at_10(engine, written)
        sounds = [str(root / "sounds" / row["file"]) for row in tables["sounds"]]
        statuses = await engine.path_status(sounds)
        if not family_of((await engine.status()).model).embeds_sound:
            figures["sounds_wordless"] = sum(not s.chunk_count for s in statuses) / len(sounds)
    return figures | {
        "ndcg_alone": alone,
        "ndcg_among_media": mixed,
        "ndcg_difference": alone - mixed,
        "media_index_seconds": report.seconds,
    }
