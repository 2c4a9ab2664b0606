import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.store import replica
from omnitui.kernels.ops import narrow, widen
from omnitui.kernels.scan import BLOCK, WORD, bits, hadamard, masks, selection
from omnitui.kernels.scan.exact import score_rows
from omnitui.kernels.scan.probe import probe_of
from tests.store.support import (
    coarse_by_numpy,
    frozen,
    levels_of,
    random_scan,
    unit_vectors,
    unpacked,
)

seeds = st.integers(0, 2**32)
file_sizes = st.lists(st.sampled_from([0, 0, 1, 2, 5, 63, 64, 65, 200]), max_size=40)


def starts_of(sizes):
    return np.cumsum([0, *sizes], dtype=np.int64)[:-1]


@pytest.mark.parametrize("dim", [384, 768, 1024, 33, 312])
def test_the_rotation_is_orthogonal_and_spreads_every_coordinate(dim):
    basis = hadamard.rotate(np.eye(dim, dtype=np.float32))
    assert np.allclose(basis @ basis.T, np.eye(dim), atol=1e-5)
    assert np.abs(basis).max() < 6 / np.sqrt(dim)


@pytest.mark.parametrize("dim", [33, 384])
def test_a_code_is_the_signs_of_the_rotated_row(dim):
    vectors = unit_vectors(0, 2 * WORD, dim)
    signs = unpacked(hadamard.encode(frozen(narrow(vectors))).T).T
    rotated = hadamard.rotate(vectors)
    assert np.array_equal(signs[np.abs(rotated) > 1e-6], rotated[np.abs(rotated) > 1e-6] > 0)


@pytest.mark.parametrize("dim", [384, 768, 1024])
def test_a_probe_keeps_nine_tenths_of_a_query_in_about_half_of_its_coordinates(dim):
    for query in unit_vectors(0, 20, dim):
        levels = levels_of(probe_of(query), dim)
        assert np.count_nonzero(levels) <= 0.55 * dim
        assert (levels @ hadamard.rotate(query[None])[0] / np.linalg.norm(levels)) ** 2 > 0.9


def test_a_query_of_zeros_scores_every_row_alike():
    codes, _, mask = random_scan(0, 32, 9)
    scores = bits.scan(codes, probe_of(np.zeros(32, np.float32)), mask).scores
    assert np.array_equal(scores, unpacked(mask))


