"""Finding files by their paths: the rules over a real store, and the kernels against oracles."""

import os
import random
import re
import shutil
from functools import cache, partial

import numpy as np
import pytest

from omnitui.bench import paths as benchmark
from omnitui.bench.harness import Bench
from omnitui.engine.results import Filters
from omnitui.engine.search.paths import names
from omnitui.engine.search.paths.names import Closeness
from omnitui.engine.store.store import Store
from omnitui.kernels.paths import WINDOW, alignment, selection
from omnitui.kernels.paths.packing import pattern_of
from omnitui.settings import Settings

HOME = "/home/quentin"
LEASE = f"{HOME}/Documents/Taxes/2024/lease.pdf"
LOGIN = f"{HOME}/code/shop/src/auth/login.py"
CONTROLLER = f"{HOME}/code/shop/src/UserController.java"
TICKET = f"{HOME}/Documents/My Trips/Zu\u0308rich (old)/boat ticket.pdf"
SHED = f"{HOME}/Documents/Gartenhausgenehmigung.pdf"
OTHERS = [
    f"{HOME}/Documents/Taxes/2023/lease.pdf",
    f"{HOME}/Documents/Taxes/2024/receipts/lamp.jpg",
    f"{HOME}/Documents/Taxes/2024/wages.pdf",
    f"{HOME}/Documents/Отчёты/годовой план.odt",
    f"{HOME}/Documents/経理/請求書.pdf",
    f"{HOME}/Documents/AC-DC live.mp3",
    f"{HOME}/code/shop/login.py",
    f"{HOME}/code/shop/docs/auth/login.md",
    f"{HOME}/code/shop/src/auth/login/form.py",
    f"{HOME}/code/shop/src/auth/logout.py",
    f"{HOME}/code/shop/scripts/release_catalog_index.sh",
]


async def add(store, *paths):
    for path in paths:
        await store.name({os.path.dirname(path): [(os.path.basename(path), 0, 0, "text", 0, 0)]})


async def found(store, query, filters=None):
    def work(snapshot):
        segments = store.words.segments(store.words.names, snapshot)
        named = names.named(query, snapshot, segments, snapshot.mask(filters).files)
        paths = snapshot.paths([file for file, _ in named])
        return [(paths[file], closeness) for file, closeness in named]

    answer = await store.read(work)
    grades = [closeness for _, closeness in answer]
    assert grades == sorted(grades, reverse=True) and len(dict(answer)) == len(answer)
    return answer


async def strong(store, query):
    return [
        path for path, closeness in await found(store, query) if closeness > Closeness.SCATTERED
    ]


@pytest.fixture
async def store(shop):
    return shop.store


@pytest.fixture
async def home(store, monkeypatch):
    monkeypatch.setenv("HOME", HOME)
    store.roots = lambda: (f"{HOME}/Documents", f"{HOME}/code", f"{HOME}/code/shop")
    await add(store, *OTHERS, LEASE, LOGIN, CONTROLLER, TICKET, SHED)
    return store


@pytest.mark.parametrize(
    ("query", "path", "closeness"),
    [
        ("taxes 2024 lease", LEASE, Closeness.PIECES),
        ("lease 2024 TAX", LEASE, Closeness.PIECES),
        ("taxes 2024 lea", LEASE, Closeness.PIECES),
        ("the lease in my 2024 taxes", LEASE, Closeness.PIECES),
        ("2024 lease", LEASE, Closeness.STEM),
        ("zurich ticket", TICKET, Closeness.WORDS),
        ("trips tick", TICKET, Closeness.BEGINNINGS),
        ("отчеты план", OTHERS[3], Closeness.WORDS),
        ("経理 請求", OTHERS[4], Closeness.WORDS),
        ("src/auth/login", LOGIN, Closeness.PIECES),
        ("src/auth/logi", LOGIN, Closeness.PIECES),
        ("s/a/login", LOGIN, Closeness.PIECES),
        ("s/a/login.py", LOGIN, Closeness.PIECES),
        ("~/Documents/Taxes/2024/le", LEASE, Closeness.PIECES),
        ("my trips/zürich (old)/boat", TICKET, Closeness.PIECES),
        ("/on/another/machine/auth/login.py", LOGIN, Closeness.NAME),
        ("uth/login.py", LOGIN, Closeness.NAME),
        ("./UserController.java:40", CONTROLLER, Closeness.NAME),
        ("AC/DC live", OTHERS[5], Closeness.STEM),
        ("srclogin", LOGIN, Closeness.ABBREVIATED),
        ("usrctrl", CONTROLLER, Closeness.ABBREVIATED),
        ("usr ctrl", CONTROLLER, Closeness.ABBREVIATED),
        ("genehmigung", SHED, Closeness.INSIDE),
        ("sercoler", CONTROLLER, Closeness.SCATTERED),
    ],
)
async def test_the_file_that_is_meant_is_first(home, query, path, closeness):
    assert (await found(home, query))[0] == (path, closeness)


