import sys

from omnitui.bench import index
from omnitui.bench.harness import Bench


def test_bench_index_says_so_when_it_has_no_peers(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("OMNITUI_PEER_PYTHON", sys.executable)
    bench = Bench(settings, tmp_path, quick=True)
    figures = index.run(bench)
    assert 0 < figures["encoder_busy"] <= 1
    assert figures["ndcg_at_10"] > 0.5
    assert "speedup_vs_sentence_transformers" in figures or "No comparison" in bench.notes[0]
