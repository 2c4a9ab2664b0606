"""Weak hits and reranking, with the real models."""

from dataclasses import replace

import pytest

from omnitui import Engine, Settings
from tests.engine.helpers import write

NOTES = {
    "a.md": "Sourdough needs flour, water, salt and a lively starter. Bake it in a hot oven.",
    "b.md": "The car would not start, so the mechanic replaced its battery and spark plugs.",
    "c.md": "Kyoto's temples are quietest at dawn, and the train from Tokyo takes two hours.",
    "d.md": "Many people ask how many people live in Berlin. People live in Berlin happily.",
    "e.md": "The German capital, Berlin, had a population of 3.7 million at the last census.",
    "f.py": "def people_in(city):\n    return census[city]  # how many live in Berlin\n",
}


async def indexed(settings, tmp_path):
    write(tmp_path / "files", NOTES)
    engine = await Engine(settings).__aenter__()
    await engine.add_root(str(tmp_path / "files"))
    await engine.index()
    return engine


def names(results, *, weak=None):
    return [hit.path.rpartition("/")[2] for hit in results.hits if weak in (None, hit.weak)]


@pytest.mark.parametrize("languages", ["english", "many"])
async def test_only_an_answer_is_strong(tmp_path, languages):
    """Under `many` the threshold comes from the index's own scores, as under the omni models."""
    settings = Settings(home=str(tmp_path / "home"), model="lite", languages=languages)
    engine = await indexed(settings, tmp_path)
    try:
        assert names(await engine.search("automobile repair"), weak=False) == ["b.md"]
        assert names(await engine.search("making bread"), weak=False) == ["a.md"]
        for question in ("Who proved the incompleteness theorems?", "mortgage interest rates"):
            results = await engine.search(question)
            assert len(names(results, weak=True)) == len(results.hits) == len(NOTES)
    finally:
        await engine.close()


async def test_reranking_reorders_prose_on_every_page_alike(tmp_path, monkeypatch):
    monkeypatch.setattr("omnitui.engine.search.reranking._LOGIT_WEIGHT", 1.0)
    settings = Settings(home=str(tmp_path / "home"), model="lite")
    engine, query = await indexed(settings, tmp_path), "how many people live in Berlin"
    try:
        fast, slow = await engine.search(query, fast=True), await engine.search(query)
        assert (fast.can_rerank, slow.can_rerank) == (True, False)
        assert names(fast).index("d.md") < names(fast).index("e.md")
        assert names(slow).index("e.md") < names(slow).index("d.md")
        assert names(slow).index("f.py") == names(fast).index("f.py")
        assert [hit.score for hit in slow.hits] == [hit.score for hit in fast.hits]
        pages = [await engine.search(query, limit=2, offset=at) for at in range(0, 6, 2)]
        assert [name for page in pages for name in names(page)] == names(slow)
        assert [page.more for page in pages] == [True, True, False]
        german = await engine.search("wie viele Menschen wohnen in der Stadt Berlin", fast=True)
        assert not german.can_rerank
    finally:
        await engine.close()
    async with Engine(replace(settings, rerank=False)) as engine:
        assert not (await engine.search(query, fast=True)).can_rerank
        assert names(await engine.search(query)) == names(fast)
