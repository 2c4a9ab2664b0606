import json
import math

import pytest

from omnitui.bench import beir, query, retrieval
from omnitui.bench import map as map_bench
from omnitui.bench.harness import Bench
from omnitui.errors import BadInput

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


def test_query(settings, tmp_path):
    bench = Bench(settings, tmp_path, quick=True)
    figures = query.run(bench)
    assert figures["ratio_to_dense"] == figures["query_p95_ms"] / figures["dense_p95_ms"]
    assert "mean of their vectors" in bench.notes[0]


def test_map(settings, tmp_path):
    figures = map_bench.run(Bench(settings, tmp_path, quick=True))
    assert figures["trustworthiness"] > figures["pca_trustworthiness"] > 0.5
