import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine import budget
from omnitui.engine.budget import GB, MB
from omnitui.engine.encoder.towers import TEXT, Towers
from omnitui.engine.system import usage
from omnitui.errors import CapTooSmall
from tests.engine.helpers import write


@given(st.integers(0, 3 * GB), st.integers(0, GB), st.integers(0, 8 * GB), st.booleans())
def test_the_shares_never_add_up_to_more_than_the_cap(min_weights, other_weights, extra, mlx):
    cap = budget.min_cap(min_weights) + extra
    shares = budget.divide(cap, min_weights, min_weights + other_weights, mlx=mlx)
    # MLX's cache is the one share that gives way, to the workers.
    parts = (shares.weights, shares.activations, max(shares.decode, shares.mlx_cache))
    parts += (shares.staged, shares.page_cache, shares.previews, shares.reuse_cache)
    assert budget.RUNTIME + shares.workers * budget.WORKER + sum(parts) <= cap
    assert shares.weights >= min_weights and shares.decode >= 300 * MB


def test_an_8_gb_mac_gets_its_cache_and_room_by_releasing_a_tower():
    text, vision, audio = 424 * MB, 243 * MB, 1273 * MB  # nano's
    cap = usage.default_cap(8 * 2**30)
    shares = budget.divide(cap, text + audio, text + vision + audio, mlx=True)
    assert shares.mlx_cache >= 2**29 and shares.mlx_limit - shares.weights >= 2**30
    assert text + audio <= shares.weights < text + vision + audio
    assert shares.decode >= 550 * MB
    roomy = budget.divide(usage.default_cap(16 * 2**30), text + audio, 1940 * MB, mlx=True)
    assert roomy.weights == 1940 * MB and roomy.mlx_limit - roomy.weights >= 2**30


def test_a_cap_below_the_least_is_refused_with_one_that_works():
    with pytest.raises(CapTooSmall) as refusal:
        budget.divide(GB, 900 * MB)
    least = int(refusal.value.mend.split()[-1].removesuffix("MB.")) * MB
    assert budget.divide(least, 900 * MB).cap == least


@pytest.mark.parametrize(("machine", "cap"), [(64, 6), (10, 4), (4, 2), (2, 1.7)])
def test_the_default_cap(machine, cap):
    assert usage.default_cap(machine * GB) == cap * GB


@pytest.mark.parametrize(
    "files",
    [
        {"self": "0::/pod/app\n", "pod/app/memory.max": "max\n", "pod/memory.max": "3000\n"},
        {"self": "5:cpu:/x\n4:memory:/docker/abc\n", "memory/memory.limit_in_bytes": "3000\n"},
    ],
)
def test_container_limits_of_both_versions(tmp_path, files):
    write(tmp_path, files)
    assert min(usage.container_limits(tmp_path / "self", tmp_path)) == 3000


@pytest.mark.skipif(sys.platform != "linux", reason="macOS does not count clean mapped pages")
def test_the_footprint_counts_heap_and_mapped_weights_but_no_other_mapping(tmp_path):
    for name in ("model.safetensors", "vectors.bin"):
        (tmp_path / name).write_bytes(os.urandom(30 * MB))
    script = """
import mmap, os, sys
heap = b"x" * 30_000_000
maps = [mmap.mmap(os.open(name, os.O_RDONLY), 0, prot=mmap.PROT_READ) for name in sys.argv[1:]]
print([each.find(b"absent from the file") for each in maps], flush=True)
input()
"""
    command = [sys.executable, "-c", script, *map(str, tmp_path.glob("*.*"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        measured = usage.measure([child.pid])
        child.communicate(b"\n")
    assert 60 * MB < measured < 80 * MB


def test_towers_make_room_by_age_and_the_text_tower_stays():
    towers = Towers()
    towers.set_limit(100)
    for name, size in ((TEXT, 40), ("vision", 30), ("audio", 30), ("vision", 30), ("more", 30)):
        towers.get(name, size, object)
    assert set(towers.sizes()) == {TEXT, "vision", "more"}
    towers.release_idle(0)
    assert set(towers.sizes()) == {TEXT}
