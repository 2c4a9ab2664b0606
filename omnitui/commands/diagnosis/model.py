"""The encoder: whether it is on disk, fits the cap and the index, and understands anything."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from omnitui.commands.diagnosis import Finding, guarded, verdict
from omnitui.engine import budget, footprint
from omnitui.engine.encoder import hub, sentence_model
from omnitui.engine.encoder.base import Encoder
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.choose import backend_name, model_name, open_encoder, weights_on_disk
from omnitui.engine.encoder.omni import selfcheck
from omnitui.engine.encoder.omni.family import OmniEncoder, repo_of
from omnitui.engine.encoder.omni.variants import LICENCE, VARIANTS
from omnitui.engine.encoder.senses.hearing import whisper_repo
from omnitui.engine.encoder.senses.sight import VIT
from omnitui.printable import short_path, size_text
from omnitui.settings import Settings

_PASSED = {
    "tokenizer": "gives the known ids, all inside the table",
    "backbone": "related sentences lie nearer than unrelated ones",
    "vision tower": "a drawn picture lies nearest to its own description",
    "audio tower": "gives finite vectors",
}
_AFRESH = "Download the model afresh"


def examine(settings: Settings, recorded: tuple[str, str] | None) -> Iterator[Finding]:
    """`recorded` is the name and identity of the encoder that built the index."""
    name = model_name(settings, recorded[0] if recorded else None)
    folder = weights_on_disk(settings, name)
    if folder is None:
        repo = repo_of(name) if name in VARIANTS else sentence_model.repo_of(settings)
        if damaged := hub.damaged(repo):
            yield _damage("checkpoint", damaged[0])
            return
        about = settings.text_model
        if variant := VARIANTS.get(name):
            about = f"{size_text(variant.download)}, {LICENCE}"
        detail = f"{name} ({about}) is not downloaded yet, so it was not checked."
        yield Finding("model", "checkpoint", "note", detail, "`omnitui embed hello` downloads it.")
        return
    encoder = open_encoder(settings, name, lambda: None, lambda _: None)
    info = encoder.info
    detail = f"{name}, {info.dim} dimensions, in {short_path(str(folder))}"
    yield Finding("model", "checkpoint", "ok", detail)
    if recorded and recorded[1] != info.identity:
        other = recorded[0] if recorded[0] != name else f"other weights of {name}"
        mend = "Go back to that model, or run `omnitui index --rebuild`."
        yield Finding("model", "index", "fault", f"The index was built with {other}.", mend)
    yield from guarded("model", "memory", _memory(settings, encoder))
    if isinstance(encoder, OmniEncoder):
        for part in selfcheck.FULL:
            yield from guarded("model", part, _omni_part(encoder, part))
    else:
        yield from guarded("model", "text", _lite_text(encoder))
    yield from _later_downloads(settings, name)


def _memory(settings: Settings, encoder: Encoder) -> Iterator[Finding]:
    info, cap = encoder.info, footprint.cap_of(settings)
    mlx = backend_name(settings) == "mlx"
    encoder.set_shares(budget.divide(cap, info.least_weights, info.all_weights, mlx=mlx))
    least = size_text(budget.least_cap(info.least_weights))
    yield Finding("model", "memory", "ok", f"the cap is {size_text(cap)}, and {least} is needed")


def _omni_part(encoder: OmniEncoder, part: str) -> Iterator[Finding]:
    fault = selfcheck.FULL[part](encoder.model)
    mend = f"{_AFRESH}, try --backend cpu, or use --model lite."
    yield verdict("model", part, fault and f"It fails: {fault}.", _PASSED[part], mend)


def _lite_text(encoder: Encoder) -> Iterator[Finding]:
    questions = encoder.embed_tokens(encoder.tokenize(list(selfcheck.ANSWERS), "query"))
    answers = encoder.embed_tokens(encoder.tokenize(list(selfcheck.ANSWERS.values()), "document"))
    right = (questions @ answers.T).argmax(axis=1) == np.arange(len(answers))
    if right.all():
        yield Finding("model", "text", "ok", _PASSED["backbone"])
        return
    detail = "English questions lie nearer to unrelated sentences than to their answers."
    yield Finding("model", "text", "fault", detail, f"{_AFRESH}, or choose another text_model.")


def _later_downloads(settings: Settings, name: str) -> Iterator[Finding]:
    repos = {"pictures": VIT} if name == "lite" else {}
    if name == "lite" or settings.media_text:
        repos["speech"] = whisper_repo(settings.whisper)
    for part, repo in repos.items():
        yield from guarded("model", part, _later_download(part, repo))


def _later_download(part: str, repo: hub.Repo) -> Iterator[Finding]:
    if folder := hub.cached(repo):
        Checkpoint(folder / "model.safetensors")  # refuses a truncated file
        yield Finding("model", part, "ok", f"{repo.name} is on disk")
    elif damaged := hub.damaged(repo):
        yield _damage(part, damaged[0])
    else:
        yield Finding("model", part, "note", f"{repo.name} downloads when a file first needs it.")


def _damage(part: str, file: Path) -> Finding:
    mend = "It downloads again when it is next needed, if there is a network."
    return Finding("model", part, "fault", f"{short_path(str(file))} is damaged.", mend)
