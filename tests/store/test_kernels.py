import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from omnitui.engine.store.rowfile import from_bf16, to_bf16
from omnitui.kernels.scan import BLOCK, bits, hadamard, masks, selection
from omnitui.kernels.scan.exact import score_rows
from tests.store.support import coarse_by_numpy, frozen, random_scan, unit_vectors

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
    vectors = unit_vectors(0, 2 * BLOCK, dim)
    codes = hadamard.encode(frozen(to_bf16(vectors)))
    by_row = np.ascontiguousarray(codes.transpose(0, 2, 1)).reshape(len(vectors), -1)
    signs = np.unpackbits(by_row.view(np.uint8), axis=1, bitorder="little")
    rotated = hadamard.rotate(vectors)
    assert np.array_equal(signs[np.abs(rotated) > 1e-6], rotated[np.abs(rotated) > 1e-6] > 0)


def test_four_planes_keep_nearly_all_that_the_signs_can_tell():
    vectors = unit_vectors(0, 1025, 384)
    query, vectors = vectors[-1], vectors[:-1]
    everything = np.full(16, 2**64 - 1, np.uint64)
    codes = frozen(hadamard.encode(frozen(to_bf16(vectors))))
    coarse = bits.scan(codes, hadamard.query_planes(query), everything).scores
    unquantised = np.sign(hadamard.rotate(vectors)) @ hadamard.rotate(query[None])[0]
    assert np.corrcoef(coarse, unquantised)[0, 1] > 0.99


@given(seeds, st.sampled_from([1, 2, 12, 24, 128]), st.sampled_from([1, 3, 300]))
def test_the_bit_scan_equals_numpy(seed, words, blocks):
    inputs = random_scan(seed, words, blocks if words < 128 else 2)
    for ours, theirs in zip(bits.scan(*inputs), coarse_by_numpy(*inputs), strict=True):
        assert np.array_equal(ours, theirs)


def test_scans_may_run_at_once():
    inputs = random_scan(0, 24, 400)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: bits.scan(*inputs).scores, range(24)))
    wanted = coarse_by_numpy(*inputs)[0]
    assert all(np.array_equal(answer, wanted) for answer in answers)


@pytest.mark.parametrize(("dim", "rows"), [(1, 5), (33, 200), (768, 3000), (64, 0)])
def test_exact_scores_equal_numpy(dim, rows):
    matrix, queries = to_bf16(unit_vectors(0, 3000, dim)), unit_vectors(1, 2, dim)
    chosen = np.random.default_rng(0).permutation(3000)[:rows]
    wanted = (from_bf16(matrix[chosen]) @ queries.T).max(axis=1)
    assert np.allclose(score_rows(frozen(matrix), chosen, queries), wanted, atol=1e-6)


@given(seeds, st.integers(1, 60), st.sampled_from([2, 5, 300, 65536]), st.integers(1, 300))
def test_selection_equals_a_full_sort(seed, tiles, levels, count):
    random = np.random.default_rng(seed)
    scores = random.integers(levels, size=tiles * bits.TILE, dtype=np.uint16)
    scores[random.random(len(scores)) < random.random() * 1.2] = 0
    order = np.argsort(-scores.astype(int), kind="stable")[:count]
    wanted = sorted(order[scores[order] > 0])
    maxima = scores.reshape(-1, bits.TILE).max(axis=1)
    assert selection.top_rows(scores, maxima, count).tolist() == wanted
    assert selection.highest(scores, count).tolist() == wanted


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
        from omnitui.kernels.scan import bits
        from tests.store.support import random_scan
        # A cached kernel keeps no IR, and reference counting is lowered for the host.
        bits._scan = numba.njit(bits._scan.py_func, _nrt=False)
        bits.scan(*random_scan(0, 2, 1))
        text = next(iter(bits._scan.inspect_llvm().values()))
        assert not re.search(r"llvm\\.(x86|aarch64)", text)
        llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
        for triple, cpu, instruction in [
            ("arm64-apple-darwin", "apple-m1", "cnt"),
            ("aarch64-linux-gnu", "generic", "cnt"),
            ("x86_64-linux-gnu", "haswell", "vpshufb"),
        ]:
            try:
                machine = llvm.Target.from_triple(triple).create_target_machine(cpu)
            except RuntimeError:
                continue
            module = llvm.parse_assembly(text)
            module.triple, module.data_layout = triple, str(machine.target_data)
            assert instruction in machine.emit_assembly(module), triple
            print(triple)"""
    root = __file__.rpartition("/tests/")[0]
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if "arm64" not in done.stdout:
        pytest.skip("this build of LLVM has no ARM back end")
