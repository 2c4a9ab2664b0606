"""Downloads: the transfer, damage on disk, and keeping to one revision."""

import hashlib
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from huggingface_hub import (
    constants,
    hf_hub_download,
    scan_cache_dir,
    try_to_load_from_cache,
)

from omnitui.engine.encoder import hub, hub_cache
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.lite import sentence_model
from omnitui.engine.encoder.lite.cross_encoder import MS_MARCO
from omnitui.engine.encoder.lite.images import SIGLIP, VIT
from omnitui.engine.encoder.speech.transcriber import whisper_repo
from omnitui.engine.status import Download
from omnitui.errors import BadCheckpoint, BadInput, ModelUnavailable
from omnitui.settings import TEXT_MODELS, Settings
from tests.encoder.stand_in_hub import FIRST, REPO, SECOND, WEIGHTS, fetched_weights, stand_in_hub

server = pytest.fixture(stand_in_hub, name="server")


def another_tool_downloads(*names):
    return [hf_hub_download(REPO.name, name) for name in names]


def test_a_download_announces_itself_and_is_not_repeated(server):
    assert hub.cached(REPO) is None
    reports = []
    folder = hub.fetch(REPO, reports.append)
    total = len(WEIGHTS) + 2
    assert reports[:2] == [Download(REPO.name, 0, size, "MIT") for size in (0, total)]
    assert reports[-1].done == total
    assert try_to_load_from_cache(REPO.name, "model.safetensors") == str(
        folder / "model.safetensors"
    )
    server.files.clear()
    assert fetched_weights() == WEIGHTS


@pytest.mark.parametrize("ranges", [True, False])
def test_a_failed_download_resumes_in_the_next_run(server, ranges):
    server.send = lambda start, content: content[: max(0, 100_000 - start)]
    with pytest.raises(ModelUnavailable, match="Cannot download some/model"):
        fetched_weights()
    assert hub.cached(REPO) is None
    server.send, server.ranges = lambda _, content: content, ranges
    assert fetched_weights() == WEIGHTS
    assert server.asked[-1] == ("model.safetensors", 100_000 if ranges else 0)


def test_a_connection_that_keeps_dropping_gets_there(server):
    server.send = lambda _, content: content[:50_000]
    assert fetched_weights() == WEIGHTS


def test_damaged_bytes_are_not_kept(server):
    server.send = lambda _, content: content[::-1] if len(content) > 2 else content
    with pytest.raises(BadCheckpoint, match="safetensors was damaged"):
        fetched_weights()
    server.send = lambda _, content: content
    assert fetched_weights() == WEIGHTS


def test_two_downloads_at_once_share_the_bytes(server):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: fetched_weights(), range(2))) == [WEIGHTS] * 2
    assert sorted(server.asked) == [("deep/config.json", 0), ("model.safetensors", 0)]


def test_a_full_disk_is_noticed_first(server, monkeypatch):
    usage = shutil.disk_usage("/")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(ModelUnavailable, match="disk space"):
        fetched_weights()
    assert not server.asked


def test_a_missing_file_is_named(server):
    del server.files["model.safetensors"]
    with pytest.raises(ModelUnavailable, match=r"no model\.safetensors for some/model"):
        fetched_weights()


def test_a_name_that_cannot_be_a_model_is_bad_input(server):
    with pytest.raises(BadInput, match="owner/name"):
        hub.fetch(hub.Repo("my model", ("config.json",)), lambda _: None)


