"""Finding a file by an abbreviation of its path, against fzf, on the trees in a folder.

Each folder in `--data` is a tree, and is searched alone. Only names are stored. Files are drawn
from it at random, and each is abbreviated in every one of `STYLES`. A query goes to the matching of
names and paths alone, and to `fzf --filter` under its default and its path scheme. `at_1` and
`at_5` are the shares of queries for which the drawn file is first, and among the first five.
Many queries fit several files equally well, so neither side can reach 1.

`strong_by_chance` is the share of ordinary words for which letters that are not side by side in a
path count as more than scattered. The times are over all the trees, copied until there are
`--rows` files.
"""

import asyncio
import os
import random
import re
import shutil
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mean

from omnitui.bench import corpus
from omnitui.bench.harness import Bench, Figures, percentile
from omnitui.engine.search.paths import names
from omnitui.engine.store.records import NewFile
from omnitui.engine.store.snapshot import Snapshot
from omnitui.engine.store.store import Store
from omnitui.errors import BadInput

_FZF_SCHEMES = ("default", "path")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)] or [name.lower()]


def _scattered(draw: random.Random, folders: list[str], stem: str) -> str:
    letters = "".join(_words(f"{folders[-1]} {stem}"))
    kept = draw.sample(range(len(letters)), min(len(letters), max(5, len(letters) // 2)))
    return "".join(letters[at] for at in sorted(kept))


def _shuffled(draw: random.Random, folders: list[str], stem: str) -> str:
    words = [draw.choice(_words(folder)) for folder in folders[-2:]] + _words(stem)[-2:]
    return " ".join(draw.sample(words, len(words)))


STYLES: dict[str, Callable[[random.Random, list[str], str], str]] = {
    # For src/auth/LoginForm.tsx: `auth src form login`
    "words": _shuffled,
    # `auth login for`
    "half_typed": lambda _, folders, stem: re.sub(
        r"(\w\w\w)\w+$", r"\1", " ".join([_words(folders[-1])[0], *_words(stem)[:3]])
    ),
    # `auth/loginform`
    "tail": lambda _, folders, stem: f"{folders[-1]}/{stem}".lower(),
    # `s/a/loginform`
    "initials": lambda _, folders, stem: "/".join([*(f[0] for f in folders[-3:]), stem]).lower(),
    # `srcloginform`
    "joined": lambda draw, folders, stem: "".join(_words(draw.choice(folders)) + _words(stem)),
    # `autlogfor`
    "beginnings": lambda draw, folders, stem: "".join(
        word[: draw.randint(2, 4)] for word in [_words(folders[-1])[0], *_words(stem)[:3]]
    ),
    # `athlgnfrm`
    "consonants": lambda _, folders, stem: "".join(
        word[0] + re.sub("[aeiou]", "", word[1:])[:3]
        for word in [_words(folders[-1])[0], *_words(stem)[:3]]
    ),
    # `uhoinom`
    "scattered": _scattered,
}


def run(bench: Bench) -> Figures:
    data = bench.need_data("a folder of trees, such as repositories")
    trees = {tree.name: listed(tree) for tree in sorted(data.iterdir()) if tree.is_dir()}
    trees = {name: files for name, files in trees.items() if any("/" in file for file in files)}
    if not trees:
        raise BadInput("No tree there has a file in a folder.", "Name a folder of repositories.")
    return asyncio.run(_measure(bench, trees))


def listed(tree: Path) -> list[str]:
    """The paths below it that fit on a line."""
    found = []
    for folder, inner, files in os.walk(tree):
        inner[:] = [name for name in inner if name != ".git"]
        found += [os.path.relpath(os.path.join(folder, name), tree) for name in files]
    return sorted(filter(str.isprintable, found))


def abbreviations(files: Sequence[str], count: int) -> list[tuple[str, str, str]]:
    """The style, the query and the file that is meant."""
    draw, nested = random.Random(0), [file for file in files if "/" in file]
    found = []
    for file in draw.sample(nested, min(count, len(nested))):
        *folders, name = file.split("/")
        stem = os.path.splitext(name)[0]
        found += [(style, write(draw, folders, stem), file) for style, write in STYLES.items()]
    return found


async def stored(folder: Path, roots: dict[str, list[str]]) -> Store:
    """A store that has only named the files below each root."""
    store = await Store.open(folder)
    store.roots = lambda: tuple(roots)
    for root, files in roots.items():
        folders: dict[str, list[NewFile]] = defaultdict(list)
        for file in files:
            inner, name = os.path.split(f"{root}/{file}")
            folders[inner].append((name, 0, 0, "text", 0, 0))
        await store.name(folders)
    await store.words.advance()
    return store


def find(store: Store, snapshot: Snapshot, query: str) -> names.Named:
    segments = store.words.segments(store.words.names, snapshot)
    return names.named(query, snapshot, segments, snapshot.table.live)


def by_fzf(files: Sequence[str], query: str, scheme: str) -> list[str]:
    command = ["fzf", f"--filter={query}", f"--scheme={scheme}", "-i"]
    plain = {name: value for name, value in os.environ.items() if not name.startswith("FZF_")}
    done = subprocess.run(
        command, input="\n".join(files), capture_output=True, text=True, env=plain
    )
    if done.returncode > 1:
        raise BadInput(f"fzf failed: {done.stderr.strip()}", "It needs version 0.33 or later.")
    return done.stdout.split("\n", 5)[:5]


async def _measure(bench: Bench, trees: dict[str, list[str]]) -> Figures:
    schemes = _FZF_SCHEMES if shutil.which("fzf") else ()
    if not schemes:
        bench.note("No comparison with fzf, which is not installed.")
    passages = corpus.passages(20 if bench.quick else 2000)
    words = sorted(set(re.findall(r"(?<= )[a-z]{4,}(?= )", " ".join(passages))))
    words = random.Random(0).sample(words, min(len(words), 300))
    shares: dict[str, list[bool]] = defaultdict(list)
    queries = []
    for name, files in trees.items():
        store = await stored(bench.scratch / name, {f"/trees/{name}": files})
        try:
            for style, query, meant in abbreviations(files, 2 if bench.quick else 50):
                queries.append(query)
                answers = {f"fzf_{each}_": by_fzf(files, query, each) for each in schemes}
                for side, found in {"": await _first_five(store, query), **answers}.items():
                    shares[f"{side}at_1"].append(meant in found[:1])
                    shares[f"{side}at_5"].append(meant in found)
                    shares[f"{side}{style}_at_5"].append(meant in found)
            for word in words:
                shares["strong_by_chance"].append(await _is_abbreviation(store, word))
        finally:
            await store.close()
    figures = {name: float(mean(shares[name])) for name in sorted(shares, key=len)}
    return {"queries": len(queries), **figures, **await _times(bench, trees, queries)}


async def _first_five(store: Store, query: str) -> list[str]:
    def work(snapshot: Snapshot) -> list[str]:
        files = [file for file, _ in find(store, snapshot, query)[:5]]
        paths = snapshot.paths_below_roots(files)
        return [paths[file] for file in files]

    return await store.read(work)


async def _is_abbreviation(store: Store, word: str) -> bool:
    found = await store.read(lambda snapshot: find(store, snapshot, word))
    return any(closeness == names.Closeness.ABBREVIATED for _, closeness in found)


async def _times(bench: Bench, trees: dict[str, list[str]], queries: list[str]) -> Figures:
    rows = bench.rows or (1000 if bench.quick else 200_000)
    every = [f"{name}/{file}" for name, files in trees.items() for file in files]
    copies = range(0, rows, len(every))
    store = await stored(
        bench.scratch / ".all", {f"/copies/{at}": every[: rows - at] for at in copies}
    )

    def milliseconds(work: Callable[[], object]) -> float:
        started = time.thread_time()
        work()
        return (time.thread_time() - started) * 1000

    def measure(snapshot: Snapshot) -> Figures:
        figures = {"files": rows, "load_ms": milliseconds(lambda: snapshot.path_table)}
        figures["folders"] = len(snapshot.path_table.folders.parents)
        figures["table_mb"] = snapshot.path_table.nbytes / 1e6
        for kind, texts in ("path", queries), ("sentence", corpus.queries(100)):
            times = [milliseconds(lambda: find(store, snapshot, text)) for text in texts]  # noqa: B023
            figures |= {f"{kind}_p{rank}_ms": percentile(times, rank) for rank in (50, 95)}
        return figures

    try:
        return await store.read(measure)
    finally:
        await store.close()
