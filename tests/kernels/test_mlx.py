import shutil

import numpy as np
import pytest

mx = pytest.importorskip("mlx.core")

from omnitui.kernels import mlx_ops  # noqa: E402
from omnitui.kernels.backends import open_ops  # noqa: E402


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

    # Plainly first: MLX traces once more if these operations are the first in the process.
    plain = run(forward)
    assert len(offers) == 5
    del traces[:], offers[:]
    np.testing.assert_allclose(run(ops.compile(forward)), plain, atol=1e-5)
    assert (traces, offers) == ([8, 8, 16], [])  # a full bucket has no mask, and its own trace


def test_a_query_waits_for_one_layer_and_finds_none_queued(monkeypatch):
    events, names = [], {}

    def noting(event, call):
        def noted(x):
            events.append(f"{event} {names[id(x)]}")
            call(x)

        return noted

    ops = open_ops("mlx", offer=lambda: events.append("gate"))
    layers = [ops.array(np.ones((2, 2)))]
    monkeypatch.setattr(mlx_ops, "_start", noting("start", mx.async_eval))
    monkeypatch.setattr(mx, "eval", noting("wait", mx.eval))
    for name in "abc":
        layers.append(layers[-1] * 2)
        names[id(layers[-1])] = name
        ops.offer(layers[-1])
    assert ", ".join(events) == "gate, start a, wait a, gate, start b, wait b, gate, start c"
    assert ops.numpy(layers[-1]).tolist() == [[8, 8], [8, 8]]


@pytest.mark.parametrize(("precision", "tf32"), [("fp32", 0), ("mixed", 1), ("bf16", 1)])
def test_only_fp32_forbids_tf32_and_only_while_it_evaluates(monkeypatch, precision, tf32):
    allowed = []

    def noting(call):
        def noted(x):
            allowed.append(mx.config.get("MLX_ENABLE_TF32", 1))
            return call(x)

        return noted

    ops = open_ops("mlx", precision)
    x, dense = ops.array(np.ones((2, 2))), ops.dense(np.ones((2, 2), np.float32))
    with mx.config.scoped_update(MLX_ENABLE_TF32=1), monkeypatch.context() as patch:
        patch.setattr(mlx_ops, "_start", noting(mx.async_eval))
        patch.setattr(np, "array", noting(np.array))
        ops.offer(ops.linear(x, dense))
        ops.map(lambda each: ops.linear(each, dense), [x])
        ops.numpy(ops.linear(x, dense))
        assert mx.config.get("MLX_ENABLE_TF32", 1) == 1
    assert allowed == [tf32] * 3
