"""Seeded queries of the kinds that people type, for the index of `bench query`."""

import random
import re
import string

from omnitui.bench import corpus, seeded_text


def queries(pool: list[str], paths: list[str], count: int) -> dict[str, list[str]]:
    """`count` of each kind, for an index of these passages and relative paths."""
    generator = random.Random(0)
    plain = corpus.queries(count)
    commonest = seeded_text.words_of(pool)[:40]
    held = [_run_of_words(passage, generator) for passage in generator.choices(pool, k=count)]
    return {
        "plain": plain,
        "common": [" ".join(generator.sample(commonest, 5)) for _ in range(count)],
        "misspelt": [_misspelt(text, generator) for text in plain],
        "half_typed": [_half_typed(text) for text in plain],
        # Most plain ones are not in the index, and a phrase that is absent is sought the longest.
        "quoted": [f'"{(held if at % 2 else plain)[at]}"' for at in range(count)],
        "path": [_path_like(path, generator) for path in generator.choices(paths, k=count)],
    }


def _run_of_words(passage: str, generator: random.Random) -> str:
    words = re.findall(r"\w+", passage)
    return " ".join(words[generator.randrange(max(1, len(words) - 4)) :][: generator.randint(2, 4)])


def _misspelt(text: str, generator: random.Random) -> str:
    """The longest word loses a letter, gains one, has one replaced, or has two swapped."""
    words = text.split()
    word = max(words, key=len)
    at = generator.randrange(max(1, len(word) - 1))
    start, one, two, end = word[:at], word[at], word[at + 1 : at + 2], word[at + 2 :]
    letter = generator.choice(string.ascii_lowercase.replace(one, ""))
    middles = {two, letter + one + two, letter + two, two + one} - {one + two}
    words[words.index(word)] = start + generator.choice(sorted(middles)) + end
    return " ".join(words)


def _half_typed(text: str) -> str:
    """Short last words are cut too: a prefix of a letter or two has the most completions."""
    return text[: len(text) - len(text.split()[-1]) // 2]


def _path_like(path: str, generator: random.Random) -> str:
    """Such as `src/auth/login.py`, `src/auth/login`, `src auth login` or `srclogin`."""
    parts = path.rpartition(".")[0].split("/")[-3:]
    words = [re.split(r"[-_ ]|(?<=[a-z])(?=[A-Z])", part)[0].lower() for part in parts]
    return generator.choice((path, "/".join(parts), " ".join(words), words[0] + words[-1]))