@pytest.mark.parametrize(
    ("query", "path"),
    [
        (LOGIN, LOGIN),
        ("auth/login.py", LOGIN),
        ("./src/auth/login.py", LOGIN),
        ("../src/x/../auth/login.py", LOGIN),
        ("SRC/Auth/Login.PY", LOGIN),
        ("src/auth/login.py:12:3", LOGIN),
        ("src/auth/login.py#L12-L14", LOGIN),
        (f'File "{LOGIN}", line 3, in main', LOGIN),
        ("quentin/code/shop/src/auth/login.py", LOGIN),
        ("~/Documents/Taxes/2024/lease.pdf", LEASE),
        (TICKET, TICKET),
        ("'My Trips/Z\u00fcrich (old)/boat ticket.pdf'", TICKET),
        (r"My\ Trips/Zurich\ \(old\)/boat\ ticket.pdf", TICKET),
        (f"file://{HOME}/Documents/My%20Trips/Z%C3%BCrich%20(old)/boat%20ticket.pdf", TICKET),
    ],
)
async def test_an_exact_path_is_alone(home, query, path):
    assert await found(home, query) == [(path, Closeness.PATH)]


async def test_of_paths_that_end_alike_the_whole_and_then_the_spelled_one_wins(store):
    await add(store, "/copy/r/a/x.md", "/r/a/x.md", "/r/A/x.md", "/r/a/y:1", "/r/a/y")
    assert await strong(store, "/r/a/x.md") == ["/r/a/x.md"]
    assert await strong(store, "a/x.md") == ["/r/a/x.md", "/copy/r/a/x.md"]
    assert await strong(store, "A/x.md") == ["/r/A/x.md"]
    assert await strong(store, "a/y:1") == ["/r/a/y:1"]
    assert Closeness.PATH not in dict(await found(store, "/x.md")).values()


async def test_a_folder_gives_its_files(home):
    deep, direct = OTHERS[1], {LEASE, OTHERS[2]}
    for query in ("taxes/2024", "2024/", "~/documents/taxes/2024/", "2024", "2024 taxes"):
        paths = await strong(home, query)
        assert set(paths[:2]) == direct and paths[2:] == [deep], query
    assert set(await strong(home, "~/code")) == {LOGIN, CONTROLLER, *OTHERS[6:]}


async def test_a_name_counts_for_more_than_a_folder_and_the_shorter_path_wins(store):
    await add(store, "/r/budget/a.md", "/r/old/plans/budget.md", "/r/new/budget.md")
    expected = ["/r/new/budget.md", "/r/old/plans/budget.md", "/r/budget/a.md"]
    assert await strong(store, "budget") == expected
    assert await strong(store, "budget.md") == expected[:2]


@pytest.mark.parametrize(
    "query",
    [
        "quentin",
        "home",
        "quentin lease",
        "/home/quentin",
        "~/",
        "/",
        "~root/login",
        "sail",
        "scale",
        "and/or",
        "i/o",
        f"taxes lease {'The' * 30}",
        "what does the lease say about taxes",
        "how do we log in to the shop when the source of the user list is down",
    ],
)
async def test_ordinary_queries_and_what_is_above_the_roots_name_nothing(home, query):
    assert await strong(home, query) == []


async def test_the_name_of_the_only_root_says_nothing_alone(store):
    await add(store, "/tmp/run-1/rust/a/intro.md", "/tmp/run-1/rust/b/traits.md")
    assert await found(store, "tmp") == await found(store, "run 1") == []
    assert await strong(store, "rust") == []
    assert await strong(store, "rust traits") == ["/tmp/run-1/rust/b/traits.md"]


