"""Without Metal, the kernel's own text is compiled as C++, and stands in for MLX's dispatch."""

import ctypes
import shutil
import subprocess
import threading
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from omnitui.engine.gate import Gate
from omnitui.engine.store import scanner
from omnitui.kernels.scan import metal
from tests.store.support import coarse_by_numpy, random_scan

mx = pytest.importorskip("mlx.core")

SHAPES = [(32, 1), (384, 2101), (768, 1016), (1024, 9)]


@pytest.fixture
def dispatches(monkeypatch, tmp_path):
    """Replaces `mx.fast.metal_kernel`, and lists the thread of each dispatch."""
    compiler = shutil.which("c++") or pytest.skip("no C++ compiler")
    threads = []

    def metal_kernel(name, input_names, output_names, source):
        assert [*input_names, *output_names] == ["codes", "probe", "mask", "scores", "maxima"]
        (tmp_path / "body.metal").write_text(source)

        @cache
        def compiled(*template):
            library = tmp_path / f"{hash(template)}.so"
            shim = Path(__file__).with_name("metal_shim.cpp")
            flags = ["-std=c++14", "-Wall", "-Werror", "-shared", "-fPIC"]
            flags += [f"-D{constant}={value}" for constant, value in template]
            subprocess.run([compiler, *flags, "-I", tmp_path, shim, "-o", library], check=True)
            return ctypes.CDLL(str(library))

        def call(inputs, template, grid, threadgroup, output_shapes, output_dtypes):
            assert 0 < threadgroup[0] <= 1024 and output_dtypes == [mx.uint16] * 2
            assert all(each.dtype == mx.uint32 for each in inputs)
            threads.append(threading.get_ident())
            outputs = [np.full(shape, 7, np.uint16) for shape in output_shapes]
            arrays = [*map(np.array, inputs), *outputs]
            compiled(*template).dispatch(*(each.ctypes for each in arrays), grid[0])
            return [mx.array(each) for each in outputs]

        return call

    monkeypatch.setattr(mx.fast, "metal_kernel", metal_kernel)
    monkeypatch.setattr(metal, "available", lambda: True)
    return threads


@pytest.fixture
def on_device(monkeypatch):
    monkeypatch.setattr(scanner, "GPU_BYTES", 0)
    with closing(Gate()) as gate:
        yield gate


def assert_right(scan, width=64, words=9):
    inputs = random_scan(words, width, words)
    for ours, theirs in zip(scan(*inputs), coarse_by_numpy(*inputs), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(("width", "words"), SHAPES)
def test_the_source_scores_as_numpy_does(dispatches, width, words):
    assert_right(metal.MetalScan(), width, words)


@pytest.mark.skipif(not mx.metal.is_available(), reason="there is no Metal here")
@pytest.mark.parametrize(("width", "words"), SHAPES)
def test_on_metal_it_scores_as_numpy_does(width, words):
    assert_right(metal.MetalScan(), width, words)


def test_the_device_lets_go_of_a_replica_when_the_store_does(dispatches):
    scan, (stored, probe, mask) = metal.MetalScan(), random_scan(0, 768, 9)
    codes = stored[:]  # A view, as that of a mapping is.
    scan(codes, probe, mask)
    assert len(scan._on_device) == 1
    del codes
    assert not scan._on_device


def test_it_checks_itself_once_and_runs_on_the_device_thread(dispatches, on_device):
    notices = []
    scan = scanner.Scanner(on_device, notices)
    assert_right(scan)
    assert_right(scan)
    device_thread = on_device.submit("query", "", threading.get_ident).result()
    assert (dispatches, notices) == ([device_thread] * 3, [])


@pytest.mark.parametrize(
    "fault", [("<< plane", "<< 1"), ("ushort(best)", "ushort(best - 1)"), ("}", "")]
)
def test_a_wrong_or_broken_kernel_falls_back_with_one_notice(
    dispatches, on_device, monkeypatch, fault
):
    monkeypatch.setattr(metal, "SOURCE", metal.SOURCE.replace(*fault))
    notices = []
    scan = scanner.Scanner(on_device, notices)
    assert_right(scan)
    assert_right(scan)
    assert len(dispatches) == len(notices) == 1 and "CPU" in notices[0]


def test_the_real_device_needs_no_notice_whether_or_not_it_has_metal(on_device):
    notices = []
    assert_right(scanner.Scanner(on_device, notices))
    assert notices == []
