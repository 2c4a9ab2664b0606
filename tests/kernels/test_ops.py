"""Every operation, on both back ends and at every precision, against plain float64 NumPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.kernels.backends import open_ops
from omnitui.kernels.ops import narrow, widen

TOLERANCE = {"fp32": 2e-5, "mixed": 4e-2, "bf16": 5e-2, "int8": 4e-2}
FORMS = [("cpu", "fp32"), ("cpu", "mixed"), ("cpu", "int8")]
FORMS += [("mlx", "fp32"), ("mlx", "mixed"), ("mlx", "bf16")]


@pytest.fixture(scope="module", params=FORMS, ids="-".join)
def ops(request):
    if request.param[0] == "mlx":
        pytest.importorskip("mlx.core")
    return open_ops(*request.param)


def noise(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).standard_normal(shape, np.float32)


def assert_close(ops, got, expected):
    got = got if isinstance(got, np.ndarray) else ops.numpy(got)
    assert got.shape == expected.shape
    assert abs(got - expected).max() <= TOLERANCE[ops.precision] * max(1, abs(expected).max())


def sequences(ops, layout, x):
    x = ops.numpy(x)
    return [x[start:][:length] for start, length in zip(layout.starts, layout.lengths, strict=True)]


def activate(x, name):
    if name == "gelu":
        return x * (1 + np.vectorize(math.erf)(x / 2**0.5)) / 2
    if name == "gelu_tanh":
        return x * (1 + np.tanh((2 / np.pi) ** 0.5 * (x + 0.044715 * x**3))) / 2
    if name == "swiglu":
        gate, up = np.split(x, 2, axis=1)
        return gate * (1 + np.tanh(gate / 2)) / 2 * up
    return x


def attend(q, k, v, heads, causal=False, bias=None):
    size = q.shape[1] // heads
    q, k, v = (x.astype(float).reshape(len(x), -1, size).swapaxes(0, 1) for x in (q, k, v))
    k, v = (x.repeat(heads // len(x), axis=0) for x in (k, v))
    scores = q @ k.swapaxes(1, 2) / size**0.5
    distance = np.arange(k.shape[1])[-q.shape[1] :, None] - np.arange(k.shape[1])
    if bias is not None:
        scores += bias[:, distance + bias.shape[1] // 2]
    if causal:
        scores[:, distance < 0] = -np.inf
    weights = np.exp(scores - scores.max(2, keepdims=True))
    return (weights / weights.sum(2, keepdims=True) @ v).swapaxes(0, 1).reshape(q.shape[1], -1)


def turn(x, angles):
    u, v = np.split(x.reshape(len(x), -1, 2 * angles.shape[1]), 2, axis=2)
    cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
    return np.concatenate([u * cos - v * sin, v * cos + u * sin], axis=2).reshape(x.shape)


@given(
    rows=st.integers(1, 40),
    inputs=st.integers(1, 300),
    outputs=st.integers(1, 50),
    activation=st.sampled_from([None, "gelu", "gelu_tanh", "swiglu"]),
    biased=st.booleans(),
    added=st.booleans(),
)
def test_linear_of_any_shape(ops, rows, inputs, outputs, activation, biased, added):
    outputs *= 2 if activation == "swiglu" else 1
    x, weight = noise(rows, inputs + 3), noise(outputs, inputs, seed=1) / inputs**0.5
    bias = noise(outputs, seed=2) if biased else None
    expected = activate(x[:, 3:].astype(float) @ weight.T + (bias if biased else 0), activation)
    residual = noise(*expected.shape, seed=3) * added
    got = ops.linear(
        ops.array(x)[:, 3:],
        ops.dense(weight, bias),
        activation,
        ops.array(residual) if added else None,
    )
    assert_close(ops, got, expected + residual)


@pytest.mark.parametrize("activation", ["gelu", "gelu_tanh"])
def test_activations_hold_far_from_zero(ops, activation):
    x = np.float32([-1e6, -300, -12, -5, -1, 0, 0.5, 3, 7, 40, 1e6])
    got = ops.linear(ops.array(np.zeros((1, 1))), ops.dense(noise(len(x), 1), x), activation)
    tolerance = TOLERANCE[ops.precision]
    np.testing.assert_allclose(ops.numpy(got)[0], activate(x, activation), tolerance, tolerance)


def test_weights_may_come_as_bf16_bits(ops):
    x, bits = noise(5, 64), narrow(noise(40, 64) / 8)
    assert_close(ops, ops.linear(ops.array(x), ops.dense(bits)), x @ widen(bits).T)
    assert_close(ops, ops.take(ops.table(bits), np.array([7, 0])), widen(bits)[[7, 0]])


def test_take_lays_taps_side_by_side_and_reads_minus_one_as_zeros(ops):
    x = noise(4, 6)
    got = ops.take(ops.array(x), np.array([[-1, 0, 1], [2, 3, -1]]))
    assert_close(ops, got, np.concatenate([0 * x[:1], x, 0 * x[:1]]).reshape(2, 18))


@pytest.mark.parametrize("width", [6, 32, 100])
def test_norms(ops, width):
    x, weight, bias = noise(5, 3 * width) + 2, noise(width), noise(width, seed=1)
    part = x[:, :width]
    expected = (part - part.mean(1, keepdims=True)) / (part.var(1, keepdims=True) + 0.1) ** 0.5
    got = ops.layer_norm(ops.array(x)[:, :width], ops.norm(weight, bias, 0.1))
    assert_close(ops, got, expected * weight + bias)
    heads = x.reshape(15, width)
    expected = heads / ((heads**2).mean(1, keepdims=True) + 0.1) ** 0.5 * weight
    assert_close(
        ops, ops.rms_norm(ops.array(x), ops.norm(weight, None, 0.1)), expected.reshape(5, -1)
    )


@pytest.mark.parametrize("size", [8, 64, 80])
def test_rotary_positions_restart_in_each_sequence(ops, size):
    parts = [noise(length, 2 * size) for length in (5, 19)]
    layout = ops.layout([5, 19])
    x = ops.array(layout.spread(parts))
    angles = layout.positions()[:, None] * 100.0 ** (-np.arange(0, size, 2) / size)
    given_angles = ops.rotate(x, ops.array(np.cos(angles)), ops.array(np.sin(angles)))
    for got in (ops.rope(x, layout, size, 100), given_angles):
        for index, each in enumerate(sequences(ops, layout, got)):
            assert_close(ops, each, turn(parts[index], angles[layout.starts[index] :][: len(each)]))


@given(
    lengths=st.lists(st.integers(1, 70), min_size=1, max_size=3),
    size=st.sampled_from([2, 12, 32, 64]),
    group=st.sampled_from([1, 2]),
    causal=st.booleans(),
    biased=st.booleans(),
)
def test_attention_stays_inside_each_sequence(ops, lengths, size, group, causal, biased):
    heads = 2 * group
    widths = (heads * size, 2 * size, 2 * size)
    parts = [[noise(n, width, seed=seed) for n in lengths] for seed, width in enumerate(widths)]
    bias = noise(heads, 139) if biased else None
    layout = ops.layout(lengths)
    q, k, v = (ops.array(layout.spread(each, fill=9)) for each in parts)
    got = ops.attention(
        q, k, v, layout, heads, causal=causal, distance_bias=ops.array(bias) if biased else None
    )
    for each, *operands in zip(sequences(ops, layout, got), *parts, strict=True):
        assert_close(ops, each, attend(*operands, heads, causal, bias))
    tails = np.stack([attend(*operands, heads)[-1] for operands in zip(*parts, strict=True)])
    assert_close(ops, ops.tail_attention(ops.take(q, layout.last_rows), k, v, layout, heads), tails)
    assert_close(ops, ops.mean(v, layout), np.stack([each.mean(0) for each in parts[2]]))


def test_decoding_from_a_cache_equals_causal_attention(ops):
    q, k, v = (noise(3, 40, 48, seed=seed) for seed in range(3))
    expected = np.stack([attend(*each, 2, causal=True) for each in zip(q, k, v, strict=True)])
    cache, kept = ops.cache(3, 40, 2, 24), [0, 1, 2]
    for start, stop in [(0, 4), (4, 5), (5, 39), (39, 40)]:
        if start == 5:
            cache.keep(kept := [2, 0])
        new_q, new_k, new_v = (ops.array(x[kept, start:stop].reshape(-1, 48)) for x in (q, k, v))
        cache.append(new_k, new_v)
        got = ops.cached_attention(new_q, cache, causal=True)
        assert_close(ops, got, expected[kept, start:stop].reshape(-1, 48))
    crossed = np.concatenate([attend(q[each], k[each], v[each], 2)[:2] for each in kept])
    assert_close(ops, ops.cached_attention(ops.array(q[kept, :2].reshape(4, 48)), cache), crossed)
    with pytest.raises(ValueError, match="holds 40 rows"):
        cache.append(new_k, new_v)


def test_bf16_rounds_to_nearest_with_ties_to_even():
    values = np.float32([1, 1 + 2**-8, 1 + 3 * 2**-8, 1 + 2**-8 + 2**-20, -2.5])
    assert widen(narrow(values)).tolist() == [1, 1, 1 + 2**-6, 1 + 2**-7, -2.5]