async def test_filters_come_before_an_exact_path(home):
    assert await found(home, LOGIN, Filters(extensions=("md",))) == []
    assert (await found(home, "srclogin", Filters(extensions=("sh",))))[0][0] == OTHERS[-1]


async def test_words_of_folders_and_paths_below_roots(home):
    def held(snapshot):
        words = [
            "TAXES",
            "zürich",
            "zurich",
            "documents",
            "receipts",
            "tax",
            "quentin",
            "lease",
            "",
        ]
        return [word for word in words if names.holds_word(snapshot, word)]

    assert await home.read(held) == ["TAXES", "zürich", "zurich", "documents", "receipts"]
    await home.remove([OTHERS[1]])
    assert "receipts" not in await home.read(held)
    below = await home.read(lambda s: s.paths_below_roots([s.file_id(LOGIN), 10**6]))
    assert list(below.values()) == ["shop/src/auth/login.py"]


async def test_the_paths_are_counted_and_dropped(home):
    await home.read(lambda snapshot: None)
    rows = home.memory().rows
    await found(home, "a sentence with far too many long words ever to name one single file")
    assert home.memory().rows == rows
    await home.read(names.warm)
    assert home.memory().rows > rows
    await home.clear()
    assert await found(home, "a sentence with far too many long words ever to name one file") == []
    assert home.memory().rows == 0
    await home.read(names.warm)
    assert await found(home, "srclogin") == await found(home, LOGIN) == []


async def test_the_paths_follow_the_catalogue(shop, store):
    """Also in a second process, as directories' ids are used again and slots are reclaimed."""
    draw, live = random.Random(0), set()
    follower = await Store.open(store.folder, read_only=True)
    for _ in range(60):
        folder = "/".join(draw.choices(["north", "south", "east"], k=draw.randint(1, 3)))
        path = f"/top/{folder}/{draw.choice(['ant', 'bee'])}.md"
        if live and draw.random() < 0.4:
            live.remove(gone := draw.choice(sorted(live)))
            await store.remove([gone])
        await shop.put(shop.file(path, "text"))
        live.add(path)
        if draw.random() < 0.1:
            await store.compact()
        for each in store, follower:
            each.roots = lambda: ("/top",)
            assert await found(each, path) == [(path, Closeness.PATH)]
            expected = {path for path in live if "/south/" in path and "bee" in path}
            assert set(await strong(each, "south bee")) == expected
    await follower.close()


async def test_any_file_is_found_by_its_path_and_any_text_is_a_query(store):
    draw = random.Random(1)
    parts = [
        "a",
        "Bc",
        "_",
        " x",
        ".d",
        "7",
        "é",
        "ß",
        "東",
        "🎉",
        "\u0301",
        "／",
        "\\",
        ":1",
        "%20",
    ]
    parts += ["long" * 20, "\udce9", "한", "~", "'"]

    def name():
        return "".join(draw.choices(parts, k=draw.randint(1, 4)))

    paths = {"/r/" + "/".join(name() for _ in range(draw.randint(1, 4))) for _ in range(150)}
    paths.add("/r/" + "deep folder/" * 120 + "end.txt")
    await add(store, *sorted(paths))
    for path in paths:
        assert await found(store, path) == [(path, Closeness.PATH)]
        query = "".join(draw.choices([*parts, "/", " ", ".", "(", "the "], k=draw.randint(0, 6)))
        assert set(dict(await found(store, query))) <= paths


async def test_a_search_shows_an_exact_path_first(shop):
    near = shop.file("/r/notes/login.md", "auth login py", near="auth/login.py")
    await shop.put(near, shop.file("/r/src/auth/login.py", "pass"), shop.file("/r/login.py"))
    assert (await shop.paths("auth/login.py"))[0] == "/r/src/auth/login.py"


async def test_folders_count_before_the_kernels_are_compiled(shop, home, monkeypatch):
    class Compiling:
        def start(self):
            pass

        async def has_words(self):
            return False

    monkeypatch.setattr(shop.searcher, "_warmup", Compiling())
    paths = partial(shop.paths, patient=False, fast=True)

    assert await paths("taxes 2024 lease") == [LEASE]
    assert await paths("auth/login.md") == [OTHERS[7]]
    assert await paths("quentin") == []


def word_starts(path):
    return {each.start() for each in re.finditer(r"[A-Z]?[a-z]+|\d+|.", path)}


