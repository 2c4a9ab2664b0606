import math
import sys

import pytest

from omnitui.bench import delete, recall, scan
from omnitui.bench.harness import Bench


@pytest.mark.parametrize(
    ("benchmark", "names"),
    [
        (scan, ["speedup_vs_exact", "filtered_ratio", "reopen_seconds", "recall_at_10"]),
        (delete, ["slope", "edit_slope"]),
        (recall, ["recall_at_10", "grouped_recall_at_10"]),
    ],
)
def test_it_runs_at_a_toy_size(settings, tmp_path, monkeypatch, benchmark, names):
    monkeypatch.setenv("OMNITUI_PEER_PYTHON", sys.executable)  # The figures here need no peer.
    figures = benchmark.run(Bench(settings, tmp_path, rows=400, quick=True))
    assert all(0 < figures[name] < math.inf for name in names)
    assert figures.get("recall_at_10", 1) > 0.95
