"""What an edit costs: 24 files of about 16,000 characters, each given one more line.

Each case has an index of its own. `*_saved` is the share of tokens not encoded, against a fresh
index of the edited files. Moves, copies and touches are made between two runs of the engine.
"""

import asyncio
import os
import shutil
from pathlib import Path

from omnitui import Engine
from omnitui.bench import corpus
from omnitui.bench.harness import Bench, Figures

_PLACES = {"append": 1.0, "middle": 0.5, "top": 0.0}


def run(bench: Bench) -> Figures:
    files = 2 if bench.quick else 24
    figures = {}
    for name, place in _PLACES.items():
        folder = bench.scratch / name
        paths = corpus.write_documents(folder, files)
        _tokens(bench, folder, name)
        for number, path in enumerate(paths):
            lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
            lines.insert(int(len(lines) * place), f"Remark {number}: this line was added later.\n")
            path.write_text("".join(lines), encoding="utf-8")
        edited, fresh = _tokens(bench, folder, name), _tokens(bench, folder, f"{name}-fresh")
        figures[f"{name}_saved"] = 1 - edited / fresh
    for path in paths:
        os.utime(path)
    figures["touch_tokens"] = _tokens(bench, folder, name)
    for path in paths:
        path.rename(path.with_stem(f"moved-{path.stem}"))
    figures["move_tokens"] = _tokens(bench, folder, name)
    for path in list(folder.iterdir()):
        shutil.copy(path, path.with_stem(f"copied-{path.stem}"))
    figures["copy_tokens"] = _tokens(bench, folder, name)
    return figures


def _tokens(bench: Bench, folder: Path, home: str) -> int:
    async def index() -> int:
        settings = bench.settings.changed({"home": bench.scratch / "homes" / home})
        async with Engine(settings) as engine:
            await engine.add_root(str(folder))
            return (await engine.index()).tokens_encoded

    return asyncio.run(index())