@given(seeds, st.sampled_from([32, 64, 384]), st.sampled_from([1, 9, 300, 1016, 1017, 2100]))
def test_the_bit_scan_equals_numpy(seed, width, words):
    inputs = random_scan(seed, width, words)
    for ours, theirs in zip(bits.scan(*inputs), coarse_by_numpy(*inputs), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("width", [32, 768, replica.WIDEST])
def test_the_highest_possible_score_does_not_overflow(width):
    probe = probe_of(np.ones(width, np.float32))
    probe[:, -1] = 15  # Negative, at the top level, as every sign of a code of zeros is.
    codes = frozen(np.zeros((1, width, BLOCK // WORD), np.uint64))
    scores = bits.scan(codes, probe, np.ones(1, np.uint64)).scores
    assert scores[0] == 1 + 7 * probe[:, :-1].size


def test_scans_may_run_at_once():
    inputs = random_scan(0, 384, 3000)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: bits.scan(*inputs).scores, range(24)))
    wanted = coarse_by_numpy(*inputs)[0]
    assert all(np.array_equal(answer, wanted) for answer in answers)


@pytest.mark.parametrize(("dim", "rows"), [(1, 5), (33, 200), (768, 3000), (64, 0)])
def test_exact_scores_equal_numpy(dim, rows):
    matrix, queries = narrow(unit_vectors(0, 3000, dim)), unit_vectors(1, 2, dim)
    chosen = np.random.default_rng(0).permutation(3000)[:rows]
    wanted = (widen(matrix[chosen]) @ queries.T).max(axis=1)
    assert np.allclose(score_rows(frozen(matrix), chosen, queries), wanted, atol=1e-6)


@given(seeds, st.integers(1, 60), st.sampled_from([2, 5, 300, 65536]), st.integers(1, 300))
def test_selection_equals_a_full_sort(seed, tiles, levels, count):
    random = np.random.default_rng(seed)
    scores = random.integers(levels, size=tiles * bits.TILE, dtype=np.uint16)
    scores[-(seed % bits.TILE) - 1 :] = 0
    scores[random.random(len(scores)) < random.random() * 1.2] = 0
    order = np.argsort(-scores.astype(int), kind="stable")[:count]
    wanted = sorted(order[scores[order] > 0])
    maxima = scores.reshape(-1, bits.TILE).max(axis=1)
    assert selection.top_rows(scores, maxima, count).tolist() == wanted
    assert selection.highest(scores[: -(seed % bits.TILE) - 1], count).tolist() == wanted


@given(st.lists(st.floats(width=32, allow_nan=False) | st.sampled_from([0.0, -0.0, 1.0])), seeds)
def test_a_ranking_equals_a_full_sort(values, seed):
    scores, count = np.array(values, np.float32), seed % 12 + 1
    wanted = np.argsort(scores, kind="stable")[::-1][:count]
    assert np.array_equal(selection.ranking(scores, count), wanted)


@given(seeds, file_sizes, st.integers(0, 70))
def test_rows_are_chosen_by_file_though_the_base_ends_inside_one(seed, sizes, in_delta):
    scores = np.random.default_rng(seed).integers(9, size=sum(sizes), dtype=np.uint16)
    scores, starts = scores[: max(0, len(scores) - in_delta)], starts_of(sizes)
    owns = [scores[start : start + size] for start, size in zip(starts, sizes, strict=True)]
    assert selection.file_maxima(scores, starts).tolist() == [own.max(initial=0) for own in owns]
    wanted = [
        start + place
        for start, own in zip(starts, owns, strict=True)
        for place in sorted(np.argsort(-own.astype(int), kind="stable")[:3])
        if own[place]
    ]
    assert selection.top_rows_of_files(scores, starts, np.arange(len(sizes)), 3).tolist() == wanted


@given(seeds, file_sizes, st.sampled_from([-np.inf, 2.0, 4.0]))
def test_each_file_keeps_its_first_best_row_that_reaches_the_bound(seed, sizes, bound):
    random = np.random.default_rng(seed)
    rows = np.flatnonzero(random.random(sum(sizes)) < random.random())
    scores = random.integers(5, size=len(rows)).astype(np.float32)
    owners, wanted = np.repeat(np.arange(len(sizes)), sizes), {}
    for row, score in zip(rows, scores, strict=True):
        if score >= bound and score > wanted.get(owners[row], (0, 0, -1))[2]:
            wanted[owners[row]] = (owners[row], row, score)
    found = selection.best_per_file(rows, scores, starts_of(sizes), bound)
    assert list(zip(*found, strict=True)) == list(wanted.values())


@given(seeds, st.integers(1, 40))
def test_a_few_rows_find_their_files_among_many(seed, count):
    random = np.random.default_rng(seed)
    sizes = random.integers(4, size=random.integers(700, 2000))
    rows = np.unique(random.integers(-50, sizes.sum() + 50, size=count).clip(0, sizes.sum() - 1))
    files = selection.best_per_file(rows, np.ones(len(rows), np.float32), starts_of(sizes), 0.0)[0]
    assert np.array_equal(files, np.unique(np.repeat(np.arange(len(sizes)), sizes)[rows]))


@given(seeds, file_sizes)
def test_a_row_mask_holds_the_rows_of_the_allowed_files(seed, sizes):
    allowed = np.random.default_rng(seed).random(len(sizes)) < 0.5
    wanted = np.flatnonzero(np.repeat(allowed, sizes))
    mask = masks.row_mask(allowed, starts_of(sizes), sum(sizes))
    assert np.array_equal(masks.rows_in(mask, 0, len(wanted)), wanted)
    word = len(mask) // 2
    assert np.array_equal(masks.rows_in(mask, word, len(wanted)), wanted[wanted >= word * 64])


def test_the_hand_written_steps_compile_for_other_processors(monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    script = """if True:
        import re, numba, llvmlite.binding as llvm
        import numpy as np
        from omnitui.kernels.scan import bits, selection
        from tests.store.support import coarse_by_numpy, random_scan
        codes, probe, mask = inputs = random_scan(0, 64, 99)
        scores = bits.scan(*inputs).scores
        assert (scores == coarse_by_numpy(*inputs)[0]).all()
        @numba.njit(_nrt=False)  # Reference counting is lowered for the host.
        def steps(block, group, sums, scores):
            bits._add_group(block, group, sums, 0, 1, group, 1)
            best = bits._write_tile(sums, 0, group[0], scores, 0)
            return selection._reaching_in_tile(scores, 0, best)
        steps(codes[0], probe[0], np.zeros((1, 9, 8), np.uint64), scores)
        text = next(iter(steps.inspect_llvm().values()))
        assert not re.search(r"llvm\\.(x86|aarch64)", text)
        llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
        for triple, cpu, instruction in [
            ("arm64-apple-darwin", "apple-m1", "umax"),
            ("aarch64-linux-gnu", "generic", "umax"),
            ("x86_64-linux-gnu", "haswell", "vpxor"),
        ]:
            try:
                machine = llvm.Target.from_triple(triple).create_target_machine(cpu)
            except RuntimeError:
                continue
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = triple, str(machine.target_data)
            assembly = machine.emit_assembly(module)
            assert instruction in assembly, triple
            assert assembly.count("ubfx") < 16, "a word is taken apart bit by bit"
            print(triple)"""
    root = __file__.rpartition("/tests/")[0]
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if "arm64" not in done.stdout:
        pytest.skip("this build of LLVM has no ARM back end")
