"""Real text that every installation has: the documentation and source of Python and its packages.

What is installed differs a little between machines. On one machine the text is always the same.
"""

import os
import random
import re
import sysconfig
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from omnitui.errors import OmniError

_SUFFIXES = (".py", ".pyi", ".rst", ".md", ".h", "METADATA")
_NOT_SOURCES = {"site-packages", "dist-packages", "__pycache__", "encodings"}


def passages(count: int, characters: int = 300) -> list[str]:
    """Distinct passages of code and prose: whole lines, just over `characters` long."""
    lines = (line.strip() for text in _sources() for line in text.splitlines())
    readable = (line for line in lines if len(line) < 200 and re.search(r"[A-Za-z]{3}", line))
    return _enough(_distinct(_packed(readable, characters)), count)


def documents(count: int, characters: int = 16_000) -> list[str]:
    """Documents of technical prose, no two of which share a paragraph."""
    paragraphs = (f"{paragraph}\n" for paragraph in _distinct(_paragraphs()))
    return _enough(_packed(paragraphs, characters), count)


def write_documents(folder: Path, count: int, characters: int = 16_000) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"document-{number:05}.txt" for number in range(count)]
    for path, text in zip(paths, documents(count, characters), strict=True):
        path.write_text(text, encoding="utf-8")
    return paths


def queries(count: int, seed: int = 0) -> list[str]:
    """Distinct runs of three to eight words of that prose, common words and all."""
    generator = random.Random(seed)

    def phrase(paragraph: str) -> str:
        words = re.findall(r"[A-Za-z]+", paragraph)
        length = generator.randint(3, 8)
        start = generator.randrange(max(1, len(words) - length))
        return " ".join(words[start : start + length])

    return _enough(_distinct(map(phrase, islice(_paragraphs(), 0, None, 3))), count)


def _sources() -> Iterator[str]:
    paths = []
    for top in dict.fromkeys(sysconfig.get_path(name) for name in ("stdlib", "purelib")):
        for folder, folders, names in os.walk(top):
            folders[:] = set(folders) - _NOT_SOURCES
            paths += [os.path.join(folder, name) for name in names if name.endswith(_SUFFIXES)]
    paths.sort()
    random.Random(0).shuffle(paths)
    for path in paths:
        yield Path(path).read_text(encoding="utf-8", errors="ignore")


def _paragraphs() -> Iterator[str]:
    for text in _sources():
        for docstring in text.split('"""')[1::2]:
            for paragraph in re.split(r"\n\s*\n", docstring):
                letters = sum(map(len, re.findall(r"\b[a-z]+ ", paragraph)))
                if 80 < len(paragraph) < 1500 and letters > len(paragraph) // 2:
                    yield "\n".join(line.strip() for line in paragraph.strip().splitlines())


def _packed(lines: Iterable[str], characters: int) -> Iterator[str]:
    gathered: list[str] = []
    size = 0
    for line in lines:
        gathered.append(line)
        size += len(line) + 1
        if size >= characters:
            yield "\n".join(gathered)
            gathered, size = [], 0


def _distinct(texts: Iterable[str]) -> Iterator[str]:
    seen = set()
    for text in texts:
        if (mark := hash(text)) not in seen:
            seen.add(mark)
            yield text


def _enough(texts: Iterable[str], count: int) -> list[str]:
    taken = list(islice(texts, count))
    if len(taken) < count:
        raise OmniError(
            f"This installation holds only {len(taken):,} such texts, not {count:,}.",
            "Ask for fewer with --rows.",
        )
    return taken
