import json
import math

import pytest

from omnitui.bench import beir, query, query_kinds, retrieval, samples, seeded_text, weak
from omnitui.bench import map as map_bench
from omnitui.bench.harness import Bench
from omnitui.engine.results import Hit, Results
from omnitui.errors import BadInput
from tests.search.beir_folders import write_set

DOCUMENTS = {
    "a/1": "The kitten sleeps on the sofa all afternoon.",
    "b": "Interest rates rose again, and mortgages with them.",
    "c": "Knead the dough, then let it rise overnight.",
}


def test_ndcg_by_hand():
    assert beir.ndcg(["x", "a"], {"a": 1}) == pytest.approx(1 / math.log2(3))
    assert beir.ndcg(["a", "b"], {"a": 2, "b": 1}) == 1
    assert beir.ndcg([*"0123456789", "a"], {"a": 1}) == 0


def test_retrieval_finds_documents_by_meaning_alone(settings, tmp_path):
    data = tmp_path / "data"
    (data / "qrels").mkdir(parents=True)
    with pytest.raises(BadInput, match=r"no qrels\.tsv"):
        retrieval.run(Bench(settings, tmp_path, data))
    queries = {"1": "napping cat", "2": "baking bread", "3": "not judged"}
    for name, rows in (("corpus", DOCUMENTS), ("queries", queries)):
        lines = (json.dumps({"_id": key, "text": text}) for key, text in rows.items())
        (data / f"{name}.jsonl").write_text("\n".join(lines))
    (data / "qrels" / "test.tsv").write_text("query-id\tcorpus-id\tscore\n1\ta/1\t1\n2\tc\t1\n")
    figures = retrieval.run(Bench(settings, tmp_path, data))
    assert (figures["ndcg_at_10"], figures["queries"]) == (1, 2)


@pytest.mark.parametrize(
    ("whole", "typed"),
    [
        ("the garden", "the gar"),
        ("a kitchen?", "a kitc"),
        ("kitchen table", "kitchen table"),
        ("order 12345678", "order 12345678"),
        ("Küchengerät", "Küchen"),
    ],
)
def test_half_typed(whole, typed):
    assert beir.half_typed(whole) == typed


def write_code_set(folder, sources):
    """Both repositories hold the same code, so only a query's folder tells them apart."""
    names = ["one/src/retry.py", "two/src/retry.py"]
    for name in names:
        (sources / name).parent.mkdir(parents=True)
        (sources / name).write_text("def back_off(attempt):\n    return 2**attempt\n")
    queries = [{"text": "back off", "folder": name} for name in ("one", "one", "two")]
    write_set(folder, {}, [names[0], "one/absent.py", names[1]], queries=queries)
    (folder / "files.txt").write_text("\n".join(names))
    return folder


def test_retrieval_on_a_folder_of_sets(settings, tmp_path, monkeypatch):
    data = tmp_path / "data"
    write_code_set(data / "code", tmp_path / "sources")
    monkeypatch.setenv(beir.SOURCES_VARIABLE, str(tmp_path / "sources"))
    asked = ["napping cat date:never", "baking bread", "home loans"]
    write_set(data / "notes", DOCUMENTS, ["a/1", "gone", "b"], queries=asked, queries_clean=asked)
    (data / "not a set").mkdir()
    figures = retrieval.run(Bench(settings, tmp_path, data))
    for arm in ("", "fast_"):
        assert figures[f"code.{arm}ndcg_at_10"] == pytest.approx(2 / 3)
        assert figures[f"code.{arm}held_out_ndcg_at_10"] == 1
        for queries in ("", "clean_", "half_typed_"):
            assert figures[f"notes.{queries}{arm}ndcg_at_10"] == pytest.approx(2 / 3)
            assert figures[f"notes.{queries}{arm}held_out_ndcg_at_10"] == 0
    assert (figures["code.documents"], figures["notes.documents"]) == (2, 3)


