"""What is peculiar to the CPU back end: other processors, threads, buffers and int8 rounding."""

import contextvars
import os
import platform
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from llvmlite import binding, ir

from omnitui.kernels import threads
from omnitui.kernels.backends import open_ops
from omnitui.kernels.cpu import arrays
from omnitui.kernels.cpu.tile import emit_tile
from omnitui.kernels.processor import PROCESSOR, Processor

AVX2 = "+avx,+avx2,+fma"
AVX512 = f"{AVX2},+avx512f,+avx512bw,+avx512vl,+avx512dq"


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="pretends to be a lesser x86")
@pytest.mark.parametrize(("features", "register"), [("", 4), (AVX2, 8)], ids=["sse2", "avx2"])
def test_the_operations_hold_on_lesser_processors(features, register):
    if PROCESSOR.register <= register:
        pytest.skip("this processor is no better")
    tests = [
        str(Path(__file__).with_name("test_ops.py")),
        "-k",
        "cpu and (int8 or (mixed and linear))",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *tests],
        env=os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.mark.parametrize(
    ("triple", "features", "bits", "instruction"),
    [
        ("arm64-apple-darwin", "+neon,+dotprod", 8, "sdot"),
        ("aarch64-unknown-linux-gnu", "+neon,+dotprod", 8, "sdot"),
        ("aarch64-unknown-linux-gnu", "+neon", 16, "fmla"),
        ("x86_64-unknown-linux-gnu", f"{AVX2},+avxvnni", 8, "vpdpbusd"),
        ("x86_64-unknown-linux-gnu", AVX512, 8, "vpmaddubsw"),
        ("x86_64-unknown-linux-gnu", f"{AVX512},+avx512bf16", 16, "vdpbf16ps"),
    ],
)
def test_the_tile_compiles_for_processors_that_cannot_be_run(triple, features, bits, instruction):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    known_to_numba = features.removesuffix(",+dotprod")
    try:
        machine = binding.Target.from_triple(triple).create_target_machine(features=known_to_numba)
    except RuntimeError:
        pytest.skip("this llvmlite lacks that target")
    module, pointer, number = ir.Module(), ir.IntType(8).as_pointer(), ir.IntType(64)
    shape = ir.FunctionType(ir.VoidType(), [pointer, pointer, pointer, number])
    function = ir.Function(module, shape, "tile")
    builder = ir.IRBuilder(function.append_basic_block())
    row, panel, out, steps = function.args
    processor = Processor.with_features(features)
    emit_tile(builder, processor, ir.IntType(bits), [row], number(4), panel, steps, [out])
    builder.ret_void()
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    assert instruction in machine.emit_assembly(parsed)


@pytest.mark.parametrize("precision", ["fp32", "mixed", "int8"])
@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_rounding_does_not_hide_a_value_that_is_not_finite(precision, fault):
    ops, x, weight = open_ops("cpu", precision), noise(3, 400), noise(5, 400)
    x[1, 2] = weight[3, 2] = fault
    finite = np.isfinite(ops.linear(x, ops.dense(weight)))
    assert np.array_equal(finite, np.outer([1, 0, 1], [1, 1, 1, 0, 1]))


def test_int8_survives_an_outlier():
    ops, x, weight = open_ops("cpu", "int8"), noise(8, 512), noise(64, 512)
    x[:, 5], weight[:, 5] = 100, 0
    error = ops.linear(x, ops.dense(weight)) - x @ weight.T
    # Rounding the row as it stands would leave an error of 0.23.
    assert error.std() / (x @ weight.T).std() < 0.08


@pytest.mark.parametrize("precision", ["fp32", "mixed", "int8"])
@pytest.mark.parametrize(("rows", "outputs"), [(3000, 200), (150, 4000), (1, 40_000)])
def test_sharing_a_product_among_lanes_changes_nothing(monkeypatch, precision, rows, outputs):
    ops, x = open_ops("cpu", precision), noise(rows, 250)
    dense = ops.dense(noise(outputs, 250))
    monkeypatch.setattr(threads, "count", lambda: 3)
    shared = ops.linear(x, dense, "gelu")
    monkeypatch.setattr(threads, "count", lambda: 1)
    assert np.array_equal(shared, ops.linear(x, dense, "gelu"))


def test_sharing_attention_among_lanes_changes_nothing(monkeypatch):
    ops, x = open_ops("cpu", "mixed"), noise(700, 192)
    layout = ops.layout([400, 1, 299])
    monkeypatch.setattr(threads, "count", lambda: 3)
    shared = ops.attention(x, x, x, layout, 3)
    monkeypatch.setattr(threads, "count", lambda: 1)
    assert np.array_equal(shared, ops.attention(x, x, x, layout, 3))


def test_wrong_shapes_never_reach_a_kernel():
    ops, x = open_ops("cpu"), noise(4, 12)
    for misuse in (
        lambda: ops.linear(x, ops.dense(noise(3, 13))),
        lambda: ops.linear(x, ops.dense(noise(3, 12)), residual=x),
        lambda: ops.rms_norm(x, ops.norm(noise(5), None, 1)),
        lambda: ops.rotate(x, noise(3, 2), noise(3, 2)),
        lambda: ops.attention(x, x, x, ops.layout([5]), 2),
        lambda: ops.attention(x, x, x, ops.layout([4]), 5),
    ):
        with pytest.raises(ValueError, match=r"Expected|cannot be cut"):
            misuse()


def test_lanes_work_at_once_in_the_context_of_their_caller(monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: 2)
    job, both = contextvars.ContextVar("job"), threading.Barrier(2, timeout=60)
    job.set("query")

    def work(item):
        both.wait()
        seen = (item, job.get(), threads.available())
        both.wait()
        return seen

    assert threads.each(work, "abcd") == [(item, "query", 1) for item in "abcd"]
    assert threads.available() == 2


def test_a_failure_in_any_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: 2)
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=60)

    def work(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyError

    with pytest.raises(KeyError):
        threads.each(work, range(2))


def test_a_buffer_is_reused_only_once_its_last_view_is_gone():
    view = arrays.empty(3001, 1000)[5:].reshape(-1)[7:]
    view[:] = 1
    arrays.empty(3001, 1000)[:] = 2
    assert view.max() == 1
    before = arrays.BUFFERS.total_bytes()
    del view
    arrays.BUFFERS.clear()
    assert arrays.BUFFERS.total_bytes() <= before - 3001 * 1000 * 4
