import shutil

import numpy as np
import pytest

mx = pytest.importorskip("mlx.core")

from omnitui.kernels import mlx_ops  # noqa: E402
from omnitui.kernels.ops import open_ops  # noqa: E402


def test_all_lengths_fall_into_few_buckets():
    ops = open_ops("mlx")
    padded = {length: ops.layout([length]).rows for length in range(1, 8193)}
    assert len(set(padded.values())) <= 36
    assert all(length <= rows <= max(length + 7, length * 1.25) for length, rows in padded.items())


@pytest.mark.skipif(not shutil.which("g++"), reason="MLX compiles for the CPU with g++")
def test_one_trace_serves_every_length_of_a_bucket(monkeypatch):
    monkeypatch.setattr(mlx_ops, "_on_gpu", lambda: True)
    offers, traces = [], []
    ops = open_ops("mlx", offer=lambda: offers.append(1))
    table = ops.table(np.random.default_rng(0).standard_normal((20, 8), np.float32))

    def forward(layout, ids):
        traces.append(layout.rows)
        x = ops.rope(ops.take(table, ids), layout, 4, 100)
        ops.offer(x)
        return ops.mean(ops.attention(x, x, x, layout, 2), layout)

    def run(function):
        layouts = [ops.layout([length]) for length in (3, 7, 5, 8, 11)]
        inputs = [(each, each.spread([np.arange(each.lengths[0]) + 1])) for each in layouts]
        return [ops.numpy(function(*each)) for each in inputs]

    compiled = run(ops.compile(forward))
    assert (traces, offers) == ([8, 8, 16], [])  # a full bucket has no mask, and its own trace
    np.testing.assert_allclose(compiled, run(forward), atol=1e-5)
    assert len(offers) == 5