def test_a_set_of_source_files_says_what_to_check_out(settings, tmp_path, monkeypatch):
    code = write_code_set(tmp_path / "data" / "code", tmp_path / "sources")
    with pytest.raises(BadInput, match=f"Check out one, two .* {beir.SOURCES_VARIABLE}"):
        retrieval.run(Bench(settings, tmp_path, code))
    write_set(tmp_path / "data" / "notes", DOCUMENTS, ["b"], queries=["home loans"])
    bench = Bench(settings, tmp_path, tmp_path / "data")
    assert {name.partition(".")[0] for name in retrieval.run(bench)} == {"notes"}
    assert "Check out one, two" in bench.notes[0]
    monkeypatch.setenv(beir.SOURCES_VARIABLE, str(tmp_path))
    with pytest.raises(BadInput, match=r"lacks 2 of the files, such as one/src/retry\.py"):
        beir.Collection.load(code)
    (code / "files.txt").write_text("one/../../retry.py")
    with pytest.raises(BadInput, match="not within a repository"):
        beir.Collection.load(code)


def write_photo_set(folder):
    write_set(folder, {}, ["soft shapes.jpg"], queries=["soft shapes"])
    (folder / "files").mkdir()
    samples.picture(0, (64, 64)).save(folder / "files" / "soft shapes.jpg")
    return folder


def test_pictures_are_copied_under_names_that_say_nothing(tmp_path):
    photos = write_photo_set(tmp_path / "photos")
    copy = tmp_path / "0" / "0000000.jpg"
    assert beir.Collection.load(photos).write(copy.parent) == {str(copy): "soft shapes.jpg"}
    assert copy.read_bytes() == (photos / "files" / "soft shapes.jpg").read_bytes()


def test_only_right_first_hits_count_towards_staying_strong():
    first_hits = {"strong": ("/a", False), "weak": ("/a", True), "wrong": ("/b", False)}
    answers = [
        Results("", (Hit(path, 0.5, "text", "", "", 0, weak=is_weak),), 0)
        for path, is_weak in first_hits.values()
    ]
    queries = {query: query for query in (*first_hits, "no hit")}
    collection = beir.Collection({}, queries, {query: {"a": 1} for query in queries})
    found = weak.strong_if_right(collection, [*answers, Results("", (), 0)], {"/a": "a", "/b": "b"})
    assert found == {"strong": True, "weak": False}


def test_weak_asks_the_english_questions(settings, tmp_path):
    data = tmp_path / "data"
    write_set(data / "locomo", DOCUMENTS, ["b"], queries=[DOCUMENTS["b"]])
    write_photo_set(data / "coco")
    # The index does answer these, so each has a strong hit.
    english = [{"text": text, "lang": "en"} for text in DOCUMENTS.values()]
    own = [{"text": "Wo schläft die Katze?", "lang": "de"}, english[1]]
    write_set(data / "xquad", DOCUMENTS, ["a/1", "b"], queries=own, queries_cross=english[:1])
    figures = weak.run(Bench(settings, tmp_path, data))
    assert figures["unanswerable_queries"] == 2
    for arm in ("", "fast_"):
        assert (figures[f"{arm}no_strong_hit"], figures[f"{arm}text_stays_strong"]) == (0, 1)


def test_seeded_words_paths_and_queries():
    pool = list(DOCUMENTS.values())
    real = seeded_text.words_of(pool)
    invented = seeded_text.invented_words(real, 500)
    assert len(set(invented) - set(real)) == 500 and all(map(str.isalpha, invented))
    paths = seeded_text.paths(real + invented, 900, 300)
    assert len(set(paths)) == 900 and len({path.rpartition("/")[0] for path in paths}) > 250
    kinds = query_kinds.queries(pool, paths, 100)
    assert kinds == query_kinds.queries(pool, paths, 100)
    for plain, misspelt in zip(kinds["plain"], kinds["misspelt"], strict=True):
        assert sum(a != b for a, b in zip(plain.split(), misspelt.split(), strict=True)) == 1
    assert all(map(str.startswith, kinds["plain"], kinds["half_typed"]))


def test_query(settings, tmp_path):
    bench = Bench(settings, tmp_path, quick=True)
    figures = query.run(bench)
    assert figures["ratio_to_dense"] == figures["query_p95_ms"] / figures["dense_p95_ms"]
    kinds = ("common", "misspelt", "half_typed", "quoted", "path", "reranked")
    assert all(figures[f"{kind}_ratio"] > 0 for kind in kinds)
    assert "mean of their vectors" in bench.notes[0]


def test_map(settings, tmp_path):
    figures = map_bench.run(Bench(settings, tmp_path, quick=True))
    assert figures["trustworthiness"] > figures["pca_trustworthiness"] > 0.5
