"""The encoder: whether it is on disk, fits the cap and the index, and passes its self-checks."""

from collections.abc import Iterator
from pathlib import Path

from omnitui.commands.diagnosis import Finding, guarded
from omnitui.engine import budget
from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import ANSWERS, Encoder
from omnitui.engine.encoder.checkpoint import Checkpoint
from omnitui.engine.encoder.choose import model_name
from omnitui.engine.encoder.families import family_of, open_encoder
from omnitui.engine.encoder.lite.cross_encoder import MS_MARCO, CrossEncoder, shipped_ops
from omnitui.engine.inference.guard import require_same_languages
from omnitui.engine.store.reader import EncoderId
from omnitui.engine.system import usage
from omnitui.kernels.ops import Backend
from omnitui.printable import short_path, size_text
from omnitui.settings import Settings

_PASSED = {
    "tokenizer": "gives the known ids, all inside the table",
    "text": "related sentences are closer than unrelated ones",
    "backbone": "related sentences are closer than unrelated ones",
    "vision tower": "a drawn picture is closest to its own description",
    "audio tower": "gives finite vectors",
}


def examine(settings: Settings, recorded: EncoderId | None) -> Iterator[Finding]:
    """`recorded` is the encoder that built the index."""
    name = model_name(settings, recorded.name if recorded else None)
    if recorded and name == "lite":
        require_same_languages(settings, recorded.identity)
    family = family_of(name)
    folder = family.on_disk(settings)
    if folder is None:
        if damaged := hub.damaged(family.repo(settings)):
            yield _damage("checkpoint", damaged[0])
            return
        detail = f"{name} ({family.about(settings)}) is not downloaded yet, so it was not checked."
        yield Finding("model", "checkpoint", "note", detail, "`omnitui embed hello` downloads it.")
        return
    encoder = open_encoder(settings, name, lambda: None, lambda _: None)
    info = encoder.info
    detail = f"{name}, {info.dim} dimensions, in {short_path(str(folder))}"
    yield Finding("model", "checkpoint", "ok", detail)
    if recorded and recorded.identity != info.identity:
        other = recorded.name if recorded.name != name else f"other weights of {name}"
        fix = "Go back to that model, or run `omnitui index --rebuild`."
        yield Finding("model", "index", "fault", f"The index was built with {other}.", fix)
    yield from guarded("model", "memory", _memory(settings, encoder))
    for part in encoder.checked_parts:
        yield from guarded("model", part, _self_check(encoder, part))
    for part, repo in family.media_repos(settings).items():
        yield from guarded("model", part, _media_model(part, repo))
    if name == "lite":
        yield from guarded("model", "reranker", _reranker(settings, info.backend))


def _memory(settings: Settings, encoder: Encoder) -> Iterator[Finding]:
    info, cap = encoder.info, usage.cap_of(settings)
    mlx = info.backend == "mlx"
    encoder.set_shares(budget.divide(cap, info.min_weights, info.all_weights, mlx=mlx))
    needed = size_text(budget.min_cap(info.min_weights))
    yield Finding("model", "memory", "ok", f"the cap is {size_text(cap)}, and {needed} is needed")


def _self_check(encoder: Encoder, part: str) -> Iterator[Finding]:
    encoder.check(part)
    yield Finding("model", part, "ok", _PASSED[part])


def _media_model(part: str, repo: hub.Repo) -> Iterator[Finding]:
    if folder := hub.cached(repo):
        Checkpoint(folder / "model.safetensors")  # refuses a truncated file
        yield Finding("model", part, "ok", f"{repo.name} is on disk")
    elif damaged := hub.damaged(repo):
        yield _damage(part, damaged[0])
    else:
        yield Finding("model", part, "note", f"{repo.name} downloads when a file first needs it.")


def _reranker(settings: Settings, backend: Backend) -> Iterator[Finding]:
    if not settings.rerank:
        yield Finding("model", "reranker", "ok", "is turned off")
    elif folder := hub.cached(MS_MARCO):
        CrossEncoder(shipped_ops(backend, lambda: None), folder).check(ANSWERS)
        yield Finding("model", "reranker", "ok", f"{MS_MARCO.name} puts answers first")
    elif damaged := hub.damaged(MS_MARCO):
        yield _damage("reranker", damaged[0])
    else:
        detail = f"{MS_MARCO.name} is not downloaded yet, so searches are not reranked."
        yield Finding("model", "reranker", "note", detail, "`omnitui index` downloads it.")


def _damage(part: str, file: Path) -> Finding:
    fix = "It downloads again when it is next needed, if there is a network."
    return Finding("model", part, "fault", f"{short_path(str(file))} is damaged.", fix)
