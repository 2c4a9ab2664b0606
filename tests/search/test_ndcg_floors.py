"""Floors under the quality of the whole ranking. Raise them when it improves."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from omnitui import Engine
from omnitui.bench import beir, inside, no_model, retrieval
from omnitui.bench.harness import Bench
from tests.search.beir_folders import write_set
from tests.search.household import NOTES, QUERIES

# By the prefix of each figure. That of the misspelt queries has none.
HOUSEHOLD_FLOORS = {"clean_": 0.88, "": 0.82, "half_typed_": 0.81}
SHARED_FLOORS = {
    "mail": {"clean_": 0.95, "": 0.95, "half_typed_": 0.95},
    "locomo": {"": 0.91},
}
SLICE_QUERIES = 50
SLICE_DISTRACTORS = {"mail": 300, "locomo": 0}


@pytest.fixture
def household(tmp_path):
    answers, clean, misspelt = zip(*QUERIES, strict=True)
    return write_set(tmp_path / "set", NOTES, answers, queries=misspelt, queries_clean=clean)


def test_the_household_with_and_without_reranking(settings, tmp_path, household):
    figures = retrieval.run(Bench(settings, tmp_path, household))
    floors = {
        f"{prefix}{arm}ndcg_at_10": floor
        for prefix, floor in HOUSEHOLD_FLOORS.items()
        for arm in retrieval.ARMS
    }
    assert {name: figures[name] for name in floors if figures[name] < floors[name]} == {}


async def test_neither_signal_alone_reaches_the_floor(settings, tmp_path, household):
    clean = beir.query_sets(household)["clean_"]
    written = clean.write(tmp_path / "0")
    async with Engine(no_model.without_model(settings, tmp_path)) as engine:
        await no_model.read_all(engine, tmp_path / "0")
        by_words = await clean.ndcg_at_10(engine, written)
    async with Engine(settings) as engine:
        notes = await inside.vectors(engine, list(NOTES.values()))
        asked = await engine.embed(list(clean.queries.values()), query=True)
    nearest = np.argsort(-np.array(asked.vectors) @ notes.T)
    by_meaning = clean.mean_ndcg(np.array(list(NOTES))[nearest].tolist())
    assert 0 < by_words < HOUSEHOLD_FLOORS["clean_"]
    assert 0 < by_meaning < HOUSEHOLD_FLOORS["clean_"]


@pytest.mark.parametrize("name", SHARED_FLOORS)
async def test_a_slice_of_a_public_set_before_reranking(settings, tmp_path, shared_data, name):
    if not (folder := shared_data / "tasks" / name).is_dir():
        pytest.skip("the set is absent")
    sets = beir.query_sets(folder, SLICE_QUERIES)
    others = dict(islice(beir.Collection.load(folder).documents.items(), SLICE_DISTRACTORS[name]))
    written = replace(sets[""], documents=others | sets[""].documents).write(tmp_path / "0")
    async with Engine(settings) as engine:
        await engine.add_root(str(tmp_path / "0"))
        await engine.index()
        scores = {prefix: await each.ndcg_at_10(engine, written) for prefix, each in sets.items()}
    assert {p: scores[p] for p, floor in SHARED_FLOORS[name].items() if scores[p] < floor} == {}
