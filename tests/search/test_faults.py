"""Ordinary files and queries that other search tools were reported to miss."""

import csv
import shutil
from itertools import islice

from omnitui import Engine
from omnitui.bench import beir
from omnitui.engine.extract import tesseract
from tests.engine.helpers import reason

_NEEDS_TESSERACT = {"scan-26.pdf": "rus"}


async def test_each_query_gives_its_file_first(settings, tmp_path, shared_data):
    source, folder = shared_data / "faults", tmp_path.resolve() / "files"
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("faults.tsv", "README.md"))
    folder.chmod(0o755)
    abstracts = beir.Collection.load(shared_data / "retrieval" / "cranfield").documents
    for number, text in enumerate(islice(abstracts.values(), 200)):
        (folder / f"abstract-{number}.txt").write_text(text)
    with open(source / "faults.tsv", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    missed = {}
    async with Engine(settings) as engine:
        await engine.add_root(str(folder))
        assert (await engine.index()).failed == 0
        for row in rows:
            path, language = folder / row["file"], _NEEDS_TESSERACT.get(row["file"])
            if language and language not in tesseract.languages():
                assert "Tesseract" in await reason(engine, path)
                continue
            best = (await engine.search(row["query"])).hits[0]
            if best.path != str(path) or best.weak:
                missed[row["file"]] = best.path, best.weak
    assert len(rows) >= 29 and missed == {}