def test_offline_mode_is_honoured(server, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(ModelUnavailable, match="offline"):
        fetched_weights()


def test_an_unsuitable_text_model_is_refused_before_its_weights_come(server):
    server.files |= {"modules.json": b"[]", "config.json": b'{"model_type": "t5"}'}
    with pytest.raises(BadCheckpoint, match="cannot use some/model"):
        sentence_model.locate(Settings(text_model="some/model"), lambda _: None)
    assert "model.safetensors" not in dict(server.asked)
    server.publish(SECOND, b"a later revision is not held against it")
    assert fetched_weights().startswith(b"a later")


def test_damage_in_what_an_earlier_run_left_is_mended_in_the_same_download(server):
    server.send = lambda start, content: content if len(content) == 2 else bytes(1000)[start:]
    with pytest.raises(ModelUnavailable):
        fetched_weights()
    server.send = lambda _, content: content
    assert fetched_weights() == WEIGHTS


def test_a_cache_that_cannot_be_written_is_not_blamed_on_the_network(server, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(ModelUnavailable, match=r"cannot be written.*HF_HOME"):
        fetched_weights()


DAMAGE = {
    "cut short": lambda blob: blob.write_bytes(blob.read_bytes()[:1]),
    "overwritten": lambda blob: blob.write_bytes(blob.read_bytes()[::-1]),
    "deleted": lambda blob: blob.unlink(),
}


@pytest.mark.parametrize("name", [*REPO.files, *REPO.optional])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_heals_by_itself_at_the_same_revision(server, damage, name):
    server.files[REPO.optional[0]] = b"[]"
    path = hub.fetch(REPO, lambda _: None) / name
    whole = path.read_bytes()
    os.utime(path, (0, 0))  # or the damage might come within one tick of the clock
    assert hub.cached(REPO)
    DAMAGE[damage](path.resolve())
    server.publish(SECOND, b"other weights")
    server.asked.clear()
    assert hub.cached(REPO) is None and hub.damaged(REPO) == [path]
    assert (hub.fetch(REPO, lambda _: None) / name).read_bytes() == whole
    assert server.asked == [(name, 0)]


@pytest.mark.parametrize("tag", [None, lambda content: f"no-hash-{len(content)}"])
def test_deleting_a_checkpoint_as_advised_heals_damage_that_left_no_trace(server, tag):
    server.tag = tag or server.tag
    path = hub.fetch(REPO, lambda _: None) / "model.safetensors"
    before = path.stat()
    path.write_bytes(bytes(len(WEIGHTS)))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(BadCheckpoint, match="Delete it and let it download again"):
        Checkpoint(path)
    path.unlink()
    assert fetched_weights() == WEIGHTS


def test_nobody_is_advised_to_delete_a_checkpoint_of_their_own(tmp_path):
    (tmp_path / "model.safetensors").write_bytes(b"cut")
    with pytest.raises(BadCheckpoint, match="Replace it"):
        Checkpoint(tmp_path / "model.safetensors")


def test_damage_that_cannot_be_mended_offline_is_named(server, monkeypatch):
    (hub.fetch(REPO, lambda _: None) / "model.safetensors").write_bytes(b"cut")
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(ModelUnavailable, match=r"model.safetensors is damaged.*offline"):
        fetched_weights()


def test_an_optional_file_that_is_deleted_comes_back(server):
    repo = replace(REPO, files=REPO.files[1:], optional=(REPO.files[0], "never there.json"))
    (optional := hub.fetch(repo) / REPO.files[0]).unlink()
    assert hub.damaged(repo) == [optional] and hub.cached(repo) is None
    assert hub.fetch(repo) == hub.cached(repo) and optional.exists()


def test_a_whole_file_is_hashed_once(server, monkeypatch):
    another_tool_downloads(*REPO.files)
    assert hub.cached(REPO)
    monkeypatch.delattr(hub_cache, "_has_hash")
    assert hub.cached(REPO)


@pytest.mark.parametrize("moved", [REPO.files[:1], REPO.files], ids=["in part", "whole"])
def test_another_tool_that_moves_main_changes_nothing(server, monkeypatch, moved):
    fetched_weights()
    server.publish(SECOND, b"other weights")
    another_tool_downloads(*moved)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    assert fetched_weights() == WEIGHTS
    (scanned,) = scan_cache_dir(constants.HF_HUB_CACHE).repos
    # `hf cache prune` deletes the revisions that have no ref.
    refs = {name: revision.commit_hash for name, revision in scanned.refs.items()}
    assert refs == {"main": SECOND, "omnitui": FIRST}


@pytest.mark.parametrize("pinned", [False, True])
@pytest.mark.parametrize("main_moved", [False, True])
def test_weights_that_were_cached_without_our_ref_are_kept_to(server, pinned, main_moved):
    another_tool_downloads(*REPO.files)
    server.publish(SECOND, b"other weights")
    if pinned:
        server.pin(SECOND)
    if main_moved:
        another_tool_downloads(REPO.files[0])
    server.requests.clear()
    assert fetched_weights() == WEIGHTS and not server.requests
    another_tool_downloads(*REPO.files)
    assert fetched_weights() == WEIGHTS


def test_a_first_download_takes_the_pin_and_leaves_main_alone(server):
    server.pin(FIRST)
    server.publish(SECOND, b"other weights")
    (config,) = another_tool_downloads(REPO.files[0])
    assert fetched_weights() == WEIGHTS
    assert try_to_load_from_cache(REPO.name, REPO.files[0]) == config


def test_no_other_snapshot_stands_in_for_a_named_commit(server):
    server.publish(SECOND, b"other weights")
    another_tool_downloads(*REPO.files)
    assert fetched_weights(replace(REPO, revision=FIRST)) == WEIGHTS


@pytest.mark.parametrize("commit", [FIRST, SECOND])
def test_a_mirror_of_main_alone_will_do_if_it_has_the_pinned_weights(server, commit):
    server.pin(FIRST)
    server.publish(commit, WEIGHTS)
    server.main_only = True
    assert fetched_weights() == WEIGHTS


def test_other_weights_never_stand_in_for_the_pinned_ones(server):
    server.pin(FIRST)
    server.publish(SECOND, b"other weights")
    server.main_only = True
    with pytest.raises(ModelUnavailable, match="no longer has revision 1111111"):
        fetched_weights()


def test_a_revision_that_is_withdrawn_is_replaced_only_as_advised(server):
    folder = hub.fetch(REPO, lambda _: None)
    (folder / "model.safetensors").unlink()
    server.publish(SECOND, b"other weights")
    del server.commits[FIRST]
    with pytest.raises(ModelUnavailable, match=r"delete \S+models--some--model and run"):
        fetched_weights()
    shutil.rmtree(folder.parents[1])
    assert fetched_weights() == b"other weights"


def test_every_default_model_of_lite_is_pinned():
    whispers = [whisper_repo(size).name for size in ("tiny", "base", "small")]
    assert {*TEXT_MODELS.values(), MS_MARCO.name, SIGLIP.name, VIT.name, *whispers} == set(hub.PINS)


def test_the_real_text_model_has_its_pinned_weights():
    weights = sentence_model.locate(Settings(), lambda _: None) / "model.safetensors"
    assert hashlib.sha256(weights.read_bytes()).hexdigest() == hub.PINS[Settings.text_model].weights