def oracle_matches(path, term, mode):
    plain, starts = path.lower(), word_starts(path)
    if mode == selection.SUBSTRING:
        return term in plain

    @cache
    def fits(done, last):
        return done == len(term) or any(
            fits(done + 1, at)
            for at in range(last + 1, len(path))
            if plain[at] == term[done]
            and (
                mode == selection.SUBSEQUENCE or at in starts or not starts & {*range(last + 1, at)}
            )
        )

    return fits(0, -1)


def oracle_score(path, term):
    plain, starts, name = path.lower(), word_starts(path) | {len(path)}, path.rfind("/") + 1

    @cache
    def best(done, last):
        if done == len(term):
            return alignment._WORD_END * (last + 1 in starts)
        scores = [-np.inf]
        for at in (at for at in range(last + 1, len(path)) if plain[at] == term[done]):
            bonus = alignment._WORD_START * (at in starts)
            if at == 0 or path[at - 1] == "/":
                bonus = alignment._NAME_START
            if done and at == last + 1:
                bonus = max(bonus, alignment._RUN)
            elif done:
                bonus -= alignment._GAP + alignment._GAP_PER_CHARACTER * (at - last)
            scores.append(bonus + alignment._OWN_NAME * (at >= name) + best(done + 1, at))
        return max(scores)

    return best(0, -1)


@pytest.mark.parametrize("seed", range(3))
async def test_the_kernels_agree_with_plain_python(store, seed):
    draw = random.Random(seed)

    def name(most):
        words = ["ab", "Ca", "Bdc", "dd", "e", "1", "21", ".", " "]
        return "e" + "".join(draw.choices(words, k=draw.randint(0, most)))

    paths = sorted(
        {"/".join(["r", *(name(3) for _ in range(draw.randint(0, 3))), name(4)]) for _ in range(80)}
        | {f"r/{name(1)}{'zz ' * (WINDOW // 3)}{name(3)}" for _ in range(5)}
    )
    store.roots = lambda: ("/r",)
    await add(store, *(f"/{path}" for path in paths))

    def check(snapshot):
        table = snapshot.path_table
        stored = snapshot.paths(snapshot.table.ids)
        paths = [stored[file][1:] for file in snapshot.table.ids[table.positions].tolist()]
        allowed = table.among(np.array([draw.random() < 0.9 for _ in paths]))
        every, matches = np.arange(len(paths)), 0
        for _ in range(60):
            mode = draw.randrange(3)
            letters = "aabbccdde12." + "/" * (mode != selection.SUBSTRING)
            terms = ["".join(draw.choices(letters, k=draw.randint(1, 2 + mode))) for _ in "ab"]
            terms = terms[: draw.randint(1, 2)]
            pattern = pattern_of(terms)
            chosen = set(selection.select(table.folders, table.files, allowed, pattern, mode, 100))
            expected = {
                at
                for at in every[allowed.includes(every)]
                if all(oracle_matches(paths[at], term, mode) for term in terms)
            }
            assert expected <= chosen and all("zz" in paths[at] for at in chosen - expected), terms
            matches += len(expected)
            scores = [sum(oracle_score(path, term) for term in terms) for path in paths]
            aligned = alignment.align(table.folders, table.files, every, pattern)
            assert aligned.scores.tolist() == [max(each, alignment.NO_MATCH) for each in scores]
        return matches

    assert await store.read(check) > 300


async def test_the_best_of_more_matches_than_are_scored_is_kept(store):
    folders = {f"/r/docs/{n}": [(f"catalogue {n}.md", 0, 0, "text", 0, 0)] for n in range(900)}
    await store.name(folders)
    await add(store, "/r/docs/some/where/far/down/log.md")
    await store.name({f"{folder}/b": files for folder, files in folders.items()})
    assert (await strong(store, "docs log"))[0] == "/r/docs/some/where/far/down/log.md"


def test_the_benchmark_finds_what_it_abbreviates(tmp_path):
    for path in (LEASE, LOGIN, CONTROLLER, SHED):
        file = tmp_path / "trees" / "one" / os.path.relpath(path, HOME)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    bench = Bench(Settings(home=str(tmp_path)), tmp_path, tmp_path / "trees", 20, quick=True)
    figures = benchmark.run(bench)
    assert figures["at_5"] == 1 and figures["files"] == 20
    assert ("fzf_path_at_5" in figures) == bool(shutil.which("fzf"))
