"""Seeded trees of many files, and the time that `find` takes over one."""

import random
import string
import subprocess
import sys
from pathlib import Path

from omnitui.bench import corpus
from omnitui.bench.harness import milliseconds

_FILES_PER_FOLDER = 20
_FOLDERS_PER_PART = 50


def note_path(tree: Path, number: int) -> Path:
    """Its folder is made too."""
    folder = number // _FILES_PER_FOLDER
    path = tree / f"part {folder // _FOLDERS_PER_PART}" / f"folder {folder}" / f"note {number}.txt"
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def write_notes(tree: Path, files: int, passages: int) -> list[str]:
    """Each is some real passages and a word of its own, so no file is a copy. Newest first."""
    generator, pool = random.Random(0), corpus.passages(min(5000, files * passages), 150)
    paths = []
    for number in range(files):
        word = "".join(generator.choices(string.ascii_lowercase, k=10))
        path = note_path(tree, number)
        path.write_text("\n".join([*generator.sample(pool, passages), word, ""]), "utf-8")
        paths.append(str(path))
    return paths[::-1]


def find_ms(tree: Path, *, stat: bool) -> float:
    """With `stat` it prints each file's size and time, which an index must also learn."""
    prints = ["-printf", "%s %T@ %p\n"] if sys.platform == "linux" else ["-ls"]
    command = ["find", str(tree), "-type", "f", *(prints if stat else ())]
    return milliseconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))
