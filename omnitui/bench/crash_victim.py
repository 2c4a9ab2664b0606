"""The engine that `bench crash` kills. It changes a folder, indexes it, and prints each phase."""

import asyncio
import random
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from omnitui import Engine
from omnitui.bench import corpus, inside
from omnitui.bench.editing import Workspace
from omnitui.errors import OmniError

PHASES = ("naming", "reading", "understanding", "compaction")
DONE = "done"
_NOTES = 8
_EDITS = 8
_ARRIVAL_FOLDERS = 10
_ARRIVALS_PER_FOLDER = 10
_LONG_CHARACTERS = 320_000
_LONG_SECTIONS = 4


class CrashFolder:
    """Notes that are edited, a long file, and new files enough for every stage to take a while."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.workspace = Workspace(folder / "notes", _NOTES, seed)
        self._random = random.Random(seed)

    def notes(self) -> list[str]:
        """With the long file, and without one that a kill left empty."""
        paths = (*self.workspace.folder.glob("*/*.txt"), self.long_file())
        return [str(path) for path in paths if path.stat().st_size]

    def arrivals(self) -> list[str]:
        return sorted(map(str, self.folder.glob("new */*/*.txt")))

    def arrival_folders(self) -> tuple[str, ...]:
        return tuple(map(str, self.folder.glob("new *")))

    def long_file(self) -> Path:
        return next(self.folder.glob("long *.txt"))

    def fill(self) -> None:
        self.workspace.fill()
        # Each section repeats one text, so that a fresh index has few chunks to encode.
        texts = corpus.documents(_LONG_SECTIONS, 300)
        sections = (text * (_LONG_CHARACTERS // _LONG_SECTIONS // len(text)) for text in texts)
        (self.folder / "long 0.txt").write_text("".join(sections), encoding="utf-8")

    def change(self) -> None:
        for _ in range(_EDITS):
            self.workspace.edit()
        self._change_long_file()
        for old in self.arrival_folders():
            shutil.rmtree(old)
        mark = self._random.randrange(10**6)
        for number in range(_ARRIVAL_FOLDERS * _ARRIVALS_PER_FOLDER):
            path = self.folder / f"new {mark}/{number // _ARRIVALS_PER_FOLDER}/{number}.txt"
            path.parent.mkdir(parents=True, exist_ok=True)
            # Some are copies of others.
            path.write_text(f"Arrival {mark + self._random.randrange(30)}.\n")

    def _change_long_file(self) -> None:
        path, number = self.long_file(), self._random.randrange(10**6)
        if self._random.random() < 1 / 3:
            path.rename(path.with_stem(f"long {number}"))
            return
        lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
        lines = [line for line in lines if not line.startswith("Entry ")]
        lines.insert(self._random.randrange(len(lines)), f"Entry {number}.\n")
        path.write_text("".join(lines), encoding="utf-8")


async def phase_of(engine: Engine, arrivals: Sequence[str], others: Sequence[str]) -> str:
    """The earliest stage that any of them waits for. Only `arrivals` are sure to be in the pass."""
    stages = [each.stage for each in await engine.path_status([*arrivals, *others])]
    if None in stages[: len(arrivals)]:
        return "naming"
    if "named" in stages:
        return "reading"
    return "understanding" if "read" in stages else "compaction"


async def require_replica(engine: Engine) -> None:
    if (await engine.status()).rows.scan != "replica":
        raise OmniError("The index has no replica.")


async def _work(files: CrashFolder, editing: bool) -> None:
    async with Engine() as engine:
        # Else most kills would meet a worker that starts, or a model that loads.
        (files.folder / "start.txt").write_text(f"Start {random.randrange(10**9)}.\n")
        await engine.index()
        await require_replica(engine)
        files.change()
        watched = files.arrivals()[::_ARRIVALS_PER_FOLDER], [str(files.long_file())]
        print("naming", flush=True)
        indexing = asyncio.create_task(engine.index())
        edits = asyncio.create_task(_edit_meanwhile(files.workspace, _EDITS if editing else 0))
        for ended, begun in (("naming", "reading"), ("reading", "understanding")):
            while not indexing.done() and await phase_of(engine, *watched) == ended:
                await asyncio.sleep(0.002)
            print(begun, flush=True)
        await asyncio.gather(indexing, edits)
        print("compaction", flush=True)
        await inside.store_of(engine).compact()
        print(DONE, flush=True)


async def _edit_meanwhile(workspace: Workspace, edits: int) -> None:
    for number in range(edits):
        # Ever longer pauses, so that the short stages and the long ones all meet an edit.
        await asyncio.sleep(0.002 * 2**number)
        workspace.edit()


if __name__ == "__main__":
    asyncio.run(_work(CrashFolder(Path(sys.argv[1]), int(sys.argv[2])), sys.argv[3] == "1"))
