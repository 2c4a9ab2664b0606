import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from omnitui.kernels import caching


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "made.py").write_text("def double(x):\n    return 2 * x\n")

    def start(number=21):
        caching._digest.cache_clear()
        function = runpy.run_path(str(tmp_path / "made.py"), run_name=__name__)["double"]
        double = caching.cached_kernel(function, tmp_path)
        assert double(number) == 2 * number
        return bool(double.stats.cache_hits)

    return start


def test_only_the_first_run_compiles_until_a_helper_changes(start, tmp_path):
    assert [start(), start()] == [False, True]
    (tmp_path / "helper.py").write_text("STEP = 2\n")
    assert [start(), start()] == [False, True]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "harm", [lambda _: b"", lambda raw: raw[:30], lambda raw: raw.replace(b"numba.", b"nxmba.")]
)
def test_a_damaged_cache_is_written_again(start, tmp_path, pattern, harm):
    start()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(harm(path.read_bytes()))
    assert [start(), start()] == [False, True]


def test_a_full_disk_costs_only_the_cache(start, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", refuse)
    assert [start(), start()] == [False, False]


def test_a_kill_between_an_entry_and_its_code_pairs_no_other_code_with_it(start, tmp_path):
    start(21)
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    of_integers = code.read_bytes()
    index.unlink()
    start(0.25)
    code.write_bytes(of_integers)
    assert [start(0.25), start(0.25)] == [False, True]
