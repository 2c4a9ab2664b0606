import json

import pytest

from omnitui.bench import retrieval, runner
from omnitui.errors import BadInput


@pytest.fixture
def figures(settings, capsys, tmp_path):
    def run(name):
        assert runner.run(settings, name, quick=True, as_json=True) == 0
        printed = capsys.readouterr().out
        assert "/" not in printed
        return json.loads(printed)["figures"]

    return run


def test_reuse(figures):
    measured = figures("reuse")
    assert min(measured[f"{place}_saved"] for place in ("append", "middle", "top")) > 0.7
    assert [measured[f"{change}_tokens"] for change in ("move", "copy", "touch")] == [0, 0, 0]


def test_rescan(figures):
    assert figures("rescan")["files"] == 200


def test_a_short_soak_ends_equal_to_the_disk(figures):
    assert figures("soak")["stale_files"] == 0


def test_a_small_pass_of_every_kind_stays_under_the_cap(figures):
    assert 0.05 < figures("memory")["peak_over_cap"] <= 1


def test_a_mailbox_is_whole_and_only_its_new_mail_is_encoded(figures):
    measured = figures("mailbox")
    assert (measured["chunks_without_vector"], measured["messages_found"]) == (0, 1)
    assert 0 < measured["new_chunks_encoded"] < measured["chunks_encoded"]


def test_an_unknown_benchmark_is_refused_with_the_names(settings):
    with pytest.raises(BadInput, match="rescan"):
        runner.run(settings, "nonsense")


def test_a_benchmark_runs_with_the_languages_of_the_user(settings, monkeypatch):
    given = []
    monkeypatch.setattr(retrieval, "run", lambda bench: given.append(bench.settings) or {})
    runner.run(settings.changed({"languages": "many"}), "retrieval")
    assert given[0].languages == "many" and given[0].home != settings.home
