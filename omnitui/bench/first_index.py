"""How soon a new index finds every name and every word, beside Recoll and `find`.

A real `omnitui index` runs on a new index, with compiled kernels and the tree in the page cache.
Its status is polled over the socket. When that counts every file as named, or as read, up to six
files are searched for by name, or by a rare word near their end: the last to be read, the largest
and some at random. The clock runs from the start of the process until they are all found.

`names_over_recoll` and `words_over_recoll` are ratios of the medians of five rounds, taken in turns
with `recollindex`, on the folder of `--data` or on 3,000 seeded files.

Ten copies of that folder are then read, in turns with one. `tenfold_read_ratio` compares their
times to their words, and `tenfold_memory_ratio` their peaks of memory until then.

Last come trees of 100,000 (or `--rows`) and 10,000 small files, in up to three rounds, which give
the same two with `small_` before them. `names_over_find` is the time to the larger one's names over
that of `find` printing sizes and times, and `names_over_plain_find` over that of `find -type f`.
"""

import asyncio
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from omnitui import Engine
from omnitui.bench import first_pass, no_model, probes, recoll, trees
from omnitui.bench.first_pass import Moments, Tree
from omnitui.bench.harness import Bench, Figures, environment

_ROUNDS = 5
_TENFOLD_ROUNDS = 3
_SMALL_FILE_SECONDS = 90
"""No further round starts after this."""


def run(bench: Bench) -> Figures:
    has_recoll = False
    with bench.if_peer_installed():
        recoll.require()
        has_recoll = True
    if bench.data is None:
        folder = bench.scratch / "documents"
        trees.write_notes(folder, 50 if bench.quick else 3000, passages=45)
    else:
        folder = bench.need_data("a folder of documents")
    _compile_kernels(bench)
    tree = asyncio.run(_survey(bench, folder))
    return _beside_recoll(bench, tree, has_recoll) | _ten_copies(bench, tree) | _small_files(bench)


def _compile_kernels(bench: Bench) -> None:
    """Those of the encoder and of a search by meaning. The survey compiles those of words."""
    folder = bench.scratch / "warm-up"
    trees.write_notes(folder, 5, passages=10)
    variables = environment(bench.settings.changed({"home": bench.scratch / "warm-up home"}))
    for arguments in (("index", str(folder)), ("search", "note")):
        command = [sys.executable, "-m", "omnitui", *arguments]
        subprocess.run(command, env=os.environ | variables, stdout=subprocess.DEVNULL, check=True)


async def _survey(bench: Bench, folder: Path) -> Tree:
    """Reads it once, untimed, since the ignore rules and the readers decide what "every" means."""
    on_disk = [os.path.join(top, name) for top, _, names in os.walk(folder) for name in names]
    async with Engine(no_model.without_model(bench.settings, bench.scratch)) as engine:
        await no_model.read_all(engine, folder)
        stages = (await engine.status()).stages
        read = [each for each in await engine.path_status(on_disk) if each.chunk_count]
        read.sort(key=lambda each: each.indexed_at or 0)
        chosen = probes.choose([each.path for each in read])
        for query, _ in (*chosen.names, *chosen.words):
            await engine.search(query, literal=True, fast=True)
    if stages.read != len(on_disk):
        bench.note(
            f"Of {len(on_disk):,} files, {stages.named:,} are named and {stages.read:,} read."
        )
    return Tree(folder, stages.named, stages.read, chosen)


def _beside_recoll(bench: Bench, tree: Tree, has_recoll: bool) -> Figures:
    ours, theirs = [], []
    for _ in range(1 if bench.quick else _ROUNDS):
        ours.append(first_pass.watch(bench, tree))
        if has_recoll:
            theirs.append(recoll.index(bench.scratch, tree))
    figures = {
        "files": tree.named,
        **_with_spread("names_seconds", [each.names for each in ours]),
        **_with_spread("words_seconds", [each.words for each in ours]),
    }
    if not theirs:
        return figures
    figures |= _with_spread("recoll_seconds", [seconds for seconds, _ in theirs])
    return {
        "names_over_recoll": figures["names_seconds"] / figures["recoll_seconds"],
        "words_over_recoll": figures["words_seconds"] / figures["recoll_seconds"],
        **figures,
        "recoll_files": min(files for _, files in theirs),
    }


def _ten_copies(bench: Bench, tree: Tree) -> Figures:
    """Until some file is understood, no copy is spared any work."""
    top = bench.scratch / "copies"
    for copy in range(10):
        shutil.copytree(tree.folder, top / str(copy), symlinks=True)
    os.sync()
    moved = (
        [(query, str(top / "0" / Path(path).relative_to(tree.folder))) for query, path in each]
        for each in (tree.probes.names, tree.probes.words)
    )
    copies = Tree(top, 10 * tree.named, 10 * tree.read, probes.Probes(*moved), copies=10)
    one, ten = [], []
    for _ in range(1 if bench.quick else _TENFOLD_ROUNDS):
        one.append(first_pass.watch(bench, tree, memory=True))
        ten.append(first_pass.watch(bench, copies, memory=True))
    return _tenfold(one, ten)


def _tenfold(one: list[Moments], ten: list[Moments], prefix: str = "") -> Figures:
    seconds, tenfold_seconds = (median(m.words for m in each) for each in (one, ten))
    peak, tenfold_peak = (median(m.peak_bytes for m in each) for each in (one, ten))
    return {
        f"{prefix}tenfold_read_ratio": tenfold_seconds / seconds,
        f"{prefix}tenfold_memory_ratio": tenfold_peak / peak,
        f"{prefix}tenfold_seconds": tenfold_seconds,
        f"{prefix}tenfold_peak_mb": tenfold_peak / 10**6,
    }


def _small_files(bench: Bench) -> Figures:
    files = bench.rows or (1000 if bench.quick else 100_000)
    small, large = (_small_file_tree(bench, count) for count in (files // 10, files))
    os.sync()  # or the first round would share the disk with their writing
    few: list[Moments] = []
    many: list[Moments] = []
    finds: dict[bool, list[float]] = {True: [], False: []}
    deadline = time.monotonic() + _SMALL_FILE_SECONDS
    for _ in range(1 if bench.quick else _TENFOLD_ROUNDS):
        few.append(first_pass.watch(bench, small, memory=True))
        for stat in (True, False) * 3:
            finds[stat].append(trees.find_ms(large.folder, stat=stat) / 1000)
        many.append(first_pass.watch(bench, large, memory=True))
        if time.monotonic() > deadline:
            break
    find, plain_find = median(finds[True]), median(finds[False])
    names = median(each.names for each in many)
    return {
        "small_files": files,
        "small_rounds": len(many),
        "names_over_find": names / find,
        "names_over_plain_find": names / plain_find,
        **_with_spread("small_names_seconds", [each.names for each in many]),
        "find_seconds": find,
        "plain_find_seconds": plain_find,
        **_tenfold(few, many, "small_"),
    }


def _small_file_tree(bench: Bench, files: int) -> Tree:
    folder = bench.scratch / f"{files} notes"
    return Tree(folder, files, files, probes.choose(trees.write_notes(folder, files, passages=2)))


def _with_spread(name: str, samples: list[float]) -> Figures:
    return {name: median(samples), f"{name}_min": min(samples), f"{name}_max": max(samples)}
