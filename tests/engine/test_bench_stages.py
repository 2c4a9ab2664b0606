import json
import os
import shutil

import pytest

from omnitui.bench import crash, first_index, first_pass, half, probes, trees
from omnitui.bench.crash_victim import PHASES
from omnitui.bench.harness import Bench
from omnitui.errors import OmniError


def test_after_each_kill_the_index_answers_as_a_fresh_one(settings, tmp_path):
    bench = Bench(settings, tmp_path, quick=True)
    figures = crash.run(bench)
    assert bench.notes == []
    assert figures["kills"] == sum(figures[f"kills_during_{phase}"] for phase in PHASES) == 4
    assert (figures["mismatches"], figures["repairs"]) == (0, 0)
    assert figures["largest_score_difference"] < 0.05


def test_an_index_that_differs_from_the_disk_is_a_mismatch(settings, tmp_path, monkeypatch):
    kill = crash._Killer.kill

    def kill_and_edit_unseen(self, phase, editing):
        orphans = kill(self, phase, editing)
        path = tmp_path / "files" / "start.txt"
        before = path.stat()
        path.write_text(path.read_text().replace("Start", "Other"))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        return orphans

    monkeypatch.setattr(crash._Killer, "kill", kill_and_edit_unseen)
    bench = Bench(settings, tmp_path, rows=1)
    assert crash.run(bench)["mismatches"] and "chunks differ" in bench.notes[0]


def test_first_index_finds_names_and_then_words(settings, tmp_path):
    bench = Bench(settings, tmp_path, quick=True)
    figures = first_index.run(bench)
    assert (figures["files"], figures["small_files"]) == (50, 1000)
    assert figures["tenfold_peak_mb"] > 50
    if shutil.which("recollindex"):
        assert figures["recoll_files"] == 50
    else:
        assert "recollcmd" in bench.notes[0]


def test_first_index_fails_if_a_word_is_not_found(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(first_pass, "_PROOF_SECONDS", 0.5)
    paths = trees.write_notes(tmp_path / "tree", 100, passages=45)
    absent = probes.Probes([], [("zqxjkvbw", paths[0])])
    with pytest.raises(OmniError, match="does not find"):
        first_pass.watch(
            Bench(settings, tmp_path), first_pass.Tree(tmp_path / "tree", 0, 0, absent)
        )


def test_half_scores_words_alone_and_then_half_of_the_vectors(settings, tmp_path):
    # No query shares a word with its document, so only a vector can find it.
    pairs = {
        "napping cat": "The kitten sleeps on the sofa all afternoon.",
        "baking bread": "Knead the dough, then let it rise overnight.",
        "cost of home loans": "Interest rates rose again, and mortgages with them.",
        "wet weather": "Heavy rain and storms are forecast tomorrow.",
    }
    (data := tmp_path / "data").mkdir()
    for name, texts in (
        ("corpus", pairs.values()),
        ("queries", pairs),
        ("queries-own", pairs.values()),
    ):
        rows = (json.dumps({"_id": at, "text": text}) for at, text in enumerate(texts))
        (data / f"{name}.jsonl").write_text("\n".join(rows))
    (data / "qrels.tsv").write_text("".join(f"{at}\t{at}\t1\n" for at in range(len(pairs))))
    figures = half.run(Bench(settings, tmp_path, data))
    assert (figures["words_ndcg_at_10"], figures["half_ndcg_at_10"]) == (0, 0.5)
    assert figures["own_words_ndcg_at_10"] == 1
    assert figures["words_only_share"] == 0 < figures["own_words_only_share"]
