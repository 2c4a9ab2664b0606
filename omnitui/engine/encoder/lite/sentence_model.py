"""Finding a sentence-transformers model, and reading how it wants its text embedded."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from omnitui.engine.encoder import hub
from omnitui.engine.encoder.base import OnDownload, Role
from omnitui.engine.encoder.checkpoint import read_json
from omnitui.errors import BadCheckpoint, BadInput
from omnitui.settings import TEXT_MODELS, Settings

Pooling = Literal["mean", "cls", "max", "lasttoken"]

ARCHITECTURES = ("bert", "camembert", "distilbert", "mpnet", "roberta", "xlm-roberta")
_DESCRIPTION = ("modules.json", "config.json")
_FILES = (*_DESCRIPTION, "1_Pooling/config.json", "tokenizer.json", "model.safetensors")
_OPTIONAL = (
    "sentence_bert_config.json",
    "config_sentence_transformers.json",
    "tokenizer_config.json",
)
_IDENTITIES = {"english": "lite-328cb5201e0e2215", "many": "lite-2f6ed29a5a1c32cc"}
"""Of the pinned weights, so that a change of `languages` is refused before any download."""
_POOLINGS: dict[str, Pooling] = {
    "mean": "mean",
    "mean_tokens": "mean",
    # These differ from the mean only in length, and vectors are made unit.
    "mean_sqrt_len_tokens": "mean",
    "cls": "cls",
    "cls_token": "cls",
    "max": "max",
    "max_tokens": "max",
    "lasttoken": "lasttoken",
}
_PROMPT_NAMES: dict[Role, tuple[str, ...]] = {
    "query": ("query",),
    "document": ("document", "passage", "corpus"),
}


@dataclass(frozen=True)
class SentenceModel:
    folder: Path
    config: dict[str, Any]
    pooling: Pooling
    longest: int | None
    """Tokens, special ones included, if the model sets a limit short of its position table."""
    lower_case: bool
    prompts: dict[Role, str]

    @classmethod
    def read(cls, folder: Path) -> "SentenceModel":
        config, pooling_folder = _check_kind(folder, str(folder))
        pooling = read_json(folder / pooling_folder / "config.json")
        module, model, tokenizer = (_read_optional(folder / name) for name in _OPTIONAL)
        try:
            prompts = {role: _prompt(model, names) for role, names in _PROMPT_NAMES.items()}
            longest = int(module.get("max_seq_length") or tokenizer.get("model_max_length") or 0)
        except (AttributeError, TypeError, ValueError):
            raise _refuse(str(folder), "its prompts or its window cannot be read") from None
        if any(prompts.values()) and not pooling.get("include_prompt", True):
            raise _refuse(str(folder), "it leaves its prompt out of the pooling")
        lower_case = bool(module.get("do_lower_case"))
        return cls(folder, config, _pooling(folder, pooling), longest or None, lower_case, prompts)


def on_disk(settings: Settings) -> Path | None:
    """Where lite's text model is, if it needs no download."""
    named = os.path.expanduser(settings.lite_text_model)
    if settings.model_dir or named.startswith((os.sep, os.curdir)):
        folder = Path(settings.model_dir or named)
        if not folder.is_dir():
            raise BadInput(f"There is no model folder at {folder}.")
        return folder
    return hub.cached(repo_of(settings))


def locate(settings: Settings, on_download: OnDownload) -> Path:
    if folder := on_disk(settings):
        return folder
    repo = repo_of(settings)
    # Two small files tell whether the weights are worth fetching.
    if not hub.damaged(repo):
        _check_kind(hub.peek(repo, _DESCRIPTION), repo.name)
    return hub.fetch(repo, on_download)


def repo_of(settings: Settings) -> hub.Repo:
    name = settings.lite_text_model
    licence = "Apache-2.0" if name in TEXT_MODELS.values() else ""
    return hub.Repo(name, _FILES, _OPTIONAL, licence=licence)


def languages_of(identity: str) -> str:
    """The value of `languages` whose model has this identity, if there is one."""
    return next((name for name, start in _IDENTITIES.items() if identity.startswith(start)), "")


def _check_kind(folder: Path, name: str) -> tuple[dict[str, Any], str]:
    """The transformer's configuration, and the folder of the pooling's."""
    if not (folder / "modules.json").is_file():
        raise _refuse(name, "it has no modules.json")
    config = read_json(folder / "config.json")
    if config.get("model_type") not in ARCHITECTURES:
        raise _refuse(name, f"its architecture is {config.get('model_type')}")
    if (positions := config.get("position_embedding_type", "absolute")) != "absolute":
        raise _refuse(name, f"its positions are {positions}")
    modules = [each for each in read_json(folder / "modules.json", list) if isinstance(each, dict)]
    kinds = [str(each.get("type")).rpartition(".")[2] for each in modules]
    if kinds not in (["Transformer", "Pooling"], ["Transformer", "Pooling", "Normalize"]):
        raise _refuse(name, f"its modules are {', '.join(kinds) or 'missing'}")
    return config, str(modules[1].get("path"))


def _read_optional(path: Path) -> Any:
    return read_json(path) if path.exists() else {}


def _pooling(folder: Path, config: dict[str, Any]) -> Pooling:
    flags = [key.removeprefix("pooling_mode_") for key, on in config.items() if on is True]
    named = config.get("pooling_mode") or [flag for flag in flags if flag != "include_prompt"]
    modes = [str(mode) for mode in named] if isinstance(named, list) else [str(named)]
    if len(modes) != 1 or modes[0] not in _POOLINGS:
        raise _refuse(str(folder), f"its pooling is {' and '.join(modes) or 'not given'}")
    return _POOLINGS[modes[0]]


def _prompt(config: dict[str, Any], names: tuple[str, ...]) -> str:
    prompts = config.get("prompts") or {}
    offered = (prompts.get(name) for name in (*names, config.get("default_prompt_name")))
    return str(next(filter(None, offered), ""))


def _refuse(name: str, reason: str) -> BadCheckpoint:
    return BadCheckpoint(
        f"lite cannot use {name}: {reason}.",
        f"It takes a sentence-transformers model of these kinds: {', '.join(ARCHITECTURES)}.",
    )
