import errno
import os
import runpy

import numba
import numpy as np
import pytest

from omnitui.kernels import compiler
from omnitui.kernels.processor import Processor
from omnitui.kernels.scan import selection


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "helpers").mkdir()
    (tmp_path / "made.py").write_text("def double(x):\n    return 2 * x\n")

    def start(number=21):
        compiler._digest.cache_clear()
        function = runpy.run_path(str(tmp_path / "made.py"), run_name=__name__)["double"]
        double = compiler.cached_kernel(function, (numba.typeof(number),), tmp_path / "helpers")
        assert double(number) == 2 * number
        return bool(double.stats.cache_hits)

    return start


def refuse(monkeypatch, call, ending, error):
    real = getattr(os, call)

    def refusing(*paths, **options):
        if str(paths[-1]).endswith(ending):
            raise error
        return real(*paths, **options)

    monkeypatch.setattr(os, call, refusing)


@pytest.mark.parametrize("helper", ["helpers/step.py", "beside.py"])
def test_only_the_first_run_compiles_until_a_helper_changes(start, tmp_path, helper):
    assert [start(), start()] == [False, True]
    (tmp_path / helper).write_text("STEP = 2\n")
    assert [start(), start()] == [False, True]


def test_code_for_another_processor_is_not_loaded(start, monkeypatch):
    """Numba's own key lacks the features that it overlooked."""
    start()
    monkeypatch.setattr(compiler, "PROCESSOR", Processor.with_features("+another"))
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


def test_a_damaged_cache_that_cannot_be_removed_is_passed_over(start, tmp_path, monkeypatch):
    start()
    (path,) = tmp_path.rglob("*.nbi")
    path.write_bytes(b"")
    refuse(monkeypatch, "unlink", (".nbi", ".nbc"), PermissionError())
    assert [start(), start()] == [False, False]


@pytest.mark.parametrize("ending", [".nbi", ".nbc"])
def test_a_full_disk_costs_only_the_cache(start, monkeypatch, ending):
    refuse(monkeypatch, "replace", ending, OSError(errno.ENOSPC, "No space left on device"))
    assert [start(), start()] == [False, False]


def test_a_kill_between_an_entry_and_its_code_pairs_no_other_code_with_it(start, tmp_path):
    start(21)
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        refuse(patch, "replace", ".nbc", SystemExit())
        start(0.25)
    assert [start(0.25), start(0.25)] == [False, True]


def test_a_fault_of_the_kernel_is_not_taken_for_one_of_the_cache(start, tmp_path):
    (tmp_path / "made.py").write_text("def double(x):\n    return x.twice\n")
    with pytest.raises(numba.TypingError, match="twice"):
        start()


def test_a_scan_kernel_tells_strided_and_read_only_arrays_from_plain_ones():
    scores, starts = np.arange(8, dtype=np.uint16), np.array([0, 2])
    read_only = np.frombuffer(scores.tobytes(), np.uint16)
    maxima = [selection.file_maxima(each, starts) for each in (scores, scores[::2], read_only)]
    assert np.array_equal(maxima, [[1, 7], [2, 6], [1, 7]])
