"""A folder that keeps changing as a working folder does, and stays about the same size."""

import os
import random
import shutil
from pathlib import Path

from omnitui.bench import corpus


class Workspace:
    def __init__(self, folder: Path, files: int, seed: int) -> None:
        self.folder = folder
        self._files = files
        self._random = random.Random(seed)
        self._paragraphs = corpus.documents(200, 300)

    def fill(self) -> None:
        for _ in range(self._files):
            self._new_path().write_text(self._text(6), encoding="utf-8")

    def edit(self) -> None:
        """Add, delete, move, copy, rewrite in place, or save as an editor does."""
        paths = sorted(self.folder.glob("*/*.txt"))
        path = self._random.choice(paths)
        action = self._random.choice(["resize", "resize", "move", "save", "save", "rewrite"])
        if action == "resize" and len(paths) > self._files:
            path.unlink()
        elif action == "resize" and self._random.random() < 0.5:
            shutil.copy(path, self._new_path())
        elif action == "resize":
            self._new_path().write_text(self._text(6), encoding="utf-8")
        elif action == "move":
            path.rename(self._new_path())
        elif action == "rewrite":
            path.write_text(self._text(6), encoding="utf-8")
        else:
            kept = path.read_text(encoding="utf-8", errors="ignore")[-2500:]
            draft = path.with_name(".draft")
            draft.write_text(kept + self._text(1), encoding="utf-8")
            os.replace(draft, path)

    def _text(self, paragraphs: int) -> str:
        chosen = self._random.sample(self._paragraphs, paragraphs)
        return "".join(f"Entry {self._random.randrange(10**6)}. {each}\n" for each in chosen)

    def _new_path(self) -> Path:
        folder = self.folder / f"folder {self._random.randrange(4)}"
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{self._random.randrange(10**12)}.txt"
