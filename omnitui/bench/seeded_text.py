"""The rare words and the paths of a large home folder, made from a sample of real text."""

import random
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_ZIPF_EXPONENT = 1.5
"""Of the rare words of a large corpus. That of its common words is about 1."""
_EXTENSIONS = ("md", "txt", "py", "pdf", "html", "docx", "js", "json")
_USUAL_FOLDERS = ("src", "docs", "lib", "tests", "notes", "archive", *map(str, range(2018, 2027)))


def words_of(texts: Iterable[str]) -> list[str]:
    """The distinct words of three letters or more, in lower case, the commonest first."""
    counted = Counter(re.findall(r"[a-z]{3,}", " ".join(texts).lower()))
    return [word for word, _ in counted.most_common()]


def invented_words(real: list[str], count: int) -> list[str]:
    """Each is the start of one real word and the end of another.

    So they share beginnings and near spellings with real words, as random letters would not.
    """
    generator, known = random.Random(0), set(real)
    words: dict[str, None] = {}
    while len(words) < count:
        start, end = generator.choices(real, k=2)
        word = start[: generator.randint(2, 6)] + end[-generator.randint(2, 6) :]
        if word not in known:
            words[word] = None
    return list(words)


def zipf_shares(count: int, commoner: int) -> NDArray[np.float64]:
    """How often each of `count` words is used, when they rank after `commoner` others."""
    weights = np.arange(commoner + 1, commoner + count + 1) ** -_ZIPF_EXPONENT
    return np.asarray(weights / weights.sum())


def paths(words: list[str], files: int, folders: int) -> list[str]:
    """Distinct relative paths, in order. A few folders are large, and most hold a file or two."""
    generator = random.Random(0)

    def early(count: int) -> int:
        return int(count * generator.random() ** 2)

    def name(most_words: int) -> str:
        parts = [words[early(len(words))] for _ in range(generator.randint(1, most_words))]
        separator = generator.choice(("-", "_", " ", ""))
        return separator.join(parts if separator else map(str.capitalize, parts))

    tree = [""]
    while len(tree) < folders:
        own = generator.choice(_USUAL_FOLDERS) if generator.random() < 0.3 else name(2)
        tree.append(f"{tree[early(len(tree))]}{own}/")
    found: set[str] = set()
    while len(found) < files:
        folder = tree[len(found) if len(found) < folders else early(folders)]
        number = f"-{generator.randrange(10_000)}" if generator.random() < 0.2 else ""
        found.add(f"{folder}{name(3)}{number}.{generator.choice(_EXTENSIONS)}")
    return sorted(found)
