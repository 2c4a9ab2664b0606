"""The default of a machine with a GPU strands nobody: lite takes over if omni does not run."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from omnitui import Engine
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.omni.backbone import Backbone
from omnitui.errors import ModelBroken, ModelUnavailable
from tests.engine.helpers import NOTES, best, raising, write
from tests.screens.driving import running


def pretend_to_be_a_mac(set_attribute, checkpoint):
    """`auto` means omni-nano, whose download is random weights. They fail the self-check."""

    def fetch(repo, on_download):
        return checkpoint if "omni" in repo.name else real_fetch(repo, on_download)

    real_fetch = hub.fetch
    set_attribute("omnitui.engine.encoder.choose.mlx_has_gpu", lambda: True)
    for module in ("encoder.choose", "runtime.components"):
        set_attribute(f"omnitui.engine.{module}.backend_name", lambda settings: "cpu")
    set_attribute("omnitui.engine.encoder.hub.fetch", fetch)


@pytest.fixture
def auto(settings, copy, monkeypatch):
    pretend_to_be_a_mac(monkeypatch.setattr, copy)
    return replace(settings, model="auto")


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path.resolve() / "notes", NOTES)


@pytest.mark.parametrize("cause", ["self-check", "truncated", "METAL", "no such model", "cap"])
async def test_a_new_index_falls_back_says_why_and_stays_with_lite(
    auto, copy, folder, monkeypatch, cause
):
    if cause == "truncated":
        os.truncate(copy / "model.safetensors", 10**6)
    elif cause == "METAL":
        monkeypatch.setattr(Backbone, "__init__", raising(RuntimeError("[METAL] No device")))
    elif cause == "no such model":
        gone = raising(ModelUnavailable("There is no such model."))
        monkeypatch.setattr("omnitui.engine.encoder.omni.family.open_omni", gone)
    elif cause == "cap":
        monkeypatch.setattr("omnitui.engine.encoder.omni.model.resident_bytes", lambda *_: 10**10)
    async with Engine(auto) as engine:
        assert (await engine.status()).model == "omni-nano"
        await engine.add_root(str(folder))
        assert (await engine.index()).indexed == len(NOTES)
        status = await engine.status()
        [notice] = status.notices
        assert status.model == "lite" and cause in notice and "--model omni-nano" in notice
    async with Engine(auto) as engine:
        assert await best(engine, "baking") == "bread.md"
        assert not (await engine.status()).notices


@pytest.mark.parametrize("model", ["auto", "lite"])
async def test_when_mlx_itself_fails_lite_runs_on_the_cpu(
    settings, copy, folder, monkeypatch, model
):
    pytest.importorskip("mlx.core")
    fetch = hub.fetch
    monkeypatch.setattr(hub, "fetch", lambda r, show: copy if "omni" in r.name else fetch(r, show))
    monkeypatch.setattr("omnitui.engine.encoder.choose.mlx_has_gpu", lambda: True)
    monkeypatch.setattr("omnitui.kernels.mlx_ops.MlxOps.dense", raising(RuntimeError("[METAL]")))
    for _ in ("a new index", "the next run"):
        async with Engine(replace(settings, model=model, backend="auto")) as engine:
            await engine.add_root(str(folder))
            await engine.index()
            assert await best(engine, "baking") == "bread.md"
            status = await engine.status()
            assert (status.model, status.backend) == ("lite", "cpu")
            assert "Using the CPU" in status.notices[0] and "[METAL]" in status.notices[0]


async def test_a_model_that_was_named_is_never_swapped(auto, folder):
    async with Engine(replace(auto, model="omni-nano")) as engine:
        await engine.add_root(str(folder))
        with pytest.raises(ModelBroken, match="--model lite"):
            await engine.index()


async def test_an_index_of_omni_vectors_is_never_given_up(auto, copy, folder):
    async with Engine(replace(auto, model_dir=str(copy))) as engine:  # which skips the self-check
        await engine.add_root(str(folder))
        await engine.index()
    write(folder, {"new.txt": "One more note."})
    async with Engine(auto) as engine:
        with pytest.raises(ModelBroken):
            await engine.index()
        status = await engine.status()
        assert (status.model, status.files, status.fallback) == ("omni-nano", len(NOTES), "")


async def test_with_no_network_at_all_the_choice_stays_open(auto, folder, monkeypatch):
    offline = raising(ModelUnavailable("There is no network."))
    monkeypatch.setattr("omnitui.engine.inference.loader.open_encoder", offline)
    async with Engine(auto) as engine:
        await engine.add_root(str(folder))
        with pytest.raises(ModelUnavailable):
            await engine.index()
    async with Engine(auto) as engine:
        assert (await engine.status()).model == "omni-nano"


@pytest.mark.parametrize("command", ["index", "embed"])
def test_the_command_line_says_so(nano, folder, command):
    program = f"""
import pathlib, sys, pytest
from tests.omni.test_fallback import pretend_to_be_a_mac
from omnitui.cli import main
pretend_to_be_a_mac(pytest.MonkeyPatch().setattr, pathlib.Path({str(nano)!r}))
sys.exit(main(sys.argv[1:]))
"""
    arguments = [sys.executable, "-c", program, command, folder, "--model", "auto", "--json"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert done.stderr.count("Using lite, as omni-nano cannot be used.") == 1
    answer = json.loads(done.stdout)
    assert answer.get("indexed") == len(NOTES) or answer["model"] == "lite"


@pytest.mark.parametrize("model", ["auto", "omni-nano"])
async def test_the_app_offers_lite_on_one_key_and_carries_on(auto, folder, model):
    async with running(replace(auto, model=model), [folder], size=(80, 24)) as user:
        await user.type("baking")
        await user.sees("omni-nano failed · ctrl+t uses lite", "bread.md")
        await user.type(" ext:xyz")
        await user.sees("Press ctrl+t to switch to lite")
        await user.press(*["backspace"] * len(" ext:xyz"))
        assert "self-check" in user.screen and not user.app.status.files
        await user.press("ctrl+t")
        await user.indexed(len(NOTES))
        await user.until(lambda: user.names[:1] == ["bread.md"])
        assert user.app.status.model == "lite"
